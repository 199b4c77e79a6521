//! Applies the changes that either method has found to a page of reads. The writers of `cli::correct` call it as they
//! encode the page.

use super::Change;
use crate::correction::Repair;
use crate::seq::letter;
use crate::stats::NO_QUALITY;
use crate::stream::{Page, StoredRead};

/// A page of reads as it came, and its changes in order.
pub struct Corrected {
    pub page: Page,
    pub changes: Vec<Change>,
    /// The input's highest quality. No changed base gets more, so that the output stays within the input's range.
    pub highest_quality: u8,
    /// The quality given to bases that came without one, from the measured error rate.
    pub missing_quality: u8,
}

impl Corrected {
    /// Visits each read with its original form, its corrected form, and its changes.
    pub fn each(&self, mut visit: impl FnMut(&StoredRead, &StoredRead, &[Change])) {
        let (mut letters, mut qualities, mut changes) = (Vec::new(), Vec::new(), &self.changes[..]);
        for (number, read) in self.page.reads().enumerate() {
            let own =
                changes.split_off(..changes.iter().take_while(|it| it.read == number).count()).unwrap_or_default();
            let lacks_qualities = read.qualities.first() == Some(&NO_QUALITY);
            if own.is_empty() && !lacks_qualities {
                visit(&read, &read, own);
                continue;
            }
            letters.clear();
            qualities.clear();
            let mut taken = 0;
            for change in own {
                letters.extend_from_slice(&read.letters[taken..change.position]);
                qualities.extend_from_slice(&read.qualities[taken..change.position]);
                taken = change.position + change.repair.old_bases();
                if let Some(new) = change.new_letter(&read) {
                    letters.push(new);
                    qualities.push(change.confidence.0.min(self.highest_quality));
                }
            }
            letters.extend_from_slice(&read.letters[taken..]);
            qualities.extend_from_slice(&read.qualities[taken..]);
            if lacks_qualities {
                qualities.iter_mut().filter(|it| **it == NO_QUALITY).for_each(|it| *it = self.missing_quality);
            }
            visit(&read, &StoredRead { letters: &letters, qualities: &qualities, ..read }, own);
        }
    }
}

impl Change {
    /// Returns the letter that the change writes, if any, in the case of the letter that it replaces or precedes.
    pub fn new_letter(&self, read: &StoredRead) -> Option<u8> {
        let base = self.repair.new_base()?;
        let is_lower = read.letters.get(self.position).is_some_and(u8::is_ascii_lowercase);
        Some(if is_lower { letter(base).to_ascii_lowercase() } else { letter(base) })
    }

    pub fn kind(&self, read: &StoredRead) -> ChangeKind {
        match self.repair {
            Repair::Replace(_) if crate::seq::base(read.letters[self.position]) == crate::seq::UNKNOWN => {
                ChangeKind::Unknown
            }
            Repair::Replace(_) => ChangeKind::Substitution,
            Repair::Add(_) => ChangeKind::Insertion,
            Repair::Remove => ChangeKind::Deletion,
        }
    }
}

/// What a change does to the read.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ChangeKind {
    Substitution,
    /// An unknown base is filled in.
    Unknown,
    Insertion,
    Deletion,
}

impl ChangeKind {
    pub fn name(self) -> &'static str {
        ["substitution", "unknown", "insertion", "deletion"][self as usize]
    }
}
