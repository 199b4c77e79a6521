//! Runs the rounds of `consensus`. Each polishes, closes gaps if asked to, edits the reference and maps the reads
//! again, until nothing more changes. `rebase` then takes the result back to the user's reference.

use std::ops::Range;
use std::sync::Arc;

use super::gap_reports::{GapReport, record_gaps};
use super::gaps::{GapOutcome, JudgedGap, PolishedDraft, SAMPLED_EVERY, close_gaps, excess_depth, is_in_excess};
use super::origin::OriginCalls;
use super::{DISTANT, Params, RoundCount, zones};
use crate::align::Alignment;
use crate::error::Result;
use crate::map::{self, MapOptions, ReadType};
use crate::polish::{
    self, ConsensusModel, DepthTrack, EditEvidence, LARGE_GAP, Masking, Position, Primer, ReadCounts, Stretch,
};
use crate::seq::edit::{Edit, Lift, apply, apply_to_letters, compose, merge_ranges};
use crate::seq::encode;
use crate::stats::{Phred, median};
use crate::stream::{Genome, Sink, Spool};

/// The most rounds under `auto`. Each reaches about a read's length further into a diverged stretch; what is left then
/// is for gap closing.
const MAX_ROUNDS: usize = 12;

/// The most rounds that close gaps. Closing one gap can expose the next, but not for ever.
const MAX_GAP_ROUNDS: usize = 4;

/// Reads this near a zone are kept, so that the calls inside it have their whole context.
const KEPT_AROUND_ZONES: usize = 500;

/// The reads on the genome that they were last mapped to, with all that is needed to polish it.
pub struct MappedReads {
    pub records: Spool<Alignment>,
    pub read_type: ReadType,
    pub model: ConsensusModel,
    /// The polishing settings, with masks and primers lifted to that genome.
    pub params: polish::Params,
    /// The depth of all reads on that genome, if a pass will have only some of them.
    pub depths: Option<Arc<DepthTrack>>,
}

impl MappedReads {
    /// Runs one pass of polishing, across the origins of circles too.
    pub fn call(&self, genome: &Genome, circular: &[bool], sink: &mut dyn Sink<Stretch>) -> Result<ReadCounts> {
        let origins = OriginCalls::call(
            genome,
            &self.records,
            circular,
            self.read_type,
            &self.model,
            &self.params,
            self.depths.as_deref(),
        )?;
        let mut circle = None;
        let mut splice = |stretch: Stretch| {
            if !circular[stretch.locus.contig] {
                return sink.put(stretch);
            }
            Stretch::append(&mut circle, stretch);
            circle.take_if(|whole| whole.range == whole.locus.range).map_or(Ok(()), |mut whole| {
                origins.splice_into(&mut whole);
                sink.put(whole)
            })
        };
        Ok(polish::run(genome, self.records.replay(), Some(self.model.clone()), &self.params, &mut splice)?.1)
    }
}

/// The state of one contig between rounds.
pub struct ContigState {
    /// The edits of the reference that the earlier rounds made, and the letters that they led to.
    pub history: Vec<Edit<EditEvidence>>,
    pub letters: Vec<u8>,
    /// The latest calls, in the positions of `letters`.
    pub calls: Stretch,
    /// The ranges that still have their reads, and so can be called again.
    zones: Vec<Range<usize>>,
    /// The open gaps whose sides have been extended.
    exhausted: Vec<Range<usize>>,
}

impl ContigState {
    /// Takes out the edits in doubt, which a further round would take for the reference and so confirm. In or beside
    /// new sequence they stay, since what they replace is only one read's guess.
    fn withhold_doubts(&mut self) {
        let lift = Lift::new(&self.history);
        let long = self.history.iter().filter(|edit| edit.bases.len() >= LARGE_GAP);
        let new =
            merge_ranges(long.map(|edit| lift.forward(edit.start.saturating_sub(1))..lift.forward(edit.end)).collect());
        self.calls
            .withhold(|edit, masking| masking == Masking::Junction || zones::touches(&new, &edit.range(), LARGE_GAP));
    }

