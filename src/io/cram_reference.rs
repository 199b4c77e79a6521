//! The bases that a CRAM file is decoded against, as the indexed FASTA file that htslib wants.

use std::io::{BufWriter, Write};
use std::path::PathBuf;

use super::temp_files::TempFolder;
use crate::error::{At, Result};
use crate::seq::Contig;
use crate::stream::Genome;

const PLACE: &str = "a copy of the reference in TMPDIR";

/// What stands for one of the contigs in a CRAM file's header.
#[derive(Clone, Copy, PartialEq)]
pub enum Bases {
    /// A contig of the genome, which has the MD5 that the header states.
    Verified(usize),
    /// A contig of the genome, for which the header states no MD5.
    Unverified(usize),
    /// The reads on it will be passed over, so they may be decoded against anything.
    Unwanted,
    Lacking,
}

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
    /// `bases` has an entry for each of the `listed` contigs.
    pub fn write(listed: &[Contig], bases: &[Bases], genome: &Genome) -> Result<Self> {
        let is_verified = !bases.iter().any(|bases| matches!(bases, Bases::Unverified(_)));
        let has_blanks = is_verified && bases.contains(&Bases::Unwanted);
        let folder = TempFolder::new().at(PLACE)?;
        let (fasta, file) = folder.create("reference.fa").at(PLACE)?;
        let mut index = BufWriter::new(folder.create("reference.fa.fai").at(PLACE)?.1);

        // The index alone names the contigs. The blanks share one hole at the file's end, which takes no space.
        let header = b">contigs\n";
        (&file).write_all(header).at(PLACE)?;
        let supplied = listed.iter().zip(bases).filter(|it| matches!(it.1, Bases::Verified(_) | Bases::Unverified(_)));
        let hole = header.len() + supplied.map(|(contig, _)| contig.length).sum::<usize>();
        let (mut written, mut longest_blank, mut lacking) = (header.len(), 0, Vec::new());
        for (contig, bases) in listed.iter().zip(bases) {
            let length = contig.length;
            let offset = match *bases {
                Bases::Verified(ours) | Bases::Unverified(ours) => {
                    genome.pieces(ours).try_for_each(|piece| (&file).write_all(&piece?).at(PLACE))?;
                    written += length;
                    written - length
                }
                Bases::Unwanted if has_blanks => {
                    longest_blank = longest_blank.max(length);
                    hole
                }
                Bases::Unwanted | Bases::Lacking => {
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
