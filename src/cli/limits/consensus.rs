//! Runs `basewise limits consensus`, which tabulates the least error rate that a consensus can have at each depth.

use std::path::PathBuf;

use crate::cli::run::{Common, Run};
use crate::cli::values::{depth, fraction, genome_size, rate};
use crate::error::{Error, Result};
use crate::io::alignments::survey;
use crate::stats::{MAX_STATED_QUALITY, Phred};
use crate::tools::limits::consensus::{self, ErrorAtDepth, Params, Summary};

const EXAMPLES: &str = "Examples:
  basewise limits consensus --depth 8 --qualities 35:0.9,12:0.1 --target-error-rate 1e-6
  basewise limits consensus reads.bam --divergence 1%";

/// The fewest wrong bases that any consensus can have, and the depth that an accuracy needs
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// Measure depth, qualities and genome size from this SAM, BAM or CRAM file
    #[arg(required_unless_present_any = ["qualities", "error_rate"])]
    alignments: Option<PathBuf>,
    /// The table of error rate by depth
    #[arg(short, long, value_name = "FILE", default_value = "-")]
    output: PathBuf,
    /// Mean depth
    #[arg(long, value_name = "X", value_parser = depth)]
    depth: Option<f64>,
    /// Base qualities, each with its fraction of the bases, such as 35:0.9,12:0.1
    #[arg(
        long,
        value_name = "Q[:FRACTION]",
        value_parser = quality,
        value_delimiter = ',',
        conflicts_with = "error_rate"
    )]
    qualities: Vec<(u8, f64)>,
    /// One error rate for all bases
    #[arg(long, value_name = "RATE", value_parser = rate)]
    error_rate: Option<f64>,
    /// Use a reference this far from the sample as a prior [default: no prior]
    #[arg(long, value_name = "RATE", value_parser = rate)]
    divergence: Option<f64>,
    /// Find the depth that gives this error rate, such as 1e-6 or Q60
    #[arg(long, value_name = "RATE", value_parser = target)]
    target_error_rate: Option<f64>,
    /// Also count the wrong bases in a genome of this size
    #[arg(long, value_name = "BASES", value_parser = genome_size)]
    genome_size: Option<usize>,
}

fn quality(text: &str) -> std::result::Result<(u8, f64), String> {
    let (quality, stated) = text.split_once(':').unwrap_or((text, "1"));
    let quality = quality.trim_start_matches(['Q', 'q']).parse().ok().filter(|&quality| quality <= MAX_STATED_QUALITY);
    let fraction = fraction(stated).ok().filter(|fraction| *fraction > 0.0);
    quality.zip(fraction).ok_or("give a quality from 0 to 93 and a fraction above 0 and up to 1, such as 30:0.8".into())
}

fn target(text: &str) -> std::result::Result<f64, String> {
    let rate = text
        .strip_prefix(['Q', 'q'])
        .map_or_else(|| text.parse().ok(), |it| it.parse().ok().map(|it| Phred(it).error()));
    rate.filter(|rate| (1e-30..1.0).contains(rate))
        .ok_or("give an error rate from 1e-30 to below 1, such as 1e-6 or Q60".into())
}

pub fn run(args: &Args, common: &Common) -> Result<()> {
    let mut run = Run::start("limits consensus", common, &Vec::from_iter(&args.alignments), &[&args.output])?;
    let (mut output, measured) =
        (run.outputs.create(&args.output)?, args.alignments.as_deref().map(survey).transpose()?);
    let qualities =
        if args.qualities.is_empty() { measured.as_ref().map_or(&[][..], |it| &it.qualities) } else { &args.qualities };
    let total: f64 = qualities.iter().map(|(_, fraction)| fraction).sum();
    let errors = match (args.error_rate, &args.alignments) {
        (Some(error), _) => vec![(error, 1.0)],
        (None, Some(path)) if total == 0.0 => {
            return Err(Error::input(path.display(), "no aligned base has a quality; give --error-rate"));
        }
        (None, _) => qualities.iter().map(|&(quality, fraction)| (Phred(quality).error(), fraction / total)).collect(),
    };
    let params = Params {
        depth: args.depth.or(measured.as_ref().map(|it| it.depth)),
        errors,
        divergence: args.divergence,
        target: args.target_error_rate,
        genome_size: args.genome_size.or(measured.map(|it| it.length)),
    };
    let summary = consensus::run(&params, &mut run.verdict);
    output.write(table(&summary).as_bytes())?;
    if let Some(ErrorAtDepth { depth, least_error_rate, .. }) = &summary.at_depth {
        run.log(format!(
            "at depth {depth}, with a read error rate of {}, no consensus has an error rate below {least_error_rate:e}",
            summary.error_rate
        ));
    }
    if let Some((point, target)) = summary.needed.as_ref().zip(summary.target_error_rate) {
        run.log(format!("an error rate of {target:e} needs depth {} at least", point.depth));
    }
    run.finish(&summary, vec![output.finish()?])
}

fn table(summary: &Summary) -> String {
    let asked = [("given", &summary.at_depth), ("needed", &summary.needed)]
        .into_iter()
        .filter_map(|(kind, point)| Some((kind, point.as_ref()?)));
    let row =
        |(kind, ErrorAtDepth { depth, least_error_rate, from_uncovered, expected_errors }): (&str, &ErrorAtDepth)| {
            let errors = expected_errors.map_or("NA".into(), |errors| format!("{errors:e}"));
            format!("{kind}\t{depth}\t{least_error_rate:e}\t{from_uncovered:e}\t{errors}\n")
        };
    let rows = asked.chain(summary.curve.iter().map(|point| ("curve", point))).map(row);
    format!("row\tdepth\tleast_error_rate\tfrom_uncovered\texpected_errors\n{}", rows.collect::<String>())
}
