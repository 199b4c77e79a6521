//! Polishes the nodes of a graph with the reads that walk through them, by the model of `polish`.
//!
//! It runs after repeat resolution, so that each repeat copy is polished by its own reads. `scaffold` also uses it for
//! the sequence that fills a gap.

use std::ops::Range;

use crate::align::{Aligner, Alignment};
use crate::assembly::graph::{AssemblyGraph, Visit};
use crate::error::Result;
use crate::map::{Chain, LongReads, SeedMapper};
use crate::polish::run_lengths::{self, PolishedRuns, RunTable};
use crate::polish::{self, Stretch};
use crate::seq::edit::{Edit, Lift, apply, apply_to_qualities, merge_ranges};
use crate::stats::Phred;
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

/// Polishes every node once, and then the places that changed much until they settle. Then it reviews the
/// homopolymers. Each base gets its quality.
pub fn polish_graph(assembly: &mut AssemblyGraph, reads: LongReads, seed: u64) -> Result<()> {
    let (visits, ids) = (choose_visits(assembly), assembly.graph.ids());
    let wrap = |&id: &usize| if assembly.graph.is_circle(id) { WRAP.min(assembly.graph[id].length) } else { 0 };
    let wraps = Vec::from_iter(ids.iter().map(wrap));
    let mut zones = Vec::from_iter(ids.iter().map(|&id| Vec::from_iter(std::iter::once(0..assembly.graph[id].length))));
    ids.iter().for_each(|&id| assembly.qualities[id] = vec![Phred(0); assembly.graph[id].length]);
    let (params, mut model) =
        (polish::Params { seed, is_reference_evidence: false, is_own_draft: true, ..Default::default() }, None);
    let (mut drafts, mut tables) = (Vec::new(), Vec::new());
    let mut lifts = Vec::from_iter(ids.iter().map(|_| Vec::new()));
    for round in 0..MAX_ROUNDS {
        if zones.iter().all(Vec::is_empty) {
            break;
        }
        let padded = |(&id, &wrap): (&usize, &usize)| {
            let bases = &assembly.sequences[id];
            [&bases[bases.len() - wrap..], bases, &bases[..wrap]].concat()
        };
        let targets = Vec::from_iter(ids.iter().zip(&wraps).map(padded));
        let table = |(target, &wrap): (&Vec<u8>, &usize)| RunTable::of(target, wrap..target.len() - wrap);
        let runs = if round == 0 { Vec::from_iter(targets.iter().zip(&wraps).map(table)) } else { Vec::new() };
        tables.extend(runs.iter().cloned());
        let (mapper, mut sorter) = (SeedMapper::new(&targets, reads.seeding)?, Sorter::new(Alignment::position));
        let align = |&visit: &Visit| {
            let target = ids.partition_point(|&it| it < assembly.step(visit).node.id());
            let records = align_visit(assembly, reads, &mapper, visit, (target, wraps[target]), &zones[target])?;
            let seen = runs.get(target).zip(records.first()).map(|(runs, read)| runs.observe(&targets[target], read));
            Ok((target, records, seen))
        };
        reads.index.map(&visits, align, |(target, records, seen)| {
            seen.inspect(|seen| tables[target].add(seen, records[0].is_reverse()));
            sorter.push(&records)
        })?;

        let mut edits = vec![Vec::new(); ids.len()];
        let mut take = |stretch: Stretch| {
            let target = stretch.locus.contig;
            let qualities = &mut assembly.qualities[ids[target]];
            edits[target].extend(take_calls(&stretch, wraps[target], &zones[target], qualities));
            Ok(())
        };
        model = Some(polish::run(&Genome::of(&targets)?, sorter.finish()?, model, &params, &mut take)?.0);
        for (target, lift) in apply_edits(assembly, &ids, &edits).into_iter().enumerate() {
            zones[target] = unsettled(&edits[target], &lift, assembly.graph[ids[target]].length);
            lifts[target].push(lift);
        }
        drafts.extend(targets.into_iter().filter(|_| round == 0));
    }
    let runs = drafts.iter().enumerate().map(|(target, draft)| PolishedRuns {
        table: &tables[target],
        draft,
        padding: wraps[target],
        lifts: &lifts[target],
        polished: &assembly.sequences[ids[target]],
        qualities: &assembly.qualities[ids[target]],
    });
    let calls = run_lengths::call(&Vec::from_iter(runs));
    apply_edits(assembly, &ids, &calls);
    Ok(())
}

