//! `simulate genome`: makes a random genome or takes the user's, plants repeats in it, and mutates it into a relative.

use rand::RngExt;
use rand::seq::SliceRandom;
use serde::Serialize;

use super::{gap_length, other_base};
use crate::error::{Error, Result};
use crate::seq::edit::{Edit, apply_to_letters, join_touching};
use crate::seq::{UNKNOWN, decode, encode, reverse_complement};
use crate::stats::{Rng, stream};
use crate::stream::Genome;

/// The probability that an indel grows by another base. Indels between strains average about two bases.
const INDEL_EXTENSION: f64 = 0.5;

/// A family of repeats to plant.
#[derive(Clone, Copy, Debug)]
pub struct PlantedFamily {
    pub length: usize,
    pub copies: usize,
    /// The fraction of each copy's bases that differ from the family's.
    pub divergence: f64,
}

pub struct Params {
    /// The length of each contig, if no genome is given to start from.
    pub lengths: Vec<usize>,
    pub gc: f64,
    pub repeats: Vec<PlantedFamily>,
    /// The substitutions and the indels per base, if a relative is wanted.
    pub mutation_rates: Option<(f64, f64)>,
    pub seed: u64,
}

/// Where one copy of a repeat was planted.
#[derive(Serialize)]
pub struct Planted {
    family: usize,
    contig: String,
    start: usize,
    end: usize,
    strand: char,
}

#[derive(Serialize)]
pub struct Summary {
    pub contig_count: usize,
    pub length: usize,
    pub relative_edits: usize,
    pub repeats: Vec<Planted>,
}

#[derive(Default)]
pub struct SimulatedGenome {
    pub genome: Genome,
    pub relative: Genome,
    /// For each contig, the edits that turn the genome into its relative.
    pub edits: Vec<Vec<Edit>>,
}

pub fn run(start: Option<&Genome>, params: &Params) -> Result<(SimulatedGenome, Summary)> {
    let mut contigs = Vec::new();
    if let Some(genome) = start {
        for (index, contig) in genome.contigs().iter().enumerate() {
            contigs.push((contig.header.clone(), genome.whole(index)?));
        }
    } else {
        for (index, &length) in params.lengths.iter().enumerate() {
            let bases = random_bases(&mut stream(params.seed, "contig", index), length, params.gc);
            contigs.push((format!("chr{}", index + 1).into_bytes(), decode(&bases)));
        }
    }
    let repeats = contigs.first_mut().map_or(Ok(Vec::new()), |(header, letters)| plant(header, letters, params))?;

    let mut simulated = SimulatedGenome::default();
    for (index, (header, letters)) in contigs.into_iter().enumerate() {
        simulated.genome.begin_contig(header.clone());
        simulated.genome.extend(&letters)?;
        if let Some(rates) = params.mutation_rates {
            let edits = mutations(&mut stream(params.seed, "relative", index), &encode(&letters), rates);
            simulated.relative.begin_contig(header);
            simulated.relative.extend(&apply_to_letters(&letters, &edits))?;
            simulated.edits.push(edits);
        }
    }
    let (contig_count, length) = (simulated.genome.contigs().len(), simulated.genome.total_length());
    let relative_edits = simulated.edits.iter().map(Vec::len).sum();
    Ok((simulated, Summary { contig_count, length, relative_edits, repeats }))
}

fn random_bases(rng: &mut Rng, length: usize, gc: f64) -> Vec<u8> {
    let choices = [[0, 3], [1, 2]];
    (0..length).map(|_| choices[usize::from(rng.random_bool(gc))][usize::from(rng.random::<bool>())]).collect()
}

/// Writes the repeats' copies over the contig, in random order and orientation and without overlaps.
fn plant(header: &[u8], letters: &mut [u8], params: &Params) -> Result<Vec<Planted>> {
    let needed = params.repeats.iter().fold(0usize, |sum, it| sum.saturating_add(it.length.saturating_mul(it.copies)));
    let Some(free) = letters.len().checked_sub(needed) else {
        return Err(Error::Usage(format!(
            "the repeats need {needed} bases, but the first contig has {}",
            letters.len()
        )));
    };
    let rng = &mut stream(params.seed, "repeats", 0);
    let families: Vec<Vec<u8>> =
        params.repeats.iter().map(|repeat| random_bases(rng, repeat.length, params.gc)).collect();
    let mut order: Vec<usize> =
        params.repeats.iter().enumerate().flat_map(|(family, it)| vec![family; it.copies]).collect();
    order.shuffle(rng);
    let mut free_before: Vec<usize> = order.iter().map(|_| rng.random_range(0..=free)).collect();
    free_before.sort_unstable();
    let (mut planted, mut used) = (Vec::new(), 0);
    for (family, free_before) in order.into_iter().zip(free_before) {
        let divergence = params.repeats[family].divergence;
        let copy: Vec<u8> = families[family]
            .iter()
            .map(|&it| if rng.random_bool(divergence) { other_base(rng, it) } else { it })
            .collect();
        let (strand, copy) = if rng.random() { ('+', copy) } else { ('-', reverse_complement(&copy)) };
        let (start, end) = (used + free_before, used + free_before + copy.len());
        letters[start..end].copy_from_slice(&decode(&copy));
        used += copy.len();
        let contig = String::from_utf8_lossy(crate::seq::name_in(header)).into_owned();
        planted.push(Planted { family: family + 1, contig, start, end, strand });
    }
    Ok(planted)
}

fn mutations(rng: &mut Rng, bases: &[u8], (substitution_rate, indel_rate): (f64, f64)) -> Vec<Edit> {
    let mut edits: Vec<Edit> = Vec::new();
    for (position, &base) in bases.iter().enumerate() {
        if base == UNKNOWN || edits.last().is_some_and(|last| position < last.end) {
            continue;
        }
        let draw: f64 = rng.random();
        if draw < substitution_rate {
            edits.push(Edit::new(position..position + 1, &[other_base(rng, base)]));
        } else if draw < substitution_rate + indel_rate {
            let length = gap_length(rng, INDEL_EXTENSION);
            edits.push(match rng.random() {
                true => Edit::new(position..position, &random_bases(rng, length, 0.5)),
                false => Edit::new(position..bases.len().min(position + length), &[]),
            });
        }
    }
    join_touching(edits, bases, |(), ()| ())
}
