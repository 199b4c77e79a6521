//! Runs `basewise grn-infer`. It has `inputs` read the models and their data, calls `tools::grn_infer`, and has
//! `tables` write the posterior.

mod inputs;
mod tables;

use std::path::PathBuf;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use super::network::{DYNAMICS, ExperimentArgs, named};
use super::number_table::NumberTable;
use super::run::{Common, Run};
use super::values::one_of;
use crate::error::{Error, Result};
use crate::infer::smc::Prior;
use crate::io::series::StartTime;
use crate::network::Dynamics;
use crate::tools::grn_infer::{self, InferenceProblem, Method, Params, Summary};
use inputs::Inputs;

const EXAMPLES: &str = "Examples:
  basewise grn-infer model.ant data.csv --prior 'k=loguniform(0.01,10)' -o posterior.tsv
  basewise grn-infer sir.xml flu.csv --observe 'in_bed=I' --noise poisson --trajectories bands.tsv
  basewise grn-infer model.ant data.csv --compare rival.ant -o models.tsv
  basewise grn-infer problem.yaml -o posterior.tsv";

/// Without a terminal to draw on, the log says this often how far a run has got.
const PROGRESS_INTERVAL: Duration = Duration::from_secs(30);

/// Infer the rate constants of a reaction network from time series
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The network, in SBML or Antimony, or the YAML file of a PEtab problem
    model: PathBuf,
    /// A table with a column of times and one for each thing observed; a PEtab problem has its own
    data: Option<PathBuf>,
    /// Fit these rival models to the same data too, and give the probability of each
    #[arg(long, value_name = "FILE", num_args = 1.., help_heading = "Input")]
    compare: Vec<PathBuf>,
    /// The time of the initial amounts, as a number or a date [default: 0, or the first date]
    #[arg(long, value_name = "TIME", allow_hyphen_values = true, help_heading = "Input")]
    start_time: Option<StartTime>,
    /// The column of times [default: the one named time or date, or else the first]
    #[arg(long, value_name = "COLUMN", help_heading = "Input")]
    time_column: Option<String>,
    /// A column that tells series apart, beside those named series, replicate or the like; may be given again
    #[arg(long, value_name = "COLUMN", help_heading = "Input")]
    series_column: Vec<String>,

    /// The posterior of each parameter, or the table of --compare or of --evaluate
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
    /// The chemical Langevin equation, Gillespie's exact jumps, or the rate equations [default: langevin, or ode for
    /// PEtab]
    #[arg(long, value_name = "KIND", value_parser = one_of(DYNAMICS), help_heading = "Model")]
    dynamics: Option<Dynamics>,
    /// Infer nothing, and give the log-likelihood and the simulated readings at the nominal values
    #[arg(long, conflicts_with_all = ["prior", "compare", "samples", "method"], help_heading = "Model")]
    evaluate: bool,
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
    let inputs = Inputs::of(args)?;
    let outputs: Vec<_> = [&args.output].into_iter().chain(&args.samples).chain(&args.trajectories).collect();
    let mut run = Run::start("grn-infer", common, &inputs.files(), &outputs)?;
    let problems = inputs.read(&mut run)?;
    if method == Method::ParticleMcmcMove {
        problems.iter().try_for_each(|(_, problem)| check_for_mcmc_move(problem, args))?;
    }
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
    let progress = progress(&run);
    let posterior = match &problems[..] {
        [(_, only)] => grn_infer::run(only, &params, &mut run.verdict, &progress),
        all => grn_infer::compare(all, &params, &mut run.verdict, &progress),
    };
    let mut finished = vec![match &posterior.summary.models[..] {
        [] if args.evaluate => tables::simulations(&grn_infer::simulations(&problems[0].1), table.of_solutions())?,
        [] => tables::parameters(&posterior.summary, table)?,
        rivals => tables::rivals(rivals, table)?,
    }];
    finished.extend(samples.map(|table| tables::samples(&posterior, table)).transpose()?);
    finished.extend(bands.map(|table| tables::bands(&posterior.bands, table)).transpose()?);
    outcome(&posterior.summary).into_iter().for_each(|line| run.log(line));
    run.finish(&posterior.summary, finished)
}

fn check_for_mcmc_move(problem: &InferenceProblem, args: &Args) -> Result<()> {
    let has_steady_reading = problem.data.series.iter().flat_map(|it| &it.time_points).any(|it| !it.time.is_finite());
    let problem = if problem.dynamics == Dynamics::Jump {
        "takes --dynamics langevin or ode"
    } else if has_steady_reading || problem.systems.iter().any(|system| system.has_events()) {
        "takes no events, changes of condition or readings of a steady state"
    } else if !args.compare.is_empty() {
        "gives no evidence that --compare could trust"
    } else {
        return Ok(());
    };
    Err(Error::Usage(format!("--method particle-mcmc-move {problem}")))
}

/// Returns what shows a run's progress: on the terminal's bar, or else now and then in the log.
fn progress(run: &Run) -> impl Fn(String) + Sync + use<> {
    let (bar, log, last) = (run.progress.clone(), run.logger(), Mutex::new(Instant::now()));
    move |message: String| match last.lock() {
        _ if !bar.is_hidden() => bar.set_message(message),
        Ok(mut last) if last.elapsed() >= PROGRESS_INTERVAL => {
            *last = Instant::now();
            log.info(message);
        }
        _ => {}
    }
}

/// Returns the log's last line, unless nothing fits.
fn outcome(summary: &Summary) -> Option<String> {
    let (evidence, best) = (summary.log_evidence?, summary.max_log_likelihood.unwrap_or(f64::NAN));
    let model = summary.model.as_ref().map_or(String::new(), |model| format!("{model} is the most probable model: "));
    Some(match summary.parameters.iter().map(|it| it.effective_samples).reduce(f64::min) {
        Some(ess) => format!(
            "{model}{} samples, effective sample size {ess}; log evidence {evidence:.2}, highest log-likelihood {best:.2}",
            summary.diagnostics.samples
        ),
        None => format!("{model}log-likelihood {evidence:.4}"),
    })
}
