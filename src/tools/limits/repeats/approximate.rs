//! Finds approximate repeats by extending exact pairs over substitutions, until both ends meet a random flank.

use super::flank;
use super::locus::{CopyLocus, GenomeMolecule, PairKind, RepeatPair};
use super::obstacles::LongestRepeats;
use crate::seq::UNKNOWN;

/// Extension stops after this many compared bases, which take a second or two. In a satellite, each offset gives a pair
/// of its whole length.
const MAX_COMPARED: u64 = 1 << 27;

/// Returns the longest approximate repeat of each kind. The `seeds` are sorted, and hold every exact pair longer than
/// `examined_above`.
pub fn longest_repeats(seeds: &[RepeatPair], mut examined_above: u32, molecules: &[GenomeMolecule]) -> LongestRepeats {
    let mut growth = Growth { molecules, seeds, is_taken: vec![false; seeds.len()], compared: 0 };
    // Nearly every k-mer of this length occurs in the genome by chance, so it is no sign of a repeat.
    let random_length = molecules.iter().map(|molecule| molecule.bases.len()).sum::<usize>().max(1).ilog(4);
    let mut pairs = Vec::new();
    for (index, seed) in seeds.iter().enumerate() {
        if std::mem::replace(&mut growth.is_taken[index], true) {
            continue;
        }
        if growth.compared > MAX_COMPARED || seed.length() <= random_length {
            examined_above = examined_above.max(seed.length());
            pairs.push(*seed);
        } else {
            let one_end = growth.grow(seed.copies(), seed.kind());
            pairs.push(RepeatPair::new(growth.grow(one_end.map(CopyLocus::flipped), seed.kind())));
        }
    }
    pairs.sort_unstable();
    LongestRepeats::among(&pairs, examined_above, molecules)
}

struct Growth<'a> {
    molecules: &'a [GenomeMolecule],
    seeds: &'a [RepeatPair],
    /// For each seed, whether it is part of an approximate repeat already.
    is_taken: Vec<bool>,
    compared: u64,
}

impl Growth<'_> {
    /// Lengthens both copies along their strands.
    fn grow(&mut self, copies: [CopyLocus; 2], kind: PairKind) -> [CopyLocus; 2] {
        let (length, room) = (copies[0].length, self.room_ahead(copies, kind));
        let reach = flank::reach(self.differences(self.slice(copies, length, room)));
        self.compared += u64::from(reach.compared);
        let extension = reach.extension.min(room);
        let passed = self.seeds_in(self.slice(copies, length, extension));
        // A longer seed has judged where its repeat ends. A chance match in its flank must not move that end.
        if passed.iter().any(|&seed| self.is_taken[seed]) {
            return copies;
        }
        passed.iter().for_each(|&seed| self.is_taken[seed] = true);
        self.slice(copies, 0, length + extension)
    }

    /// Returns the number of bases by which both copies may grow.
    fn room_ahead(&self, copies: [CopyLocus; 2], kind: PairKind) -> u32 {
        let room = copies[0].room_ahead(self.molecules).min(copies[1].room_ahead(self.molecules));
        let [forward, reverse] = if copies[0].is_reverse { [copies[1], copies[0]] } else { copies };
        let (between, molecule) = (i64::from(reverse.start) - i64::from(forward.end()), forward.on(self.molecules));
        let between = if molecule.is_circular { between.rem_euclid(molecule.bases.len() as i64) } else { between };
        let (size, distance) = (molecule.bases.len() as u32, copies[0].start.abs_diff(copies[1].start));
        match kind {
            // In a near dimer, each copy would grow into the other and compare the same bases again.
            PairKind::Direct if molecule.is_circular && 2 * distance == size => {
                distance.saturating_sub(forward.length + 1)
            }
            // Inverted copies that grow towards each other must stay apart.
            PairKind::Inverted if between > 0 => room.min((between as u32 - 1) / 2),
            // What matches around a palindrome is an inverted pair, with a seed of its own.
            PairKind::Palindrome => 0,
            _ => room,
        }
    }

    fn slice(&self, copies: [CopyLocus; 2], offset: u32, length: u32) -> [CopyLocus; 2] {
        copies.map(|copy| copy.slice(offset, length, self.molecules))
    }

    fn differences(&self, copies: [CopyLocus; 2]) -> impl Iterator<Item = bool> {
        let [first, second] = copies.map(|copy| copy.bases(self.molecules));
        first.zip(second).map(|(first, second)| first != second || first == UNKNOWN)
    }

    /// Returns the indices of the seeds that are runs of equal bases between the two copies.
    fn seeds_in(&self, copies: [CopyLocus; 2]) -> Vec<usize> {
        let (mut found, mut start, shortest) = (Vec::new(), 0, self.seeds.last().map_or(1, RepeatPair::length));
        for (end, _) in (0..).zip(self.differences(copies).chain([true])).filter(|&(_, differs)| differs) {
            if end - start >= shortest {
                found.extend(self.seeds.binary_search(&RepeatPair::new(self.slice(copies, start, end - start))));
            }
            start = end + 1;
        }
        found
    }
}
