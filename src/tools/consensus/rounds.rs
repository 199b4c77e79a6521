//! Calls, edits the reference, maps again, and so on, until the reads have nothing more to say.

use std::ops::Range;

use serde::Serialize;

use super::origin::Origins;
use super::{Params, Rounds};
use crate::align::Alignment;
use crate::edit::{Edit, Lift, apply, compose};
use crate::error::Result;
use crate::map::{self, ReadType};
use crate::polish::{self, Amplicon, Evidence, Masking, Model, ReadCounts, Stretch};
use crate::prob::Phred;
use crate::resolve::{self, Draft, Gap, Outcome, Signal};
use crate::seq::{decode, encode};
use crate::stream::{Genome, Sink, Spool};

/// Each round reaches about a read's length further into a diverged stretch; what is left then is for gap closing.
const MAX_ROUNDS: usize = 12;

/// Closing one gap can expose the next, but not for ever.
const MAX_GAP_ROUNDS: usize = 4;

/// A gap as the user sees it: on the reference, counted as in BED.
#[derive(Clone, Debug, Serialize)]
pub struct GapReport {
    #[serde(skip)]
    pub contig_index: usize,
    pub contig: String,
    pub start: usize,
    pub end: usize,
    pub signal: Signal,
    pub outcome: Outcome,
    /// Bases that the walks brought in, before polishing.
    pub new_bases: usize,
    pub support: u32,
}

/// The reads on the genome that they were last mapped to.
pub struct Mapping {
    pub records: Spool<Alignment>,
    pub read_type: ReadType,
    pub model: Model,
    /// With masks and primers where they now lie.
    pub params: polish::Params,
}

impl Mapping {
    /// One pass of polishing, across the origins of circles too.
    pub fn call(&self, genome: &Genome, circular: &[bool], sink: &mut dyn Sink<Stretch>) -> Result<ReadCounts> {
        let origins = Origins::call(genome, &self.records, circular, self.read_type, &self.model, &self.params)?;
        let mut splice = |mut stretch| {
            origins.splice_into(&mut stretch);
            sink.put(stretch)
        };
        Ok(polish::run(genome, self.records.replay(), Some(self.model.clone()), &self.params, &mut splice)?.1)
    }
}

pub struct Converged {
    /// For each contig: the edits before the last round, the bases that they led to, and the last round's calls on those.
    pub contigs: Vec<(Vec<Edit<Evidence>>, Vec<u8>, Stretch)>,
    pub counts: ReadCounts,
    pub rounds: usize,
    pub gaps: Vec<GapReport>,
}

pub fn converge(
    reference: &Genome,
    mapping: &mut Mapping,
    circular: &[bool],
    rounds: Rounds,
    params: &Params,
) -> Result<Converged> {
    let mut history: Vec<Vec<Edit<Evidence>>> = vec![Vec::new(); circular.len()];
    let (mut edited, mut gaps, mut edits_before) = (None, Vec::new(), usize::MAX);
    let limit = if let Rounds::Fixed(limit) = rounds { limit } else { MAX_ROUNDS };
    for round in 1.. {
        let (genome, mut calls) = (edited.as_ref().unwrap_or(reference), Vec::from_iter(circular.iter().map(|_| None)));
        let counts = mapping.call(genome, circular, &mut |stretch: Stretch| {
            Stretch::append(&mut calls[stretch.locus.contig], stretch);
            Ok(())
        })?;
        let calls: Vec<Stretch> = calls.into_iter().flatten().collect();
        let letters = (0..calls.len()).map(|contig| genome.whole(contig)).collect::<Result<Vec<_>>>()?;
        let bases: Vec<Vec<u8>> = letters.iter().map(|letters| encode(letters)).collect();
        let drafts: Vec<Draft> =
            calls.iter().zip(&bases).map(|(calls, bases)| draft(calls, bases, &mapping.params)).collect();

        let mut closing: Vec<Vec<Edit<Evidence>>> = vec![Vec::new(); calls.len()];
        if params.close_gaps && round <= limit.min(MAX_GAP_ROUNDS) {
            let found = resolve::close_gaps(&drafts, &mapping.records, mapping.read_type)?;
            let earlier: Vec<Lift> = history.iter().map(|edits| Lift::new(edits)).collect();
            record_gaps(&mut gaps, &found, reference, |contig, position| {
                earlier[contig].backward(drafts[contig].lift.backward(position))
            });
            for Gap { contig, edits, support, .. } in found {
                let evidence =
                    Evidence { depth: support, for_reference: [0; 2], for_edit: [0; 2], quality: Phred::CEILING };
                closing[contig].extend(edits.into_iter().map(|edit| edit.noted(evidence)));
            }
        }
        let (edits, closes) =
            (calls.iter().map(|it| it.edits.len()).sum(), closing.iter().any(|edits| !edits.is_empty()));
        // Noisy reads leave a few sites that flip for ever; once the edits stop getting fewer, that is all that is left.
        let progresses = edits > 0 && (rounds != Rounds::Auto || edits < edits_before);
        if !closes && (round >= limit || !progresses) {
            let contigs =
                history.into_iter().zip(bases).zip(calls).map(|((history, bases), calls)| (history, bases, calls));
            return Ok(Converged { contigs: contigs.collect(), counts, rounds: round, gaps });
        }
        edits_before = if closes { usize::MAX } else { edits };

        let (mut next, mut lifts) = (Genome::default(), Vec::new());
        for (contig, calls) in calls.iter().enumerate() {
            let step = compose(&calls.edits, &closing[contig], &drafts[contig].bases, Evidence::weaker);
            next.begin_contig(reference.contigs()[contig].header.clone());
            next.extend(&apply(
                &letters[contig],
                &Vec::from_iter(step.iter().map(|edit| Edit::new(edit.range(), &decode(&edit.bases)))),
            ))?;
            history[contig] = compose(&history[contig], &step, &bases[contig], Evidence::weaker);
            lifts.push(Lift::new(&step));
        }
        // A new copy of a repeat must get its share of the reads that piled up on the old ones.
        let typical_depth = resolve::typical_depth(&drafts);
        let must_move = |read: &Alignment| closes && resolve::is_in_excess(&drafts, typical_depth, read);
        let records = Spool::of(map::map_again(&next, &mapping.records, &lifts, mapping.read_type, must_move)?)?;
        follow(mapping, records, &lifts, &next, params)?;
        edited = Some(next);
    }
    unreachable!("the rounds end at their limit")
}

