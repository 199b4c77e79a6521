//! The settings of polishing, which the tools fill in and every step reads.

use std::ops::Range;
use std::sync::Arc;

use super::primers::{ContigPrimers, Primer};
use super::shen_message_passing::PaperMethod;
use crate::seq::Locus;
use crate::stats::Phred;
use crate::stream::Genome;

/// The rule that decides the base of a column. Indels are decided by haplotypes under every method.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Method {
    BeliefPropagation,
    Paper(PaperMethod),
}

impl Method {
    /// Each method under its name for `--method`.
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

/// The settings of one pass of polishing.
#[derive(Clone, Debug)]
pub struct Params {
    pub method: Method,
    /// A position with fewer reads is masked.
    pub min_depth: u32,
    /// A call of lower quality is masked.
    pub min_quality: Phred,
    pub min_mapping_quality: u8,
    /// The ranges that the user masked, for each contig, in order.
    pub mask: Vec<Vec<Range<usize>>>,
    pub primers: Vec<Primer>,
    pub mixture: MixtureParams,
    /// The only stretch to call. Without one, every contig is called.
    pub region: Option<Locus>,
    /// The user's values for variants and for errors per base, which replace the learned ones.
    pub divergence: Option<f64>,
    pub error_rate: Option<f64>,

    /// Whether to check that the reads were aligned to this reference, as is needed when another program mapped them.
    pub checks_reference: bool,
    /// Whether the reference is a prior for haplotypes. A raw draft is none.
    pub is_reference_evidence: bool,
    /// Whether the reference was assembled from these same reads, so that it is no prior for single bases either.
    pub is_own_draft: bool,
    /// Whether to look for foreign reads, junctions and large deletions. An assembler has placed its reads itself.
    pub judges_origins: bool,
    /// Whether the reference is a draft of this very sample, so that every copy of its repeats is there.
    pub is_draft: bool,
    /// The depth of all reads, if this pass has only some of them.
    pub depths: Option<Arc<DepthTrack>>,
    pub seed: u64,
}

/// The depth in every bin of a genome. `local_depth` makes and reads it.
#[derive(Debug)]
pub struct DepthTrack(pub(super) Vec<Vec<f32>>);

impl Default for Params {
    fn default() -> Self {
        Self {
            method: Method::BeliefPropagation,
            min_depth: 1,
            min_quality: Phred(0),
            min_mapping_quality: 0,
            mask: Vec::new(),
            primers: Vec::new(),
            mixture: MixtureParams::default(),
            region: None,
            divergence: None,
            error_rate: None,
            checks_reference: false,
            is_reference_evidence: true,
            is_own_draft: false,
            judges_origins: false,
            is_draft: false,
            depths: None,
            seed: 0,
        }
    }
}

impl Params {
    /// Returns these settings for a genome that holds only these contigs, which are in order.
    pub fn for_contigs_alone(&self, contigs: &[usize]) -> Self {
        let renumbered = |it: &Primer| Some(Primer { contig: contigs.binary_search(&it.contig).ok()?, ..it.clone() });
        let mask = contigs.iter().filter_map(|&contig| self.mask.get(contig).cloned()).collect();
        Self { mask, primers: self.primers.iter().filter_map(renumbered).collect(), region: None, ..self.clone() }
    }

    pub(super) fn primers_on(&self, contig: usize, length: usize) -> ContigPrimers {
        ContigPrimers::new(&self.primers, contig, length)
    }

    /// Returns the stretches to call: the region, or else every contig.
    pub fn loci(&self, genome: &Genome) -> Vec<Locus> {
        let whole = genome.contigs().iter().enumerate().map(|(contig, it)| Locus { contig, range: 0..it.length });
        self.region.clone().map_or_else(|| whole.collect(), |region| vec![region])
    }
}

/// The allele frequencies that decide what is called and what is listed.
#[derive(Clone, Copy, Debug, Default)]
pub struct MixtureParams {
    /// The fraction of the reads that a call needs.
    pub min_frequency: f64,
    /// Whether a column below that fraction gets the IUPAC code of the bases that together reach it, instead of `N`.
    pub iupac: bool,
    /// Alleles that were not called are listed if they have this fraction of the reads.
    pub minor_frequency: Option<f64>,
}

impl MixtureParams {
    /// Returns the lowest frequency at which an allele that is not called still affects the output.
    pub fn lowest_frequency(&self) -> Option<f64> {
        let spoils_a_call = (self.min_frequency > 0.0).then_some(1.0 - self.min_frequency);
        self.minor_frequency.into_iter().chain(spoils_a_call).reduce(f64::min)
    }
}
