//! `--panel` takes the reference for a set of alternatives, chooses those that the reads support, and maps each read to
//! the likeliest of them.
//!
//! 1. A sample of the reads is mapped to the whole panel, to learn which members could matter.
//! 2. `choose` takes the members one at a time, for as long as the next explains reads that those so far do not.
//!    `second_genome` tells a co-infection with two relatives from one genome that lies between them.
//! 3. This file then gives every read to one of the chosen, and maps it there.

mod choose;
mod second_genome;

use rayon::prelude::*;
use serde::Serialize;

use crate::align::Alignment;
use crate::error::Result;
use crate::map::{self, MapOptions, Mapper, ReadType};
use crate::seq::Template;
use crate::stats::stable_hash;
use crate::stream::{Genome, Sorter, Source, Spool, map_in_order};

/// The choice rests on up to about this many bases of the reads that fit the panel. That is over 1,000x of most
/// viruses, and 10x of a bacterium.
const SAMPLE_BASES: usize = 50 << 20;

/// The log-odds that a point of alignment score is worth. A mismatch costs 6 to 10 points, and is an error or a new
/// variant once in 20 to 150 bases.
const LOG_ODDS_PER_POINT: f64 = 0.5;

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum PanelOutcome {
    Chosen,
    /// Hardly any read fits it better than the chosen members.
    TooFewReads,
    /// Those that do cover only a small part of it, such as a shared gene or a primer.
    TooLittleCovered,
    /// Its reads are of the same genome as those of a chosen relative.
    SameGenome,
}

/// The evidence for one member of the panel. The figures up to `outcome` are of the sample of reads.
#[derive(Debug, Serialize)]
pub struct PanelMember {
    pub name: String,
    /// The molecules that fit it better than the members chosen before it, and the fraction of it that they cover.
    pub own_molecules: usize,
    pub own_breadth: f64,
    /// The chosen member that those molecules also fit, the sites at which the two differ, and those of them at which
    /// the reads show both bases.
    pub relative: Option<String>,
    pub differing_sites: usize,
    pub mixed_sites: usize,
    pub outcome: PanelOutcome,
    /// The number of all molecules that went to it.
    pub molecules: u64,
    #[serde(skip)]
    pub contig: usize,
}

pub struct MappedToPanel {
    /// The records in genome order, with the panel's numbers for the contigs.
    pub records: Source<'static, Alignment>,
    pub read_type: ReadType,
    /// The members that any read fits best, in the panel's order.
    pub members: Vec<PanelMember>,
}

/// A molecule, with its alignment score on each contig that it fits.
type Scored = (Template, Vec<(usize, i32)>);

/// Returns an even sample of the molecules that fit the panel.
fn sample(reads: &Spool<Template>, mapper: &Mapper) -> Result<Vec<Scored>> {
    // Reads of a host fit nothing, so the fraction to take shows only on the way. It is halved whenever the sample is
    // full.
    let is_taken = |template: &Template, halvings: u32| {
        stable_hash(&template.first.letters, stable_hash(&template.first.header, 0)).leading_zeros() >= halvings
    };
    let (mut kept, mut bases, mut halvings) = (Vec::<Scored>::new(), 0, 0);
    let length = |(template, _): &Scored| template.reads().map(|read| read.letters.len()).sum::<usize>();
    for batch in reads.replay() {
        let scored = batch?.into_par_iter().filter(|it| is_taken(it, halvings)).map(|it| (mapper.scores(&it), it));
        let fitting =
            Vec::from_par_iter(scored.filter(|(scores, _)| !scores.is_empty()).map(|(scores, it)| (it, scores)));
        bases += fitting.iter().map(length).sum::<usize>();
        kept.extend(fitting);
        while bases > SAMPLE_BASES {
            halvings += 1;
            kept.retain(|(template, _)| is_taken(template, halvings));
            bases = kept.iter().map(length).sum();
        }
    }
    Ok(kept)
}

/// Chooses the members of the panel, and maps the reads to them.
pub fn map_to_panel(panel: &Genome, reads: Source<Template>, options: MapOptions) -> Result<MappedToPanel> {
    let reads = Spool::of(reads)?;
    let first = reads.replay().next().transpose()?.unwrap_or_default();
    let whole = Mapper::new(panel, &first, options)?;
    let options = MapOptions { read_type: Some(whole.read_type), ..options };
    let mapper_of = |contigs: &[usize]| Mapper::new(&panel.subset(contigs)?, &first, options);
    let (mut members, chosen) = choose::choose(panel, &sample(&reads, &whole)?, &|contig| mapper_of(&[contig]))?;

    let mut sorter = Sorter::new(Alignment::position);
    let mut shares = Vec::from_iter(chosen.iter().map(|_| Spool::default()));
    let together =
        (!chosen.is_empty()).then(|| mapper_of(&Vec::from_iter(chosen.iter().map(|it| it.contig)))).transpose()?;
    // Of two members that a read fits alike, the deeper is the likelier.
    let likeliest = |template: &Template| {
        let log_odds =
            |&(index, score): &(usize, i32)| LOG_ODDS_PER_POINT * f64::from(score) + chosen[index].depth.ln();
        together
            .as_ref()?
            .scores(template)
            .into_iter()
            .max_by(|a, b| log_odds(a).total_cmp(&log_odds(b)))
            .map(|it| it.0)
    };
    let divide = |batch: Vec<Template>| {
        let (mut parts, mut unplaced) = (vec![Vec::new(); chosen.len()], Vec::new());
        for template in batch {
            match likeliest(&template) {
                Some(index) => parts[index].push(template),
                None => map::push_unmapped(&template, &mut unplaced),
            }
        }
        Ok((parts, unplaced))
    };
    map_in_order(reads.replay(), divide, |(parts, unplaced): (Vec<Vec<Template>>, Vec<_>)| {
        for ((part, share), own) in parts.iter().zip(&mut shares).zip(&chosen) {
            members.iter_mut().filter(|it| it.contig == own.contig).for_each(|it| it.molecules += part.len() as u64);
            share.push(part)?;
        }
        sorter.push(&unplaced)
    })?;
    for (share, own) in shares.iter().zip(&chosen) {
        let pack = |mut records: Vec<Alignment>| {
            records.iter_mut().for_each(|record| record.renumber(|_| Some(own.contig)));
            map::by_position(records)
        };
        map::map_into(&panel.subset(&[own.contig])?, share.replay(), options, pack, &mut |it| sorter.push_keyed(it))?;
    }
    Ok(MappedToPanel { records: sorter.finish()?, read_type: whole.read_type, members })
}
