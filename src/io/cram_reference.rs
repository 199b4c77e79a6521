//! Writes the bases that a CRAM file is decoded against to a temporary indexed FASTA file, as htslib needs them.

use std::io::{BufWriter, Write};
use std::path::PathBuf;

use md5::{Digest, Md5};

use super::temp_files::TempFolder;
use crate::error::{At, Result};
use crate::seq::Contig;
use crate::stream::Genome;

const PLACE: &str = "a copy of the reference in TMPDIR";

/// Returns the checksum of a sequence, as a header's `M5` tag states it.
pub fn md5(pieces: impl Iterator<Item = Result<Vec<u8>>>) -> Result<String> {
    let mut hasher = Md5::new();
    for piece in pieces {
        hasher.update(piece?.to_ascii_uppercase());
    }
    Ok(hasher.finalize().iter().map(|byte| format!("{byte:02x}")).collect())
}

/// The bases that are supplied for one contig of a CRAM file's header.
#[derive(Clone, Copy, PartialEq)]
pub enum CramBases {
    /// This contig of the genome, which has the MD5 that the header states.
    Verified(usize),
    /// This contig of the genome, which matches by name and length. The header states no MD5.
    Unverified(usize),
    /// The reads on this contig will be skipped, so they may be decoded against anything.
    Unwanted,
    Lacking,
}

/// A temporary copy of the reference under the header's contig names. It is removed when this is dropped.
pub struct CramReference {
    pub fasta: PathBuf,
    /// Whether zeros stand for the unwanted contigs, so that htslib must not check the bases.
    pub has_blanks: bool,
    pub is_verified: bool,
    /// The contigs whose reads can be decoded only if the file holds their bases itself.
    pub lacking: Vec<Contig>,
    _folder: TempFolder,
}

impl CramReference {
    /// Writes the copy. `bases` has an entry for each of the `listed` contigs.
    pub fn write(listed: &[Contig], bases: &[CramBases], genome: &Genome) -> Result<Self> {
        let is_verified = !bases.iter().any(|bases| matches!(bases, CramBases::Unverified(_)));
        let has_blanks = is_verified && bases.contains(&CramBases::Unwanted);
        let folder = TempFolder::new().at(PLACE)?;
        let (fasta, file) = folder.create("reference.fa").at(PLACE)?;
        let mut index = BufWriter::new(folder.create("reference.fa.fai").at(PLACE)?.1);

        // Only the index names the contigs. All blank contigs point to one hole at the file's end, which takes no
        // space.
        let header = b">contigs\n";
        (&file).write_all(header).at(PLACE)?;
        let supplied =
            listed.iter().zip(bases).filter(|it| matches!(it.1, CramBases::Verified(_) | CramBases::Unverified(_)));
        let hole = header.len() + supplied.map(|(contig, _)| contig.length).sum::<usize>();
        let (mut written, mut longest_blank, mut lacking) = (header.len(), 0, Vec::new());
        for (contig, bases) in listed.iter().zip(bases) {
            let length = contig.length;
            let offset = match *bases {
                CramBases::Verified(ours) | CramBases::Unverified(ours) => {
                    genome.pieces(ours).try_for_each(|piece| (&file).write_all(&piece?).at(PLACE))?;
                    written += length;
                    written - length
                }
                CramBases::Unwanted if has_blanks => {
                    longest_blank = longest_blank.max(length);
                    hole
                }
                CramBases::Unwanted | CramBases::Lacking => {
                    lacking.push(contig.clone());
                    continue;
                }
            };
            index.write_all(contig.name()).at(PLACE)?;
            writeln!(index, "\t{length}\t{offset}\t{length}\t{length}").at(PLACE)?;
        }
        file.set_len((hole + longest_blank) as u64).and_then(|()| index.flush()).at(PLACE)?;
        Ok(Self { fasta, has_blanks, is_verified, lacking, _folder: folder })
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_checksum_is_that_of_the_whole_sequence_in_upper_case() {
        let pieces = [b"Ac", b"gT"].map(|piece| Ok(piece.to_vec()));
        assert_eq!(super::md5(pieces.into_iter()).unwrap(), "f1f8f4bf413b16ad135722aa4591043e");
    }
}