/// Returns the edits of a stretch that lie in the zones, and writes the qualities there. The stretch counts from `wrap`
/// bases before the node.
fn take_calls(stretch: &Stretch, wrap: usize, zones: &[Range<usize>], qualities: &mut [Phred]) -> Vec<Edit<Phred>> {
    for zone in zones {
        for at in (zone.start + wrap).max(stretch.range.start)..(zone.end + wrap).min(stretch.range.end) {
            qualities[at - wrap] = stretch.positions[at - stretch.range.start].quality;
        }
    }
    let unwrapped = stretch
        .edits
        .iter()
        .filter(|edit| edit.start >= wrap)
        .map(|edit| Edit::new(edit.start - wrap..edit.end - wrap, &edit.bases).noted(edit.note.quality));
    unwrapped.filter(|edit| zones.iter().any(|zone| zone.contains(&edit.start) && edit.end <= zone.end)).collect()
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

/// Applies the edits to the nodes with these ids, and moves the walks along. Returns each node's lift.
fn apply_edits(assembly: &mut AssemblyGraph, ids: &[usize], edits: &[Vec<Edit<Phred>>]) -> Vec<Lift> {
    let lifts: Vec<Lift> = edits.iter().map(|edits| Lift::new(edits)).collect();
    let old_lengths: Vec<usize> = assembly.sequences.iter().map(Vec::len).collect();
    for (&id, edits) in ids.iter().zip(edits).filter(|(_, edits)| !edits.is_empty()) {
        assembly.replace(id, apply(&assembly.sequences[id], edits));
        assembly.qualities[id] = apply_to_qualities(&assembly.qualities[id], edits);
    }
    for step in assembly.walks.iter_mut().flat_map(|walk| &mut walk.steps) {
        let (id, is_reverse) = (step.node.id(), step.node.is_reverse());
        let (old, new, lift) =
            (old_lengths[id], assembly.sequences[id].len(), &lifts[ids.partition_point(|&it| it < id)]);
        let lifted = |position: usize| {
            if position == 0 {
                0
            } else if position == old {
                new
            } else {
                lift.forward(position).min(new)
            }
        };
        let moved = |position: usize| if is_reverse { new - lifted(old - position) } else { lifted(position) };
        step.span = moved(step.span.start)..moved(step.span.end);
    }
    lifts
}

/// Returns the zones that need another round after these edits, on the edited node of this length.
fn unsettled(edits: &[Edit<Phred>], lift: &Lift, length: usize) -> Vec<Range<usize>> {
    let crowds = edits.chunk_by(|a, b| b.start <= a.end + CROWDED_WITHIN);
    let bent = crowds.filter(|crowd| crowd.len() > 1 || crowd[0].growth().unsigned_abs() >= LONG_EDIT);
    let zone = |crowd: &[Edit<Phred>]| {
        let range = lift.range(&(crowd[0].start..crowd[crowd.len() - 1].end));
        range.start.saturating_sub(ZONE_MARGIN)..(range.end + ZONE_MARGIN).min(length)
    };
    // Zones whose alignments would overlap are merged, or a read would vote twice.
    let mut zones = merge_ranges(bent.map(zone).collect());
    zones.dedup_by(|later, earlier| {
        (later.start < earlier.end + 4 * ZONE_MARGIN).then(|| earlier.end = later.end).is_some()
    });
    zones
}
