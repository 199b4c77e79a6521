//! Finds in the contigs the places at which a rarer allele was collapsed, and lists them for the report.

use std::collections::HashMap;

use serde::Serialize;

use super::contigs::contig_name;
use crate::assembly::graph::CollapsedAllele;
use crate::seq::strand;
use crate::stats::rounded;

/// A context is found by its words of this length. Polishing may have changed some of them.
const WORD: usize = 24;

/// Places this close together are listed as one stretch.
const MAX_SPACING: usize = 5000;

/// A stretch of a contig that stands for several alleles. Its range is as in BED.
#[derive(Clone, Serialize)]
pub struct CollapsedStretch {
    pub contig: String,
    pub start: usize,
    pub end: usize,
    pub sites: usize,
    /// The mean fraction of the reads that have another allele.
    pub fraction: f64,
}

pub fn locate(alleles: &[CollapsedAllele], sequences: &[Vec<u8>]) -> Vec<CollapsedStretch> {
    let mut words = HashMap::new();
    for (number, allele) in alleles.iter().enumerate() {
        for (word, is_reverse) in allele.context.chunks_exact(WORD).flat_map(|word| [(word, false), (word, true)]) {
            words.insert(strand(word, is_reverse), number);
        }
    }
    let (mut is_found, mut stretches) = (vec![false; alleles.len()], Vec::new());
    for (index, bases) in sequences.iter().enumerate().filter(|_| !words.is_empty()) {
        let mut found =
            Vec::from_iter(bases.windows(WORD).zip(0..).filter_map(|(word, at)| Some((at, *words.get(word)?))));
        found.retain(|&(_, number)| !std::mem::replace(&mut is_found[number], true));
        stretches.extend(found.chunk_by(|a, b| b.0 <= a.0 + MAX_SPACING).map(|sites| CollapsedStretch {
            contig: contig_name(index),
            start: sites[0].0,
            end: sites[sites.len() - 1].0 + WORD,
            sites: sites.len(),
            fraction: rounded(sites.iter().map(|it| alleles[it.1].fraction).sum::<f64>() / sites.len() as f64),
        }));
    }
    stretches
}
