//! Lines, bands, bars and dots over two axes.

use super::axis::{Axis, Scale};
use super::markup::{Figure, GREY, NARROW, WIDE, bar, dot, grid_line, path, shortened, text, tick};

/// Pixels around the plot.
const LEFT: f64 = 68.0;
const RIGHT: f64 = 22.0;
const TOP: f64 = 18.0;
const BOTTOM: f64 = 42.0;

/// A layer with more is thinned, so that a page stays small.
const MAX_POINTS: usize = 1500;

/// The mean width of a letter, in pixels.
const LETTER: f64 = 7.0;

pub enum Shape {
    Line(Vec<[f64; 2]>),
    Dashes(Vec<[f64; 2]>),
    /// Each is x, a low y and a high one.
    Band(Vec<[f64; 3]>),
    /// Each is a low x, a high one and y.
    Bars(Vec<[f64; 3]>),
    /// Each has a tip.
    Dots(Vec<([f64; 2], String)>),
    /// Upright lines, each with a label on its right.
    Rules(Vec<(f64, String)>),
}

pub struct Chart {
    title: String,
    axes: [(String, Scale); 2],
    size: [f64; 2],
    /// Each has a colour, and a name for the legend or none.
    layers: Vec<(usize, String, Shape)>,
}

impl Shape {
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

fn thinned<T>(items: &[T]) -> impl DoubleEndedIterator<Item = &T> + Clone {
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

    pub fn wide(self) -> Self {
        Self { size: [WIDE, 220.0], ..self }
    }

    pub fn with(mut self, colour: usize, name: &str, shape: Shape) -> Self {
        self.layers.push((colour, name.into(), shape));
        self
    }

    fn can_show(&self, [x, y]: [f64; 2]) -> bool {
        self.axes[0].1.can_show(x) && self.axes[1].1.can_show(y)
    }

    /// `None` if there is nothing to show.
    pub fn figure(&self, caption: &str) -> Option<Figure> {
        let corners = Vec::from_iter(self.layers.iter().flat_map(|it| it.2.corners()));
        let has_dots = self.layers.iter().any(|it| matches!(it.2, Shape::Dots(_)));
        let x = Axis::over(self.axes[0].1, corners.iter().map(|it| it[0]), if has_dots { 0.03 } else { 0.0 });
        let y = Axis::over(self.axes[1].1, corners.iter().map(|it| it[1]), 0.05);
        let (right, bottom) = (self.size[0] - RIGHT, self.size[1] - BOTTOM);
        let place =
            |[across, up]: [f64; 2]| [LEFT + x.share(across) * (right - LEFT), bottom - y.share(up) * (bottom - TOP)];

        let mut svg = text([(LEFT + right) / 2.0, bottom + 36.0], "middle", &self.axes[0].0);
        svg += &format!(
            "<g transform=\"rotate(-90)\">{}</g>",
            text([-(TOP + bottom) / 2.0, 12.0], "middle", &self.axes[1].0)
        );
        for value in x.ticks(self.size[0] / 75.0) {
            let at = place([value, f64::NAN])[0];
            svg += &(grid_line([at, TOP], [at, bottom + 4.0]) + &tick([at, bottom + 17.0], "middle", value));
        }
        for value in y.ticks(6.0) {
            let at = place([f64::NAN, value])[1];
            svg += &(grid_line([LEFT - 4.0, at], [right, at]) + &tick([LEFT - 7.0, at + 4.0], "end", value));
        }
        let mut legend = Vec::new();
        for (colour, name, shape) in &self.layers {
            let marks = self.draw(shape, *colour, name, &place);
            legend.extend((!marks.is_empty() && !name.is_empty()).then(|| (*colour, name.clone())));
            svg += &marks;
        }
        let (title, caption) = (self.title.clone(), caption.into());
        corners.iter().any(|&it| self.can_show(it)).then_some(Figure { title, caption, size: self.size, svg, legend })
    }

    fn draw(&self, shape: &Shape, colour: usize, name: &str, place: &dyn Fn([f64; 2]) -> [f64; 2]) -> String {
        let (right, bottom) = (self.size[0] - RIGHT, self.size[1] - BOTTOM);
        match shape {
            Shape::Line(points) | Shape::Dashes(points) => {
                let class = if matches!(shape, Shape::Line(_)) { "line" } else { "dashed" };
                let run = |run: &[[f64; 2]]| match run {
                    [] => String::new(),
                    [alone] => dot(place(*alone), 2.0, colour, name),
                    _ => path(run.iter().map(|&it| place(it)), class, colour, name),
                };
                Vec::from_iter(thinned(points).copied()).split(|&it| !self.can_show(it)).map(run).collect()
            }
            Shape::Band(points) => {
                let shown = thinned(points).filter(|it| self.can_show([it[0], it[2]]));
                let outline = shown.clone().map(|it| [it[0], it[2]]).chain(shown.rev().map(|it| [it[0], it[1]]));
                path(outline.map(place), "band", colour, name)
            }
            Shape::Bars(bars) => {
                let draw = |&[low, high, y]: &[f64; 3]| {
                    let ([left, top], [end, _]) = (place([low, y]), place([high, y]));
                    bar([left, top.min(bottom - 1.0)], [end - left + 0.3, (bottom - top).max(1.0)], colour, "")
                };
                thinned(bars).filter(|it| it[2] > 0.0).map(draw).collect()
            }
            Shape::Dots(dots) => thinned(dots)
                .filter(|it| self.can_show(it.0))
                .map(|(at, tip)| dot(place(*at), 3.0, colour, tip))
                .collect(),
            Shape::Rules(rules) => {
                let places = Vec::from_iter(rules.iter().map(|it| place([it.0, f64::NAN])[0]).chain([right]));
                let draw = |((value, label), ends): (&(f64, String), &[f64])| {
                    let room = ((ends[1] - ends[0]) / LETTER) as usize;
                    let words = if room > 4 {
                        text([ends[0] + 3.0, TOP - 5.0], "start", &shortened(label, room))
                    } else {
                        String::new()
                    };
                    let line = path([[ends[0], TOP - 14.0], [ends[0], bottom]].into_iter(), "dashed", GREY, label);
                    if self.axes[0].1.can_show(*value) { line + &words } else { String::new() }
                };
                rules.iter().zip(places.windows(2)).map(draw).collect()
            }
        }
    }
}
