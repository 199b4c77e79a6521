//! Draws the assembly graph for the report of `assemble`: each contig is a thick line, and each link a thin one.
//!
//! A contig becomes a chain of points that lie about one step apart. `layout` positions the points of each connected
//! component, and the components are then packed in rows and scaled to fit the page.

use std::collections::{HashMap, VecDeque};

use crate::report::labels::{as_in_json, grouped};
use crate::report::layout;
use crate::report::markup::{BLUE, Figure, GREEN, GREY, ORANGE, PURPLE, RED, WIDE, dot, path, text};
use crate::tools::assemble::{ContigEnd, ContigSummary, NamedLink};

/// The most contigs that are drawn. More would be a tangle, and the layout's time grows with the cube of its points.
const MAX_CONTIGS: usize = 150;

/// The longest contig is `LONGEST` steps long, unless all contigs together would then exceed `MAX_STEPS`.
const LONGEST: f64 = 24.0;
const MAX_STEPS: f64 = 400.0;

/// The number of points on a circular contig.
const CIRCLE_POINTS: usize = 48;

/// The length of a link in steps, which is also the least length of a contig.
const LINK_LENGTH: f64 = 0.6;

/// The greatest length of a step, the greatest height of the figure, and the gap between components, in pixels.
const MAX_STEP: f64 = 28.0;
const MAX_HEIGHT: f64 = 620.0;
const GAP: f64 = 26.0;

/// One side of a link: a contig's index, and whether the link touches its end rather than its start.
type LinkSide = (usize, bool);

/// The layout of one connected component. Its coordinates are in steps, and start at zero.
struct ComponentLayout {
    /// Each contig's index and points.
    lines: Vec<(usize, Vec<[f64; 2]>)>,
    links: Vec<[[f64; 2]; 2]>,
    size: [f64; 2],
}

/// Returns the colour that tells whether a contig is circular, a repeat or single-copy.
pub fn colour(contig: &ContigSummary) -> usize {
    match contig.copies {
        _ if contig.circular => GREEN,
        2.. => ORANGE,
        _ => BLUE,
    }
}

/// Returns the contigs to draw, by component. It searches breadth-first from the longest contigs until it has
/// `MAX_CONTIGS`.
fn components(count: usize, links: &[[LinkSide; 2]]) -> Vec<Vec<usize>> {
    let (mut neighbours, mut is_seen, mut found, mut room) =
        (vec![vec![]; count], vec![false; count], vec![], MAX_CONTIGS);
    for &[(a, _), (b, _)] in links {
        neighbours[a].push(b);
        neighbours[b].push(a);
    }
    for first in 0..count {
        let (mut open, mut members) = (VecDeque::from([first]), Vec::new());
        while let Some(next) = open.pop_front().filter(|_| room > 0) {
            if !std::mem::replace(&mut is_seen[next], true) {
                members.push(next);
                open.extend(&neighbours[next]);
                room -= 1;
            }
        }
        found.extend((!members.is_empty()).then_some(members));
    }
    found
}

/// Lays out one component. `length` gives a contig's length in steps.
fn lay_out(
    members: &[usize],
    contigs: &[ContigSummary],
    links: &[[LinkSide; 2]],
    length: impl Fn(usize) -> f64,
) -> ComponentLayout {
    let (mut edges, mut spans, mut count) = (Vec::new(), HashMap::new(), 0);
    for &contig in members {
        let (length, is_circle) = (length(contig), contigs[contig].circular);
        let steps = if is_circle { CIRCLE_POINTS } else { length.ceil() as usize };
        let last = if is_circle { count } else { count + steps };
        let points = Vec::from_iter((count..count + steps).chain([last]));
        edges.extend(points.windows(2).map(|pair| (pair[0], pair[1], length / steps as f64)));
        spans.insert(contig, points);
        count += steps + usize::from(!is_circle);
    }
    let point =
        |(contig, is_end): LinkSide| spans.get(&contig).map(|points| points[if is_end { points.len() - 1 } else { 0 }]);
    let own = Vec::from_iter(links.iter().filter_map(|&[a, b]| point(a).zip(point(b))).filter(|(a, b)| a != b));
    edges.extend(own.iter().map(|&(a, b)| (a, b, LINK_LENGTH)));
    let positions = layout::positions(count, &edges);
    ComponentLayout {
        lines: members.iter().map(|it| (*it, spans[it].iter().map(|&point| positions[point]).collect())).collect(),
        links: own.iter().map(|&(a, b)| [positions[a], positions[b]]).collect(),
        size: [0, 1].map(|axis| positions.iter().map(|it| it[axis]).fold(0.0, f64::max)),
    }
}

