//! Writes scaffolds: their letters, how they are made, and why.

use std::collections::HashSet;

use serde::Serialize;

use crate::error::Result;
use crate::graph::{Link, Oriented};
use crate::io::fasta::SequenceWriter;
use crate::io::gfa::{self, Segment};
use crate::io::output::{self, Output};
use crate::scaffold::{Decision, Piece, Scaffold};
use crate::seq::{Contig, decode, name_in, reverse_letters};
use crate::stream::Genome;
use crate::tools::finish::Finished;

const DECISION_COLUMNS: &str = "action\treason\tcontig\tstart\tend\tstrand\tother\tother_start\tother_end\tother_strand\t\
                                distance\treads\treads_against\tclass\tread_names\n";

pub struct Scaffolds<'a> {
    contigs: &'a Genome,
    finished: &'a Finished,
    headers: Vec<Vec<u8>>,
    /// For each fill, in the order in which they are written.
    fill_names: Vec<String>,
}

/// As in the report.
fn word(value: impl Serialize) -> String {
    serde_json::to_value(value).ok().and_then(|value| value.as_str().map(String::from)).unwrap_or(".".into())
}

fn sign(piece: &Piece) -> char {
    if piece.is_reverse { '-' } else { '+' }
}

/// A contig's header, with what it says of its length and shape still true.
fn updated(contig: &Contig, length: usize, is_circle: bool) -> Vec<u8> {
    const LINEAR_MARKS: [&str; 5] =
        ["circular=false", "circular=no", "circular=n", "topology=linear", "suggestcircular=no"];
    let (is_closed, old_length) = (is_circle && !contig.is_circular(), format!("length={}", contig.length));
    let is_outdated =
        |word: &[u8]| is_closed && LINEAR_MARKS.iter().any(|mark| word.eq_ignore_ascii_case(mark.as_bytes()));
    let renewed =
        |word: &[u8]| if word == old_length.as_bytes() { format!("length={length}").into() } else { word.to_vec() };
    let comment = contig.header[contig.name().len()..].split(|&byte| byte == b' ').filter(|word| !is_outdated(word));
    let comment = Vec::from_iter(comment.map(renewed).chain(is_closed.then(|| b"circular=true".into())));
    [contig.name(), &comment.join(&b' ')].concat()
}

