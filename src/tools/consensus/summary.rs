//! Adds up what a `consensus` run measured, as its stretches are written. The result is the JSON report, whose keys
//! docs/consensus.md explains.

use std::collections::BTreeMap;

use serde::Serialize;

use super::amplicons::{AmpliconDepth, AmpliconDepths};
use super::bins::{DepthBin, DepthBins};
use super::evidence::{self, GroupReport, ListedEdit, MotifReport, WeakestEdits};
use super::unplaced::UnplacedSequence;
use super::variants::GeneBreaks;
use super::{CallingOutcome, GapReport, PanelMember, Params, RenderedStretch};
use crate::map::ReadType;
use crate::polish::{Masking, ReadCounts, Stretch};
use crate::stats::{ratio, rounded};
use crate::stream::Genome;

/// Mixed sites within this many bases are one locus, as those of a paralogous gene would be. A short contig has room
/// for `MIN_LOCI` all the same.
const LOCUS_LENGTH: usize = 3000;
const MIN_LOCI: usize = 20;

/// The counts for one contig, or for the whole genome.
#[derive(Clone, Debug, Default, Serialize)]
pub struct ConsensusFigures {
    pub reference_length: u64,
    pub length: u64,
    /// The number of reference positions that the reads decided, and their fraction of all.
    pub called: u64,
    pub breadth: f64,
    pub depth: f64,
    pub uncovered: u64,
    pub masked: u64,
    pub substitutions: u64,
    pub insertions: u64,
    pub deletions: u64,
    pub complex_edits: u64,
    pub mixed_sites: u64,
    pub expected_errors: f64,
    #[serde(skip)]
    depth_sum: u64,
}

#[derive(Debug, Serialize)]
pub struct ContigFigures {
    pub name: String,
    pub circular: bool,
    #[serde(flatten)]
    pub figures: ConsensusFigures,
}

#[derive(Debug, Serialize)]
pub struct Summary {
    pub method: &'static str,
    pub read_type: ReadType,
    pub mean_read_length: f64,
    pub substitution_error_rate: f64,
    pub indel_error_rate: f64,
    /// The number of variants per base, by the model's prior.
    pub divergence: f64,
    pub rounds: usize,
    #[serde(flatten)]
    pub total: ConsensusFigures,
    /// The number of separate places that hold mixed sites.
    pub mixed_loci: u64,
    /// The number of positions without a call, for each reason that `--masked` gives.
    pub uncalled: BTreeMap<&'static str, usize>,
    pub motifs: Vec<MotifReport>,
    pub read_models: Vec<GroupReport>,
    pub weakest_edits: Vec<ListedEdit>,
    pub read_counts: ReadCounts,
    pub unplaced_sequence: UnplacedSequence,
    #[serde(flatten)]
    pub gene_breaks: Option<GeneBreaks>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub panel: Option<Vec<PanelMember>>,
    pub contigs: Vec<ContigFigures>,
    pub amplicons: Vec<AmpliconDepth>,
    pub gaps: Vec<GapReport>,
    pub bins: Vec<DepthBin>,
}

impl ConsensusFigures {
    fn add(&mut self, piece: &RenderedStretch) {
        let positions = &piece.stretch.positions;
        self.reference_length += positions.len() as u64;
        self.length += piece.letters.len() as u64;
        for position in positions {
            self.called += u64::from(position.masking == Masking::Called);
            self.masked += u64::from(matches!(position.masking, Masking::ByUser | Masking::Mixed));
            self.mixed_sites += u64::from(position.is_mixed);
            self.depth_sum += u64::from(position.depth);
        }
        self.expected_errors += piece.expected_errors;
        for edit in &piece.stretch.edits {
            *match edit {
                _ if edit.is_insertion() => &mut self.insertions,
                _ if edit.is_deletion() => &mut self.deletions,
                _ if edit.growth() == 0 && edit.bases.len() == 1 => &mut self.substitutions,
                _ => &mut self.complex_edits,
            } += 1;
        }
    }

