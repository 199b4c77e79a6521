//! The headlines and figures of `correct`: the k-mer spectrum, edits by cycle, and the calibration of the qualities.

use super::Reportable;
use crate::report::axis::Scale::{Amount, Count, Log};
use crate::report::chart::{Chart, Shape, or_nan};
use crate::report::headlines::{Headline, number, percent};
use crate::report::labels::grouped;
use crate::report::markup::{BLUE, Figure, ORANGE};
use crate::tools::correct::Summary;

impl Reportable for Summary {
    fn headlines(&self) -> Vec<Option<Headline>> {
        vec![
            number("reads", "Reads", self.reads as f64),
            number("reads_changed", "Reads changed", self.reads_changed as f64),
            number("edits", "Edits", self.edits as f64),
            percent("substitution_error_rate", "Substitution rate", self.substitution_error_rate),
            number("genome_size", "Genome size", self.genome_size.map(|size| size as f64)),
            number("depth", "Depth", self.depth),
        ]
    }

    fn figures(&self) -> Vec<Option<Figure>> {
        vec![spectrum(self), edits_by_cycle(self), calibration(self)]
    }
}

fn spectrum(Summary { spectrum, .. }: &Summary) -> Option<Figure> {
    let points = spectrum.counts.iter().map(|row| [row.count as f64, row.kmers as f64]);
    let caption = "Errors make the slope on the left, and the genome the peak. \
                   More peaks are repeats, plasmids or other organisms.";
    Chart::new(&format!("Spectrum of {}-mers", spectrum.kmer_length), ("k-mer count", Log), ("distinct k-mers", Log))
        .wide()
        .with(BLUE, "", Shape::Line(points.collect()))
        .figure(caption)
}

fn edits_by_cycle(summary: &Summary) -> Option<Figure> {
    let line = |mate: u8| {
        let own = summary.edits_by_cycle.iter().filter(|it| it.mate == mate);
        Shape::Line(own.map(|it| [it.cycle as f64, it.by_kind.total() as f64]).collect())
    };
    Chart::new("Edits by cycle", ("cycle", Count), ("edits", Count))
        .with(BLUE, "first mates and single reads", line(1))
        .with(ORANGE, "second mates", line(2))
        .figure("A spike is a failed cycle.")
}

fn calibration(summary: &Summary) -> Option<Figure> {
    let dots = summary.qualities.iter().map(|it| {
        let tooltip = format!("{} bases sampled", grouped(it.sampled_bases));
        ([or_nan(it.stated_quality.map(f64::from)), it.measured_quality.into()], tooltip)
    });
    Chart::new("Stated and measured quality", ("stated", Amount), ("measured", Amount))
        .with_dots_on_diagonal(dots.collect())
        .figure("Below the line, the bases are worse than their qualities state.")
}
