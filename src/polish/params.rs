//! The settings of polishing, which the tools fill in and every step reads.

use std::ops::Range;

use super::primers::Amplicon;
use super::shen_message_passing::PaperMethod;
use crate::seq::Locus;
use crate::stream::Genome;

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

#[derive(Clone, Copy, Debug, Default)]
pub struct Mixture {
    /// The share of the reads that a call needs.
    pub min_frequency: f64,
    /// Below it, write the code of the bases that together have it, instead of `N`.
    pub iupac: bool,
    /// List the alleles that were not called but have this share.
    pub minor_frequency: Option<f64>,
}

impl Mixture {
    /// The smallest share at which an allele that is not called still matters.
    pub fn share_of_interest(&self) -> Option<f64> {
        let spoils_a_call = (self.min_frequency > 0.0).then_some(1.0 - self.min_frequency);
        self.minor_frequency.into_iter().chain(spoils_a_call).reduce(f64::min)
    }
}
