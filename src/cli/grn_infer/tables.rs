//! Writes the tables of `grn-infer`.

use crate::cli::number_table::{NumberTable, shown_time};
use crate::error::Result;
use crate::io::output::Finished;
use crate::tools::grn_infer::{Posterior, Rival, Simulation, Summary, TrajectoryBand};

/// The titles of the columns that summarise a posterior distribution.
const SPREAD: [&str; 5] = ["mean", "sd", "q2.5", "q50", "q97.5"];

/// Writes a row for each parameter in each mode. Those of the lighter modes have names of their own, so that a program
/// which looks a parameter up finds the heaviest.
pub fn parameters(summary: &Summary, mut table: NumberTable) -> Result<Finished> {
    if summary.modes.is_empty() {
        table.row(&[&["parameter"][..], &SPREAD].concat(), &[])?;
        summary.parameters.iter().try_for_each(|it| table.row(&[&it.estimate.name], &it.estimate.spread.columns()))?;
        return table.finish();
    }
    table.row(&[&["parameter"][..], &SPREAD, &["mode", "weight"]].concat(), &[])?;
    for (mode, number) in summary.modes.iter().zip(1..) {
        for estimate in &mode.parameters {
            let name = if number == 1 { estimate.name.clone() } else { format!("{}@{number}", estimate.name) };
            table.row(&[name], &[&estimate.spread.columns()[..], &[f64::from(number), mode.weight]].concat())?;
        }
    }
    table.finish()
}

pub fn rivals(rivals: &[Rival], mut table: NumberTable) -> Result<Finished> {
    table.row(&["model", "log_evidence", "log_evidence_error", "probability", "max_log_likelihood"], &[])?;
    for rival in rivals {
        let figures = [rival.log_evidence, rival.log_evidence_error, Some(rival.probability), rival.max_log_likelihood];
        table.row(&[&rival.model], &figures.map(|it| it.unwrap_or(f64::NAN)))?;
    }
    table.finish()
}

pub fn simulations(simulations: &[Simulation], mut table: NumberTable) -> Result<Finished> {
    table.row(&["series", "observable", "time", "reading", "simulation"], &[])?;
    for Simulation { series, observable, time, reading, value } in simulations {
        table.row(&[series, observable, &shown_time(*time)], &[*reading, *value])?;
    }
    table.finish()
}

pub fn samples(posterior: &Posterior, mut table: NumberTable) -> Result<Finished> {
    table.row(&Vec::from_iter(posterior.summary.parameters.iter().map(|it| &it.estimate.name)), &[])?;
    posterior.samples.iter().try_for_each(|sample| table.row(&[""; 0], sample))?;
    table.finish()
}

pub fn bands(bands: &[TrajectoryBand], mut table: NumberTable) -> Result<Finished> {
    table.row(&[&["series", "species", "time"][..], &SPREAD].concat(), &[])?;
    for TrajectoryBand { series, name, values, .. } in bands {
        values.iter().try_for_each(|it| table.row(&[series, name, &shown_time(it.time)], &it.spread.columns()))?;
    }
    table.finish()
}
