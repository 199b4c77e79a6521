//! From long reads to polished contigs. `docs/assemble-method.md` explains the steps.

use super::tuning::Tuning;
use super::{Method, Params, Summary, contigs, de_bruijn, debris, draft};
use crate::error::Result;
use crate::graph::Threaded;
use crate::resolve::{self, LongReads};
use crate::spectrum::Survey;
use crate::stream::ReadIndex;
use crate::tools::rounded;

pub fn assemble(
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
    threaded.settle();

    stage("polishing");
    resolve::polish_graph(&mut threaded, reads, params.seed)?;
    contigs::trim_thin_ends(&mut threaded);
    Ok(threaded)
}

fn resolve(threaded: &mut Threaded, reads: LongReads, params: &Params, summary: &mut Summary) -> Result<()> {
    resolve::tidy(threaded, reads);
    match params.method {
        Method::Greedy | Method::Online => {}
        Method::DeBruijn => {
            let length = params.kmer_length.unwrap_or_else(|| de_bruijn::longest_safe_kmer(threaded));
            let repeats = resolve::resolve_repeats(threaded, reads, params.rules(length))?;
            (summary.kmer_length, summary.repeats) = (Some(length), repeats);
            de_bruijn::cut_where_kmers_are_missing(threaded, length);
        }
        _ => summary.repeats.extend(resolve::resolve_repeats(threaded, reads, params.rules(usize::MAX))?),
    }
    Ok(())
}
