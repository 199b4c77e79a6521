//! From alignments to the sample's sequence.
//!
//! Sorted alignments are cut into overlapping windows. In each, the reads are piled up; columns that the reads settle
//! by a wide margin are called at once; the rest go through message passing; and wherever gaps make the columns
//! themselves doubtful, whole haplotypes are weighed instead.

mod belief;
mod call;
mod check;
mod finish;
mod mixture;
mod model;
mod patch;
mod pileup;
pub mod plurality;
mod primers;
mod shen_message_passing;
mod stretch;
mod tally;
mod votes;
mod window;

use std::ops::Range;

pub use mixture::Mixture;
pub use model::Model;
pub use pileup::MAX_GAP;
pub use primers::Amplicon;
pub use shen_message_passing::PaperMethod;
pub use stretch::{Evidence, Masking, Position, Stretch};
pub use window::{ReadCounts, SIDE_REACH};

use crate::align::Alignment;
use crate::error::Result;
use crate::seq::Locus;
use crate::stream::{Genome, Sink, Source, map_in_order};
use window::Windows;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Method {
    BeliefPropagation,
    Paper(PaperMethod),
}

impl Method {
    pub const NAMED: [(&str, Self); 7] = [
        ("belief-propagation", Self::BeliefPropagation),
        ("message-passing", Self::Paper(PaperMethod::MessagePassing)),
        ("message-passing-2013", Self::Paper(PaperMethod::MessagePassing2013)),
        ("binary", Self::Paper(PaperMethod::Binary)),
        ("power-iteration", Self::Paper(PaperMethod::PowerIteration)),
        ("plurality", Self::Paper(PaperMethod::Plurality)),
        ("map", Self::Paper(PaperMethod::Map)),
    ];

    pub fn name(self) -> &'static str {
        Self::NAMED.iter().find(|(_, method)| *method == self).map_or("", |(name, _)| name)
    }
}

#[derive(Clone, Debug)]
pub struct Params {
    pub method: Method,
    pub min_depth: u32,
    pub min_mapping_quality: u8,
    /// What the user masked, by contig, in order.
    pub mask: Vec<Vec<Range<usize>>>,
    pub amplicons: Vec<Amplicon>,
    pub mixture: Mixture,
    /// Only this stretch is called; otherwise every contig.
    pub region: Option<Locus>,
    /// Replace what the model would learn.
    pub divergence: Option<f64>,
    pub error_rate: Option<f64>,

    /// Whether the alignments came from elsewhere, and so might be to another reference.
    pub checks_reference: bool,
    /// A draft that was made of these same reads says nothing that they do not.
    pub is_reference_evidence: bool,
    pub seed: u64,
}

impl Default for Params {
    fn default() -> Self {
        Self {
            method: Method::BeliefPropagation,
            min_depth: 1,
            min_mapping_quality: 0,
            mask: Vec::new(),
            amplicons: Vec::new(),
            mixture: Mixture::default(),
            region: None,
            divergence: None,
            error_rate: None,
            checks_reference: false,
            is_reference_evidence: true,
            seed: 0,
        }
    }
}

impl Params {
    /// The same, for a genome that holds only this contig.
    pub fn for_contig_alone(&self, contig: usize) -> Self {
        let own = self.amplicons.iter().filter(|amplicon| amplicon.contig == contig);
        let amplicons = own.map(|amplicon| Amplicon { contig: 0, ..amplicon.clone() }).collect();
        Self { mask: self.mask.get(contig).into_iter().cloned().collect(), amplicons, region: None, ..self.clone() }
    }

    pub fn loci(&self, genome: &Genome) -> Vec<Locus> {
        let whole = genome.contigs().iter().enumerate().map(|(contig, it)| Locus { contig, range: 0..it.length });
        self.region.clone().map_or_else(|| whole.collect(), |region| vec![region])
    }
}

/// Learns the model from the first of these alignments.
pub fn fit(genome: &Genome, alignments: Source<Alignment>, params: &Params) -> Result<Model> {
    model::learn(
        genome,
        &Windows::new(alignments, params.loci(genome), params).take_sample(model::SAMPLE_BASES)?,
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
            let sample = windows.take_sample(model::SAMPLE_BASES)?;
            (model::learn(genome, &sample, params)?, sample)
        }
    };
    model.overrule(params.divergence, params.error_rate);
    let mut written = None;
    map_in_order(
        sample.into_iter().map(Ok).chain(&mut windows),
        |window| finish::call_window(genome, &window, &model, params),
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
