//! A first model, from nothing but the intensities.

use std::ops::Range;

use nalgebra::{Matrix4, Vector4};

use super::plan::Cluster;
use crate::intensity::model::{Cycle, FREEDOMS, ReadModel};
use crate::stats::median;

/// Phasing is still slight in so many cycles.
pub const EARLY_CYCLES: usize = 16;

/// Even in a skewed genome, each base is at least this share of all.
const RAREST_BASE: f64 = 0.1;

/// Wide enough for any tile. Learning narrows them.
const NOISE: f64 = 0.2;
const FLICKER: f64 = 0.05;
const NOISE_SPREAD: f64 = 0.5;

pub fn seen(&(tile, cluster): &Cluster, cycle: usize) -> Option<Vector4<f64>> {
    Some(tile.intensities(cycle, cluster)).filter(|own| *own != [0.0; 4]).map(|own| Vector4::from(own).cast())
}

/// Whether the four bases can be told apart. Columns of length 1 give a determinant of 1 at best.
pub fn is_sound(crosstalk: &Matrix4<f64>) -> bool {
    crosstalk.determinant() > 1e-3 * crosstalk.column_iter().map(|it| it.norm()).product::<f64>()
}

/// The geometric mean of the bases' strengths, which is kept at 1.
pub fn scale_of(crosstalk: &Matrix4<f64>) -> f64 {
    crosstalk.column_iter().map(|column| column.norm()).product::<f64>().powf(0.25)
}

/// Each base's column is the median of the intensities that point most towards its own channel.
pub fn crosstalk(clusters: &[Cluster], reads: &[Range<usize>]) -> Matrix4<f64> {
    let mut all = Vec::new();
    for (cluster, read) in clusters.iter().flat_map(|cluster| reads.iter().map(move |read| (cluster, read))) {
        let own = Vec::from_iter(read.clone().take(EARLY_CYCLES).filter_map(|cycle| seen(cluster, cycle)));
        let typical = median(own.iter().map(|it| it.norm()).collect()).unwrap_or(1.0);
        all.extend(own.iter().map(|it| (it / it.norm(), it / typical)));
    }
    let count = (RAREST_BASE * all.len() as f64).ceil() as usize;
    let mut column = |base: usize| {
        all.sort_unstable_by(|a, b| b.0[base].total_cmp(&a.0[base]));
        Vector4::from_fn(|channel, _| median(all[..count].iter().map(|it| it.1[channel]).collect()).unwrap_or(0.0))
    };
    let found = Matrix4::from_columns(&[0, 1, 2, 3].map(&mut column));
    if is_sound(&found) { found / scale_of(&found) } else { Matrix4::identity() }
}

pub fn model(clusters: &[Cluster], read: Range<usize>, crosstalk: Matrix4<f64>) -> ReadModel {
    let (summing, mut last) = (crosstalk.try_inverse().unwrap_or(Matrix4::identity()).row_sum_tr(), 1.0);
    let cycle = |cycle: usize| {
        let sums = clusters.iter().filter_map(|cluster| Some(seen(cluster, cycle)?.dot(&summing)));
        last = median(sums.collect()).filter(|&sum| sum > 0.0).unwrap_or(last);
        let noise = (Matrix4::identity() * NOISE * NOISE).into();
        Cycle { crosstalk: crosstalk.into(), offset: [0.0; 4], noise, residue: 0.0, brightness: last }
    };
    let cycles = read.map(cycle).collect();
    ReadModel {
        phasing: 0.0,
        prephasing: 0.0,
        flicker: FLICKER,
        freedom: FREEDOMS[0],
        noise_spread: NOISE_SPREAD,
        background_spread: 0.0,
        cycles,
    }
}

/// A `learned` model for another read, but for the brightness. That follows the ratio of the two reads' first models.
pub fn borrowed(learned: &ReadModel, [theirs, own]: [ReadModel; 2]) -> ReadModel {
    let cycle = |(number, own): (usize, &Cycle)| {
        let [learned, theirs] = [learned, &theirs].map(|model| &model.cycles[number.min(model.cycles.len() - 1)]);
        Cycle { brightness: learned.brightness * own.brightness / theirs.brightness, ..learned.clone() }
    };
    ReadModel { cycles: own.cycles.iter().enumerate().map(cycle).collect(), ..*learned }
}
