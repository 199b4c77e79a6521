//! The parts of a page. Text from a user enters markup only through `escape`.

use super::axis::brief;

/// The style sheet has a class for each, from `c0`.
pub const COLOURS: usize = 8;
pub const BLUE: usize = 0;
pub const ORANGE: usize = 1;
pub const GREEN: usize = 2;
pub const RED: usize = 3;
pub const PURPLE: usize = 4;
pub const BLACK: usize = 5;
pub const GREY: usize = 7;

/// A name may be megabytes long.
const MAX_TEXT: usize = 2000;

pub fn escape(text: &str) -> String {
    shortened(text, MAX_TEXT).replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

/// It keeps both ends, since names often differ only in one.
pub fn shortened(text: &str, most: usize) -> String {
    let count = text.chars().count();
    if count <= most {
        return text.into();
    }
    text.chars().take(most / 2).chain(['…']).chain(text.chars().skip(count - (most - 1) / 2)).collect()
}

/// `anchor` is `start`, `middle` or `end`.
pub fn text([x, y]: [f64; 2], anchor: &str, words: &str) -> String {
    format!("<text x=\"{x:.0}\" y=\"{y:.0}\" text-anchor=\"{anchor}\">{}</text>", escape(words))
}

/// An SVG element that shows `tip` under the pointer.
pub fn mark(tag: &str, class: &str, colour: usize, attributes: &str, tip: &str) -> String {
    let tip = if tip.is_empty() { String::new() } else { format!("<title>{}</title>", escape(tip)) };
    format!("<{tag} class=\"mark {class} c{}\" {attributes}>{tip}</{tag}>", colour % COLOURS)
}

pub fn dot([x, y]: [f64; 2], radius: f64, colour: usize, tip: &str) -> String {
    mark("circle", "solid", colour, &format!("cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"{radius}\""), tip)
}

pub fn bar([x, y]: [f64; 2], [width, height]: [f64; 2], colour: usize, tip: &str) -> String {
    let attributes = format!("x=\"{x:.1}\" y=\"{y:.1}\" width=\"{width:.1}\" height=\"{height:.1}\"");
    mark("rect", "solid", colour, &attributes, tip)
}

/// `class` is `line`, `thick`, `dashed`, `band` or `solid`.
pub fn path(points: impl Iterator<Item = [f64; 2]>, class: &str, colour: usize, tip: &str) -> String {
    let points = Vec::from_iter(points.map(|[x, y]| format!("{x:.1},{y:.1}"))).join(" ");
    mark("polyline", class, colour, &format!("points=\"{points}\""), tip)
}

pub fn grid_line([x1, y1]: [f64; 2], [x2, y2]: [f64; 2]) -> String {
    format!("<path class=\"grid\" d=\"M{x1:.1} {y1:.1}L{x2:.1} {y2:.1}\"/>")
}

pub fn tick(place: [f64; 2], anchor: &str, value: f64) -> String {
    text(place, anchor, &brief(value, 6))
}

/// In pixels: a whole row of the page, and half of one.
pub const WIDE: f64 = 1040.0;
pub const NARROW: f64 = 510.0;

pub struct Figure {
    pub title: String,
    /// How to read it.
    pub caption: String,
    pub size: [f64; 2],
    pub svg: String,
    pub legend: Vec<(usize, String)>,
}

impl Figure {
    pub fn html(&self) -> String {
        let ([width, height], title) = (self.size, escape(&self.title));
        let key = |(colour, name): &(usize, String)| {
            format!("<span><i class=\"c{}\"></i>{}</span>", colour % COLOURS, escape(name))
        };
        format!(
            "<figure{}><h3>{title}</h3>\n<svg viewBox=\"0 0 {width} {height:.0}\" role=\"img\" aria-label=\"{title}\">{}</svg>\n\
             <figcaption><div class=\"legend\">{}</div>{}</figcaption></figure>\n",
            if width == WIDE { " class=\"wide\"" } else { "" },
            self.svg,
            String::from_iter(self.legend.iter().map(key)),
            escape(&self.caption),
        )
    }
}
