//! Each command's pictures. They are drawn from the summary as the JSON has it, so the two cannot disagree.

mod assemble;
mod basecall;
mod consensus;
mod correct;
mod graph;
mod limits;
mod networks;
mod scaffolds;

use serde_json::Value;

use super::axis::{brief, grouped};
use super::markup::Figure;

/// A picture is `None` where the run gave it nothing to show.
type Figures = Vec<Option<Figure>>;

pub fn of(command: &str, summary: &Value) -> impl Iterator<Item = Figure> {
    let draw: fn(&Value) -> Figures = match command {
        "assemble" => assemble::figures,
        "basecall" => basecall::figures,
        "break-merge" | "finish" => scaffolds::figures,
        "consensus" => consensus::figures,
        "correct" => correct::figures,
        "grn-infer" => networks::posterior,
        "limits assembly" => limits::assembly,
        "limits consensus" => limits::consensus,
        "limits network" => limits::network,
        "simulate network" => networks::simulation,
        _ => |_| Vec::new(),
    };
    draw(summary).into_iter().flatten()
}

/// A summary's values, where `null` is no number, no text and no items.
trait Read {
    fn number(&self) -> f64;
    fn text(&self) -> &str;
    fn items(&self) -> std::slice::Iter<'_, Value>;

    /// A code, such as `no_reads`, as words.
    fn words(&self) -> String {
        self.text().replace('_', " ")
    }

    /// Exact if it is whole.
    fn shown(&self) -> String {
        let value = self.number();
        if value >= 0.0 && value.fract() == 0.0 { grouped(value as u64) } else { brief(value, 3) }
    }

    /// Two keys of each item.
    fn points(&self, x: &str, y: &str) -> Vec<[f64; 2]> {
        self.items().map(|item| [item[x].number(), item[y].number()]).collect()
    }
}

impl Read for Value {
    fn number(&self) -> f64 {
        self.as_f64().unwrap_or(f64::NAN)
    }

    fn text(&self) -> &str {
        self.as_str().unwrap_or_default()
    }

    fn items(&self) -> std::slice::Iter<'_, Value> {
        self.as_array().map_or(&[][..], Vec::as_slice).iter()
    }
}

/// Where a chart's two axes agree, as far as these points reach.
fn diagonal(points: impl Iterator<Item = [f64; 2]>) -> Vec<[f64; 2]> {
    points.map(|it| it[0]).reduce(f64::max).map_or(Vec::new(), |most| vec![[0.0; 2], [most; 2]])
}
