//! Writes the outputs that `finish` and `break-merge` share: the scaffolds' sequences, how they are made, and why.
//! `headers` names them.

mod headers;

use std::path::PathBuf;

use super::run::Run;
use crate::assembly::graph::{Link, Oriented};
use crate::error::Result;
use crate::io::agp::{self, Component};
use crate::io::fasta::SequenceWriter;
use crate::io::gfa::{self, GfaSegment};
use crate::io::output::{self, Output, OutputGroup};
use crate::report::variant_name;
use crate::scaffold::{Account, Action, Piece, ScaffoldOutcome};
use crate::seq::{decode, name_in, reverse_letters, strand_sign};
use crate::stream::Genome;
use headers::{NameGenerator, headers};

const DECISION_COLUMNS: &str = "action\treason\tcontig\tstart\tend\tstrand\tother\tother_start\tother_end\tother_strand\t\
                                distance\treads\treads_against\tclass\tread_names\n";

#[derive(clap::Args)]
pub struct ScaffoldFiles {
    /// Write how each sequence is made of contigs and gap fills, as AGP
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    agp: Option<PathBuf>,
    /// Write the gap fills that the AGP names, as FASTA
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    fills: Option<PathBuf>,
    /// Write each join made or declined and each base left out, with reads and reason, as TSV
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    decisions: Option<PathBuf>,
    /// Write the sequences with the joins that were declined
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    gfa: Option<PathBuf>,
}

impl ScaffoldFiles {
    fn all(&self) -> [&Option<PathBuf>; 4] {
        [&self.agp, &self.fills, &self.decisions, &self.gfa]
    }

    pub fn paths(&self) -> impl Iterator<Item = &PathBuf> {
        self.all().into_iter().flatten()
    }

    pub fn create(&self, outputs: &OutputGroup) -> Result<Vec<Option<Output>>> {
        self.all().into_iter().map(|path| outputs.optional(path)).collect()
    }
}

pub fn log_reads(run: &Run, (reads, n50): (usize, usize), error_rate: Option<f64>, depth: f64) {
    let errors = error_rate.map_or(String::new(), |rate| format!(", {:.2}% errors", 100.0 * rate));
    run.log(format!("{reads} reads with an N50 of {n50}{errors}, depth {depth:.1}"));
}

pub fn log_joins(run: &Run, account: &Account) {
    let [joined, closed, filled, dropped] =
        [Action::Joined, Action::Closed, Action::Filled, Action::Dropped].map(|it| account.count(it));
    run.log(format!("{joined} joins, {closed} circles closed, {filled} gaps filled, {dropped} contigs dropped"));
    let Account { before, after, .. } = account;
    run.log(format!(
        "from {} contigs with an N50 of {} to {} with {}",
        before.contig_count, before.n50, after.contig_count, after.n50
    ));
}

/// A run's scaffolds, named and ready to be written.
pub struct Scaffolds<'a> {
    contigs: &'a Genome,
    outcome: &'a ScaffoldOutcome,
    headers: Vec<Vec<u8>>,
    /// The name of each gap fill, in the order in which they are written.
    fill_names: Vec<Vec<u8>>,
}

impl<'a> Scaffolds<'a> {
    /// Names the scaffolds and fills. With `states_depth`, the contigs that keep their headers gain their depths too.
    pub fn new(contigs: &'a Genome, outcome: &'a ScaffoldOutcome, states_depth: bool) -> Self {
        let mut names = NameGenerator::new(contigs.contigs());
        let headers = headers(contigs.contigs(), outcome, &mut names, states_depth);
        let fill_names = outcome.draft.fills().map(|_| names.next(b"fill")).collect();
        Self { contigs, outcome, headers, fill_names }
    }

    /// Writes every output that was asked for. `records` holds those of `--agp`, `--fills`, `--decisions` and `--gfa`,
    /// in that order.
    pub fn write(&self, fasta: Option<Output>, records: Vec<Option<Output>>) -> Result<Vec<output::Finished>> {
        let writers = [Self::fasta, Self::agp, Self::fills, Self::decisions, Self::gfa];
        let outputs = [fasta].into_iter().chain(records);
        writers.into_iter().zip(outputs).filter_map(|(write, output)| Some(write(self, output?))).collect()
    }

