//! Chooses the members of a panel by forward selection. The next to be tried is the one that would raise the reads'
//! alignment scores most.

use std::ops::Range;

use rayon::prelude::*;

use super::second_genome::{self, Sites};
use super::{PanelMember, PanelOutcome, Scored};
use crate::error::Result;
use crate::map::Mapper;
use crate::seq::edit::merge_ranges;
use crate::seq::encode;
use crate::stats::ratio;
use crate::stream::Genome;

/// A member needs this many molecules of its own. Fewer may be strays from other samples of the run.
const MIN_MOLECULES: usize = 10;

/// They must cover this fraction of it. The ends that segments share, and conserved genes, are less.
const MIN_BREADTH: f64 = 0.25;

/// A molecule fits a chosen member too if it scores at least this fraction as much there. With less, only a part
/// aligns.
const SHARED_SCORE: f64 = 0.5;

/// Two relatives are compared on up to this depth of the newcomer's reads.
const COMPARED_DEPTH: usize = 100;

/// A chosen member, with the number of the sample's molecules on it for each of its bases.
pub struct Chosen {
    pub contig: usize,
    pub depth: f64,
}

/// A member that is chosen for now, with each molecule's score on it.
struct Member {
    contig: usize,
    mapper: Mapper,
    scores: Vec<i32>,
}

struct Selection<'a> {
    panel: &'a Genome,
    sample: &'a [Scored],
    chosen: Vec<Member>,
    /// For each molecule, its best score on a chosen member, and that member's index.
    best: Vec<(i32, Option<usize>)>,
}

impl Selection<'_> {
    /// Chooses a member, in place of the one at `replaced` if there is any.
    fn take(&mut self, contig: usize, mapper: Mapper, replaced: Option<usize>) {
        let scores = self.sample.par_iter().map(|(it, _)| mapper.scores(it).first().map_or(0, |hit| hit.1)).collect();
        replaced.map(|index| self.chosen.remove(index));
        self.chosen.push(Member { contig, mapper, scores });
        for (molecule, best) in self.best.iter_mut().enumerate() {
            let scores = self.chosen.iter().enumerate().rev().map(|(index, it)| (it.scores[molecule], Some(index)));
            *best = scores.filter(|it| it.0 > 0).max_by_key(|it| it.0).unwrap_or_default();
        }
    }

    /// Returns, for each member of the panel, the molecules that fit it better than any chosen one, and by how much in
    /// all.
    fn gains(&self) -> Vec<(i64, Vec<(usize, i32)>)> {
        let mut gains = vec![(0, Vec::new()); self.panel.contigs().len()];
        for (molecule, ((_, scores), best)) in self.sample.iter().zip(&self.best).enumerate() {
            for &(contig, score) in scores.iter().filter(|it| it.1 > best.0) {
                gains[contig].0 += i64::from(score - best.0);
                gains[contig].1.push((molecule, score));
            }
        }
        gains
    }

    /// Returns the fraction of a contig that these molecules cover.
    fn breadth(&self, contig: usize, mapper: &Mapper, molecules: &[usize]) -> f64 {
        let spans = |&molecule: &usize| {
            mapper.map(&self.sample[molecule].0).into_iter().filter(|it| it.is_mapped()).map(|it| it.span())
        };
        let covered = merge_ranges(molecules.par_iter().flat_map_iter(spans).collect());
        ratio(covered.iter().map(Range::len).sum::<usize>() as u64, self.panel.contigs()[contig].length as u64)
    }

    /// Compares a newcomer with a chosen relative, on the relative's molecules. `own` fit the newcomer better.
    fn compare(&self, relative: usize, contig: usize, mapper: &Mapper, own: &[usize]) -> Result<Sites> {
        let own_bases: usize =
            own.iter().flat_map(|&it| self.sample[it].0.reads()).map(|read| read.letters.len()).sum();
        let step = (own_bases / (COMPARED_DEPTH * self.panel.contigs()[contig].length)).max(1);
        let theirs = self.sample.iter().zip(&self.best).filter(|(_, best)| best.1 == Some(relative)).step_by(step);
        let member = &self.chosen[relative];
        let [old, new] = [member.contig, contig].map(|contig| self.panel.whole(contig).map(|letters| encode(&letters)));
        Ok(second_genome::compare(
            &Vec::from_iter(theirs.map(|(it, _)| &it.0)),
            [(&member.mapper, &old?), (mapper, &new?)],
        ))
    }

    /// Judges a member by the molecules that fit it better than the chosen ones, and chooses it if they support it.
    fn judge(
        &mut self,
        contig: usize,
        own: &[(usize, i32)],
        mapper_of: &dyn Fn(usize) -> Result<Mapper>,
    ) -> Result<PanelMember> {
        let name = |contig: usize| self.panel.contigs()[contig].label();
        let mut member = PanelMember {
            name: name(contig),
            own_molecules: own.len(),
            own_breadth: 0.0,
            relative: None,
            differing_sites: 0,
            mixed_sites: 0,
            outcome: PanelOutcome::TooFewReads,
            molecules: 0,
            contig,
        };
        let (mapper, all) = (mapper_of(contig)?, Vec::from_iter(own.iter().map(|it| it.0)));
        member.own_breadth = self.breadth(contig, &mapper, &all);
        if own.len() < MIN_MOLECULES {
            return Ok(member);
        }
        let is_new =
            |&&(molecule, score): &&(usize, i32)| f64::from(self.best[molecule].0) < SHARED_SCORE * f64::from(score);
        let new = Vec::from_iter(own.iter().filter(is_new).map(|it| it.0));
        let shared_with =
            |&index: &usize| own.iter().filter(|it| !is_new(it) && self.best[it.0].1 == Some(index)).count();
        let relative =
            (0..self.chosen.len()).max_by_key(shared_with).filter(|it| shared_with(it) >= MIN_MOLECULES.max(new.len()));
        let (mut is_supported, mut replaced) = (member.own_breadth >= MIN_BREADTH, None);
        member.outcome = PanelOutcome::TooLittleCovered;
        if let Some(relative) = relative {
            let sites = self.compare(relative, contig, &mapper, &all)?;
            (member.differing_sites, member.mixed_sites) = (sites.differing, sites.mixed);
            (member.relative, member.outcome) = (Some(name(self.chosen[relative].contig)), PanelOutcome::SameGenome);
            // The first choice in a co-infection may lie between its two genomes, and so fit neither best.
            replaced = (!sites.are_of_two_genomes() && sites.gain > 0).then_some(relative);
            is_supported = sites.are_of_two_genomes() || replaced.is_some();
        }
        if is_supported {
            member.outcome = PanelOutcome::Chosen;
            self.take(contig, mapper, replaced);
        }
        Ok(member)
    }
}

