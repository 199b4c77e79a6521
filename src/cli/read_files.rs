//! The flags that name reads, single or in pairs.

use std::path::PathBuf;

use crate::error::{Error, Result};
use crate::io::reads;
use crate::seq::Template;
use crate::stream::Source;

#[derive(clap::Args)]
pub struct ReadFiles {
    /// Single or interleaved reads: FASTQ, FASTA or unaligned BAM; - is standard input
    #[arg(required_unless_present = "reads1")]
    reads: Vec<PathBuf>,
    /// First mates
    #[arg(short = '1', long, value_name = "FILE", num_args = 1.., help_heading = "Input")]
    reads1: Vec<PathBuf>,
    /// Second mates, in the same order
    #[arg(short = '2', long, value_name = "FILE", num_args = 1.., requires = "reads1", help_heading = "Input")]
    reads2: Vec<PathBuf>,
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

    pub fn open(&self) -> Result<Source<'static, Template>> {
        // Files of first mates come first, as those of second mates are matched with them by order.
        reads::open(&Vec::from_iter(self.reads1.iter().chain(&self.reads).cloned()), &self.reads2)
    }
}
