//! An alignment file as a source in genome order, checked against the reference.

mod convert;
mod survey;

use std::collections::HashMap;

use tempfile::TempDir;

pub use survey::survey;

use super::fasta::SequenceWriter;
use super::hts::{Records, md5};
use super::input::Input;
use super::names::{Names, list};
use super::output::Output;
use super::quoted;
use crate::align::{Alignment, Flags, Placing};
use crate::error::{At, Error, Result};
use crate::seq::{Contig, Locus};
use crate::stream::{Genome, Sorter, Source, Spill, batched};

pub struct AlignmentFile<'a> {
    records: Records,
    genome: &'a Genome,
    /// The header's contigs, and the genome's contig that each is.
    listed: Vec<Contig>,
    matches: Vec<Option<usize>>,
    /// The header's name for the genome's only contig, where the two differ.
    pub alias: Option<Vec<u8>>,
    _cram_reference: Option<TempDir>,
}

impl<'a> AlignmentFile<'a> {
    pub fn open(input: Input, genome: &'a Genome) -> Result<Self> {
        let records = Records::open(input, genome.contigs())?;
        let (listed, names) = (records.contigs(), Names::new(genome.contigs()));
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
        Ok(Self { records, genome, listed, matches, alias, _cram_reference: None })
    }

    /// A header without contigs means reads that have yet to be mapped.
    pub fn is_unaligned(&self) -> bool {
        self.listed.is_empty()
    }

