//! `simulate reads`: draws short, paired or long reads from a genome, with the true alignment of each.

use rand::RngExt;
use rand_distr::{Gamma, StandardNormal};
use serde::Serialize;

use super::{gap_length, other_base};
use crate::align::{Alignment, Flags, Op, OpKind};
use crate::error::{Error, Result};
use crate::seq::{Read, Template, UNKNOWN, decode, encode, reverse_complement, run_lengths};
use crate::stats::{Phred, Rng, stream};
use crate::stream::{BATCH_BYTES, Genome, Sink, map_in_order};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum SimulatedReadType {
    Short,
    Paired,
    Long,
}

/// What the reads' quality scores state.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Qualities {
    /// Each base's true error probability.
    Exact,
    /// The error probability of the base's cycle, as if all reads were equally good.
    ByCycle,
    Constant,
}

pub struct Params {
    pub kind: SimulatedReadType,
    pub depth: f64,
    /// The read length, which is exact for short reads and the mean for long ones.
    pub length: usize,
    pub insert: usize,
    pub error_rate: f64,
    pub qualities: Qualities,
    pub circular: bool,
    pub seed: u64,
}

/// The error model of one kind of sequencer.
#[derive(Clone, Copy)]
struct SequencerProfile {
    /// The fractions of errors that are insertions and deletions.
    insertions: f64,
    deletions: f64,
    gap_extension: f64,
    /// The shape of the gamma distribution of each read's factor on the error rate.
    read_shape: f64,
}

const SHORT: SequencerProfile =
    SequencerProfile { insertions: 0.005, deletions: 0.005, gap_extension: 0.1, read_shape: 2.0 };
const LONG: SequencerProfile =
    SequencerProfile { insertions: 0.25, deletions: 0.4, gap_extension: 0.2, read_shape: 8.0 };

/// A short read's last cycle errs this many times as often as its first.
const CYCLE_DECAY: f64 = 10.0;
/// Indels grow likelier with a homopolymer's length, up to this length.
const MAX_RUN_EFFECT: usize = 6;
/// The highest error probability. Even the worst base is a little better than a guess.
const MAX_ERROR: f64 = 0.7;
/// The mapping quality that mappers give a uniquely mapped read.
const MAPPING_QUALITY: u8 = 60;
/// The standard deviation of the insert size, as a fraction of its mean.
const INSERT_SPREAD: f64 = 0.1;
/// The shape of the gamma distribution of long reads' lengths.
const LONG_LENGTH_SHAPE: f64 = 3.0;
const CONSTANT_QUALITY: u8 = 30;

pub struct SimulatedTemplate {
    pub template: Template,
    /// The true alignments. A read across the origin of a circle has two records.
    pub truth: Vec<Alignment>,
}

#[derive(Default, Serialize)]
pub struct Summary {
    pub reads: usize,
    pub bases: usize,
}

pub fn run(genome: &Genome, params: &Params, sink: &mut dyn Sink<SimulatedTemplate>) -> Result<Summary> {
    let contigs =
        (0..genome.contigs().len()).map(|contig| Ok(encode(&genome.whole(contig)?))).collect::<Result<Vec<_>>>()?;
    let ends: Vec<usize> =
        contigs.iter().scan(0, |sum, contig| Some(*sum + contig.len()).inspect(|end| *sum = *end)).collect();
    let template_bases = params.length * if params.kind == SimulatedReadType::Paired { 2 } else { 1 };
    let count = (params.depth * genome.total_length() as f64 / template_bases as f64).round() as usize;
    let (profile, per_batch) =
        (if params.kind == SimulatedReadType::Long { &LONG } else { &SHORT }, BATCH_BYTES.div_ceil(template_bases));
    let unit_gamma = |shape: f64| Gamma::new(shape, 1.0 / shape).map_err(|error| Error::Failed(error.to_string()));
    let (reliability, length) = (unit_gamma(profile.read_shape)?, unit_gamma(LONG_LENGTH_SHAPE)?);
    let sequencer = Sequencer { params, profile, contigs, ends, reliability, length };

    let mut summary = Summary::default();
    map_in_order(
        (0..count).step_by(per_batch).map(Ok),
        |first| Ok((first..count.min(first + per_batch)).map(|number| sequencer.template(number)).collect::<Vec<_>>()),
        |batch| {
            batch.into_iter().try_for_each(|simulated| {
                summary.reads += simulated.template.reads().count();
                summary.bases += simulated.template.reads().map(|read| read.letters.len()).sum::<usize>();
                sink.put(simulated)
            })
        },
    )?;
    Ok(summary)
}

struct Sequencer<'a> {
    params: &'a Params,
    profile: &'a SequencerProfile,
    contigs: Vec<Vec<u8>>,
    /// Where each contig ends when all are laid end to end.
    ends: Vec<usize>,
    reliability: Gamma<f64>,
    length: Gamma<f64>,
}

