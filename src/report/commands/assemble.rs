//! The headlines and figures of `assemble`: the graph, why its contigs end, their depths, and the scores of `--score`.

use super::{Reportable, assembly_graph};
use crate::report::axis::Scale::Log;
use crate::report::chart::{Chart, Shape, or_nan};
use crate::report::headlines::{Headline, number, percent};
use crate::report::labels::grouped;
use crate::report::markup::{BLUE, Figure, GREEN, ORANGE};
use crate::report::rows::{self, BarRow};
use crate::tools::assemble::{ContigEnd, ContigSummary, Score, Summary};

impl Reportable for Summary {
    fn headlines(&self) -> Vec<Option<Headline>> {
        vec![
            number("length", "Length", self.length as f64),
            number("contig_count", "Contigs", self.contig_count as f64),
            number("circles", "Circles", self.circles as f64),
            number("n50", "N50", self.n50 as f64),
            number("depth", "Depth", self.depth),
            percent("error_rate", "Read errors", self.error_rate),
            percent("assembled_share", "Reads assembled", self.assembled_share),
        ]
    }

    fn figures(&self) -> Vec<Option<Figure>> {
        vec![
            assembly_graph::figure(&self.contigs, &self.links),
            contig_ends(&self.contigs),
            depth_by_length(&self.contigs),
            scores(&self.scores),
        ]
    }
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
