//! `basecall`: calls bases and qualities from a four-channel instrument's intensities.
//!
//! The source is Shen 2014, thesis, chapter 2, and `docs/basecall-method.md` explains the steps. Each tile goes through
//! these files:
//!
//! 1. `screen` drops the cycles whose images failed.
//! 2. `start` makes a first model from a sample of the clusters.
//! 3. `learn` improves it by expectation maximisation (EM). In each round, `trellis`, `filters` or `gibbs` makes a
//!    `draw` of every sampled cluster's bases, `moments` sums the draws up, `residuals` measures the noise, and
//!    `maximize` updates the model.
//! 4. `plan` turns the model into tables for calling, and intensities into whitened signals. `vec4` has the arithmetic
//!    on those, for 16 clusters at once.
//! 5. `caller` hands the signals to `trellis`, `filters` or `bustard`. `brightness` tracks each cluster's brightness,
//!    and `calibrate` corrects the trellis' qualities.
//! 6. `control` measures error rates against a known genome, and `summary` gathers the run's figures.

mod brightness;
mod bustard;
mod calibrate;
mod caller;
mod control;
mod draw;
mod filters;
mod gibbs;
mod learn;
mod maximize;
mod moments;
mod plan;
mod residuals;
mod screen;
mod start;
mod summary;
mod trellis;
mod vec4;

pub use caller::{CalledClusters, Method};
pub use learn::FitMethod;
pub use summary::Summary;

use rand::seq::SliceRandom;

use super::Verdict;
use crate::error::{Error, Result};
use crate::intensity::model::{ReadModel, TileModel};
use crate::intensity::tile::{Plane, ReadSegment, ReadStructure, SegmentRole, Tile};
use crate::stats::stream;
use crate::stream::{Genome, map_in_order};
use caller::Caller;
use control::Control;
use learn::{Learner, SAMPLE};

/// A tile with fewer clusters than this learns its model together with the next tile of its lane.
const MIN_CLUSTERS: usize = 500;

pub struct Params {
    /// The division of the cycles into reads. `None` makes one read of all of a tile's cycles.
    pub structure: Option<ReadStructure>,
    pub method: Method,
    /// The number of particles of the two particle filters, if the user gave one.
    pub particles: Option<usize>,
    pub fit: FitMethod,
    /// The number of cycles over which learned parameters are constant, if the user gave one.
    pub window: Option<usize>,
    /// Saved models, which are used in place of learning.
    pub models: Option<Vec<TileModel>>,
    pub seed: u64,
}

/// Calls all tiles, and returns the model of each and the run's summary. `format` runs on any thread, and `take` gets
/// its results in the clusters' order.
pub fn run<R: Send>(
    tiles: impl Iterator<Item = Result<Tile>>,
    control: Option<&Genome>,
    params: &Params,
    (format, mut take): (impl Fn(&CalledClusters) -> Result<R> + Sync, impl FnMut(R) -> Result<()>),
    verdict: &mut Verdict,
) -> Result<(Vec<TileModel>, Summary)> {
    let (control, mut models, mut summary) = (control.map(Control::new).transpose()?, Vec::new(), Summary::new(params));
    let (mut control_counts, mut last_caller) = (control::ControlCounts::default(), None::<Caller>);
    let mut call = |group: &[Tile]| {
        let Some(first) = group.first() else { return Ok(()) };
        let structure = params.structure.clone().unwrap_or_else(|| ReadStructure::single(first.cycles.len()));
        let learned = params.models.is_none().then(|| learn(group, &structure, params));
        for tile in group {
            let reads = learned.clone().map_or_else(|| saved(tile, &structure, params), Ok)?;
            // Calibrating costs as much as calling thousands of clusters, so tiles with one model share it.
            last_caller.take_if(|last| last.models != reads);
            let caller = &*last_caller.get_or_insert_with(|| Caller::new(&structure, reads.clone(), params));
            let work = |clusters| {
                let called = caller.call(tile, clusters);
                Ok((format(&called)?, summary::CallCounts::of(&called), control.as_ref().map(|it| it.judge(&called))))
            };
            let mut counts = summary::CallCounts::default();
            map_in_order(params.method.jobs(tile.clusters).map(Ok), work, |(formatted, own, judged)| {
                counts.add(&own);
                judged.inspect(|judged| control_counts.add(judged));
                take(formatted)
            })?;
            models.push(TileModel { lane: tile.lane, tile: tile.number, reads });
            summary.add_tile(&models[models.len() - 1], &structure, &counts);
        }
        Ok::<_, Error>(())
    };

    let (mut group, mut failed) = (Vec::<Tile>::new(), Vec::new());
    for tile in tiles {
        let mut tile = tile?;
        failed.extend(screen::drop_failed_cycles(&mut tile).into_iter().map(|cycle| (tile.lane, tile.number, cycle)));
        if group.first().is_some_and(|it| (it.lane, it.cycles.len()) != (tile.lane, tile.cycles.len())) {
            call(&std::mem::take(&mut group))?;
        }
        group.push(tile);
        if group.iter().map(|tile| tile.clusters).sum::<usize>() >= MIN_CLUSTERS {
            call(&std::mem::take(&mut group))?;
        }
    }
    call(&group)?;
    if let Some((lane, tile, cycle)) = failed.first() {
        let first = format!("cycle {cycle} of lane {lane}, tile {tile}");
        verdict.warn(
            "failed_cycles",
            format!("{} dark or with a dead channel, and called N; the first is {first}", failed.len()),
        );
    }
    summary.control = control.map(|_| control_counts.report());
    summary.judge(verdict);
    Ok((models, summary))
}

