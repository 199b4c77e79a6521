//! Runs `basewise simulate network`, which writes time series that `grn-infer` can read.

use std::path::PathBuf;

use crate::cli::network::{DYNAMICS, ExperimentArgs, Schedule};
use crate::cli::number_table::{NumberTable, shown_time};
use crate::cli::run::{Common, Run};
use crate::cli::values::one_of;
use crate::error::{Error, Result};
use crate::network::noise::Noise;
use crate::network::{Dynamics, System};
use crate::tools::simulate::network::{self, Params};

const EXAMPLES: &str = "Examples:
  basewise simulate network data/viral.ant --times 1:40 --noise-sd 1 -o series.tsv
  basewise simulate network model.xml --times 0:50 --replicates 10000 --moments";

/// Make time series from a reaction network
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The network, in SBML or Antimony
    model: PathBuf,
    /// The table of readings, as grn-infer takes it
    #[arg(short, long, value_name = "FILE", default_value = "-")]
    output: PathBuf,
    /// Gillespie's exact jumps, the chemical Langevin equation, or the rate equations
    #[arg(long, value_name = "KIND", value_parser = one_of(DYNAMICS), default_value = "jump")]
    dynamics: Dynamics,
    /// Write the mean and standard deviation over the replicates, and not each one
    #[arg(long)]
    moments: bool,
    #[command(flatten)]
    schedule: Schedule,
    #[command(flatten)]
    experiment: ExperimentArgs,
}

pub fn run(args: &Args, common: &Common) -> Result<()> {
    let mut run = Run::start("simulate network", common, &[&args.model], &[&args.output])?;
    let (start_time, replicates) = (args.schedule.start_time, args.schedule.replicates as usize);
    let (mut model, experiment) = (crate::io::network::read(&args.model)?, args.experiment.experiment(args.dynamics));
    let setup = experiment.planned(&mut model, start_time)?;
    let columns = Vec::from_iter(setup.observables.iter().map(|it| it.name.clone()));
    let params = Params { columns: columns.clone(), times: args.schedule.times()?, replicates, seed: common.seed };
    if columns.iter().any(|it| experiment.noise(it) == Noise::LogNormal && experiment.lacks_deviation(it)) {
        return Err(Error::Usage("log-normal noise needs --noise-sd".into()));
    }
    let system = System::compile(&model, &setup)?;
    system.check_start(&model, &setup, &[])?.iter().for_each(|note| run.log(note));

    let (mut table, has_numbers) =
        (NumberTable::create(&run.outputs, &args.output)?.of_solutions(), replicates > 1 && !args.moments);
    let suffixes: &[&str] = if args.moments { &["_mean", "_sd"] } else { &[""] };
    let titles = columns.iter().flat_map(|column| suffixes.iter().map(move |suffix| format!("{column}{suffix}")));
    table.row(
        &Vec::from_iter(has_numbers.then(|| "replicate".into()).into_iter().chain(["time".into()]).chain(titles)),
        &[],
    )?;
    let (times, mut number) = (Vec::from_iter(params.times.iter().map(|&time| shown_time(time))), 0);
    let mut write = |readings: &[f64]| {
        number += 1;
        let mut rows = times.iter().zip(readings.chunks(readings.len() / times.len()));
        rows.try_for_each(|(time, row)| table.row(&[&number.to_string(), time][usize::from(!has_numbers)..], row))
    };
    run.progress.set_length(replicates as u64);
    let mut sink = |readings: &[f64]| {
        run.progress.inc(1);
        if args.moments { Ok(()) } else { write(readings) }
    };
    let (summary, moments) = network::run(&system, &params, &mut sink, &mut run.verdict)?;
    if args.moments {
        write(&moments.finish())?;
    }
    run.log(format!("{replicates} series of {} at {} times", columns.join(", "), times.len()));
    run.finish(&summary, vec![table.finish()?])
}
