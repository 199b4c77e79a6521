//! The command line. Each subcommand turns flags into parameters, opens files, calls its tool and writes the results.

mod assemble;
mod basecall;
mod break_merge;
mod consensus;
mod correct;
mod finish;
mod grn_infer;
mod limits;
mod manuals;
mod memory;
mod network;
mod number_table;
mod read_files;
mod run;
mod scaffolds;
mod simulate;
mod values;

use clap::{Parser, Subcommand};

use crate::error::Result;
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
    Correct(Box<correct::Args>),
    Assemble(assemble::Args),
    Finish(finish::Args),
    BreakMerge(break_merge::Args),
    GrnInfer(Box<grn_infer::Args>),
    /// Make genomes, reads, intensities and time series whose truth is known
    #[command(subcommand, after_help = simulate::EXAMPLE)]
    Simulate(simulate::Command),
    /// Compute what no method can beat, and the data that a goal needs
    #[command(subcommand, after_help = limits::EXAMPLES)]
    Limits(limits::Command),
    Completions(manuals::Completions),
    Man(manuals::Man),
}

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
