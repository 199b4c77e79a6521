//! The headlines and figures of `consensus`: depth, edits and missing calls along the genome, broken genes, the panel,
//! amplicons and gaps.

use super::Reportable;
use crate::report::axis::Scale::{self, Amount, Count, Linear, Log};
use crate::report::chart::{Chart, Shape};
use crate::report::headlines::{Headline, number, percent};
use crate::report::labels::{grouped, variant_label};
use crate::report::markup::{BLUE, Figure, GREY, ORANGE, RED};
use crate::report::rows::{self, BarRow};
use crate::tools::consensus::{DepthBin, GapOutcome, GapReport, GeneBreak, PanelOutcome, Summary};

/// A contig's start is marked only if the contig holds at least this fraction of the genome.
const MIN_MARKED_FRACTION: f64 = 0.01;

/// The legend's entries for the places in doubt, each with its reasons.
const DOUBTS: [(&str, &[&str]); 7] = [
    ("junction", &["junction"]),
    ("foreign reads", &["foreign", "paralog"]),
    ("repeat", &["repeat"]),
    ("one strand", &["one_strand"]),
    ("indel", &["indel"]),
    ("two alleles", &["two_alleles", "mixed"]),
    ("weak evidence", &["weak_evidence", "unsupported"]),
];

impl Reportable for Summary {
    fn headlines(&self) -> Vec<Option<Headline>> {
        let total = &self.total;
        vec![
            number("length", "Length", total.length as f64),
            percent("breadth", "Called", total.breadth),
            number("depth", "Depth", total.depth),
            number("substitutions", "Substitutions", total.substitutions as f64),
            number("insertions", "Insertions", total.insertions as f64),
            number("deletions", "Deletions", total.deletions as f64),
            number("mixed_sites", "Mixed sites", total.mixed_sites as f64),
            number("expected_errors", "Expected errors", total.expected_errors),
            number("frameshifts", "Frameshifts", self.gene_breaks.as_ref().map(|it| it.frameshifts.len() as f64)),
            number(
                "new_stop_codons",
                "New stop codons",
                self.gene_breaks.as_ref().map(|it| it.new_stop_codons.len() as f64),
            ),
        ]
    }

    fn figures(&self) -> Vec<Option<Figure>> {
        let mut figures = vec![panel(self), broken_genes(self)];
        figures.extend(along_the_genome(self));
        figures.extend([motifs(self), amplicons(self), gaps(&self.gaps)]);
        figures
    }
}

/// Returns the position and name of each large contig, with the contigs laid end to end from `offset`.
fn contig_starts(summary: &Summary, offset: f64) -> Vec<(f64, String)> {
    let (mut starts, mut position) = (Vec::new(), offset);
    for contig in &summary.contigs {
        let length = contig.figures.reference_length as f64;
        if length >= MIN_MARKED_FRACTION * summary.total.reference_length as f64 {
            starts.push((position, contig.name.clone()));
        }
        position += length;
    }
    starts
}

/// Returns the charts of the summary's bins.
fn along_the_genome(summary: &Summary) -> Vec<Option<Figure>> {
    let Some(first) = summary.bins.first() else { return Vec::new() };
    let (offset, x_title) = match summary.contigs.len() {
        1 => (first.start as f64, "position in the reference"),
        _ => (0.0, "bases, with the contigs end to end"),
    };
    let starts = contig_starts(summary, offset);
    let chart = |title: &str, y_axis: (&str, Scale), colour: usize, height: fn(&DepthBin) -> f64| {
        let bar = |(index, bin): (usize, &DepthBin)| {
            let start = offset + (index * first.length) as f64;
            [start, start + bin.length as f64, height(bin)]
        };
        Chart::new(title, (x_title, Linear), y_axis)
            .wide()
            .with(colour, "", Shape::Bars(summary.bins.iter().enumerate().map(bar).collect()))
            .with(GREY, "", Shape::Rules(starts.clone()))
    };
    let each = format!("Each bar is {} bases.", grouped(first.length as u64));
    vec![
        chart("Depth along the genome", ("reads", Amount), BLUE, |bin| bin.depth)
            .figure(&format!("{each} A dip may be a deletion, and a peak a repeat with more copies in the sample.")),
        chart("Edits along the genome", ("edits", Count), ORANGE, |bin| bin.edits as f64)
            .figure(&format!("{each} A cluster may be a recombinant region, or mismapped reads.")),
        chart("Positions without a call", ("%", Amount), RED, |bin| 100.0 * bin.uncalled as f64 / bin.length as f64)
            .figure("They have too few reads, or are masked.")
            .filter(|_| summary.total.called != summary.total.reference_length),
        doubts(summary, x_title, offset, first.length),
    ]
}