/// Returns the evidence for each member that was tried, and those chosen, both in the panel's order.
pub fn choose(
    panel: &Genome,
    sample: &[Scored],
    mapper_of: &dyn Fn(usize) -> Result<Mapper>,
) -> Result<(Vec<PanelMember>, Vec<Chosen>)> {
    let mut selection = Selection { panel, sample, chosen: Vec::new(), best: vec![(0, None); sample.len()] };
    let mut tried: Vec<Option<PanelMember>> = panel.contigs().iter().map(|_| None).collect();
    let mut gains = selection.gains();
    while let Some(contig) =
        (0..gains.len()).rev().filter(|&it| tried[it].is_none() && gains[it].0 > 0).max_by_key(|&it| gains[it].0)
    {
        let member = selection.judge(contig, &gains[contig].1, mapper_of)?;
        if member.outcome == PanelOutcome::Chosen {
            for other in tried.iter_mut().flatten().filter(|it| it.outcome == PanelOutcome::Chosen) {
                if selection.chosen.iter().all(|it| it.contig != other.contig) {
                    (other.outcome, other.relative) = (PanelOutcome::SameGenome, Some(member.name.clone()));
                }
            }
            gains = selection.gains();
        }
        tried[contig] = Some(member);
    }
    let with_depth = |(index, Member { contig, .. }): (usize, &Member)| {
        let molecules = selection.best.iter().filter(|best| best.1 == Some(index)).count();
        Chosen { contig: *contig, depth: molecules.max(1) as f64 / panel.contigs()[*contig].length as f64 }
    };
    let mut chosen = Vec::from_iter(selection.chosen.iter().enumerate().map(with_depth));
    chosen.sort_by_key(|it| it.contig);
    Ok((tried.into_iter().flatten().collect(), chosen))
}
