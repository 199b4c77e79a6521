//! Polishes the nodes of a graph with the reads that walk through them, by the model of `polish`.
//!
//! It runs after repeat resolution, so that each repeat copy is polished by its own reads. `scaffold` also uses it for
//! the sequence that fills a gap.

use std::ops::Range;

use crate::align::{Aligner, Alignment};
use crate::assembly::graph::{AssemblyGraph, Visit};
use crate::error::Result;
use crate::map::{Chain, LongReads, SeedMapper};
use crate::polish::{self, Stretch};
use crate::seq::decode;
use crate::seq::edit::{Edit, Lift, apply, merge_ranges};
use crate::stream::{Genome, Sorter};

/// The depths up to which reads are used. More than the first changes no base. Reads whose repeat copy is a guess only
/// fill up to the second.
const DEPTHS: (u16, u16) = (70, 8);
const DEPTH_BIN: usize = 64;

/// A circle is polished with this many bases of each end added to the other.
const WRAP: usize = 400;

/// A read may map this many bases from where its walk has it.
const SLACK: usize = 600;

/// Edits this close together, or an indel of `LONG_EDIT` bases, may have distorted the alignments. So that zone is
/// polished again, with `ZONE_MARGIN` bases on either side.
const CROWDED_WITHIN: usize = 12;
const LONG_EDIT: usize = 4;
const ZONE_MARGIN: usize = 150;
const MAX_ROUNDS: usize = 4;

/// Polishes every node once, and then the places that changed much until they settle.
pub fn polish_graph(assembly: &mut AssemblyGraph, reads: LongReads, seed: u64) -> Result<()> {
    let (visits, ids) = (choose_visits(assembly), assembly.graph.ids());
    let mut zones: Vec<Vec<Range<usize>>> =
        assembly.sequences.iter().map(|bases| std::iter::once(0..bases.len()).collect()).collect();
    let (params, mut model) = (polish::Params { seed, is_reference_evidence: false, ..Default::default() }, None);
    for _ in (0..MAX_ROUNDS).filter(|_| !ids.is_empty()) {
        let wrap = |id: usize| if assembly.graph.is_circle(id) { WRAP.min(assembly.graph[id].length) } else { 0 };
        let wraps: Vec<usize> = (0..zones.len()).map(|id| if assembly.graph.has(id) { wrap(id) } else { 0 }).collect();
        let padded = |&id: &usize| {
            let bases = &assembly.sequences[id];
            [&bases[bases.len() - wraps[id]..], bases, &bases[..wraps[id]]].concat()
        };
        let (targets, mut genome) = (ids.iter().map(padded).collect::<Vec<_>>(), Genome::default());
        for target in &targets {
            genome.begin_contig(Vec::new());
            genome.extend(&decode(target))?;
        }
        let (mapper, mut sorter) = (SeedMapper::new(&targets, reads.seeding)?, Sorter::new(Alignment::position));
        let align = |&visit: &Visit| {
            let id = assembly.step(visit).node.id();
            align_visit(assembly, reads, &mapper, visit, (ids.partition_point(|&it| it < id), wraps[id]), &zones[id])
        };
        reads.index.map(&visits, align, |records| sorter.push(records))?;

        let mut edits = vec![Vec::new(); zones.len()];
        let mut take = |stretch: Stretch| {
            let (id, own) = (ids[stretch.locus.contig], stretch.edits.into_iter());
            let unwrapped = own
                .filter(|edit| edit.start >= wraps[id])
                .map(|edit| Edit::new(edit.start - wraps[id]..edit.end - wraps[id], &edit.bases));
            edits[id].extend(
                unwrapped
                    .filter(|edit| zones[id].iter().any(|zone| zone.contains(&edit.start) && edit.end <= zone.end)),
            );
            Ok(())
        };
        model = Some(polish::run(&genome, sorter.finish()?, model, &params, &mut take)?.0);
        zones = apply_edits(assembly, &edits);
        if zones.iter().all(Vec::is_empty) {
            break;
        }
    }
    Ok(())
}

/// Chooses the visits to polish with, for as long as they add wanted depth: first those that are no guess, and among
/// them the longest.
fn choose_visits(assembly: &AssemblyGraph) -> Vec<Visit> {
    let is_guess = |visit: Visit| {
        let (known, on_read) = (&assembly.walks[visit.walk].known, &assembly.step(visit).read);
        2 * (known.start.max(on_read.start)..known.end.min(on_read.end)).len() < on_read.len()
    };
    let mut chosen = Vec::new();
    for (id, mut visits) in assembly.visits().into_iter().enumerate() {
        let Some(node) = assembly.graph.get(id) else { continue };
        let mut depths = vec![0u16; node.length / DEPTH_BIN + 1];
        visits.sort_by_key(|&visit| (is_guess(visit), usize::MAX - assembly.step(visit).span.len()));
        chosen.extend(visits.into_iter().filter(|&visit| {
            let (span, wanted) =
                (assembly.forward_span(assembly.step(visit)), if is_guess(visit) { DEPTHS.1 } else { DEPTHS.0 });
            let bins = &mut depths[span.start / DEPTH_BIN..=span.end / DEPTH_BIN];
            let is_wanted = bins.iter().any(|&depth| depth < wanted);
            bins.iter_mut().for_each(|depth| *depth = depth.saturating_add(is_wanted.into()));
            is_wanted
        }));
    }
    chosen
}

