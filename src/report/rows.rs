//! Draws a horizontal bar chart, with a labelled row for each item such as a gap, a join or a tile.

use super::axis::{Axis, Scale};
use super::labels::brief;
use super::markup::{Figure, NARROW, WIDE, bar, grid_line, shortened, text, tick};

/// The most rows that are drawn. The JSON report has the rest.
const MAX_ROWS: usize = 60;

/// The height of a row, in pixels.
const ROW_HEIGHT: f64 = 20.0;

/// A bar of stacked parts, with its label.
pub struct BarRow {
    pub label: String,
    /// The length of each part, in the order of the legend.
    pub values: Vec<f64>,
    /// The text after the bar. If no row has any, the bars' totals are shown there.
    pub note: String,
}

impl BarRow {
    /// Returns a bar of one part, without a note.
    pub fn single(label: &str, value: f64) -> Self {
        Self { label: label.into(), values: vec![value], note: String::new() }
    }
}

/// Draws the rows, or returns `None` if there are none. `parts` holds the colour and name of each part of a bar. A
/// chart with notes takes the page's whole width.
pub fn figure(title: &str, parts: &[(usize, &str)], rows: &[BarRow], caption: &str) -> Option<Figure> {
    let (shown, more) = (&rows[..rows.len().min(MAX_ROWS)], rows.len().saturating_sub(MAX_ROWS));
    let has_notes = shown.iter().any(|row| !row.note.is_empty());
    let (width, left, right, label_length) =
        if has_notes { (WIDE, 330.0, 690.0, 46) } else { (NARROW, 160.0, 450.0, 22) };
    let totals = Vec::from_iter(shown.iter().map(|row| row.values.iter().filter(|it| it.is_finite()).sum::<f64>()));
    let scale = if totals.iter().all(|it| it.fract() == 0.0) { Scale::Count } else { Scale::Amount };
    let (axis, bottom) = (Axis::over(scale, totals.iter().copied(), 0.0), ROW_HEIGHT * shown.len() as f64);
    let pixel = |value: f64| left + axis.fraction(value) * (right - left);

    let mut svg = String::new();
    for value in axis.ticks(5.0) {
        svg += &grid_line([pixel(value), 0.0], [pixel(value), bottom + 4.0]);
        svg += &tick([pixel(value), bottom + 17.0], "middle", value);
    }
    for (index, (row, total)) in shown.iter().zip(totals).enumerate() {
        let (top, mut sum) = (ROW_HEIGHT * index as f64, 0.0);
        svg += &text([left - 8.0, top + 14.0], "end", &shortened(&row.label, label_length));
        for (value, (colour, name)) in row.values.iter().zip(parts).filter(|it| *it.0 > 0.0) {
            let tooltip = format!("{}: {} {name}", row.label, brief(*value, 4));
            svg += &bar([pixel(sum), top + 3.0], [(pixel(sum + value) - pixel(sum)).max(1.0), 14.0], *colour, &tooltip);
            sum += value;
        }
        svg += &text(
            [right + 10.0, top + 14.0],
            "start",
            &if has_notes { shortened(&row.note, 54) } else { brief(total, 4) },
        );
    }
    let caption = if more > 0 { format!("{caption} The JSON report has {more} more.") } else { caption.into() };
    let legend = parts.iter().filter(|_| parts.len() > 1).map(|it| (it.0, it.1.into())).collect();
    (!shown.is_empty()).then_some(Figure { title: title.into(), caption, size: [width, bottom + 24.0], svg, legend })
}
