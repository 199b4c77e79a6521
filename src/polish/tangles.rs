//! Finds the *tangles*: places where disputed columns crowd together, or lie beside a junction, far more than the sample's
//! mixed sites do. The reads there are of several loci that `origins` could not sort out, as in a family of genes that
//! differs between strains. Their majority says little about this locus, so `masking` lowers its quality.

use super::column_counts::ColumnCounts;
use super::local_depth::LocalDepth;
use super::model::ConsensusModel;
use super::pileup::Pileup;
use super::shared_evidence::Sharing;
use super::significance::error_p_value;
use super::stretch::{EditEvidence, Masking, Position};
use crate::seq::edit::Edit;
use crate::stats::{Phred, poisson_cdf};

/// A column is disputed if its second base has this many reads and this fraction of them, with this Phred-scaled p-value.
const MIN_READS: u32 = 2;
const MIN_FRACTION: f64 = 0.1;
const SIGNIFICANT: Phred = Phred(20);

/// A dispute on one strand is that strand's error if the site is this many times likelier to be prone than mixed.
const PRONE_PER_MIXED: f64 = 5.0;

/// Disputes are counted this many columns to either side, which is most of a short read.
const REACH: usize = 100;

/// So many disputes must be less likely than this to meet by chance. There must be at least `MIN_NEIGHBOURS` of them, which
/// is also what a junction counts for.
const MAX_P_VALUE: f64 = 0.01;
const MIN_NEIGHBOURS: usize = 2;

/// A call stands if it has this fraction of the reads, and within so many standard deviations of a single copy's. The
/// rest are then a contaminant's, and too few to be this locus.
const CLEAR_FRACTION: f64 = 0.8;
const ORDINARY_Z_SCORE: f64 = 2.5;

/// A repeat's depth this many standard deviations from the expected is not that of the reference's copies alone.
const ODD_Z_SCORE: f64 = 3.0;

/// A junction within this many columns, an insert's length, disturbs how a repeat's reads are sorted.
const INSERT: usize = 400;

/// Returns the disputed columns, in order.
fn disputed(pileup: &Pileup, counts: &ColumnCounts, model: &ConsensusModel) -> Vec<usize> {
    let is_disputed = |&column: &usize| {
        let (by_base, depth) = (counts.by_base(column, pileup.reference[column]), counts.depth(column));
        let mut order = [0, 1, 2, 3];
        order.sort_by_key(|&base| by_base[usize::from(base)].iter().sum::<u32>());
        let [second, first] = [order[2], order[3]].map(|base| by_base[usize::from(base)]);
        let reads = second[0] + second[1];
        let is_prone = |strand: usize| {
            let sharing =
                Sharing::of_bases(&model.reads.shared, [order[3], order[2]], &pileup.reference, column, strand == 1);
            let is_one_sided = 4 * second[1 - strand] < first[1 - strand];
            let rate = sharing.prone.as_flattened().iter().sum::<f64>();
            is_one_sided && rate > PRONE_PER_MIXED * model.divergence.mixed.iter().sum::<f64>()
        };
        reads >= MIN_READS
            && f64::from(reads) >= MIN_FRACTION * f64::from(depth)
            && error_p_value(reads, depth, model.reads.substitutions.mean / 3.0) >= SIGNIFICANT
            && !is_prone(usize::from(second[1] > second[0]))
    };
    counts
        .candidates
        .iter()
        .copied()
        .filter(|&column| counts.alt_count(column) >= MIN_READS)
        .filter(is_disputed)
        .collect()
}