    /// Applies the edits of the calls and then those of the `gaps`, and keeps only `zones` open to change. Returns the
    /// lift from the old positions to the new.
    fn step(&mut self, draft: &PolishedDraft, gaps: &[JudgedGap], zones: &[Range<usize>]) -> Lift {
        let closing = closing_edits(gaps, &self.calls, &draft.lift);
        let step = compose(&self.calls.edits, &closing, &draft.bases, EditEvidence::weaker);
        let (lift, after_closing) = (Lift::new(&step), Lift::new(&closing));
        self.history = compose(&self.history, &step, &encode(&self.letters), EditEvidence::weaker);
        self.letters = apply_to_letters(&self.letters, &step);
        self.calls = zones::carry_over(&self.calls, &step, &lift);

        let start = |zone: &Range<usize>| if zone.start == 0 { 0 } else { lift.forward(zone.start) };
        self.zones = zones.iter().map(|zone| start(zone)..lift.forward(zone.end)).collect();
        self.calls.minor.retain(|edit| zones::is_large(edit) || !zones::touches(&self.zones, &edit.range(), 0));
        let extended = gaps.iter().filter(|gap| gap.outcome != GapOutcome::Closed && !gap.edits.is_empty());
        let extended = extended
            .map(|gap| after_closing.forward(gap.range.start.saturating_sub(1))..after_closing.forward(gap.range.end));
        self.exhausted = self.exhausted.iter().map(|gap| lift.range(gap)).chain(extended).collect();
        lift
    }
}

/// Returns the edits of gap closing in order, with evidence that stands in until the next round has seen them.
/// `polishing` lifts the positions of `calls` to those of the gaps.
fn closing_edits(gaps: &[JudgedGap], calls: &Stretch, polishing: &Lift) -> Vec<Edit<EditEvidence>> {
    let mut closing = Vec::new();
    for JudgedGap { edits, support, .. } in gaps {
        for edit in edits {
            // No later round can count the molecules that still have a deleted stretch, so its median depth does.
            let deleted = &calls.positions[polishing.backward(edit.start)..polishing.backward(edit.end)];
            let on = |strand: usize| {
                median(deleted.iter().map(|it| it.ref_count[strand].into()).collect()).unwrap_or(0.0) as u32
            };
            let for_reference = if zones::is_large(edit) { [on(0), on(1)] } else { [0; 2] };
            let evidence = EditEvidence { depth: *support, for_reference, for_edit: [0; 2], quality: Phred::CEILING };
            closing.push(edit.clone().noted(evidence));
        }
    }
    // A gap across the origin comes last, and may edit the start.
    closing.sort_by_key(|edit| (edit.start, edit.end));
    closing
}

/// The state after the last round.
pub struct Converged {
    pub contigs: Vec<ContigState>,
    pub counts: ReadCounts,
    pub rounds: usize,
    pub gaps: Vec<GapReport>,
}

