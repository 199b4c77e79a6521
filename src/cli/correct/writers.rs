//! Writes the outputs of `basewise correct`. Each page of reads is formatted and compressed on the thread that
//! corrected it.

use std::io::Write;
use std::path::{Path, PathBuf};

use super::Args;
use crate::cli::values::SequenceFormat;
use crate::correction::Repair;
use crate::error::{Error, Result};
use crate::io::output::{Finished, Output, OutputGroup, Packed, Packer, format_extension};
use crate::io::reads::format_into;
use crate::kmer::ReadTotals;
use crate::seq::name_in;
use crate::stats::NO_QUALITY;
use crate::stream::{Mate, StoredRead};
use crate::tools::correct::{Change, Corrected};

const CHANGES_HEADER: &str =
    "read\tnumber\tmate\tposition\tkind\told\tnew\told_quality\tconfidence\told_support\tnew_support\tkmer_length\n";

/// These four constants are the outputs' indices in each array of this file.
const MAIN: usize = 0;
const SECONDS: usize = 1;
const SINGLES: usize = 2;
const CHANGES: usize = 3;

pub struct CorrectionWriters([Option<Output>; 4]);

/// Formats and compresses pages of corrected reads, on any thread.
pub struct Encoder {
    packers: [Option<Packer>; 4],
    is_fastq: [bool; 3],
}

/// One page of reads, compressed and ready for each output.
pub struct Encoded {
    parts: [Option<Packed>; 4],
    pub reads: usize,
}

fn read_paths(args: &Args) -> [Option<&PathBuf>; 3] {
    [Some(&args.output), args.output2.as_ref(), args.singles.as_ref()]
}

impl CorrectionWriters {
    pub fn create(outputs: &OutputGroup, args: &Args) -> Result<Self> {
        let is_alignments = |path: &&PathBuf| ["sam", "bam", "cram"].contains(&format_extension(path).as_str());
        if let Some(path) = read_paths(args).into_iter().flatten().find(is_alignments) {
            return Err(Error::Usage(format!(
                "{}: reads are written as FASTQ or FASTA; end it in .fq",
                path.display()
            )));
        }
        let mut changes = outputs.optional(&args.changes)?;
        changes.iter_mut().try_for_each(|output| output.write(CHANGES_HEADER.as_bytes()))?;
        Ok(Self([
            Some(outputs.create(&args.output)?),
            outputs.optional(&args.output2)?,
            outputs.optional(&args.singles)?,
            changes,
        ]))
    }

    /// Returns the encoder for these outputs. Fails if single reads would put the two files of mates out of step.
    pub fn encoder(&self, args: &Args, totals: &ReadTotals) -> Result<Encoder> {
        let singles = totals.reads - 2 * totals.pairs;
        if args.output2.is_some() && args.singles.is_none() && singles > 0 {
            return Err(Error::Usage(format!(
                "-O needs pairs, but {singles} of the {} reads have no mate; give mates to -1 and -2, name a file for \
                 single reads with --singles, or leave out -O",
                totals.reads
            )));
        }
        let as_given = totals.qualities.is_some() || totals.without_qualities == 0;
        let is_fastq = |path: &Path| {
            args.format.or(SequenceFormat::of_name(path)).map_or(as_given, |it| it == SequenceFormat::Fastq)
        };
        Ok(Encoder {
            packers: self.0.each_ref().map(|output| output.as_ref().map(Output::packer)),
            is_fastq: read_paths(args).map(|path| path.is_some_and(|path| is_fastq(path))),
        })
    }

    pub fn write(&mut self, encoded: Encoded) -> Result<()> {
        let pairs = self.0.iter_mut().zip(encoded.parts).filter_map(|(output, part)| output.as_mut().zip(part));
        pairs.into_iter().try_for_each(|(output, part)| output.write_packed(&part))
    }

    pub fn finish(self) -> Result<Vec<Finished>> {
        self.0.into_iter().flatten().map(Output::finish).collect()
    }
}

impl Encoder {
    pub fn encode(&self, corrected: &Corrected) -> Result<Encoded> {
        let (mut texts, mut reads): ([Vec<u8>; 4], _) = (Default::default(), 0);
        corrected.each(|before, after, changes| {
            let own = match after.mate {
                Mate::First => MAIN,
                Mate::Second => SECONDS,
                Mate::Single => SINGLES,
            };
            let place = if self.packers[own].is_some() { own } else { MAIN };
            format_into(
                &mut texts[place],
                after.header,
                after.letters,
                self.is_fastq[place].then_some(after.qualities),
            );
            reads += 1;
            for change in changes.iter().filter(|_| self.packers[CHANGES].is_some()) {
                describe(&mut texts[CHANGES], before, corrected.page.first_read + reads, change);
            }
        });
        let mut parts: [Option<Packed>; 4] = Default::default();
        for ((part, packer), text) in parts.iter_mut().zip(&self.packers).zip(texts) {
            *part = packer.as_ref().map(|packer| packer.pack(text)).transpose()?;
        }
        Ok(Encoded { parts, reads })
    }
}

/// Appends one row of the `--changes` table.
fn describe(text: &mut Vec<u8>, read: &StoredRead, number: usize, change: &Change) {
    let old = (!matches!(change.repair, Repair::Add(_))).then_some(change.position);
    let [old_letter, new_letter] =
        [old.map(|at| read.letters[at]), change.new_letter(read)].map(|letter| char::from(letter.unwrap_or(b'-')));
    let quality = old.map(|at| read.qualities[at]).filter(|&quality| quality != NO_QUALITY);
    text.extend_from_slice(name_in(read.header));
    // Writing to memory cannot fail.
    _ = writeln!(
        text,
        "\t{number}\t{}\t{}\t{}\t{old_letter}\t{new_letter}\t{}\t{}\t{:.1}\t{:.1}\t{}",
        read.mate as u8,
        change.position + 1,
        change.kind(read).name(),
        quality.map_or(".".into(), |quality| quality.to_string()),
        change.confidence.0,
        change.supports[0],
        change.supports[1],
        change.context_length,
    );
}
