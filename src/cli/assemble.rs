//! Runs `basewise assemble`. `args` checks the flags, `tools::assemble` does the work, and `write` writes the results.

mod args;
mod write;

pub use args::Args;

use std::path::{Path, PathBuf};

use super::run::{Common, Run};
use crate::error::Result;
use crate::io::fasta::read_genome;
use crate::seq::{Contig, encode};
use crate::stream::PromptReturn;
use crate::tools::assemble::{self, BuiltFrom, CandidateAssembly, Method, Questions, Summary};
use crate::tools::first_few;

pub fn run(mut args: Args, common: &Common) -> Result<()> {
    args.settle()?;
    let inputs: Vec<&PathBuf> =
        args.reads.paths().into_iter().chain(&args.score).chain(&args.query).chain(&args.start_genes).collect();
    let outputs = [&args.output, &args.gfa, &args.tour, &args.table];
    let mut run = Run::start("assemble", common, &inputs, &Vec::from_iter(outputs.into_iter().flatten()))?;
    let [contigs, graph, tour, table] = outputs.map(|path| run.outputs.optional(path));
    let (contigs, graph, tour, table) = (contigs?, graph?, tour?, table?);

    run.progress.set_message("reading");
    let (questions, params) = (questions(&args, common)?, args.params(common.seed)?);
    let stage = |name| run.progress.set_message(name);
    let _prompt = (params.method == Method::Online).then(PromptReturn::start);
    let (tell, mut verdict) = (|news: &str| run.log(news), Default::default());
    let reads = args.reads.open_each(&run)?;
    let (assembly, summary) = assemble::run(reads, &params, &questions, &stage, &tell, &mut verdict)?;
    run.verdict = verdict;
    if tour.is_some() && summary.likelihood.as_ref().is_some_and(|report| report.has_other_tours) {
        run.verdict.warn(
            "one_of_several_tours",
            "the tour is one of several equally likely ones; only the contigs are certain",
        );
    }

    let answers = |output| match args.query {
        Some(_) => write::answers(output, &summary.queries),
        None => write::scores(output, &summary.scores),
    };
    let finished = [
        contigs.map(|output| write::contigs(output, &assembly, args.writes_fastq())),
        graph.map(|output| write::graph(output, &assembly)),
        tour.map(|output| write::tour(output, &summary)),
        table.map(answers),
    ];
    let finished = finished.into_iter().flatten().collect::<Result<_>>()?;
    log(&run, &summary, questions.only_scores);
    run.finish(&summary, finished)
}

/// Reads a FASTA file, and converts each contig and its encoded bases by `with`.
fn sequences<T>(path: &Path, with: impl Fn(&Contig, Vec<u8>) -> T) -> Result<Vec<T>> {
    let genome = read_genome(path)?;
    genome.contigs().iter().enumerate().map(|(index, contig)| Ok(with(contig, encode(&genome.whole(index)?)))).collect()
}

/// Reads the files of `--score` and `--query`.
fn questions(args: &Args, common: &Common) -> Result<Questions> {
    let candidate = |path: &PathBuf| {
        Ok(CandidateAssembly {
            name: path.display().to_string(),
            contigs: sequences(path, |it, bases| (bases, it.is_circular()))?,
        })
    };
    let queries = args.query.as_ref().map(|path| sequences(path, |contig, bases| (contig.label(), bases)));
    Ok(Questions {
        queries: queries.transpose()?.unwrap_or_default(),
        candidates: args.score.iter().map(candidate).collect::<Result<_>>()?,
        wants_qualities: args.writes_fastq() || common.wants_report(),
        only_scores: !args.score.is_empty() && args.output.is_none() && args.gfa.is_none() && args.tour.is_none(),
    })
}

fn log(run: &Run, summary: &Summary, only_scores: bool) {
    let Summary { reads, read_n50, contig_count, circles, length, n50, depth, .. } = summary;
    let errors = summary.error_rate.map_or(String::new(), |rate| format!(", {:.2}% errors", 100.0 * rate));
    if only_scores {
        return run.log(format!("{reads} reads with an N50 of {read_n50}{errors}"));
    }
    let kind = if summary.short_reads.is_some() { "short reads" } else { "reads" };
    let inserts = summary.short_reads.as_ref().and_then(|it| it.insert_mean.zip(it.insert_sd));
    let inserts =
        inserts.map_or(String::new(), |(mean, deviation)| format!(", fragments of {mean:.0} ± {deviation:.0}"));
    if let Some(report) = &summary.hybrid {
        let (long, short) = (report.long_reads, report.short_reads);
        run.log(format!(
            "{long} long reads with an N50 of {read_n50}{errors}, and {short} short reads; depth {depth:.1}"
        ));
        log_choices(run, summary);
        run.log(format!("{} bridges, and {} edits by short reads", report.bridges, report.polishing.short_read_edits));
    } else {
        run.log(format!("{reads} {kind} with an N50 of {read_n50}{errors}{inserts}, depth {depth:.1}"));
    }
    if let Some(report) = &summary.likelihood {
        run.log(format!(
            "a genome of {} bases, with one copy at a depth of {:.1}",
            report.genome_size, report.single_depth
        ));
    }
    let expected = summary.expected_errors.map_or(String::new(), |it| format!("; about {it:.1} errors expected"));
    run.log(format!(
        "{contig_count} contigs, {circles} of them circles; {length} bases with an N50 of {n50}{expected}"
    ));
}

/// Says which reads each contig of a hybrid assembly was built from.
fn log_choices(run: &Run, summary: &Summary) {
    let choices = [
        (BuiltFrom::LongReads, "from long reads"),
        (BuiltFrom::Bridges, "from short reads, bridged by long ones"),
        (BuiltFrom::ShortReads, "from short reads"),
    ];
    for (built_from, words) in choices {
        let own = summary.contigs.iter().filter(|it| it.built_from == built_from && it.in_fasta);
        let names = Vec::from_iter(own.map(|it| &it.name));
        if !names.is_empty() {
            run.log(format!("{words}: {}", first_few(&names)));
        }
    }
}
