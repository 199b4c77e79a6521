//! Cuts the nodes whose depth is not uniform (Ghodsi 2018, section 4.1), and measures the depth of one copy. This
//! prepares the graph for the convex program.

use std::ops::Range;

use crate::assembly::graph::{AssemblyGraph, Graph, Oriented};
use crate::stats::depth_steps::{BINS_PER_READ, DepthSum, dispersion, segments};

/// One copy has the depth of the shallowest sequence that makes up this fraction of a component.
const SUBSTANTIAL_FRACTION: f64 = 0.1;

/// The depth along each node of a graph.
pub struct Profiles {
    read_length: usize,
    /// The number of bases in a bin.
    bin: usize,
    /// The mean depth of each bin, by node id. It is NaN where it is not known.
    depths: Vec<Vec<f32>>,
}

impl Profiles {
    /// Bins the depths. `along` gives the depth at each base of a node.
    pub fn new(graph: &Graph, read_length: usize, mut along: impl FnMut(usize) -> Vec<f32>) -> Self {
        let bin = read_length.div_ceil(BINS_PER_READ).max(1);
        let mut binned = |id: usize| {
            let mut bins: Vec<f32> = along(id).chunks(bin).map(|it| DepthSum::of(it).mean() as f32).collect();
            // Towards the end of a molecule, depth falls off whatever the copy number.
            for side in graph.sides(id) {
                bins.iter_mut().take(if side.is_empty() { BINS_PER_READ } else { 0 }).for_each(|it| *it = f32::NAN);
                bins.reverse();
            }
            bins
        };
        let depths = (0..graph.id_limit()).map(|id| if graph.has(id) { binned(id) } else { Vec::new() }).collect();
        Self { read_length, bin, depths }
    }

    /// Measures the depths from the reads' walks through the graph.
    pub fn of_walks(assembly: &AssemblyGraph, read_length: usize) -> Self {
        let visits = assembly.visits();
        Self::new(&assembly.graph, read_length, |id| {
            let mut changes = vec![0.0; assembly.graph[id].length];
            for span in visits[id].iter().map(|&visit| assembly.forward_span(assembly.step(visit))) {
                for (position, change) in [(span.start, 1.0), (span.end, -1.0)] {
                    changes.get_mut(position).into_iter().for_each(|it| *it += change);
                }
            }
            (1..changes.len()).for_each(|position| changes[position] += changes[position - 1]);
            changes
        })
    }

    pub fn read_length(&self) -> usize {
        self.read_length
    }

    /// Returns the variance of depth over that of Poisson sampling, and at least 1.
    pub fn dispersion(&self) -> f64 {
        dispersion(&self.depths)
    }

    /// Cuts each node where its depth changes, and sets the nodes' depths from the profiles.
    pub fn segment(&self, assembly: &mut AssemblyGraph) {
        let dispersion = self.dispersion();
        for id in assembly.graph.ids() {
            let (depths, length) = (&self.depths[id], assembly.graph[id].length);
            let (segments, first) = (segments(depths, dispersion), assembly.graph.id_limit());
            let measured = |bins: &Range<usize>| {
                Some(DepthSum::of(&depths[bins.clone()])).filter(|sum| 2.0 * sum.bins > bins.len() as f64)
            };
            if let [whole] = &segments[..] {
                measured(whole).inspect(|sum| assembly.set_depth(id, sum.mean()));
                continue;
            }
            assembly
                .cut(id, &Vec::from_iter(segments.iter().map(|it| it.start * self.bin..length.min(it.end * self.bin))));
            for (piece, bins) in (first..).zip(&segments) {
                assembly.set_depth(piece, DepthSum::of(&depths[bins.clone()]).mean());
                if piece > first {
                    let reads = assembly.graph[piece - 1].depth.min(assembly.graph[piece].depth);
                    assembly.link_by_reads(
                        Oriented::new(piece - 1, false),
                        Oriented::new(piece, false),
                        reads as usize,
                    );
                }
            }
        }
    }
}

/// Returns the depth of one copy among the nodes `ids`. Reads alone cannot tell a genome's length, as two copies of it
/// have the same likelihood, so this takes the shortest genome that fits.
pub fn single_depth(graph: &Graph, mut ids: Vec<usize>) -> f64 {
    let length = |ids: &[usize]| ids.iter().map(|&id| graph[id].length as f64).sum::<f64>();
    ids.sort_by(|&a, &b| graph[a].depth.total_cmp(&graph[b].depth));
    let mut left = SUBSTANTIAL_FRACTION * length(&ids);
    let shallowest = ids.iter().find(|&&id| {
        left -= graph[id].length as f64;
        left <= 0.0
    });
    let Some(lowest) = shallowest.map(|&id| graph[id].depth).filter(|&depth| depth > 0.0) else { return 1.0 };
    let (mut bases, mut copies) = (0.0, 0.0);
    for node in ids.iter().map(|&id| &graph[id]).filter(|node| (node.depth / lowest).round() == 1.0) {
        (bases, copies) = (bases + node.depth * node.length as f64, copies + node.length as f64);
    }
    bases / copies
}
