//! Chooses what each command's reports show. The modules below implement [`Reportable`] for the summaries of `tools`,
//! so that the tools know nothing of drawing.

mod assemble;
mod assembly_graph;
mod basecall;
mod compare;
mod consensus;
mod correct;
mod grn_infer;
mod limits;
mod scaffolds;
mod simulate;

use serde::Serialize;

use super::headlines::Headline;
use super::markup::Figure;

/// The most plots of species over time on one page.
const MAX_TRAJECTORIES: usize = 24;

/// A command's summary, which can be written as JSON, as a page and for MultiQC.
pub trait Reportable: Serialize {
    /// Returns the main statistics, in the order in which they are shown. One that the run did not measure is `None`.
    fn headlines(&self) -> Vec<Option<Headline>>;

    /// Returns what the run found, as the sentences that open the page.
    fn finding(&self) -> Option<String> {
        None
    }

    /// Returns the page's figures in order. One that has nothing to show is `None`.
    fn figures(&self) -> Vec<Option<Figure>> {
        Vec::new()
    }
}

/// The summary of a command that measures nothing, such as `man`.
#[derive(Serialize)]
pub struct NoSummary {}

impl Reportable for NoSummary {
    fn headlines(&self) -> Vec<Option<Headline>> {
        Vec::new()
    }
}

#[cfg(test)]
mod tests {
    use serde_json::Value;

    use super::*;
    use crate::tools::{assemble, break_merge, correct, finish, simulate};

    /// Returns whether `key` is a path of keys, joined by `_`, that leads to a number.
    fn is_path(json: &Value, key: &str) -> bool {
        json.as_object().into_iter().flatten().any(|(own, value)| match key.strip_prefix(own.as_str()) {
            Some("") => value.is_number(),
            rest => rest.and_then(|rest| rest.strip_prefix('_')).is_some_and(|rest| is_path(value, rest)),
        })
    }

    fn assert_keys_are_paths(summary: impl Reportable) {
        let json = serde_json::to_value(&summary).unwrap();
        for Headline { key, .. } in summary.headlines().into_iter().flatten() {
            assert!(is_path(&json, key), "{key}");
        }
    }

    #[test]
    fn a_headlines_key_is_its_path_in_the_json_report() {
        assert_keys_are_paths(assemble::Summary::default());
        assert_keys_are_paths(break_merge::Summary::default());
        assert_keys_are_paths(correct::Summary::default());
        assert_keys_are_paths(finish::Summary::default());
        assert_keys_are_paths(simulate::reads::Summary::default());
    }
}
