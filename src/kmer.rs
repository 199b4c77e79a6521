//! Words of up to 32 bases, packed two bits to a base.

use crate::seq::UNKNOWN;

/// Each word without an unknown base, after its offset.
pub fn kmers(bases: &[u8], length: usize) -> impl Iterator<Item = (usize, u64)> {
    let (mask, mut word, mut known) = (u64::MAX >> (64 - 2 * length), 0, 0);
    bases.iter().enumerate().filter_map(move |(index, &base)| {
        word = (word << 2 | u64::from(base & 3)) & mask;
        known = if base == UNKNOWN { 0 } else { known + 1 };
        (known >= length).then(|| (index + 1 - length, word))
    })
}

#[cfg(test)]
mod tests {
    #[test]
    fn words_skip_unknown_bases() {
        let bases = crate::seq::encode(b"ACGNTTA");
        assert_eq!(super::kmers(&bases, 2).collect::<Vec<_>>(), [(0, 0b0001), (1, 0b0110), (4, 0b1111), (5, 0b1100)]);
    }
}
