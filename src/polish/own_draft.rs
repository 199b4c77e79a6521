//! Allows for a draft that was made of the very reads that polish it. Where those are few on a strand, they may all
//! have one error, and then the draft has it too.

use super::model::ConsensusModel;
use super::model::shared::BANDS;
use super::shared_evidence::Sharing;
use super::stretch::Position;
use crate::seq::UNKNOWN;
use crate::stats::Phred;

/// With this prior on substitutions, the draft's base is as likely as any other.
pub const FLAT_PRIOR: f64 = 0.75;

/// More reads than this on each strand do not all have one error.
const FEW_READS: u32 = 2;

/// Returns whether one strand has so few reads with the draft's base that they cannot vouch for it.
pub fn is_lopsided([forward, reverse]: [u32; 2]) -> bool {
    forward.min(reverse) <= FEW_READS
}

/// Lowers each quality to what is left if the reads that agree with the draft may all have misread another base.
pub fn limit_qualities(positions: &mut [Position], reference: &[u8], model: &ConsensusModel) {
    let error = model.reads.error_rate() / 3.0;
    let is_open = |(column, it): &(usize, &mut Position)| is_lopsided(it.ref_count) && reference[*column] != UNKNOWN;
    for (column, position) in positions.iter_mut().enumerate().filter(is_open) {
        let all_misread = |other: u8, strand: usize| {
            let reads = position.ref_count[strand] as i32;
            let sharing =
                Sharing::of_bases(&model.reads.shared, [other, reference[column]], reference, column, strand == 1);
            let prone = sharing.prone[0]
                .iter()
                .zip(0..)
                .map(|(rate, band)| rate * ((f64::from(band) + 0.5) / BANDS as f64).powi(reads));
            (error.powi(reads) + prone.sum::<f64>()).min(1.0)
        };
        let others = (0..4).filter(|&base| base != reference[column]);
        let odds: f64 = others.map(|other| all_misread(other, 0) * all_misread(other, 1)).sum();
        position.quality = position.quality.min(Phred::from_error(odds / (1.0 + odds)));
    }
}
