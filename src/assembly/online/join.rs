//! Joins the pileups of overlapping contigs for `merge`, and closes circles for `offline`. Within an overlap, the bases
//! of the deeper side are kept, since votes lose some of their meaning when they move to a poorer sequence.

use super::contig::{MergedContig, moved};
use super::indel_thresholds::IndelThresholds;
use super::pileup::ContigPileup;
use super::spans::PlacedSpan;
use crate::align::Aligner;
use crate::map::{Anchor, Chain};

/// Returns the anchors with the query and the target exchanged.
pub fn swapped(anchors: &[Anchor]) -> Vec<Anchor> {
    anchors.iter().map(|it| Anchor { target: it.query, query: it.target }).collect()
}

/// Returns the anchors on the reverse strands of a query and a target of these lengths.
pub fn mirrored(anchors: &[Anchor], query: usize, target: usize) -> Vec<Anchor> {
    let mirror = |it: &Anchor| Anchor { target: target as u32 - it.target, query: query as u32 - it.query };
    anchors.iter().rev().map(mirror).collect()
}

fn chain_of(anchors: Vec<Anchor>) -> Chain {
    Chain { target: 0, is_reverse: false, score: 0, anchors }
}

/// A contig that grows at its end, by one part after another.
pub struct PathJoiner {
    /// The contig so far. Its insertions are sorted, and its spans are only those that no later part can move.
    whole: MergedContig,
    /// The spans that a later part may still move.
    open_spans: Vec<PlacedSpan>,
    /// The chain that aligns the latest part, as the query, to the whole.
    latest: Chain,
    aligner: Aligner,
}

impl PathJoiner {
    /// Starts from the `first` part, and reserves room for about `added` more bases.
    pub fn new(mut first: MergedContig, added: usize) -> Self {
        first.pileup.reserve(added);
        first.pileup.insertions.sort_unstable();
        let latest = chain_of([0, first.len() as u32].map(|it| Anchor { target: it, query: it }).into());
        Self { open_spans: std::mem::take(&mut first.spans), whole: first, latest, aligner: Aligner::default() }
    }

    /// Appends `next`. `anchors` align the latest part, as the query, to it. Hands `next` back if their overlap is out
    /// of order with the one before.
    pub fn append(&mut self, mut next: MergedContig, anchors: &[Anchor]) -> Option<MergedContig> {
        let anchors = self.on_whole(anchors);
        if anchors.len() < 2 {
            return Some(next);
        }
        let (chain, pileup) = (chain_of(anchors), &mut self.whole.pileup);
        let (cut, start) = (deepest_cut(&chain.anchors, pileup, &next.pileup), chain.on_query().start);
        let (mut tail, on_tail) = (pileup.split_off(start), chain.clone().shifted_back(start).anchors);
        tail.take_votes(&next.pileup, &chain_of(swapped(&on_tail[..=cut])), &mut self.aligner);
        next.pileup.take_votes(&tail, &chain_of(on_tail[cut..].to_vec()), &mut self.aligner);
        let [joint, resumed] = [chain.anchors[cut].query, chain.anchors[cut].target].map(|it| it as usize);
        for (part, range) in [(&mut tail, 0..joint - start), (&mut next.pileup, resumed..usize::MAX)] {
            part.insertions.sort_unstable();
            pileup.extend(part, range.start..range.end.min(part.len()));
        }

        self.latest.anchors = swapped(&chain.anchors[..=cut]);
        self.latest.anchors.push(Anchor { target: pileup.len() as u32, query: next.len() as u32 });
        self.whole.spans.extend(self.open_spans.extract_if(.., |span| span.end as usize <= start));
        let lift = |it: usize| if it <= joint { it } else { chain.target_at(it) - resumed + joint };
        self.open_spans.iter_mut().for_each(|span| *span = moved(span, lift));
        self.open_spans.extend(next.spans.iter().map(|span| moved(span, |it| self.latest.target_at(it))));
        self.whole.round = self.whole.round.min(next.round);
        None
    }

    /// Converts the anchors' query positions from the latest part to the whole. Where that part's bases were replaced
    /// by the earlier ones, only the seeds of both overlaps have a sure position.
    fn on_whole(&self, anchors: &[Anchor]) -> Vec<Anchor> {
        let known = &self.latest.anchors;
        let (first, joint) = (known[0].query, known[known.len() - 2].query);
        let is_sure = |at: u32| at >= joint || known.binary_search_by_key(&at, |it| it.query).is_ok();
        let within = anchors.iter().filter(|it| it.query >= first).enumerate();
        let kept = within.filter(|(number, it)| *number == 0 || is_sure(it.query));
        let lift = |it: &Anchor| Anchor { query: self.latest.target_at(it.query as usize) as u32, ..*it };
        let mut lifted = Vec::from_iter(kept.map(|(_, it)| lift(it)));
        lifted.dedup_by_key(|it| it.query);
        lifted
    }

    pub fn finish(mut self) -> MergedContig {
        self.whole.spans.append(&mut self.open_spans);
        self.whole
    }
}

