//! Describes a possible misassembly, with its evidence and what came of it. `audit` makes these, and `merger` may take
//! their cuts back.

use std::collections::BTreeSet;
use std::ops::Range;

use serde::Serialize;

use crate::scaffold::{Piece, Reason};

/// What drew attention to a suspect.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum BreakSignal {
    Palindrome,
    Gap,
    Repeat,
    ClippedReads,
    Unspanned,
    Coverage,
}

/// What became of a suspect.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum SuspectFate {
    Cut,
    /// It was cut, but joining put it back as it was.
    Healed,
    /// It was not cut, and reads span it.
    Spanned,
    /// No read spans it, but nothing shows it to be wrong.
    Unproven,
}

/// Why a cut was made.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Grounds {
    Palindrome,
    Contradicted,
    Unspanned,
    Depth,
    /// Both sides have other partners. Until joining has shown that, the cut is on trial.
    Rematched,
}

/// A place where a contig may be misassembled.
#[derive(Clone)]
pub struct Suspect {
    pub contig: usize,
    /// The interval that a read must span to support the contig. It is empty for a plain junction.
    pub range: Range<usize>,
    pub signals: BTreeSet<BreakSignal>,
    /// The number of reads that span it.
    pub spanning: usize,
    /// The number of reads that come from before it and go elsewhere, and of those that come from after it.
    pub against: [usize; 2],
    /// The depths before and after it.
    pub depths: [f64; 2],
    /// Where it would be cut, in order. The bases of a cut that is not empty are left out.
    pub cuts: Vec<Range<usize>>,
    pub fate: SuspectFate,
    pub grounds: Option<Grounds>,
}

/// Alignments overshoot a repeat's border by up to so many bases, which belong to one flank alone.
const OVERSHOOT: usize = 50;

/// Returns a cut near a position, but surely within the repeat.
pub fn cut_within(repeat: &Range<usize>, position: usize) -> Range<usize> {
    let margin = OVERSHOOT.min(repeat.len() / 2);
    let position = position.clamp(repeat.start + margin, repeat.end - margin);
    position..position
}

impl Suspect {
    pub fn new(
        contig: usize,
        range: Range<usize>,
        signal: BreakSignal,
        (spanning, against): (usize, [usize; 2]),
        cuts: Vec<Range<usize>>,
    ) -> Self {
        let (fate, signals) =
            (if spanning > 0 { SuspectFate::Spanned } else { SuspectFate::Unproven }, [signal].into());
        Self { contig, range, signals, spanning, against, depths: [0.0; 2], cuts, fate, grounds: None }
    }

    pub fn has(&self, signal: BreakSignal) -> bool {
        self.signals.contains(&signal)
    }

    pub fn is_cut(&self) -> bool {
        self.fate == SuspectFate::Cut
    }

    pub fn cut(&mut self, grounds: Grounds) {
        (self.fate, self.grounds) = (SuspectFate::Cut, Some(grounds));
    }

    /// Returns its cuts in the form that `Draft::cut` takes.
    pub fn pieces(&self) -> impl Iterator<Item = (Piece, Reason)> {
        let reason = if self.has(BreakSignal::Palindrome) { Reason::Palindrome } else { Reason::Gap };
        self.cuts
            .iter()
            .map(move |range| (Piece { source: self.contig, range: range.clone(), is_reverse: false }, reason))
    }
}