    pub fn into_reads(self) -> Source<'static, crate::seq::Template> {
        super::reads::from_records(self.records)
    }

    /// The genome's contigs that the header calls circular.
    pub fn circles(&self) -> Vec<usize> {
        let topologies = self.header_fields(b"@SQ", b"TP:");
        let is_circular =
            |theirs: usize| topologies.get(self.listed[theirs].name()).is_some_and(|it| *it == b"circular");
        self.needed(None).filter(|(theirs, _)| is_circular(*theirs)).map(|(_, ours)| ours).collect()
    }

    /// The value of a field on the header's lines of one kind, by the line's `SN`.
    fn header_fields(&self, kind: &[u8], field: &[u8]) -> HashMap<&[u8], &[u8]> {
        let lines = self.records.header_text().split(|&byte| byte == b'\n').filter(|line| line.starts_with(kind));
        let value = |line, field| <[u8]>::split(line, |&byte| byte == b'\t').find_map(|it| it.strip_prefix(field));
        lines.filter_map(|line| Some((value(line, &b"SN:"[..]).unwrap_or_default(), value(line, field)?))).collect()
    }

    fn needed(&self, region: Option<&Locus>) -> impl Iterator<Item = (usize, usize)> {
        let matches = self.matches.iter().enumerate().filter_map(|(theirs, ours)| Some((theirs, (*ours)?)));
        matches.filter(move |(_, ours)| region.is_none_or(|region| region.contig == *ours))
    }

    fn verify_checksums(&self, region: Option<&Locus>) -> Result<()> {
        let checksums = self.header_fields(b"@SQ", b"M5:");
        for (theirs, ours) in self.needed(region) {
            let Some(stated) = checksums.get(self.listed[theirs].name()) else { continue };
            let (stated, found) = (String::from_utf8_lossy(stated), md5(self.genome.pieces(ours))?);
            if !stated.eq_ignore_ascii_case(&found) {
                let name = quoted(self.listed[theirs].name());
                return Err(Error::Mismatch(format!(
                    "contig {name} has other bases: its MD5 is {stated} in the alignments, but {found} in the reference"
                )));
            }
        }
        Ok(())
    }

    /// htslib wants a plain FASTA file under the header's names, and writes an index beside it.
    fn prepare_cram(&mut self) -> Result<()> {
        let folder = super::leftovers::folder().at("a folder in TMPDIR")?;
        let path = folder.path().join("reference.fa");
        let mut writer = SequenceWriter::new(Output::create(&path)?, false);
        for (theirs, ours) in self.needed(None) {
            writer.begin(self.listed[theirs].name())?;
            self.genome.pieces(ours).try_for_each(|piece| writer.extend(&piece?, &[]))?;
        }
        super::output::publish(vec![writer.finish()?])?;
        self._cram_reference = Some(folder);
        self.records.set_reference(&path)
    }

    fn prepare(&mut self, region: Option<&Locus>) -> Result<()> {
        self.verify_checksums(region)?;
        if self.records.is_cram() {
            self.prepare_cram()?;
        }
        Ok(())
    }

    /// With a `region`, reads further than `reach` from it may be left out.
    pub fn into_sorted(mut self, region: Option<&Locus>, reach: usize) -> Result<Source<'a, Alignment>> {
        self.prepare(region)?;
        let says_sorted = self.header_fields(b"@HD", b"SO:").values().any(|order| *order == b"coordinate");
        let is_sorted = says_sorted && self.needed(region).map(|(_, ours)| ours).is_sorted();
        // Reading a BAM is about half of the work on it, so one of two threads keeps the other busy. More would only compete.
        let threads = rayon::current_num_threads();
        if !is_sorted || self.records.is_cram() || threads > 2 {
            self.records.decompress_on(threads);
        }
        let first_needed = self.needed(region).next();
        if let Some((Locus { range, .. }, (theirs, _))) = region.zip(first_needed) {
            self.records.seek(theirs, range.start.saturating_sub(reach)..range.end + reach)?;
        }
        let (only, mut previous) = (region.map(|region| region.contig), (0, 0));
        let next = move || {
            let read = self.next_alignment(only)?;
            if let Some(read) = read.as_ref().filter(|read| is_sorted && read.is_mapped())
                && read.position() < std::mem::replace(&mut previous, read.position())
            {
                let name = quoted(read.name());
                return Err(self.records.error(format!(
                    "the header says that the file is sorted, but read {name} is out of order; run samtools sort on it"
                )));
            }
            Ok(read)
        };
        let source = batched(next, Alignment::heap_bytes);
        if is_sorted {
            return Ok(source);
        }
        let mut sorter = Sorter::new(Alignment::position);
        source.into_iter().try_for_each(|batch| sorter.push(batch?))?;
        sorter.finish()
    }

    /// In the file's order, without secondary alignments.
    pub fn into_placings(mut self) -> Result<Vec<Placing>> {
        self.prepare(None)?;
        self.records.decompress_on(rayon::current_num_threads());
        let mut placings = Vec::new();
        while let Some(record) = self.next_alignment(None)? {
            if !record.is_mapped() || record.flags.any(Flags::SECONDARY) {
                continue;
            }
            let (ops, contig) = (record.ops(), record.contig as usize);
            let before: usize = ops.iter().take_while(|op| op.is_clip()).map(|op| op.len()).sum();
            let whole = Placing {
                read: Placing::read_named(record.name()),
                read_length: ops.iter().map(|op| if op.is_clip() { op.len() } else { op.read_len() }).sum(),
                on_read: before..before,
                contig,
                on_contig: record.span(),
                is_reverse: record.is_reverse(),
            };
            let length = self.genome.contigs()[contig].length;
            let within = |it: Placing| Placing { on_contig: it.on_contig.start..it.on_contig.end.min(length), ..it };
            placings.extend(whole.parted(ops).into_iter().filter(|it| it.on_contig.start < length).map(within));
        }
        Ok(placings)
    }

    /// Passes over reads on other contigs than `only`.
    fn next_alignment(&mut self, only: Option<usize>) -> Result<Option<Alignment>> {
        while let Some(record) = self.records.next()? {
            if let Some(theirs) = record.contig().filter(|_| !record.flags().any(Flags::UNMAPPED)) {
                let ours = self.matches.get(theirs).copied().flatten();
                if (only.is_some() && ours != only) || (ours.is_none() && self.alias.is_some()) {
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
            return convert::alignment(&self.records, &self.matches, self.genome).map(Some);
        }
        Ok(None)
    }
}
