//! Maps reads to a genome or to contigs, and finds the overlaps between reads.
//!
//! [`Mapper`] maps reads to a user's sequence, for `consensus` and `finish`. That is small and near the sample, so our
//! own code places nearly all reads, and minimap2 only those that are distant, have long gaps or lie deep in a repeat:
//!
//! 1. `reference_index` builds the indexes, and gives each read or pair to the first mapper that is sure of it.
//! 2. `short_mapper` places short reads and pairs, with `short_aligner` and `pairing`. `long_mapper` places long ones.
//! 3. `minimap` makes the calls into the C library, and `tandem` adapts its settings to reads from tandem repeats.
//! 4. `records` turns the hits into alignment records, and this file sorts them.
//! 5. `remap` carries the records over to an edited genome.
//!
//! An assembly overlaps and maps its long reads many times over, by the seeds and chains that those mappers use too:
//!
//! 1. `seeding` samples a sequence's k-mers as seeds.
//! 2. `seeds` indexes them, and finds those that a query shares.
//! 3. `chain` links collinear hits into chains.
//! 4. `overlap` turns chains between reads into overlaps, and `seed_mapper` maps and aligns reads to contigs.
//! 5. `strains` chooses between the contigs of related genomes.
//!
//! `long_reads` bundles the stored reads with the settings by which they are mapped.

mod chain;
mod long_mapper;
mod long_reads;
mod minimap;
mod overlap;
mod pairing;
mod records;
mod reference_index;
mod remap;
mod seed_mapper;
mod seeding;
mod seeds;
mod short_aligner;
mod short_mapper;
mod strains;
mod tandem;

use std::collections::BTreeMap;
use std::sync::OnceLock;

use rayon::prelude::*;
use serde::Serialize;

pub use chain::{Anchor, Chain, Chaining};
pub use long_mapper::RIVAL_FRACTION;
pub use long_reads::LongReads;
pub use overlap::{Overlap, find_overlaps};
pub use records::push_unmapped;
pub use remap::{drop_deliberate_clips, extract, is_unsettled, map_again, molecules_with};
pub use seed_mapper::{MAX_EXTENSION, SeedMapper};
pub use seeding::{Seeding, longest_unsaturated};
pub use seeds::{MAX_COPIES, SeedIndex};

use crate::align::Alignment;
use crate::error::Result;
use crate::seq::Template;
use crate::stats::NO_QUALITY;
use crate::stream::{Genome, Keyed, Sorter, Source, Spool, map_in_order};
use records::{Hit, push_records};
use reference_index::ReferenceIndex;

/// Long reads of this mean quality have under 1% errors, and map with longer seeds.
const MIN_ACCURATE_QUALITY: usize = 27;

/// The mapping quality of a read that has no second place.
const UNIQUE_QUALITY: u8 = 60;

/// A batch is mapped in this many parts, so that threads can share a small sample's only one.
const PARTS_PER_BATCH: usize = 8;

/// The kind of reads, which decides their seeds and minimap2's preset.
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

/// Maps reads to a genome, and makes alignment records of the hits.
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

    /// Returns the records of a read or pair.
    pub fn map(&self, template: &Template) -> Vec<Alignment> {
        let mut records = Vec::new();
        self.push_records(std::slice::from_ref(template), &mut records);
        records
    }

    fn push_records(&self, templates: &[Template], records: &mut Vec<Alignment>) {
        self.index.each_best(templates, |template, hits| push_records(template, hits, self.keeps_runners_up, records));
    }

    /// Returns the contigs that a read or pair fits, each with the sum of its reads' best scores there.
    pub fn scores(&self, template: &Template) -> Vec<(usize, i32)> {
        let mut scores = BTreeMap::new();
        for mut hits in self.index.all_hits(template) {
            hits.sort_by_key(|hit| (hit.contig, -hit.score));
            hits.dedup_by_key(|hit| hit.contig);
            hits.iter().for_each(|hit| *scores.entry(hit.contig as usize).or_default() += hit.score);
        }
        scores.into_iter().collect()
    }
}

/// Maps all reads, and returns their records in genome order.
pub fn map_sorted(
    genome: &Genome,
    reads: Source<Template>,
    options: MapOptions,
) -> Result<(Source<'static, Alignment>, ReadType)> {
    let mut sorter = Sorter::new(Alignment::position);
    let read_type = map_into(genome, reads, options, by_position, &mut |records| sorter.push_keyed(records))?;
    Ok((sorter.finish()?, read_type))
}

/// Makes records ready for a sorter of their positions.
pub fn by_position(records: Vec<Alignment>) -> Keyed<(u32, u32)> {
    Keyed::new(&records, Alignment::position)
}

/// Maps all reads. Their records go through `pack` on any thread, and then to `take` in the reads' order.
pub fn map_into<R: Send>(
    genome: &Genome,
    reads: Source<Template>,
    options: MapOptions,
    pack: impl Fn(Vec<Alignment>) -> R + Sync,
    take: &mut dyn FnMut(R) -> Result<()>,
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
    let map_some = |templates: &[Template]| {
        let mut records = Vec::with_capacity(2 * templates.len());
        for alike in templates.chunk_by(|a, b| is_other(&a) == is_other(&b)) {
            other.get().filter(|_| is_other(&&alike[0])).unwrap_or(&mapper).push_records(alike, &mut records);
        }
        pack(records)
    };
    let map = |batch: Vec<Template>| {
        Ok(batch.par_chunks(batch.len().div_ceil(PARTS_PER_BATCH).max(1)).map(map_some).collect::<Vec<R>>())
    };
    map_in_order(indexed, map, |parts| parts.into_iter().try_for_each(&mut *take))?;
    Ok(mapper.read_type)
}

/// The most bases that an adapter adds to the end of a long read.
pub const MAX_ADAPTER: usize = 100;
