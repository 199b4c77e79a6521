//! `consensus`: the sample's own sequence, from its reads and a related reference.

mod render;
mod summary;

pub use render::{Piece, Uncovered};
pub use summary::Summary;

use super::Verdict;
use crate::align::Alignment;
use crate::error::Result;
use crate::map::{self, ReadType};
use crate::polish::{self, Model};
use crate::seq::Template;
use crate::stream::{Genome, Sink, Source};
use summary::Totals;

pub struct Params {
    pub polish: polish::Params,
    pub uncovered: Uncovered,
    /// How to map reads; measured if not given.
    pub read_type: Option<ReadType>,
    /// Fitted on the reads if not given.
    pub model: Option<Model>,
}

pub enum Reads<'a> {
    /// In genome order.
    Aligned(Source<'a, Alignment>),
    Unaligned(Source<'a, Template>),
}

pub fn run(
    genome: &Genome,
    reads: Reads,
    params: &Params,
    sink: &mut dyn Sink<Piece>,
    verdict: &mut Verdict,
) -> Result<(Summary, Model)> {
    let (alignments, read_type) = match reads {
        Reads::Aligned(alignments) => (alignments, params.read_type),
        Reads::Unaligned(reads) => {
            map::map_sorted(genome, reads, params.read_type).map(|(all, kind)| (all, Some(kind)))?
        }
    };
    let mut totals = Totals::default();
    let mut write = |stretch| {
        let piece = Piece::new(stretch, params.uncovered);
        totals.add(genome, &piece);
        sink.put(piece)
    };
    let (model, counts) = polish::run(genome, alignments, params.model.clone(), &params.polish, &mut write)?;
    let summary = totals.summarize(params, read_type, counts, &model);
    summary.judge(params, verdict);
    Ok((summary, model))
}