/// Runs the rounds, up to their limit or until the edits end.
pub fn converge(
    reference: &Genome,
    mapped: &mut MappedReads,
    circular: &[bool],
    rounds: RoundCount,
    params: &Params,
) -> Result<Converged> {
    let mut whole: Vec<Option<Stretch>> = circular.iter().map(|_| None).collect();
    let mut counts = mapped.call(reference, circular, &mut |stretch: Stretch| {
        Stretch::append(&mut whole[stretch.locus.contig], stretch);
        Ok(())
    })?;
    let start = |calls: Stretch| {
        let letters = reference.whole(calls.locus.contig)?;
        Ok(ContigState {
            history: Vec::new(),
            letters,
            zones: Vec::from([calls.range.clone()]),
            exhausted: Vec::new(),
            calls,
        })
    };
    let mut contigs = whole.into_iter().flatten().map(start).collect::<Result<Vec<_>>>()?;

    let (mut gaps, mut edits_before) = (Vec::new(), usize::MAX);
    let limit = if let RoundCount::Fixed(limit) = rounds { limit } else { MAX_ROUNDS };
    for round in 1.. {
        contigs.iter_mut().for_each(ContigState::withhold_doubts);
        let drafts: Vec<PolishedDraft> = contigs
            .iter()
            .zip(circular)
            .map(|(contig, &is_circular)| draft(contig, is_circular, &mapped.params))
            .collect();
        let mut found = Vec::new();
        if params.close_gaps && round <= limit.min(MAX_GAP_ROUNDS) {
            found = close_gaps(&drafts, &mapped.records, mapped.read_type)?;
            let aligned = |contig: usize, position: usize| drafts[contig].lift.backward(position);
            let earlier: Vec<Lift> = contigs.iter().map(|contig| Lift::new(&contig.history)).collect();
            record_gaps(&mut gaps, &found, reference, |contig, position| {
                earlier[contig].backward(aligned(contig, position))
            });
        }
        let (edits, closes) =
            (contigs.iter().map(|it| it.calls.edits.len()).sum(), found.iter().any(|gap| !gap.edits.is_empty()));
        // Noisy reads leave a few sites that flip for ever. Once the edits stop getting fewer, only those are left.
        let progresses = edits > 0 && (rounds != RoundCount::Auto || edits < edits_before);
        if !closes && (round >= limit || !progresses) {
            return Ok(Converged { contigs, counts, rounds: round, gaps });
        }
        edits_before = if closes { usize::MAX } else { edits };

        let genome = advance(&mut contigs, mapped, &drafts, &found, circular, params)?;
        let unmapped = mapped
            .call(&genome, circular, &mut |fresh: Stretch| {
                let ContigState { calls, zones, .. } = &mut contigs[fresh.locus.contig];
                zones::update(calls, &fresh, zones);
                Ok(())
            })?
            .unmapped;
        // Reads outside the zones are dropped and not counted again. Unmapped reads are all kept, so their count is
        // whole.
        (counts.used, counts.unmapped) = ((counts.used + counts.unmapped).saturating_sub(unmapped), unmapped);
    }
    unreachable!("the rounds end at their limit")
}

/// Makes a round's edits, moves the reads that still matter, and returns the edited genome.
fn advance(
    contigs: &mut [ContigState],
    mapped: &mut MappedReads,
    drafts: &[PolishedDraft],
    gaps: &[JudgedGap],
    circular: &[bool],
    params: &Params,
) -> Result<Genome> {
    // A new copy of a repeat must get its part of the reads that piled up on the old ones.
    let excess_depth = if params.close_gaps { excess_depth(drafts) } else { u32::MAX };
    let (mut genome, mut lifts, mut kept, mut rebuilt) = (Genome::default(), Vec::new(), Vec::new(), Vec::new());
    for (index, (contig, draft)) in contigs.iter_mut().zip(drafts).enumerate() {
        let gaps =
            &gaps[gaps.partition_point(|gap| gap.contig < index)..gaps.partition_point(|gap| gap.contig <= index)];
        rebuilt.push(merge_ranges(zones::gap_ranges(gaps, &draft.lift)));
        let zones = zones::find(&contig.calls, &rebuilt[index], circular[index], excess_depth, mapped.read_type);
        let zones = zones::within(&zones, &contig.zones);
        let lift = contig.step(draft, gaps, &zones);
        genome.begin_contig(format!("{}", index + 1).into_bytes());
        genome.extend(&contig.letters)?;
        lifts.push(lift);
        kept.push(zones);
    }
    let matters = |read: &Alignment| {
        !read.is_mapped() || zones::touches(&kept[read.contig as usize], &read.span(), KEPT_AROUND_ZONES)
    };
    let has_new_sequence = gaps.iter().any(|gap| !gap.edits.is_empty());
    let must_move = |read: &Alignment| {
        has_new_sequence
            && (zones::touches(&rebuilt[read.contig as usize], &read.span(), 0)
                || is_in_excess(drafts, excess_depth, read))
    };
    let options = MapOptions { keeps_runners_up: mapped.params.is_draft, ..MapOptions::of(mapped.read_type) };
    let records = Spool::of(map::map_again(&genome, &mapped.records, &lifts, options, matters, must_move)?)?;
    move_to_edited(mapped, records, &lifts, contigs, &genome, params)?;
    Ok(genome)
}

