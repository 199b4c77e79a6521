//! Parts the reads on a node into two haplotypes, wherever linked substitutions tell them apart. `strains` decides what
//! becomes of them.
//!
//! The reads of each window are parted on their own. Windows are then chained into blocks by the reads that they share,
//! which is the read extension of Lam 2016 with a window for a site.

use std::collections::BTreeMap;
use std::ops::Range;

use rayon::prelude::*;

use crate::assembly::clean::MAX_ALLELE_DISTANCE;
use crate::assembly::graph::{AssemblyGraph, Step, Visit};
use crate::assembly::repeats::AlignedTraversal;
use crate::error::Result;
use crate::map::{LongReads, SeedMapper};
use crate::seq::mirrored;

/// A window has at most this many bases, and a third of the reads' N50, so that many reads link it to the next.
const MAX_WINDOW: usize = 2000;

/// All of a node's windows are searched only if one of every so many is mixed. A pure sample then costs little.
const PROBE_SPACING: usize = 16;

/// A small molecule has all of its windows searched.
const MIN_PROBES: usize = 4;

/// A read may lie this many bases from where its walk has it.
const SLACK: usize = 200;

/// Each haplotype needs this many reads, and a window this many sites. Poor reads share fewer errors by chance.
const MIN_READS: usize = 4;
const MIN_SITES: usize = 3;

/// At a site, the allele's frequency differs by this much between the haplotypes. A read or a window is placed if its
/// alleles or reads agree as clearly.
const MIN_CONTRAST: f64 = 0.7;

/// The main axis of variation among the reads is found in this many rounds of power iteration.
const ROUNDS: usize = 20;

/// A stretch of a node over which two haplotypes were followed.
pub struct Block {
    pub range: Range<usize>,
    /// The positions at which the haplotypes differ.
    pub sites: Vec<usize>,
    /// By walk, the sum of its windows' labels. Its sign is the read's haplotype, and 0 is neither.
    pub labels: BTreeMap<usize, i32>,
}

impl Block {
    /// Returns the number of reads of each haplotype, the negative first.
    pub fn counts(&self) -> [usize; 2] {
        [-1, 1].map(|sign| self.labels.values().filter(|label| label.signum() == sign).count())
    }

    /// Returns whether the haplotypes differ by more than alleles do.
    pub fn is_distant(&self) -> bool {
        self.sites.len() as f64 >= MAX_ALLELE_DISTANCE * self.range.len() as f64
    }

    /// Adds a later block, if the reads of both haplotypes link it to this one. Returns whether they do.
    fn extend(&mut self, later: &Self) -> bool {
        let shared =
            Vec::from_iter(later.labels.iter().filter_map(|(walk, &it)| Some((self.labels.get(walk)?.signum(), it))));
        let agreement = |sign: i32| {
            let (sum, count) =
                shared.iter().filter(|it| it.0 == sign).fold((0, 0), |sum, it| (sum.0 + sign * it.1, sum.1 + 1));
            f64::from(sum) / f64::from(count.max(2))
        };
        let turn = agreement(1).signum();
        let is_linked = [-1, 1].into_iter().all(|sign| turn * agreement(sign) >= MIN_CONTRAST);
        if is_linked {
            later.labels.iter().for_each(|(&walk, label)| *self.labels.entry(walk).or_default() += turn as i32 * label);
            self.sites.extend(&later.sites);
            self.range.end = later.range.end;
        }
        is_linked
    }
}

pub fn window_length(reads: LongReads) -> usize {
    MAX_WINDOW.min(reads.n50 / 3).max(SLACK)
}

