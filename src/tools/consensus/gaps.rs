//! Gap closing recovers what a draft lacks or has wrong, from the reads that do not fit it. `rounds` runs it on the
//! polished contigs under `--close-gaps`, and the next round polishes the new bases.
//!
//! 1. `signals` finds the positions where clips, depth or mates contradict the draft, and `spanned` the duplications
//!    and inversions that long reads cross.
//! 2. `sites` merges those into sites, each between two trusted flanks.
//! 3. `short_walk` or `long_walk` follows the reads from the left flank of each site, until the walk reaches the right
//!    flank of that site or of a later one. Where it stops short, a walk from the right may arrive instead, or meet it.
//! 4. `join` turns the walks into edits.
//! 5. `open` explains the sites that stay open, and keeps what each side gained.

mod join;
mod long_walk;
mod open;
mod short_walk;
mod signals;
mod sites;
mod spanned;

use std::ops::Range;

use serde::Serialize;

pub use signals::GapSignal;

use crate::align::Alignment;
use crate::error::Result;
use crate::map::{ReadType, extract, is_unsettled, molecules_with};
use crate::seq::edit::{Edit, Lift};
use crate::seq::reverse_complement;
use crate::stats::median;
use crate::stream::Spool;
use sites::GapSite;

/// A contig after this round's polishing, which is the *draft* that gap closing edits. The reads are still aligned to
/// the contig as it was before; its positions are the *aligned positions*.
pub struct PolishedDraft {
    pub bases: Vec<u8>,
    pub is_circular: bool,
    /// Lifts aligned positions to positions in `bases`.
    pub lift: Lift,
    /// The depth at each aligned position, or 0 where there is no call.
    pub depth: Vec<u32>,
    /// The ranges of aligned positions at which polishing found a junction.
    pub junctions: Vec<Range<usize>>,
    /// The ranges of aligned positions that still have all their reads.
    pub live: Vec<Range<usize>>,
    /// The stretches of `bases` that must not change, because they are masked.
    pub protected: Vec<Range<usize>>,
    /// The gaps whose sides were extended as far as the reads allow. Walking them again would only lose the reason why
    /// the walks stopped.
    pub exhausted: Vec<Range<usize>>,
}

/// Whether a gap was closed, and if not, why.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum GapOutcome {
    Closed,
    /// The reads go on along more than one branch, and nothing says which belongs here.
    Fork,
    /// The reads run out.
    NoReads,
    /// The reads lead in a circle.
    TandemRepeat,
    /// The reads lead into another part of the draft, as at an inversion or a translocation.
    LeadsElsewhere,
    /// Closing the gap would change a masked stretch.
    Masked,
}

/// A gap that was closed or left open, with the edits that this makes to the draft.
pub struct JudgedGap {
    pub contig: usize,
    /// The gap's range in the draft's bases.
    pub range: Range<usize>,
    pub signal: GapSignal,
    pub outcome: GapOutcome,
    /// The edits of the draft. For an open gap, they bring in what was recovered on either side, with a run of `N` for
    /// the rest.
    pub edits: Vec<Edit>,
    /// The number of reads at the thinnest point of the new sequence.
    pub support: u32,
}

/// Where a walk sets out: the trusted sequence that leads up to a site, and the depth of a single copy there.
struct WalkStart {
    flank: Vec<u8>,
    depth: u32,
}

/// The sequence that the reads spell beyond a flank, and why it ends.
struct GapWalk {
    /// The bases that follow the flank.
    bases: Vec<u8>,
    end: WalkEnd,
    /// The number of reads at the walk's thinnest point.
    support: u32,
}

enum WalkEnd {
    /// The walk's bases lead up to this offset in the far flank of this site.
    Reached {
        site: usize,
        offset: usize,
    },
    /// The reads disagree on how to go on. This holds the first bases of each branch, where they are known.
    Fork(Vec<Vec<u8>>),
    NoReads,
    Cycle,
}

/// A test of whether the walk from the first site may end at the second.
type MayJoin<'a> = &'a (dyn Fn(usize, usize) -> bool + Sync);

/// A set of reads that can extend flanks. Short and long reads do so in different ways.
trait GapWalker {
    /// Returns one walk for each start. `targets` are the sites' far flanks, in the direction of the walk.
    fn walk(&self, starts: &[WalkStart], targets: &[&[u8]], may_join: MayJoin) -> Result<Vec<GapWalk>>;
}

/// One position in this many is enough for a median depth.
pub const SAMPLED_EVERY: usize = 16;

