//! Runs `basewise grn-infer`. It reads a network and its time series, calls `tools::grn_infer`, and writes the
//! posterior as tables.

use std::path::PathBuf;

use super::network::{DYNAMICS, ExperimentArgs, named};
use super::number_table::{NumberTable, shown_time};
use super::run::{Common, Run};
use super::values::one_of;
use crate::error::{Error, Result};
use crate::infer::smc::Prior;
use crate::io::network;
use crate::io::output::Finished;
use crate::io::series::{self, ColumnHints, StartTime};
use crate::network::Dynamics;
use crate::tools::grn_infer::{self, InferenceProblem, Method, Params, Posterior, Summary, TrajectoryBand};

const EXAMPLES: &str = "Examples:
  basewise grn-infer model.ant data.csv --prior 'k=loguniform(0.01,10)' -o posterior.tsv
  basewise grn-infer sir.xml flu.csv --observe 'in_bed=I' --noise poisson --trajectories bands.tsv";

/// The titles of the columns that summarise a posterior distribution.
const SPREAD: [&str; 5] = ["mean", "sd", "q2.5", "q50", "q97.5"];

/// Infer the rate constants of a reaction network from time series
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The network, in SBML or Antimony
    model: PathBuf,
    /// A table with a column of times and one for each thing observed
    data: PathBuf,
    /// The time of the initial amounts, as a number or a date [default: 0, or the first date]
    #[arg(long, value_name = "TIME", allow_hyphen_values = true, help_heading = "Input")]
    start_time: Option<StartTime>,
    /// The column of times [default: the one named time or date, or else the first]
    #[arg(long, value_name = "COLUMN", help_heading = "Input")]
    time_column: Option<String>,
    /// A column that tells series apart, beside those named series, replicate or the like; may be given again
    #[arg(long, value_name = "COLUMN", help_heading = "Input")]
    series_column: Vec<String>,

    /// The posterior of each parameter
    #[arg(short, long, value_name = "FILE", default_value = "-", help_heading = "Output")]
    output: PathBuf,
    /// Write the posterior's samples
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    samples: Option<PathBuf>,
    /// Write credible intervals for every species over time, unobserved ones too
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    trajectories: Option<PathBuf>,

    /// Infer a parameter or an initial amount, from loguniform(low,high), uniform(low,high), normal(mean,sd),
    /// lognormal(meanlog,sdlog) or gamma(shape,rate); may be given again [default: all rate constants, with wide
    /// priors]
    #[arg(long, value_name = "NAME=PRIOR", value_parser = |text: &str| named(text, str::parse::<Prior>), help_heading = "Model")]
    prior: Vec<(String, Prior)>,
    /// The chemical Langevin equation, Gillespie's exact jumps, or the rate equations
    #[arg(long, value_name = "KIND", value_parser = one_of(DYNAMICS), default_value = "langevin", help_heading = "Model")]
    dynamics: Dynamics,
    #[command(flatten)]
    experiment: ExperimentArgs,
    #[command(flatten)]
    sampler: SamplerArgs,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Sampler")]
struct SamplerArgs {
    /// Exact sampling, or the approximate filter of Shen (2014)
    #[arg(long, value_name = "METHOD", default_value = "guided-smc")]
    #[arg(value_parser = one_of(&[("guided-smc", Method::GuidedSmc), ("particle-mcmc-move", Method::ParticleMcmcMove)]))]
    method: Method,
    /// Sample until the effective sample size reaches this
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(50..=1_000_000), default_value = "500")]
    effective_samples: u32,
    /// Particles in the filter [default: as many as needed, or 20000 for particle-mcmc-move]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(16..=10_000_000))]
    particles: Option<u32>,
    /// Steps or reaction events between readings, beyond which the likelihood is approximated [default: 200, or 20000
    /// events]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    max_steps: Option<u32>,
    /// Euler steps between readings, for particle-mcmc-move
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..), default_value = "15")]
    substeps: u16,
}

