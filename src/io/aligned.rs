//! A sample in its reference's coordinates, which `consensus --aligned` writes and `compare` reads.
//!
//! It is one FASTA record with the contigs end to end, so that the files of several samples together are a multiple
//! alignment. Its header has the sample's name, a checksum of the reference, and the stretches that the record holds:
//! `>S1 reference_md5=... chr:1-2000 plasmid:1-300`.

use std::ops::Range;
use std::path::{Path, PathBuf};

use super::cram_reference::md5;
use super::fasta::{self, MAX_CONTIG_LENGTH, SequenceWriter};
use super::input::Input;
use super::lines::Lines;
use super::names::ContigNames;
use super::output::{Finished, Output};
use super::{bed, error_at, quoted};
use crate::error::{Error, Result};
use crate::polish::{LARGE_GAP, Masking, Stretch};
use crate::seq::{Contig, Locus, base_set, decode, encode, name_in};
use crate::stream::{BATCH_BYTES, Genome};
use crate::tools::compare::Samples;

/// The name of a sample that was given none.
pub const UNNAMED: &str = "sample";

const CHECKSUM_KEY: &str = "reference_md5=";

pub struct AlignedWriter<'a> {
    sequence: SequenceWriter,
    genome: &'a Genome,
    sample: String,
    /// Whether the record holds only the locus that is called. Otherwise it holds every contig, called or not.
    is_region: bool,
    /// The first contig that has not been begun, once the header is written.
    next_contig: Option<usize>,
}

impl<'a> AlignedWriter<'a> {
    pub fn new(output: Output, genome: &'a Genome, sample: &str, is_region: bool) -> Self {
        let (sequence, sample) = (SequenceWriter::new(output, false), sample.replace(char::is_whitespace, "_"));
        Self { sequence, genome, sample, is_region, next_contig: None }
    }

    fn write_header(&mut self, region: Option<&Locus>) -> Result<()> {
        let contigs = self.genome.contigs();
        let checksum = md5((0..contigs.len()).flat_map(|contig| self.genome.pieces(contig)))?;
        let mut header = format!("{} {CHECKSUM_KEY}{checksum}", self.sample).into_bytes();
        let whole = contigs.iter().enumerate().map(|(contig, it)| Locus { contig, range: 0..it.length });
        for Locus { contig, range } in region.map_or_else(|| whole.collect(), |region| vec![region.clone()]) {
            header.extend(
                [b" ", contigs[contig].name(), format!(":{}-{}", range.start + 1, range.end).as_bytes()].concat(),
            );
        }
        self.sequence.begin(&header)
    }

    /// Writes the header if it is due, and `N` for the contigs before `contig` that have no calls.
    fn skip_to(&mut self, contig: usize, region: Option<&Locus>) -> Result<()> {
        if self.next_contig.is_none() {
            self.write_header(region)?;
        }
        let skipped =
            self.genome.contigs().get(self.next_contig.replace(contig + 1).unwrap_or(0)..contig).unwrap_or_default();
        let missing = if self.is_region { 0 } else { skipped.iter().map(|it| it.length).sum() };
        (0..missing)
            .step_by(BATCH_BYTES)
            .try_for_each(|done| self.sequence.extend(&vec![b'N'; BATCH_BYTES.min(missing - done)], &[]))
    }

    pub fn write(&mut self, Stretch { locus, range, edits, positions, .. }: &Stretch) -> Result<()> {
        self.skip_to(locus.contig, self.is_region.then_some(locus))?;
        let mut letters = decode(&encode(&self.genome.letters(locus.contig, range.clone())?));
        for edit in edits {
            let own = &mut letters[edit.start - range.start..edit.end - range.start];
            match edit.bases.len() {
                0 => own.fill(b'-'),
                length if length == own.len() && length < LARGE_GAP => own.copy_from_slice(&decode(&edit.bases)),
                // Which new base stands for which old one is a guess, and guesses would count as SNPs.
                _ => own.fill(b'N'),
            }
        }
        letters
            .iter_mut()
            .zip(positions)
            .filter(|(_, it)| it.masking != Masking::Called)
            .for_each(|(letter, _)| *letter = b'N');
        self.sequence.extend(&letters, &[])
    }

    pub fn finish(mut self) -> Result<Finished> {
        self.skip_to(self.genome.contigs().len(), None)?;
        self.sequence.finish()
    }
}

/// What a header says of the reference.
pub struct Layout {
    checksum: String,
    /// The stretches in the record's order, each with its contig's name.
    stretches: Vec<(String, Range<usize>)>,
}

impl Layout {
    fn parse(header: &str) -> Option<Self> {
        let mut words = header.split_whitespace().skip(1).skip_while(|word| !word.starts_with(CHECKSUM_KEY));
        let checksum = words.next()?[CHECKSUM_KEY.len()..].to_ascii_lowercase();
        let stretch = |word: &str| {
            let (name, (first, last)) =
                word.rsplit_once(':').and_then(|(name, span)| Some((name, span.split_once('-')?)))?;
            let range = first.parse::<usize>().ok()?.checked_sub(1)?..last.parse().ok()?;
            (range.start <= range.end && range.end <= MAX_CONTIG_LENGTH).then(|| (name.to_string(), range))
        };
        let mut stretches = Vec::from_iter(words.map_while(stretch));
        // A contig that was called in parts equals one that was called whole.
        stretches.dedup_by(|next, kept| {
            let goes_on = next.0 == kept.0 && next.1.start == kept.1.end;
            kept.1.end = if goes_on { next.1.end } else { kept.1.end };
            goes_on
        });
        stretches.retain(|(_, range)| !range.is_empty());
        Some(Self { checksum, stretches })
    }

