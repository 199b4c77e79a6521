//! The last step of `consensus`: sets the run's status and warnings from its summary.

use super::gaps::GapOutcome;
use super::unplaced::UnplacedSequence;
use super::{DISTANT, Params, Summary};
use crate::assembly::graph::MIN_MOLECULE;
use crate::polish::ReadCounts;
use crate::tools::{Verdict, first_few};

/// Below these fractions of bases called and of reads mapped, more of the run failed than worked.
const MIN_BREADTH: f64 = 0.5;
const MIN_MAPPED_FRACTION: f64 = 0.5;

/// A pure sample has a few mixed loci too, from new mutations and from paralogs that pass for a second allele. They
/// stay under a handful, and one more in so many bases and so many edits. A second strain differs all along the genome.
const MIXED_LOCI_OF_A_PURE_SAMPLE: (u64, u64, u64) = (4, 1_000_000, 2000);

pub fn judge(summary: &Summary, params: &Params, verdict: &mut Verdict) {
    let (ReadCounts { records, used, supplementary, unmapped, .. }, total) = (summary.read_counts, &summary.total);
    if records == 0 && params.polish.region.is_none() {
        return verdict.fail("no_reads", "the input holds no reads, so no base was called");
    } else if summary.contigs.is_empty() && summary.panel.as_ref().is_some_and(|members| !members.is_empty()) {
        let message = "no member of the panel has enough reads; the report's panel gives the evidence for each";
        return verdict.fail("nothing_chosen", message);
    } else if unmapped == records && params.polish.region.is_none() {
        return verdict.fail(
            "no_reads_placed",
            format!("none of the {records} reads maps; is this the right reference for the sample?"),
        );
    } else if used + supplementary == 0 {
        let causes = "unmapped, elsewhere, secondary, duplicates, failed, without bases or below --min-mapq";
        return verdict.fail("no_usable_reads", format!("no read could be used: all were {causes}"));
    } else if total.called == 0 {
        let (depth, needed) = (total.depth, params.polish.min_depth);
        return verdict.fail(
            "nothing_called",
            format!("every base is masked or below --min-depth {needed}; the mean depth is {depth}"),
        );
    }

    if (total.called as f64) < MIN_BREADTH * (total.reference_length - total.masked) as f64 {
        verdict.warn("low_breadth", format!("the reads support only {:.1}% of the reference", 100.0 * total.breadth));
    }
    if (used as f64) < MIN_MAPPED_FRACTION * (used + unmapped) as f64 && params.polish.region.is_none() {
        let percent = 100 * unmapped / (used + unmapped);
        verdict
            .warn("few_reads_placed", format!("{percent}% of the reads do not map: other DNA, or a distant reference"));
    }
    let UnplacedSequence { length, depth } = summary.unplaced_sequence;
    if length >= MIN_MOLECULE as u64 && params.polish.region.is_none() {
        verdict.warn(
            "unplaced_reads_assemble",
            format!(
                "reads without a place hold about {length} bases at a depth of {depth:.0} that the reference lacks, \
                 such as a plasmid; write them with --unplaced, and assemble them"
            ),
        );
    }
    if summary.divergence > DISTANT && summary.rounds == 1 && params.rounds.is_none() && params.polish.region.is_none()
    {
        let percent = 100.0 * summary.divergence;
        verdict.warn(
            "distant_reference",
            format!("the sample is {percent:.1}% from the reference; --rounds auto would recover more of it"),
        );
    }
    let (handful, bases_per_locus, edits_per_locus) = MIXED_LOCI_OF_A_PURE_SAMPLE;
    if summary.mixed_loci > handful + total.called / bases_per_locus + total.edits() / edits_per_locus {
        let sites = total.mixed_sites;
        verdict.warn(
            "mixed_sample",
            format!("{sites} sites show two bases: the sample looks mixed or contaminated; --minor-alleles lists them"),
        );
    }
    let dropped: Vec<&str> = summary
        .amplicons
        .iter()
        .filter(|it| it.depth < f64::from(params.polish.min_depth))
        .map(|it| it.name.as_str())
        .collect();
    if !dropped.is_empty() {
        let (count, all, names) = (dropped.len(), summary.amplicons.len(), first_few(&dropped));
        verdict.warn("amplicons_dropped", format!("{count} of {all} amplicons are below --min-depth: {names}"));
    }
    let open = summary.gaps.iter().filter(|gap| gap.outcome != GapOutcome::Closed).count();
    if open > 0 {
        verdict.warn(
            "gaps_open",
            format!("{open} of {} gaps stay open; --gaps lists each with its reason", summary.gaps.len()),
        );
    }
}
