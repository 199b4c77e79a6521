//! Lowers the confidence in a region's length, where the copies of a repeat differ in it.
//!
//! The search takes each read's origin as independent of the others'. But the reads of one length are from one copy, so
//! however many they are, they are no surer to be from this place than the best placed of them.

use super::read_alleles::{ReadAllele, distinct_sequences};
use super::search::Haplotype;
use crate::align::diff;
use crate::polish::minor_alleles::{self, MIN_LISTED};
use crate::polish::model::ConsensusModel;
use crate::polish::stretch::EditEvidence;
use crate::stats::Phred;

/// Returns how likely it is that the copy which these reads are from is this place's: the least and the greatest that
/// any two of them say. One alone may be misread.
fn p_here(alleles: &[&ReadAllele]) -> Option<[f64; 2]> {
    let mut all = Vec::from_iter(alleles.iter().map(|allele| allele.p_here));
    all.sort_by(f64::total_cmp);
    (all.len() > 1).then(|| [all[1].min(all[all.len() - 2]), all[all.len() - 2]])
}

/// Raises the error probability of the haplotype at each indel by which the reads of another copy differ from it.
pub fn add_doubt(haplotype: &mut Haplotype, reference: &[u8], alleles: &[ReadAllele], model: &ConsensusModel) {
    if !alleles.iter().any(|allele| allele.segment.multimapped) {
        return;
    }
    let mut spanning = Vec::from_iter(alleles.iter().filter(|allele| allele.spans()));
    spanning.sort_by_key(|allele| allele.sequence.len());
    let lengths = spanning.chunk_by(|a, b| a.sequence.len() == b.sequence.len());
    let is_called = |reads: &&[&ReadAllele]| reads[0].sequence.len() == haplotype.bases.len();
    let called = lengths.clone().find(is_called).unwrap_or_default();
    let by_strand = |reads: &[&ReadAllele]| {
        [false, true].map(|it| reads.iter().filter(|read| read.is_reverse() == it).count() as u32)
    };
    let misplaced = p_here(called).map_or(1.0, |[_, greatest]| 1.0 - greatest);
    for rivals in lengths.filter(|it| !is_called(it) && it.iter().all(|allele| allele.segment.multimapped)) {
        let (Some([least, _]), Some(&(bases, _))) = (p_here(rivals), distinct_sequences(rivals).first()) else {
            continue;
        };
        // Several copies have the reference's length, so its reads say little of which one this is.
        let doubt = if bases.len() == reference.len() { misplaced } else { misplaced.min(least) };
        let (depth, for_reference, for_edit) = (spanning.len() as u32, by_strand(called), by_strand(rivals));
        for edit in diff(&haplotype.bases, bases).into_iter().filter(|edit| edit.growth() != 0) {
            let edit = edit.noted(EditEvidence { depth, for_reference, for_edit, quality: Phred(0) });
            if minor_alleles::of_indel(&haplotype.bases, &edit, model) >= MIN_LISTED {
                haplotype.error_probabilities[edit.start] = haplotype.error_probabilities[edit.start].max(doubt);
            }
        }
    }
}
