//! Writes the HTML and SVG elements that figures are made of. Text from a user's files enters the page only through
//! [`escape`].

use super::labels::brief;

/// The number of colours. `page.css` has a class for each, from `c0` on.
pub const COLOURS: usize = 8;
pub const BLUE: usize = 0;
pub const ORANGE: usize = 1;
pub const GREEN: usize = 2;
pub const RED: usize = 3;
pub const PURPLE: usize = 4;
pub const BLACK: usize = 5;
pub const GREY: usize = 7;

/// The most characters in one text, since a contig's name may be megabytes long.
const MAX_TEXT: usize = 2000;

/// Returns text that is safe in an element or a quoted attribute, shortened if it is very long.
pub fn escape(text: &str) -> String {
    shortened(text, MAX_TEXT).replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

/// Shortens text to `most` characters. It keeps both ends, since names often differ at only one of them.
pub fn shortened(text: &str, most: usize) -> String {
    let count = text.chars().count();
    if count <= most {
        return text.into();
    }
    text.chars().take(most / 2).chain(['…']).chain(text.chars().skip(count - (most - 1) / 2)).collect()
}

/// Returns an SVG text. `anchor` is `start`, `middle` or `end`.
pub fn text([x, y]: [f64; 2], anchor: &str, content: &str) -> String {
    format!("<text x=\"{x:.0}\" y=\"{y:.0}\" text-anchor=\"{anchor}\">{}</text>", escape(content))
}

/// Returns an SVG text that runs upwards from this point.
pub fn upright_text([x, y]: [f64; 2], content: &str) -> String {
    format!("<text transform=\"translate({x:.0} {y:.0}) rotate(-90)\">{}</text>", escape(content))
}

/// Returns SVG elements that let the page shine through.
pub fn shade(opacity: f64, elements: &str) -> String {
    format!("<g opacity=\"{opacity:.2}\">{elements}</g>")
}

/// Returns a coloured SVG element that shows `tooltip` when the pointer is over it.
fn mark(tag: &str, class: &str, colour: usize, attributes: &str, tooltip: &str) -> String {
    let tooltip = if tooltip.is_empty() { String::new() } else { format!("<title>{}</title>", escape(tooltip)) };
    format!("<{tag} class=\"mark {class} c{}\" {attributes}>{tooltip}</{tag}>", colour % COLOURS)
}

pub fn dot([x, y]: [f64; 2], radius: f64, colour: usize, tooltip: &str) -> String {
    mark("circle", "solid", colour, &format!("cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"{radius}\""), tooltip)
}

pub fn bar([x, y]: [f64; 2], [width, height]: [f64; 2], colour: usize, tooltip: &str) -> String {
    let attributes = format!("x=\"{x:.1}\" y=\"{y:.1}\" width=\"{width:.1}\" height=\"{height:.1}\"");
    mark("rect", "solid", colour, &attributes, tooltip)
}

/// Returns a polyline. `class` is `line`, `thick`, `dashed`, `band` or `solid`.
pub fn path(points: impl Iterator<Item = [f64; 2]>, class: &str, colour: usize, tooltip: &str) -> String {
    let points = Vec::from_iter(points.map(|[x, y]| format!("{x:.1},{y:.1}"))).join(" ");
    mark("polyline", class, colour, &format!("points=\"{points}\""), tooltip)
}

pub fn grid_line([x1, y1]: [f64; 2], [x2, y2]: [f64; 2]) -> String {
    format!("<path class=\"grid\" d=\"M{x1:.1} {y1:.1}L{x2:.1} {y2:.1}\"/>")
}

/// Returns the label of an axis's tick.
pub fn tick(position: [f64; 2], anchor: &str, value: f64) -> String {
    text(position, anchor, &brief(value, 6))
}

/// The width in pixels of a figure that fills a row of the page, and of one that fills half a row.
pub const WIDE: f64 = 1040.0;
pub const NARROW: f64 = 510.0;

/// A drawn plot, ready for the page.
pub struct Figure {
    pub title: String,
    /// The caption, which says how to read the plot.
    pub caption: String,
    /// The width and height, in pixels.
    pub size: [f64; 2],
    pub svg: String,
    /// The colour and name of each entry in the legend.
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
