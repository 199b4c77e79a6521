//! Converts an htslib record to an [`Alignment`], and checks it so that later stages can index it freely.

use crate::align::{Alignment, Flags, Op, OpKind};
use crate::error::Result;
use crate::io::hts::{Record, Records, SAME_AS_REFERENCE};
use crate::io::quoted;
use crate::seq::{UNKNOWN, base};
use crate::stream::Genome;

/// The codes of `=` and `X`, which are the last CIGAR operations that SAM defines.
const EQUAL: u32 = 7;
const DIFFERENT: u32 = 8;

/// Converts the record that was read last, if there is one. `contigs` maps the header's contigs to the reference's.
pub fn alignment(records: &Records, contigs: &[Option<usize>], genome: &Genome) -> Result<Option<Alignment>> {
    let Some(record) = records.current() else { return Ok(None) };
    let ours = |theirs: usize| contigs.get(theirs).copied().flatten();
    let (mut data, ops) = (record.bases_and_qualities(), record.ops());
    let length = data.len() / 2;
    let has_equals_signs = memchr::memchr(SAME_AS_REFERENCE, &data[..length]).is_some();
    let is_mapped = !record.flags().any(Flags::UNMAPPED) && !ops.is_empty();
    let place = record.contig().and_then(ours).zip(record.start()).filter(|_| is_mapped);
    if let Some((contig, start)) = place {
        let refuse = |problem: String| Err(records.error(format!("read {} {problem}", quoted(record.name()))));
        let (cigar_length, span) =
            ops.iter().fold((0, 0), |sums, op| (sums.0 + op.read_len(), sums.1 + op.reference_len()));
        if ops.iter().any(|op| op.0 & 15 > DIFFERENT) {
            return refuse("has an unknown CIGAR operation".into());
        }
        if length > 0 && cigar_length != length {
            return refuse(format!("has {length} bases, but its CIGAR has {cigar_length}"));
        }
        // bwa lets a read hang over a contig's end, which does no harm. A read that starts beyond the end was aligned
        // to another genome.
        let contig = (contig, &genome.contigs()[contig]);
        if start as usize >= contig.1.length || start as usize + span > u32::MAX as usize {
            return refuse(format!(
                "is aligned at {}, beyond the {} bases of {}",
                start as usize + 1,
                contig.1.length,
                contig.1.label()
            ));
        }
        if has_equals_signs {
            let reference = genome.letters(contig.0, start as usize..contig.1.length.min(start as usize + span))?;
            fill_from_reference(&mut data[..length], &ops, &reference);
        }
    }
    if has_equals_signs {
        data[..length].iter_mut().for_each(|base| *base = (*base).min(UNKNOWN));
    }

    let mut read = Alignment::from_packed(record.name(), data);
    read.flags.0 |= record.flags().0;
    // A duplex read stands for its molecule, so its parents count as duplicates. Only long reads have the tag, and
    // those are never paired.
    if !read.flags.any(Flags::PAIRED) && record.is_duplex_parent() {
        read.flags.0 |= Flags::DUPLICATE;
    }
    if let Some((contig, start)) = record.mate().and_then(|(contig, start)| Some((ours(contig)?, start))) {
        (read.mate_contig, read.mate_start, read.template_length) = (contig as u32, start, record.template_length());
    }
    if let Some((contig, start)) = place {
        let distance = record.count_tag(b"NM");
        read.mapping_quality = record.mapping_quality();
        read.stated_mismatches = stated_mismatches(record, &ops, distance);
        read.placements = placements(record, distance);
        read.place(contig as u32, start, ops);
    }
    Ok(Some(read))
}

/// Replaces each `=` in a read's bases with the reference base that it is aligned to.
fn fill_from_reference(bases: &mut [u8], ops: &[Op], reference: &[u8]) {
    let (mut position, mut offset) = (0, 0);
    for op in ops {
        if op.kind() == OpKind::Aligned {
            let pairs = bases[offset..offset + op.len()].iter_mut().zip(reference.iter().skip(position));
            pairs.filter(|(own, _)| **own == SAME_AS_REFERENCE).for_each(|(own, &letter)| *own = base(letter));
        }
        (position, offset) = (position + op.reference_len(), offset + op.read_len());
    }
}

/// Returns the number of substitutions that the aligner states: by the edit distance in `NM`, by `MD`, or by a CIGAR of
/// `=` and `X`.
fn stated_mismatches(record: &Record, ops: &[Op], distance: Option<u32>) -> Option<u32> {
    let total = |keep: &dyn Fn(Op) -> bool| ops.iter().filter(|op| keep(**op)).map(|op| op.len()).sum::<usize>() as u32;
    if let Some(distance) = distance {
        return distance.checked_sub(total(&|op| matches!(op.kind(), OpKind::Insertion | OpKind::Deletion)));
    }
    if let Some(description) = record.text_tag(b"MD") {
        // A run of letters is substitutions, unless "^" makes it a deletion.
        let runs = description.split(u8::is_ascii_digit).filter(|run| !run.starts_with(b"^"));
        return Some(runs.map(|run| run.len() as u32).sum());
    }
    let is_spelled_out = ops.iter().all(|op| op.kind() != OpKind::Aligned || op.0 & 15 >= EQUAL);
    is_spelled_out.then(|| total(&|op| op.0 & 15 == DIFFERENT))
}

/// Returns the number of places where the read aligns as well as here, from `NH` or from bwa's list of other hits.
/// Returns 0 if that is unknown, or if the mapping quality rules out a tie.
fn placements(record: &Record, distance: Option<u32>) -> u8 {
    if record.mapping_quality() > Alignment::MAX_TIED_QUALITY {
        return 0;
    }
    let from_list = || {
        let distance_of =
            |hit: &[u8]| str::from_utf8(hit.rsplit(|&byte| byte == b',').next()?).ok()?.parse::<u32>().ok();
        let rivals = record.text_tag(b"XA")?.split(|&byte| byte == b';').filter_map(distance_of);
        Some(1 + rivals.filter(|&other| other <= distance.unwrap_or(u32::MAX)).count() as u32)
    };
    record.count_tag(b"NH").or_else(from_list).map_or(0, |count| count.min(u8::MAX.into()) as u8)
}
