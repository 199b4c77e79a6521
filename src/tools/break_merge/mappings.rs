//! Maps the long reads to the contigs, as the first step of `break-merge`. Each stretch of a read is mapped once, where
//! it fits best.

use crate::align::{Aligner, Mapping};
use crate::error::Result;
use crate::map::{Chain, MAX_EXTENSION, SeedMapper, Seeding};
use crate::scaffold::MIN_OVERHANG;
use crate::seq::strand;
use crate::stats::hash_numbers;
use crate::stream::ReadIndex;

/// Returns the mappings of all reads, which identify the reads by number.
pub fn map_reads(contigs: &[Vec<u8>], reads: &ReadIndex, seeding: Seeding, seed: u64) -> Result<Vec<Mapping>> {
    let (mapper, mut mappings) = (SeedMapper::new(contigs, seeding)?, Vec::new());
    let of_read = |&read: &usize| {
        let bases = reads.bases(read)?;
        let mut chains = mapper.dense_chains(&bases);
        // The order is random, so that identical copies of a repeat share its reads.
        chains.sort_by_cached_key(|chain| hash_numbers([read, chain.target, chain.on_target().start], seed));
        let mapping = |mut chain: Chain| {
            extend(&mut chain, &bases, contigs);
            let (on_read, on_contig, Chain { target: contig, is_reverse, .. }) =
                (chain.on_query(), chain.on_target(), chain);
            Mapping { read: read as u64, read_length: bases.len(), on_read, contig, on_contig, is_reverse }
        };
        Ok(Vec::from_iter(mapper.best_among_strains(chains, &bases).into_iter().map(mapping)))
    };
    reads.map(&Vec::from_iter(0..reads.count()), of_read, |own| {
        mappings.extend(own);
        Ok(())
    })?;
    Ok(mappings)
}

/// Aligns the ends of a read that seems clipped. A simple repeat has no seeds, and may be longer than one extension.
fn extend(chain: &mut Chain, read: &[u8], contigs: &[Vec<u8>]) {
    while chain.on_query().start.max(read.len() - chain.on_query().end) >= MIN_OVERHANG {
        let before = chain.on_query().len();
        chain.extend(&mut Aligner::default(), &strand(read, chain.is_reverse), &contigs[chain.target]);
        if chain.on_query().len() < before + MAX_EXTENSION / 2 {
            return;
        }
    }
}