/// Returns the disputed columns of the tangles, in order. `with_foreign` holds the counts from before foreign reads were
/// left out, if any were. A dispute that their leaving has settled is opened again only if others are left around it.
pub fn find(
    pileup: &Pileup,
    counts: &ColumnCounts,
    with_foreign: Option<&ColumnCounts>,
    positions: &[Position],
    edits: &[Edit<EditEvidence>],
    depth: &LocalDepth,
    model: &ConsensusModel,
) -> Vec<usize> {
    let open = disputed(pileup, counts, model);
    // Where the reference has the other copies, their reads explain a dispute, if the depth is that of those copies
    // and none of them has changed its structure.
    let is_unexplained = |&column: &usize| {
        let mut shown = counts.by_base(column, pileup.reference[column]).map(|[forward, reverse]| forward + reverse);
        shown.sort_unstable();
        let own = f64::from(counts.primary_depth(column));
        is_disturbed(positions, column)
            || shown[2] > counts.special(column).multimapped as u32
            || depth.z_score(own, depth.single_copy(pileup.origin + column)).abs() > ODD_Z_SCORE
    };
    let unexplained = Vec::from_iter(open.iter().copied().filter(is_unexplained));
    let expected = 2.0 * REACH as f64 * model.divergence.mixed.iter().sum::<f64>();
    let needed = (MIN_NEIGHBOURS..2 * REACH)
        .find(|&count| 1.0 - poisson_cdf(count - 1, expected) < MAX_P_VALUE)
        .unwrap_or(2 * REACH);
    // In an active region, the mapper's columns may hide a dispute that the edit's own reads show.
    let is_contested = |edit: &&Edit<EditEvidence>| {
        let against: u32 = edit.note.for_reference.iter().sum();
        edit.growth() == 0
            && against >= MIN_READS
            && f64::from(against) >= (1.0 - CLEAR_FRACTION) * f64::from(edit.note.depth)
    };
    let contested = Vec::from_iter(edits.iter().filter(is_contested).map(|edit| edit.start));
    let is_tangled = |&column: &usize| {
        let around = column.saturating_sub(REACH)..positions.len().min(column + REACH + 1);
        let is_open = open.binary_search(&column).is_ok() || contested.binary_search(&column).is_ok();
        let disputes =
            unexplained.partition_point(|&it| it < around.end) - unexplained.partition_point(|&it| it < around.start);
        let is_sign = |it: &Position| it.masking == Masking::Foreign || is_open && it.masking == Masking::Junction;
        disputes - usize::from(unexplained.binary_search(&column).is_ok())
            + MIN_NEIGHBOURS * usize::from(positions[around].iter().any(is_sign))
            >= needed
    };
    let mut all =
        [open.clone(), contested.clone(), with_foreign.map_or(Vec::new(), |counts| disputed(pileup, counts, model))]
            .concat();
    all.sort_unstable();
    all.dedup();
    let is_outvoted = |&column: &usize| {
        let edit = edits.get(edits.partition_point(|edit| edit.end <= column)).filter(|edit| edit.start == column);
        let called: u32 = edit.map_or(positions[column].ref_count, |edit| edit.note.for_edit).iter().sum();
        let (called, all) = (f64::from(called), f64::from(with_foreign.unwrap_or(counts).depth(column)));
        called >= CLEAR_FRACTION * all
            && depth.z_score(called, depth.single_copy(pileup.origin + column)).abs() < ORDINARY_Z_SCORE
    };
    all.retain(|column| is_tangled(column) && !is_outvoted(column));
    all
}

/// Returns whether a junction or a foreign stretch lies within an insert of a column.
pub fn is_disturbed(positions: &[Position], column: usize) -> bool {
    let around = &positions[column.saturating_sub(INSERT)..positions.len().min(column + INSERT)];
    around.iter().any(|it| matches!(it.masking, Masking::Junction | Masking::Foreign))
}

/// Returns the columns of repeats that have far fewer reads than one copy gives, even with those of every other copy. The
/// sample has lost or changed the repeat there, and its few reads say nothing of this copy.
pub fn thin_repeats(pileup: &Pileup, counts: &ColumnCounts, depth: &LocalDepth) -> Vec<usize> {
    let is_thin = |&column: &usize| {
        let reads = counts.depth(column);
        2 * counts.special(column).multimapped as u32 > reads
            && depth.z_score(reads.into(), depth.expected(pileup.origin + column)) < -2.0 * ODD_Z_SCORE
    };
    counts.candidates.iter().copied().filter(is_thin).collect()
}
