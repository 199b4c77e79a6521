//! Runs `basewise limits network`, which tabulates the Cramér-Rao bound on each parameter of a planned experiment.

use std::path::PathBuf;

use crate::cli::network::{ExperimentArgs, Schedule};
use crate::cli::number_table::NumberTable;
use crate::cli::run::{Common, Run};
use crate::cli::values::fraction;
use crate::error::{Error, Result};
use crate::network::Dynamics;
use crate::tools::limits::network::{self, ParameterBound, Params};

const EXAMPLES: &str = "Examples:
  basewise limits network data/viral.ant --times 1:40 --noise-sd 1
  basewise limits network model.xml --times 0:24:2 --observe 'gfp=P' --noise-sd 5 --target-relative-sd 10%";

/// The Cramér-Rao bound on a network's constants in a planned experiment, and the replicates that a precision needs
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The network, in SBML or Antimony, with the values that you expect
    model: PathBuf,
    /// The table of bounds
    #[arg(short, long, value_name = "FILE", default_value = "-")]
    output: PathBuf,
    /// The unknown parameters and initial amounts [default: all rate constants]
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    parameters: Vec<String>,
    /// Find the replicates that bring each standard deviation down to this fraction of the parameter's value, such as
    /// 5%
    #[arg(long, value_name = "FRACTION", value_parser = fraction)]
    target_relative_sd: Option<f64>,
    #[command(flatten)]
    schedule: Schedule,
    #[command(flatten)]
    experiment: ExperimentArgs,
}

pub fn run(args: &Args, common: &Common) -> Result<()> {
    if args.target_relative_sd == Some(0.0) {
        return Err(Error::Usage("--target-relative-sd must be above 0".into()));
    }
    let mut run = Run::start("limits network", common, &[&args.model], &[&args.output])?;
    let params = Params {
        parameters: args.parameters.iter().map(|name| name.trim().into()).collect(),
        start_time: args.schedule.start_time,
        times: args.schedule.times()?,
        replicates: args.schedule.replicates as usize,
        target: args.target_relative_sd,
    };
    let (model, mut table) = (crate::io::network::read(&args.model)?, NumberTable::create(&run.outputs, &args.output)?);
    let summary = network::run(model, &args.experiment.experiment(Dynamics::Ode), &params, &mut run.verdict)?;
    table.row(&["parameter", "value", "sd", "relative_sd", "replicates_needed"], &[])?;
    for ParameterBound { name, value, sd, relative_sd, replicates_needed } in &summary.parameters {
        table.row(&[name], &[*value, *sd, *relative_sd, replicates_needed.unwrap_or(f64::NAN)])?;
    }
    run.finish(&summary, vec![table.finish()?])
}
