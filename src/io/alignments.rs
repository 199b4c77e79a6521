//! Reads a SAM, BAM or CRAM file as alignments to a reference, and checks that the two belong together.
//!
//! `consensus` takes the alignments in genome order, while `finish` and `break-merge` take them in the file's order.
//! `convert` checks each record. `survey` measures a file for `limits consensus`, without a reference.
//!
//! In this module, `theirs` is a contig of the file's header, and `ours` is a contig of the reference.

mod convert;
mod survey;

pub use survey::survey;

use super::cram_reference::{CramBases, CramReference, md5};
use super::hts::{Records, UnreadFile};
use super::input::Input;
use super::names::{ContigNames, list};
use super::{quoted, reads};
use crate::align::{Alignment, Flags, Mapping};
use crate::error::{Error, Result};
use crate::seq::{Contig, Locus, Template};
use crate::stats::stable_hash;
use crate::stream::{Genome, Sorter, Source, Spill, batched};

/// Whether to believe a header that says that the file is sorted. `ivar trim`, for one, moves reads but keeps that
/// header.
#[derive(Clone, Copy, PartialEq)]
pub enum Order {
    /// A sorted file is streamed, and a read out of order is [`Error::OutOfOrder`].
    AsStated,
    Unknown,
}

/// An open alignment file whose header has been matched with the reference.
pub struct AlignmentFile<'a> {
    file: UnreadFile,
    genome: &'a Genome,
    /// The contigs that the header lists. `matches` holds the index of each in the reference.
    listed: Vec<Contig>,
    matches: Vec<Option<usize>>,
    /// The header's name for the genome's only contig, where the two differ.
    pub alias: Option<Vec<u8>>,
}

impl<'a> AlignmentFile<'a> {
    /// Opens the file and matches its contigs with the reference's by name. If no name matches, a reference of one
    /// contig is matched by its length.
    pub fn open(input: Input, genome: &'a Genome) -> Result<Self> {
        let file = UnreadFile::open(input, genome.contigs())?;
        let (listed, names) = (file.contigs(), ContigNames::new(genome.contigs()));
        let mut matches: Vec<_> = listed.iter().map(|contig| names.find(contig.name())).collect();
        let mut alias = None;
        if !listed.is_empty() && matches.iter().all(Option::is_none) {
            let same_length =
                |index: &usize| matches!(genome.contigs(), [only] if only.length == listed[*index].length);
            let [index] = (0..listed.len()).filter(same_length).collect::<Vec<_>>()[..] else {
                let (theirs, ours) = (list(&listed), list(genome.contigs()));
                return Err(Error::Mismatch(format!("the alignments are to {theirs}, but the reference has {ours}")));
            };
            (matches[index], alias) = (Some(0), Some(listed[index].name().to_vec()));
        }
        for (theirs, ours) in
            listed.iter().zip(&matches).filter_map(|(theirs, ours)| Some((theirs, &genome.contigs()[(*ours)?])))
        {
            if theirs.length != ours.length {
                let (name, theirs, ours) = (quoted(theirs.name()), theirs.length, ours.length);
                return Err(Error::Mismatch(format!(
                    "contig {name} has {theirs} bases in the alignments, but {ours} in the reference"
                )));
            }
        }
        Ok(Self { file, genome, listed, matches, alias })
    }

    /// Returns whether the reads have yet to be mapped, which a header without contigs shows.
    pub fn is_unaligned(&self) -> bool {
        self.listed.is_empty()
    }

    pub fn into_reads(self, options: reads::Options<'a>) -> Source<'a, Template> {
        reads::from_records(self.file, options)
    }

    /// Returns the reference's contigs that the header calls circular.
    pub fn circles(&self) -> Vec<usize> {
        let topologies = self.file.header_fields(b"@SQ", b"TP:");
        let is_circular =
            |theirs: usize| topologies.get(self.listed[theirs].name()).is_some_and(|it| *it == b"circular");
        self.needed(None).filter(|(theirs, _)| is_circular(*theirs)).map(|(_, ours)| ours).collect()
    }

    /// Returns the contigs that will be read, each as its index in the header and its index in the reference.
    fn needed(&self, region: Option<&Locus>) -> impl Iterator<Item = (usize, usize)> {
        let matches = self.matches.iter().enumerate().filter_map(|(theirs, ours)| Some((theirs, (*ours)?)));
        matches.filter(move |(_, ours)| region.is_none_or(|region| region.contig == *ours))
    }

    /// Checks the contigs that will be read against the header's checksums, and hands them to a CRAM decoder.
    fn into_reader(self, region: Option<&Locus>) -> Result<AlignmentReader<'a>> {
        let checksums = self.file.header_fields(b"@SQ", b"M5:");
        let mut bases = vec![CramBases::Unwanted; self.listed.len()];
        for (theirs, ours) in self.needed(region) {
            bases[theirs] = CramBases::Unverified(ours);
            let Some(stated) = checksums.get(self.listed[theirs].name()) else { continue };
            let (stated, found) = (String::from_utf8_lossy(stated), md5(self.genome.pieces(ours))?);
            if !stated.eq_ignore_ascii_case(&found) {
                let name = quoted(self.listed[theirs].name());
                return Err(Error::Mismatch(format!(
                    "contig {name} has other bases: its MD5 is {stated} in the alignments, but {found} in the reference"
                )));
            }
            bases[theirs] = CramBases::Verified(ours);
        }
        let Self { file, genome, listed, matches, alias } = self;
        let has_read_groups = file.has_several_read_groups();
        let records = if file.is_cram() {
            file.set_reference(CramReference::write(&listed, &bases, genome)?)?
        } else {
            file.into_records()
        };
        Ok(AlignmentReader { records, genome, listed, matches, has_alias: alias.is_some(), has_read_groups })
    }