/// Returns a contig with this round's edits applied, for gap closing.
fn draft(
    ContigState { calls, letters, zones, exhausted, .. }: &ContigState,
    is_circular: bool,
    params: &polish::Params,
) -> PolishedDraft {
    let lift = Lift::new(&calls.edits);
    // Foreign reads are no sign that the sample has a stretch, unless they are as deep as its own.
    let called = calls.positions.iter().filter(|it| it.masking == Masking::Called).map(|it| it.depth.into());
    let typical = median(called.step_by(SAMPLED_EVERY).collect()).unwrap_or(0.0);
    let depth = |position: &Position| match position.masking {
        Masking::NoReads | Masking::LowDepth | Masking::Unsupported => 0,
        Masking::Foreign if 2.0 * f64::from(position.depth) < typical => 0,
        _ => position.depth,
    };
    let depth = calls.positions.iter().map(depth).collect();
    let at_junctions = calls.positions.iter().enumerate().filter(|(_, it)| it.masking == Masking::Junction);
    let junctions = merge_ranges(at_junctions.map(|(position, _)| position..position + 1).collect());
    let protected = params.mask.get(calls.locus.contig).into_iter().flatten().map(|range| lift.range(range)).collect();
    PolishedDraft {
        bases: apply(&encode(letters), &calls.edits),
        is_circular,
        depth,
        junctions,
        live: zones.clone(),
        protected,
        exhausted: exhausted.iter().map(|gap| lift.range(gap)).collect(),
        lift,
    }
}

/// Moves the reads, masks and primers over to the edited genome, and fits the model again if the reference was distant.
fn move_to_edited(
    mapped: &mut MappedReads,
    records: Spool<Alignment>,
    lifts: &[Lift],
    contigs: &[ContigState],
    genome: &Genome,
    params: &Params,
) -> Result<()> {
    mapped.params.checks_reference = false;
    let moved =
        |depths: &Arc<DepthTrack>| Arc::new(depths.moved(genome, |contig, position| lifts[contig].backward(position)));
    mapped.depths = mapped.depths.as_ref().map(moved);
    mapped.params.depths = mapped.depths.clone();
    mapped.params.mask.resize(contigs.len(), Vec::new());
    for ((mask, lift), ContigState { letters, exhausted, .. }) in mapped.params.mask.iter_mut().zip(lifts).zip(contigs)
    {
        // Reads that a mapper stretches across the N of an open gap must not close it.
        let unknown = exhausted.iter().cloned().flatten().filter(|&at| letters[at] == b'N').map(|at| at..at + 1);
        *mask = merge_ranges(mask.iter().map(|range| lift.range(range)).chain(unknown).collect());
    }
    for Primer { contig, range, .. } in &mut mapped.params.primers {
        *range = lifts[*contig].range(range);
    }
    // Errors counted against a first consensus that was far off were partly its own.
    if params.model.is_none() && mapped.model.divergence.total() > DISTANT {
        // The new reference is only our own guess, and deserves no more trust than the user's did.
        let ConsensusModel { divergence, depth, .. } = mapped.model.clone();
        mapped.model = ConsensusModel { divergence, depth, ..polish::fit(genome, records.replay(), &mapped.params)? };
    }
    mapped.records = records;
    Ok(())
}
