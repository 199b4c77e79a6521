//! The command line. Each subcommand turns flags into parameters, opens files, calls its tool and writes the results.
//!
//! A command runs through these files in order:
//!
//! 1. This file parses the flags, and `memory` prepares for a lack of memory. `values` parses the values of flags, and
//!    `read_files` and `network` hold flags that several commands share.
//! 2. `run` starts the threads, checks the paths against each other, and opens the reports.
//! 3. The command's own module opens its files and calls its tool in `crate::tools`: `basecall`, `consensus`,
//!    `compare`, `correct`, `assemble`, `finish`, `break_merge`, `grn_infer`, `simulate` or `limits`. `manuals` needs
//!    no tool.
//! 4. That module writes the results. `scaffolds` and `number_table` write those that several commands share.
//! 5. `run` writes the reports and publishes all outputs together.
//!
//! Doc comments on the types that derive from clap, and on their fields, are the text of `--help`.

mod assemble;
mod basecall;
mod break_merge;
mod compare;
mod consensus;
mod correct;
mod finish;
mod grn_infer;
mod limits;
mod manuals;
mod memory;
pub mod network;
mod number_table;
mod read_files;
mod run;
mod scaffolds;
mod simulate;
pub mod values;

use clap::{Parser, Subcommand};

use crate::error::Result;
pub use memory::Allocator;
use run::Common;

/// From sequencing reads to finished genomes, by inference that shows its evidence
#[derive(Parser)]
#[command(name = "basewise", version, max_term_width = 110, after_help = EXAMPLE)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    common: Common,
}

const EXAMPLE: &str = "Example:\n  basewise consensus reads.bam -r ref.fa -o sample.fa --vcf sample.vcf";

#[derive(Subcommand)]
enum Command {
    Basecall(basecall::Args),
    Consensus(Box<consensus::Args>),
    Compare(compare::Args),
    Correct(Box<correct::Args>),
    Assemble(assemble::Args),
    Finish(finish::Args),
    BreakMerge(break_merge::Args),
    GrnInfer(Box<grn_infer::Args>),
    /// Make genomes, reads, intensities and time series whose truth is known
    #[command(subcommand, after_help = simulate::EXAMPLE)]
    Simulate(simulate::Command),
    /// Compute theoretical limits on accuracy, and how much data a target needs
    #[command(subcommand, after_help = limits::EXAMPLES)]
    Limits(limits::Command),
    Completions(manuals::Completions),
    Man(manuals::Man),
}

/// Parses the command line and runs the subcommand.
pub fn run() -> Result<()> {
    memory::exit_when_exhausted();
    let Cli { command, common } = Cli::parse();
    crate::io::temp_files::remove_on_signals()?;
    common.start_threads(if let Command::Correct(args) = &command {
        args.memory().max_threads()
    } else {
        usize::MAX
    })?;
    match command {
        Command::Basecall(args) => basecall::run(&args, &common),
        Command::Consensus(args) => consensus::run(&args, &common),
        Command::Compare(args) => compare::run(&args, &common),
        Command::Correct(args) => correct::run(&args, &common),
        Command::Assemble(args) => assemble::run(args, &common),
        Command::Finish(args) => finish::run(&args, &common),
        Command::BreakMerge(args) => break_merge::run(&args, &common),
        Command::GrnInfer(args) => grn_infer::run(&args, &common),
        Command::Limits(command) => limits::run(&command, &common),
        Command::Completions(args) => manuals::completions(&args, &common),
        Command::Man(args) => manuals::man(&args, &common),
        Command::Simulate(command) => simulate::run(&command, &common),
    }
}