/// Returns a dot for each bin and each reason for which reads that are there give no call.
fn doubts(summary: &Summary, x_title: &str, offset: f64, bin_length: usize) -> Option<Figure> {
    let mut chart = Chart::new("Places in doubt", (x_title, Linear), ("positions", Log)).wide();
    for (colour, (name, reasons)) in DOUBTS.into_iter().enumerate() {
        let dots = summary.bins.iter().enumerate().flat_map(|(index, bin)| {
            let middle = offset + (index * bin_length + bin.length / 2) as f64;
            bin.reasons.iter().filter(|(reason, _)| reasons.contains(reason)).map(move |(reason, &count)| {
                (
                    [middle, count as f64],
                    format!("{count} {reason}, from {}:{}", bin.contig, grouped(bin.start as u64 + 1)),
                )
            })
        });
        let dots = Vec::from_iter(dots);
        if !dots.is_empty() {
            chart = chart.with(colour, name, Shape::Dots(dots));
        }
    }
    chart.figure("These positions have reads, but no call. --masked lists each.")
}

fn panel(summary: &Summary) -> Option<Figure> {
    let mut members = Vec::from_iter(summary.panel.as_ref()?);
    members.sort_by_key(|it| std::cmp::Reverse((it.molecules, it.own_molecules)));
    let bars = Vec::from_iter(members.into_iter().map(|it| {
        let evidence = match it.differing_sites {
            0 => format!("its own reads cover {:.0}%", 100.0 * it.own_breadth),
            sites => format!("{} of {sites} differing sites are mixed", it.mixed_sites),
        };
        let passed_over = if it.outcome == PanelOutcome::Chosen { 0 } else { it.own_molecules };
        let note = format!("{}: {evidence}", variant_label(it.outcome));
        BarRow { label: it.name.clone(), values: vec![it.molecules as f64, passed_over as f64], note }
    }));
    let parts = [(BLUE, "molecules called"), (GREY, "molecules that fit it best")];
    rows::figure("The panel", &parts, &bars, "Members that no read fits better than a chosen one are not shown.")
}

fn broken_genes(summary: &Summary) -> Option<Figure> {
    let breaks = summary.gene_breaks.as_ref()?;
    let bar = |it: &GeneBreak| BarRow {
        label: format!("{} at {}:{}", it.gene, it.contig, grouped(it.position as u64)),
        values: vec![it.reads_for.into(), it.depth.saturating_sub(it.reads_for).into()],
        note: format!(
            "{} Q{}{}",
            it.protein_change,
            it.quality,
            if it.frame_restored { ", frame restored" } else { "" }
        ),
    };
    let bars = Vec::from_iter(breaks.frameshifts.iter().chain(&breaks.new_stop_codons).map(bar));
    let caption = "Submission portals ask for these to be confirmed. A frameshift ends in fs, and a stop in *.";
    rows::figure(
        "Frameshifts and new stop codons",
        &[(RED, "reads with the edit"), (GREY, "other reads")],
        &bars,
        caption,
    )
}

fn motifs(summary: &Summary) -> Option<Figure> {
    let bars = summary
        .motifs
        .iter()
        .map(|it| BarRow::single(&format!("{} read as {}", it.motif, it.misread_as), 100.0 * it.affected_sites));
    let caption =
        "One strand often misreads the base in lower case, as where it is methylated. The other strand decides there.";
    rows::figure("Motifs that are misread", &[(ORANGE, "% of its sites")], &Vec::from_iter(bars), caption)
}

fn amplicons(summary: &Summary) -> Option<Figure> {
    let mut bars = Vec::from_iter(summary.amplicons.iter().map(|it| BarRow::single(&it.name, it.depth)));
    bars.sort_by(|a, b| a.values[0].total_cmp(&b.values[0]));
    rows::figure("Depth of the amplicons", &[(BLUE, "reads")], &bars, "The lowest depths come first.")
}

fn gaps(gaps: &[GapReport]) -> Option<Figure> {
    let (closed, open): (Vec<_>, Vec<_>) = gaps.iter().partition(|gap| gap.outcome == GapOutcome::Closed);
    let bars = Vec::from_iter(open.into_iter().chain(closed).map(|it| BarRow {
        label: format!("{}:{}", it.contig, grouped(it.start as u64)),
        values: vec![it.support.into()],
        note: format!("{}, with {} new bases", variant_label(it.outcome), grouped(it.new_bases as u64)),
    }));
    rows::figure("Gaps", &[(BLUE, "reads")], &bars, "The lowest read depth within each gap. Open gaps come first.")
}