/// Returns the blocks of a node, in order.
pub fn blocks(assembly: &AssemblyGraph, reads: LongReads, id: usize, visits: &[Visit]) -> Result<Vec<Block>> {
    let length = assembly.graph[id].length;
    let count = length / window_length(reads);
    let search = |numbers: Vec<usize>| -> Result<Vec<Block>> {
        let of_window = |it: usize| part(assembly, reads, id, visits, it * length / count..(it + 1) * length / count);
        numbers.into_par_iter().filter_map(|it| of_window(it).transpose()).collect()
    };
    let chained = |windows: Vec<Block>| {
        let mut blocks: Vec<(Block, bool)> = Vec::new();
        for window in windows {
            match blocks.last_mut().is_some_and(|last| last.0.extend(&window)) {
                true => blocks.last_mut().into_iter().for_each(|last| last.1 = true),
                false => blocks.push((window, false)),
            }
        }
        // Among many errors, a few reads share some by chance. But the same reads do not in the next window too.
        Vec::from_iter(
            blocks.into_iter().filter(|(block, is_repeated)| *is_repeated || block.is_distant()).map(|it| it.0),
        )
    };
    let spacing = (count / MIN_PROBES).clamp(1, PROBE_SPACING);
    for probe in search((spacing / 2..count).step_by(spacing).collect())? {
        let number = probe.range.end * count / length;
        if !chained(search((number.saturating_sub(2)..count.min(number + 2)).collect())?).is_empty() {
            return Ok(chained(search((0..count).collect())?));
        }
    }
    Ok(Vec::new())
}

/// Returns the two haplotypes of one window, if it has two.
fn part(
    assembly: &AssemblyGraph,
    reads: LongReads,
    id: usize,
    visits: &[Visit],
    range: Range<usize>,
) -> Result<Option<Block>> {
    let sequence = [assembly.sequences[id][range.clone()].to_vec()];
    let (mapper, mut aligned, mut strands) = (SeedMapper::new(&sequence, reads.seeding)?, Vec::new(), Vec::new());
    for &visit in visits {
        let (read, step) = (assembly.walks[visit.walk].read, assembly.step(visit));
        let is_reverse = step.node.is_reverse();
        let own = if is_reverse { mirrored(range.clone(), assembly.graph[id].length) } else { range.clone() };
        // A read that was given to a repeat's copy at random may be of another.
        let is_known = |part: &Step| {
            [part.read.start, part.read.end].iter().all(|it| assembly.walks[visit.walk].known.contains(it))
        };
        let Some(part) = step.within(&own).filter(is_known) else { continue };
        let wide = part.read.start.saturating_sub(SLACK)..(part.read.end + SLACK).min(reads.index.length(read));
        let bases = reads.index.stretch(read, wide, is_reverse)?;
        if let Some(chain) = mapper.place_within(&bases, 0, 0..range.len()) {
            aligned.push(AlignedTraversal::new(visit.walk, bases, chain, &sequence[0]));
            strands.push(is_reverse);
        }
    }

    let mut carriers: BTreeMap<(usize, u8), Vec<usize>> = BTreeMap::new();
    for (number, read) in aligned.iter().enumerate() {
        let substitutions = read.edits.iter().filter(|edit| edit.growth() == 0);
        substitutions.for_each(|edit| carriers.entry((edit.start, edit.bases[0])).or_default().push(number));
    }
    let (mut positions, mut columns) = (Vec::new(), Vec::new());
    for ((position, _), own) in carriers.into_iter().filter(|(_, own)| own.len() >= MIN_READS) {
        let mut column = Vec::from_iter(aligned.iter().map(|read| -i8::from(read.covers(position))));
        own.into_iter().for_each(|number| column[number] = 1);
        // An error that a base caller repeats is on one strand.
        let is_seen = |allele: i8, strand: bool| column.iter().zip(&strands).any(|it| it == (&allele, &strand));
        if [-1, 1].into_iter().all(|allele| is_seen(allele, false) && is_seen(allele, true)) {
            positions.push(range.start + position);
            columns.push(column);
        }
    }
    Ok(two_classes(&columns).map(|(sites, labels)| {
        let labelled = aligned.iter().zip(labels).filter(|(_, label)| *label != 0);
        let labels = labelled.map(|(read, label)| (read.traversal, label)).collect();
        Block { range, sites: sites.into_iter().map(|site| positions[site]).collect(), labels }
    }))
}

