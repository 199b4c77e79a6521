//! Finds where a read runs out of its fragment and into the adapter. `fragments` cuts the reads there.

use crate::seq::{base, complement, reverse_complement};

/// The first bases of the adapters of TruSeq and its like, of Nextera, and of MGI.
const KNOWN: [&[u8]; 4] = [b"AGATCGGAAGAGC", b"CTGTCTCTTATACAC", b"AAGTCGGAGGCCAAG", b"AAGTCGGATCGTAGC"];

/// In an adapter dimer, the adapter may have lost up to this many of its first bases.
const MAX_LOST_BASES: usize = 3;

/// The shortest poly-G tail that is cut. Two-colour machines read no signal as G. A true run this long is still read
/// whole from the other strand.
const MIN_POLY_G_TAIL: usize = 15;

/// The shortest fragment that mates can show. Unrelated mates agree over this many bases, with the mismatches allowed,
/// once in a hundred million tries.
const MIN_FRAGMENT: usize = 18;
const BASES_PER_MISMATCH: usize = 8;

/// Both adapters of a library begin with the same bases, at least this many, apart from `MAX_STEM_ERRORS` read errors.
const SHARED_STEM: usize = 8;
const MAX_STEM_ERRORS: usize = 2;

/// Returns the number of bases before any known adapter or poly-G tail. It is 0 for an adapter dimer.
pub fn own_length(letters: &[u8]) -> usize {
    let before_tail = letters.iter().rposition(|&letter| base(letter) != base(b'G')).map_or(0, |last| last + 1);
    let end = if letters.len() - before_tail >= MIN_POLY_G_TAIL { before_tail } else { letters.len() };
    let has = |place: usize, lost: usize| {
        let is_there = |part: &[u8]| letters[place..].get(..part.len()).is_some_and(|it| it.eq_ignore_ascii_case(part));
        KNOWN.iter().any(|adapter| is_there(&adapter[lost..]))
    };
    if (1..=MAX_LOST_BASES).any(|lost| has(0, lost)) {
        return 0;
    }
    // Eight letters compare as one number, and setting a bit in each makes them lower case.
    let head = |letters: &[u8]| letters.first_chunk().map(|it| u64::from_le_bytes(*it) | u64::from_le_bytes([0x20; 8]));
    let heads = KNOWN.map(head);
    (0..end).find(|&place| heads.contains(&head(&letters[place..])) && has(place, 0)).unwrap_or(end)
}

/// Returns the length of a fragment that is shorter than a read, whatever the adapters. The mates of such a fragment
/// begin as each other's reverse complement.
pub fn short_fragment([first, second]: [&[u8]; 2]) -> Option<usize> {
    // Most lengths fail within a few bases, which are compared at once.
    const HEAD: usize = 16;
    let (allowed_by, mirrored) = (|place: usize| 3 + place / 4, reverse_complement(second));
    let may_fit = |&length: &usize| {
        let pairs = first[..HEAD].iter().zip(&mirrored[second.len() - length..][..HEAD]);
        usize::from(pairs.map(|(a, b)| u8::from(a != b)).sum::<u8>()) <= allowed_by(HEAD - 1)
    };
    let fits = |&length: &usize| {
        let pairs = first[..length].iter().zip(second[..length].iter().rev());
        let mut mismatches = pairs.enumerate().filter(|(_, (a, b))| **a != complement(**b)).enumerate();
        mismatches.all(|(earlier, (place, _))| earlier < allowed_by(place).min(length / BASES_PER_MISMATCH))
    };
    let stem_errors = |length: usize| {
        let stems = first[length..].iter().zip(&second[length..]).take(SHARED_STEM);
        stems.filter(|(a, b)| a != b).count() + usize::from(length + SHARED_STEM > first.len().min(second.len()))
    };
    // Mates also fit where they lie on two units of a tandem array, but then they go on differently.
    let fitting: Vec<usize> = (MIN_FRAGMENT..=first.len().min(second.len())).filter(may_fit).filter(fits).collect();
    let allowed = if fitting.len() == 1 { MAX_STEM_ERRORS } else { 0 };
    fitting.into_iter().find(|&length| stem_errors(length) <= allowed && length < first.len().max(second.len()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::seq::encode;
    use crate::seq::testing::{random_bases, rng};

    fn mates(fragment: &[u8], adapters: [Vec<u8>; 2]) -> [Vec<u8>; 2] {
        let [first, second] = adapters;
        [[fragment.to_vec(), first], [reverse_complement(fragment), second]].map(|it| it.concat()[..100].to_vec())
    }

    #[test]
    fn mates_show_the_length_of_a_short_fragment_with_any_adapters() {
        let rng = &mut rng(1);
        for length in MIN_FRAGMENT..200 {
            let (fragment, stem) = (random_bases(rng, length), random_bases(rng, SHARED_STEM));
            let [mut first, second] = mates(&fragment, [(); 2].map(|()| [&stem[..], &random_bases(rng, 100)].concat()));
            first[7] ^= 1;
            assert_eq!(short_fragment([&first, &second]), (length < 100).then_some(length));
        }
    }

    #[test]
    fn a_tandem_array_is_no_read_through() {
        let (array, adapter) = (encode(b"ACGGTCA").repeat(50), encode(&KNOWN[0].repeat(9)));
        let [first, second] = mates(&array, [adapter.clone(), adapter.clone()]);
        assert_eq!(short_fragment([&first, &second]), None);
        let [first, second] = mates(&random_bases(&mut rng(1), 300).repeat(2)[..360], [Vec::new(), Vec::new()]);
        assert_eq!(short_fragment([&first, &second]), None);
        let [first, second] = mates(&array[..60], [adapter.clone(), adapter]);
        assert_eq!(short_fragment([&first, &second]), Some(60));
    }

    #[test]
    fn a_single_read_loses_a_known_adapter_and_a_poly_g_tail() {
        assert_eq!(own_length(b"TTTTACagatcggaagagcACACGT"), 6);
        assert_eq!(own_length(b"TCGGAAGAGCGGTTCAGC"), 0);
        assert_eq!(own_length(b"TTTTACGGGGGGGGGGGGGGG"), 6);
        assert_eq!(own_length(b"TTTTACGGGGGAGATCGGA"), 19);
    }
}
