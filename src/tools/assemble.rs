//! From long reads to polished contigs. `docs/assemble-method.md` explains the steps.

mod contigs;
mod de_bruijn;
mod debris;
mod draft;
mod greedy;
mod online;
mod redundant;
mod summary;
mod thin;
mod trim;
mod tuning;

pub use contigs::Assembly;
pub use summary::Summary;

use super::{Verdict, rounded};
use crate::error::Result;
use crate::graph::Threaded;
use crate::resolve::{self, LongReads, Rules};
use crate::seq::Template;
use crate::spectrum::Survey;
use crate::stream::{ReadIndex, Source};
use tuning::Tuning;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Method {
    XPhased,
    Multibridge,
    DeBruijn,
    Greedy,
    Online,
}

impl Method {
    pub const NAMED: [(&str, Self); 5] = [
        ("x-phased", Self::XPhased),
        ("multibridge", Self::Multibridge),
        ("de-bruijn", Self::DeBruijn),
        ("greedy", Self::Greedy),
        ("online", Self::Online),
    ];
}

/// What is `None` comes from the data.
pub struct Params {
    pub method: Method,
    pub is_one_molecule: bool,
    pub error_rate: Option<f64>,
    pub min_overlap: Option<usize>,
    pub kmer_length: Option<usize>,
    pub genome_size: Option<usize>,
    pub stops_when_complete: bool,
    pub seed: u64,
}

pub fn run(
    source: Source<Template>,
    params: &Params,
    stage: &dyn Fn(&'static str),
    tell: &dyn Fn(&dyn std::fmt::Display),
    verdict: &mut Verdict,
) -> Result<(Assembly, Summary)> {
    let mut summary = Summary::new(params.method);
    let threaded = match params.method {
        Method::Online => {
            let streamed = online::run(source, params, stage, tell, verdict)?;
            summary.add_reads(&streamed.read_lengths);
            (summary.error_rate, summary.repeats) = (streamed.error_rate.map(rounded), streamed.repeats);
            summary.online = Some(streamed.report);
            streamed.threaded
        }
        _ => from_long_reads(&Survey::of(source)?, params, stage, &mut summary)?,
    };
    stage("writing");

    let assembly = Assembly::of(threaded);
    summary.add_assembly(&assembly);
    summary.judge(verdict);
    Ok((assembly, summary))
}

fn from_long_reads(
    survey: &Survey,
    params: &Params,
    stage: &dyn Fn(&'static str),
    summary: &mut Summary,
) -> Result<Threaded> {
    let index = ReadIndex::new(&survey.reads)?;
    summary.add_reads(&(0..index.count()).map(|read| index.length(read)).collect());
    let tuning = Tuning::new(survey, summary.read_n50, params);
    summary.min_overlap = tuning.min_overlap;

    let (drafts, error_rate) = draft::draft(&index, &tuning, params.method == Method::Greedy, stage, summary)?;
    summary.error_rate = (!drafts.is_empty()).then(|| rounded(error_rate));
    let reads = LongReads { index: &index, seeding: tuning.placing, error_rate, n50: summary.read_n50 };

    stage("building the graph");
    let mut threaded = draft::graph(drafts, reads, &tuning, params.method, summary)?;

    stage("resolving repeats");
    resolve(&mut threaded, reads, params, summary)?;
    summary.debris = debris::drop_debris(&mut threaded, tuning.min_overlap / 2);

    stage("polishing");
    resolve::polish_graph(&mut threaded, reads, params.seed)?;
    contigs::trim_thin_ends(&mut threaded);
    Ok(threaded)
}

fn resolve(threaded: &mut Threaded, reads: LongReads, params: &Params, summary: &mut Summary) -> Result<()> {
    resolve::tidy(threaded, reads);
    let mut rules = Rules {
        max_bridged: usize::MAX,
        phases: params.method == Method::XPhased,
        is_one_molecule: params.is_one_molecule,
    };
    match params.method {
        Method::Greedy | Method::Online => {}
        Method::XPhased | Method::Multibridge => {
            summary.repeats.extend(resolve::resolve_repeats(threaded, reads, rules)?)
        }
        Method::DeBruijn => {
            let length = params.kmer_length.unwrap_or_else(|| de_bruijn::longest_safe_kmer(threaded));
            rules.max_bridged = length;
            (summary.kmer_length, summary.repeats) = (Some(length), resolve::resolve_repeats(threaded, reads, rules)?);
            de_bruijn::cut_where_kmers_are_missing(threaded, length);
        }
    }
    Ok(())
}
