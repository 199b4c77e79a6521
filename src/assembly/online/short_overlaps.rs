//! The thesis' offline phase: loose ends are joined by overlaps too short for the online one, the longest first.

use std::cmp::Reverse;
use std::collections::HashMap;

use super::contig::Contig;
use super::merge::{Dovetail, Plan};
use super::online_params::OnlineParams;
use crate::assembly::graph::Oriented;
use crate::kmer::KmerHasher;
use crate::map::Anchor;
use crate::seq::{reverse_complement, strand};

/// The chance that any two of the ends overlap by accident.
const FALSE_JOIN_CHANCE: f64 = 0.005;

const LONGEST_WORD: usize = 32;

/// The last bases of a reading.
fn tail(contigs: &[Contig], exit: Oriented, length: usize) -> Vec<u8> {
    let bases = contigs[exit.id()].as_ref();
    let length = length.min(bases.len() / 2);
    strand(if exit.is_reverse() { &bases[..length] } else { &bases[bases.len() - length..] }, exit.is_reverse()).into()
}

/// `loose` are the ends that match nothing. Returns whether any were joined.
pub fn join_loose_ends(contigs: &mut Vec<Contig>, loose: &[Oriented], scale: &OnlineParams) -> bool {
    let (closing, dovetails): (Vec<_>, Vec<_>) =
        find(contigs, loose, scale).into_iter().partition(|it| it.from.id() == it.to.id());
    let has_joined = closing.len() + dovetails.len() > 0;
    for dovetail in closing.iter().filter(|it| it.from == it.to && !it.from.is_reverse()) {
        // The contig goes on into its own start, for long enough that the circle shows as any other does.
        let (contig, overlap) = (&mut contigs[dovetail.from.id()], dovetail.length() as usize);
        if dovetails.iter().all(|it| it.from.id() != dovetail.from.id() && it.to.id() != dovetail.from.id()) {
            let mut start = contig.pile.slice(overlap..contig.len().min(overlap + 2 * scale.min_overlap));
            start.depths.fill(0);
            start.dissent.fill(Default::default());
            start.insertions.clear();
            contig.pile.extend(&start, 0..start.len());
        }
    }
    Plan { hosts: Vec::new(), dovetails }.carry_out(contigs);
    has_joined
}

/// An overlap must be exact, and hold a word that stands nowhere else, or it could be a short repeat.
fn find(contigs: &[Contig], loose: &[Oriented], scale: &OnlineParams) -> Vec<Dovetail> {
    let pairs = (loose.len() * loose.len() / 2) as f64;
    let words = 2.0 * contigs.iter().map(Contig::len).sum::<usize>() as f64;
    let least = ((pairs / FALSE_JOIN_CHANCE).max(words).log(4.0).ceil() as usize).clamp(1, LONGEST_WORD);
    let tails: Vec<Vec<u8>> = loose.iter().map(|&exit| tail(contigs, exit, 2 * scale.min_overlap)).collect();
    let heads: Vec<Vec<u8>> = tails.iter().map(|tail| reverse_complement(tail)).collect();
    let mut by_first_word = HashMap::<&[u8], Vec<usize>>::new();
    for (end, head) in heads.iter().enumerate().filter(|(_, head)| head.len() >= least) {
        by_first_word.entry(&head[..least]).or_default().push(end);
    }
    let mut dovetails = Vec::new();
    for (from, (tail, starts)) in tails.iter().zip(telling_starts(&tails, contigs, least)).enumerate() {
        for (start, word) in tail.windows(least).enumerate().take(starts) {
            let (end, length) = (contigs[loose[from].id()].len() as u32, (tail.len() - start) as u32);
            let fits = |&&to: &&usize| to != from && heads[to].starts_with(&tail[start..]);
            dovetails.extend(by_first_word.get(word).into_iter().flatten().filter(fits).map(|&to| Dovetail {
                from: loose[from],
                to: loose[to].flip(),
                anchors: vec![Anchor { target: 0, query: end - length }, Anchor { target: length, query: end }],
            }));
        }
    }
    dovetails.sort_by_key(|dovetail| Reverse(dovetail.length()));
    dovetails
}

/// By tail: how many of its first positions begin a suffix with a word that the contigs hold just twice.
fn telling_starts(tails: &[Vec<u8>], contigs: &[Contig], word_length: usize) -> Vec<usize> {
    let (shape, mut copies) = (KmerHasher::new(word_length), HashMap::<u64, usize>::new());
    for tail in tails {
        shape.each(tail, |_, word| _ = copies.insert(shape.key(word), 0));
    }
    for contig in contigs {
        shape.each(contig.as_ref(), |_, word| copies.get_mut(&shape.key(word)).into_iter().for_each(|it| *it += 1));
    }
    let count = |tail: &Vec<u8>| {
        let mut starts = 0;
        shape.each(tail, |start, word| starts = if copies[&shape.key(word)] == 2 { start + 1 } else { starts });
        starts
    };
    tails.iter().map(count).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::seq::testing::{random_bases, rng};

    fn joined(parts: &[Vec<u8>]) -> Vec<Vec<u8>> {
        let mut contigs = Vec::from_iter(parts.iter().map(|bases| Contig::of_read(bases.clone(), 0)));
        let loose = Vec::from_iter((0..parts.len()).flat_map(Oriented::exits));
        join_loose_ends(&mut contigs, &loose, &OnlineParams::of_exact_reads(150));
        contigs.into_iter().map(|contig| contig.pile.bases).collect()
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
    fn an_overlap_that_stands_elsewhere_too_joins_nothing() {
        let (truth, other) = (random_bases(&mut rng(1), 600), random_bases(&mut rng(2), 400));
        let holder = [&other[..200], &truth[300..320], &other[200..]].concat();
        assert_eq!(joined(&[truth[..320].to_vec(), truth[300..].to_vec(), holder]).len(), 3);
    }
}
