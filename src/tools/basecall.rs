//! Calls bases from a four-channel instrument's intensities. `docs/basecall-method.md` explains the steps.

mod brightness;
mod bustard;
mod calibrate;
mod caller;
mod control;
mod filters;
mod gibbs;
mod vec4;
mod learn;
mod maximize;
mod moments;
mod plan;
mod residuals;
mod screen;
mod start;
mod summary;
mod trellis;

pub use caller::{Called, Method};
pub use learn::Fit;
pub use summary::Summary;

use rand::seq::SliceRandom;

use super::Verdict;
use crate::error::{Error, Result};
use crate::intensity::model::{ReadModel, TileModel};
use crate::intensity::tile::{Plane, ReadStructure, Role, Segment, Tile};
use crate::stats::stream;
use crate::stream::{Genome, map_in_order};
use caller::Caller;
use control::Control;
use learn::{Learner, SAMPLE};

/// Tiles with fewer clusters learn together with the next of their lane.
const MIN_CLUSTERS: usize = 500;

pub struct Params {
    /// `None` makes one read of each tile's cycles.
    pub structure: Option<ReadStructure>,
    pub method: Method,
    pub particles: Option<usize>,
    pub fit: Fit,
    pub window: Option<usize>,
    /// In the place of learning.
    pub models: Option<Vec<TileModel>>,
    pub seed: u64,
}

/// `format` runs on any thread, and `take` gets its results in the clusters' order.
pub fn run<R: Send>(
    tiles: impl Iterator<Item = Result<Tile>>,
    control: Option<&Genome>,
    params: &Params,
    (format, mut take): (impl Fn(&Called) -> Result<R> + Sync, impl FnMut(R) -> Result<()>),
    verdict: &mut Verdict,
) -> Result<(Vec<TileModel>, Summary)> {
    let (control, mut models, mut summary) = (control.map(Control::new).transpose()?, Vec::new(), Summary::new(params));
    let (mut tally, mut last_caller) = (control::Tally::default(), None::<Caller>);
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
                Ok((format(&called)?, summary::Counts::of(&called), control.as_ref().map(|it| it.judge(&called))))
            };
            let mut counts = summary::Counts::default();
            map_in_order(params.method.jobs(tile.clusters).map(Ok), work, |(formatted, own, judged)| {
                counts.add(&own);
                judged.inspect(|judged| tally.add(judged));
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
    summary.control = control.map(|_| tally.report());
    summary.judge(verdict);
    Ok((models, summary))
}

/// Some clusters that are not blank, in random order, and close together in memory.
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

/// By read.
fn learn(tiles: &[Tile], structure: &ReadStructure, params: &Params) -> Vec<ReadModel> {
    let sample = sample(tiles, params.seed);
    let clusters = Vec::from_iter((0..sample.clusters).map(|cluster| (&sample, cluster)));
    // An index may be the same in all clusters, and so shows too little of the crosstalk to learn from.
    let has_template = structure.segments.iter().any(|it| it.role == Role::Template);
    let is_learned = |segment: &&Segment| segment.role == Role::Template || !has_template;
    let reads = Vec::from_iter(structure.segments.iter().filter(is_learned).map(|segment| segment.cycles.clone()));
    let crosstalk = start::crosstalk(&clusters, &reads);
    let learner = Learner { clusters: &clusters, fit: params.fit, window: params.window, seed: params.seed };
    let learned = Vec::from_iter(reads.iter().map(|read| learner.learn(read.clone(), crosstalk)));
    let model = |segment: &Segment| match reads.iter().position(|read| *read == segment.cycles) {
        Some(read) => learned[read].clone(),
        None => start::borrowed(
            &learned[0],
            [&reads[0], &segment.cycles].map(|it| start::model(&clusters, it.clone(), crosstalk)),
        ),
    };
    structure.segments.iter().map(model).collect()
}

/// The tile's own, or else its lane's first, or else the first.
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