    /// Computes the figures that follow from the sums, once all stretches are added.
    fn close(&mut self) {
        self.uncovered = self.reference_length - self.called - self.masked;
        // Breadth is not rounded like the rest, because one missing base in a million should show.
        self.breadth = self.called as f64 / self.reference_length.max(1) as f64;
        self.depth = ratio(self.depth_sum, self.reference_length);
        self.expected_errors = rounded(self.expected_errors);
    }

    pub fn edits(&self) -> u64 {
        self.substitutions + self.insertions + self.deletions + self.complex_edits
    }
}

/// The running sums from which the [`Summary`] is made.
pub struct ConsensusTotals<'a> {
    total: ConsensusFigures,
    contigs: Vec<ContigFigures>,
    amplicons: AmpliconDepths,
    bins: DepthBins,
    edits: WeakestEdits,
    /// The number of mixed loci, and the contig and position at which the last one began.
    mixed_loci: (u64, Option<(usize, usize)>),
    circular: &'a [bool],
}

impl<'a> ConsensusTotals<'a> {
    /// `length` is the number of the reference's positions that will be called.
    pub fn new(genome: &Genome, params: &'a Params, length: usize) -> Self {
        let amplicons = AmpliconDepths::new(genome, &params.amplicons);
        let bins = DepthBins::over(length);
        Self {
            total: ConsensusFigures::default(),
            contigs: Vec::new(),
            amplicons,
            bins,
            edits: WeakestEdits::default(),
            mixed_loci: (0, None),
            circular: &params.circular,
        }
    }

    pub fn add(&mut self, genome: &Genome, piece: &RenderedStretch) {
        self.amplicons.add(&piece.stretch);
        if piece.stretch.is_first {
            let name = genome.contigs()[piece.stretch.locus.contig].label();
            self.contigs.push(ContigFigures {
                name,
                circular: self.circular[piece.stretch.locus.contig],
                figures: ConsensusFigures::default(),
            });
        }
        if let Some(contig) = self.contigs.last_mut() {
            contig.figures.add(piece);
            self.bins.add(&contig.name, &piece.stretch);
            self.edits.add(&contig.name, &piece.stretch);
        }
        self.total.add(piece);
        self.count_mixed_loci(&piece.stretch);
    }

    fn count_mixed_loci(&mut self, Stretch { locus, range, positions, .. }: &Stretch) {
        let (length, (count, last)) = (LOCUS_LENGTH.min(locus.range.len() / MIN_LOCI), &mut self.mixed_loci);
        for (position, _) in range.clone().zip(positions).filter(|(_, it)| it.is_mixed) {
            if last.is_none_or(|(contig, start)| contig != locus.contig || position > start + length) {
                (*count, *last) = (*count + 1, Some((locus.contig, position)));
            }
        }
    }

    pub(super) fn summarize(mut self, params: &Params, outcome: CallingOutcome) -> Summary {
        let CallingOutcome { model, counts: reads, read_type, rounds, gaps } = outcome;
        self.total.close();
        self.contigs.iter_mut().for_each(|contig| contig.figures.close());
        let mean_read_length = ratio(reads.bases, reads.used + reads.unmapped);
        Summary {
            method: params.polish.method.name(),
            read_type: read_type.unwrap_or(ReadType::from_length(mean_read_length as usize)),
            mean_read_length,
            substitution_error_rate: rounded(model.reads.substitutions.mean),
            indel_error_rate: rounded(model.reads.gaps.mean),
            divergence: rounded(model.divergence.total()),
            rounds,
            total: self.total,
            mixed_loci: self.mixed_loci.0,
            uncalled: self.bins.uncalled(),
            motifs: evidence::motifs(&model),
            read_models: evidence::groups(&model),
            weakest_edits: self.edits.finish(),
            read_counts: reads,
            unplaced_sequence: UnplacedSequence::default(),
            gene_breaks: None,
            panel: None,
            contigs: self.contigs,
            amplicons: self.amplicons.finish(),
            gaps,
            bins: self.bins.all,
        }
    }
}
