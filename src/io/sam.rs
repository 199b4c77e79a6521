//! Writes alignments as SAM or BAM, for `consensus --bam` and `simulate reads --truth`. `checks` vets such files when
//! they are read.

pub(super) mod checks;

use std::io::Write;
use std::path::Path;

use super::output::{Finished, Output, OutputGroup, format_extension};
use crate::align::{Alignment, Op, OpKind};
use crate::error::{Error, Result};
use crate::seq::{Contig, UNKNOWN, decode};
use crate::stats::NO_QUALITY;

/// The longest read name that is written. BAM stores a name's length, with its final zero, in one byte.
const MAX_NAME_BYTES: usize = 254;

fn sequence_line(contig: &Contig) -> Vec<u8> {
    [b"@SQ\tSN:", contig.name(), format!("\tLN:{}\n", contig.length).as_bytes()].concat()
}

/// Writes BAM if the file's name ends in `.bam`, and SAM otherwise.
pub struct AlignmentWriter<'a> {
    output: Output,
    contigs: &'a [Contig],
    /// For BAM, each contig's index in the header. The header lists no empty contig, as SAM forbids `LN:0`.
    numbers: Option<Vec<u32>>,
}

impl<'a> AlignmentWriter<'a> {
    pub fn create(outputs: &OutputGroup, path: &Path, contigs: &'a [Contig], sorted: bool) -> Result<Self> {
        let extension = format_extension(path);
        if extension == "cram" {
            return Err(Error::Usage(format!(
                "{}: alignments can be written as .sam or .bam, not as CRAM",
                path.display()
            )));
        }
        let mut header = format!("@HD\tVN:1.6\tSO:{}\n", if sorted { "coordinate" } else { "unsorted" }).into_bytes();
        let listed = || contigs.iter().filter(|contig| contig.length > 0);
        listed().for_each(|contig| header.extend(sequence_line(contig)));
        header.extend(concat!("@PG\tID:basewise\tPN:basewise\tVN:", env!("CARGO_PKG_VERSION"), "\n").as_bytes());
        let binary = extension == "bam";
        if binary {
            let number = |count: usize| (count as u32).to_le_bytes();
            header = [b"BAM\x01", &number(header.len())[..], &header, &number(listed().count())].concat();
            for contig in listed() {
                header
                    .extend([&number(contig.name().len() + 1), contig.name(), b"\0", &number(contig.length)].concat());
            }
        }
        let mut output = outputs.create(path)?;
        output.write(&header)?;
        let count = |before: &mut u32, it: &Contig| Some(std::mem::replace(before, *before + u32::from(it.length > 0)));
        Ok(Self { output, contigs, numbers: binary.then(|| contigs.iter().scan(0, count).collect()) })
    }

    pub fn write(&mut self, read: &Alignment) -> Result<()> {
        // A line that starts with "@" would belong to the header, so those are dropped from the name's start.
        let marks = read.name().iter().take_while(|&&byte| byte == b'@').count();
        let name = match &read.name()[marks..] {
            [] => b"*",
            name => &name[..name.len().min(MAX_NAME_BYTES)],
        };
        let record = match &self.numbers {
            Some(numbers) => binary_record(read, name, numbers),
            None => self.text_record(read, name),
        };
        self.output.write(&record)
    }

    fn text_record(&self, read: &Alignment, name: &[u8]) -> Vec<u8> {
        let name_of = |contig: u32| self.contigs.get(contig as usize).map(Contig::name);
        let place = |contig: Option<&[u8]>, start: u32| match contig {
            Some(contig) => [contig, format!("\t{}", start + 1).as_bytes()].concat(),
            None => b"*\t0".to_vec(),
        };
        let (flags, mate) = read.sam_fields();
        let mate_contig = name_of(mate.contig).map(|it| if mate.contig == read.contig { b"=" } else { it });
        let mut cigar = Vec::new();
        read.ops()
            .iter()
            .for_each(|op| _ = write!(cigar, "{}{}", op.len(), char::from(b"MIDNSHP=X"[op.0 as usize & 15])));
        let qualities =
            read.qualities().iter().take_while(|&&quality| quality != NO_QUALITY).map(|quality| quality + b'!');
        let mut fields = vec![
            name.to_vec(),
            flags.0.to_string().into_bytes(),
            place(name_of(read.contig), read.start),
            read.mapping_quality.to_string().into_bytes(),
            cigar,
            place(mate_contig, mate.start),
            mate.template_length.to_string().into_bytes(),
            decode(read.bases()),
            qualities.collect(),
        ];
        fields.iter_mut().filter(|field| field.is_empty()).for_each(|field| field.push(b'*'));
        fields.extend((read.placements > 1).then(|| format!("NH:i:{}", read.placements).into_bytes()));
        [fields.join(&b'\t'), vec![b'\n']].concat()
    }

    pub fn finish(self) -> Result<Finished> {
        self.output.finish()
    }
}

fn binary_record(read: &Alignment, name: &[u8], numbers: &[u32]) -> Vec<u8> {
    let (flags, mate) = read.sam_fields();
    let number = |contig: u32| numbers.get(contig as usize).copied().unwrap_or(Alignment::NOWHERE);
    let start = |contig: u32, start: u32| if contig == Alignment::NOWHERE { u32::MAX } else { start };
    let length = read.bases().len();
    // A CIGAR too long for its 16-bit count moves to the CG tag, and a stand-in takes its place.
    let stand_in =
        [Op::new(OpKind::SoftClip, length), Op::new(OpKind::Skip, read.end.saturating_sub(read.start) as usize)];
    let ops = if read.ops().len() > usize::from(u16::MAX) { &stand_in } else { read.ops() };
    let words = [
        number(read.contig),
        start(read.contig, read.start),
        bin(read) << 16 | u32::from(read.mapping_quality) << 8 | (name.len() as u32 + 1),
        u32::from(flags.0) << 16 | ops.len() as u32,
        length as u32,
        number(mate.contig),
        start(mate.contig, mate.start),
        mate.template_length as u32,
    ];
    let mut record: Vec<u8> = [0].iter().chain(&words).flat_map(|word| word.to_le_bytes()).collect();
    record.extend(name.iter().chain(&[0]));
    record.extend(ops.iter().flat_map(|op| op.0.to_le_bytes()));
    let code = |base: &u8| if *base == UNKNOWN { 15 } else { 1 << base };
    record.extend(read.bases().chunks(2).map(|pair| code(&pair[0]) << 4 | pair.get(1).map_or(0, code)));
    record.extend(read.qualities().iter().map(|&quality| if quality == NO_QUALITY { u8::MAX } else { quality }));
    if read.placements > 1 {
        record.extend([b'N', b'H', b'C', read.placements]);
    }
    if ops.len() < read.ops().len() {
        record.extend(b"CGBI".iter().chain(&(read.ops().len() as u32).to_le_bytes()));
        record.extend(read.ops().iter().flat_map(|op| op.0.to_le_bytes()));
    }
    let size = record.len() as u32 - 4;
    record[..4].copy_from_slice(&size.to_le_bytes());
    record
}

/// Returns the smallest bin of BAM's index that holds the read.
fn bin(read: &Alignment) -> u32 {
    const UNPLACED: u32 = 4680;
    let last = read.end.saturating_sub(1).max(read.start);
    let level = [14, 17, 20, 23, 26].into_iter().find(|shift| read.start >> shift == last >> shift);
    let bin = level.map_or(0, |shift| ((1 << (29 - shift)) - 1) / 7 + (read.start >> shift));
    if read.contig == Alignment::NOWHERE { UNPLACED } else { bin & 0xffff }
}