/// Copies a sample of the clusters that are not blank into a tile of its own, in random order, so that they lie close
/// together in memory.
fn sample(tiles: &[Tile], seed: u64) -> Tile {
    let (cycles, mut all) = (
        tiles[0].cycles.len(),
        Vec::from_iter(tiles.iter().flat_map(|tile| (0..tile.clusters).map(move |it| (tile, it)))),
    );
    all.shuffle(&mut stream(seed, "sample", 0));
    let seen = all.into_iter().filter(|cluster| (0..cycles).any(|cycle| start::seen(cluster, cycle).is_some()));
    let chosen = Vec::from_iter(seen.take(SAMPLE));
    let plane = |cycle: usize| {
        let own = Vec::from_iter(chosen.iter().map(|&(tile, cluster)| tile.intensities(cycle, cluster)));
        Plane::Real((0..4).flat_map(|channel| own.iter().map(move |it| it[channel])).collect())
    };
    Tile { clusters: chosen.len(), cycles: (0..cycles).map(plane).collect(), positions: Vec::new(), ..tiles[0] }
}

/// Learns a model for each read from a sample of the tiles' clusters.
fn learn(tiles: &[Tile], structure: &ReadStructure, params: &Params) -> Vec<ReadModel> {
    let sample = sample(tiles, params.seed);
    let clusters = Vec::from_iter((0..sample.clusters).map(|cluster| (&sample, cluster)));
    // An index may be the same in all clusters, and so shows too little of the crosstalk to learn from.
    let has_template = structure.segments.iter().any(|it| it.role == SegmentRole::Template);
    let is_learned = |segment: &&ReadSegment| segment.role == SegmentRole::Template || !has_template;
    let reads = Vec::from_iter(structure.segments.iter().filter(is_learned).map(|segment| segment.cycles.clone()));
    let crosstalk = start::crosstalk(&clusters, &reads);
    let learner = Learner { clusters: &clusters, fit: params.fit, window: params.window, seed: params.seed };
    let learned = Vec::from_iter(reads.iter().map(|read| learner.learn(read.clone(), crosstalk)));
    let model = |segment: &ReadSegment| match reads.iter().position(|read| *read == segment.cycles) {
        Some(read) => learned[read].clone(),
        None => start::borrowed(
            &learned[0],
            [&reads[0], &segment.cycles].map(|it| start::model(&clusters, it.clone(), crosstalk)),
        ),
    };
    structure.segments.iter().map(model).collect()
}

/// Returns the saved models for a tile: its own, or else the first of its lane, or else the first of all.
fn saved(tile: &Tile, structure: &ReadStructure, params: &Params) -> Result<Vec<ReadModel>> {
    let models = params.models.iter().flatten();
    let nearest =
        models.min_by_key(|it| (it.lane != tile.lane, it.tile != tile.number)).map_or(&[][..], |it| &it.reads);
    let theirs = Vec::from_iter(nearest.iter().map(|read| read.cycles.len()));
    let ours = Vec::from_iter(structure.segments.iter().map(|segment| segment.cycles.len()));
    if theirs != ours {
        let problem = format!(
            "it is for reads of {theirs:?} cycles, but these have {ours:?}; give the same --read-structure, or learn anew"
        );
        return Err(Error::input("--model", problem));
    }
    Ok(nearest.to_vec())
}
