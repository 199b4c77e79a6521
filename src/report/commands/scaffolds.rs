//! The headlines and figures of `finish` and `break-merge`: the evidence at each break and join, and the contigs'
//! lengths before and after.

use std::cmp::Reverse;

use super::Reportable;
use crate::report::axis::Scale::Amount;
use crate::report::chart::{Chart, Shape, or_nan};
use crate::report::headlines::{Headline, number};
use crate::report::labels::{grouped, grouped_or_brief, variant_label};
use crate::report::markup::{BLUE, Figure, GREY, ORANGE, RED};
use crate::report::rows::{self, BarRow};
use crate::scaffold::{Account, Action, JoinRecord};
use crate::tools::break_merge::{self, Break, SuspectFate};
use crate::tools::finish;

/// The two parts of a bar of evidence.
const EVIDENCE: [(usize, &str); 2] = [(BLUE, "reads that span it"), (RED, "reads that go elsewhere")];

impl Reportable for finish::Summary {
    fn headlines(&self) -> Vec<Option<Headline>> {
        shared_headlines(&self.account, self.depth).into()
    }

    fn figures(&self) -> Vec<Option<Figure>> {
        shared_figures(&self.account).into()
    }
}

impl Reportable for break_merge::Summary {
    fn headlines(&self) -> Vec<Option<Headline>> {
        let cuts = self.breaks_by_outcome.get(&SuspectFate::Cut).map(|&count| count as f64);
        let own = [number("breaks_by_outcome_cut", "Cuts", cuts)];
        own.into_iter().chain(shared_headlines(&self.account, self.depth)).collect()
    }

    fn figures(&self) -> Vec<Option<Figure>> {
        [breaks(&self.breaks)].into_iter().chain(shared_figures(&self.account)).collect()
    }
}

fn shared_headlines(Account { before, after, .. }: &Account, depth: f64) -> [Option<Headline>; 6] {
    [
        number("before_contig_count", "Contigs before", before.contig_count as f64),
        number("after_contig_count", "Contigs after", after.contig_count as f64),
        number("after_circles", "Circles", after.circles as f64),
        number("before_n50", "N50 before", before.n50 as f64),
        number("after_n50", "N50 after", after.n50 as f64),
        number("depth", "Depth", depth),
    ]
}

fn shared_figures(account: &Account) -> [Option<Figure>; 4] {
    let (mut declined, mut made): (Vec<_>, Vec<_>) = account.joins.iter().partition(|it| it.action == Action::Declined);
    let margin = |it: &&JoinRecord| it.reads as i64 - it.reads_against as i64;
    made.sort_by_key(margin);
    declined.sort_by_key(|it| Reverse(margin(it)));
    let [made, declined] = [made, declined].map(|joins| Vec::from_iter(joins.into_iter().map(join_bar)));
    [
        rows::figure("The evidence at each join", &EVIDENCE, &made, "The weakest come first."),
        rows::figure("Joins that were declined", &EVIDENCE, &declined, "The strongest come first."),
        contiguity(account),
        base_fates(account),
    ]
}

fn breaks(breaks: &[Break]) -> Option<Figure> {
    let mut breaks = Vec::from_iter(breaks);
    breaks.sort_by_key(|it| match it.outcome {
        SuspectFate::Cut => 0,
        SuspectFate::Unproven => 1,
        SuspectFate::Healed => 2,
        SuspectFate::Spanned => 3,
    });
    let bars = Vec::from_iter(breaks.into_iter().map(break_bar));
    rows::figure("The evidence at each suspected misassembly", &EVIDENCE, &bars, "Cuts come first.")
}

fn break_bar(it: &Break) -> BarRow {
    let why = it.grounds.map(variant_label).or_else(|| it.signals.first().map(variant_label)).unwrap_or_default();
    let [before, after] = [it.depth_before, it.depth_after].map(|depth| grouped_or_brief(or_nan(depth)));
    BarRow {
        label: format!("{}:{}", it.contig, grouped(it.start as u64)),
        values: vec![it.spanning_reads as f64, it.reads_against as f64],
        note: format!("{} ({why}); depth {before} to {after}", variant_label(it.outcome)),
    }
}

fn join_bar(it: &JoinRecord) -> BarRow {
    let [contig, other] = [&it.contig, &it.other].map(|name| name.as_deref().unwrap_or_default());
    let distance = match it.distance {
        Some(distance @ 0..) => format!(", {distance} bases apart"),
        Some(distance) => format!(", overlapping by {}", -distance),
        None => String::new(),
    };
    BarRow {
        label: format!("{contig}{} → {other}{}", it.strand, it.other_strand),
        values: vec![it.reads as f64, it.reads_against as f64],
        note: format!("{}: {}{distance}", variant_label(it.action), variant_label(it.reason)),
    }
}

/// Draws the Nx curves of the input and the output.
fn contiguity(account: &Account) -> Option<Figure> {
    let steps = |nx: &[usize]| {
        let width = 100.0 / nx.len() as f64;
        let step =
            |(index, &length): (usize, &usize)| [index, index + 1].map(|end| [end as f64 * width, length as f64]);
        Shape::Line(nx.iter().enumerate().flat_map(step).collect())
    };
    Chart::new("Contiguity", ("x, % of the assembly", Amount), ("Nx, bases", Amount))
        .with(GREY, "before", steps(&account.before.nx))
        .with(BLUE, "after", steps(&account.after.nx))
        .figure("x% of the assembly is in contigs of at least Nx bases.")
}

fn base_fates(Account { base_counts: counts, .. }: &Account) -> Option<Figure> {
    let fates = [
        ("kept", counts.kept),
        ("trimmed", counts.trimmed),
        ("dropped", counts.dropped),
        ("from reads", counts.from_reads),
    ];
    let bars = fates.map(|(label, bases)| BarRow::single(label, bases as f64));
    rows::figure("What became of the bases", &[(ORANGE, "bases")], &bars, "The first three add up to the input.")
}
