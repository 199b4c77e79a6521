//! Dispatches `basewise limits` to its three subcommands, which call `tools::limits`.

mod assembly;
mod consensus;
mod network;

use super::run::Common;
use crate::error::Result;

pub const EXAMPLES: &str = "Examples:
  basewise limits consensus --depth 8 --qualities 35:0.9,12:0.1 --target-error-rate 1e-6
  basewise limits assembly genome.fa --circular
  basewise limits network data/viral.ant --times 1:40 --noise-sd 1";

#[derive(clap::Subcommand)]
pub enum Command {
    Consensus(consensus::Args),
    Assembly(assembly::Args),
    Network(network::Args),
}

pub fn run(command: &Command, common: &Common) -> Result<()> {
    match command {
        Command::Consensus(args) => consensus::run(args, common),
        Command::Assembly(args) => assembly::run(args, common),
        Command::Network(args) => network::run(args, common),
    }
}
