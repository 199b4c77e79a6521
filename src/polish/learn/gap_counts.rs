//! Counts the reads' indel errors as `error_counts` aligns them, and turns the counts into the model's [`Gaps`].

use std::array::from_fn;

use super::rates::{EventCounts, probability, rate, smooth};
use crate::polish::model::QUALITIES;
use crate::polish::model::gaps::{GAP_CLASSES, Gaps, RUN_LENGTHS, SequencedBases};
use crate::seq::UNKNOWN;
use crate::seq::edit::Edit;

/// Gaps this near an end are not counted. Mappers hide true indels there, which is no error of the sequencer's.
const END_ZONE: usize = 4;

/// A gap counts as at most this long. A longer one is more likely a second haplotype than a sequencing error, and says
/// nothing about how errors extend.
pub const MAX_COUNTED_GAP: usize = 8;

/// The weight, in homopolymers, of the prior that each length takes from the one before. It is not counted in reads,
/// because all reads of one homopolymer seem to err alike if the consensus has it wrong.
const BORROWED_RUNS: f64 = 8.0;

/// A table indexed by base and by homopolymer length.
type ByRun = [[f64; RUN_LENGTHS]; 4];

/// The gaps in some reads, and the places where there could have been one.
pub struct GapCounts {
    /// The true bases that the reads cover.
    bases: ByRun,
    /// The deletions, by their first base.
    deleted: ByRun,
    /// The insertions that lengthen a homopolymer.
    repeated: ByRun,
    /// Those of them at either end of the homopolymer. The ones before it are marked.
    repeated_at_ends: EventCounts,
    /// For each base, its insertions between two other bases, and the number of such places.
    foreign: [[f64; 2]; 4],
    deletions: EventCounts,
    insertions: EventCounts,
    /// The bases of insertions after the first. Those that repeat the base before are marked.
    later_inserted: EventCounts,
    /// For each class of gap and each quality, the number of gaps and the number of places without one.
    by_quality: Vec<[[i32; 2]; QUALITIES]>,
}

impl Default for GapCounts {
    fn default() -> Self {
        Self {
            bases: Default::default(),
            deleted: Default::default(),
            repeated: Default::default(),
            repeated_at_ends: EventCounts::default(),
            foreign: Default::default(),
            deletions: EventCounts::default(),
            insertions: EventCounts::default(),
            later_inserted: EventCounts::default(),
            by_quality: vec![[[0; 2]; QUALITIES]; GAP_CLASSES],
        }
    }
}

impl GapCounts {
    /// Counts the gaps of one piece of a read. `edits` turn `truth` into the read, and `runs` has the homopolymer bin
    /// of each base that is reliable.
    pub fn add(&mut self, sequenced: &SequencedBases, truth: &[u8], runs: &[Option<u8>], edits: &[Edit]) {
        let inner = END_ZONE..truth.len().saturating_sub(END_ZONE);
        let cell = |index: usize| {
            let run = runs.get(index).copied().flatten()?;
            Some((usize::from(truth[index]), usize::from(run))).filter(|(base, _)| *base < 4)
        };
        let mut pairs = [[0; 4]; 5];
        for (index, (base, run)) in inner.clone().filter_map(|index| Some((index, cell(index)?))) {
            self.bases[base][run] += 1.0;
            pairs[usize::from(truth[index - 1])][base] += 1;
        }
        for (other, [_, places]) in self.foreign.iter_mut().enumerate() {
            let without = pairs.iter().enumerate().filter(|(before, _)| *before != other);
            *places += f64::from(without.map(|(_, row)| row.iter().sum::<u32>() - row[other]).sum::<u32>());
        }
        for index in 0..sequenced.bases.len() {
            self.note(sequenced.insertion(index), 1, 1);
            let ([base, next], [own, following, neither]) = sequenced.losses(index);
            let (like_own, like_next) = (i32::from(base != UNKNOWN), i32::from((next != UNKNOWN) & (next != base)));
            self.note(own, 1, like_own);
            self.note(following, 1, like_next);
            self.note(neither, 1, 4 - like_own - like_next);
        }
        let mut growth = 0;
        for edit in edits.iter().filter(|edit| edit.growth() != 0) {
            let offset = edit.start.saturating_add_signed(growth);
            growth += edit.growth();
            let Some((base, run)) = cell(edit.start).filter(|_| inner.contains(&edit.start) && offset > 0) else {
                continue;
            };
            let length = edit.growth().unsigned_abs().min(MAX_COUNTED_GAP);
            if edit.is_deletion() {
                self.deletions.add(length - 1);
                self.deleted[base][run] += 1.0;
                self.note(sequenced.deletions(offset - 1, |entry| entry)[base], 0, 1);
                continue;
            }
            self.insertions.add(length - 1);
            let inserted = &edit.bases[..length];
            inserted.windows(2).for_each(|pair| self.later_inserted.add(usize::from(pair[0] == pair[1])));
            for index in offset..offset + length {
                self.note(sequenced.insertion(index), 0, 1);
                self.note(sequenced.insertion(index), 1, -1);
            }
            let is_like = [edit.start - 1, edit.start].map(|index| truth[index] == inserted[0]);
            if is_like[0] != is_like[1] {
                self.repeated_at_ends.add(usize::from(is_like[1]));
            }
            if !is_like.contains(&true) {
                self.foreign.get_mut(usize::from(inserted[0])).into_iter().for_each(|counts| counts[0] += 1.0);
            } else if let Some((base, run)) = cell(edit.start - usize::from(is_like[0])) {
                self.repeated[base][run] += 1.0;
            }
        }
    }

