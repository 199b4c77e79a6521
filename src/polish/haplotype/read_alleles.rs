//! What each molecule says about one patch.

use std::borrow::Cow;
use std::cmp::Reverse;
use std::ops::Range;

use crate::align::Fragment;
use crate::polish::pileup::{Pileup, Track};
use crate::seq::UNKNOWN;

/// From this chance of coming from here, a read counts as placed.
const PLACED: f64 = 0.9;

/// If this share of the reads in a repeat have an indel, every copy has it, and it does not matter whose reads they are.
const SHARE_OF_EVERY_COPY: f64 = 0.8;

pub struct Witness<'a> {
    pub track: &'a Track<'a>,
    /// The haplotype as this read has it, filled in from the reference where the read is not aligned.
    pub opinion: Cow<'a, [u8]>,
    /// The aligned part, in the patch's own columns.
    pub covered: Range<usize>,
    pub here: f64,
    /// The read's bases over the patch, clipped ones included.
    offsets: Range<usize>,
    loose_start: bool,
    loose_end: bool,
}

impl<'a> Witness<'a> {
    fn new(pile: &Pileup, track: &'a Track<'a>, columns: &Range<usize>, here: f64) -> Self {
        let (before, after) =
            (track.columns.start.saturating_sub(columns.start), columns.end.saturating_sub(track.columns.end));
        let aligned = pile.offset_at(track, columns.start)..pile.offset_at(track, columns.end);
        let offsets =
            aligned.start.saturating_sub(before).max(track.usable.start)..track.usable.end.min(aligned.end + after);
        let (reference, bases) = (&pile.reference[columns.clone()], &track.read.bases()[aligned]);
        let covered = before..reference.len() - after;
        let opinion = match covered.len() == reference.len() {
            true => Cow::Borrowed(bases),
            false => Cow::Owned([&reference[..before], bases, &reference[covered.end..]].concat()),
        };
        Self { track, opinion, covered, here, offsets, loose_start: before > 0, loose_end: after > 0 }
    }

    pub fn spans(&self) -> bool {
        !self.loose_start && !self.loose_end
    }

    pub fn is_placed(&self) -> bool {
        self.here >= PLACED
    }

    pub fn is_reverse(&self) -> bool {
        self.track.read.is_reverse()
    }

    /// As it was sequenced.
    pub fn fragment(&self) -> Fragment {
        let (rows, loose) = (self.track.errors.rows(&self.offsets), [self.loose_start, self.loose_end]);
        let first = usize::from(self.is_reverse());
        Fragment { rows, loose_start: loose[first], loose_end: loose[1 - first] }
    }

    /// Part of a witness that spans its patch.
    pub fn part(&self, range: Range<usize>) -> Self {
        let offsets = self.offsets.start + range.start..self.offsets.start + range.end;
        let opinion = Cow::Borrowed(&self.track.read.bases()[offsets.clone()]);
        Self { opinion, offsets, covered: self.covered.clone(), ..*self }
    }
}

/// One witness for each molecule, ordered by opinion. Of two mates, the one that covers more speaks.
pub fn gather<'a>(pile: &'a Pileup, columns: &Range<usize>, tracks: &[usize], here: &[f64]) -> Vec<Witness<'a>> {
    let mut witnesses: Vec<_> =
        tracks.iter().map(|&it| Witness::new(pile, &pile.tracks[it], columns, here[it])).collect();
    witnesses.sort_by_key(|witness| (witness.track.template, Reverse(witness.covered.len())));
    witnesses.dedup_by_key(|witness| witness.track.template);
    witnesses.sort_by(|a, b| a.opinion.cmp(&b.opinion));

    let tied = || witnesses.iter().filter(|witness| witness.track.tied && witness.spans());
    let [shorter, longer] = [std::cmp::Ordering::Less, std::cmp::Ordering::Greater]
        .map(|order| tied().filter(|witness| witness.opinion.len().cmp(&columns.len()) == order).count());
    if shorter.max(longer) > 2 && shorter.max(longer) as f64 >= SHARE_OF_EVERY_COPY * tied().count() as f64 {
        witnesses.iter_mut().for_each(|witness| witness.here = witness.here.max(PLACED));
    }
    witnesses
}

/// The distinct opinions of witnesses in order of opinion, commonest first, with the reads that hold each.
pub fn spellings<'a>(witnesses: &[&'a Witness]) -> Vec<(&'a [u8], u32)> {
    let groups = witnesses.chunk_by(|a, b| a.opinion == b.opinion).filter(|group| !group[0].opinion.contains(&UNKNOWN));
    let count = |group: &[&'a Witness]| (&*group[0].opinion, group.iter().map(|witness| witness.track.copies).sum());
    let mut spellings: Vec<(&[u8], u32)> = groups.map(count).collect();
    spellings.sort_by_key(|(_, reads)| Reverse(*reads));
    spellings
}

/// At most `most` witnesses, evenly spaced by weight. They are in order of opinion, so each opinion keeps its share.
pub fn representatives<'a, 'b>(witnesses: &[&'b Witness<'a>], most: usize) -> Vec<&'b Witness<'a>> {
    let total: usize = witnesses.iter().map(|witness| witness.track.copies as usize).sum();
    let (mut chosen, mut passed) = (Vec::new(), 0);
    for witness in witnesses {
        passed += witness.track.copies as usize;
        chosen.resize(if total > most { (passed * most + total / 2) / total } else { passed }, *witness);
    }
    chosen
}
