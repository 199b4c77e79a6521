//! Carries aligned reads over to an edited genome, for the next round of polishing. Reads that the edits cannot have
//! moved only have their coordinates shifted; the rest are mapped again.

use std::collections::HashSet;

use rayon::prelude::*;

use super::{MapOptions, ReadType, by_position, map_into};
use crate::align::{Alignment, Flags};
use crate::error::Result;
use crate::seq::edit::Lift;
use crate::seq::{Template, base};
use crate::stream::{Genome, Sorter, Source, Spool, batched, map_in_order};

/// Below this mapping quality, a small change of the genome can change a read's best placement.
pub const SECURE_MAPPING_QUALITY: u8 = 20;

/// A shorter read stays where another mapper put it, since ours might not find it again.
const MIN_MAPPABLE_LENGTH: usize = 30;

/// Returns the name hashes of the reads or pairs that have a record for which `wanted` holds.
pub fn molecules_with(records: &Spool<Alignment>, wanted: impl Fn(&Alignment) -> bool + Sync) -> Result<HashSet<u64>> {
    let names_on = |page: usize| {
        let records = records.page(page)?;
        Ok(records
            .iter()
            .filter(|record| !record.is_rejected() && wanted(record))
            .map(|record| record.name_hash)
            .collect())
    };
    let names: Vec<Vec<u64>> = (0..records.pages()).into_par_iter().map(names_on).collect::<Result<_>>()?;
    Ok(names.into_iter().flatten().collect())
}

/// Returns whether a record is unmapped, clipped or of low mapping quality.
pub fn is_unsettled(record: &Alignment) -> bool {
    // Nearly every long read has a ragged end or an adapter.
    const RAGGED_END: usize = 100;
    let ignored = if ReadType::from_length(record.span().len()) == ReadType::Short { 0 } else { RAGGED_END };
    let is_clipped = record.ops().iter().any(|op| op.is_clip() && op.len() > ignored);
    !record.is_mapped() || is_clipped || record.mapping_quality < SECURE_MAPPING_QUALITY
}

/// Returns the reads whose name hashes are in `names`, as they were sequenced and with mates together.
pub fn extract(records: &Spool<Alignment>, names: &HashSet<u64>) -> Result<Source<'static, Template>> {
    divide(records, names, |_| Vec::new(), |_| Ok(()))
}

/// Works as [`extract`] does, and also passes the remaining records through `other`, on any thread, and then in order
/// to `take`.
fn divide(
    records: &Spool<Alignment>,
    names: &HashSet<u64>,
    other: impl Fn(Vec<Alignment>) -> Vec<Alignment> + Sync,
    mut take: impl FnMut(Vec<Alignment>) -> Result<()>,
) -> Result<Source<'static, Template>> {
    let mut by_name =
        Sorter::new(|record: &Alignment| (record.name_hash, record.flags.any(Flags::SECOND), !record.is_primary()));
    let split = |page: usize| {
        let mut rest = records.page(page)?;
        let chosen = rest.extract_if(.., |record| !record.is_rejected() && names.contains(&record.name_hash));
        let chosen: Vec<Alignment> = chosen.filter(|record| !record.flags.any(Flags::SECONDARY)).collect();
        Ok((chosen, other(rest)))
    };
    map_in_order((0..records.pages()).map(Ok), split, |(chosen, rest)| {
        by_name.push(&chosen).and_then(|()| take(rest))
    })?;
    let (mut batches, mut waiting) = (by_name.finish()?, std::collections::VecDeque::<Alignment>::new());
    let (mut previous_name, mut previous_read) = (None, None);
    let next = move || {
        while waiting.len() < 2 {
            let Some(batch) = batches.next() else { break };
            // A supplementary record stands in only for a primary one that lies outside the region.
            waiting.extend(batch?.into_iter().filter(|record| {
                let read = Some((record.name_hash, record.flags.any(Flags::SECOND)));
                std::mem::replace(&mut previous_read, read) != read || record.is_primary()
            }));
        }
        let Some(first) = waiting.pop_front() else { return Ok(None) };
        // Where several pairs share a name there is no telling whose mate is whose, and all go as single reads.
        let is_alone = previous_name.replace(first.name_hash) != Some(first.name_hash);
        let is_mate = |next: &Alignment| next.name_hash == first.name_hash && next.flags.any(Flags::SECOND);
        let has_mate = is_alone && first.flags.any(Flags::FIRST) && waiting.front().is_some_and(is_mate);
        let second = if has_mate { waiting.pop_front() } else { None };
        Ok(Some(Template { first: first.as_sequenced(), second: second.as_ref().map(Alignment::as_sequenced) }))
    };
    Ok(batched(next, Template::bytes))
}

