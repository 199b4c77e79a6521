//! Sends each piece of the consensus to the files that the user asked for.

use std::ops::Range;
use std::path::{Path, PathBuf};

use super::args::Args;
use crate::align::{Alignment, Flags};
use crate::cli::values::SequenceFormat;
use crate::error::{Error, Result};
use crate::io::aligned::AlignedWriter;
use crate::io::chain::ChainWriter;
use crate::io::fasta::SequenceWriter;
use crate::io::output::{Finished, Output, OutputGroup};
use crate::io::variant_table::VariantTable;
use crate::io::vcf::VcfWriter;
use crate::io::{bed, reads};
use crate::polish::Masking;
use crate::seq::edit::Lift;
use crate::seq::{Locus, name_in};
use crate::stream::Genome;
use crate::tools::consensus::{RenderedStretch, Variant};

/// The output of `--unplaced`, which gets the reads that did not map.
pub struct Unplaced(Output);

impl Unplaced {
    pub fn create(outputs: &OutputGroup, args: &Args) -> Result<Option<Self>> {
        args.unplaced.as_ref().map(|path| create(outputs, args, path).map(Self)).transpose()
    }

    pub fn write(&mut self, record: &Alignment) -> Result<()> {
        let mut read = record.as_sequenced();
        if record.flags.any(Flags::PAIRED) {
            read.header.extend(if record.flags.any(Flags::SECOND) { b"/2" } else { b"/1" });
        }
        reads::write(&mut self.0, &read)
    }

    pub fn finish(self) -> Result<Finished> {
        self.0.finish()
    }
}

/// Opens an output. If the alignments may turn out to be unsorted, it is one that can be abandoned for a second
/// attempt.
fn create(outputs: &OutputGroup, args: &Args, path: &Path) -> Result<Output> {
    outputs.create(path).map(|output| if args.alignment_file().is_some() { output.revocable() } else { output })
}

/// The outputs that are written piece by piece while the consensus is called.
pub struct ConsensusWriters<'a> {
    args: &'a Args,
    genome: &'a Genome,
    sequences: SequenceWriter,
    vcf: Option<VcfWriter<'a>>,
    table: Option<VariantTable<'a>>,
    aligned: Option<AlignedWriter<'a>>,
    chain: Option<ChainWriter>,
    masked: Option<Output>,
    current: Option<OpenSequence>,
}

/// The consensus sequence that is being written.
struct OpenSequence {
    locus: Locus,
    header: Vec<u8>,
    lift: Lift,
    begun: bool,
    /// The last run of positions with the same masking, which the next piece may continue.
    run: (Range<usize>, Masking),
}

impl<'a> ConsensusWriters<'a> {
    pub fn create(outputs: &OutputGroup, args: &'a Args, genome: &'a Genome, is_annotated: bool) -> Result<Self> {
        let is_constant = |name: &String| !name.contains("{contig}") && !name.contains("{index}");
        if args.name.as_ref().is_some_and(is_constant) && args.region.is_none() && genome.contigs().len() > 1 {
            return Err(Error::Usage(
                "--name would give every contig the same name; put {contig} or {index} in it".into(),
            ));
        }
        let with_qualities = args.format.or(SequenceFormat::of_name(&args.output)) == Some(SequenceFormat::Fastq);
        let optional = |path: &Option<PathBuf>| path.as_ref().map(|path| create(outputs, args, path)).transpose();
        let vcf = |output| VcfWriter::new(output, genome, &args.sample, is_annotated);
        let aligned = |output| AlignedWriter::new(output, genome, &args.sample, args.region.is_some());
        Ok(Self {
            args,
            genome,
            sequences: SequenceWriter::new(create(outputs, args, &args.output)?, with_qualities),
            vcf: optional(&args.vcf)?.map(vcf).transpose()?,
            table: optional(&args.variants)?.map(|output| VariantTable::new(output, genome)).transpose()?,
            aligned: optional(&args.aligned)?.map(aligned),
            chain: optional(&args.chain)?.map(ChainWriter::new),
            masked: optional(&args.masked)?,
            current: None,
        })
    }

