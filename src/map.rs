//! Maps reads to a genome or to contigs, and finds the overlaps between reads. There are two mappers.
//!
//! minimap2 maps reads to a user's sequence, for `consensus` and `finish`:
//!
//! 1. `reference_index` chooses minimap2's settings, builds its index, and maps reads and pairs.
//! 2. `gapless` spares minimap2 the short reads that plainly fit one place.
//! 3. `tandem` adapts the settings to reads from tandem repeats.
//! 4. `minimap` makes the calls into the C library.
//! 5. This file turns the hits into alignment records, and sorts them.
//! 6. `remap` carries the records over to an edited genome.
//!
//! An assembly overlaps and maps its long reads many times over, so it uses our own seeds and chains, which are several
//! times faster:
//!
//! 1. `seeding` samples a sequence's k-mers as seeds.
//! 2. `seeds` indexes them, and finds those that a query shares.
//! 3. `chain` links collinear hits into chains.
//! 4. `overlap` turns chains between reads into overlaps, and `seed_mapper` maps and aligns reads to contigs.
//! 5. `strains` chooses between the contigs of related genomes.
//!
//! `long_reads` bundles the stored reads with the settings by which they are mapped.

mod chain;
mod gapless;
mod long_reads;
mod minimap;
mod overlap;
mod reference_index;
mod remap;
mod seed_mapper;
mod seeding;
mod seeds;
mod strains;
mod tandem;

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::OnceLock;

use rayon::prelude::*;
use serde::Serialize;

pub use chain::{Anchor, Chain, Chaining};
pub use long_reads::LongReads;
pub use overlap::{Overlap, find_overlaps};
pub use remap::{drop_deliberate_clips, extract, is_unsettled, map_again, molecules_with};
pub use seed_mapper::{MAX_COPIES, MAX_EXTENSION, SeedMapper};
pub use seeding::{Seeding, longest_unsaturated};
pub use seeds::SeedIndex;

use crate::align::{Alignment, Flags, Op, OpKind};
use crate::error::Result;
use crate::seq::{Read, Template, encode, reverse_complement};
use crate::stats::NO_QUALITY;
use crate::stream::{Genome, Sorter, Source, Spool, map_in_order};
use minimap::MinimapHit;
use reference_index::ReferenceIndex;

/// Long reads of this mean quality have under 1% errors, and map with longer seeds.
const MIN_ACCURATE_QUALITY: usize = 27;

/// A read gets a record at each of up to this many equally good placements. In a larger repeat family it gets only one.
const MAX_REPEATED_PLACEMENTS: usize = 12;

/// A runner-up scores at most this much less than the best placement, which is two mismatches or gaps in a short read.
const RUNNER_UP_MARGIN: i32 = 32;

/// The kind of reads, which decides minimap2's preset.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum ReadType {
    Short,
    Long,
    LongAccurate,
}

impl ReadType {
    pub fn from_length(length: usize) -> Self {
        if length <= Alignment::MAX_SHORT_LENGTH { Self::Short } else { Self::Long }
    }

    /// Infers the read type from the first batch of stored records.
    pub fn of_records(records: &Spool<Alignment>) -> Result<Self> {
        let sample = records.replay().next().transpose()?.unwrap_or_default();
        Ok(Self::measure(&Vec::from_iter(
            sample.iter().map(|record| Template { first: record.as_sequenced(), second: None }),
        )))
    }

    /// Infers the read type from the longest read and the mean base quality.
    fn measure(templates: &[Template]) -> Self {
        let qualities = || templates.iter().flat_map(Template::reads).flat_map(|read| &read.qualities);
        let stated = qualities().filter(|&&quality| quality != NO_QUALITY).map(|&quality| usize::from(quality));
        let longest = templates.iter().flat_map(Template::reads).map(|read| read.letters.len()).max().unwrap_or(0);
        match Self::from_length(longest) {
            Self::Long if stated.sum::<usize>() >= MIN_ACCURATE_QUALITY * qualities().count() => Self::LongAccurate,
            other => other,
        }
    }
}

/// The intervals that an alignment covers on a contig and on a read. `read` counts along the aligned strand.
#[derive(Clone)]
pub struct AlignmentSpan {
    pub contig: usize,
    pub is_reverse: bool,
    pub target: Range<usize>,
    pub read: Range<usize>,
}

/// Maps reads to a genome with minimap2, and makes alignment records of the hits.
pub struct Mapper {
    index: ReferenceIndex,
    pub read_type: ReadType,
    keeps_runners_up: bool,
}