/// Aligns a visit's read, and returns one alignment for each zone that it touches. `target` is the node's index among
/// the mapper's targets, where it is preceded by `wrap` more bases.
fn align_visit(
    assembly: &AssemblyGraph,
    reads: LongReads,
    mapper: &SeedMapper,
    visit: Visit,
    (target, wrap): (usize, usize),
    zones: &[Range<usize>],
) -> Result<Vec<Alignment>> {
    let (read, step) = (assembly.walks[visit.walk].read, assembly.step(visit));
    let (span, is_reverse) = (assembly.forward_span(step), step.node.is_reverse());
    let first = zones.partition_point(|zone| zone.end <= span.start);
    let zones = &zones[first..zones.partition_point(|zone| zone.start < span.end).max(first)];
    if zones.is_empty() {
        return Ok(Vec::new());
    }
    let range = step.read.start.saturating_sub(WRAP)..(step.read.end + WRAP).min(reads.index.length(read));
    let (bases, qualities) =
        (reads.index.stretch(read, range.clone(), is_reverse)?, reads.index.qualities(read, range, is_reverse)?);
    let near = (wrap + span.start).saturating_sub(SLACK)..wrap + span.end + SLACK;
    let Some(chain) = mapper.place_within(&bases, target, near) else { return Ok(Vec::new()) };
    let (mut aligner, name) = (Aligner::default(), read.to_le_bytes());
    let record = |zone: &Range<usize>| {
        let part = chain.around((wrap + zone.start).saturating_sub(ZONE_MARGIN)..wrap + zone.end + ZONE_MARGIN)?;
        let (start, end) = (part.on_query().start, part.on_query().end);
        // Only a chain's own ends are extended.
        let from = if start == chain.on_query().start { 0 } else { start };
        let to = if end == chain.on_query().end { bases.len() } else { end };
        let part = Chain { is_reverse, ..part.shifted_back(from) };
        Some(part.alignment(&mut aligner, (&bases[from..to], &qualities[from..to]), &mapper.targets[target], &name))
    };
    Ok(zones.iter().filter_map(record).collect())
}

/// Applies the edits to the nodes, and moves the walks along. Returns the zones that need another round, by node id.
fn apply_edits(assembly: &mut AssemblyGraph, edits: &[Vec<Edit>]) -> Vec<Vec<Range<usize>>> {
    let lifts: Vec<Lift> = edits.iter().map(|edits| Lift::new(edits)).collect();
    let old_lengths: Vec<usize> = assembly.sequences.iter().map(Vec::len).collect();
    for (id, edits) in edits.iter().enumerate().filter(|(_, edits)| !edits.is_empty()) {
        assembly.replace(id, apply(&assembly.sequences[id], edits));
    }
    for step in assembly.walks.iter_mut().flat_map(|walk| &mut walk.steps) {
        let (id, is_reverse) = (step.node.id(), step.node.is_reverse());
        let (old, new) = (old_lengths[id], assembly.sequences[id].len());
        let lifted = |position: usize| {
            if position == 0 {
                0
            } else if position == old {
                new
            } else {
                lifts[id].forward(position).min(new)
            }
        };
        let moved = |position: usize| if is_reverse { new - lifted(old - position) } else { lifted(position) };
        step.span = moved(step.span.start)..moved(step.span.end);
    }
    let zones = edits.iter().zip(&lifts).zip(&assembly.sequences).map(|((edits, lift), bases)| {
        let crowds = edits.chunk_by(|a, b| b.start <= a.end + CROWDED_WITHIN);
        let bent = crowds.filter(|crowd| crowd.len() > 1 || crowd[0].growth().unsigned_abs() >= LONG_EDIT);
        let zone = |crowd: &[Edit]| {
            let range = lift.range(&(crowd[0].start..crowd[crowd.len() - 1].end));
            range.start.saturating_sub(ZONE_MARGIN)..(range.end + ZONE_MARGIN).min(bases.len())
        };
        // Zones whose alignments would overlap are merged, or a read would vote twice.
        let mut zones = merge_ranges(bent.map(zone).collect());
        zones.dedup_by(|later, earlier| {
            (later.start < earlier.end + 4 * ZONE_MARGIN).then(|| earlier.end = later.end).is_some()
        });
        zones
    });
    zones.collect()
}