    fn ranges(&self) -> impl Iterator<Item = &Range<usize>> {
        self.stretches.iter().map(|it| &it.1)
    }

    /// Reads a BED file of the reference, and returns the columns of the alignment that it covers.
    pub fn columns_in(&self, path: &Path) -> Result<Vec<Range<usize>>> {
        // A record of a region does not tell how far its contig goes on.
        let contigs = Vec::from_iter(
            self.stretches.iter().map(|it| Contig { header: it.0.clone().into(), length: MAX_CONTIG_LENGTH }),
        );
        let names = ContigNames::new(&contigs);
        let (masks, mut columns, mut offset) = (bed::union(&bed::read(path, &names)?, contigs.len()), Vec::new(), 0);
        for (name, own) in &self.stretches {
            let column = |position: usize| offset + position.clamp(own.start, own.end) - own.start;
            let ranges = names.find(name.as_bytes()).into_iter().flat_map(|contig| &masks[contig]);
            columns.extend(ranges.map(|range| column(range.start)..column(range.end)));
            offset += own.len();
        }
        Ok(columns)
    }
}

/// Returns a sample's name: that in its header, or its file's if it was given none.
fn sample_name(header: &[u8], input: Option<&Path>) -> String {
    let file = input.and_then(Path::file_name).map(|name| name.to_string_lossy().replace(char::is_whitespace, "_"));
    let endings = [".gz", ".bgz", ".bz2", ".xz", ".zst", ".fasta", ".fna", ".fa", ".aln", ".aligned"];
    let stem = file.as_deref().map(|name| {
        let lower = name.to_ascii_lowercase();
        &name[..endings.iter().fold(&lower[..], |name, ending| name.strip_suffix(ending).unwrap_or(name)).len()]
    });
    let own = String::from_utf8_lossy(name_in(header));
    stem.filter(|stem| own == UNNAMED && !stem.is_empty()).unwrap_or(&own).into()
}

fn read_letters(lines: &mut Lines, letters: &mut Vec<u8>) -> Result<()> {
    letters.clear();
    fasta::each_piece(lines, |piece| {
        let from = letters.len();
        letters.extend_from_slice(piece);
        if letters.len() > MAX_CONTIG_LENGTH {
            return Err(format!("a sample may have at most {MAX_CONTIG_LENGTH} bases"));
        } else if piece.iter().fold(true, |is_plain, &letter| is_plain & (base_set(letter) != 0)) {
            return Ok(());
        }
        // Other programs also mark missing bases with these.
        letters[from..].iter_mut().filter(|letter| b"-?Xx".contains(letter)).for_each(|letter| *letter = b'N');
        fasta::tidy_letters(letters, from)
    })
}

/// Reads the samples of these files, and checks that they have one reference. Returns its layout, if any header has it.
pub fn read(paths: &[PathBuf]) -> Result<(Samples, Option<Layout>)> {
    let (mut samples, mut letters) = (Samples::default(), Vec::new());
    let (mut first_layout, mut places) = (None::<(Layout, String)>, std::collections::HashMap::new());
    for path in paths {
        let input = Input::open(path)?;
        let (file, mut lines, before) = (input.path.clone(), Lines::new(input)?, samples.count());
        while let Some(header) = fasta::next_header(&mut lines)? {
            let (label, line, name) = (lines.label.clone(), lines.number, sample_name(&header, file.as_deref()));
            let refuse =
                |problem: String| Err(error_at(&label, line, format!("{} {problem}", quoted(name.as_bytes()))));
            read_letters(&mut lines, &mut letters)?;
            let (layout, length) = (Layout::parse(&String::from_utf8_lossy(&header)), letters.len());
            let stated = layout.as_ref().map_or(length, |it| it.ranges().map(Range::len).sum());
            if stated != length {
                return refuse(format!("has {length} bases, but its header says {stated}; is the file truncated?"));
            } else if let (Some(own), Some((first, file))) = (&layout, &first_layout)
                && (own.checksum != first.checksum || !own.ranges().eq(first.ranges()))
            {
                let what = if own.checksum == first.checksum { "region of the reference" } else { "reference" };
                return refuse(format!("was called against another {what} than {file}; call all against one"));
            } else if let Some(expected) = samples.length().filter(|&expected| expected != length) {
                return refuse(format!(
                    "has {length} bases, and the samples before it {expected}; give the files of consensus --aligned, \
                     all from one reference"
                ));
            } else if let Some(earlier) = places.insert(name.clone(), label.clone()) {
                return refuse(format!("is also the name of a sample in {earlier}; give each its own --sample"));
            }
            samples.push(name, &letters, layout.is_some())?;
            first_layout = first_layout.or(layout.map(|layout| (layout, label)));
        }
        if samples.count() == before {
            return Err(Error::input(lines.label, "the file holds no sequence"));
        }
    }
    Ok((samples, first_layout.map(|it| it.0)))
}