impl<'a> Scaffolds<'a> {
    pub fn new(contigs: &'a Genome, finished: &'a Finished) -> Self {
        let (draft, taken) =
            (&finished.draft, HashSet::<&[u8]>::from_iter(contigs.contigs().iter().map(|it| it.name())));
        let unused = |stem: &'static str| {
            (1..).map(move |number| format!("{stem}_{number}")).filter(|it| !taken.contains(it.as_bytes()))
        };
        let joined = HashSet::<usize>::from_iter(draft.decisions.iter().filter_map(Decision::joined_contigs).flatten());
        let mut new_names = unused("joined");
        let header = |scaffold: &Scaffold| {
            let chief = draft.chief(&scaffold.pieces).source;
            let is_own = !scaffold.pieces.iter().any(|piece| joined.contains(&piece.source));
            let length = scaffold.length();
            if let Some(contig) = contigs.contigs().get(chief).filter(|_| is_own) {
                return updated(contig, length, scaffold.is_circle);
            }
            let depth = finished
                .depths
                .get(chief)
                .copied()
                .flatten()
                .map_or(String::new(), |depth| format!(" depth={depth:.1}"));
            format!("{} length={length}{depth} circular={}", new_names.next().unwrap_or_default(), scaffold.is_circle)
                .into()
        };
        let fills = draft.fills().count();
        let (headers, fill_names) =
            (draft.scaffolds.iter().map(header).collect(), unused("fill").take(fills).collect());
        Self { contigs, finished, headers, fill_names }
    }

    fn letters(&self, piece: &Piece) -> Result<Vec<u8>> {
        if self.finished.draft.is_fill(piece) {
            return Ok(decode(&self.finished.draft.spell(std::slice::from_ref(piece))));
        }
        let letters = self.contigs.letters(piece.source, piece.range.clone())?;
        Ok(if piece.is_reverse { reverse_letters(&letters) } else { letters })
    }

    pub fn fasta(&self, output: Output) -> Result<output::Finished> {
        let mut writer = SequenceWriter::new(output, false);
        for (header, scaffold) in self.headers.iter().zip(&self.finished.draft.scaffolds) {
            writer.begin(header)?;
            scaffold.pieces.iter().try_for_each(|piece| writer.extend(&self.letters(piece)?, &[]))?;
        }
        writer.finish()
    }

    pub fn fills(&self, output: Output) -> Result<output::Finished> {
        let (draft, mut writer) = (&self.finished.draft, SequenceWriter::new(output, false));
        for (name, piece) in self.fill_names.iter().zip(draft.fills()) {
            writer.begin(name.as_bytes())?;
            writer.extend(&self.letters(piece)?, &[])?;
        }
        writer.finish()
    }

    /// Its name, and its first and last base counted from 1, with its strand.
    fn cells(&self, piece: Option<&Piece>) -> Vec<u8> {
        match piece.and_then(|piece| Some((piece, self.contigs.contigs().get(piece.source)?))) {
            Some((it, contig)) => {
                [contig.name(), format!("\t{}\t{}\t{}", it.range.start + 1, it.range.end, sign(it)).as_bytes()].concat()
            }
            None => b".\t.\t.\t.".into(),
        }
    }

    pub fn agp(&self, mut output: Output) -> Result<output::Finished> {
        let (draft, mut fill_names) = (&self.finished.draft, self.fill_names.iter());
        output.write(b"##agp-version\t2.1\n")?;
        for (header, scaffold) in self.headers.iter().zip(&draft.scaffolds) {
            let mut end = 0;
            for (piece, number) in scaffold.pieces.iter().filter(|piece| !piece.range.is_empty()).zip(1..) {
                let component = match draft.is_fill(piece).then(|| fill_names.next()).flatten() {
                    Some(name) => format!("{name}\t1\t{}\t+", piece.range.len()).into(),
                    None => self.cells(Some(piece)),
                };
                let place = format!("\t{}\t{}\t{number}\tW\t", end + 1, end + piece.range.len());
                output.write(&[name_in(header), place.as_bytes(), &component, b"\n"].concat())?;
                end += piece.range.len();
            }
        }
        output.finish()
    }

    pub fn decisions(&self, mut output: Output) -> Result<output::Finished> {
        output.write(DECISION_COLUMNS.as_bytes())?;
        for it in &self.finished.decisions {
            let names = Vec::from_iter(
                it.reads.iter().filter_map(|read| self.finished.read_names.get(read).map(Vec::as_slice)),
            );
            let distance = it.distance.map_or(".".into(), |distance| distance.to_string());
            let cells = [
                format!("{}\t{}", word(it.action), word(it.reason)).into(),
                self.cells(Some(&it.first)),
                self.cells(it.second.as_ref()),
                format!("{distance}\t{}\t{}\t{}", it.reads.len(), it.reads_against, word(it.class)).into(),
                // No name holds a space.
                if names.is_empty() { b".".into() } else { names.join(&b' ') },
            ];
            output.write(&[cells.join(&b'\t'), b"\n".into()].concat())?;
        }
        output.finish()
    }

    pub fn gfa(&self, output: Output) -> Result<output::Finished> {
        let Finished { draft, standstill, .. } = self.finished;
        let names = Vec::from_iter(self.headers.iter().map(|header| String::from_utf8_lossy(name_in(header))));
        let bases = Vec::from_iter(draft.scaffolds.iter().map(|scaffold| draft.spell(&scaffold.pieces)));
        let depth = |id: usize| (10.0 * standstill.depths[id]).round() / 10.0;
        let segments = Vec::from_iter((0..bases.len()).map(|id| Segment {
            name: &names[id],
            bases: &bases[id],
            depth: depth(id),
            copies: 1,
            overlap: 0,
        }));
        let circles = (0..bases.len()).filter(|&id| draft.scaffolds[id].is_circle);
        let links = Vec::from_iter(
            circles.map(|id| (Link(Oriented::new(id, false), Oriented::new(id, false)), depth(id) as usize)),
        );
        gfa::write(output, &segments, &links, &standstill.jumps)
    }
}
