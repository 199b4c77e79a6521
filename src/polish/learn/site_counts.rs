//! Counts, site by site, how the reads of each strand differ from their consensus. `shared_rates` and `motifs` learn
//! from these counts which errors the reads share.

use std::ops::Range;

use crate::polish::column_counts::ColumnCounts;
use crate::polish::model::gaps::{RUN_LENGTHS, run_bin};
use crate::polish::pileup::Pileup;
use crate::polish::stretch::EditEvidence;
use crate::seq::edit::Edit;
use crate::seq::{UNKNOWN, complement};

/// A site is disputed if this many reads show the same error. One read shares nothing.
pub const MIN_SHARING_READS: u32 = 2;

/// A context reaches this many bases to either side, which is as far as a nanopore senses a modified base.
pub const CONTEXT_REACH: usize = 6;

/// Sites this near an indel of the sample are left out, since the mapper may have shifted the reads there.
const INDEL_CLEARANCE: usize = 6;

/// Gaps in longer homopolymers are left to the correlation, since both strands are prone to them.
const MAX_PLAIN_RUN: usize = 3;

/// Deeper strands count as this deep in the histograms. Any shared error shows in so many reads.
pub const MAX_DEPTH: usize = 63;

/// The bases around a site in the order of sequencing, two bits each, with the first in the lowest bits.
pub type Context = u32;

/// A site at which several reads show the same error.
pub struct DisputedSite {
    /// The reads of each strand, and those of them that show the error.
    pub reads: [u32; 2],
    pub wrong: [u32; 2],
    /// For a substitution, each strand's context and the base that it shows.
    pub contexts: [(Context, u8); 2],
}

/// The sums from which the variance of a binomial count follows, over the homopolymers of one length. A site has `n`
/// reads, of which `k` have the gap.
#[derive(Clone, Copy, Default)]
pub struct GapMoments {
    pub sites: f64,
    /// The sums of `n` and of `k`.
    pub reads: [f64; 2],
    /// The sums of `n (n - 1)`, `k (n - 1)` and `k (k - 1)`.
    pub pairs: [f64; 3],
}

/// The counts of one window.
pub struct SiteCounts {
    pub substitutions: Vec<DisputedSite>,
    pub deletions: Vec<DisputedSite>,
    /// The context of every site, once for each strand that has enough reads to dispute it.
    pub contexts: Vec<Context>,
    /// The number of sites with each depth on one strand, and on both together.
    pub strand_depths: [f64; MAX_DEPTH + 1],
    pub depths: [f64; MAX_DEPTH + 1],
    /// The moments of the deletions and of the insertions, by the length of the homopolymer.
    pub gaps: [[GapMoments; 2]; RUN_LENGTHS],
}

impl GapMoments {
    fn add(&mut self, with_gap: i32, reads: u32) {
        let (n, k) = (f64::from(reads), f64::from(with_gap).min(f64::from(reads)));
        *self = self.plus(&Self { sites: 1.0, reads: [n, k], pairs: [n * (n - 1.0), k * (n - 1.0), k * (k - 1.0)] });
    }

    pub fn plus(&self, other: &Self) -> Self {
        Self {
            sites: self.sites + other.sites,
            reads: [0, 1].map(|it| self.reads[it] + other.reads[it]),
            pairs: [0, 1, 2].map(|it| self.pairs[it] + other.pairs[it]),
        }
    }
}

impl SiteCounts {
    /// Counts the columns of `core`. `edits` turn the reference into the consensus.
    pub fn of(pileup: &Pileup, counts: &ColumnCounts, core: Range<usize>, edits: &[Edit<EditEvidence>]) -> Self {
        let mut truth = pileup.reference.clone();
        for edit in edits {
            if edit.growth() == 0 {
                truth[edit.range()].copy_from_slice(&edit.bases);
            } else {
                let near = edit.start.saturating_sub(INDEL_CLEARANCE)..pileup.width().min(edit.end + INDEL_CLEARANCE);
                truth[near].fill(UNKNOWN);
            }
        }
        let mut found = Self {
            substitutions: Vec::new(),
            deletions: Vec::new(),
            contexts: Vec::new(),
            strand_depths: [0.0; MAX_DEPTH + 1],
            depths: [0.0; MAX_DEPTH + 1],
            gaps: Default::default(),
        };
        let (mut contexts, mut known) = ([0; 2], 0);
        let ahead = truth.iter().skip(CONTEXT_REACH);
        for (column, (reads, &next)) in counts.reads().zip(ahead).enumerate().take(core.end) {
            contexts = [
                contexts[0] >> 2 | Context::from(next & 3) << (4 * CONTEXT_REACH),
                (contexts[1] << 2 | Context::from(next & 3 ^ 3)) & ((4 << (4 * CONTEXT_REACH)) - 1),
            ];
            known = if next == UNKNOWN { 0 } else { known + 1 };
            if column >= core.start && known > 2 * CONTEXT_REACH && counts.special(column).multimapped == 0 {
                found.add(pileup, counts, &truth, column, reads, contexts);
            }
        }
        found
    }

    fn add(
        &mut self,
        pileup: &Pileup,
        counts: &ColumnCounts,
        truth: &[u8],
        column: usize,
        reads: [u32; 2],
        contexts: [Context; 2],
    ) {
        let (own, special, depth) = (truth[column], counts.special(column), reads[0] + reads[1]);
        self.depths[MAX_DEPTH.min(depth as usize)] += 1.0;
        for (reads, context) in reads.into_iter().zip(contexts) {
            self.strand_depths[MAX_DEPTH.min(reads as usize)] += 1.0;
            self.contexts.extend((reads >= MIN_SHARING_READS).then_some(context));
        }
        if counts.alt_count(column) >= MIN_SHARING_READS {
            let by_base = counts.by_base(column, pileup.reference[column]);
            let shown = |base: &u8| by_base[usize::from(*base)].iter().sum::<u32>();
            let commonest = (0..4).filter(|&base| base != own).max_by_key(shown);
            self.substitutions.extend(commonest.filter(|base| shown(base) >= MIN_SHARING_READS).map(|base| {
                let contexts = [(contexts[0], base), (contexts[1], complement(base))];
                DisputedSite { reads, wrong: by_base[usize::from(base)], contexts }
            }));
        }
        if truth[column - 1] != own && depth >= MIN_SHARING_READS {
            let run = truth[column..].iter().take_while(|&&base| base == own).count();
            self.gaps[run_bin(run)][0].add(special.deletions, depth);
            self.gaps[run_bin(run)][1].add(special.insertions, depth);
            let wrong = special.deleted.map(|reads| reads as u32);
            if run <= MAX_PLAIN_RUN && wrong[0] + wrong[1] >= MIN_SHARING_READS {
                self.deletions.push(DisputedSite { reads, wrong, contexts: Default::default() });
            }
        }
    }
}
