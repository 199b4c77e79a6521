//! Where paths differ from the read. Paths share the steps that they took before they parted.

use super::weight::Support;
use crate::seq::complement;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Repair {
    /// The read's base gives way to this one.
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

    /// How many of the read's bases go.
    pub fn old_bases(self) -> usize {
        usize::from(!matches!(self, Self::Add(_)))
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Difference {
    pub position: usize,
    pub repair: Repair,
    /// The read has no base of its own here.
    pub fills_unknown: bool,
    /// The chances of it by a sequencing error, and by a true variant that has no path of its own.
    pub as_error: f32,
    pub as_variant: f32,
    /// How much the other reads that share the read's base, or their absence, speak for a rare relative.
    pub corroboration: f32,
    /// The odds of the paths that keep the read's base, and of those that repair it otherwise.
    pub kept_odds: f32,
    pub other_odds: f32,
    /// What other reads give the read's base and the path's, after a context of this length.
    pub supports: [Support; 2],
    pub context_length: u8,
    /// For an indel: the length of the homopolymer that it changes, as the error model counts it.
    pub run_class: u8,
}

impl Difference {
    pub fn new(
        position: usize,
        repair: Repair,
        [as_error, as_variant]: [f32; 2],
        (supports, length): ([Support; 2], usize),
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

    /// Becomes the same difference on the other strand of a read of this length.
    pub fn mirror(&mut self, length: usize) {
        self.position = length - self.position - self.repair.old_bases();
        if let Repair::Replace(base) | Repair::Add(base) = &mut self.repair {
            *base = complement(*base);
        }
    }
}

/// A path's latest difference.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Link(Option<u32>);

#[derive(Default)]
pub struct Trails(Vec<(Difference, Link)>);

impl Trails {
    pub fn clear(&mut self) {
        self.0.clear();
    }

    pub fn add(&mut self, earlier: Link, difference: Difference) -> Link {
        self.0.push((difference, earlier));
        Link(Some(self.0.len() as u32 - 1))
    }

    /// The latest first.
    pub fn differences(&self, link: Link) -> impl Iterator<Item = Difference> {
        let at = |link: Link| link.0.map(|index| self.0[index as usize]);
        std::iter::successors(at(link), move |(_, earlier)| at(*earlier)).map(|(difference, _)| difference)
    }

    /// Notes at each of the winner's differences that a path with these odds did without it.
    pub fn concede(&mut self, mut winner: Link, mut loser: Link, odds: f32) {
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
