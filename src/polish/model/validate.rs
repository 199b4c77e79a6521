//! Checks the sizes and ranges of a model that `--model` loads, so that polishing can index its tables freely.

use super::gaps::{GAP_CLASSES, RUN_LENGTHS};
use super::{CYCLE_BINS, ConsensusModel, QUALITIES, READ_QUALITIES};

impl ConsensusModel {
    /// Checks a model that was read from a file, and names the first field that is unusable.
    pub fn validate(&self) -> Result<(), String> {
        let Self { divergence, substitutions, gaps, break_rate } = self;
        let (probability, factor) = (1.0, 1e6);
        let fields: [(&str, &[f64], usize, f64); _] = [
            ("divergence.substitution", &[divergence.substitution], 1, probability),
            ("divergence.transition_share", &[divergence.transition_share], 1, probability),
            ("divergence.indel", &[divergence.indel], 1, probability),
            ("divergence.indel_extension", &[divergence.indel_extension], 1, probability),
            ("substitutions.mean", &[substitutions.mean], 1, probability),
            ("substitutions.by_quality", &substitutions.by_quality, QUALITIES, factor),
            ("substitutions.by_cycle[0]", &substitutions.by_cycle[0], CYCLE_BINS, factor),
            ("substitutions.by_cycle[1]", &substitutions.by_cycle[1], CYCLE_BINS, factor),
            ("substitutions.by_read_quality", &substitutions.by_read_quality, READ_QUALITIES, factor),
            ("substitutions.transition_share", &[substitutions.transition_share], 1, probability),
            ("substitutions.read_shape", &[substitutions.read_shape], 1, factor),
            ("gaps.mean", &[gaps.mean], 1, probability),
            ("gaps.leading_share", &[gaps.leading_share], 1, probability),
            ("gaps.extension_repeat_share", &[gaps.extension_repeat_share], 1, probability),
            ("gaps.insertion", &gaps.insertion, 4, probability),
            (
                "gaps.deletion_extension or insertion_extension",
                &[gaps.deletion_extension, gaps.insertion_extension],
                2,
                probability,
            ),
            ("break_rate", &[*break_rate], 1, probability),
        ];
        if gaps.scale_by_quality.len() != GAP_CLASSES {
            return Err(format!("gaps.scale_by_quality has {} rows, not {GAP_CLASSES}", gaps.scale_by_quality.len()));
        }
        let tables: [(&str, &[Vec<f64>], usize, f64); _] = [
            ("a row of gaps.deletion_by_run", &gaps.deletion_by_run, RUN_LENGTHS, probability),
            ("a row of gaps.repetition_by_run", &gaps.repetition_by_run, RUN_LENGTHS, probability),
            ("a row of gaps.scale_by_quality", &gaps.scale_by_quality, QUALITIES, factor),
        ];
        let rows = tables
            .iter()
            .flat_map(|&(name, rows, count, limit)| rows.iter().map(move |row| (name, &row[..], count, limit)));
        for (name, values, count, limit) in fields.into_iter().chain(rows) {
            if values.len() != count {
                return Err(format!("{name} has {} values, not {count}", values.len()));
            }
            if let Some(value) = values.iter().find(|value| !(**value > 0.0 && **value < limit)) {
                return Err(format!("{name} holds {value}, which is not between 0 and {limit}"));
            }
        }
        Ok(())
    }
}
