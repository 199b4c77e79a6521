//! Draws lines, bands, bars and dots over two axes. `commands` builds a [`Chart`] layer by layer, and takes its figure.

use super::axis::{Axis, Scale};
use super::markup::{BLUE, Figure, GREY, NARROW, WIDE, bar, dot, grid_line, path, shortened, text, tick};

/// The margins around the plot, in pixels.
const LEFT: f64 = 68.0;
const RIGHT: f64 = 22.0;
const TOP: f64 = 18.0;
const BOTTOM: f64 = 42.0;

/// A layer with more points than this is subsampled, so that the page stays small.
const MAX_POINTS: usize = 1500;

/// The mean width of a letter, in pixels.
const LETTER_WIDTH: f64 = 7.0;

/// The data of one layer. A point that the axes cannot show, such as one with a NaN, is left out and breaks a line.
pub enum Shape {
    Line(Vec<[f64; 2]>),
    Dashes(Vec<[f64; 2]>),
    /// A shaded band, as `[x, low y, high y]` at each point.
    Band(Vec<[f64; 3]>),
    /// Vertical bars, each as `[left x, right x, height]`.
    Bars(Vec<[f64; 3]>),
    /// Dots, each with its tooltip.
    Dots(Vec<([f64; 2], String)>),
    /// Vertical lines, each with its x and a label to its right.
    Rules(Vec<(f64, String)>),
}

/// Returns a value if it is present and finite, and otherwise NaN, which a figure leaves out.
pub fn or_nan(value: impl Into<Option<f64>>) -> f64 {
    value.into().filter(|it| it.is_finite()).unwrap_or(f64::NAN)
}

pub struct Chart {
    title: String,
    /// The title and scale of the x axis and of the y axis.
    axes: [(String, Scale); 2],
    size: [f64; 2],
    /// Each layer's colour, name and data. A layer with an empty name is not in the legend.
    layers: Vec<(usize, String, Shape)>,
}

impl Shape {
    /// Returns the points that the axes must span.
    fn corners(&self) -> Vec<[f64; 2]> {
        match self {
            Self::Line(points) | Self::Dashes(points) => points.clone(),
            Self::Band(points) => points.iter().flat_map(|&[x, low, high]| [[x, low], [x, high]]).collect(),
            Self::Bars(bars) => bars.iter().flat_map(|&[low, high, y]| [[low, y], [high, y]]).collect(),
            Self::Dots(dots) => dots.iter().map(|it| it.0).collect(),
            Self::Rules(rules) => rules.iter().map(|it| [it.0, f64::NAN]).collect(),
        }
    }
}

/// Returns at most `MAX_POINTS` of the items, evenly spaced.
fn subsampled<T>(items: &[T]) -> impl DoubleEndedIterator<Item = &T> + Clone {
    items.iter().step_by(items.len().div_ceil(MAX_POINTS).max(1))
}

impl Chart {
    pub fn new(title: &str, x: (&str, Scale), y: (&str, Scale)) -> Self {
        Self {
            title: title.into(),
            axes: [x, y].map(|it| (it.0.into(), it.1)),
            size: [NARROW, 270.0],
            layers: Vec::new(),
        }
    }

    /// Gives the chart the page's whole width.
    pub fn wide(self) -> Self {
        Self { size: [WIDE, 220.0], ..self }
    }

    /// Adds a layer on top of the others.
    pub fn with(mut self, colour: usize, name: &str, shape: Shape) -> Self {
        self.layers.push((colour, name.into(), shape));
        self
    }

    /// Adds dots, over a dashed line on which x equals y.
    pub fn with_dots_on_diagonal(self, dots: Vec<([f64; 2], String)>) -> Self {
        let highest = dots.iter().map(|([x, _], _)| *x).reduce(f64::max);
        let diagonal = highest.map_or(Vec::new(), |highest| vec![[0.0; 2], [highest; 2]]);
        self.with(GREY, "", Shape::Dashes(diagonal)).with(BLUE, "", Shape::Dots(dots))
    }

    fn can_show(&self, [x, y]: [f64; 2]) -> bool {
        self.axes[0].1.can_show(x) && self.axes[1].1.can_show(y)
    }

