//! `simulate intensities`: draws tiles of intensities from the model of `basecall`, with the faults that real tiles add
//! to it.

use nalgebra::{Matrix4, Vector4};
use rand::RngExt;
use rand_distr::StandardNormal;
use rayon::prelude::*;
use serde::Serialize;

use crate::error::{Error, Result};
use crate::intensity::model::{CycleModel, NORMAL_FREEDOM, ReadModel, StrandFractions};
use crate::intensity::tile::{ReadStructure, SegmentRole};
use crate::seq::{encode, reverse_complement};
use crate::stats::{Rng, stream};
use crate::stream::Genome;

/// The crosstalk matrix, by base and then by channel. The two dyes of each laser overlap.
const CROSSTALK: [[f64; 4]; 4] =
    [[1.0, 0.7, 0.02, 0.02], [0.2, 1.1, 0.03, 0.02], [0.0, 0.02, 1.35, 0.6], [0.02, 0.02, 0.05, 1.0]];

/// The change of the crosstalk by the last cycle, at a drift of 1: T's dye sticks, and A's spectrum shifts.
const DRIFT: [[f64; 4]; 4] =
    [[-0.1, 0.15, 0.0, 0.0], [0.0, -0.1, 0.0, 0.05], [0.0, 0.0, -0.25, 0.1], [0.0, 0.0, 0.1, 0.2]];
/// Each channel's offset at a drift of 1.
const OFFSET: [f64; 4] = [40.0, 90.0, -30.0, 120.0];

/// A typical cluster's brightness in the first cycle, and the standard deviation of its log.
const BRIGHTNESS: f64 = 1000.0;
const BRIGHTNESS_SPREAD: f64 = 0.25;
/// The relative standard deviation of a cluster's change in brightness from one cycle to the next.
const FLICKER: f64 = 0.025;

/// The fraction of a mixed cluster that is its second template lies in this range.
const MIXED_FRACTION: std::ops::Range<f64> = 0.2..0.5;

/// A molecule has this many bases between its two reads.
const UNREAD: usize = 100;
/// The number of samples in a lane, each with its own barcodes.
const SAMPLES: usize = 4;

pub struct Params {
    pub structure: ReadStructure,
    pub clusters: usize,
    pub phasing: f64,
    pub prephasing: f64,
    pub residue: f64,
    pub decay: f64,
    /// The ratio of noise to signal in a read's first cycle and in its last.
    pub noise: [f64; 2],
    pub drift: f64,
    pub mixed: f64,
    pub blank: f64,
    pub seed: u64,
}

#[derive(Serialize)]
pub struct Summary {
    pub tile_count: u32,
    pub clusters: usize,
    pub cycles: usize,
}

pub struct SimulatedTile {
    /// The intensities, by cycle and then by channel and cluster.
    pub planes: Vec<Vec<i16>>,
    /// The true bases, by cluster and then by read.
    pub bases: Vec<Vec<Vec<u8>>>,
}

pub struct TileSimulator<'a> {
    params: &'a Params,
    /// The bases of all contigs, joined into one circle.
    genome: Vec<u8>,
    pub models: Vec<ReadModel>,
    phase_fractions: Vec<Vec<StrandFractions>>,
}

/// Returns the true model of a read of this many cycles.
fn model(params: &Params, cycles: usize) -> ReadModel {
    let cycle = |number: usize| {
        let along = number as f64 / (cycles - 1).max(1) as f64;
        let noise = params.noise[0] + along * (params.noise[1] - params.noise[0]);
        CycleModel {
            crosstalk: (Matrix4::from(CROSSTALK) + Matrix4::from(DRIFT) * (params.drift * along)).into(),
            offset: OFFSET.map(|offset| offset * params.drift),
            noise: (Matrix4::identity() * noise * noise).into(),
            residue: params.residue,
            brightness: BRIGHTNESS * (1.0 - params.decay).powi(number as i32),
        }
    };
    let (&Params { phasing, prephasing, .. }, cycles) = (params, (0..cycles).map(cycle).collect());
    ReadModel {
        phasing,
        prephasing,
        flicker: FLICKER,
        freedom: NORMAL_FREEDOM,
        noise_spread: 0.0,
        background_spread: 0.0,
        cycles,
    }
}