    /// Adds to an entry of `by_quality`: to its gaps if `side` is 0, and to its places without one if it is 1.
    fn note(&mut self, [class, quality]: [usize; 2], side: usize, count: i32) {
        self.by_quality[class][quality][side] += count;
    }
}

/// Estimates the gap rates from all counts. `depth` is the sample's mean depth.
pub fn fit(counts: &[&GapCounts], depth: f64, prior: &Gaps) -> Gaps {
    let sum = |field: &dyn Fn(&GapCounts) -> f64| counts.iter().map(|it| field(it)).sum::<f64>();
    let changes = |field: fn(&GapCounts) -> EventCounts| counts.iter().map(|it| field(it)).sum::<EventCounts>();
    let by_run = |field: fn(&GapCounts) -> &ByRun| from_fn(|base| from_fn(|run| sum(&|it| field(it)[base][run])));
    let (bases, deletions, insertions): (ByRun, _, _) =
        (by_run(|it| &it.bases), changes(|it| it.deletions), changes(|it| it.insertions));
    let foreign: [[f64; 2]; 4] = from_fn(|base| from_fn(|side| sum(&|it| it.foreign[base][side])));
    let [inserted, places] = [0, 1].map(|side| foreign.iter().map(|it| it[side]).sum());
    let any_foreign = probability(inserted, places, prior.mean_insertion());
    let scales = |class: usize| {
        let bins: [[f64; 2]; QUALITIES] =
            from_fn(|it| from_fn(|side| sum(&|all| all.by_quality[class][it][side].into())));
        let [gaps, places] = [0, 1].map(|side| bins.iter().map(|it| it[side]).sum::<f64>());
        smooth(&bins.map(|bin| [bin[0], bin[1] * gaps / places.max(1.0)]))
    };
    let fraction = |changes: EventCounts, prior: f64| probability(changes.marked, changes.events, prior);
    let extension = |gaps: EventCounts, prior: f64| probability(gaps.marked, gaps.events + gaps.marked, prior);
    Gaps {
        mean: probability(deletions.events + insertions.events, bases.as_flattened().iter().sum(), prior.mean),
        deletion_by_run: rates_by_run(&by_run(|it| &it.deleted), &bases, depth, prior.deletion_by_run[0][0]),
        repetition_by_run: rates_by_run(&by_run(|it| &it.repeated), &bases, depth, prior.repetition_by_run[0][0]),
        leading_share: fraction(changes(|it| it.repeated_at_ends), prior.leading_share),
        insertion: foreign.map(|[inserted, places]| probability(inserted, places, any_foreign)),
        deletion_extension: extension(deletions, prior.deletion_extension),
        insertion_extension: extension(insertions, prior.insertion_extension),
        extension_repeat_share: fraction(changes(|it| it.later_inserted), prior.extension_repeat_share),
        scale_by_quality: (0..GAP_CLASSES).map(scales).collect(),
    }
}

/// Returns the rate for each base and homopolymer length, as a rate common to all bases times a factor for each base.
/// Long homopolymers are rare, so each length takes both from the length before as its prior.
fn rates_by_run(events: &ByRun, bases: &ByRun, depth: f64, first: f64) -> [Vec<f64>; 4] {
    let (mut common, mut factors, mut rates) = (first, [1.0; 4], [const { Vec::new() }; 4]);
    for run in 0..RUN_LENGTHS {
        let weighted: f64 = (0..4).map(|base| bases[base][run] * factors[base]).sum();
        let borrowed = if run == 0 { 0.0 } else { BORROWED_RUNS * depth * (run + 1) as f64 };
        let seen: f64 = events.iter().map(|it| it[run]).sum();
        common = probability(seen + borrowed * common, weighted + borrowed, common);
        for (base, rates) in rates.iter_mut().enumerate() {
            let (seen, prior) = (events[base][run], factors[base]);
            factors[base] = rate(seen + borrowed * common * prior, (bases[base][run] + borrowed) * common, prior);
            rates.push((common * factors[base]).clamp(1e-9, 0.9));
        }
    }
    rates
}
