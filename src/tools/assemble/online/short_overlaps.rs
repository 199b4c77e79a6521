//! The thesis' offline phase: loose ends are joined by overlaps too short for the online one, the longest first.

use std::collections::HashMap;

use super::contig::Contig;
use super::merge::{Dovetail, Plan};
use super::scale::Scale;
use crate::graph::Oriented;
use crate::kmer::Shape;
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
pub fn join_loose_ends(contigs: &mut Vec<Contig>, loose: &[Oriented], scale: &Scale) -> bool {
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
fn find(contigs: &[Contig], loose: &[Oriented], scale: &Scale) -> Vec<Dovetail> {
    let pairs = (loose.len() * loose.len() / 2) as f64;
    let words = 2.0 * contigs.iter().map(Contig::len).sum::<usize>() as f64;
    let least = ((pairs / FALSE_JOIN_CHANCE).max(words).log(4.0).ceil() as usize).clamp(1, LONGEST_WORD);
    let tails: Vec<Vec<u8>> = loose.iter().map(|&exit| tail(contigs, exit, 2 * scale.min_overlap)).collect();
    let heads: Vec<Vec<u8>> = tails.iter().map(|tail| reverse_complement(tail)).collect();
    let mut by_first_word = HashMap::<&[u8], Vec<usize>>::new();
    for (end, head) in heads.iter().enumerate().filter(|(_, head)| head.len() >= least) {
        by_first_word.entry(&head[..least]).or_default().push(end);
    }
    let mut overlaps: Vec<(usize, usize, &[u8])> = Vec::new();
    for (from, tail) in tails.iter().enumerate() {
        for (start, word) in tail.windows(least).enumerate() {
            let fitting = by_first_word.get(word).into_iter().flatten().filter(|&&to| heads[to].starts_with(&tail[start..]));
            overlaps.extend(fitting.filter(|&&to| to != from).map(|&to| (from, to, &tail[start..])));
        }
    }
    overlaps.sort_by_key(|overlap| usize::MAX - overlap.2.len());

    let shape = Shape::new(least);
    let keys = |bases: &[u8]| {
        let mut keys = Vec::new();
        shape.each(bases, |_, word| keys.push(shape.key(word)));
        keys
    };
    let mut copies: HashMap<u64, usize> = overlaps.iter().flat_map(|it| keys(it.2)).map(|key| (key, 0)).collect();
    for contig in contigs.iter().filter(|_| !overlaps.is_empty()) {
        shape.each(contig.as_ref(), |_, word| copies.get_mut(&shape.key(word)).into_iter().for_each(|it| *it += 1));
    }
    overlaps.retain(|overlap| keys(overlap.2).iter().any(|key| copies[key] == 2));
    let dovetail = |(from, to, shared): (usize, usize, &[u8])| {
        let (end, length) = (contigs[loose[from].id()].len() as u32, shared.len() as u32);
        let anchors = vec![Anchor { target: 0, query: end - length }, Anchor { target: length, query: end }];
        Dovetail { from: loose[from], to: loose[to].flip(), anchors }
    };
    overlaps.into_iter().map(dovetail).collect()
}