impl<'a> TileSimulator<'a> {
    /// Prepares to draw clusters from a genome. Without one, their bases are random.
    pub fn new(genome: Option<&Genome>, params: &'a Params) -> Result<Self> {
        let contigs = genome.iter().flat_map(|genome| (0..genome.contigs().len()).map(|contig| genome.whole(contig)));
        let mut bases = encode(&contigs.collect::<Result<Vec<_>>>()?.concat());
        bases.retain(|&base| base < 4);
        if genome.is_some() && bases.is_empty() {
            return Err(Error::Failed("the genome has no A, C, G or T".into()));
        }
        let models = Vec::from_iter(params.structure.segments.iter().map(|it| model(params, it.cycles.len())));
        let phase_fractions = models.iter().map(|model| model.strand_fractions(model.cycles.len())).collect();
        Ok(Self { params, genome: bases, models, phase_fractions })
    }

    /// Draws the true bases of each read of one molecule. Template reads come from its two ends in turn.
    fn reads(&self, rng: &mut Rng) -> Vec<Vec<u8>> {
        let random = |rng: &mut Rng, length: usize| Vec::from_iter((0..length).map(|_| rng.random_range(0..4)));
        let (length, sample) = (self.params.structure.cycles + UNREAD, rng.random_range(0..SAMPLES));
        let mut molecule = match self.genome.len() {
            0 => random(rng, length),
            all => Vec::from_iter((rng.random_range(0..all)..).take(length).map(|it| self.genome[it % all])),
        };
        if rng.random() {
            molecule = reverse_complement(&molecule);
        }
        let read = |segment: &crate::intensity::tile::ReadSegment| match segment.role {
            SegmentRole::Template => {
                molecule = reverse_complement(&molecule);
                molecule[..segment.cycles.len()].to_vec()
            }
            _ => random(&mut stream(self.params.seed, &segment.label, sample), segment.cycles.len()),
        };
        self.params.structure.segments.iter().map(read).collect()
    }

    /// Draws one cluster, and returns its reads' true bases and its intensities by cycle.
    fn cluster(&self, rng: &mut Rng) -> (Vec<Vec<u8>>, Vec<[i16; 4]>) {
        let ([own, other], mut values) = ([self.reads(rng), self.reads(rng)], Vec::new());
        let other_fraction = if rng.random_bool(self.params.mixed) { rng.random_range(MIXED_FRACTION) } else { 0.0 };
        let (is_blank, mut normal) = (rng.random_bool(self.params.blank), || rng.sample::<f64, _>(StandardNormal));
        let size = (BRIGHTNESS_SPREAD * normal()).exp();
        for (read, model) in self.models.iter().enumerate() {
            let (mut brightness, mut last) = (size, Vector4::zeros());
            for (cycle, phase_fractions) in model.cycles.iter().zip(&self.phase_fractions[read]) {
                brightness *= 1.0 + model.flicker * normal();
                let [mix, added] = [&own, &other].map(|reads| Vector4::from(phase_fractions.mix(&reads[read])));
                let signal = mix.lerp(&added, other_fraction) * brightness * cycle.brightness;
                let noise = Vector4::from_fn(|_, _| normal()) * signal.norm() * cycle.noise[0][0].sqrt();
                last = Matrix4::from(cycle.crosstalk) * signal
                    + noise
                    + last * cycle.residue
                    + Vector4::from(cycle.offset);
                values.push(last.map(|value| if is_blank { 0 } else { value.round() as i16 }).into());
            }
        }
        (own, values)
    }

    pub fn tile(&self, number: u32) -> SimulatedTile {
        let cluster = |cluster: usize| self.cluster(&mut stream(self.params.seed, &format!("tile {number}"), cluster));
        let (bases, values): (_, Vec<_>) = (0..self.params.clusters).into_par_iter().map(cluster).unzip();
        let plane =
            |cycle: usize| (0..4).flat_map(|channel| values.iter().map(move |own| own[cycle][channel])).collect();
        SimulatedTile { planes: (0..self.params.structure.cycles).into_par_iter().map(plane).collect(), bases }
    }
}