/// Returns each read's place on the main axis along which the reads differ.
fn main_axis(columns: &[Vec<i8>]) -> Vec<f64> {
    let centred = |column: &Vec<i8>| {
        let sum = |of: fn(i8) -> i8| column.iter().map(|&it| f64::from(of(it))).sum::<f64>();
        let mean = sum(|it| it) / sum(i8::abs);
        Vec::from_iter(column.iter().map(|&it| if it == 0 { 0.0 } else { f64::from(it) - mean }))
    };
    let columns = Vec::from_iter(columns.iter().map(centred));
    let mut places = Vec::from_iter((0..columns[0].len()).map(|read| (read as f64).sin()));
    for _ in 0..ROUNDS {
        let (scale, mut next) =
            (places.iter().map(|it| it.abs()).fold(f64::MIN_POSITIVE, f64::max), vec![0.0; places.len()]);
        for column in &columns {
            let weight = column.iter().zip(&places).map(|(a, b)| a * b).sum::<f64>() / scale;
            next.iter_mut().zip(column).for_each(|(place, value)| *place += weight * value);
        }
        places = next;
    }
    places
}

/// Parts reads by their alleles. A column has 1 or -1 for each read that covers its site, and 0 for the others. Returns
/// the columns that tell the two classes apart, and each read's label.
fn two_classes(columns: &[Vec<i8>]) -> Option<(Vec<usize>, Vec<i32>)> {
    if columns.len() < MIN_SITES {
        return None;
    }
    // Reads near the middle of the axis cover little of the window, and have no say at first.
    let places = main_axis(columns);
    let [low, high] = [f64::min, f64::max].map(|outer| places.iter().copied().fold(0.0, outer) / 3.0);
    let mut labels = Vec::from_iter(places.iter().map(|&place| i32::from(place > high) - i32::from(place < low)));
    let mut sites = Vec::new();
    for _ in 0..2 {
        let contrast = |column: &Vec<i8>| {
            let [first, second] = [-1, 1].map(|sign| {
                let alleles = column.iter().zip(&labels).filter(|&(&allele, &label)| allele != 0 && label == sign);
                let (sum, count) = alleles.fold((0.0, 0), |(sum, count), it| (sum + f64::from(*it.0), count + 1));
                (count >= MIN_READS).then(|| sum / count as f64)
            });
            Some((second? - first?) / 2.0).filter(|it| it.abs() >= MIN_CONTRAST)
        };
        sites = Vec::from_iter(
            columns.iter().enumerate().filter_map(|(site, it)| Some((site, contrast(it)?.signum() as i32))),
        );
        let label = |read: usize| {
            let votes = sites.iter().map(|&(site, sign)| sign * i32::from(columns[site][read]));
            let (sum, count) = votes.fold((0, 0), |(sum, count), vote| (sum + vote, count + vote.abs()));
            if f64::from(sum.abs()) >= MIN_CONTRAST.powi(2) * f64::from(count.max(MIN_SITES as i32)) {
                sum.signum()
            } else {
                0
            }
        };
        labels = (0..labels.len()).map(label).collect();
    }
    (sites.len() >= MIN_SITES).then(|| (sites.into_iter().map(|it| it.0).collect(), labels))
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::seq::testing::rng;

    #[test]
    fn linked_alleles_part_the_reads_and_unlinked_errors_do_not() {
        let rng = &mut rng(1);
        for rare in [6, 40] {
            let mut column = |is_site: bool| {
                Vec::from_iter(
                    (0..80).map(|read| if (is_site && read < rare) != rng.random_bool(0.04) { 1 } else { -1 }),
                )
            };
            let columns = Vec::from_iter((0..200).map(|site| column(site < 20)));
            let (sites, labels) = two_classes(&columns).unwrap();
            assert!(sites.len() >= 15 && sites.iter().all(|&site| site < 20), "{sites:?}");
            assert!(
                (0..80).all(|read| labels[read] == if read < rare { labels[0] } else { -labels[0] }) && labels[0] != 0
            );
            assert!(two_classes(&columns[20..]).is_none());
        }
    }
}