fn draft(calls: &Stretch, bases: &[u8], params: &polish::Params) -> Draft {
    let lift = Lift::new(&calls.edits);
    let has_call = |masking: Masking| matches!(masking, Masking::Called | Masking::Mixed | Masking::ByUser);
    let depth =
        calls.positions.iter().map(|position| if has_call(position.masking) { position.depth } else { 0 }).collect();
    let protected = params.mask.get(calls.locus.contig).into_iter().flatten().map(|range| lift.range(range)).collect();
    Draft { bases: apply(bases, &calls.edits), depth, protected, lift }
}

/// Moves everything that is tied to positions over to the edited genome.
fn follow(
    mapping: &mut Mapping,
    records: Spool<Alignment>,
    lifts: &[Lift],
    genome: &Genome,
    params: &Params,
) -> Result<()> {
    for (mask, lift) in mapping.params.mask.iter_mut().zip(lifts) {
        mask.iter_mut().for_each(|range| *range = lift.range(range));
    }
    for Amplicon { contig, left, right, .. } in &mut mapping.params.amplicons {
        [left, right].into_iter().for_each(|primer| *primer = lifts[*contig].range(primer));
    }
    if params.model.is_none() {
        // The new reference is only our own guess, and deserves no more trust than the user's did.
        let divergence = mapping.model.divergence.clone();
        mapping.model = Model { divergence, ..polish::fit(genome, records.replay(), &mapping.params)? };
    }
    mapping.records = records;
    Ok(())
}

/// A gap that an earlier round left open is judged anew, and keeps the count of what it had gained.
fn record_gaps(
    reports: &mut Vec<GapReport>,
    found: &[Gap],
    reference: &Genome,
    to_reference: impl Fn(usize, usize) -> usize,
) {
    let mut open: Vec<GapReport> = reports.extract_if(.., |report| report.outcome != Outcome::Closed).collect();
    for Gap { contig, range, signal, outcome, edits, support } in found {
        let Range { start, end } = to_reference(*contig, range.start)..to_reference(*contig, range.end);
        let earlier = open.extract_if(.., |it| it.contig_index == *contig && it.start <= end && start <= it.end);
        let (gained, signal) =
            earlier.fold((0, *signal), |(gained, _), earlier| (gained + earlier.new_bases, earlier.signal));
        let new_bases =
            gained + edits.iter().flat_map(|edit| &edit.bases).filter(|&&base| base != crate::seq::UNKNOWN).count();
        let (name, outcome, support) = (reference.contigs()[*contig].label(), *outcome, *support);
        reports.push(GapReport {
            contig_index: *contig,
            contig: name,
            start,
            end,
            signal,
            outcome,
            new_bases,
            support,
        });
    }
    reports.sort_by_key(|report| (report.contig_index, report.start));
}
