//! Turns a stretch of calls into the letters and qualities to write: the reference, with edits made and masks applied.
//! This is the last step before the writers.

use std::ops::Range;

use crate::polish::{Masking, Position, Stretch};
use crate::seq::letter;
use crate::stats::Phred;

/// What to write where the reads support no base.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Uncovered {
    N,
    Reference,
    Drop,
}

/// A stretch of calls with its consensus sequence.
pub struct RenderedStretch {
    pub stretch: Stretch,
    pub letters: Vec<u8>,
    /// The quality of each letter, which is 0 where there is no call.
    pub qualities: Vec<Phred>,
    /// Each range of the reference that changed its length, with the new length, in order.
    pub resized: Vec<(Range<usize>, usize)>,
    /// The sum of the called bases' error probabilities.
    pub expected_errors: f64,
}

impl RenderedStretch {
    pub fn new(mut stretch: Stretch, uncovered: Uncovered) -> Self {
        stretch.withhold(|_, _| false);
        let errors: Vec<f64> = (0..=Phred::CEILING.0).map(|quality| Phred(quality).error()).collect();
        let (mut letters, mut qualities) =
            (Vec::with_capacity(stretch.range.len()), Vec::with_capacity(stretch.range.len()));
        let (mut resized, mut expected_errors): (Vec<(Range<usize>, usize)>, _) = (Vec::new(), 0.0);
        let mut copied = stretch.range.start;
        for edit in stretch.edits.iter().map(Some).chain([None]) {
            let (mut deleted_before, until) = (None, edit.map_or(stretch.range.end, |edit| edit.start));
            for position in copied..until {
                let Position { letter, masking, quality, .. } = stretch.positions[position - stretch.range.start];
                let (letter, quality) = match (masking, uncovered) {
                    (Masking::Called, _) => (letter, quality),
                    (Masking::Mixed, _) => (letter, Phred(0)),
                    (Masking::ByUser, _) | (_, Uncovered::N) => (b'N', Phred(0)),
                    (_, Uncovered::Reference) => (letter, Phred(0)),
                    (_, Uncovered::Drop) => {
                        match resized.last_mut().filter(|_| deleted_before.replace(position + 1) == Some(position)) {
                            Some((range, _)) => range.end += 1,
                            None => resized.push((position..position + 1, 0)),
                        }
                        continue;
                    }
                };
                // The ceiling is a bound, not an estimate, and millions of them would add up to a false count.
                if masking == Masking::Called && quality < Phred::CEILING {
                    expected_errors += errors[usize::from(quality.0)];
                }
                letters.push(letter);
                qualities.push(quality);
            }
            if let Some(edit) = edit {
                letters.extend(edit.bases.iter().map(|&base| letter(base)));
                qualities.resize(letters.len(), edit.note.quality);
                resized.extend((edit.growth() != 0).then(|| (edit.range(), edit.bases.len())));
                expected_errors += if edit.note.quality < Phred::CEILING { edit.note.quality.error() } else { 0.0 };
                copied = edit.end;
            }
        }
        Self { stretch, letters, qualities, resized, expected_errors }
    }
}
