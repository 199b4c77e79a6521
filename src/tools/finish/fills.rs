//! Locates the fills within their scaffolds, and applies edits to them without touching the user's bases.

use std::ops::Range;

use crate::scaffold::{Draft, Scaffold, ranges};
use crate::seq::edit::{Edit, apply};

/// A fill's position on its scaffold.
pub struct Fill {
    pub range: Range<usize>,
    /// The error rate that its long reads are expected to have left.
    pub error_rate: f64,
    /// Its index among the scaffold's pieces.
    place: usize,
}

/// Returns each scaffold's fills, in order.
pub fn fills(draft: &Draft) -> Vec<Vec<Fill>> {
    let of_scaffold = |Scaffold { pieces, .. }: &Scaffold| {
        let own = ranges(pieces).enumerate().filter(|&(place, _)| draft.is_fill(&pieces[place]));
        own.map(|(place, range)| Fill { range, error_rate: draft.error_rate(&pieces[place]), place }).collect()
    };
    draft.scaffolds.iter().map(of_scaffold).collect()
}

/// Makes those edits of a scaffold that lie within its fills, and returns them.
pub fn edit_fills(draft: &mut Draft, scaffold: usize, fills: &[Fill], mut edits: &[Edit]) -> Vec<Edit> {
    let mut made = Vec::new();
    for Fill { range, error_rate, place } in fills {
        // Edits are used up, as an insertion between two fills lies within both.
        let later = &edits[edits.partition_point(|edit| edit.start < range.start)..];
        let own;
        (own, edits) = later.split_at(later.partition_point(|edit| edit.end <= range.end));
        let shifted = own.iter().map(|it| Edit::new(it.start - range.start..it.end - range.start, &it.bases));
        let bases = apply(&draft.spell(&draft.scaffolds[scaffold].pieces[*place..=*place]), &Vec::from_iter(shifted));
        draft.scaffolds[scaffold].pieces[*place] = draft.add_fill(bases, *error_rate);
        made.extend_from_slice(own);
    }
    // An empty contig keeps its one piece.
    if !fills.is_empty() {
        draft.scaffolds[scaffold].pieces.retain(|piece| !piece.range.is_empty());
    }
    made
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::seq::encode;
    use crate::stream::Genome;

    #[test]
    fn an_insertion_between_two_fills_is_made_once_and_the_contig_stays() {
        let mut contigs = Genome::default();
        contigs.begin_contig(b"c".into());
        contigs.extend(b"AAAA").unwrap();
        let mut draft = Draft::of(&contigs).unwrap();
        let added = [b"CC", b"GG"].map(|letters| draft.add_fill(encode(letters), 0.1));
        draft.scaffolds[0].pieces.extend(added);
        let (fills, edits) = (fills(&draft), [1..2, 6..6].map(|range| Edit::new(range, &encode(b"T"))));
        assert_eq!(edit_fills(&mut draft, 0, &fills[0], &edits), edits[1..]);
        assert_eq!(draft.spell_all(), [encode(b"AAAACCTGG")]);
    }
}
