//! Dispatches `basewise simulate` to its four subcommands, which call `tools::simulate`.

mod genome;
mod intensities;
mod network;
mod reads;

use super::run::Common;
use crate::error::Result;

pub const EXAMPLE: &str = "Example:
  basewise simulate genome --length 1M --repeat 2kx3 -o ref.fa --relative sample.fa
  basewise simulate reads sample.fa --read-type paired --depth 30 -o R1.fq.gz -O R2.fq.gz";

#[derive(clap::Subcommand)]
pub enum Command {
    Genome(genome::Args),
    Reads(reads::Args),
    Intensities(intensities::Args),
    Network(network::Args),
}

pub fn run(command: &Command, common: &Common) -> Result<()> {
    match command {
        Command::Genome(args) => genome::run(args, common),
        Command::Reads(args) => reads::run(args, common),
        Command::Intensities(args) => intensities::run(args, common),
        Command::Network(args) => network::run(args, common),
    }
}