    /// Draws the chart, or returns `None` if it has no point to show.
    pub fn figure(&self, caption: &str) -> Option<Figure> {
        let corners = Vec::from_iter(self.layers.iter().flat_map(|it| it.2.corners()));
        let has_dots = self.layers.iter().any(|it| matches!(it.2, Shape::Dots(_)));
        let x = Axis::over(self.axes[0].1, corners.iter().map(|it| it[0]), if has_dots { 0.03 } else { 0.0 });
        let y = Axis::over(self.axes[1].1, corners.iter().map(|it| it[1]), 0.05);
        let (right, bottom) = (self.size[0] - RIGHT, self.size[1] - BOTTOM);
        let pixel = |[across, up]: [f64; 2]| {
            [LEFT + x.fraction(across) * (right - LEFT), bottom - y.fraction(up) * (bottom - TOP)]
        };

        let mut svg = text([(LEFT + right) / 2.0, bottom + 36.0], "middle", &self.axes[0].0);
        svg += &format!(
            "<g transform=\"rotate(-90)\">{}</g>",
            text([-(TOP + bottom) / 2.0, 12.0], "middle", &self.axes[1].0)
        );
        for value in x.ticks(self.size[0] / 75.0) {
            let at = pixel([value, f64::NAN])[0];
            svg += &(grid_line([at, TOP], [at, bottom + 4.0]) + &tick([at, bottom + 17.0], "middle", value));
        }
        for value in y.ticks(6.0) {
            let at = pixel([f64::NAN, value])[1];
            svg += &(grid_line([LEFT - 4.0, at], [right, at]) + &tick([LEFT - 7.0, at + 4.0], "end", value));
        }
        let mut legend = Vec::new();
        for (colour, name, shape) in &self.layers {
            let marks = self.draw(shape, *colour, name, &pixel);
            legend.extend((!marks.is_empty() && !name.is_empty()).then(|| (*colour, name.clone())));
            svg += &marks;
        }
        let (title, caption) = (self.title.clone(), caption.into());
        corners.iter().any(|&it| self.can_show(it)).then_some(Figure { title, caption, size: self.size, svg, legend })
    }

    /// Returns one layer as SVG. `pixel` gives a point's position in the figure.
    fn draw(&self, shape: &Shape, colour: usize, name: &str, pixel: &dyn Fn([f64; 2]) -> [f64; 2]) -> String {
        let (right, bottom) = (self.size[0] - RIGHT, self.size[1] - BOTTOM);
        match shape {
            Shape::Line(points) | Shape::Dashes(points) => {
                let class = if matches!(shape, Shape::Line(_)) { "line" } else { "dashed" };
                let run = |run: &[[f64; 2]]| match run {
                    [] => String::new(),
                    [alone] => dot(pixel(*alone), 2.0, colour, name),
                    _ => path(run.iter().map(|&it| pixel(it)), class, colour, name),
                };
                Vec::from_iter(subsampled(points).copied()).split(|&it| !self.can_show(it)).map(run).collect()
            }
            Shape::Band(points) => {
                let shown = subsampled(points).filter(|it| self.can_show([it[0], it[2]]));
                let outline = shown.clone().map(|it| [it[0], it[2]]).chain(shown.rev().map(|it| [it[0], it[1]]));
                path(outline.map(pixel), "band", colour, name)
            }
            Shape::Bars(bars) => {
                let draw = |&[low, high, y]: &[f64; 3]| {
                    let ([left, top], [end, _]) = (pixel([low, y]), pixel([high, y]));
                    bar([left, top.min(bottom - 1.0)], [end - left + 0.3, (bottom - top).max(1.0)], colour, "")
                };
                subsampled(bars).filter(|it| it[2] > 0.0).map(draw).collect()
            }
            Shape::Dots(dots) => subsampled(dots)
                .filter(|it| self.can_show(it.0))
                .map(|(at, tooltip)| dot(pixel(*at), 3.0, colour, tooltip))
                .collect(),
            Shape::Rules(rules) => {
                let pixels = Vec::from_iter(rules.iter().map(|it| pixel([it.0, f64::NAN])[0]).chain([right]));
                let draw = |((value, label), ends): (&(f64, String), &[f64])| {
                    let room = ((ends[1] - ends[0]) / LETTER_WIDTH) as usize;
                    let heading = if room > 4 {
                        text([ends[0] + 3.0, TOP - 5.0], "start", &shortened(label, room))
                    } else {
                        String::new()
                    };
                    let line = path([[ends[0], TOP - 14.0], [ends[0], bottom]].into_iter(), "dashed", GREY, label);
                    if self.axes[0].1.can_show(*value) { line + &heading } else { String::new() }
                };
                rules.iter().zip(pixels.windows(2)).map(draw).collect()
            }
        }
    }
}