    /// Returns the alignments in genome order, and sorts them if the file is not. With a `region`, reads further than
    /// `reach` bases from it may be left out.
    pub fn into_sorted(self, region: Option<&Locus>, reach: usize, order: Order) -> Result<Source<'a, Alignment>> {
        let says_sorted = self.file.header_fields(b"@HD", b"SO:").values().any(|order| *order == b"coordinate");
        let is_sorted = order == Order::AsStated && says_sorted && self.needed(region).map(|it| it.1).is_sorted();
        let first_needed = self.needed(region).next();
        let mut reader = self.into_reader(region)?;
        // Reading a BAM file is about half of the work on it, so with two threads each keeps the other busy, and
        // threads for decompression would only compete with them.
        let threads = rayon::current_num_threads();
        if !is_sorted || threads > 2 {
            reader.records.decompress_on(threads);
        }
        if let Some((Locus { range, .. }, (theirs, _))) = region.zip(first_needed) {
            reader.records.seek(theirs, range.start.saturating_sub(reach)..range.end + reach)?;
        }
        let (only, mut previous) = (region.map(|region| region.contig), (0, 0));
        let next = move || {
            let read = reader.next_alignment(only)?;
            if let Some(read) = read.as_ref().filter(|read| is_sorted && read.is_mapped())
                && read.position() < std::mem::replace(&mut previous, read.position())
            {
                let name = quoted(read.name());
                return Err(Error::OutOfOrder(Box::new(reader.records.error(format!(
                    "the header says that the file is sorted, but read {name} is out of order; a pipe cannot be read \
                     again, so give the file itself, or run samtools sort on it"
                )))));
            }
            Ok(read)
        };
        let source = batched(next, Alignment::heap_bytes);
        if is_sorted {
            return Ok(source);
        }
        let mut sorter = Sorter::new(Alignment::position);
        source.into_iter().try_for_each(|batch| sorter.push(&batch?))?;
        sorter.finish()
    }

    /// Returns the alignments in the file's order.
    pub fn into_source(self) -> Result<Source<'a, Alignment>> {
        let mut reader = self.into_reader(None)?;
        reader.records.decompress_on(rayon::current_num_threads());
        Ok(batched(move || reader.next_alignment(None), Alignment::heap_bytes))
    }

    /// Returns where each read maps, in the file's order and without secondary alignments.
    pub fn into_mappings(self) -> Result<Vec<Mapping>> {
        let mut reader = self.into_reader(None)?;
        reader.records.decompress_on(rayon::current_num_threads());
        let mut mappings = Vec::new();
        while let Some(record) = reader.next_alignment(None)? {
            if !record.is_mapped() || record.flags.any(Flags::SECONDARY) {
                continue;
            }
            let (ops, contig) = (record.ops(), record.contig as usize);
            let before: usize = ops.iter().take_while(|op| op.is_clip()).map(|op| op.len()).sum();
            let whole = Mapping {
                read: Mapping::read_id(record.name()),
                read_length: ops.iter().map(|op| if op.is_clip() { op.len() } else { op.read_len() }).sum(),
                on_read: before..before,
                contig,
                on_contig: record.span(),
                is_reverse: record.is_reverse(),
            };
            let length = reader.genome.contigs()[contig].length;
            let within = |it: Mapping| Mapping { on_contig: it.on_contig.start..it.on_contig.end.min(length), ..it };
            mappings
                .extend(whole.split_at_long_gaps(ops).into_iter().filter(|it| it.on_contig.start < length).map(within));
        }
        Ok(mappings)
    }
}

/// An [`AlignmentFile`] whose records are being read.
struct AlignmentReader<'a> {
    records: Records,
    genome: &'a Genome,
    listed: Vec<Contig>,
    matches: Vec<Option<usize>>,
    has_alias: bool,
    has_read_groups: bool,
}

impl AlignmentReader<'_> {
    /// Returns the next alignment. If `only` names a contig, reads on other contigs are skipped.
    fn next_alignment(&mut self, only: Option<usize>) -> Result<Option<Alignment>> {
        while let Some(record) = self.records.next()? {
            if let Some(theirs) = record.contig().filter(|_| !record.flags().any(Flags::UNMAPPED)) {
                let ours = self.matches.get(theirs).copied().flatten();
                if (only.is_some() && ours != only) || (ours.is_none() && self.has_alias) {
                    continue;
                }
                if ours.is_none() {
                    let (read, contig) =
                        (quoted(record.name()), list(&self.listed[theirs.min(self.listed.len() - 1)..][..1]));
                    return Err(Error::Mismatch(format!(
                        "read {read} is aligned to {contig}, which the reference lacks (use --region to call one contig alone)"
                    )));
                }
            }
            let group = self.has_read_groups.then(|| record.text_tag(b"RG")).flatten();
            let read_group = group.map_or(0, |id| stable_hash(id, 0) as u32);
            let mut read = convert::alignment(&self.records, &self.matches, self.genome)?;
            read.iter_mut().for_each(|read| read.read_group = read_group);
            return Ok(read);
        }
        Ok(None)
    }
}
