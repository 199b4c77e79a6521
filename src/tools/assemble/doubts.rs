//! Lists the places at which the contigs' qualities are low, for the report.

use serde::Serialize;

use super::contigs::Assembly;
use crate::stats::Phred;

/// A base is in doubt below this quality, as a call of `consensus` is.
const MIN_SURE: Phred = Phred(20);

/// Bases in doubt are one place if they are at most this far apart.
const MAX_SPACING: usize = 10;

/// The report lists this many places. The FASTQ has them all.
const MAX_PLACES: usize = 200;

/// A stretch of a contig with bases in doubt. Its range is as in BED.
#[derive(Serialize)]
pub struct PlaceInDoubt {
    pub contig: String,
    pub start: usize,
    pub end: usize,
    /// The lowest quality there.
    pub quality: u8,
}

/// Returns the number of places in doubt in the FASTA, and the weakest of them in order.
pub fn places_in_doubt(assembly: &Assembly) -> (usize, Vec<PlaceInDoubt>) {
    let mut places = Vec::new();
    for (contig, qualities) in assembly.contigs.iter().zip(&assembly.qualities).filter(|it| it.0.in_fasta) {
        let doubtful = Vec::from_iter(qualities.iter().zip(0..).filter(|it| *it.0 < MIN_SURE));
        places.extend(doubtful.chunk_by(|a, b| b.1 <= a.1 + MAX_SPACING).map(|bases| PlaceInDoubt {
            contig: contig.name.clone(),
            start: bases[0].1,
            end: bases[bases.len() - 1].1 + 1,
            quality: bases.iter().fold(MIN_SURE.0, |least, it| least.min(it.0.0)),
        }));
    }
    let (count, mut places) = (places.len(), Vec::from_iter(places.into_iter().enumerate()));
    places.sort_by_key(|it| it.1.quality);
    places.truncate(MAX_PLACES);
    places.sort_by_key(|it| it.0);
    (count, places.into_iter().map(|it| it.1).collect())
}
