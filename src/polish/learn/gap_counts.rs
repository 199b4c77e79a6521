//! Counts the reads' gaps, and turns the counts into rates.

use std::array::from_fn;

use super::rates::{Changes, chance, rate, smooth};
use crate::polish::model::QUALITIES;
use crate::polish::model::gaps::{GAP_CLASSES, Gaps, RUN_LENGTHS, Signal};
use crate::seq::UNKNOWN;
use crate::seq::edit::Edit;

/// Mappers hide true indels this near a read's end, and that is no error of the sequencer's.
const END_ZONE: usize = 4;

/// A longer gap is more likely a second haplotype than a slip, and says nothing about how slips extend.
pub const MAX_COUNTED_GAP: usize = 8;

/// All reads of one homopolymer err alike if the consensus has it wrong, so a prior weighs as much as this many do.
const BORROWED_RUNS: f64 = 8.0;

/// By base and homopolymer length.
type ByRun = [[f64; RUN_LENGTHS]; 4];

pub struct GapCounts {
    bases: ByRun,
    deleted: ByRun,
    repeated: ByRun,
    /// Marked if before the homopolymer.
    repeated_at_ends: Changes,
    /// By base: the insertions between two others, and the places for one.
    foreign: [[f64; 2]; 4],
    deletions: Changes,
    insertions: Changes,
    /// Marked if like the base before.
    later_inserted: Changes,
    /// By class and quality: the gaps, and the places without one.
    by_quality: Vec<[[i32; 2]; QUALITIES]>,
}

impl Default for GapCounts {
    fn default() -> Self {
        Self {
            bases: Default::default(),
            deleted: Default::default(),
            repeated: Default::default(),
            repeated_at_ends: Changes::default(),
            foreign: Default::default(),
            deletions: Changes::default(),
            insertions: Changes::default(),
            later_inserted: Changes::default(),
            by_quality: vec![[[0; 2]; QUALITIES]; GAP_CLASSES],
        }
    }
}

impl GapCounts {
    /// `edits` turn `truth` into the read. `runs` has the homopolymer bin of each base that can be relied on.
    pub fn add(&mut self, signal: &Signal, truth: &[u8], runs: &[Option<u8>], edits: &[Edit]) {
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
        for index in 0..signal.bases.len() {
            self.note(signal.insertion(index), 1, 1);
            let ([base, next], [own, following, neither]) = signal.losses(index);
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
                self.note(signal.deletions(offset - 1, |entry| entry)[base], 0, 1);
                continue;
            }
            self.insertions.add(length - 1);
            let inserted = &edit.bases[..length];
            inserted.windows(2).for_each(|pair| self.later_inserted.add(usize::from(pair[0] == pair[1])));
            for index in offset..offset + length {
                self.note(signal.insertion(index), 0, 1);
                self.note(signal.insertion(index), 1, -1);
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

    fn note(&mut self, [class, quality]: [usize; 2], side: usize, count: i32) {
        self.by_quality[class][quality][side] += count;
    }
}

pub fn fit(counts: &[&GapCounts], depth: f64, prior: &Gaps) -> Gaps {
    let sum = |field: &dyn Fn(&GapCounts) -> f64| counts.iter().map(|it| field(it)).sum::<f64>();
    let changes = |field: fn(&GapCounts) -> Changes| counts.iter().map(|it| field(it)).sum::<Changes>();
    let by_run = |field: fn(&GapCounts) -> &ByRun| from_fn(|base| from_fn(|run| sum(&|it| field(it)[base][run])));
    let (bases, deletions, insertions): (ByRun, _, _) =
        (by_run(|it| &it.bases), changes(|it| it.deletions), changes(|it| it.insertions));
    let foreign: [[f64; 2]; 4] = from_fn(|base| from_fn(|side| sum(&|it| it.foreign[base][side])));
    let [inserted, places] = [0, 1].map(|side| foreign.iter().map(|it| it[side]).sum());
    let any_foreign = chance(inserted, places, prior.mean_insertion());
    let scales = |class: usize| {
        let bins: [[f64; 2]; QUALITIES] =
            from_fn(|it| from_fn(|side| sum(&|all| all.by_quality[class][it][side].into())));
        let [gaps, places] = [0, 1].map(|side| bins.iter().map(|it| it[side]).sum::<f64>());
        smooth(&bins.map(|bin| [bin[0], bin[1] * gaps / places.max(1.0)]))
    };
    let share = |changes: Changes, prior: f64| chance(changes.marked, changes.events, prior);
    let extension = |gaps: Changes, prior: f64| chance(gaps.marked, gaps.events + gaps.marked, prior);
    Gaps {
        mean: chance(deletions.events + insertions.events, bases.as_flattened().iter().sum(), prior.mean),
        deletion_by_run: rates_by_run(&by_run(|it| &it.deleted), &bases, depth, prior.deletion_by_run[0][0]),
        repetition_by_run: rates_by_run(&by_run(|it| &it.repeated), &bases, depth, prior.repetition_by_run[0][0]),
        leading_share: share(changes(|it| it.repeated_at_ends), prior.leading_share),
        insertion: foreign.map(|[inserted, places]| chance(inserted, places, any_foreign)),
        deletion_extension: extension(deletions, prior.deletion_extension),
        insertion_extension: extension(insertions, prior.insertion_extension),
        extension_repeat_share: share(changes(|it| it.later_inserted), prior.extension_repeat_share),
        scale_by_quality: (0..GAP_CLASSES).map(scales).collect(),
    }
}

/// Long runs are rare, so each length borrows from the one before: its rate for all bases, and each base's factor.
fn rates_by_run(events: &ByRun, bases: &ByRun, depth: f64, first: f64) -> [Vec<f64>; 4] {
    let (mut common, mut factors, mut rates) = (first, [1.0; 4], [const { Vec::new() }; 4]);
    for run in 0..RUN_LENGTHS {
        let weighted: f64 = (0..4).map(|base| bases[base][run] * factors[base]).sum();
        let borrowed = if run == 0 { 0.0 } else { BORROWED_RUNS * depth * (run + 1) as f64 };
        let seen: f64 = events.iter().map(|it| it[run]).sum();
        common = chance(seen + borrowed * common, weighted + borrowed, common);
        for (base, rates) in rates.iter_mut().enumerate() {
            let (seen, prior) = (events[base][run], factors[base]);
            factors[base] = rate(seen + borrowed * common * prior, (bases[base][run] + borrowed) * common, prior);
            rates.push((common * factors[base]).clamp(1e-9, 0.9));
        }
    }
    rates
}
