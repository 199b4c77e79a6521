//! Sums the E step's draws into the sufficient statistics that `maximize` needs: each cycle's weighted sums of
//! products, and the shape of the noise.
//!
//! Each cluster gives one regression row in each cycle. Its "mix" is the fraction of its strands that show each base.

use nalgebra::{Matrix4, SMatrix, SVector, Vector4};
use rayon::prelude::*;

use super::draw::ClusterDraw;
use super::plan::TileCluster;
use super::residuals::{Residual, background_spread, factors, flicker, scale, shape, weight};
use super::start::seen;
use crate::intensity::model::{CycleModel, ReadModel, StrandFractions};
use crate::simd::vectorised;

/// Where each term starts in a row: the mix, the offset's one term, and the previous cycle's intensities (`LAST`). All
/// terms are per unit of brightness.
pub const MIX: usize = 0;
pub const OFFSET: usize = 4;
pub const LAST: usize = 5;
/// Where the derivatives of the mix by the phasing and by the prephasing start.
pub const BY_PHASING: usize = 9;
pub const BY_PREPHASING: usize = 13;
/// Where the cycle's own intensities start.
pub const SEEN: usize = 17;
pub const TERMS: usize = 21;

type Products = SMatrix<f64, TERMS, TERMS>;

/// The degrees of freedom are fitted to at most this many squared residuals.
const MAX_MISFITS: usize = 30_000;

/// All that the M step needs to know of one round's draws.
pub struct SufficientStats {
    /// Each cycle's sums of products of terms, with the weighted number of clusters in them.
    pub products: Vec<(Products, f64)>,
    pub flicker: Option<f64>,
    pub noise_spread: f64,
    pub background_spread: f64,
    pub freedom: u32,
    /// The factor on the noise's scatter that goes with the new degrees of freedom.
    pub noise_scale: f64,
}

/// Returns the derivatives of a cycle's mix by the phasing and the prephasing, from the strand fractions of the cycle
/// before.
fn slopes(before: &StrandFractions, cycle: usize, bases: &[u8]) -> [Vector4<f64>; 2] {
    let mut moved = [Vector4::zeros(); 3];
    for (base, fraction) in before.iter() {
        moved.iter_mut().zip(&bases[base..]).for_each(|(mix, &letter)| mix[usize::from(letter)] += fraction);
    }
    [0, 2].map(|step| (moved[step] - moved[1]) * (cycle + 1) as f64)
}

/// The clusters of one read, each with its draw.
struct Drawn<'a> {
    model: &'a ReadModel,
    clusters: &'a [TileCluster<'a>],
    /// The read's first cycle.
    first: usize,
    draws: &'a [ClusterDraw],
    /// Each cluster's background, less the mean of all. What they have in common is crosstalk.
    backgrounds: Vec<Vector4<f64>>,
    /// The strand fractions of each cycle.
    fractions: Vec<StrandFractions>,
    /// The Cholesky factor of each cycle's noise.
    roots: Vec<Matrix4<f64>>,
    /// The inverses of `roots`.
    whitenings: Vec<Matrix4<f64>>,
}

/// The values that make the row of one cluster in one cycle.
struct Terms {
    /// The intensities without the cluster's background.
    own: Vector4<f64>,
    /// The intensities of the cycle before.
    last: Vector4<f64>,
    mix: Vector4<f64>,
    brightness: f64,
}

impl<'a> Drawn<'a> {
    fn new(
        model: &'a ReadModel,
        clusters: &'a [TileCluster],
        first: usize,
        draws: &'a [ClusterDraw],
        cycles: usize,
    ) -> Self {
        let fractions = model.strand_fractions(draws.first().map_or(cycles, |draw| draw.bases.len()));
        let roots = Vec::from_iter(model.cycles.iter().map(CycleModel::noise_root));
        let whitenings = roots.iter().map(|root| root.try_inverse().unwrap_or_default()).collect();
        let backgrounds = draws.iter().map(|draw| Vector4::from(draw.background).cast::<f64>());
        let shared = backgrounds.clone().sum::<Vector4<f64>>() / draws.len().max(1) as f64;
        let backgrounds = backgrounds.map(|own| own - shared).collect();
        Self { model, clusters, first, draws, backgrounds, fractions, roots, whitenings }
    }

    fn terms(&self, cluster: usize, cycle: usize) -> Option<Terms> {
        let (seen, draw) = (|cycle: usize| seen(&self.clusters[cluster], self.first + cycle), &self.draws[cluster]);
        let last = cycle.checked_sub(1).map_or(Some(Vector4::zeros()), seen)?;
        let mix = Some(Vector4::from(self.fractions[cycle].mix(&draw.bases))).filter(|mix| mix.sum() > 1e-3)?;
        let brightness = f64::from(draw.brightness[cycle]) * self.model.cycles[cycle].brightness;
        let own = seen(cycle)? - self.roots[cycle] * self.backgrounds[cluster] * brightness;
        Some(Terms { own, last, mix, brightness })
    }

