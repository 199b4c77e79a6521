//! Parts the paths whose depth is not uniform (section 4.1), and measures the depth of one copy.

use std::ops::Range;

use crate::assembly::graph::{AssemblyGraph, Graph, Oriented};
use crate::stats::depth_steps::{BINS_PER_READ, Sum, dispersion, segments};

/// One copy has the depth of the thinnest sequence that makes up this share of a part of the graph.
const SUBSTANTIAL_SHARE: f64 = 0.1;

/// By id: the depth along each node, in bins. It is NaN where it is not known.
pub struct Profiles {
    read_length: usize,
    bin: usize,
    depths: Vec<Vec<f32>>,
}

impl Profiles {
    /// `along` gives the depth at each base of a node.
    pub fn new(graph: &Graph, read_length: usize, mut along: impl FnMut(usize) -> Vec<f32>) -> Self {
        let bin = read_length.div_ceil(BINS_PER_READ).max(1);
        let binned = |id: usize| {
            let mut bins: Vec<f32> = along(id).chunks(bin).map(|it| Sum::of(it).mean() as f32).collect();
            // Towards the end of a molecule, depth falls off whatever its copies.
            for side in graph.sides(id) {
                bins.iter_mut().take(if side.is_empty() { BINS_PER_READ } else { 0 }).for_each(|it| *it = f32::NAN);
                bins.reverse();
            }
            bins
        };
        Self { read_length, bin, depths: (0..graph.id_limit()).map(binned).collect() }
    }

    pub fn of_walks(assembly: &AssemblyGraph, read_length: usize) -> Self {
        let visits = assembly.visits();
        Self::new(&assembly.graph, read_length, |id| {
            let mut changes = vec![0.0; assembly.graph[id].length];
            for span in visits[id].iter().map(|&visit| assembly.forward_span(assembly.step(visit))) {
                for (place, change) in [(span.start, 1.0), (span.end, -1.0)] {
                    changes.get_mut(place).into_iter().for_each(|it| *it += change);
                }
            }
            (1..changes.len()).for_each(|place| changes[place] += changes[place - 1]);
            changes
        })
    }

    pub fn read_length(&self) -> usize {
        self.read_length
    }

    pub fn dispersion(&self) -> f64 {
        dispersion(&self.depths)
    }

    /// Cuts each node where its depth changes, and gives all their depths as the profiles have them.
    pub fn segment(&self, assembly: &mut AssemblyGraph) {
        let dispersion = self.dispersion();
        for id in assembly.graph.ids() {
            let (depths, length) = (&self.depths[id], assembly.graph[id].length);
            let (segments, first) = (segments(depths, dispersion), assembly.graph.id_limit());
            let measured = |bins: &Range<usize>| {
                Some(Sum::of(&depths[bins.clone()])).filter(|sum| 2.0 * sum.bins > bins.len() as f64)
            };
            if let [whole] = &segments[..] {
                measured(whole).inspect(|sum| assembly.set_depth(id, sum.mean()));
                continue;
            }
            assembly
                .cut(id, &Vec::from_iter(segments.iter().map(|it| it.start * self.bin..length.min(it.end * self.bin))));
            for (piece, bins) in (first..).zip(&segments) {
                assembly.set_depth(piece, Sum::of(&depths[bins.clone()]).mean());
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

/// Length cannot be told from reads alone, as twice the genome has the same likelihood. This takes the least that fits.
pub fn single_depth(graph: &Graph, mut ids: Vec<usize>) -> f64 {
    let length = |ids: &[usize]| ids.iter().map(|&id| graph[id].length as f64).sum::<f64>();
    ids.sort_by(|&a, &b| graph[a].depth.total_cmp(&graph[b].depth));
    let mut left = SUBSTANTIAL_SHARE * length(&ids);
    let thinnest = ids.iter().find(|&&id| {
        left -= graph[id].length as f64;
        left <= 0.0
    });
    let Some(lowest) = thinnest.map(|&id| graph[id].depth).filter(|&depth| depth > 0.0) else { return 1.0 };
    let (mut bases, mut copies) = (0.0, 0.0);
    for node in ids.iter().map(|&id| &graph[id]).filter(|node| (node.depth / lowest).round() == 1.0) {
        (bases, copies) = (bases + node.depth * node.length as f64, copies + node.length as f64);
    }
    bases / copies
}