/// How reads are mapped.
#[derive(Clone, Copy)]
pub struct MapOptions {
    /// The type of the reads, which is measured if not given.
    pub read_type: Option<ReadType>,
    /// Whether a short read also gets records at the places that fit it nearly as well as its best.
    pub keeps_runners_up: bool,
}

impl MapOptions {
    pub fn of(read_type: ReadType) -> Self {
        Self { read_type: Some(read_type), keeps_runners_up: false }
    }
}

impl Mapper {
    /// Indexes the genome, with settings that suit a `sample` of the reads.
    pub fn new(genome: &Genome, sample: &[Template], options: MapOptions) -> Result<Self> {
        let read_type = options.read_type.unwrap_or_else(|| ReadType::measure(sample));
        let lengths = || sample.iter().flat_map(Template::reads).map(|read| read.letters.len());
        let index = ReferenceIndex::new(genome, read_type, lengths().sum::<usize>() / lengths().count().max(1))?;
        Ok(Self { index, read_type, keeps_runners_up: options.keeps_runners_up && read_type == ReadType::Short })
    }

    /// Returns the span of every alignment of a read, including secondary ones.
    pub fn spans(&self, read: &Read) -> Vec<AlignmentSpan> {
        let span = |hit: MinimapHit| {
            let (start, length) = (hit.start as usize, read.letters.len());
            let target = start..start + hit.ops.iter().map(|op| op.reference_len()).sum::<usize>();
            let read = if hit.is_reverse { length - hit.read.end..length - hit.read.start } else { hit.read };
            AlignmentSpan { contig: hit.contig as usize, is_reverse: hit.is_reverse, target, read }
        };
        self.index.hits(&[], &[read]).into_iter().flatten().map(span).collect()
    }

    /// Returns the records of a read or pair: a primary one for each read, even if it is unmapped, and any secondary
    /// and supplementary ones.
    pub fn map(&self, template: &Template) -> Vec<Alignment> {
        template_records(template, self.hits(template), self.keeps_runners_up)
    }

    fn hits(&self, template: &Template) -> Vec<Vec<MinimapHit>> {
        self.index.hits(template.first.template_name(), &Vec::from_iter(template.reads()))
    }

    /// Returns the contigs that a read or pair fits, each with the sum of its reads' best scores there.
    pub fn scores(&self, template: &Template) -> Vec<(usize, i32)> {
        let mut scores = BTreeMap::new();
        for mut hits in self.hits(template) {
            hits.sort_by_key(|hit| (hit.contig, -hit.score));
            hits.dedup_by_key(|hit| hit.contig);
            hits.iter().for_each(|hit| *scores.entry(hit.contig as usize).or_default() += hit.score);
        }
        scores.into_iter().collect()
    }
}

/// Returns the records of a read or pair that has no place.
pub fn unmapped(template: &Template) -> Vec<Alignment> {
    template_records(template, template.reads().map(|_| Vec::new()).collect(), false)
}

fn template_records(template: &Template, hits: Vec<Vec<MinimapHit>>, keeps_runners_up: bool) -> Vec<Alignment> {
    let mut records: Vec<Vec<Alignment>> =
        template.reads().zip(hits).map(|(read, hits)| records(template, read, hits, keeps_runners_up)).collect();
    if let [firsts, seconds] = &mut records[..] {
        join_mates(firsts, seconds, true);
        join_mates(seconds, firsts, false);
    }
    records.into_iter().flatten().collect()
}

/// Maps all reads, and returns their records in genome order.
pub fn map_sorted(
    genome: &Genome,
    reads: Source<Template>,
    options: MapOptions,
) -> Result<(Source<'static, Alignment>, ReadType)> {
    let mut sorter = Sorter::new(Alignment::position);
    let read_type = map_into(genome, reads, options, &mut |records| sorter.push(records))?;
    Ok((sorter.finish()?, read_type))
}

