//! Sends each piece of the consensus to the files that the user asked for.

use super::args::{Args, SequenceFormat};
use crate::cli::run::create;
use crate::edit::Lift;
use crate::error::Result;
use crate::io::chain::ChainWriter;
use crate::io::fasta::SequenceWriter;
use crate::io::output::{Finished, Output, format_extension};
use crate::io::vcf::VcfWriter;
use crate::seq::{Locus, name_in};
use crate::stream::Genome;
use crate::tools::consensus::Piece;

pub struct Writers<'a> {
    genome: &'a Genome,
    sequences: SequenceWriter,
    vcf: Option<VcfWriter<'a>>,
    chain: Option<ChainWriter>,
    current: Option<Record>,
}

/// The sequence being written.
struct Record {
    locus: Locus,
    header: Vec<u8>,
    lift: Lift,
    begun: bool,
}

impl<'a> Writers<'a> {
    pub fn create(args: &Args, genome: &'a Genome) -> Result<Self> {
        let by_name = ["fq", "fastq"].contains(&format_extension(&args.output).as_str());
        let with_qualities = args.format.map_or(by_name, |format| format == SequenceFormat::Fastq);
        Ok(Self {
            genome,
            sequences: SequenceWriter::new(Output::create(&args.output)?, with_qualities),
            vcf: create(&args.vcf)?.map(|output| VcfWriter::new(output, genome, "sample")).transpose()?,
            chain: create(&args.chain)?.map(ChainWriter::new),
            current: None,
        })
    }

    /// A whole contig keeps its header; a part of one is named as samtools would.
    fn header(&self, Locus { contig, range }: &Locus) -> Vec<u8> {
        let contig = &self.genome.contigs()[*contig];
        let span =
            if range.len() == contig.length { String::new() } else { format!(":{}-{}", range.start + 1, range.end) };
        [contig.name(), span.as_bytes(), &contig.header[contig.name().len()..]].concat()
    }

    pub fn write(&mut self, Piece { stretch, letters, qualities, resized, .. }: Piece) -> Result<()> {
        if stretch.is_first {
            self.end_record()?;
            let header = self.header(&stretch.locus);
            self.current = Some(Record { locus: stretch.locus.clone(), header, lift: Lift::default(), begun: false });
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
        if let Some(vcf) = &mut self.vcf {
            stretch.edits.iter().try_for_each(|edit| vcf.write(stretch.locus.contig, edit, Some(&edit.note)))?;
        }
        Ok(())
    }

    fn end_record(&mut self) -> Result<()> {
        let (Some(Record { locus, header, lift, .. }), Some(chain)) = (self.current.take(), &mut self.chain) else {
            return Ok(());
        };
        chain.write(&self.genome.contigs()[locus.contig], &locus, name_in(&header), &lift)
    }

    pub fn finish(mut self) -> Result<Vec<Finished>> {
        self.end_record()?;
        let optional = [self.vcf.map(VcfWriter::finish), self.chain.map(ChainWriter::finish)];
        optional.into_iter().flatten().chain([self.sequences.finish()]).collect()
    }
}
