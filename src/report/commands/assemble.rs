//! The headlines and figures of `assemble`: its replicons, the graph, why its contigs end, their depths, and the scores
//! of `--score`.

use super::{Reportable, assembly_graph};
use crate::report::axis::Scale::Log;
use crate::report::chart::{Chart, Shape, or_nan};
use crate::report::headlines::{Headline, number, percent};
use crate::report::labels::{brief, grouped};
use crate::report::markup::{BLUE, Figure, GREEN, ORANGE};
use crate::report::rows::{self, BarRow};
use crate::tools::assemble::{ContigEnd, ContigSummary, Score, Summary};
use crate::tools::first_few;

impl Reportable for Summary {
    fn headlines(&self) -> Vec<Option<Headline>> {
        vec![
            number("length", "Length", self.length as f64),
            number("contig_count", "Contigs", self.contig_count as f64),
            number("circles", "Circles", self.circles as f64),
            number("expected_errors", "Expected errors", self.expected_errors),
            number("n50", "N50", self.n50 as f64),
            number("depth", "Depth", self.depth),
            percent("error_rate", "Read errors", self.error_rate),
            percent("assembled_share", "Reads assembled", self.assembled_share),
        ]
    }

    fn finding(&self) -> Option<String> {
        let (circles, open): (Vec<_>, Vec<_>) =
            self.contigs.iter().filter(|it| it.in_fasta).partition(|it| it.circular);
        let named = |it: &&ContigSummary| {
            format!("{} ({} bases, copy number {})", it.name, grouped(it.length as u64), brief(it.copy_number, 2))
        };
        let complete = match circles.len() {
            0 => "No replicon is closed.".into(),
            _ => format!("Complete: {}.", first_few(&Vec::from_iter(circles.iter().map(named)))),
        };
        let open = match open.iter().map(|it| it.length as u64).sum() {
            0 => String::new(),
            bases => format!(" Linear or unfinished: {} bases in {} contig(s).", grouped(bases), open.len()),
        };
        let errors = self.expected_errors.map_or(String::new(), |it| format!(" About {it:.1} errors are expected."));
        (!self.contigs.is_empty()).then(|| complete + &open + &errors)
    }

    fn figures(&self) -> Vec<Option<Figure>> {
        vec![
            replicons(self),
            assembly_graph::figure(&self.contigs, &self.links),
            contig_ends(&self.contigs),
            depth_by_length(&self.contigs),
            scores(&self.scores),
        ]
    }
}

fn replicons(summary: &Summary) -> Option<Figure> {
    /// Beyond the circles, a draft's longest contigs say enough.
    const MAX_OPEN: usize = 10;
    let row = |(_, it): (usize, &ContigSummary)| {
        let state = it.start_gene.as_ref().map(|gene| format!("complete, from {gene}"));
        let state = state.unwrap_or(if it.circular { "complete" } else { "not closed" }.into());
        let errors = it.expected_errors.map_or(String::new(), |it| format!("; {it:.1} errors expected"));
        let organism = if summary.organisms.len() > 1 { format!(", organism {}", it.organism) } else { String::new() };
        BarRow {
            label: format!("{}, {} bases{organism}", it.name, grouped(it.length as u64)),
            values: if it.circular { vec![it.copy_number] } else { vec![0.0, it.copy_number] },
            note: format!("{}×; {state}{errors}", brief(it.copy_number, 2)),
        }
    };
    let shown =
        summary.contigs.iter().enumerate().filter(|(number, it)| it.in_fasta && (it.circular || *number < MAX_OPEN));
    rows::figure(
        "Replicons and their copy numbers",
        &[(GREEN, "circle"), (BLUE, "linear contig")],
        &Vec::from_iter(shown.map(row)),
        "Depth over that of the organism's longest contig. Shown are the circles, and the longest other contigs.",
    )
}

fn contig_ends(contigs: &[ContigSummary]) -> Option<Figure> {
    let [mut circle, mut repeat, mut fork, mut no_reads] = [0.0; 4];
    for end in contigs.iter().flat_map(|it| [&it.at_start, &it.at_end]) {
        *match end {
            ContigEnd::Circle => &mut circle,
            ContigEnd::Repeat { .. } => &mut repeat,
            ContigEnd::Fork => &mut fork,
            ContigEnd::NoReads => &mut no_reads,
        } += 1.0;
    }
    let counts = [("a closed circle", circle), ("a repeat", repeat), ("a fork", fork), ("no more reads", no_reads)];
    let bars = counts.map(|(label, count)| BarRow::single(label, count));
    let caption = "Repeats call for longer reads, and missing reads for more depth.";
    rows::figure("Why contigs end", &[(BLUE, "ends")], &bars, caption).filter(|_| !contigs.is_empty())
}

fn depth_by_length(contigs: &[ContigSummary]) -> Option<Figure> {
    let dots = |colour: usize| {
        let own = contigs.iter().filter(|it| assembly_graph::colour(it) == colour);
        Shape::Dots(own.map(|it| ([it.length as f64, it.depth], it.name.clone())).collect())
    };
    Chart::new("Depth and length of the contigs", ("bases", Log), ("depth", Log))
        .with(BLUE, "one copy", dots(BLUE))
        .with(ORANGE, "several copies", dots(ORANGE))
        .with(GREEN, "circle", dots(GREEN))
        .figure("Plasmids and other organisms stand apart by their depth.")
}

fn scores(scores: &[Score]) -> Option<Figure> {
    let bar = |it: &Score| {
        let [contigs, unplaced] = [it.contig_count, it.unplaced_reads].map(|count| grouped(count as u64));
        BarRow {
            label: it.assembly.clone(),
            values: vec![or_nan(it.behind_best).abs()],
            note: format!("{contigs} contigs; {unplaced} reads are unmapped"),
        }
    };
    rows::figure(
        "Assemblies by likelihood",
        &[(ORANGE, "behind the best")],
        &Vec::from_iter(scores.iter().map(bar)),
        "How far each assembly's log-likelihood is below the best.",
    )
}