    /// Returns a sequence's header. Without `--name`, a whole contig keeps its own, and a region is named as samtools
    /// would name it.
    fn header(&self, Locus { contig: index, range }: &Locus) -> Vec<u8> {
        let contig = &self.genome.contigs()[*index];
        let span =
            if range.len() == contig.length { String::new() } else { format!(":{}-{}", range.start + 1, range.end) };
        let Some(template) = &self.args.name else {
            return [contig.name(), span.as_bytes(), &contig.header[contig.name().len()..]].concat();
        };
        let fill = |part: &str| {
            part.replace("{index}", &(index + 1).to_string()).replace("{sample}", &self.args.sample).into_bytes()
        };
        template.split("{contig}").map(fill).collect::<Vec<_>>().join(&[contig.name(), span.as_bytes()].concat()[..])
    }

    pub fn write(
        &mut self,
        RenderedStretch { stretch, letters, qualities, resized, .. }: RenderedStretch,
        variants: &[Variant],
    ) -> Result<()> {
        if stretch.is_first {
            self.end_record()?;
            let (locus, header) = (stretch.locus.clone(), self.header(&stretch.locus));
            self.current =
                Some(OpenSequence { locus, header, lift: Lift::default(), begun: false, run: (0..0, Masking::Called) });
        }
        let Some(record) = &mut self.current else { return Ok(()) };
        // A contig that is dropped whole leaves no empty record behind, since many tools refuse those.
        if !record.begun && (!letters.is_empty() || stretch.locus.range.is_empty()) {
            record.begun = true;
            self.sequences.begin(&record.header)?;
        }
        if record.begun {
            self.sequences.extend(&letters, &qualities)?;
        }
        if self.chain.is_some() {
            resized.into_iter().for_each(|(range, length)| record.lift.push(range, length));
        }
        if let Some(output) = &mut self.masked {
            for (position, masking) in stretch.range.clone().zip(stretch.positions.iter().map(|it| it.masking)) {
                if masking != record.run.1 {
                    write_masked(output, self.genome, record)?;
                    record.run = (position..position, masking);
                }
                record.run.0.end = position + 1;
            }
        }
        for variant in variants {
            self.vcf.iter_mut().try_for_each(|vcf| vcf.write(stretch.locus.contig, variant))?;
            self.table.iter_mut().try_for_each(|table| table.write(stretch.locus.contig, variant))?;
        }
        self.aligned.iter_mut().try_for_each(|aligned| aligned.write(&stretch))
    }

    fn end_record(&mut self) -> Result<()> {
        let Some(record) = self.current.take() else { return Ok(()) };
        self.masked.iter_mut().try_for_each(|output| write_masked(output, self.genome, &record))?;
        let contig = &self.genome.contigs()[record.locus.contig];
        self.chain
            .iter_mut()
            .try_for_each(|chain| chain.write(contig, &record.locus, name_in(&record.header), &record.lift))
    }

    pub fn finish(mut self) -> Result<Vec<Finished>> {
        self.end_record()?;
        let optional = [
            self.vcf.map(VcfWriter::finish),
            self.table.map(VariantTable::finish),
            self.aligned.map(AlignedWriter::finish),
            self.chain.map(ChainWriter::finish),
            self.masked.map(Output::finish),
        ];
        optional.into_iter().flatten().chain([self.sequences.finish()]).collect()
    }
}

fn write_masked(
    output: &mut Output,
    genome: &Genome,
    OpenSequence { locus, run: (range, masking), .. }: &OpenSequence,
) -> Result<()> {
    let name = genome.contigs()[locus.contig].name();
    masking.reason().map_or(Ok(()), |reason| bed::write(output, name, range, reason))
}
