//! Finds the tandem duplications and inversions that long reads span. `sites` makes one suspect run of each, so that a
//! walk sets out before it and arrives after it. A walk from inside could not tell one copy or one end from the other.

use std::ops::Range;

use super::PolishedDraft;
use crate::align::{Alignment, Flags, OpKind};
use crate::error::Result;
use crate::polish::LARGE_GAP;
use crate::seq::edit::merge_ranges;
use crate::stream::Spool;

/// One read may be a chimera. This many that agree are not.
const MIN_READS: usize = 2;

/// One alignment of a read that has several.
struct ReadPiece {
    /// The read's name, the contig and the strand.
    key: (u64, u32, bool),
    /// The bases of the read, counted along the contig's strand, and the contig's positions.
    on_read: Range<usize>,
    on_contig: Range<usize>,
}

impl ReadPiece {
    fn of(read: &Alignment) -> Self {
        let before: usize = read.ops().iter().take_while(|op| op.is_clip()).map(|op| op.len()).sum();
        let aligned: usize = read.ops().iter().filter(|op| !op.is_clip()).map(|op| op.read_len()).sum();
        Self {
            key: (read.name_hash, read.contig, read.is_reverse()),
            on_read: before..before + aligned,
            on_contig: read.span(),
        }
    }

    /// Returns the stretch between this piece and the read's next, if the read spans it and has not simply lost it.
    fn rearranged(&self, next: &Self, flank: usize) -> Option<Range<usize>> {
        let (from, to) = (self.on_contig.end, next.on_contig.start);
        let stretch = from.min(to)..from.max(to);
        let spans = self.on_contig.start + flank <= stretch.start && stretch.end + flank <= next.on_contig.end;
        let is_kept = to < from || 2 * next.on_read.start.saturating_sub(self.on_read.end) >= stretch.len();
        (spans && is_kept).then_some(stretch)
    }
}

/// Returns the stretch that each long insertion of a read would repeat, if it were a duplication.
fn inserted(read: &Alignment) -> impl Iterator<Item = Range<usize>> {
    let positions = read
        .ops()
        .iter()
        .scan(read.start as usize, |at, op| Some((std::mem::replace(at, *at + op.reference_len()), op)));
    let long = positions.filter(|(_, op)| op.kind() == OpKind::Insertion && op.len() >= LARGE_GAP);
    long.map(|(position, op)| position.saturating_sub(op.len())..position + op.len())
}

/// Returns the rearranged stretches of each contig that hold a junction, in order. A read must be aligned for `flank`
/// bases on both sides.
pub fn find(drafts: &[PolishedDraft], records: &Spool<Alignment>, flank: usize) -> Result<Vec<Vec<Range<usize>>>> {
    let (mut shown, mut pieces) = (vec![Vec::new(); drafts.len()], Vec::new());
    for batch in records.replay().take_while(|_| drafts.iter().any(|draft| !draft.junctions.is_empty())) {
        for read in
            batch?.iter().filter(|read| read.is_mapped() && !read.is_rejected() && !read.flags.any(Flags::SECONDARY))
        {
            shown[read.contig as usize].extend(inserted(read));
            pieces.push(ReadPiece::of(read));
        }
    }
    pieces.sort_by_key(|piece| (piece.key, piece.on_read.start));
    for pair in pieces.windows(2).filter(|pair| pair[0].key == pair[1].key) {
        shown[pair[0].key.1 as usize].extend(pair[0].rearranged(&pair[1], flank));
    }
    let confirmed = |(draft, shown): (&PolishedDraft, Vec<Range<usize>>)| {
        let at_junction = |junction: &Range<usize>| {
            let mut own =
                Vec::from_iter(shown.iter().filter(|it| it.start <= junction.end && junction.start <= it.end));
            own.sort_by_key(|stretch| stretch.len());
            let typical = own.get(own.len().saturating_sub(1) / 2).filter(|_| own.len() >= MIN_READS)?;
            Some(typical.start.min(junction.start)..typical.end.max(junction.end).min(draft.depth.len()))
        };
        merge_ranges(draft.junctions.iter().filter_map(at_junction).collect())
    };
    Ok(drafts.iter().zip(shown).map(confirmed).collect())
}
