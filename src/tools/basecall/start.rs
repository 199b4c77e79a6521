//! Makes a first model from nothing but the intensities, for `learn` to improve.

use std::ops::Range;

use nalgebra::{Matrix4, Vector4};

use super::plan::TileCluster;
use crate::intensity::model::{CycleModel, FREEDOMS, ReadModel};
use crate::stats::median;

/// The number of cycles at a read's start in which phasing is still slight.
pub const EARLY_CYCLES: usize = 16;

/// Even in a skewed genome, each base is at least this fraction of all.
const RAREST_BASE: f64 = 0.1;

/// The first values of the noise, the flicker and the noise's spread. They are wide enough for any tile, and learning
/// narrows them.
const NOISE: f64 = 0.2;
const FLICKER: f64 = 0.05;
const NOISE_SPREAD: f64 = 0.5;

/// Returns a cluster's intensities in a cycle, if it was seen there.
pub fn seen(&(tile, cluster): &TileCluster, cycle: usize) -> Option<Vector4<f64>> {
    Some(tile.intensities(cycle, cluster)).filter(|own| *own != [0.0; 4]).map(|own| Vector4::from(own).cast())
}

/// Returns whether the four bases can be told apart. Columns of length 1 give a determinant of 1 at best.
pub fn is_sound(crosstalk: &Matrix4<f64>) -> bool {
    crosstalk.determinant() > 1e-3 * crosstalk.column_iter().map(|it| it.norm()).product::<f64>()
}

/// Returns the geometric mean of the columns' lengths. The crosstalk is scaled to keep this at 1.
pub fn scale_of(crosstalk: &Matrix4<f64>) -> f64 {
    crosstalk.column_iter().map(|column| column.norm()).product::<f64>().powf(0.25)
}

/// Estimates the crosstalk. Each base's column is the median of the early intensities that point most towards its own
/// channel.
pub fn crosstalk(clusters: &[TileCluster], reads: &[Range<usize>]) -> Matrix4<f64> {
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

/// Returns a read's first model, with each cycle's median brightness and without phasing, residue or offsets.
pub fn model(clusters: &[TileCluster], read: Range<usize>, crosstalk: Matrix4<f64>) -> ReadModel {
    let (summing, mut last) = (crosstalk.try_inverse().unwrap_or(Matrix4::identity()).row_sum_tr(), 1.0);
    let cycle = |cycle: usize| {
        let sums = clusters.iter().filter_map(|cluster| Some(seen(cluster, cycle)?.dot(&summing)));
        last = median(sums.collect()).filter(|&sum| sum > 0.0).unwrap_or(last);
        let noise = (Matrix4::identity() * NOISE * NOISE).into();
        CycleModel { crosstalk: crosstalk.into(), offset: [0.0; 4], noise, residue: 0.0, brightness: last }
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

/// Adapts a `learned` model to another read, such as an index. Only the brightness changes, by the ratio of the two
/// reads' first models.
pub fn borrowed(learned: &ReadModel, [theirs, own]: [ReadModel; 2]) -> ReadModel {
    let cycle = |(number, own): (usize, &CycleModel)| {
        let [learned, theirs] = [learned, &theirs].map(|model| &model.cycles[number.min(model.cycles.len() - 1)]);
        CycleModel { brightness: learned.brightness * own.brightness / theirs.brightness, ..learned.clone() }
    };
    ReadModel { cycles: own.cycles.iter().enumerate().map(cycle).collect(), ..*learned }
}