pub fn run(args: &Args, common: &Common) -> Result<()> {
    let SamplerArgs { method, effective_samples, particles, max_steps, substeps } = args.sampler;
    if method == Method::ParticleMcmcMove && args.dynamics == Dynamics::Jump {
        return Err(Error::Usage("--method particle-mcmc-move takes --dynamics langevin or ode".into()));
    }
    let outputs: Vec<_> = [&args.output].into_iter().chain(&args.samples).chain(&args.trajectories).collect();
    let mut run = Run::start("grn-infer", common, &[&args.model, &args.data], &outputs)?;
    let problem = read(args, &mut run)?;
    let optional =
        |path: &Option<PathBuf>| path.as_deref().map(|path| NumberTable::create(&run.outputs, path)).transpose();
    let (table, samples, bands) =
        (NumberTable::create(&run.outputs, &args.output)?, optional(&args.samples)?, optional(&args.trajectories)?);
    let params = Params {
        method,
        effective_samples: effective_samples as usize,
        particles: particles.map(|it| it as usize),
        max_steps: max_steps.map(|it| it as usize),
        substeps: substeps.into(),
        wants_trajectories: bands.is_some() || common.html.is_some(),
        seed: common.seed,
    };
    let stage = |name: &str| run.progress.set_message(name.to_string());
    let posterior = grn_infer::run(&problem, &params, &mut run.verdict, &stage);
    let mut finished = vec![write_parameters(&posterior.summary, table)?];
    finished.extend(samples.map(|table| write_samples(&posterior, table)).transpose()?);
    finished.extend(bands.map(|table| write_bands(&posterior.bands, table)).transpose()?);
    if let Summary { log_evidence: Some(evidence), parameters, diagnostics, .. } = &posterior.summary {
        let ess = parameters.iter().map(|it| it.effective_samples).reduce(f64::min);
        let samples =
            ess.map_or(String::new(), |ess| format!("{} samples, effective sample size {ess}; ", diagnostics.samples));
        run.log(format!("{samples}log evidence {evidence:.2}"));
    }
    run.finish(&posterior.summary, finished)
}

/// Reads the model and the data, and logs how they were understood.
fn read(args: &Args, run: &mut Run) -> Result<InferenceProblem> {
    let network = network::read(&args.model)?;
    let hints = ColumnHints {
        network: &network,
        observed: &Vec::from_iter(args.experiment.observe.iter().map(|it| &it.0[..])),
        time_column: args.time_column.as_deref(),
        series_columns: &args.series_column,
        has_concentrations: args.experiment.concentrations,
        start: args.start_time,
    };
    let data = series::read(&args.data, &hints)?;
    let problem = InferenceProblem::new(network, data, &args.experiment.experiment(args.dynamics), &args.prior)?;
    let data = &problem.data;
    let start = data.start_date.as_ref().map_or(String::new(), |date| format!("; time is in days since {date}"));
    run.log(format!(
        "{} readings of {} in {} series{start}",
        problem.readings(),
        data.columns.join(", "),
        data.series.len()
    ));
    if !data.unused_columns.is_empty() {
        let message = format!(
            "not used, since neither the model nor --observe names them: the columns {}",
            data.unused_columns.join(", ")
        );
        // A user who gives --observe has chosen the columns, and needs no warning.
        if args.experiment.observe.is_empty() { run.verdict.warn("unused_columns", message) } else { run.log(message) }
    }
    problem.notes.iter().for_each(|note| run.log(note));
    Ok(problem)
}

fn write_parameters(summary: &Summary, mut table: NumberTable) -> Result<Finished> {
    table.row(&[&["parameter"][..], &SPREAD].concat(), &[])?;
    summary.parameters.iter().try_for_each(|it| table.row(&[&it.name], &it.spread.columns()))?;
    table.finish()
}

fn write_samples(posterior: &Posterior, mut table: NumberTable) -> Result<Finished> {
    table.row(&Vec::from_iter(posterior.summary.parameters.iter().map(|it| &it.name)), &[])?;
    posterior.samples.iter().try_for_each(|sample| table.row(&[""; 0], sample))?;
    table.finish()
}

fn write_bands(bands: &[TrajectoryBand], mut table: NumberTable) -> Result<Finished> {
    table.row(&[&["series", "species", "time"][..], &SPREAD].concat(), &[])?;
    for TrajectoryBand { series, name, values, .. } in bands {
        values.iter().try_for_each(|it| table.row(&[series, name, &shown_time(it.time)], &it.spread.columns()))?;
    }
    table.finish()
}
