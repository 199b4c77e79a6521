//! Tests whether the reads that two related members of a panel share come from two genomes.
//!
//! Some reads prefer each member in either case, since a single genome agrees with one here and with the other there.
//! But at the sites where the members differ, only two genomes show both bases.

use std::collections::BTreeMap;

use rayon::prelude::*;

use crate::align::{Alignment, OpKind};
use crate::map::Mapper;
use crate::polish::error_p_value;
use crate::seq::{Template, UNKNOWN, complement};
use crate::stats::Phred;

/// A site counts from this many reads, which can show two bases twice.
const MIN_DEPTH: u32 = 4;

/// Two genomes show at this fraction of the sites or more, and at so many. Errors that reads share make a few sites in
/// a hundred look mixed.
const MIN_MIXED_FRACTION: f64 = 0.25;
const MIN_MIXED_SITES: usize = 3;

/// The Phred-scaled p-value from which the rarer base of a site is more than errors.
const SIGNIFICANT: Phred = Phred(20);

/// No instrument errs less than this.
const MIN_ERROR_RATE: f64 = 1e-3;

pub struct Sites {
    pub differing: usize,
    pub mixed: usize,
    /// How much better the molecules score on the second member than on the first.
    pub gain: i64,
}

impl Sites {
    pub fn are_of_two_genomes(&self) -> bool {
        self.mixed >= MIN_MIXED_SITES && self.mixed as f64 >= MIN_MIXED_FRACTION * self.differing as f64
    }
}

/// Returns the position to which each base of a read is aligned, in the order of sequencing.
fn positions(read: &Alignment) -> Vec<Option<usize>> {
    let (mut positions, mut position) = (Vec::new(), read.start as usize);
    for op in read.ops() {
        positions.extend((0..op.read_len()).map(|step| (op.kind() == OpKind::Aligned).then_some(position + step)));
        position += op.reference_len();
    }
    if read.is_reverse() {
        positions.reverse();
    }
    positions
}

/// Compares two members, each as its mapper and its bases, on these molecules.
pub fn compare(molecules: &[&Template], members: [(&Mapper, &[u8]); 2]) -> Sites {
    // Each is a site of the first member, with whether the read shows the first's base, the second's or neither.
    let shown = |template: &&Template| {
        let [old, new] = members.map(|(mapper, _)| mapper.map(template).into_iter().filter(Alignment::is_primary));
        let mut shown = Vec::new();
        for (old, new) in old.zip(new) {
            let turned = |base: u8, is_turned: bool| if is_turned { complement(base) } else { base };
            for (cycle, pair) in positions(&old).into_iter().zip(positions(&new)).enumerate() {
                let (Some(site), Some(other)) = pair else { continue };
                let alleles = [members[0].1[site], turned(members[1].1[other], old.is_reverse() != new.is_reverse())];
                let base = old.bases()[if old.is_reverse() { old.bases().len() - 1 - cycle } else { cycle }];
                if alleles[0] != alleles[1] && ![alleles[0], alleles[1], base].contains(&UNKNOWN) {
                    shown.push((site, alleles.iter().position(|&it| it == base).unwrap_or(2)));
                }
            }
        }
        shown
    };
    let mut counts = BTreeMap::<usize, [u32; 3]>::new();
    Vec::from_par_iter(molecules.par_iter().flat_map_iter(shown))
        .into_iter()
        .for_each(|(site, allele)| counts.entry(site).or_default()[allele] += 1);
    // Around a gap, a few noisy reads align out of step and make sites of their own.
    let typical = counts.values().map(|it| u64::from(it.iter().sum::<u32>()).pow(2)).sum::<u64>()
        / counts.values().flatten().map(|&it| u64::from(it)).sum::<u64>().max(1);
    let sites = Vec::from_iter(
        counts.into_values().filter(|it| it[0] + it[1] >= MIN_DEPTH.max(typical as u32 / 10) && it[2] < it[0] + it[1]),
    );
    let [errors, reads] = [2..3, 0..3].map(|kinds| sites.iter().flat_map(|it| &it[kinds.clone()]).sum::<u32>());
    let rate = (f64::from(errors) / f64::from(reads.max(1))).max(MIN_ERROR_RATE);
    let is_mixed =
        |&&[first, second, _]: &&[u32; 3]| error_p_value(first.min(second), first + second, rate) >= SIGNIFICANT;
    let gain = |template: &&Template| {
        let [old, new] = members.map(|(mapper, _)| mapper.scores(template).first().map_or(0, |hit| i64::from(hit.1)));
        new - old
    };
    Sites {
        differing: sites.len(),
        mixed: sites.iter().filter(is_mixed).count(),
        gain: molecules.par_iter().map(gain).sum(),
    }
}
