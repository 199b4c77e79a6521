//! Finds the tandem duplications that short reads span. A mapper clips most such reads at one copy or the other, so no
//! gap shows the duplication, but the reads' own bases do.

use std::ops::Range;

use memchr::memmem;

use super::Surroundings;
use super::borders::{Border, Departure, Molecules, Side};
use crate::align::{Alignment, Flags};
use crate::polish::stretch::EditEvidence;
use crate::polish::window::Window;
use crate::seq::edit::Edit;
use crate::seq::masks::count_mismatches;
use crate::stats::{Phred, argmax, binomial_cdf};

/// A clip is looked for in the reference by this many of its bases.
const SOUGHT_BASES: usize = 12;

/// The lengths that are looked for. A shorter duplication is aligned as a gap, and no short read spans a longer one.
const LENGTHS: Range<usize> = 20..Alignment::MAX_SHORT_LENGTH / 2;

/// A spanning read has this many bases on either side, and at most one mismatch in so many.
const FLANK: usize = 8;
const BASES_PER_MISMATCH: usize = 30;

/// The fewest spanning molecules, and how many there must be for each with a single copy.
const MIN_MOLECULES: u32 = 2;
const MIN_RATIO: u32 = 3;

/// Returns the stretch that a clipped read begins again, if it does.
fn repeated(from: &Departure, reference: &Surroundings) -> Option<Range<usize>> {
    let behind = from.position.saturating_sub(LENGTHS.end).max(reference.range.start + FLANK)..from.position;
    let clip = Some(from.bases(0, SOUGHT_BASES)).filter(|clip| from.is_clip && clip.len() == SOUGHT_BASES)?;
    let mut stretch = behind.start + memmem::rfind(reference.get(behind), clip)?..from.position;
    // Both ends are moved left for as long as that spells the same.
    let base = |position: usize| reference.get(position..position + 1);
    while stretch.start > reference.range.start + FLANK && base(stretch.start - 1) == base(stretch.end - 1) {
        stretch = stretch.start - 1..stretch.end - 1;
    }
    LENGTHS.contains(&stretch.len()).then_some(stretch)
}

/// Returns the duplication of `stretch` as an insertion before it, if the reads that span it agree.
fn confirm(
    window: &Window,
    stretch: &Range<usize>,
    end: usize,
    reference: &Surroundings,
) -> Option<Edit<EditEvidence>> {
    let [before, unit, rest] =
        [stretch.start - FLANK..stretch.start, stretch.clone(), stretch.start..end + FLANK].map(|it| reference.get(it));
    let [single, double] = [[before, &[], rest].concat(), [before, unit, rest].concat()];
    let find = |read: &Alignment, wanted: &[u8]| {
        let is_anchored =
            |own: &[u8]| own[..FLANK] == wanted[..FLANK] && own[own.len() - FLANK..] == wanted[own.len() - FLANK..];
        let fits =
            |own: &[u8]| is_anchored(own) && count_mismatches(own, wanted) as usize <= own.len() / BASES_PER_MISMATCH;
        read.bases().windows(wanted.len()).position(fits)
    };
    let reads = || window.reads(stretch.clone()).filter(|(read, _)| !read.flags.any(Flags::SECONDARY));
    let [without, with] =
        [&single, &double].map(|wanted| Molecules::of(reads().filter(|it| find(it.0, wanted).is_some())));
    if with.count() < MIN_MOLECULES.max(MIN_RATIO * without.count()) {
        return None;
    }
    let mut votes = vec![[0.0; 5]; unit.len()];
    for own in reads().filter_map(|(read, _)| Some(&read.bases()[find(read, &double)? + FLANK..])) {
        votes.iter_mut().zip(own).for_each(|(votes, &base)| votes[usize::from(base)] += 1.0);
    }
    let bases = Vec::from_iter(
        votes.iter().zip(unit).map(|(votes, &usual)| argmax(&votes[..4], usize::from(usual).min(3)) as u8),
    );
    let depth = with.count() + without.count();
    // A duplication that no spanning read contradicts has all the clipped reads for it too.
    let mixed =
        if without.count() == 0 { 0.0 } else { binomial_cdf(without.count() as usize, depth as usize + 1, 0.5) };
    let (for_reference, for_edit, quality) = (without.by_strand(), with.by_strand(), Phred::from_error(mixed));
    Some(Edit::new(stretch.start..stretch.start, &bases).noted(EditEvidence {
        depth,
        for_reference,
        for_edit,
        quality,
    }))
}

/// Returns each duplication with the positions that its reads are bent over, and takes its borders out of `borders`.
pub fn find(
    window: &Window,
    reference: &Surroundings,
    departures: &[Departure],
    borders: &mut Vec<Border>,
) -> Vec<(Edit<EditEvidence>, Range<usize>)> {
    let at_border = |border: &Border| {
        let own = &departures[border.departures.clone()];
        let mut shown = Vec::from_iter(own.iter().filter_map(|it| repeated(it, reference)));
        shown.sort_by_key(|stretch| (stretch.start, stretch.end));
        let stretch = shown.chunk_by(|a, b| a == b).max_by_key(|same| same.len())?[0].clone();
        let end = stretch.end.max(border.span.end);
        Some((confirm(window, &stretch, end, reference)?, stretch.start..end))
    };
    let mut found = Vec::from_iter(
        borders.iter().filter(|it| it.side == Side::Right && !it.probes.is_empty()).filter_map(at_border),
    );
    found.dedup_by(|next, kept| next.1.start <= kept.1.end);
    borders.retain(|it| {
        !found.iter().any(|(_, own)| own.start <= it.span.end + FLANK && it.span.start <= own.end + FLANK)
    });
    found
}