/// Returns the depth of a single copy, as the median over the called positions.
fn single_copy_depth(drafts: &[PolishedDraft]) -> u32 {
    let depths = drafts.iter().flat_map(|draft| draft.depth.iter().step_by(SAMPLED_EVERY));
    median(depths.filter(|&&depth| depth > 0).map(|&depth| depth.into()).collect()).unwrap_or(0.0) as u32
}

/// Returns the depth above which the sample may have a further copy that the draft lacks. It is half a copy more than
/// the typical depth, and more than sampling noise gives.
pub fn excess_depth(drafts: &[PolishedDraft]) -> u32 {
    let typical = single_copy_depth(drafts);
    typical + (typical / 2).max(4 * typical.isqrt())
}

/// Returns whether the depth at the middle of the read is above `excess_depth`.
pub fn is_in_excess(drafts: &[PolishedDraft], excess_depth: u32, read: &Alignment) -> bool {
    let depth =
        drafts.get(read.contig as usize).and_then(|draft| draft.depth.get(read.span().start.midpoint(read.span().end)));
    depth.is_some_and(|&depth| depth > excess_depth)
}

/// Returns the gaps in genome order, closed or not. Sites at which the reads confirm the draft are left out.
pub fn close_gaps(drafts: &[PolishedDraft], records: &Spool<Alignment>, read_type: ReadType) -> Result<Vec<JudgedGap>> {
    let excess_depth = excess_depth(drafts);
    let mut sites = sites::find(drafts, records, read_type, single_copy_depth(drafts))?;
    sites.retain(|site| {
        !drafts[site.contig].exhausted.iter().any(|gap| gap.start <= site.right.start && site.left.end <= gap.end)
    });
    if sites.is_empty() {
        return Ok(Vec::new());
    }
    let names = molecules_with(records, |read| {
        is_unsettled(read) || sites::is_near(drafts, &sites, read) || is_in_excess(drafts, excess_depth, read)
    })?;
    let reads = extract(records, &names)?;
    let walker: Box<dyn GapWalker> = match read_type {
        ReadType::Short => Box::new(short_walk::ShortReadPool::new(reads)?),
        _ => Box::new(long_walk::LongReadPool::new(reads)?),
    };

    // A circle is written out twice, so that a site across its origin is like any other.
    let unrolled: Vec<Vec<u8>> =
        drafts.iter().map(|draft| draft.bases.repeat(1 + usize::from(draft.is_circular))).collect();
    let may_join = |from: usize, to: usize| from <= to && sites::may_join(drafts, &sites[from..=to]);
    let [rightward, leftward] = walk_both_ways(&*walker, &unrolled, &sites, &may_join)?;
    let walks = [&rightward[..], &leftward[..]];
    let mut gaps = join::decide(&unrolled, &sites, walks, &may_join, read_type);
    for gap in &mut gaps {
        let PolishedDraft { bases, protected, .. } = &drafts[gap.contig];
        join::roll_up(gap, bases.len());
        if gap.edits.iter().any(|edit| protected.iter().any(|range| edit.disturbs(range))) {
            (gap.outcome, gap.edits) = (GapOutcome::Masked, Vec::new());
        }
    }
    Ok(gaps)
}

/// Returns one walk to the right and one to the left for each site.
fn walk_both_ways(
    walker: &dyn GapWalker,
    drafts: &[Vec<u8>],
    sites: &[GapSite],
    may_join: MayJoin,
) -> Result<[Vec<GapWalk>; 2]> {
    let flank = |site: &GapSite, range: &Range<usize>| &drafts[site.contig][range.clone()];
    let start = |site: &GapSite, flank: Vec<u8>| WalkStart { flank, depth: site.depth };
    let targets: Vec<&[u8]> = sites.iter().map(|site| flank(site, &site.right)).collect();
    let starts: Vec<WalkStart> = sites.iter().map(|site| start(site, flank(site, &site.left).to_vec())).collect();
    let rightward = walker.walk(&starts, &targets, may_join)?;

    let mut is_passed = vec![false; sites.len()];
    for walk in &rightward {
        if let WalkEnd::Reached { site, .. } = walk.end {
            is_passed[site] = true;
        }
    }
    let mirrored = |site: &GapSite, range: &Range<usize>| reverse_complement(flank(site, range));
    // A side that a walk has reached needs none of its own.
    let backward =
        |(site, passed): (&GapSite, bool)| start(site, if passed { Vec::new() } else { mirrored(site, &site.right) });
    let starts: Vec<WalkStart> = sites.iter().zip(is_passed).map(backward).collect();
    let targets: Vec<Vec<u8>> = sites.iter().map(|site| mirrored(site, &site.left)).collect();
    let leftward =
        walker.walk(&starts, &Vec::from_iter(targets.iter().map(Vec::as_slice)), &|from, to| may_join(to, from))?;
    Ok([rightward, leftward])
}
