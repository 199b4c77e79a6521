//! The last step of `assemble`: sets the run's status and warnings from its summary.

use super::{BuiltFrom, ContigEnd, Summary};
use crate::assembly::short;
use crate::tools::Verdict;

/// Below this depth, coverage has gaps and the consensus has errors.
const LOW_DEPTH: f64 = 12.0;

/// If a smaller fraction of the reads' bases is in the assembly, much of the sample is missing from it.
const MIN_ASSEMBLED_FRACTION: f64 = 0.6;

/// This many contig ends without reads may all be the ends of linear molecules, such as the eight segments of
/// influenza.
const MAX_MOLECULE_ENDS: usize = 16;

/// Long reads are wrong and sure of it at fewer bases than this fraction, even in methylated DNA. Strains differ at
/// more.
const MAX_CONTRADICTED_FRACTION: f64 = 1e-3;

/// Records the run's failure or warnings. `has_assembled` is false if the run only scored other assemblies.
pub fn judge(summary: &Summary, has_assembled: bool, verdict: &mut Verdict) {
    let (reads, n50) = (summary.reads, summary.read_n50);
    if summary.bases == 0 {
        return verdict.fail("no_reads", "the input holds no bases");
    } else if !has_assembled {
        if summary.scores.iter().all(|score| score.unplaced_reads == reads) {
            verdict.fail("no_reads_placed", "no read maps to any assembly; are they from the same sample?");
        }
        return;
    } else if summary.contigs.is_empty() {
        let why = match &summary.short_reads {
            Some(report) => format!("share too few {}-mers", report.kmer_length),
            None => format!("have {} overlaps, and a contig needs a depth of 2.5", summary.overlaps),
        };
        return verdict
            .fail("nothing_assembled", format!("nothing assembles: {reads} reads with an N50 of {n50} {why}"));
    }
    if summary.likelihood.as_ref().is_some_and(|report| report.is_given_size_too_large) {
        verdict.warn(
            "genome_size_ignored",
            "the assembled reads would not cover --genome-size once, so it was measured instead",
        );
    }
    let has_idle_pairs = |report: &short::Report| report.pairs > 0 && report.insert_mean.is_none();
    if summary.kmer_length.is_none() && summary.short_reads.as_ref().is_some_and(has_idle_pairs) {
        verdict
            .warn("pairs_not_used", "too few mates face each other on one contig, so they were taken as single reads");
    }
    if let [first, others @ ..] = &summary.organisms[..]
        && !others.is_empty()
    {
        let (count, length) = (others.len(), others.iter().map(|it| it.length).sum::<usize>());
        verdict.warn(
            "other_organisms",
            format!(
                "beside {} bases at a depth of {:.1}, {length} bases seem to be of {count} more organism(s); the \
                     report names their contigs, and --min-depth leaves out thin ones",
                first.length, first.depth
            ),
        );
    }
    if summary.contigs.iter().all(|contig| !contig.in_fasta) {
        verdict.warn("all_contigs_filtered", "no contig passes --min-length and --min-depth, so the FASTA is empty");
    }
    let depth = summary.organisms.first().map_or(summary.depth, |it| it.depth);
    if depth < LOW_DEPTH {
        verdict.warn("low_depth", format!("at a depth of {depth:.1}, expect gaps and wrong bases; 25 or more is good"));
    }
    if summary.assembled_share < MIN_ASSEMBLED_FRACTION {
        let percent = 100.0 * summary.assembled_share;
        verdict.warn(
            "few_reads_assembled",
            format!("only {percent:.0}% of the bases are in contigs; the rest are of too low depth or quality"),
        );
    }
    compare_libraries(summary, verdict);
    advise(summary, verdict);
}

/// Says what would join the first organism's contigs: more reads where most of their ends lack reads, and else
/// longer ones.
fn advise(summary: &Summary, verdict: &mut Verdict) {
    let own = summary.contigs.iter().filter(|contig| contig.organism == 1 && !contig.circular);
    let ends = Vec::from_iter(own.flat_map(|contig| [&contig.at_start, &contig.at_end]));
    let (bare, all) = (ends.iter().filter(|end| matches!(end, ContigEnd::NoReads)).count(), ends.len());
    if bare > MAX_MOLECULE_ENDS && 2 * bare > all {
        let message =
            format!("{bare} of {all} contig ends lack reads; more depth or a more even library would join them");
        return verdict.warn("coverage_gaps", message);
    }
    let repeats = ends.into_iter().filter_map(|end| {
        if let ContigEnd::Repeat { repeat_length, read_length_needed, .. } = end {
            Some((repeat_length, read_length_needed))
        } else {
            None
        }
    });
    if let Some((length, needed)) = repeats.max() {
        let remedy = needed.map_or(String::new(), |needed| format!(", which reads of {needed} bases would resolve"));
        verdict.warn("unresolved_repeats", format!("contigs end at repeats of up to {length} bases{remedy}"));
    }
}

/// Warns if the long and the short reads seem to be of different samples.
fn compare_libraries(summary: &Summary, verdict: &mut Verdict) {
    let Some(report) = &summary.hybrid else { return };
    let (contradictions, longest) =
        (report.polishing.contradictions, summary.contigs.iter().find(|it| it.built_from == BuiltFrom::LongReads));
    if contradictions as f64 > MAX_CONTRADICTED_FRACTION * summary.length as f64 {
        let message = format!(
            "the short reads changed {contradictions} bases that the long reads were sure of; are they of one strain?"
        );
        verdict.warn("libraries_differ", message);
    } else if let Some(contig) = longest.filter(|it| it.short_read_depth < Some(1.0)) {
        let message = format!("the short reads hardly cover {}; they are too few, or of another sample", contig.name);
        verdict.warn("libraries_differ", message);
    }
}