    fn residual(&self, cluster: usize, cycle: usize) -> Option<Residual> {
        let (Terms { own, last, mix, brightness }, given) = (self.terms(cluster, cycle)?, &self.model.cycles[cycle]);
        let fresh = self.whitenings[cycle] * (own - last * given.residue - Vector4::from(given.offset));
        let expected = self.whitenings[cycle] * (Matrix4::from(given.crosstalk) * mix);
        let (whitened, precision) = (fresh / brightness - expected, 1.0 / mix.norm_squared());
        let level = (expected.dot(&fresh) / expected.norm_squared() / given.brightness).max(1e-3).ln();
        Some(Residual {
            misfit: whitened.norm_squared() * precision,
            level,
            whitened: (whitened + self.backgrounds[cluster], precision),
        })
    }

    fn row(&self, cluster: usize, cycle: usize, &Terms { own, last, mix, brightness }: &Terms) -> SVector<f64, TERMS> {
        let [by_phasing, by_prephasing] = match cycle.checked_sub(1) {
            Some(before) => slopes(&self.fractions[before], cycle, &self.draws[cluster].bases),
            None => [Vector4::zeros(); 2],
        };
        // All but the offset's term are overwritten.
        let mut row = SVector::<f64, TERMS>::repeat(self.model.cycles[cycle].brightness / brightness);
        let parts = [
            (MIX, mix),
            (LAST, last / brightness),
            (BY_PHASING, by_phasing),
            (BY_PREPHASING, by_prephasing),
            (SEEN, own / brightness),
        ];
        parts.iter().for_each(|(start, part)| row.fixed_rows_mut::<4>(*start).copy_from(part));
        row
    }

    /// Returns a cycle's sums of products, and the total weight of its clusters. `factors` are the clusters' own
    /// factors on the noise.
    fn products(&self, cycle: usize, residuals: &[Vec<Option<Residual>>], factors: &[f64]) -> (Products, f64) {
        let (mut sum, mut count) = (Products::zeros(), 0.0);
        for (cluster, (residuals, factor)) in residuals.iter().zip(factors).enumerate() {
            let Some((terms, residual)) = self.terms(cluster, cycle).zip(residuals[cycle]) else { continue };
            let (row, weight) =
                (self.row(cluster, cycle, &terms), weight(residual.misfit / factor, self.model.freedom));
            let weighed = row * (weight / factor / terms.mix.norm_squared());
            add_outer(&mut sum.data.0, &weighed.data.0[0], &row.data.0[0]);
            count += weight;
        }
        (sum, count)
    }
}

fn add_outer(columns: &mut [[f64; TERMS]; TERMS], down: &[f64; TERMS], across: &[f64; TERMS]) {
    vectorised(
        #[inline(always)]
        || {
            let down = *down;
            for (column, &factor) in columns.iter_mut().zip(across) {
                for (sum, term) in column.iter_mut().zip(&down) {
                    *sum += term * factor;
                }
            }
        },
    );
}

impl SufficientStats {
    /// Sums up the first `cycles` cycles of a read that starts at cycle `first`.
    pub fn of(
        model: &ReadModel,
        (clusters, first): (&[TileCluster], usize),
        draws: &[ClusterDraw],
        cycles: usize,
    ) -> Self {
        let drawn = Drawn::new(model, clusters, first, draws, cycles);
        let of_cluster = |cluster: usize| (0..cycles).map(|cycle| drawn.residual(cluster, cycle)).collect();
        let residuals: Vec<Vec<_>> = (0..draws.len()).into_par_iter().map(of_cluster).collect();
        let (factors, noise_spread) = factors(&residuals, model);
        let scaled = residuals
            .iter()
            .zip(&factors)
            .flat_map(|(own, factor)| own.iter().flatten().map(move |it| it.misfit / factor));
        let misfits = Vec::from_iter(scaled.take(MAX_MISFITS));
        let (freedom, own_scale) = shape(&misfits);
        Self {
            products: (0..cycles).into_par_iter().map(|cycle| drawn.products(cycle, &residuals, &factors)).collect(),
            flicker: flicker(&residuals),
            noise_spread,
            background_spread: background_spread(&residuals),
            freedom,
            noise_scale: own_scale / scale(&misfits, model.freedom, 1.0),
        }
    }
}