impl Sequencer<'_> {
    /// Draws one read or pair, from a random stream of its own.
    fn template(&self, number: usize) -> SimulatedTemplate {
        let (params, rng) = (self.params, &mut stream(self.params.seed, "read", number));
        let place = rng.random_range(0..self.ends[self.ends.len() - 1]);
        let contig = self.ends.partition_point(|&end| end <= place);
        let whole = self.contigs[contig].len();
        let length = match params.kind {
            SimulatedReadType::Short => params.length,
            SimulatedReadType::Paired => {
                (params.insert as f64 * (1.0 + INSERT_SPREAD * rng.sample::<f64, _>(StandardNormal))) as usize
            }
            SimulatedReadType::Long => (params.length as f64 * rng.sample(self.length)) as usize,
        };
        let length = length.clamp(1, whole);
        let start = rng.random_range(0..if params.circular { whole } else { whole - length + 1 });
        let (name, reverse) = (format!("r{}", number + 1), rng.random());
        let read_length = if params.kind == SimulatedReadType::Paired { params.length.min(length) } else { length };
        let mut read = |reverse: bool| {
            let start = if reverse { start + length - read_length } else { start } % whole;
            self.sequence(rng, name.as_bytes(), contig, start..start + read_length, reverse)
        };
        let (first, mut truth) = read(reverse);
        let second = (params.kind == SimulatedReadType::Paired).then(|| read(!reverse)).map(|(second, mut mates)| {
            truth.iter_mut().for_each(|record| record.set_mate(&mates[0], &mates[0], true));
            mates.iter_mut().for_each(|record| record.set_mate(&truth[0], &truth[0], false));
            truth.extend(mates);
            truth.iter_mut().for_each(|record| record.flags.0 |= Flags::PROPER_PAIR);
            second
        });
        SimulatedTemplate { template: Template { first, second }, truth }
    }

    /// Returns the error probability at a cycle, for a read of average reliability.
    fn cycle_error(&self, cycle: usize) -> f64 {
        if self.params.kind == SimulatedReadType::Long {
            return self.params.error_rate;
        }
        let progress = cycle as f64 / self.params.length as f64;
        self.params.error_rate * (1.0 + (CYCLE_DECAY - 1.0) * progress.powi(2)) / (1.0 + (CYCLE_DECAY - 1.0) / 3.0)
    }

    /// Reads a `span` of a contig with errors, and returns the read and its true alignment. The span may run past the
    /// end of a circle.
    fn sequence(
        &self,
        rng: &mut Rng,
        name: &[u8],
        contig: usize,
        span: std::ops::Range<usize>,
        reverse: bool,
    ) -> (Read, Vec<Alignment>) {
        let (whole, SequencerProfile { insertions, deletions, gap_extension, .. }) =
            (self.contigs[contig].len(), *self.profile);
        let truth: Vec<u8> = span.clone().map(|position| self.contigs[contig][position % whole]).collect();
        let runs: Vec<f64> = run_lengths(&truth).map(|run| run.min(MAX_RUN_EFFECT) as f64).collect();
        let (mean_run, factor) = (runs.iter().sum::<f64>() / runs.len() as f64, rng.sample(self.reliability));
        let (mut bases, mut qualities, mut kinds, mut to_delete) = (Vec::new(), Vec::new(), Vec::new(), 0);
        for (index, &base) in truth.iter().enumerate() {
            let usual = self.cycle_error(if reverse { truth.len() - 1 - index } else { index });
            let error = (usual * factor).min(MAX_ERROR);
            let gap = error * runs[index] / mean_run * (1.0 - gap_extension);
            let inner = index > 0 && index + 1 < truth.len();
            if to_delete == 0 && rng.random::<f64>() < gap * deletions {
                to_delete = gap_length(rng, gap_extension);
            }
            if !inner {
                to_delete = 0;
            } else if to_delete > 0 {
                to_delete -= 1;
                kinds.push(OpKind::Deletion);
                continue;
            }
            let is_inserting = inner && rng.random::<f64>() < gap * insertions;
            let inserted = if is_inserting { gap_length(rng, gap_extension) } else { 0 };
            for _ in 0..inserted {
                bases.push(if rng.random() { base } else { rng.random_range(0..4) });
                kinds.push(OpKind::Insertion);
            }
            let wrong = base != UNKNOWN && rng.random_bool(error * (1.0 - insertions - deletions));
            bases.push(if wrong { other_base(rng, base) } else { base });
            kinds.push(OpKind::Aligned);
            let quality = match self.params.qualities {
                Qualities::Exact => Phred::from_error(error).0,
                Qualities::ByCycle => Phred::from_error(usual).0,
                Qualities::Constant => CONSTANT_QUALITY,
            };
            qualities.resize(bases.len(), quality);
        }
        let mut record = Alignment::unplaced(name, &bases, &qualities);
        (record.mapping_quality, record.flags.0) = (MAPPING_QUALITY, if reverse { Flags::REVERSE } else { 0 });
        if reverse {
            bases = reverse_complement(&bases);
            qualities.reverse();
        }
        let read = Read { header: name.to_vec(), letters: decode(&bases), qualities };
        (read, true_records(&record, contig, span.start, whole, &kinds))
    }
}

/// Returns the read's true alignment as one record, or as two if the read passes the origin.
fn true_records(read: &Alignment, contig: usize, start: usize, whole: usize, kinds: &[OpKind]) -> Vec<Alignment> {
    let mut on_genome = kinds.iter().enumerate().filter(|(_, kind)| **kind != OpKind::Insertion);
    let (before, after) = kinds.split_at(on_genome.nth(whole - start).map_or(kinds.len(), |(index, _)| index));
    let ops = |kinds: &[OpKind]| kinds.chunk_by(|a, b| a == b).map(|run| Op::new(run[0], run.len())).collect();
    let clip =
        |kinds: &[OpKind]| vec![OpKind::SoftClip; kinds.iter().filter(|kind| **kind != OpKind::Deletion).count()];
    let mut records = vec![read.clone()];
    records[0].place(contig as u32, start as u32, ops(&[before, &clip(after)].concat()));
    if !after.is_empty() {
        records.push(read.clone());
        records[1].place(contig as u32, 0, ops(&[&clip(before), after].concat()));
        records[1].flags.0 |= Flags::SUPPLEMENTARY;
    }
    records
}
