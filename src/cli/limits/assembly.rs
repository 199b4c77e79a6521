//! Runs `basewise limits assembly`, which tabulates the depth that each read length needs to finish a genome.

use std::path::PathBuf;

use crate::cli::run::{Common, Run};
use crate::cli::values::{fraction, length, rate};
use crate::error::{Error, Result};
use crate::io::fasta::read_genome;
use crate::tools::limits::assembly::{self, DepthsAtLength, MAX_GENOME_SIZE, Params, Summary};

const EXAMPLES: &str = "Examples:
  basewise limits assembly genome.fa --circular --json repeats.json
  basewise limits assembly genome.fa --read-length 5k,10k,20k --error-rate 5%";

/// A genome's repeats, and the read length and depth that finishing it needs
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A finished genome as FASTA, with one contig for each molecule
    genome: PathBuf,
    /// The table of depth by read length
    #[arg(short, long, value_name = "FILE", default_value = "-")]
    output: PathBuf,
    /// Treat every contig as circular, not only those whose header says so
    #[arg(long)]
    circular: bool,
    /// Read lengths, such as 5k,10k [default: from the critical length up]
    #[arg(long, value_name = "BASES", value_parser = length, value_delimiter = ',')]
    read_length: Vec<usize>,
    /// The reads' rate of substitutions
    #[arg(long, value_name = "RATE", value_parser = rate, default_value = "0.01")]
    error_rate: f64,
    /// The accepted probability that the genome is not finished
    #[arg(long, value_name = "PROBABILITY", value_parser = failure_probability, default_value = "0.05")]
    failure_chance: f64,
}

/// Parses `--failure-chance`. A guess between two genomes is right half of the time, so the bounds say nothing as the
/// probability nears one half.
fn failure_probability(text: &str) -> std::result::Result<f64, String> {
    let probability = fraction(text).ok().filter(|probability| (1e-9..=0.25).contains(probability));
    probability.ok_or("give a probability from 1e-9 to 0.25, such as 0.05 or 5%".into())
}

pub fn run(args: &Args, common: &Common) -> Result<()> {
    let mut run = Run::start("limits assembly", common, &[&args.genome], &[&args.output])?;
    let (mut output, genome) = (run.outputs.create(&args.output)?, read_genome(&args.genome)?);
    if genome.total_length() > MAX_GENOME_SIZE {
        let problem = format!("the genome may have at most {MAX_GENOME_SIZE} bases; give one chromosome at a time");
        return Err(Error::input(args.genome.display(), problem));
    }
    let params = Params {
        circular: args.circular,
        read_lengths: args.read_length.clone(),
        error_rate: args.error_rate,
        failure_chance: args.failure_chance,
    };
    run.progress.set_message("finding repeats");
    let summary = assembly::run(&genome, &params, &mut run.verdict)?;
    output.write(table(&summary).as_bytes())?;
    run.log(format!(
        "{} bases in {} circular and {} linear contigs; the longest exact repeat has {} bases",
        summary.genome_size,
        summary.circles,
        summary.contig_count - summary.circles,
        summary.both_strands.exact.longest.as_ref().map_or(0, |repeat| repeat.length),
    ));
    run.log(format!(
        "the critical read length is {}, or {} by approximate repeats (on one strand, {} and {})",
        summary.critical_length,
        summary.approximate_critical_length,
        summary.one_strand.exact.critical_length,
        summary.one_strand.approximate.critical_length,
    ));
    run.finish(&summary, vec![output.finish()?])
}

fn table(summary: &Summary) -> String {
    type Column = (&'static str, fn(&DepthsAtLength) -> Option<f64>);
    const COLUMNS: [Column; 10] = [
        ("read_length", |point| Some(point.read_length as f64)),
        ("lander_waterman", |point| Some(point.lander_waterman)),
        ("lower_bound", |point| point.lower_bound),
        ("greedy", |point| point.methods.greedy),
        ("de_bruijn", |point| point.methods.de_bruijn),
        ("multibridge", |point| point.methods.multibridge),
        ("x_phased", |point| point.methods.x_phased),
        ("online", |point| point.methods.online),
        ("iid_recovery_lower", |point| point.iid_recovery_lower),
        ("iid_recovery_upper", |point| point.iid_recovery_upper),
    ];
    let cells = |point| COLUMNS.map(|(_, value)| value(point).map_or("NA".into(), |value| value.to_string()));
    let rows: String = summary.curve.iter().map(|point| cells(point).join("\t") + "\n").collect();
    format!("{}\n{rows}", COLUMNS.map(|(name, _)| name).join("\t"))
}
