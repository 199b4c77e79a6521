//! Gap closing: recovers what a draft lacks or has wrong, from the reads that do not fit it.
//!
//! Suspect sites are found from the alignments. From the left side of each, a walk follows the reads until it reaches
//! the right side of that site or of a later one. Where it stops short, a walk from the right may arrive
//! instead, or meet it.

mod join;
mod long_walk;
mod open;
mod short_walk;
mod signals;
mod sites;

use std::ops::Range;

use serde::Serialize;

pub use signals::Signal;

use crate::align::Alignment;
use crate::error::Result;
use crate::map::{ReadType, extract, is_unsettled, molecules_with};
use crate::seq::edit::{Edit, Lift};
use crate::seq::reverse_complement;
use crate::stream::Spool;
use sites::Site;

/// A contig after polishing, beside the one that the reads are aligned to.
pub struct Draft {
    pub bases: Vec<u8>,
    pub is_circular: bool,
    /// From aligned positions to `bases`.
    pub lift: Lift,
    /// By aligned position; 0 where there is no call.
    pub depth: Vec<u32>,
    /// The aligned positions that still have all their reads.
    pub live: Vec<Range<usize>>,
    /// Stretches of `bases` that must not change.
    pub protected: Vec<Range<usize>>,
    /// Gaps whose sides were extended as far as the reads allow. Walking them again would only forget why it stopped.
    pub exhausted: Vec<Range<usize>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum GapOutcome {
    Closed,
    /// The reads go on in more than one way, and nothing says which is this place's.
    Fork,
    /// The reads run out.
    NoReads,
    /// The reads lead in a circle.
    TandemRepeat,
    /// The reads lead into another part of the draft, as at an inversion or a translocation.
    LeadsElsewhere,
    Masked,
}

pub struct Gap {
    pub contig: usize,
    /// In the draft's bases.
    pub range: Range<usize>,
    pub signal: Signal,
    pub outcome: GapOutcome,
    /// For an open gap, these bring in what was recovered on either side, with a run of `N` for the rest.
    pub edits: Vec<Edit>,
    /// The reads at the thinnest point of the new sequence.
    pub support: u32,
}

/// Where a walk sets out: the trusted sequence that leads up to a site, and the depth of a single copy there.
struct Start {
    flank: Vec<u8>,
    depth: u32,
}

struct Walk {
    /// What follows the flank.
    bases: Vec<u8>,
    end: End,
    support: u32,
}

enum End {
    /// `bases` lead up to this offset in a site's far flank.
    Reached {
        site: usize,
        offset: usize,
    },
    /// With the first bases of each way on, where they are known.
    Fork(Vec<Vec<u8>>),
    NoReads,
    Cycle,
}

/// Whether the walk from the first site may end at the second.
type MayJoin<'a> = &'a (dyn Fn(usize, usize) -> bool + Sync);

trait Walker {
    /// `targets` are the sites' far flanks, in the direction of the walk.
    fn walk(&self, starts: &[Start], targets: &[&[u8]], may_join: MayJoin) -> Result<Vec<Walk>>;
}

/// The depth of a single copy: the median over the called positions.
fn typical_depth(drafts: &[Draft]) -> u32 {
    const SAMPLED_EVERY: usize = 16;
    let depths = drafts.iter().flat_map(|draft| draft.depth.iter().step_by(SAMPLED_EVERY));
    let mut depths: Vec<u32> = depths.copied().filter(|&depth| depth > 0).collect();
    depths.sort_unstable();
    depths.get(depths.len() / 2).copied().unwrap_or(0)
}

/// Above this depth the sample may have a further copy that the draft lacks: half a copy more, and beyond chance.
pub fn excess_depth(drafts: &[Draft]) -> u32 {
    let typical = typical_depth(drafts);
    typical + (typical / 2).max(4 * typical.isqrt())
}

pub fn is_in_excess(drafts: &[Draft], excess_depth: u32, read: &Alignment) -> bool {
    let depth =
        drafts.get(read.contig as usize).and_then(|draft| draft.depth.get(read.span().start.midpoint(read.span().end)));
    depth.is_some_and(|&depth| depth > excess_depth)
}

/// The gaps in genome order, closed or not. Sites at which the reads confirm the draft are left out.
pub fn close_gaps(drafts: &[Draft], records: &Spool<Alignment>, read_type: ReadType) -> Result<Vec<Gap>> {
    let excess_depth = excess_depth(drafts);
    let mut sites = sites::find(drafts, records, read_type, typical_depth(drafts))?;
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
    let walker: Box<dyn Walker> = match read_type {
        ReadType::Short => Box::new(short_walk::Pool::new(reads)?),
        _ => Box::new(long_walk::Pool::new(reads, read_type)?),
    };

    // A circle is written out twice, so that a site across its origin is like any other.
    let unrolled: Vec<Vec<u8>> =
        drafts.iter().map(|draft| draft.bases.repeat(1 + usize::from(draft.is_circular))).collect();
    let may_join = |from: usize, to: usize| from <= to && sites::may_join(drafts, &sites[from..=to]);
    let [rightward, leftward] = walk_both_ways(&*walker, &unrolled, &sites, &may_join)?;
    let walks = [&rightward[..], &leftward[..]];
    let mut gaps = join::decide(&unrolled, &sites, walks, &may_join, read_type);
    for gap in &mut gaps {
        let Draft { bases, protected, .. } = &drafts[gap.contig];
        join::roll_up(gap, bases.len());
        if gap.edits.iter().any(|edit| protected.iter().any(|range| edit.disturbs(range))) {
            (gap.outcome, gap.edits) = (GapOutcome::Masked, Vec::new());
        }
    }
    Ok(gaps)
}

/// One walk to the right and one to the left for each site.
fn walk_both_ways(
    walker: &dyn Walker,
    drafts: &[Vec<u8>],
    sites: &[Site],
    may_join: MayJoin,
) -> Result<[Vec<Walk>; 2]> {
    let flank = |site: &Site, range: &Range<usize>| &drafts[site.contig][range.clone()];
    let start = |site: &Site, flank: Vec<u8>| Start { flank, depth: site.depth };
    let targets: Vec<&[u8]> = sites.iter().map(|site| flank(site, &site.right)).collect();
    let starts: Vec<Start> = sites.iter().map(|site| start(site, flank(site, &site.left).to_vec())).collect();
    let rightward = walker.walk(&starts, &targets, may_join)?;

    let mut is_passed = vec![false; sites.len()];
    for walk in &rightward {
        if let End::Reached { site, .. } = walk.end {
            is_passed[site] = true;
        }
    }
    let mirrored = |site: &Site, range: &Range<usize>| reverse_complement(flank(site, range));
    // A side that a walk has reached needs none of its own.
    let backward =
        |(site, passed): (&Site, bool)| start(site, if passed { Vec::new() } else { mirrored(site, &site.right) });
    let starts: Vec<Start> = sites.iter().zip(is_passed).map(backward).collect();
    let targets: Vec<Vec<u8>> = sites.iter().map(|site| mirrored(site, &site.left)).collect();
    let leftward =
        walker.walk(&starts, &Vec::from_iter(targets.iter().map(Vec::as_slice)), &|from, to| may_join(to, from))?;
    Ok([rightward, leftward])
}
