//! The Breaker, the first half of `break-merge`. It audits every contig, and keeps what the Merger needs to know of the
//! reads' mappings.

use std::collections::BTreeMap;
use std::ops::Range;

use rayon::prelude::*;

use super::audit::Audit;
use super::repeats;
use super::spans::{ContigSpans, overlap, spans, widened};
use super::suspect::Suspect;
use super::test_breakpoint::BreakpointTest;
use crate::align::Mapping;
use crate::error::Result;
use crate::scaffold::{DepthProfile, Draft, FLANK_READ_LENGTHS, gaps};
use crate::seq::Lengths;
use crate::seq::edit::merge_ranges;
use crate::stats::depth_steps::dispersion;

pub struct BreakerFindings {
    /// The suspects, in the contigs' order.
    pub suspects: Vec<Suspect>,
    pub profile: DepthProfile,
    /// For each mapped read, whether it maps whole and far from any end, cut or long repeat. Such a read says nothing
    /// about joins.
    pub is_settled: BTreeMap<u64, bool>,
}

/// Finds and judges the suspects of all contigs. `level` is the C-test's significance level.
pub fn audit(draft: &Draft, mappings: Vec<Mapping>, read_lengths: &Lengths, level: f64) -> Result<BreakerFindings> {
    let contigs = &draft.sources;
    let (gaps, n50) = (Vec::from_iter(contigs.iter().map(|bases| gaps(bases))), read_lengths.n50());
    let (spans, repeats) = (spans(mappings, &gaps), repeats::find(contigs)?);
    let covered =
        contigs.iter().zip(&spans).map(|(bases, own)| (bases.len(), own.all.iter().map(|it| it.range.clone())));
    let mut profile = DepthProfile::new(covered, n50);
    let mask = |profile: &mut DepthProfile, audits: &[Audit]| {
        audits
            .iter()
            .enumerate()
            .for_each(|(contig, it)| it.masks.iter().for_each(|range| profile.mask(contig, range)));
    };

    let begin = |it: usize| Audit::new(it, contigs[it].len(), &spans[it], &repeats[it], &gaps[it]);
    let mut audits: Vec<Audit> = (0..contigs.len()).into_par_iter().map(begin).collect();
    mask(&mut profile, &audits);
    let breakpoint_test =
        BreakpointTest { profile: &profile, spanning: read_lengths.spanning(), n50, reads: read_lengths.count() };
    audits.par_iter_mut().for_each(|audit| audit.test_reads(&breakpoint_test));
    mask(&mut profile, &audits);
    audits.iter_mut().zip(&draft.scaffolds).filter(|it| it.1.is_circle).for_each(|it| it.0.test_origin());
    let dispersion = dispersion(&profile.unique);
    audits.par_iter_mut().for_each(|audit| audit.test_depths(&profile, dispersion, level));

    let mut is_settled = BTreeMap::new();
    for (contig, audit) in audits.iter().enumerate() {
        let ends = [0, contigs[contig].len()].map(|end| end..end);
        let cuts = audit.suspects.iter().filter(|it| it.is_cut()).map(|it| it.range.clone());
        let long = audit.masks.iter().filter(|mask| mask.len() >= n50 / 2);
        let places = cuts.chain(ends).chain(long.chain(&gaps[contig]).cloned());
        let near = merge_ranges(places.map(|it| widened(&it, (FLANK_READ_LENGTHS + 1) * n50)).collect());
        settle(&spans[contig], &near, &mut is_settled);
    }
    Ok(BreakerFindings { suspects: audits.into_iter().flat_map(|audit| audit.suspects).collect(), profile, is_settled })
}

/// Updates `is_settled` for one contig's reads. `near` lists the sorted intervals in which a read is still needed.
fn settle(spans: &ContigSpans, near: &[Range<usize>], is_settled: &mut BTreeMap<u64, bool>) {
    for span in &spans.all {
        let next = near.get(near.partition_point(|it| it.end < span.range.start));
        let is_own = span.is_clipped == [false; 2] && !next.is_some_and(|it| overlap(it, &span.range));
        *is_settled.entry(span.read).or_insert(true) &= is_own;
    }
}
