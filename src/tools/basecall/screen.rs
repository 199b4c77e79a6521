//! Finds the cycles whose images failed, before anything is learned from a tile. A model fitted to those would call
//! them wrongly, and with high qualities.

use super::start::seen;
use crate::intensity::tile::{Plane, Tile};
use crate::stats::median;

/// A cycle is judged by a sample of about this many clusters.
const USUAL_CLUSTERS: usize = 500;
/// With fewer clusters a cycle is not judged.
const MIN_CLUSTERS: usize = 10;

/// A cycle is dark if it has less than this fraction of the median light of the cycles within `NEIGHBOURS` of it.
const MIN_LIGHT_FRACTION: f64 = 0.15;
const NEIGHBOURS: usize = 5;

/// Marks as missing the cycles that are dark, or have a channel stuck at one value. Returns them, counted from 1.
pub fn drop_failed_cycles(tile: &mut Tile) -> Vec<usize> {
    let judge = |cycle: usize| {
        let clusters = (0..tile.clusters).step_by(tile.clusters / USUAL_CLUSTERS + 1);
        let all = Vec::from_iter(clusters.filter_map(|cluster| seen(&(&*tile, cluster), cycle)));
        let light = median(all.iter().map(|it| it.sum()).collect()).filter(|_| all.len() >= MIN_CLUSTERS)?;
        Some((light, (0..4).any(|channel| all.iter().all(|it| it[channel] == all[0][channel]))))
    };
    let cycles = Vec::from_iter((0..tile.cycles.len()).map(judge));
    let has_failed = |&cycle: &usize| {
        let near = cycles[cycle.saturating_sub(NEIGHBOURS)..].iter().take(2 * NEIGHBOURS + 1).flatten();
        let usual = median(near.map(|it| it.0).collect()).unwrap_or(0.0);
        cycles[cycle].is_some_and(|(light, is_stuck)| is_stuck || (usual > 0.0 && light < MIN_LIGHT_FRACTION * usual))
    };
    let failed = Vec::from_iter((0..cycles.len()).filter(has_failed));
    failed.iter().for_each(|&cycle| tile.cycles[cycle] = Plane::Missing);
    failed.into_iter().map(|cycle| cycle + 1).collect()
}
