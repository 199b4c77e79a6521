//! The figures of a run of `correct`, which become its JSON and HTML reports. Each page's outcome is counted on the
//! thread that corrected it, and then added to the totals.

use std::collections::BTreeMap;

use serde::Serialize;

use super::suffix_array::SuffixArraySettings;
use super::{Change, ChangeKind};
use crate::correction::Calibration;
use crate::kmer::Spectrum;
use crate::stream::{Mate, Page};

/// Later cycles, which only long reads have, are counted with this one.
const LAST_CYCLE: usize = 1000;

/// The spectrum lists higher k-mer counts as this one.
const HIGHEST_COUNT: u64 = 10_000;

#[derive(Default, Serialize)]
pub struct Summary {
    pub method: &'static str,
    pub reads: u64,
    pub pairs: u64,
    pub bases: u64,
    pub mean_read_length: f64,
    /// This and the depth are `None` where too few k-mers recur to tell.
    pub genome_size: Option<u64>,
    pub depth: Option<f64>,
    pub substitution_error_rate: Option<f64>,
    pub indel_error_rate: Option<f64>,
    pub kmer_lengths: Vec<usize>,
    pub min_count: Option<u32>,
    /// The fraction of the bases that could be compared with other reads.
    pub covered_share: f64,
    pub reads_changed: u64,
    pub edits: u64,
    #[serde(flatten)]
    pub by_kind: EditsByKind,
    /// The number of bases that differ from the other reads, but were left alone.
    pub doubtful_bases: u64,
    pub index: Option<IndexSize>,
    pub suffix_array: Option<SuffixArraySettings>,
    pub qualities: Vec<Calibration>,
    pub edits_by_cycle: Vec<CycleEdits>,
    pub spectrum: SpectrumReport,
}

/// The default method's number of forks, and the size of its indexes.
#[derive(Serialize)]
pub struct IndexSize {
    pub forks: u64,
    pub bytes_in_memory: usize,
    pub bytes_on_disk: usize,
}

#[derive(Clone, Copy, Default, Serialize)]
pub struct EditsByKind {
    pub substitutions: u64,
    pub unknowns_filled: u64,
    pub insertions: u64,
    pub deletions: u64,
}

impl EditsByKind {
    pub fn total(&self) -> u64 {
        self.substitutions + self.unknowns_filled + self.insertions + self.deletions
    }

    fn add(&mut self, kind: ChangeKind) {
        *match kind {
            ChangeKind::Substitution => &mut self.substitutions,
            ChangeKind::Unknown => &mut self.unknowns_filled,
            ChangeKind::Insertion => &mut self.insertions,
            ChangeKind::Deletion => &mut self.deletions,
        } += 1;
    }
}

/// The edits at one cycle of one mate, both counted from 1.
#[derive(Serialize)]
pub struct CycleEdits {
    /// Single reads count as first mates.
    pub mate: u8,
    pub cycle: usize,
    #[serde(flatten)]
    pub by_kind: EditsByKind,
}

#[derive(Default, Serialize)]
pub struct SpectrumReport {
    pub kmer_length: usize,
    pub counts: Vec<SpectrumRow>,
}

#[derive(Serialize)]
pub struct SpectrumRow {
    pub count: u64,
    pub kmers: u64,
}

impl SpectrumReport {
    pub fn of(spectrum: &Spectrum) -> Self {
        let mut pooled = BTreeMap::new();
        spectrum
            .distinct
            .iter()
            .for_each(|(&count, kmers)| *pooled.entry(count.min(HIGHEST_COUNT)).or_default() += kmers);
        Self {
            kmer_length: spectrum.k,
            counts: pooled.into_iter().map(|(count, kmers)| SpectrumRow { count, kmers }).collect(),
        }
    }
}

/// The counts from correcting one page.
#[derive(Default)]
pub struct PageOutcome {
    pub covered_bases: u64,
    pub doubtful_bases: u64,
    reads_changed: u64,
    /// For each edit: whether it is in a second mate, its cycle from 0, and its kind.
    edits: Vec<(bool, u16, ChangeKind)>,
}

impl PageOutcome {
    /// Counts the page's changes, which must be in the order of their reads.
    pub fn note(&mut self, page: &Page, changes: &[Change]) {
        let mut reads = page.reads().enumerate();
        for own in changes.chunk_by(|a, b| a.read == b.read) {
            let Some((_, read)) = reads.find(|(number, _)| *number == own[0].read) else { break };
            let edit =
                |it: &Change| (read.mate == Mate::Second, it.position.min(LAST_CYCLE - 1) as u16, it.kind(&read));
            self.edits.extend(own.iter().map(edit));
            self.reads_changed += 1;
        }
    }
}

/// The sum of the pages' outcomes.
pub struct EditTotals {
    pub covered_bases: u64,
    by_cycle: [Vec<EditsByKind>; 2],
}

impl EditTotals {
    pub fn new(longest: usize, has_pairs: bool) -> Self {
        let cycles = vec![EditsByKind::default(); longest.min(LAST_CYCLE)];
        Self { covered_bases: 0, by_cycle: [cycles.clone(), if has_pairs { cycles } else { Vec::new() }] }
    }

    pub fn add(&mut self, outcome: PageOutcome, summary: &mut Summary) {
        self.covered_bases += outcome.covered_bases;
        summary.doubtful_bases += outcome.doubtful_bases;
        summary.reads_changed += outcome.reads_changed;
        summary.edits += outcome.edits.len() as u64;
        for (is_second, cycle, kind) in outcome.edits {
            let cycles = &mut self.by_cycle[usize::from(is_second)];
            // A base can be added after the last cycle.
            let cycle = usize::from(cycle).min(cycles.len() - 1);
            cycles[cycle].add(kind);
            summary.by_kind.add(kind);
        }
    }

    pub fn cycles(self) -> Vec<CycleEdits> {
        let of_mate = |(cycles, mate): (Vec<EditsByKind>, u8)| {
            cycles.into_iter().zip(1..).map(move |(by_kind, cycle)| CycleEdits { mate, cycle, by_kind })
        };
        self.by_cycle.into_iter().zip(1..).flat_map(of_mate).collect()
    }
}
