//! Makes the patch of each join: it starts from one of the gap's reads, corrects that by plurality votes of them all,
//! and then polishes it.

use std::ops::Range;

use crate::align::Aligner;
use crate::assembly::graph::{AssemblyGraph, Oriented, Step, Walk};
use crate::assembly::long::polish_graph;
use crate::error::Result;
use crate::map::{Chain, LongReads, Seeding};
use crate::polish::plurality::{ReadSpan, vote_once};
use crate::seq::{mirrored, strand};

/// The number of rounds of voting, and the round that also replaces bursts of errors. The first votes fix most errors,
/// and only then do the bursts stand out.
const VOTES: usize = 3;
const BURST_VOTE: usize = 1;

/// The stretch of a read that votes on a patch. Its range is counted along the strand that runs with the patch.
#[derive(Clone)]
pub struct FillRead {
    pub read: usize,
    pub is_reverse: bool,
    pub range: Range<usize>,
}

impl FillRead {
    /// Returns the range on the read's strand as it was given.
    fn on_forward_query(&self, reads: LongReads) -> Range<usize> {
        if self.is_reverse { mirrored(self.range.clone(), reads.index.length(self.read)) } else { self.range.clone() }
    }

    pub fn bases(&self, reads: LongReads) -> Result<Vec<u8>> {
        reads.index.stretch(self.read, self.on_forward_query(reads), self.is_reverse)
    }
}

/// Returns one patch for each list of reads, starting from the list's first read. `raw_seeding` suits the comparison of
/// two uncorrected reads.
pub fn fill_consensus(
    fill_reads: &[Vec<FillRead>],
    reads: LongReads,
    raw_seeding: Seeding,
    seed: u64,
) -> Result<Vec<Vec<u8>>> {
    let mut patches = fill_reads.iter().map(|own| own[0].bases(reads)).collect::<Result<Vec<_>>>()?;
    let shared = fill_reads.iter().enumerate().filter(|(_, own)| own.len() > 1);
    let jobs = Vec::from_iter(shared.flat_map(|(patch, own)| own.iter().map(move |fill_read| (patch, fill_read))));
    if jobs.is_empty() {
        return Ok(patches);
    }
    for round in 0..VOTES {
        let seeding = if round == 0 { raw_seeding } else { reads.seeding };
        vote(&mut patches, &jobs, LongReads { seeding, ..reads }, round == BURST_VOTE)?;
    }

    let mut assembly = AssemblyGraph::default();
    patches.into_iter().for_each(|patch| _ = assembly.add(patch, false));
    for &(patch, fill_read) in &jobs {
        let (node, span) = (Oriented::new(patch, fill_read.is_reverse), 0..assembly.graph[patch].length);
        let steps = vec![Step { node, read: fill_read.on_forward_query(reads), span }];
        assembly.walks.push(Walk { read: fill_read.read, steps, known: 0..usize::MAX });
    }
    polish_graph(&mut assembly, reads, seed)?;
    Ok(assembly.sequences)
}

/// Aligns each read to its patch, and rewrites the patches by the plurality of the votes.
fn vote(patches: &mut [Vec<u8>], jobs: &[(usize, &FillRead)], reads: LongReads, replaces_bursts: bool) -> Result<()> {
    vote_once(patches, reads, jobs, |mapper, &(patch, fill_read)| {
        let (given, target) = (reads.index.bases(fill_read.read)?, &mapper.targets[patch]);
        let bases = strand(&given, fill_read.is_reverse);
        let found = mapper.place_within(&bases[fill_read.range.clone()], patch, 0..target.len());
        let Some(chain) =
            found.map(|it| Chain { is_reverse: fill_read.is_reverse, ..it.shifted_on(fill_read.range.start) })
        else {
            return Ok((Vec::new(), Vec::new()));
        };
        let read_span =
            replaces_bursts.then(|| ReadSpan::of(&chain, (fill_read.read, &bases), target, reads.error_rate));
        let record = chain.alignment(&mut Aligner::default(), (&bases, &bases), target, b"");
        Ok((vec![record], Vec::from_iter(read_span)))
    })?;
    Ok(())
}