/// Packs the components in rows. Returns the top left corner of each, and the height of all, in pixels.
fn pack(layouts: &[ComponentLayout], step: f64) -> (Vec<[f64; 2]>, f64) {
    let (mut corners, mut corner, mut bottom) = (Vec::new(), [GAP, GAP], 0.0f64);
    for layout in layouts {
        if corner[0] + layout.size[0] * step + GAP > WIDE && !corners.is_empty() {
            corner = [GAP, bottom];
        }
        corners.push(corner);
        bottom = bottom.max(corner[1] + layout.size[1] * step + GAP);
        corner[0] += layout.size[0] * step + GAP;
    }
    (corners, bottom)
}

/// Returns the colour and tooltip of the dot at a contig's end. A circle has no such dot.
fn end_dot(end: &ContigEnd) -> Option<(usize, String)> {
    match *end {
        ContigEnd::Circle => None,
        ContigEnd::Repeat { repeat_length, read_length_needed, .. } => {
            let remedy = read_length_needed
                .map_or(String::new(), |needed| format!("; reads of {} would span it", grouped(needed as u64)));
            Some((GREY, format!("ends at a repeat of {} bases{remedy}", grouped(repeat_length as u64))))
        }
        ContigEnd::Fork => Some((PURPLE, "ends at a fork".into())),
        ContigEnd::NoReads => Some((RED, "the reads end".into())),
    }
}

/// Returns a component as SVG, with its top left at `corner` and `step` pixels to a step.
fn draw(component: &ComponentLayout, contigs: &[ContigSummary], corner: [f64; 2], step: f64) -> String {
    let pixel = |[x, y]: [f64; 2]| [corner[0] + x * step, corner[1] + y * step];
    let mut svg =
        String::from_iter(component.links.iter().map(|link| path(link.map(pixel).into_iter(), "line", GREY, "")));
    for (index, points) in &component.lines {
        let contig = &contigs[*index];
        let (name, length) = (&contig.name, grouped(contig.length as u64));
        let tooltip = format!("{name}: {length} bases, depth {}, copies {}", as_in_json(contig.depth), contig.copies);
        svg += &path(points.iter().map(|&it| pixel(it)), "thick", colour(contig), &tooltip);
        if !contig.circular {
            for (end, point) in [(&contig.at_start, points[0]), (&contig.at_end, points[points.len() - 1])] {
                svg.extend(end_dot(end).map(|(colour, why)| dot(pixel(point), 3.5, colour, &format!("{name}: {why}"))));
            }
        } else if component.size[0] * step > 70.0 {
            svg += &text(pixel(component.size.map(|it| it / 2.0)), "middle", &length);
        }
    }
    svg
}

/// Draws the graph, or returns `None` if it is empty. `contigs` must be sorted with the longest first.
pub fn figure(contigs: &[ContigSummary], links: &[NamedLink]) -> Option<Figure> {
    let indices: HashMap<_, _> = contigs.iter().map(|it| &it.name).zip(0..).collect();
    let sides = |it: &NamedLink| {
        Some([(*indices.get(&it.from)?, it.from_strand == '+'), (*indices.get(&it.to)?, it.to_strand == '-')])
    };
    let links = Vec::from_iter(links.iter().filter_map(sides));
    let (members, longest) = (components(contigs.len(), &links), contigs.first()?.length as f64);
    // A contig is drawn in proportion to the square root of its length, so that short ones stay visible.
    let root = |contig: usize| (contigs[contig].length as f64 / longest).sqrt();
    let unit = LONGEST.min(MAX_STEPS / members.iter().flatten().map(|&it| root(it)).sum::<f64>());
    let layouts =
        Vec::from_iter(members.iter().map(|it| lay_out(it, contigs, &links, |it| (unit * root(it)).max(LINK_LENGTH))));

    let widest = layouts.iter().map(|it| it.size[0]).fold(0.0, f64::max);
    let mut steps = std::iter::successors(Some(MAX_STEP.min((WIDE - 2.0 * GAP) / widest)), |step| Some(0.9 * step));
    let step = steps.find(|&step| pack(&layouts, step).1 <= MAX_HEIGHT || step < 1.0)?;
    let (corners, height) = pack(&layouts, step);
    let mut caption =
        "Short contigs are drawn longer than to scale. Hover over a contig or an end for its details.".to_string();
    if contigs.len() > MAX_CONTIGS {
        caption +=
            &format!(" These are {MAX_CONTIGS} of {} contigs, around the longest; --gfa has all.", contigs.len());
    }
    let legend = [
        (BLUE, "one copy"),
        (ORANGE, "several copies"),
        (GREEN, "circle"),
        (GREY, "end at a repeat"),
        (PURPLE, "at a fork"),
        (RED, "without reads"),
    ];
    Some(Figure {
        title: "The assembly graph".into(),
        caption,
        size: [WIDE, height],
        svg: layouts.iter().zip(corners).map(|(layout, corner)| draw(layout, contigs, corner, step)).collect(),
        legend: legend.map(|it| (it.0, it.1.into())).into(),
    })
}