/// Cuts off the soft clips that fit the reference, since those were made on purpose, as over primers. Mapping the read
/// again would align them.
pub fn drop_deliberate_clips(record: &mut Alignment, genome: &Genome) -> Result<()> {
    /// The number of clipped bases that are compared, about a primer's length. Over four in five must match.
    const COMPARED: usize = 18;
    let ((left, right), span, bases) = (record.soft_clips(), record.span(), record.bases());
    let Some(contig) =
        genome.contigs().get(record.contig as usize).filter(|_| !bases.is_empty() && left.max(right) >= COMPARED / 2)
    else {
        return Ok(());
    };
    let fits = |offset: usize, range: std::ops::Range<usize>| -> Result<bool> {
        if range.len() < COMPARED / 2 || range.end > contig.length {
            return Ok(false);
        }
        let letters = genome.letters(record.contig as usize, range)?;
        Ok(5 * letters.iter().zip(&bases[offset..]).filter(|(letter, own)| base(**letter) == **own).count()
            > 4 * letters.len())
    };
    let before = left.min(COMPARED).min(span.start);
    let cut = [
        fits(left - before, span.start - before..span.start)?,
        fits(bases.len() - right, span.end..span.end + right.min(COMPARED))?,
    ];
    record.cut_clips(cut);
    Ok(())
}

/// Returns the records in the coordinates of the edited `genome`, sorted by position. `lifts` convert positions to it
/// from the genome that `records` are aligned to.
///
/// Records for which `matters` fails are dropped, unless their mates are remapped. `must_move` picks further records to
/// remap.
pub fn map_again(
    genome: &Genome,
    records: &Spool<Alignment>,
    lifts: &[Lift],
    options: MapOptions,
    matters: impl Fn(&Alignment) -> bool + Sync,
    must_move: impl Fn(&Alignment) -> bool + Sync,
) -> Result<Source<'static, Alignment>> {
    let moves = |record: &Alignment| {
        is_unsettled(record) || lifts[record.contig as usize].disturbs(record.span()) || must_move(record)
    };
    let can_be_mapped = |record: &Alignment| record.bases().len() >= MIN_MAPPABLE_LENGTH;
    let names = molecules_with(records, |record| matters(record) && moves(record) && can_be_mapped(record))?;
    let lifted = |contig: u32, position: u32| {
        lifts.get(contig as usize).map_or(0, |lift| lift.forward(position as usize) as u32)
    };
    let shift = |mut staying: Vec<Alignment>| {
        staying.retain(&matters);
        for record in &mut staying {
            let (start, length) = (lifted(record.contig, record.start), record.template_length);
            // An edit between the mates changes the length of their molecule.
            let near = if length < 0 { record.end } else { record.start };
            record.template_length = lifted(record.contig, near.saturating_add_signed(length))
                .wrapping_sub(lifted(record.contig, near)) as i32;
            (record.start, record.end) = (start, start + record.end.saturating_sub(record.start));
            (record.mate_start, record.stated_mismatches) = (lifted(record.mate_contig, record.mate_start), None);
        }
        staying
    };
    let mut sorter = Sorter::new(Alignment::position);
    let reads = divide(records, &names, shift, |staying| sorter.push(&staying))?;
    map_into(genome, reads, options, by_position, &mut |records| sorter.push_keyed(records))?;
    sorter.finish()
}
