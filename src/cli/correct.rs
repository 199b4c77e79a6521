//! Runs `basewise correct`. It reads and surveys all the reads, and calls `tools::correct`, which streams the corrected
//! reads to `writers`.

mod args;
mod writers;

pub use args::Args;

use super::run::{Common, Run};
use crate::error::Result;
use crate::io::reads::{Notice, Options};
use crate::kmer::Survey;
use crate::stream::PromptReturn;
use crate::tools::correct::{self, Sinks, Summary};
use writers::{CorrectionWriters, Encoded};

pub fn run(args: &Args, common: &Common) -> Result<()> {
    let params = args.params()?;
    let _prompt = params.memory.limit.map(|_| PromptReturn::start());
    let mut run = Run::start("correct", common, &args.reads.paths(), &args.outputs())?;
    let mut writers = CorrectionWriters::create(&run.outputs, args)?;
    run.progress.set_message("reading");
    let survey = survey(args, &mut run)?;
    let encoder = writers.encoder(args, &survey.totals)?;

    run.progress.set_length(survey.totals.reads);
    let sinks = Sinks {
        encode: &|corrected| encoder.encode(corrected),
        put: &mut |encoded: Encoded| {
            run.progress.inc(encoded.reads as u64);
            writers.write(encoded)
        },
        stage: &|name| run.progress.set_message(name),
    };
    let summary = correct::run(&survey, &params, sinks, &mut run.verdict)?;
    let finished = writers.finish()?;
    log(&run, &summary);
    run.finish(&summary, finished)
}

/// Reads and surveys the input. Reads that are left out will be missing from the output, so this command warns of them.
fn survey(args: &Args, run: &mut Run) -> Result<Survey> {
    let (log, options) = (run.logger(), args.reads.encoding.options(run, None));
    let tell = Box::new(|notice| match notice {
        Notice::LeftOut(message) => run.verdict.warn("reads_left_out", message),
        Notice::Encoding(message) => log.info(message),
    });
    Survey::of(args.reads.open(Options { tell, ..options })?)
}

fn log(run: &Run, summary: &Summary) {
    let mut measured = format!("{} reads of {:.0} bases", summary.reads, summary.mean_read_length);
    if let Some(substitutions) = summary.substitution_error_rate {
        measured += &format!(", {:.2}% errors", 100.0 * (substitutions + summary.indel_error_rate.unwrap_or(0.0)));
    }
    if let (Some(size), Some(depth)) = (summary.genome_size, summary.depth) {
        measured += &format!(", genome of {size} bases, depth {depth:.1}");
    }
    if !summary.kmer_lengths.is_empty() {
        let lengths: Vec<String> = summary.kmer_lengths.iter().map(usize::to_string).collect();
        measured += &format!(", k = {}", lengths.join(","));
    }
    run.log(measured);
    let doubtful = match summary.doubtful_bases {
        0 => String::new(),
        count => format!("; {count} doubtful bases were left unchanged"),
    };
    run.log(format!("{} edits in {} reads{doubtful}", summary.edits, summary.reads_changed));
}
