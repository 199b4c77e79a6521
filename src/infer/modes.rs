//! Parts a posterior's samples into its modes, so that no summary is a mean between two of them.
//!
//! Samples are cut wherever some parameter's density has a deep valley, and each part is then searched again.

/// A lighter group is left with its neighbour. It could not move that one's 95% interval.
const MIN_WEIGHT: f64 = 0.02;

/// Densities are measured over windows of this fraction of all distinct values, and of at least this many.
const WINDOW_FRACTION: f64 = 0.01;
const MIN_WINDOW: usize = 20;

/// A valley parts two modes if the density is this many times higher on both sides. That takes two equal Gaussians
/// about five standard deviations apart, and is far beyond the noise of a window.
const MIN_DEPTH: f64 = 12.0;

/// Returns the depth and the place of the deepest valley among some values, which leaves `least` on each side.
fn valley(mut values: Vec<f64>, all: usize) -> Option<[f64; 2]> {
    values.sort_by(f64::total_cmp);
    let least = ((MIN_WEIGHT * all as f64) as usize).max(1);
    let inner = *values.get(least - 1)?..=values[values.len() - least];
    // A chain that stays put repeats a value, which is no peak of the density.
    let kept = all as f64 / values.len() as f64;
    values.dedup();
    let window = ((WINDOW_FRACTION * kept * values.len() as f64) as usize).max(MIN_WINDOW);
    let widths = Vec::from_iter(values.windows(window + 1).map(|it| it[window] - it[0]));
    let narrowest = |least: &mut f64, &width: &f64| {
        *least = least.min(width);
        Some(*least)
    };
    let after = Vec::from_iter(widths.iter().rev().scan(f64::INFINITY, narrowest));
    let sides = widths.iter().scan(f64::INFINITY, narrowest).zip(after.into_iter().rev());
    let cut = |(first, (before, after)): (usize, (f64, f64))| {
        let own = &values[first..=first + window];
        let gap = own.windows(2).max_by(|a, b| (a[1] - a[0]).total_cmp(&(b[1] - b[0])))?;
        (inner.contains(&gap[0]) && inner.contains(&gap[1])).then_some([widths[first] / before.max(after), gap[1]])
    };
    let deep = sides.enumerate().filter(|(first, (before, after))| widths[*first] >= MIN_DEPTH * before.max(*after));
    deep.filter_map(cut).max_by(|a, b| a[0].total_cmp(&b[0]))
}

/// Returns the indices of the samples in each mode, the heaviest first.
pub fn modes(samples: &[Vec<f64>]) -> Vec<Vec<usize>> {
    let (mut open, mut found) = (vec![Vec::from_iter(0..samples.len())], Vec::new());
    while let Some(group) = open.pop() {
        let of =
            |index: usize| Some((index, valley(group.iter().map(|&it| samples[it][index]).collect(), samples.len())?));
        match (0..samples.first().map_or(0, Vec::len)).filter_map(of).max_by(|a, b| a.1[0].total_cmp(&b.1[0])) {
            Some((index, [_, place])) => {
                let (below, above) = group.iter().partition(|&&it| samples[it][index] < place);
                open.extend::<[Vec<usize>; 2]>([below, above]);
            }
            None => found.push(group),
        }
    }
    found.sort_by_key(|group| std::cmp::Reverse(group.len()));
    found
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use rand_distr::{Exp1, StandardNormal};

    use super::*;
    use crate::stats::{Rng, stream};

    fn sizes(seed: u64, draw: impl Fn(usize, &mut Rng) -> Vec<f64>) -> Vec<usize> {
        let rng = &mut stream(seed, "modes", 0);
        modes(&Vec::from_iter((0..4000).map(|index| draw(index, rng)))).iter().map(Vec::len).collect()
    }

    #[test]
    fn modes_are_parted_in_whichever_parameter_and_nothing_else_is() {
        let normal = |rng: &mut Rng| rng.sample::<f64, _>(StandardNormal);
        for seed in 0..10 {
            let three = |index: usize, rng: &mut Rng| {
                vec![
                    normal(rng) + 30.0 * f64::from(index < 200),
                    normal(rng) * 0.01 + f64::from(index >= 3000),
                    normal(rng),
                ]
            };
            assert_eq!(sizes(seed, three), [2800, 1000, 200]);
            let one =
                |_, rng: &mut Rng| vec![normal(rng) / normal(rng), rng.sample(Exp1), rng.random(), normal(rng).powi(3)];
            assert_eq!(sizes(seed, one), [4000]);
            assert_eq!(sizes(seed, |index, rng| vec![normal(rng) + 99.0 * f64::from(index < 30)]), [4000]);
        }
    }
}
