//! The places where a path of the beam search differs from the read, and the traceback that stores them for all paths.
//! `step` adds the differences, and `origins` judges those of the best path.

use super::weight::BaseSupport;
use crate::seq::complement;

/// The number of true indels for each true substitution, roughly.
pub const INDELS_PER_VARIANT: f32 = 0.1;

/// The change to the read that would make it agree with a path.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Repair {
    /// The read's base is replaced by this one.
    Replace(u8),
    /// The read's base is one too many.
    Remove,
    /// This base is missing before the read's.
    Add(u8),
}

impl Repair {
    pub fn new_base(self) -> Option<u8> {
        let (Self::Replace(base) | Self::Add(base)) = self else { return None };
        Some(base)
    }

    /// Returns how many of the read's bases the repair removes: 0 or 1.
    pub fn old_bases(self) -> usize {
        usize::from(!matches!(self, Self::Add(_)))
    }
}

/// One place where a path differs from the read, with the evidence for the path.
#[derive(Clone, Copy, Debug)]
pub struct Difference {
    pub position: usize,
    pub repair: Repair,
    /// Whether the read has an unknown base here.
    pub fills_unknown: bool,
    /// The probabilities of the difference arising by a sequencing error, and by a true variant that has no path of its
    /// own.
    pub as_error: f32,
    pub as_variant: f32,
    /// How much the other reads that share the read's base, or their absence, speak for a rare relative.
    pub corroboration: f32,
    /// The odds of the paths that keep the read's base, and of those that repair it otherwise.
    pub kept_odds: f32,
    pub other_odds: f32,
    /// The support that other reads give to the read's base and to the path's, after a context of `context_length`
    /// bases.
    pub supports: [BaseSupport; 2],
    pub context_length: u8,
    /// For an indel, the class of the homopolymer that it changes, as the error model counts it.
    pub run_class: u8,
}

impl Difference {
    pub fn new(
        position: usize,
        repair: Repair,
        [as_error, as_variant]: [f32; 2],
        (supports, length): ([BaseSupport; 2], usize),
    ) -> Self {
        let context_length = length as u8;
        Self {
            position,
            repair,
            fills_unknown: false,
            as_error,
            as_variant,
            corroboration: 1.0,
            kept_odds: 0.0,
            other_odds: 0.0,
            supports,
            context_length,
            run_class: 0,
        }
    }

    /// Turns this into the same difference on the other strand of a read of this length.
    pub fn mirror(&mut self, length: usize) {
        self.position = length - self.position - self.repair.old_bases();
        if let Repair::Replace(base) | Repair::Add(base) = &mut self.repair {
            *base = complement(*base);
        }
    }
}

/// Points to a path's latest difference in the traceback, if it has any.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct TracebackLink(Option<u32>);

/// The differences of all paths, each linked to the one before it. Paths share the differences from before they parted.
#[derive(Default)]
pub struct BeamTraceback(Vec<(Difference, TracebackLink)>);

impl BeamTraceback {
    pub fn clear(&mut self) {
        self.0.clear();
    }

    pub fn add(&mut self, earlier: TracebackLink, difference: Difference) -> TracebackLink {
        self.0.push((difference, earlier));
        TracebackLink(Some(self.0.len() as u32 - 1))
    }

    /// Returns a path's differences, the latest first.
    pub fn differences(&self, link: TracebackLink) -> impl Iterator<Item = Difference> {
        let at = |link: TracebackLink| link.0.map(|index| self.0[index as usize]);
        std::iter::successors(at(link), move |(_, earlier)| at(*earlier)).map(|(difference, _)| difference)
    }

    /// Records that a path with these odds against the winner has been dropped. Each of the winner's differences that
    /// the loser lacks gets the odds added to its `kept_odds`, or to its `other_odds` if the loser had another repair
    /// there.
    pub fn concede(&mut self, mut winner: TracebackLink, mut loser: TracebackLink, odds: f32) {
        while let Some(index) = winner.0.filter(|_| winner != loser) {
            let own = self.0[index as usize].0;
            let mut rival = None;
            while let Some((theirs, earlier)) = loser.0.map(|index| self.0[index as usize]) {
                if theirs.position < own.position || loser == winner {
                    break;
                }
                rival = rival.or((theirs.position == own.position).then_some(theirs));
                loser = earlier;
            }
            if loser == winner {
                return;
            }
            let (difference, earlier) = &mut self.0[index as usize];
            match rival {
                None => difference.kept_odds += odds,
                Some(theirs) if theirs.repair != own.repair => difference.other_odds += odds,
                Some(_) => {}
            }
            winner = *earlier;
        }
    }
}
