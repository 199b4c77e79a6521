//! Defines the flags that name files of reads and their quality encoding, and opens those files.

use std::path::PathBuf;

use super::run::Run;
use super::values::one_of;
use crate::error::{Error, Result};
use crate::io::reads::{self, Notice, Options};
use crate::seq::Template;
use crate::stream::{Genome, Source};

#[derive(clap::Args)]
pub struct Encoding {
    /// How FASTQ encodes its qualities [default: 33, unless that is implausible]
    #[arg(long, value_name = "N", value_parser = one_of(&[("33", 33u8), ("64", 64)]), help_heading = "Input")]
    phred_offset: Option<u8>,
}

impl Encoding {
    /// Returns the options for opening reads, with notices sent to the log. CRAM is decoded against `reference`.
    pub fn options<'a>(&self, run: &Run, reference: Option<&'a Genome>) -> Options<'a> {
        let log = run.logger();
        let tell = Box::new(move |(Notice::Encoding(message) | Notice::LeftOut(message))| log.info(message));
        Options { phred_offset: self.phred_offset, reference, tell }
    }
}

#[derive(clap::Args)]
pub struct ReadFiles {
    /// Single or interleaved reads: FASTQ, FASTA or BAM; - is standard input
    #[arg(required_unless_present = "reads1")]
    reads: Vec<PathBuf>,
    /// First mates
    #[arg(short = '1', long, value_name = "FILE", num_args = 1.., help_heading = "Input")]
    reads1: Vec<PathBuf>,
    /// Second mates, in the same order
    #[arg(short = '2', long, value_name = "FILE", num_args = 1.., requires = "reads1", help_heading = "Input")]
    reads2: Vec<PathBuf>,
    #[command(flatten)]
    pub encoding: Encoding,
}

impl ReadFiles {
    pub fn paths(&self) -> Vec<&PathBuf> {
        self.reads.iter().chain(&self.reads1).chain(&self.reads2).collect()
    }

    pub fn add(&mut self, single: PathBuf) {
        self.reads.push(single);
    }

    pub fn check(&self) -> Result<()> {
        if self.reads2.len() > self.reads1.len() {
            return Err(Error::Usage("each file given to -2 needs its file of first mates, given to -1 in the same order; put files of single reads before -1".into()));
        }
        Ok(())
    }

    /// Opens each file, or pair of files, on its own.
    pub fn open_each<'a>(&self, run: &Run) -> Result<Vec<Source<'a, Template>>> {
        let open = |(number, first): (usize, &PathBuf)| {
            let second = self.reads2.get(number..=number).unwrap_or_default();
            reads::open(std::slice::from_ref(first), second, self.encoding.options(run, None))
        };
        self.reads1.iter().chain(&self.reads).enumerate().map(open).collect()
    }

    pub fn open<'a>(&self, options: Options<'a>) -> Result<Source<'a, Template>> {
        // Files of first mates come first, as those of second mates are matched with them by order.
        reads::open(&Vec::from_iter(self.reads1.iter().chain(&self.reads).cloned()), &self.reads2, options)
    }
}
