//! Parts the paths whose depth is not uniform (section 4.1), and measures the depth of one copy.

use std::ops::Range;

use crate::graph::{Graph, Oriented, Threaded};

/// Depth is averaged over this share of a read.
const BINS_PER_READ: usize = 4;

/// A change of depth is seen only if it lasts so many read lengths.
const MIN_SEGMENT_READS: usize = 2;

/// Twice the gain in log-likelihood. Chance gives this to one of a million places in one run of a hundred.
const MIN_DEVIANCE: f64 = 33.0;

/// Two copies and three differ by more. Less is a bias, or the gradient of a growing chromosome.
const MIN_DEPTH_RATIO: f64 = 1.35;

/// Depths are compared between neighbouring windows of so many read lengths, to see how far they vary beyond chance.
const WINDOW_READS: usize = 4;
const MIN_WINDOWS: usize = 20;
const MEDIAN_CHI_SQUARED: f64 = 0.455;

/// One copy has the depth of the thinnest sequence that makes up this share of a part of the graph.
const SUBSTANTIAL_SHARE: f64 = 0.1;

/// By id: the depth along each node, in bins. It is NaN where it is not known.
pub struct Profiles {
    read_length: usize,
    bin: usize,
    depths: Vec<Vec<f32>>,
}

#[derive(Clone, Copy, Default)]
struct Sum {
    depth: f64,
    bins: f64,
}

impl Sum {
    fn of(depths: &[f32]) -> Self {
        depths.iter().fold(Self::default(), |sum, &depth| sum.plus(depth))
    }

    fn plus(self, depth: f32) -> Self {
        if depth.is_nan() { self } else { Self { depth: self.depth + f64::from(depth), bins: self.bins + 1.0 } }
    }

    fn mean(self) -> f64 {
        self.depth / self.bins
    }

    /// Of Poisson counts of reads, up to a constant.
    fn log_likelihood(self) -> f64 {
        self.depth * self.mean().max(f64::MIN_POSITIVE).ln() / BINS_PER_READ as f64
    }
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

    pub fn of_walks(threaded: &Threaded, read_length: usize) -> Self {
        let visits = threaded.visits();
        Self::new(&threaded.graph, read_length, |id| {
            let mut changes = vec![0.0; threaded.graph[id].length];
            for span in visits[id].iter().map(|&visit| threaded.forward_span(threaded.step(visit))) {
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

    /// The variance of the depth over that of chance, and at least 1.
    pub fn dispersion(&self) -> f64 {
        let pairs = self.depths.iter().flat_map(|depths| depths.chunks_exact(2 * WINDOW_READS * BINS_PER_READ));
        let squared = |pair: &[f32]| {
            let [a, b] =
                [&pair[..pair.len() / 2], &pair[pair.len() / 2..]].map(|it| Sum::of(it).mean() * WINDOW_READS as f64);
            (a - b).powi(2) / (a + b)
        };
        let mut all: Vec<f64> = pairs.map(squared).filter(|it| it.is_finite()).collect();
        all.sort_by(f64::total_cmp);
        if all.len() < MIN_WINDOWS { 1.0 } else { (all[all.len() / 2] / MEDIAN_CHI_SQUARED).max(1.0) }
    }

    /// Cuts each node where its depth changes, and gives all their depths as the profiles have them.
    pub fn segment(&self, threaded: &mut Threaded) {
        let dispersion = self.dispersion();
        for id in threaded.graph.ids() {
            let (depths, length) = (&self.depths[id], threaded.graph[id].length);
            let (segments, first) = (segments(depths, dispersion), threaded.graph.id_limit());
            let measured = |bins: &Range<usize>| {
                Some(Sum::of(&depths[bins.clone()])).filter(|sum| 2.0 * sum.bins > bins.len() as f64)
            };
            if let [whole] = &segments[..] {
                measured(whole).inspect(|sum| threaded.set_depth(id, sum.mean()));
                continue;
            }
            threaded
                .cut(id, &Vec::from_iter(segments.iter().map(|it| it.start * self.bin..length.min(it.end * self.bin))));
            for (piece, bins) in (first..).zip(&segments) {
                threaded.set_depth(piece, Sum::of(&depths[bins.clone()]).mean());
                if piece > first {
                    let reads = threaded.graph[piece - 1].depth.min(threaded.graph[piece].depth);
                    threaded.link_by_reads(
                        Oriented::new(piece - 1, false),
                        Oriented::new(piece, false),
                        reads as usize,
                    );
                }
            }
        }
    }
}

/// The likeliest place of a change, if chance does not explain it.
fn change(depths: &[f32], dispersion: f64) -> Option<usize> {
    let (all, mut before, mut best) = (Sum::of(depths), Sum::default(), (MIN_DEVIANCE * dispersion, None));
    for (place, &depth) in depths.iter().enumerate() {
        let after = Sum { depth: all.depth - before.depth, bins: all.bins - before.bins };
        if before.bins.min(after.bins) >= (MIN_SEGMENT_READS * BINS_PER_READ) as f64 {
            let deviance = 2.0 * (before.log_likelihood() + after.log_likelihood() - all.log_likelihood());
            best = if deviance > best.0 { (deviance, Some(place)) } else { best };
        }
        before = before.plus(depth);
    }
    best.1
}

/// By binary segmentation. Neighbours that differ too little are then merged again, the most alike first.
fn segments(depths: &[f32], dispersion: f64) -> Vec<Range<usize>> {
    let (mut pending, mut found) = (Vec::from_iter(std::iter::once(0..depths.len())), Vec::new());
    while let Some(bins) = pending.pop() {
        match change(&depths[bins.clone()], dispersion) {
            Some(place) => pending.extend([bins.start + place..bins.end, bins.start..bins.start + place]),
            None => found.push((Sum::of(&depths[bins.clone()]), bins)),
        }
    }
    loop {
        let steps = found.windows(2).map(|pair| (pair[0].0.mean() / pair[1].0.mean()).ln().abs()).zip(0..);
        match steps.min_by(|a, b| a.0.total_cmp(&b.0)) {
            Some((step, left)) if step < MIN_DEPTH_RATIO.ln() => {
                let bins = found[left].1.start..found.remove(left + 1).1.end;
                found[left] = (Sum::of(&depths[bins.clone()]), bins);
            }
            _ => return found.into_iter().map(|it| it.1).collect(),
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

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::seq::testing::rng;

    #[test]
    fn a_step_is_found_and_noise_and_a_gradient_are_not() {
        let rng = &mut rng(1);
        let mut noisy = |depth: &dyn Fn(usize) -> f32| {
            Vec::from_iter((0..4000).map(|bin| depth(bin) + rng.random_range(-9.0..9.0)))
        };
        assert_eq!(segments(&noisy(&|bin| if bin < 1000 { 60.0 } else { 30.0 }), 1.0), [0..1000, 1000..4000]);
        assert_eq!(segments(&noisy(&|_| 30.0), 1.0).len(), 1);
        assert_eq!(segments(&noisy(&|bin| 30.0 + bin as f32 / 250.0), 1.0).len(), 1);
    }
}
