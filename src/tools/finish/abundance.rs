//! Measures the depth of short reads on each contig of a metagenome, before any join. It uses the best source at hand:
//! alignments, the reads themselves, or the contigs' headers.

use serde::Serialize;

use super::ShortReads;
use crate::align::Alignment;
use crate::error::Result;
use crate::stream::{Genome, Source};

/// The read length assumed for depths from headers, which state none. It is the commonest.
const USUAL_READ_LENGTH: f64 = 150.0;

/// What precedes the depth in the headers of SPAdes, Velvet, MEGAHIT, Unicycler, Flye and `assemble`.
const DEPTH_KEYS: [&str; 6] = ["_cov_", "multi=", "depth=", "cov=", "coverage=", "dp:f:"];

#[derive(Clone, Copy, Default, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum DepthSource {
    Alignments,
    ShortReads,
    Headers,
    #[default]
    LongReads,
}

#[derive(Default)]
pub struct Abundances {
    pub source: DepthSource,
    /// The depth of each contig, where it is known.
    pub depths: Vec<Option<f64>>,
    read_length: f64,
}

fn stated_depth(header: &[u8]) -> Option<f64> {
    let text = String::from_utf8_lossy(header).to_lowercase();
    let rest = DEPTH_KEYS.iter().find_map(|key| Some(text.split_once(key)?.1))?;
    rest.split(|symbol: char| !symbol.is_ascii_digit() && symbol != '.')
        .next()?
        .parse()
        .ok()
        .filter(|&depth| depth < 1e6)
}

pub fn measure(
    contigs: &Genome,
    alignments: Option<Source<Alignment>>,
    reads: Option<&ShortReads>,
) -> Result<Abundances> {
    let (source, records) = match (alignments, reads) {
        (Some(records), _) => (DepthSource::Alignments, records),
        (None, Some(reads)) => (DepthSource::ShortReads, reads.map(contigs)?),
        (None, None) => {
            let depths = Vec::from_iter(contigs.contigs().iter().map(|contig| stated_depth(&contig.header)));
            let source = if depths.iter().any(Option::is_some) { DepthSource::Headers } else { DepthSource::LongReads };
            return Ok(Abundances { source, depths, read_length: USUAL_READ_LENGTH });
        }
    };
    let (mut bases, mut count) = (vec![0; contigs.contigs().len()], 0usize);
    for batch in records {
        for record in batch?.iter().filter(|it| it.is_mapped() && it.is_primary() && !it.is_rejected()) {
            bases[record.contig as usize] += record.span().len();
            count += 1;
        }
    }
    if count == 0 {
        return measure(contigs, None, None);
    }
    let depths =
        bases.iter().zip(contigs.contigs()).map(|(&bases, it)| Some(bases as f64 / it.length.max(1) as f64)).collect();
    Ok(Abundances { source, depths, read_length: bases.iter().sum::<usize>().max(1) as f64 / count as f64 })
}

impl Abundances {
    /// Returns, for each contig, the mean number of reads that start per base.
    pub fn read_starts(&self) -> Vec<Option<f64>> {
        self.depths.iter().map(|depth| depth.map(|depth| depth / self.read_length)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn depths_are_read_from_the_usual_headers() {
        for header in
            ["NODE_1_length_98_cov_12.5_refined", "k141_3 flag=1 multi=12.5000 len=300", "1 length=9 depth=12.50x"]
        {
            assert_eq!(stated_depth(header.as_bytes()), Some(12.5), "{header}");
        }
        assert_eq!([&b"contig_1"[..], b"a depth=high"].map(stated_depth), [None; 2]);
    }
}
