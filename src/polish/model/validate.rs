//! Checks the sizes and ranges of a model that `--model` loads, so that polishing can index its tables freely.

use super::gaps::{GAP_CLASSES, RUN_LENGTHS};
use super::shared::{BANDS, Motif};
use super::{CYCLE_BINS, ConsensusModel, QUALITIES, READ_QUALITIES, ReadModel};

/// The bounds on a probability, on a factor, and on each of the rates that must add up to less than 1.
const PROBABILITY: f64 = 1.0;
const FACTOR: f64 = 1e6;
const BAND_RATE: f64 = 1.0 / BANDS as f64;

/// A field's name, its values, how many it must have, and the bound on each.
type Field<'a> = (&'a str, &'a [f64], usize, f64);

fn check<'a>(fields: impl IntoIterator<Item = Field<'a>>) -> Result<(), String> {
    for (name, values, count, limit) in fields {
        if values.len() != count {
            return Err(format!("{name} has {} values, not {count}", values.len()));
        }
        if let Some(value) = values.iter().find(|value| !(**value > 0.0 && **value < limit)) {
            return Err(format!("{name} holds {value}, which is not between 0 and {limit}"));
        }
    }
    Ok(())
}

impl ConsensusModel {
    /// Checks a model that was read from a file, and names the first field that is unusable.
    pub fn validate(&self) -> Result<(), String> {
        let Self { divergence, reads, groups, depth } = self;
        let fields: [Field; _] = [
            ("divergence.substitution", &[divergence.substitution], 1, PROBABILITY),
            ("divergence.transition_share", &[divergence.transition_share], 1, PROBABILITY),
            ("divergence.indel", &[divergence.indel], 1, PROBABILITY),
            ("divergence.indel_extension", &[divergence.indel_extension], 1, PROBABILITY),
            ("divergence.mixed", &divergence.mixed, 2, PROBABILITY),
            ("depth.chromosome or spread", &[depth.chromosome, depth.spread].map(|it| it.unwrap_or(1.0)), 2, f64::MAX),
        ];
        check(fields)?;
        if groups.len() >= u8::MAX.into() {
            return Err(format!("it has {} groups", groups.len()));
        }
        [reads].into_iter().chain(groups.iter().map(|it| &it.reads)).try_for_each(ReadModel::validate)
    }
}

impl ReadModel {
    fn validate(&self) -> Result<(), String> {
        let Self { substitutions, gaps, break_rate, shared } = self;
        let fields: [Field; _] = [
            ("substitutions.mean", &[substitutions.mean], 1, PROBABILITY),
            ("substitutions.by_quality", &substitutions.by_quality, QUALITIES, FACTOR),
            ("substitutions.by_cycle[0]", &substitutions.by_cycle[0], CYCLE_BINS, FACTOR),
            ("substitutions.by_cycle[1]", &substitutions.by_cycle[1], CYCLE_BINS, FACTOR),
            ("substitutions.by_read_quality", &substitutions.by_read_quality, READ_QUALITIES, FACTOR),
            ("substitutions.transition_share", &[substitutions.transition_share], 1, PROBABILITY),
            ("substitutions.read_shape", &[substitutions.read_shape], 1, FACTOR),
            ("gaps.mean", &[gaps.mean], 1, PROBABILITY),
            ("gaps.leading_share", &[gaps.leading_share], 1, PROBABILITY),
            ("gaps.extension_repeat_share", &[gaps.extension_repeat_share], 1, PROBABILITY),
            ("gaps.insertion", &gaps.insertion, 4, PROBABILITY),
            ("gaps.deletion_extension", &[gaps.deletion_extension], 1, PROBABILITY),
            ("gaps.insertion_extension", &[gaps.insertion_extension], 1, PROBABILITY),
            ("break_rate", &[*break_rate], 1, PROBABILITY),
            ("shared.substitutions", &shared.substitutions, BANDS, BAND_RATE),
            ("shared.transition_share", &[shared.transition_share], 1, PROBABILITY),
            ("shared.gaps", &shared.gaps, BANDS, BAND_RATE),
            ("shared.gap_correlation", &shared.gap_correlation, RUN_LENGTHS, PROBABILITY),
        ];
        check(fields)?;
        if gaps.scale_by_quality.len() != GAP_CLASSES {
            return Err(format!("gaps.scale_by_quality has {} rows, not {GAP_CLASSES}", gaps.scale_by_quality.len()));
        }
        let tables: [(&str, &[Vec<f64>], usize, f64); _] = [
            ("a row of gaps.deletion_by_run", &gaps.deletion_by_run, RUN_LENGTHS, PROBABILITY),
            ("a row of gaps.repetition_by_run", &gaps.repetition_by_run, RUN_LENGTHS, PROBABILITY),
            ("a row of gaps.scale_by_quality", &gaps.scale_by_quality, QUALITIES, FACTOR),
        ];
        for (name, rows, count, limit) in tables {
            check(rows.iter().map(|row| (name, &row[..], count, limit)))?;
        }
        shared.motifs.iter().try_for_each(Motif::validate)
    }
}

impl Motif {
    fn validate(&self) -> Result<(), String> {
        let is_spelled = self.letters.chars().all(|letter| "ACGTNacgt".contains(letter));
        if !is_spelled || self.letters.matches(char::is_lowercase).count() != 1 || !"ACGT".contains(self.misread_as) {
            return Err("a motif needs letters of ACGTN, one of them in lower case, and a base to be misread as".into());
        }
        check([("a motif's rates", &self.rates[..], BANDS, BAND_RATE)])
    }
}
