//! Joins loose contig ends by exact overlaps that are too short for the online phase, longest first. This is the
//! offline phase of Lam 2016, chapter 3, and `offline` calls it.

use std::cmp::Reverse;
use std::collections::HashMap;

use super::contig::MergedContig;
use super::merge::{ContigDovetail, MergePlan};
use super::online_params::OnlineParams;
use crate::assembly::graph::Oriented;
use crate::kmer::KmerHasher;
use crate::map::Anchor;
use crate::seq::{reverse_complement, strand};

/// The allowed probability that any two of the ends overlap by accident.
const FALSE_JOIN_PROBABILITY: f64 = 0.005;

/// A longer k-mer does not fit a machine word.
const MAX_K: usize = 32;

/// Returns the last `length` bases of an oriented contig, but at most half of it.
fn tail(contigs: &[MergedContig], exit: Oriented, length: usize) -> Vec<u8> {
    let bases = contigs[exit.id()].as_ref();
    let length = length.min(bases.len() / 2);
    strand(if exit.is_reverse() { &bases[..length] } else { &bases[bases.len() - length..] }, exit.is_reverse()).into()
}

/// Joins the `loose` ends, those that match nothing, where they overlap. Returns whether any overlap was found.
pub fn join_loose_ends(contigs: &mut Vec<MergedContig>, loose: &[Oriented], settings: &OnlineParams) -> bool {
    let (closing, dovetails): (Vec<_>, Vec<_>) =
        find(contigs, loose, settings).into_iter().partition(|it| it.from.id() == it.to.id());
    let has_joined = closing.len() + dovetails.len() > 0;
    for dovetail in closing.iter().filter(|it| it.from == it.to && !it.from.is_reverse()) {
        // The contig is extended into its own start, far enough that the circle is later detected as any other is.
        let (contig, overlap) = (&mut contigs[dovetail.from.id()], dovetail.length() as usize);
        if dovetails.iter().all(|it| it.from.id() != dovetail.from.id() && it.to.id() != dovetail.from.id()) {
            let mut start = contig.pileup.slice(overlap..contig.len().min(overlap + 2 * settings.min_overlap));
            start.depths.fill(0);
            start.alts.fill(Default::default());
            start.insertions.clear();
            contig.pileup.extend(&start, 0..start.len());
        }
    }
    MergePlan { hosts: Vec::new(), dovetails }.carry_out(contigs);
    has_joined
}

/// Returns the overlaps between loose ends, longest first. An overlap must be exact, and hold a k-mer that occurs
/// nowhere else, or it could be a short repeat.
fn find(contigs: &[MergedContig], loose: &[Oriented], settings: &OnlineParams) -> Vec<ContigDovetail> {
    let pairs = (loose.len() * loose.len() / 2) as f64;
    let kmers = 2.0 * contigs.iter().map(MergedContig::len).sum::<usize>() as f64;
    let k = ((pairs / FALSE_JOIN_PROBABILITY).max(kmers).log(4.0).ceil() as usize).clamp(1, MAX_K);
    let tails: Vec<Vec<u8>> = loose.iter().map(|&exit| tail(contigs, exit, 2 * settings.min_overlap)).collect();
    let heads: Vec<Vec<u8>> = tails.iter().map(|tail| reverse_complement(tail)).collect();
    let mut by_first_kmer = HashMap::<&[u8], Vec<usize>>::new();
    for (end, head) in heads.iter().enumerate().filter(|(_, head)| head.len() >= k) {
        by_first_kmer.entry(&head[..k]).or_default().push(end);
    }
    let mut dovetails = Vec::new();
    for (from, (tail, starts)) in tails.iter().zip(unique_starts(&tails, contigs, k)).enumerate() {
        for (start, kmer) in tail.windows(k).enumerate().take(starts) {
            let (end, length) = (contigs[loose[from].id()].len() as u32, (tail.len() - start) as u32);
            let fits = |&&to: &&usize| to != from && heads[to].starts_with(&tail[start..]);
            dovetails.extend(by_first_kmer.get(kmer).into_iter().flatten().filter(fits).map(|&to| ContigDovetail {
                from: loose[from],
                to: loose[to].flip(),
                anchors: vec![Anchor { target: 0, query: end - length }, Anchor { target: length, query: end }],
            }));
        }
    }
    dovetails.sort_by_key(|dovetail| Reverse(dovetail.length()));
    dovetails
}

/// For each tail, counts the first positions that begin a suffix with a k-mer that the contigs hold just twice, once on
/// either side of an overlap.
fn unique_starts(tails: &[Vec<u8>], contigs: &[MergedContig], k: usize) -> Vec<usize> {
    let (hasher, mut copies) = (KmerHasher::new(k), HashMap::<u64, usize>::new());
    for tail in tails {
        hasher.each(tail, |_, kmer| _ = copies.insert(hasher.key(kmer), 0));
    }
    for contig in contigs {
        hasher.each(contig.as_ref(), |_, kmer| copies.get_mut(&hasher.key(kmer)).into_iter().for_each(|it| *it += 1));
    }
    let count = |tail: &Vec<u8>| {
        let mut starts = 0;
        hasher.each(tail, |start, kmer| starts = if copies[&hasher.key(kmer)] == 2 { start + 1 } else { starts });
        starts
    };
    tails.iter().map(count).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::seq::testing::{random_bases, rng};

    fn joined(parts: &[Vec<u8>]) -> Vec<Vec<u8>> {
        let mut contigs = Vec::from_iter(parts.iter().map(|bases| MergedContig::of_read(bases.clone(), 0)));
        let loose = Vec::from_iter((0..parts.len()).flat_map(Oriented::exits));
        join_loose_ends(&mut contigs, &loose, &OnlineParams::of_exact_reads(150));
        contigs.into_iter().map(|contig| contig.pileup.bases).collect()
    }

    #[test]
    fn ends_of_either_strand_join_unless_chance_explains_their_overlap() {
        let truth = random_bases(&mut rng(1), 900);
        let parts = [truth[..312].to_vec(), reverse_complement(&truth[300..620]), truth[600..].to_vec()];
        let [whole] = &joined(&parts)[..] else { panic!("one contig") };
        assert!(*whole == truth || *whole == reverse_complement(&truth));
        assert_eq!(joined(&[truth[..304].to_vec(), truth[300..].to_vec()]).len(), 2);
    }

    #[test]
    fn an_overlap_that_also_occurs_elsewhere_joins_nothing() {
        let (truth, other) = (random_bases(&mut rng(1), 600), random_bases(&mut rng(2), 400));
        let holder = [&other[..200], &truth[300..320], &other[200..]].concat();
        assert_eq!(joined(&[truth[..320].to_vec(), truth[300..].to_vec(), holder]).len(), 3);
    }
}