/// Returns the index of the anchor at which to switch from the query to the target, so as to keep the most depth. It is
/// not the first anchor, whose position may be a guess.
fn deepest_cut(anchors: &[Anchor], query: &ContigPileup, target: &ContigPileup) -> usize {
    let mut lead = 0;
    let lead_after = |&cut: &usize| {
        let Anchor { target: on_target, query: on_query } = anchors[cut - 1];
        lead += i64::from(query.depths[on_query as usize]) - i64::from(target.depths[on_target as usize]);
        -lead
    };
    (1..anchors.len()).min_by_key(lead_after).unwrap_or(0)
}

/// Cuts a contig down to one turn of its circle, with the votes of all turns. `anchors` align the contig's end, as the
/// query, to its start.
pub fn close(mut contig: MergedContig, anchors: &[Anchor], thresholds: &IndelThresholds) -> MergedContig {
    // Both ends have low depth, so the circle is cut in the middle of their overlap.
    let (middle, length) = (anchors.len() / 2, contig.len());
    fold_votes_back(&mut contig.pileup, &anchors[middle..]);
    contig.pileup.reverse();
    fold_votes_back(&mut contig.pileup, &mirrored(&swapped(&anchors[..=middle]), length, length));
    contig.pileup.reverse();
    let mut circle = contig.slice(anchors[middle].target as usize..anchors[middle].query as usize);
    circle.call(0, thresholds);
    circle
}

/// Adds the votes on the anchors' query to their target, which is one turn earlier.
fn fold_votes_back(pileup: &mut ContigPileup, anchors: &[Anchor]) {
    let (mut aligner, mut end) = (Aligner::default(), anchors.len() - 1);
    while end > 0 {
        // A stretch hands its votes to one that lies wholly before it, and whose turn is yet to come.
        let first = anchors.partition_point(|it| it.query < anchors[end].target).min(end - 1);
        let part = chain_of(anchors[first..=end].to_vec());
        let (later, start) = (pileup.slice(part.on_query()), part.on_query().start);
        pileup.take_votes(&later, &part.shifted_back(start), &mut aligner);
        end = first;
    }
}

#[cfg(test)]
mod tests {
    use std::ops::Range;

    use super::*;
    use crate::assembly::online::indel_thresholds::PileupStats;
    use crate::assembly::online::spans::span;
    use crate::seq::testing::{random_bases, rng};

    fn at_depth(bases: &[u8], depth: u32) -> MergedContig {
        let mut contig = MergedContig::of_read(bases.to_vec(), 0);
        contig.pileup.depths.fill(depth);
        contig
    }

    /// Returns an anchor at every tenth base of the truth that both stretches hold.
    fn anchors(query: &Range<usize>, target: &Range<usize>) -> Vec<Anchor> {
        let anchor = |at: usize| Anchor { target: (at - target.start) as u32, query: (at - query.start) as u32 };
        (target.start..=query.end).step_by(10).map(anchor).collect()
    }

    #[test]
    fn joined_parts_keep_every_vote_and_span() {
        let truth = random_bases(&mut rng(1), 1000);
        let parts = [(0..400, 9), (200..500, 1), (250..600, 2), (300..700, 1), (550..1000, 7)];
        let part = |(range, depth): &(Range<usize>, u32)| at_depth(&truth[range.clone()], *depth);
        let mut joiner = PathJoiner::new(part(&parts[0]), 0);
        for pair in parts.windows(2) {
            assert!(joiner.append(part(&pair[1]), &anchors(&pair[0].0, &pair[1].0)).is_none());
        }
        let mut whole = joiner.finish();
        let depth = |at: usize| parts.iter().filter(|it| it.0.contains(&at)).map(|it| it.1).sum::<u32>();
        whole.spans.sort_by_key(|span| span.start);
        assert_eq!((whole.pileup.bases, whole.pileup.depths), (truth, (0..1000).map(depth).collect()));
        assert_eq!(whole.spans, parts.map(|it| span(it.0)));
    }

    #[test]
    fn the_deeper_side_of_an_overlap_gives_the_bases() {
        let truth = random_bases(&mut rng(1), 600);
        let mut wrong = truth.clone();
        wrong[305] ^= 1;
        for (first, second) in [((&truth, 5), (&wrong, 1)), ((&wrong, 1), (&truth, 5))] {
            let mut joiner = PathJoiner::new(at_depth(&first.0[..400], first.1), 0);
            joiner.append(at_depth(&second.0[200..], second.1), &anchors(&(0..400), &(200..600)));
            let pileup = joiner.finish().pileup;
            assert_eq!((&pileup.bases, pileup.ref_count(305), pileup.depths[305]), (&truth, 5, 6));
        }
    }

    #[test]
    fn a_circle_gets_the_votes_of_all_its_turns() {
        let circle = random_bases(&mut rng(1), 300);
        for length in [400, 600, 1150] {
            let contig = at_depth(&circle.repeat(4)[..length], 1);
            let closed =
                close(contig, &anchors(&(0..length), &(300..length + 300)), &PileupStats::default().thresholds());
            let start = circle.repeat(2).windows(300).position(|it| it == closed.as_ref()).unwrap();
            let turns = |at: usize| ((start + at) % 300..length).step_by(300).count() as u32;
            assert_eq!(closed.pileup.depths, Vec::from_iter((0..300).map(turns)));
        }
    }
}
