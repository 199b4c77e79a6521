//! The bipartite graph of chosen columns and the molecules over them.

use std::ops::Range;

use super::pileup::{Pileup, Track};
use crate::infer::Bipartite;
use crate::seq::UNKNOWN;

/// A long read is judged in stretches of this length, since its quality drifts and a window sees only part of it.
const STRETCH: usize = 1024;

/// An edge: what one molecule shows in one column.
#[derive(Clone, Copy, Debug)]
pub struct Vote {
    pub base: u8,
    /// The chance of a wrong base by the model, and as the file states it.
    pub error: f32,
    pub stated_quality: u8,
    pub track: u32,
}

/// A node on the reads' side: a read, a pair, or a stretch of a long read.
pub struct Voter {
    /// Into `Votes::tracks`.
    tracks: Range<usize>,
    pub columns: Range<usize>,
}

pub struct Votes {
    /// Columns on the left, voters on the right.
    pub graph: Bipartite,
    pub columns: Vec<usize>,
    pub voters: Vec<Voter>,
    /// In the order of the left side's edges.
    pub votes: Vec<Vote>,
    tracks: Vec<u32>,
}

impl Votes {
    /// `columns` are in increasing order.
    pub fn new(pile: &Pileup, columns: Vec<usize>) -> Self {
        let mut sites_before = vec![0u32; pile.width() + 1];
        columns.iter().for_each(|&column| sites_before[column + 1] = 1);
        (0..pile.width()).for_each(|column| sites_before[column + 1] += sites_before[column]);
        let sites = |range: &Range<usize>| sites_before[range.start]..sites_before[range.end];

        let track = |index: &u32| &pile.tracks[*index as usize];
        let mut tracks: Vec<u32> =
            (0..pile.tracks.len() as u32).filter(|it| !sites(&track(it).columns).is_empty()).collect();
        tracks.sort_by_key(|index| track(index).template);
        let (mut voters, mut edges, mut votes) = (Vec::new(), Vec::new(), Vec::new());
        let (mut own, mut first) = (Vec::new(), 0);
        for members in tracks.chunk_by(|a, b| track(a).template == track(b).template) {
            for stretch in stretches(pile, track(&members[0])).filter(|stretch| !sites(stretch).is_empty()) {
                for index in members {
                    let Track { read, errors, .. } = track(index);
                    for block in pile.blocks_within(track(index), stretch.clone()) {
                        for site in sites(&block.columns()) {
                            let offset = block.offset as usize + columns[site as usize] - block.column as usize;
                            let (base, stated_quality) = (read.bases()[offset], read.qualities()[offset]);
                            let vote =
                                Vote { base, error: errors.substitution(offset) as f32, stated_quality, track: *index };
                            own.extend((base != UNKNOWN).then_some((site, vote)));
                        }
                    }
                }
                merge_mates(&mut own);
                for (site, vote) in own.drain(..) {
                    edges.push((site, voters.len() as u32));
                    votes.push(vote);
                }
                voters.push(Voter { tracks: first..first + members.len(), columns: stretch });
            }
            first += members.len();
        }
        let (graph, given) = Bipartite::new(columns.len(), voters.len(), &edges);
        let votes = given.iter().map(|&index| votes[index as usize]).collect();
        Self { graph, columns, voters, votes, tracks }
    }

    pub fn tracks_of(&self, voter: &Voter) -> impl Iterator<Item = usize> {
        self.tracks[voter.tracks.clone()].iter().map(|&index| index as usize)
    }
}

/// Stretches start at fixed places of the contig, so that they are the same in every window. A read with several
/// placements stays whole, because all of it comes from one of them.
fn stretches(pile: &Pileup, track: &Track) -> impl Iterator<Item = Range<usize>> {
    let (origin, width) = (pile.origin, pile.width());
    let whole = track.tied || track.read.pair_key().is_some() || track.read.bases().len() <= STRETCH;
    let span = (track.read.start as usize).max(origin)..(track.read.end as usize).min(origin + width);
    let numbers = if whole { 0..1 } else { span.start / STRETCH..span.end.div_ceil(STRETCH) };
    numbers.map(move |number| match whole {
        true => 0..width,
        false => (number * STRETCH).saturating_sub(origin)..((number + 1) * STRETCH - origin).min(width),
    })
}

/// Mates that overlap read one molecule, so they get one vote: the better base, weakened if the other disagrees.
fn merge_mates(votes: &mut Vec<(u32, Vote)>) {
    votes.sort_by_key(|(site, _)| *site);
    votes.dedup_by(|(site, vote), (kept_site, kept)| {
        if site == kept_site {
            let (mut better, worse) = if vote.error < kept.error { (*vote, *kept) } else { (*kept, *vote) };
            if better.base != worse.base {
                better.error /= better.error + worse.error;
                better.stated_quality = better.stated_quality.saturating_sub(worse.stated_quality);
            }
            *kept = better;
        }
        site == kept_site
    });
}
