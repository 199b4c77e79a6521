//! Named rows of stacked bars.

use super::axis::{Axis, Scale, brief};
use super::markup::{Figure, NARROW, WIDE, bar, grid_line, shortened, text, tick};

/// The report's JSON has the rest.
const MAX_ROWS: usize = 60;

const ROW_HEIGHT: f64 = 20.0;

pub struct BarRow {
    pub label: String,
    /// One for each part of the legend.
    pub values: Vec<f64>,
    /// It stands after the bar.
    pub note: String,
}

/// `parts` are the legend's colours and names. Rows with notes get the page's whole width.
pub fn figure(
    title: &str,
    parts: &[(usize, &str)],
    rows: impl Iterator<Item = BarRow>,
    caption: &str,
) -> Option<Figure> {
    let mut rows = rows.fuse();
    let (shown, more) = (Vec::from_iter(rows.by_ref().take(MAX_ROWS)), rows.count());
    let has_notes = shown.iter().any(|row| !row.note.is_empty());
    let (width, left, right, letters) = if has_notes { (WIDE, 330.0, 690.0, 46) } else { (NARROW, 160.0, 450.0, 22) };
    let totals = Vec::from_iter(shown.iter().map(|row| row.values.iter().filter(|it| it.is_finite()).sum::<f64>()));
    let scale = if totals.iter().all(|it| it.fract() == 0.0) { Scale::Count } else { Scale::Amount };
    let (axis, bottom) = (Axis::over(scale, totals.iter().copied(), 0.0), ROW_HEIGHT * shown.len() as f64);
    let place = |value: f64| left + axis.share(value) * (right - left);

    let mut svg = String::new();
    for value in axis.ticks(5.0) {
        svg += &grid_line([place(value), 0.0], [place(value), bottom + 4.0]);
        svg += &tick([place(value), bottom + 17.0], "middle", value);
    }
    for (index, (row, total)) in shown.iter().zip(totals).enumerate() {
        let (top, mut sum) = (ROW_HEIGHT * index as f64, 0.0);
        svg += &text([left - 8.0, top + 14.0], "end", &shortened(&row.label, letters));
        for (value, (colour, name)) in row.values.iter().zip(parts).filter(|it| *it.0 > 0.0) {
            let tip = format!("{}: {} {name}", row.label, brief(*value, 4));
            svg += &bar([place(sum), top + 3.0], [(place(sum + value) - place(sum)).max(1.0), 14.0], *colour, &tip);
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
