//! The headlines and figures of `compare`: the minimum spanning tree with its clusters, the matrix, and how much of
//! each sample is called.

use super::Reportable;
use crate::report::headlines::{Headline, number, percent};
use crate::report::labels::{brief, grouped};
use crate::report::markup::{BLUE, Figure, GREY, RED, WIDE, bar, dot, path, shade, shortened, text, upright_text};
use crate::report::rows::{self, BarRow};
use crate::tools::compare::{SampleFigures, Summary};

/// The most samples in the tree and in the matrix. The output has all.
const MAX_IN_TREE: usize = 500;
const MAX_IN_MATRIX: usize = 60;

/// The height of a row of the tree, the most that a child is indented, and the room for names, in pixels.
const ROW: f64 = 20.0;
const INDENT: f64 = 64.0;
const NAME_ROOM: f64 = 170.0;
const NAME_LENGTH: usize = 22;

/// A cell of the matrix has room for its number from this width, and is never wider than twice that.
const NUMBERED_CELL: f64 = 28.0;

impl Reportable for Summary {
    fn headlines(&self) -> Vec<Option<Headline>> {
        vec![
            number("compared", "Samples", self.compared as f64),
            number("set_aside", "Set aside", self.set_aside as f64),
            percent("core_breadth", "Core", self.core_breadth),
            number("core_snps", "Core SNPs", self.core_snps as f64),
            number("clusters", "Clusters", self.clusters as f64),
        ]
    }

    fn figures(&self) -> Vec<Option<Figure>> {
        vec![tree(self), matrix(self), breadths(self)]
    }
}

/// Returns the colour of a sample's cluster. Grey is kept for the samples in none.
fn colour(sample: &SampleFigures) -> usize {
    sample.cluster.map_or(GREY, |number| (number - 1) % GREY)
}

fn left_out(shown: usize, all: usize) -> String {
    if shown < all { format!(" Only {shown} of the {all} samples are shown.") } else { String::new() }
}

/// Draws the tree with a row for each sample, so that no names overlap.
fn tree(summary: &Summary) -> Option<Figure> {
    let (samples, walk) = (summary.kept(), &summary.walk[..summary.walk.len().min(MAX_IN_TREE)]);
    // Each sample's level in the tree, and its row.
    let mut places = vec![[0, 0]; samples.len()];
    for (row, &(own, parent)) in walk.iter().enumerate() {
        places[own] = [parent.map_or(0, |it| places[it][0] + 1), row];
    }
    let levels = places.iter().map(|it| it[0]).max()?;
    let indent = INDENT.min((WIDE - 3.0 * NAME_ROOM) / levels.max(1) as f64);
    let point = |sample: usize| [12.0 + indent * places[sample][0] as f64, ROW * (places[sample][1] as f64 + 0.5)];
    let (mut edges, mut nodes) = (String::new(), String::new());
    for &(own, parent) in walk {
        let (sample, [x, y]) = (samples[own], point(own));
        let mut label = shortened(&sample.name, NAME_LENGTH)
            + &sample.cluster.map_or(String::new(), |it| format!(" (cluster {it})"));
        if let Some(parent) = parent {
            let (distance, [from_x, from_y]) = (summary.distances.between(own, parent), point(parent));
            let (class, colour) =
                if distance <= summary.threshold { ("line", colour(sample)) } else { ("dashed", GREY) };
            let away = format!("{} from {}", grouped(distance.into()), shortened(&samples[parent].name, NAME_LENGTH));
            edges += &path([[from_x, from_y], [from_x, y], [x, y]].into_iter(), class, colour, &away);
            label += &format!(": {away}");
        }
        nodes += &(dot([x, y], 5.0, colour(sample), &sample.name) + &text([x + 10.0, y + 4.0], "start", &label));
    }
    let caption = format!(
        "Each sample hangs from its nearest neighbour in the tree, with the SNPs between them. Solid lines are at most {} \
         SNPs, and join a cluster. The tree does not say who infected whom.{}",
        summary.threshold,
        left_out(walk.len(), samples.len())
    );
    let size = [WIDE, ROW * walk.len() as f64];
    Some(Figure { title: "Minimum spanning tree".into(), caption, size, svg: edges + &nodes, legend: Vec::new() })
}

fn matrix(summary: &Summary) -> Option<Figure> {
    let (samples, mut order) = (summary.kept(), Vec::from_iter(summary.walk.iter().map(|it| it.0)));
    order.sort_by_key(|&own| samples[own].cluster.unwrap_or(usize::MAX));
    order.truncate(MAX_IN_MATRIX);
    let furthest = order.iter().flat_map(|&a| order.iter().map(move |&b| summary.distances.between(a, b))).max()?;
    let width = (2.0 * NUMBERED_CELL).min((WIDE - NAME_ROOM) / order.len() as f64);
    let (height, name) = (width.min(ROW), |own: usize| shortened(&samples[own].name, NAME_LENGTH));
    // A letter is about seven pixels wide.
    let top = 10.0 + 7.5 * order.iter().map(|&own| name(own).chars().count()).max()? as f64;
    let mut svg = String::new();
    for (row, &own) in order.iter().enumerate() {
        let y = top + height * row as f64;
        svg += &text([NAME_ROOM - 6.0, y + height / 2.0 + 4.0], "end", &name(own));
        svg += &upright_text([NAME_ROOM + width * (row as f64 + 0.5) + 4.0, top - 6.0], &name(own));
        for (column, &other) in order.iter().enumerate() {
            let (distance, x) = (summary.distances.between(own, other), NAME_ROOM + width * column as f64);
            let tooltip = format!("{} and {}: {} SNPs", name(own), name(other), grouped(distance.into()));
            let colour = if own == other {
                GREY
            } else if distance <= summary.threshold {
                RED
            } else {
                BLUE
            };
            let nearness = 1.0 - f64::from(distance).ln_1p() / f64::from(furthest.max(1)).ln_1p();
            let opacity = if own == other { 0.1 } else { 0.08 + 0.4 * nearness };
            svg += &shade(opacity, &bar([x, y], [width - 1.0, height - 1.0], colour, &tooltip));
            if width >= NUMBERED_CELL {
                svg += &text(
                    [x + width / 2.0, y + height / 2.0 + 4.0],
                    "middle",
                    &brief(distance.into(), if distance < 10_000 { 4 } else { 2 }),
                );
            }
        }
    }
    let caption = format!("Nearer pairs are darker.{}", left_out(order.len(), samples.len()));
    let legend = vec![(RED, format!("at most {} SNPs", summary.threshold)), (BLUE, "more".into())];
    Some(Figure {
        title: "SNP distances".into(),
        caption,
        size: [WIDE, top + height * order.len() as f64],
        svg,
        legend,
    })
}

fn breadths(summary: &Summary) -> Option<Figure> {
    let mut samples = Vec::from_iter(&summary.samples);
    samples.sort_by_key(|sample| sample.called);
    let bars = Vec::from_iter(samples.into_iter().map(|it| {
        let values = [!it.set_aside, it.set_aside].map(|is_own| if is_own { 100.0 * it.breadth } else { 0.0 });
        BarRow { label: it.name.clone(), values: values.into(), note: String::new() }
    }));
    let parts = [(BLUE, "% of the reference"), (RED, "%, set aside")];
    rows::figure("Bases called in each sample", &parts, &bars, "The poorest samples come first.")
}