    fn letters(&self, piece: &Piece) -> Result<Vec<u8>> {
        if self.outcome.draft.is_fill(piece) {
            return Ok(decode(&self.outcome.draft.spell(std::slice::from_ref(piece))));
        }
        let letters = self.contigs.letters(piece.source, piece.range.clone())?;
        Ok(if piece.is_reverse { reverse_letters(&letters) } else { letters })
    }

    fn fasta(&self, output: Output) -> Result<output::Finished> {
        let mut writer = SequenceWriter::new(output, false);
        for (header, scaffold) in self.headers.iter().zip(&self.outcome.draft.scaffolds) {
            writer.begin(header)?;
            scaffold.pieces.iter().try_for_each(|piece| writer.extend(&self.letters(piece)?, &[]))?;
        }
        writer.finish()
    }

    fn fills(&self, output: Output) -> Result<output::Finished> {
        let (draft, mut writer) = (&self.outcome.draft, SequenceWriter::new(output, false));
        for (name, piece) in self.fill_names.iter().zip(draft.fills()) {
            writer.begin(name)?;
            writer.extend(&self.letters(piece)?, &[])?;
        }
        writer.finish()
    }

    /// Returns four cells for a piece: its contig's name, its first and last base counted from 1, and its strand.
    fn cells(&self, piece: Option<&Piece>) -> Vec<u8> {
        match piece.and_then(|piece| Some((piece, self.contigs.contigs().get(piece.source)?))) {
            Some((it, contig)) => [
                contig.name(),
                format!("\t{}\t{}\t{}", it.range.start + 1, it.range.end, strand_sign(it.is_reverse)).as_bytes(),
            ]
            .concat(),
            None => b".\t.\t.\t.".into(),
        }
    }

    fn agp(&self, output: Output) -> Result<output::Finished> {
        let (draft, mut fill_names) = (&self.outcome.draft, self.fill_names.iter());
        let mut component = |piece: &Piece| match draft.is_fill(piece).then(|| fill_names.next()).flatten() {
            Some(name) => Component { name, range: 0..piece.range.len(), is_reverse: false },
            None => {
                let name = self.contigs.contigs()[piece.source].name();
                Component { name, range: piece.range.clone(), is_reverse: piece.is_reverse }
            }
        };
        let components = draft.scaffolds.iter().map(|scaffold| scaffold.pieces.iter().map(&mut component).collect());
        agp::write(output, self.headers.iter().map(|header| name_in(header)).zip(components))
    }

    fn decisions(&self, mut output: Output) -> Result<output::Finished> {
        output.write(DECISION_COLUMNS.as_bytes())?;
        for it in &self.outcome.decisions {
            let names =
                Vec::from_iter(it.reads.iter().filter_map(|read| self.outcome.read_names.get(read).map(Vec::as_slice)));
            let distance = it.distance.map_or(".".into(), |distance| distance.to_string());
            let cells = [
                format!("{}\t{}", variant_name(it.action), variant_name(it.reason)).into(),
                self.cells(Some(&it.first)),
                self.cells(it.second.as_ref()),
                format!("{distance}\t{}\t{}\t{}", it.reads.len(), it.reads_against, variant_name(it.class)).into(),
                // Spaces separate the names, since no name holds one.
                if names.is_empty() { b".".into() } else { names.join(&b' ') },
            ];
            output.write(&[cells.join(&b'\t'), b"\n".into()].concat())?;
        }
        output.finish()
    }

    fn gfa(&self, output: Output) -> Result<output::Finished> {
        let ScaffoldOutcome { draft, open_ends, .. } = self.outcome;
        let names = Vec::from_iter(self.headers.iter().map(|header| String::from_utf8_lossy(name_in(header))));
        let bases = Vec::from_iter(draft.scaffolds.iter().map(|scaffold| draft.spell(&scaffold.pieces)));
        let depth = |id: usize| (10.0 * open_ends.depths[id]).round() / 10.0;
        let segments = Vec::from_iter((0..bases.len()).map(|id| GfaSegment {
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
        gfa::write(output, &segments, &links, &open_ends.jumps)
    }
}
