//! Sorts the contigs into organisms by composition and depth, so that the report can say which are a contaminant's.

use serde::Serialize;

use super::contigs::ContigSummary;
use crate::seq::gc_fraction;
use crate::stats::rounded;

/// Composition is the frequency of each word of this length, on both strands.
const WORD: usize = 4;
const WORDS: usize = 1 << (2 * WORD);

/// Beyond sampling noise, a stretch of a bacterial genome is seldom further than this from the whole, in
/// [`Group::distance`]. Two genera seldom are nearer.
const MAX_DISTANCE: f64 = 0.025;

/// From origin to terminus, the depth of a fast-growing chromosome falls by at most this ratio.
const MAX_GRADIENT: f64 = 4.0;

/// A group is an organism if it has the bases of the smallest bacterial genomes. With fewer it is a plasmid, a repeat
/// or an island, unless it has `MIN_THIN_BASES` and is thinner than any of those could be.
const MIN_GENOME: usize = 400_000;
const MIN_THIN_BASES: usize = 10_000;

/// An organism's entry in the report.
#[derive(Clone, Serialize)]
pub struct Organism {
    pub contig_count: usize,
    pub length: usize,
    pub depth: f64,
    pub gc: f64,
}

#[derive(Clone)]
struct Group {
    members: Vec<usize>,
    counts: Vec<f64>,
    length: usize,
    read_bases: f64,
    gc_bases: f64,
}

impl Group {
    fn of(index: usize, bases: &[u8], depth: f64) -> Self {
        let (mut counts, length) = (vec![0.0; WORDS], bases.len());
        for word in bases.windows(WORD) {
            counts[word.iter().fold(0, |code, &base| code << 2 | usize::from(base & 3))] += 1.0;
            counts[word.iter().rfold(0, |code, &base| code << 2 | usize::from(!base & 3))] += 1.0;
        }
        let [read_bases, gc_bases] = [depth, gc_fraction(bases)].map(|it| it * length as f64);
        Self { members: vec![index], counts, length, read_bases, gc_bases }
    }

    fn depth(&self) -> f64 {
        self.read_bases / self.length as f64
    }

    fn add(&mut self, other: Self) {
        self.members.extend(other.members);
        self.counts.iter_mut().zip(other.counts).for_each(|(own, count)| *own += count);
        self.length += other.length;
        (self.read_bases, self.gc_bases) = (self.read_bases + other.read_bases, self.gc_bases + other.gc_bases);
    }

    /// Returns the chi-square distance between the words' frequencies, less twice what sampling alone gives.
    fn distance(&self, other: &Self) -> f64 {
        let [own, theirs] = [self, other].map(|it| 2.0 * it.length as f64);
        let pairs = self.counts.iter().zip(&other.counts).map(|(a, b)| (a / own, b / theirs));
        let distance: f64 = pairs.filter(|(a, b)| a + b > 0.0).map(|(a, b)| (a - b).powi(2) / (a + b)).sum();
        distance - WORDS as f64 * (1.0 / own + 1.0 / theirs)
    }

    /// Returns how unlike two groups are. Up to 1, they may be one organism.
    fn unlikeness(&self, other: &Self) -> f64 {
        (self.distance(other) / MAX_DISTANCE).max((self.depth() / other.depth()).log(MAX_GRADIENT).abs())
    }

    fn nearest<'a>(&self, groups: &'a mut [Self]) -> Option<(f64, &'a mut Self)> {
        groups.iter_mut().map(|other| (self.unlikeness(other), other)).min_by(|a, b| a.0.total_cmp(&b.0))
    }
}

/// Numbers each contig's organism, and returns the organisms, that with the most read bases first. The contigs must be
/// in order of falling length.
pub fn sort_into_organisms(contigs: &mut [ContigSummary], sequences: &[Vec<u8>]) -> Vec<Organism> {
    let mut groups: Vec<Group> = Vec::new();
    for (index, bases) in sequences.iter().enumerate() {
        let own = Group::of(index, bases, contigs[index].depth);
        match own.nearest(&mut groups) {
            Some((..=1.0, group)) => group.add(own),
            _ => groups.push(own),
        }
    }
    let main = (0..groups.len()).max_by(|&a, &b| groups[a].read_bases.total_cmp(&groups[b].read_bases));
    let is_genome = |index: usize, group: &Group| Some(index) == main || group.length >= MIN_GENOME;
    let genomes = groups.iter().enumerate().filter(|&(index, group)| is_genome(index, group));
    let thinnest = genomes.map(|it| it.1.depth()).fold(f64::INFINITY, f64::min);
    let is_organism = |(index, group): &(usize, Group)| {
        is_genome(*index, group) || (group.length >= MIN_THIN_BASES && group.depth() * MAX_GRADIENT < thinnest)
    };
    let (organisms, rest): (Vec<_>, Vec<_>) = groups.into_iter().enumerate().partition(is_organism);
    let mut organisms = Vec::from_iter(organisms.into_iter().map(|it| it.1));
    for (_, own) in rest {
        own.nearest(&mut organisms).into_iter().for_each(|(_, organism)| organism.add(own.clone()));
    }
    organisms.sort_by(|a, b| b.read_bases.total_cmp(&a.read_bases));
    let describe = |(group, number): (Group, usize)| {
        group.members.iter().for_each(|&index| contigs[index].organism = number);
        let (depth, gc) = (rounded(group.depth()), rounded(group.gc_bases / group.length as f64));
        Organism { contig_count: group.members.len(), length: group.length, depth, gc }
    };
    organisms.into_iter().zip(1..).map(describe).collect()
}
