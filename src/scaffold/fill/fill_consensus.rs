//! The consensus of short stretches whose reads are known, each from one of those reads.

use std::ops::Range;

use crate::align::Aligner;
use crate::assembly::graph::{AssemblyGraph, Oriented, Step, Walk};
use crate::assembly::long::polish_graph;
use crate::error::Result;
use crate::map::{Chain, LongReads, SeedMapper, Seeding};
use crate::polish::plurality::{ReadSpan, VoteCounts, mends};
use crate::seq::{mirrored, strand};

/// The first votes fix most errors. Only then do the stretches that need mending stand out.
const VOTES: usize = 3;
const MENDING_VOTE: usize = 1;

/// A stretch of a read, counted along the strand that runs with the patch.
#[derive(Clone)]
pub struct Voter {
    pub read: usize,
    pub is_reverse: bool,
    pub range: Range<usize>,
}

impl Voter {
    fn on_given(&self, reads: LongReads) -> Range<usize> {
        if self.is_reverse { mirrored(self.range.clone(), reads.index.length(self.read)) } else { self.range.clone() }
    }

    pub fn bases(&self, reads: LongReads) -> Result<Vec<u8>> {
        reads.index.stretch(self.read, self.on_given(reads), self.is_reverse)
    }
}

/// Each patch starts as its first voter. `raw_seeding` suits two reads.
pub fn fill_consensus(
    voters: &[Vec<Voter>],
    reads: LongReads,
    raw_seeding: Seeding,
    seed: u64,
) -> Result<Vec<Vec<u8>>> {
    let mut patches = voters.iter().map(|own| own[0].bases(reads)).collect::<Result<Vec<_>>>()?;
    let shared = voters.iter().enumerate().filter(|(_, own)| own.len() > 1);
    let jobs = Vec::from_iter(shared.flat_map(|(patch, own)| own.iter().map(move |voter| (patch, voter))));
    if jobs.is_empty() {
        return Ok(patches);
    }
    for round in 0..VOTES {
        let seeding = if round == 0 { raw_seeding } else { reads.seeding };
        vote(&mut patches, &jobs, LongReads { seeding, ..reads }, round == MENDING_VOTE)?;
    }

    let mut assembly = AssemblyGraph::default();
    patches.into_iter().for_each(|patch| _ = assembly.add(patch, false));
    for &(patch, voter) in &jobs {
        let (node, span) = (Oriented::new(patch, voter.is_reverse), 0..assembly.graph[patch].length);
        let steps = vec![Step { node, read: voter.on_given(reads), span }];
        assembly.walks.push(Walk { read: voter.read, steps, known: 0..usize::MAX });
    }
    polish_graph(&mut assembly, reads, seed)?;
    Ok(assembly.sequences)
}

fn vote(patches: &mut [Vec<u8>], jobs: &[(usize, &Voter)], reads: LongReads, is_mending: bool) -> Result<()> {
    let (placer, mut ballot, mut passings) =
        (SeedMapper::new(patches, reads.seeding)?, VoteCounts::new(patches), Vec::new());
    let align = |&(patch, voter): &(usize, &Voter)| {
        let (given, target) = (reads.index.bases(voter.read)?, &patches[patch]);
        let bases = strand(&given, voter.is_reverse);
        let found = placer.place_within(&bases[voter.range.clone()], patch, 0..target.len());
        let Some(chain) = found.map(|it| Chain { is_reverse: voter.is_reverse, ..it.shifted_on(voter.range.start) })
        else {
            return Ok(None);
        };
        let passing = is_mending.then(|| ReadSpan::of(&chain, (voter.read, &bases), target, reads.error_rate));
        Ok(Some((chain.alignment(&mut Aligner::default(), (&bases, &bases), target, b""), passing)))
    };
    reads.index.map(jobs, align, |found| {
        for (record, passing) in found.into_iter() {
            ballot.add(&record);
            passings.extend(passing);
        }
        Ok(())
    })?;
    let mends = mends(passings, patches.len(), reads.index)?;
    ballot.apply(patches, &mends);
    Ok(())
}
