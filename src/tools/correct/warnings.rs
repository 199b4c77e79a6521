//! Tells the user why a run could correct little or nothing. [`admit`] runs before the correction, and [`judge`] after
//! it.

use super::{Method, Params, Summary};
use crate::correction::SHORTEST_CONTEXTS;
use crate::kmer::Survey;
use crate::map::ReadType;
use crate::tools::Verdict;

/// Long reads with a higher error rate than this have mostly indels that all reads share, which no vote removes.
const MAX_LONG_READ_ERROR: f64 = 0.01;

/// If other reads cover less than this fraction of the bases, the run did next to nothing, and fails.
const MIN_USEFUL_FRACTION: f64 = 0.1;
/// If they cover less than this fraction, the run did much less than it could, and warns.
const MIN_GOOD_FRACTION: f64 = 0.9;

/// From this depth on, the main organism has hardly a base that no other read covers.
const AMPLE_DEPTH: f64 = 8.0;

/// The measured size of one organism's genome is never off by this factor, so a given size that is draws a warning.
const MAX_SIZE_RATIO: f64 = 5.0;

/// Fewer doubtful bases are not worth a warning.
const MIN_NOTABLE_DOUBTS: u64 = 100;

/// Returns whether there is any point in correcting these reads, and records the reason in `verdict` if not.
pub fn admit(survey: &Survey, params: &Params, verdict: &mut Verdict) -> bool {
    let (totals, estimate) = (&survey.totals, survey.spectrum.estimate());
    let length = totals.mean_length();
    if totals.bases == 0 {
        verdict.fail("no_reads", "the input holds no bases");
    } else if totals.longest <= *SHORTEST_CONTEXTS.start() {
        let longest = totals.longest;
        verdict
            .fail("reads_too_short", format!("the longest read has {longest} bases, too few for the shortest k-mer"));
    } else if ReadType::from_length(length as usize) != ReadType::Short {
        let obstacle = match estimate {
            None => Some("that are too noisy or too few to overlap"),
            Some(estimate) if estimate.error_rate > MAX_LONG_READ_ERROR => Some("with too many errors"),
            _ => {
                (params.method == Method::SuffixArray).then_some("whose indels --method suffix-array would make worse")
            }
        };
        if let Some(obstacle) = obstacle {
            let remedy = "give them as they are to `basewise assemble`, or to `basewise consensus` with a draft";
            let message = format!(
                "these are long reads, of {length:.0} bases, {obstacle}, and they come out unchanged; {remedy}"
            );
            verdict.fail("long_reads", message);
        }
    }
    let given = params.genome_size.map(|size| size as f64).or(params.depth.map(|depth| totals.bases as f64 / depth));
    if let Some((given, measured)) = given.zip(estimate.map(|estimate| estimate.genome_size))
        && given.max(measured) > MAX_SIZE_RATIO * given.min(measured)
    {
        verdict.warn(
            "genome_size_differs",
            format!("the flags imply a genome of {given:.0} bases, but the reads show {measured:.0}"),
        );
    }
    verdict.is_useful()
}

/// Records in `verdict` if the finished run covered few bases, left many in doubt, or lacked memory.
pub fn judge(summary: &Summary, params: &Params, verdict: &mut Verdict) {
    let advice = "correction needs about 5x, so give all of a sample's files to one run";
    let is_overridden = params.min_count.is_some() || params.theta.is_some() || params.context_lengths.is_some();
    let cause = match summary.depth {
        _ if is_overridden || params.genome_size.is_some() || params.depth.is_some() => {
            "the depth is too low, or the flags that override the measured settings are too strict".into()
        }
        None => format!("the depth is too low to measure; {advice}"),
        Some(depth) if depth < AMPLE_DEPTH => format!("the depth is about {depth:.1}; {advice}"),
        Some(_) if params.method == Method::Contexts && summary.min_count > Some(2) => {
            "those reads are of low quality, or from rare organisms, which --min-count 2 would keep".into()
        }
        Some(_) => "those reads are from rare organisms or adapters, or of low quality".into(),
    };
    let percent = 100.0 * summary.covered_share;
    let message = format!("other reads cover only {percent:.0}% of the bases, and the rest stay as they are: {cause}");
    if summary.covered_share < MIN_USEFUL_FRACTION {
        verdict.fail("low_depth", message);
    } else if summary.covered_share < MIN_GOOD_FRACTION {
        verdict.warn("partly_covered", message);
    }
    if summary.doubtful_bases > summary.edits.max(MIN_NOTABLE_DOUBTS) {
        let message = format!(
            "{} bases differ from the other reads but stay, as they may be true variants; a lower --min-confidence changes more",
            summary.doubtful_bases
        );
        verdict.warn("mostly_doubtful", message);
    }
    if let Some(index) = summary.index.as_ref().filter(|index| index.bytes_on_disk > 0) {
        let megabytes = (index.bytes_on_disk * 4 / 3).div_ceil(1 << 20);
        let message = format!(
            "a part of the index stayed on disk, which is slow; {megabytes}M more of --max-memory would hold it"
        );
        verdict.warn("index_on_disk", message);
    }
}
