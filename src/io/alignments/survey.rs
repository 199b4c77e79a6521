//! Measures the depth and the base qualities of an alignment file, for `limits consensus`. It needs no reference.

use std::path::Path;

use crate::align::{Flags, OpKind};
use crate::error::{Error, Result};
use crate::io::hts::UnreadFile;
use crate::io::input::Input;
use crate::stats::{MAX_STATED_QUALITY, NO_QUALITY};

pub struct AlignmentSurvey {
    /// The total length of the contigs that have reads.
    pub length: usize,
    pub depth: f64,
    /// Each quality that occurs, with the number of aligned bases that have it.
    pub qualities: Vec<(u8, f64)>,
}

pub fn survey(path: &Path) -> Result<AlignmentSurvey> {
    let input = Input::open(path)?;
    if !input.format.holds_alignments() {
        return Err(Error::input(input.label, "this is not SAM, BAM or CRAM"));
    }
    let mut records = UnreadFile::open(input, &[])?.into_records();
    records.skip_bases();
    records.decompress_on(rayon::current_num_threads());
    let contigs = records.contigs();
    let (mut has_reads, mut counts) = (vec![false; contigs.len()], [0u64; NO_QUALITY as usize + 1]);
    while let Some(record) = records.next()? {
        let is_counted = !record.flags().any(Flags::UNMAPPED | Flags::SECONDARY | Flags::DUPLICATE | Flags::FAILED_QC);
        let Some(has_reads) = record.contig().and_then(|contig| has_reads.get_mut(contig)).filter(|_| is_counted)
        else {
            continue;
        };
        let data = record.bases_and_qualities();
        let mut offset = data.len() / 2;
        for op in record.ops() {
            let aligned = data.get(offset..offset + op.len()).filter(|_| op.kind() == OpKind::Aligned);
            aligned.into_iter().flatten().for_each(|&quality| counts[usize::from(quality)] += 1);
            offset += op.read_len();
        }
        *has_reads = true;
    }
    let length: usize =
        contigs.iter().zip(has_reads).filter(|(_, has_reads)| *has_reads).map(|(contig, _)| contig.length).sum();
    let stated = (0..=MAX_STATED_QUALITY).zip(counts).filter(|(_, count)| *count > 0);
    let depth = counts.iter().sum::<u64>() as f64 / length.max(1) as f64;
    Ok(AlignmentSurvey { length, depth, qualities: stated.map(|(quality, count)| (quality, count as f64)).collect() })
}
