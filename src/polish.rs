//! Calls a sample's sequence from reads that are aligned to a reference or a draft. This is the core of `consensus`;
//! `assemble` and `finish` use it to polish their contigs. docs/consensus-method.md explains the method.
//!
//! [`run`] takes sorted alignments and gives one [`Stretch`] of calls after another. `learn` first fits the error
//! `model` on a sample of the reads, by calling a consensus of them. Then `polish_window` takes each window through
//! steps 2 to 10, with windows in parallel:
//!
//! 1. `window` filters and downsamples the alignments, and cuts them into overlapping windows.
//! 2. `structure` finds where reads leave the reference together, and the large deletions. `local_depth` measures the
//!    depth of a single copy.
//! 3. `pileup` turns a window's reads into gapless blocks, without their `primers` and adapters, and with clipped ends
//!    restored. `check_reference` refuses reads that were aligned to another reference.
//! 4. `column_counts` counts the bases in each column and lists the candidate columns, which are the only ones that the
//!    later steps look at.
//! 5. `origins` takes out the molecules that come from a paralog or another copy.
//! 6. `call` settles the columns whose counts leave no doubt, and directs the next two steps. In both,
//!    `shared_evidence` allows for the errors that reads share.
//! 7. `vote_graph` links the other columns to their reads, and `belief_propagation` decides them, by phasing the
//!    copies where they lie in a repeat. With `--method`, `shen_message_passing` chooses the bases instead.
//! 8. `haplotype` decides the regions around indels whole, since their columns cannot be trusted. `respell` gives
//!    dense edits one spelling.
//! 9. `mixture` finds the calls that lack the required majority, and the `minor_alleles` that errors do not explain.
//!    `runners_up` mends a draft's repeats.
//! 10. `masking` takes back what is in doubt, with the `foreign_stretches` and the `tangles`. `own_draft` lowers
//!     the qualities of an assembly where reads are few, and `polish_window` returns the `stretch`.
//!
//! [`plurality`] stands apart: it is a quick vote without a model, for the raw drafts of assembly and gap filling.
//! So does [`run_lengths`], which reviews the homopolymers of a polished assembly.
//!
//! A *column* is a reference position counted from the start of a window's pileup. A *gap* is an insertion or deletion
//! in an alignment. A *multi-mapped* read fits several places equally well.

mod belief_propagation;
mod call;
mod check_reference;
mod column_counts;
mod foreign_stretches;
mod haplotype;
mod learn;
mod local_depth;
mod masking;
mod minor_alleles;
mod mixture;
mod model;
mod origins;
mod own_draft;
mod params;
mod pileup;
pub mod plurality;
mod polish_window;
mod primers;
mod respell;
pub mod run_lengths;
mod runners_up;
mod shared_evidence;
mod shen_message_passing;
mod significance;
mod stretch;
mod structure;
mod tangles;
mod vote_graph;
mod window;

pub use model::groups::Technology;
pub use model::{ConsensusModel, ReadModel};
pub use params::{DepthTrack, Method, MixtureParams, Params};
pub use primers::{Amplicon, Primer, Scheme};
pub use significance::error_p_value;
pub use stretch::{Doubt, EditEvidence, Masking, Position, Stretch};
pub use window::{LARGE_GAP, MAX_GAP, ReadCounts, SIDE_REACH};

use crate::align::Alignment;
use crate::error::Result;
use crate::stream::{Genome, Sink, Source, map_in_order};
use window::WindowStream;

/// Learns the model from the first of these alignments.
pub fn fit(genome: &Genome, alignments: Source<Alignment>, params: &Params) -> Result<ConsensusModel> {
    learn::learn(
        genome,
        &WindowStream::new(alignments, params.loci(genome), params).take_sample(learn::SAMPLE_BASES)?,
        params,
    )
}

/// Calls the consensus of alignments in genome order, and hands it to `sink` one stretch after another.
///
/// Without a `model`, one is fitted on the first reads. Returns the model used, and what became of the records.
pub fn run(
    genome: &Genome,
    alignments: Source<Alignment>,
    model: Option<ConsensusModel>,
    params: &Params,
    sink: &mut dyn Sink<Stretch>,
) -> Result<(ConsensusModel, ReadCounts)> {
    let mut windows = WindowStream::new(alignments, params.loci(genome), params);
    let (mut model, sample) = match model {
        Some(model) => (model, Vec::new()),
        None => {
            let sample = windows.take_sample(learn::SAMPLE_BASES)?;
            (learn::learn(genome, &sample, params)?, sample)
        }
    };
    model.overrule(params.divergence, params.error_rate);
    if params.is_own_draft {
        model.divergence.substitution = own_draft::FLAT_PRIOR;
    }
    let mut written = None;
    map_in_order(
        sample.into_iter().map(Ok).chain(&mut windows),
        |window| polish_window::polish_window(genome, &window, &model, params),
        |mut stretch| {
            // An edit at the end of the previous stretch may reach into this one, which must then start after it.
            if let Some(end) = written.filter(|_| !stretch.is_first) {
                stretch.start_at(end);
            }
            written = Some(stretch.range.end);
            sink.put(stretch)
        },
    )?;
    Ok((model, windows.finish()?))
}
