//! Converts SAM, BAM and CRAM records to reads, whether they are aligned or not.

use std::collections::{HashMap, HashSet};

use super::entry::{ReadEntry, Status};
use crate::align::{Alignment, Flags};
use crate::error::Result;
use crate::io::cram_reference::{CramBases, CramReference, md5};
use crate::io::hts::{Records, SAME_AS_REFERENCE, UnreadFile};
use crate::io::names::ContigNames;
use crate::io::quoted;
use crate::seq::Contig;
use crate::stats::stable_hash;
use crate::stream::{Genome, Mate};

/// Gives the CRAM decoder those of the header's contigs that the genome holds. They are found by their checksums, as the
/// reads may have been aligned to another genome with the same names, or to this one under other names.
pub fn supply_reference(file: UnreadFile, genome: &Genome) -> Result<Records> {
    let (listed, stated) = (file.contigs(), file.header_fields(b"@SQ", b"M5:"));
    let lengths = HashSet::<usize>::from_iter(listed.iter().map(|contig| contig.length));
    let mut by_checksum = HashMap::new();
    for (ours, _) in genome.contigs().iter().enumerate().filter(|(_, contig)| lengths.contains(&contig.length)) {
        by_checksum.insert(md5(genome.pieces(ours))?.into_bytes(), ours);
    }
    let names = ContigNames::new(genome.contigs());
    let bases = |contig: &Contig| {
        let has_length = |ours: &usize| genome.contigs()[*ours].length == contig.length;
        match stated.get(contig.name()) {
            Some(md5) => {
                by_checksum.get(&md5.to_ascii_lowercase()).copied().filter(has_length).map(CramBases::Verified)
            }
            None => names.find(contig.name()).filter(has_length).map(CramBases::Unverified),
        }
    };
    let bases = Vec::from_iter(listed.iter().map(|contig| bases(contig).unwrap_or(CramBases::Lacking)));
    file.set_reference(CramReference::write(&listed, &bases, genome)?)
}

/// Returns the next primary record's read, on the strand on which it was sequenced.
pub fn next_primary(records: &mut Records) -> Result<Option<ReadEntry>> {
    while let Some(record) = records.next()? {
        let flags = record.flags();
        if flags.any(Flags::SECONDARY | Flags::SUPPLEMENTARY) {
            continue;
        }
        let mut stored = Alignment::from_packed(record.name(), record.bases_and_qualities());
        stored.flags = flags;
        if stored.bases().contains(&SAME_AS_REFERENCE) {
            return Err(records.error(format!(
                "read {} has \"=\" for the bases that match its reference, as samtools calmd -e writes them; \
                 give the file as alignments, or give the reads that it was made from",
                quoted(stored.name())
            )));
        }
        let read = stored.as_sequenced();
        let status = match flags {
            _ if flags.any(Flags::FAILED_QC) => Status::FailedQc,
            _ if flags.any(Flags::DUPLICATE) => Status::Duplicate,
            _ if record.is_duplex_parent() => Status::DuplexParent,
            _ => Status::Usable,
        };
        let mate = match flags.0 & (Flags::FIRST | Flags::SECOND) {
            Flags::FIRST => Mate::First,
            Flags::SECOND => Mate::Second,
            _ => Mate::Single,
        };
        // The key includes the read group, because the libraries of a merged file may number their reads alike.
        let key = stable_hash(read.template_name(), stable_hash(record.text_tag(b"RG").unwrap_or_default(), 0));
        return Ok(Some(ReadEntry { read, status, mate, key }));
    }
    Ok(None)
}
