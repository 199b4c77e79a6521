//! From alignments to the sample's sequence.
//!
//! Sorted alignments are cut into overlapping windows. In each, the reads are piled up; columns that the reads settle
//! by a wide margin are called at once; the rest go through message passing; and wherever gaps make the columns
//! themselves doubtful, whole haplotypes are weighed instead.

mod belief_propagation;
mod call;
mod check_reference;
mod column_counts;
mod haplotype;
mod learn;
mod mixture;
mod model;
mod params;
mod pileup;
pub mod plurality;
mod polish_window;
mod primers;
mod shen_message_passing;
mod significance;
mod stretch;
mod vote_graph;
mod window;

pub use model::Model;
pub use params::{Method, Mixture, Params};
pub use pileup::MAX_GAP;
pub use primers::Amplicon;
pub use shen_message_passing::PaperMethod;
pub use stretch::{Evidence, Masking, Position, Stretch};
pub use window::{ReadCounts, SIDE_REACH};

use crate::align::Alignment;
use crate::error::Result;
use crate::stream::{Genome, Sink, Source, map_in_order};
use window::Windows;

/// Learns the model from the first of these alignments.
pub fn fit(genome: &Genome, alignments: Source<Alignment>, params: &Params) -> Result<Model> {
    learn::learn(
        genome,
        &Windows::new(alignments, params.loci(genome), params).take_sample(learn::SAMPLE_BASES)?,
        params,
    )
}

/// Calls the consensus of alignments in genome order, and hands it to `sink` one stretch after another.
///
/// Without a `model`, one is fitted on the first reads. Returns the model used.
pub fn run(
    genome: &Genome,
    alignments: Source<Alignment>,
    model: Option<Model>,
    params: &Params,
    sink: &mut dyn Sink<Stretch>,
) -> Result<(Model, ReadCounts)> {
    let mut windows = Windows::new(alignments, params.loci(genome), params);
    let (mut model, sample) = match model {
        Some(model) => (model, Vec::new()),
        None => {
            let sample = windows.take_sample(learn::SAMPLE_BASES)?;
            (learn::learn(genome, &sample, params)?, sample)
        }
    };
    model.overrule(params.divergence, params.error_rate);
    let mut written = None;
    map_in_order(
        sample.into_iter().map(Ok).chain(&mut windows),
        |window| polish_window::call_window(genome, &window, &model, params),
        |mut stretch| {
            // An edit may have carried the stretch before this one over the border.
            if let Some(end) = written.filter(|_| !stretch.is_first) {
                stretch.start_at(end);
            }
            written = Some(stretch.range.end);
            sink.put(stretch)
        },
    )?;
    Ok((model, windows.finish()?))
}
