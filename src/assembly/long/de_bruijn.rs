//! Gives the result of the noisy de Bruijn assembler (Lam 2016, Algorithm 19), for `--method de-bruijn`.
//!
//! A graph of K-mers resolves each repeat shorter than K and no longer one, and breaks wherever two successive reads
//! overlap by less than K. Both effects are reproduced on the graph that the other methods use: `long` limits bridging
//! to K, and this module chooses K and makes the breaks.

use std::ops::Range;

use crate::assembly::graph::{AssemblyGraph, Visit};

/// Lam 2016 takes K from the genome's repeats, which a user does not know. Here K is the longest at which the
/// probability of any break is below this.
const MAX_BREAK_PROBABILITY: f64 = 0.05;

/// Returns the longest K at which a break is unlikely. The expected number of breaks is the number of reads longer than
/// K, times the Poisson probability that no read holds a given K-mer.
pub fn longest_safe_kmer(assembly: &AssemblyGraph) -> usize {
    let genome = assembly.graph.ids().into_iter().map(|id| assembly.graph[id].length).sum::<usize>().max(1) as f64;
    let lengths: Vec<usize> =
        assembly.walks.iter().map(|walk| walk.steps.iter().map(|step| step.span.len()).sum()).collect();
    let is_safe = |&k: &usize| {
        let long = || lengths.iter().filter(|&&own| own > k);
        let kmer_depth = long().map(|own| (own - k) as f64).sum::<f64>() / genome;
        long().count() as f64 * (-kmer_depth).exp() < MAX_BREAK_PROBABILITY && kmer_depth > 1.0
    };
    let longest = lengths.iter().copied().max().unwrap_or(0);
    (0..100).rev().map(|percent| longest * percent / 100).find(is_safe).unwrap_or(0)
}

/// Cuts the nodes wherever successive reads overlap by less than `k`, and unlinks those that no read of that length
/// touches.
pub fn cut_where_kmers_are_missing(assembly: &mut AssemblyGraph, k: usize) {
    for (id, visits) in assembly.visits().into_iter().enumerate() {
        let Some(own) = assembly.graph.get(id).map(|node| node.length) else { continue };
        // Each read's interval on the node's forward strand, which may extend past the node's ends.
        let reach = |&visit: &Visit| {
            let (steps, step) = (&assembly.walks[visit.walk].steps, assembly.step(visit));
            let beyond = [step.read.start - steps[0].read.start, steps[steps.len() - 1].read.end - step.read.end];
            let (span, [before, after]) =
                (assembly.forward_span(step), if step.node.is_reverse() { [beyond[1], beyond[0]] } else { beyond });
            (span.start as isize - before as isize, (span.end + after) as isize)
        };
        let mut reaches: Vec<(isize, isize)> =
            visits.iter().map(reach).filter(|it| it.1 - it.0 >= k as isize).collect();
        if reaches.is_empty() && assembly.graph.neighbours(id).next().is_some() {
            assembly.graph.detach(id);
            assembly.refresh();
            return cut_where_kmers_are_missing(assembly, k);
        }
        reaches.sort_unstable();
        let (mut cuts, mut end) = (vec![0], None);
        for (start, own_end) in reaches {
            let cut =
                end.filter(|&end| end - start < k as isize && own_end > end).map(|end: isize| end.midpoint(start));
            cuts.extend(
                cut.filter(|&cut| cut > cuts[cuts.len() - 1] as isize && cut < own as isize).map(|cut| cut as usize),
            );
            end = end.max(Some(own_end));
        }
        if cuts.len() > 1 {
            cuts.push(own);
            assembly.cut(id, &cuts.windows(2).map(|pair| pair[0]..pair[1]).collect::<Vec<Range<usize>>>());
            assembly.refresh();
            return cut_where_kmers_are_missing(assembly, k);
        }
    }
}
