//! The assembly graph: each contig is a thick line, and each link a thin one.

use std::collections::{HashMap, VecDeque};

use serde_json::Value;

use super::Read;
use crate::report::layout;
use crate::report::markup::{BLUE, Figure, GREEN, GREY, ORANGE, PURPLE, RED, WIDE, dot, path, text};

/// More would be a tangle, and the layout costs the cube of its points.
const MAX_CONTIGS: usize = 150;

/// The longest contig has so many steps of length 1, unless many contigs must share `MAX_STEPS`.
const LONGEST: f64 = 24.0;
const MAX_STEPS: f64 = 400.0;
const CIRCLE_STEPS: usize = 48;
const LINK_LENGTH: f64 = 0.6;

/// In pixels.
const MAX_STEP: f64 = 28.0;
const MAX_HEIGHT: f64 = 620.0;
const GAP: f64 = 26.0;

/// A contig's number, and whether it is its end and not its start.
type Side = (usize, bool);

/// Linked contigs, laid out from zero.
struct Group {
    lines: Vec<(usize, Vec<[f64; 2]>)>,
    links: Vec<[[f64; 2]; 2]>,
    size: [f64; 2],
}

pub fn colour(contig: &Value) -> usize {
    match contig["copies"].number() {
        _ if contig["circular"] == true => GREEN,
        2.0.. => ORANGE,
        _ => BLUE,
    }
}

/// The longest contigs, each with those that its links reach, until there are enough.
fn chosen(count: usize, links: &[[Side; 2]]) -> Vec<Vec<usize>> {
    let (mut neighbours, mut is_seen, mut groups, mut room) =
        (vec![vec![]; count], vec![false; count], vec![], MAX_CONTIGS);
    for &[(a, _), (b, _)] in links {
        neighbours[a].push(b);
        neighbours[b].push(a);
    }
    for first in 0..count {
        let (mut open, mut group) = (VecDeque::from([first]), Vec::new());
        while let Some(next) = open.pop_front().filter(|_| room > 0) {
            if !std::mem::replace(&mut is_seen[next], true) {
                group.push(next);
                open.extend(&neighbours[next]);
                room -= 1;
            }
        }
        groups.extend((!group.is_empty()).then_some(group));
    }
    groups
}

fn lay_out(members: &[usize], contigs: &[Value], links: &[[Side; 2]], length: impl Fn(usize) -> f64) -> Group {
    let (mut edges, mut spans, mut count) = (Vec::new(), HashMap::new(), 0);
    for &contig in members {
        let (length, is_circle) = (length(contig), contigs[contig]["circular"] == true);
        let steps = if is_circle { CIRCLE_STEPS } else { length.ceil() as usize };
        let last = if is_circle { count } else { count + steps };
        let points = Vec::from_iter((count..count + steps).chain([last]));
        edges.extend(points.windows(2).map(|pair| (pair[0], pair[1], length / steps as f64)));
        spans.insert(contig, points);
        count += steps + usize::from(!is_circle);
    }
    let point =
        |(contig, is_end): Side| spans.get(&contig).map(|points| points[if is_end { points.len() - 1 } else { 0 }]);
    let own = Vec::from_iter(links.iter().filter_map(|&[a, b]| point(a).zip(point(b))).filter(|(a, b)| a != b));
    edges.extend(own.iter().map(|&(a, b)| (a, b, LINK_LENGTH)));
    let places = layout::place(count, &edges);
    Group {
        lines: members.iter().map(|it| (*it, spans[it].iter().map(|&point| places[point]).collect())).collect(),
        links: own.iter().map(|&(a, b)| [places[a], places[b]]).collect(),
        size: [0, 1].map(|axis| places.iter().map(|it| it[axis]).fold(0.0, f64::max)),
    }
}

