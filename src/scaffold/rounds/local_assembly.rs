//! Assembles the reads around the ends that no read connects, when a round has found no other join. This is where long
//! gaps are crossed, repeats are phased (Lam 2016, Algorithm 15) and tandem arrays are counted (Algorithm 16 there).

use std::collections::BTreeSet;
use std::ops::Range;

use super::evidence::RoundEvidence;
use crate::assembly::graph::{Oriented, Step};
use crate::assembly::long::{self, LongReadParams, OverlapParams};
use crate::assembly::repeats::Resolution;
use crate::error::Result;
use crate::scaffold::MIN_OVERHANG;
use crate::scaffold::draft::Parts;
use crate::scaffold::links::{EndPaths, LongReadPath};
use crate::seq::edit::merge_ranges;
use crate::seq::{decode, mirrored};
use crate::stats::{NO_QUALITY, stable_hash};
use crate::stream::{Mate, Page, ReadIndex, ReadStore, StoredRead};

/// With fewer reads than this beyond an end, nothing assembles there.
const MIN_OVERHANGING_READS: usize = 4;

/// The least depth of an end that is assembled. At a lower one, one branch in twenty out of a repeat has under three
/// reads. That branch is lost, and the others are joined.
const MIN_DEPTH: f64 = 6.5;

/// The flank that is assembled, in read lengths. That much gives its depth to a few percent, by which a tandem array's
/// copies are counted.
pub const FLANK_READ_LENGTHS: usize = 6;

/// Reads are subsampled to this depth.
const MAX_DEPTH: f64 = 80.0;

/// Returns the ends that a local assembly may join: the open ends of anchors that have enough reads.
pub fn joinable_ends(parts: &Parts, end_paths: &EndPaths, is_anchor: &[bool]) -> BTreeSet<Oriented> {
    let deep = end_paths.overhanging.iter().filter(|it| *it.1 >= MIN_OVERHANGING_READS).map(|it| *it.0);
    deep.filter(|&exit| is_anchor[exit.id()] && parts.is_open(exit) && end_paths.depths[exit.id()] >= MIN_DEPTH)
        .collect()
}

/// Returns, for each part, the intervals whose reads are assembled.
fn windows(
    RoundEvidence { reads, parts, end_paths, end_reads, anchors, open, .. }: &RoundEvidence,
) -> Vec<Vec<Range<usize>>> {
    let flank = FLANK_READ_LENGTHS * reads.n50;
    let whole_if_repeat = |id: usize| Vec::from_iter((!anchors.is_anchor[id]).then(|| 0..parts.bases[id].len()));
    let mut windows = Vec::from_iter((0..parts.count()).map(whole_if_repeat));
    let mut add = |node: Oriented, span: &Range<usize>, margin: usize| {
        let length = parts.length(node);
        let span = span.start.saturating_sub(margin)..(span.end + margin).min(length);
        windows[node.id()].push(if node.is_reverse() { mirrored(span, length) } else { span });
    };
    for &exit in open {
        add(exit, &(parts.length(exit)..parts.length(exit)), flank + end_paths.repeat(exit));
        // Where reads end within another contig, that holds a copy of a repeat that may be longer than they are.
        for end_read in end_reads.get(&exit).into_iter().flatten() {
            let Some(last) = end_read.later.last() else { continue };
            if end_read.path.length < last.read.end + MIN_OVERHANG && last.span.len() >= reads.n50 / 2 {
                add(last.node, &last.span, flank / 2);
            }
        }
    }
    windows.into_iter().map(merge_ranges).collect()
}

/// Returns the stretch of a read to assemble, if any. Reads are cut at a window's edge, so that the depth is even up to
/// there. A read that is mostly unmapped is taken whole.
fn wanted(parts: &Parts, windows: &[Vec<Range<usize>>], path: &LongReadPath) -> Option<Range<usize>> {
    let inside = |step: &Step| {
        let length = parts.length(step.node);
        let own = windows[step.node.id()]
            .iter()
            .map(|it| if step.node.is_reverse() { mirrored(it.clone(), length) } else { it.clone() });
        own.filter_map(|window| step.within(&window)).max_by_key(|part| part.span.len())
    };
    let Some((first, last)) = path.steps.first().zip(path.steps.last()) else { return Some(0..path.length) };
    if path.steps.iter().all(|step| inside(step).is_none()) {
        let placed: usize = path.steps.iter().map(|step| step.read.len()).sum();
        return (2 * placed < path.length).then_some(0..path.length);
    }
    let start = inside(first).filter(|part| part.span.start > first.span.start).map_or(0, |part| part.read.start);
    let end = inside(last).filter(|part| part.span.end < last.span.end).map_or(path.length, |part| part.read.end);
    (start < end).then_some(start..end)
}

fn store(store: &mut ReadStore, bases: &[u8], qualities: &[u8]) -> Result<()> {
    let mut page = Page::default();
    page.push(StoredRead { header: b"", letters: &decode(bases), qualities, mate: Mate::Single });
    store.push(&page)
}

/// Assembles the reads around the open ends. Returns the contigs, to be mapped as reads are, and the repeats that they
/// resolve; or `None` if fewer than two ends are open.
pub fn assemble(round: &RoundEvidence, plan: LongReadParams) -> Result<Option<(ReadStore, Vec<Resolution>)>> {
    let RoundEvidence { reads, parts, mapper, end_paths, open, .. } = round;
    if open.len() < 2 {
        return Ok(None);
    }
    let windows = windows(round);
    let fraction = MAX_DEPTH / open.iter().map(|exit| end_paths.depths[exit.id()]).fold(f64::INFINITY, f64::min);
    let is_sampled = |read: &usize| stable_hash(&read.to_le_bytes(), plan.seed) as f64 <= fraction * u64::MAX as f64;
    let of_read = |&read: &usize| {
        let bases = reads.index.bases(read)?;
        let range = wanted(parts, &windows, &LongReadPath::best(mapper, read, &bases));
        range.map(|range| Ok((bases[range.clone()].to_vec(), reads.index.qualities(read, range, false)?))).transpose()
    };
    let mut near = ReadStore::default();
    let take = |found: Option<(Vec<u8>, Vec<u8>)>| {
        found.map_or(Ok(()), |(bases, qualities)| store(&mut near, &bases, &qualities))
    };
    reads.index.map(&Vec::from_iter((0..reads.index.count()).filter(is_sampled)), of_read, take)?;

    let index = ReadIndex::new(&near)?;
    let lengths = index.lengths();
    let overlap_params = OverlapParams::new(lengths.total() as u64, lengths.n50(), Some(reads.error_rate), None);
    let (assembly, figures) = long::assemble(&index, &overlap_params, plan, &|_| {})?;
    let mut contigs = ReadStore::default();
    for id in assembly.graph.ids() {
        // A circle is written twice, as its origin may fall anywhere.
        let bases = assembly.sequences[id].repeat(1 + usize::from(assembly.graph.is_circle(id)));
        store(&mut contigs, &bases, &vec![NO_QUALITY; bases.len()])?;
    }
    Ok(Some((contigs, figures.repeats)))
}