/// Maps all reads, and hands their records to `take` in the reads' order.
pub fn map_into(
    genome: &Genome,
    reads: Source<Template>,
    options: MapOptions,
    take: &mut dyn FnMut(Vec<Alignment>) -> Result<()>,
) -> Result<ReadType> {
    let mut reads = reads.peekable();
    let sample = reads.peek().and_then(|batch| batch.as_deref().ok()).unwrap_or_default();
    let (mapper, other) = (Mapper::new(genome, sample, options)?, OnceLock::new());
    // Pairs and long reads may come together, and neither maps with the other's settings.
    let is_other = |template: &&Template| {
        let is_long = ReadType::from_length(template.first.letters.len()) != ReadType::Short;
        if mapper.read_type == ReadType::Short { is_long } else { template.second.is_some() && !is_long }
    };
    let indexed = reads.map(|batch| {
        let batch = batch?;
        if other.get().is_none() && batch.iter().any(|template| is_other(&template)) {
            let sample = Vec::from_iter(batch.iter().filter(is_other).cloned());
            _ = other.set(Mapper::new(genome, &sample, MapOptions { read_type: None, ..options })?);
        }
        Ok(batch)
    });
    let map_one = |template: &Template| other.get().filter(|_| is_other(&template)).unwrap_or(&mapper).map(template);
    let map = |batch: Vec<Template>| Ok(batch.par_iter().flat_map_iter(map_one).collect());
    map_in_order(indexed, map, take)?;
    Ok(mapper.read_type)
}

/// Converts the hits of one read to records, with the primary record first. A read without hits gets an unmapped
/// record.
fn records(template: &Template, read: &Read, mut hits: Vec<MinimapHit>, keeps_runners_up: bool) -> Vec<Alignment> {
    let (name, bases) = (template.first.template_name(), encode(&read.letters));
    hits.sort_by_key(|hit| !hit.is_primary);
    let record = |hit: &MinimapHit, whole: bool| {
        let kept = if whole { 0..bases.len() } else { hit.read.clone() };
        let (mut own, mut qualities) = (bases[kept.clone()].to_vec(), read.qualities[kept].to_vec());
        let mut clips = [hit.read.start, bases.len() - hit.read.end];
        if hit.is_reverse {
            own = reverse_complement(&own);
            qualities.reverse();
            clips.reverse();
        }
        let clip = |length: usize| {
            (length > 0).then(|| Op::new(if whole { OpKind::SoftClip } else { OpKind::HardClip }, length))
        };
        let mut record = Alignment::unplaced(name, &own, &qualities);
        record.place(
            hit.contig,
            hit.start,
            clip(clips[0]).into_iter().chain(hit.ops.clone()).chain(clip(clips[1])).collect(),
        );
        record.flags.0 |=
            if hit.is_reverse { Flags::REVERSE } else { 0 } | if hit.is_proper_pair { Flags::PROPER_PAIR } else { 0 };
        record.mapping_quality = hit.mapping_quality;
        record
    };
    let mut records = Vec::new();
    for best in hits.iter().filter(|hit| hit.id == hit.parent) {
        let is_equal = |hit: &&MinimapHit| hit.parent == best.id && hit.id != best.id && hit.score >= best.score;
        let equals: Vec<&MinimapHit> =
            hits.iter().filter(is_equal).filter(|_| best.mapping_quality <= Alignment::MAX_TIED_QUALITY).collect();
        let (first, is_primary) = (records.len(), records.is_empty());
        records.push(record(best, is_primary));
        records[first].flags.0 |= if is_primary { 0 } else { Flags::SUPPLEMENTARY };
        for equal in equals.iter().filter(|_| equals.len() < MAX_REPEATED_PLACEMENTS) {
            let mut other = record(equal, is_primary);
            other.flags.0 |= Flags::SECONDARY;
            records.push(other);
        }
        records[first..].iter_mut().for_each(|record| record.placements = (1 + equals.len()).min(u8::MAX.into()) as u8);
        let is_close = |hit: &&MinimapHit| {
            hit.parent == best.id && (best.score - RUNNER_UP_MARGIN..best.score).contains(&hit.score) && is_primary
        };
        for close in hits.iter().filter(is_close).take(if keeps_runners_up { MAX_REPEATED_PLACEMENTS } else { 0 }) {
            let mut other = record(close, true);
            other.flags.0 |= Flags::SECONDARY;
            records.push(other);
        }
    }
    if records.is_empty() {
        records.push(Alignment::unplaced(name, &bases, &read.qualities));
    }
    records
}

/// Fills in the mate fields of one read's records. In a repeat, a record's mate is the nearest of the other read's
/// placements.
fn join_mates(own: &mut [Alignment], mates: &[Alignment], is_first: bool) {
    for record in own {
        let near = mates.iter().filter(|mate| mate.contig == record.contig && !mate.flags.any(Flags::SUPPLEMENTARY));
        let near = near.filter(|mate| record.is_runner_up() || !mate.is_runner_up());
        let nearest = near.min_by_key(|mate| mate.start.abs_diff(record.start));
        record.set_mate(nearest.unwrap_or(&mates[0]), &mates[0], is_first);
    }
}

/// The most bases that an adapter adds to the end of a long read.
pub const MAX_ADAPTER: usize = 100;