/// Each group's corner when they stand in rows, and the height of all.
fn shelved(groups: &[Group], step: f64) -> (Vec<[f64; 2]>, f64) {
    let (mut corners, mut corner, mut bottom) = (Vec::new(), [GAP, GAP], 0.0f64);
    for group in groups {
        if corner[0] + group.size[0] * step + GAP > WIDE && !corners.is_empty() {
            corner = [GAP, bottom];
        }
        corners.push(corner);
        bottom = bottom.max(corner[1] + group.size[1] * step + GAP);
        corner[0] += group.size[0] * step + GAP;
    }
    (corners, bottom)
}

fn ending(end: &Value) -> (usize, String) {
    match end["reason"].text() {
        "repeat" => {
            let needed = &end["read_length_needed"];
            let remedy =
                if needed.is_null() { String::new() } else { format!("; reads of {} would span it", needed.shown()) };
            (GREY, format!("ends at a repeat of {} bases{remedy}", end["repeat_length"].shown()))
        }
        "fork" => (PURPLE, "goes on in several ways".into()),
        _ => (RED, "the reads end".into()),
    }
}

fn draw(group: &Group, contigs: &[Value], corner: [f64; 2], step: f64) -> String {
    let place = |[x, y]: [f64; 2]| [corner[0] + x * step, corner[1] + y * step];
    let mut svg = String::from_iter(group.links.iter().map(|link| path(link.map(place).into_iter(), "line", GREY, "")));
    for (index, points) in &group.lines {
        let (contig, name) = (&contigs[*index], contigs[*index]["name"].text());
        let tip = format!(
            "{name}: {} bases, depth {}, copies {}",
            contig["length"].shown(),
            contig["depth"],
            contig["copies"]
        );
        svg += &path(points.iter().map(|&it| place(it)), "thick", colour(contig), &tip);
        for (side, point) in [("at_start", points[0]), ("at_end", points[points.len() - 1])] {
            let (colour, why) = ending(&contig[side]);
            svg.extend((contig["circular"] != true).then(|| dot(place(point), 3.5, colour, &format!("{name}: {why}"))));
        }
        if contig["circular"] == true && group.size[0] * step > 70.0 {
            svg += &text(place(group.size.map(|it| it / 2.0)), "middle", &contig["length"].shown());
        }
    }
    svg
}

/// `contigs` have the longest first.
pub fn figure(contigs: &[Value], links: &Value) -> Option<Figure> {
    let numbers: HashMap<_, _> = contigs.iter().map(|it| it["name"].text()).zip(0..).collect();
    let link = |it: &Value| {
        let number = |key: &str| numbers.get(it[key].text()).copied();
        Some([(number("from")?, it["from_strand"] == "+"), (number("to")?, it["to_strand"] == "-")])
    };
    let links = Vec::from_iter(links.items().filter_map(link));
    let (members, longest) = (chosen(contigs.len(), &links), contigs.first()?["length"].number());
    let root = |contig: usize| (contigs[contig]["length"].number() / longest).sqrt();
    let unit = LONGEST.min(MAX_STEPS / members.iter().flatten().map(|&it| root(it)).sum::<f64>());
    let groups =
        Vec::from_iter(members.iter().map(|it| lay_out(it, contigs, &links, |it| (unit * root(it)).max(LINK_LENGTH))));

    let widest = groups.iter().map(|it| it.size[0]).fold(0.0, f64::max);
    let mut steps = std::iter::successors(Some(MAX_STEP.min((WIDE - 2.0 * GAP) / widest)), |step| Some(0.9 * step));
    let step = steps.find(|&step| shelved(&groups, step).1 <= MAX_HEIGHT || step < 1.0)?;
    let (corners, height) = shelved(&groups, step);
    let mut caption =
        "Short contigs are drawn longer than to scale. Point at a contig or an end for its figures.".to_string();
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
        svg: groups.iter().zip(corners).map(|(group, corner)| draw(group, contigs, corner, step)).collect(),
        legend: legend.map(|it| (it.0, it.1.into())).into(),
    })
}
