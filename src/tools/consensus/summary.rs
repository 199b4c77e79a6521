//! What a consensus run measured, and what the user should be warned of.

use serde::Serialize;

use super::{Params, Piece};
use crate::map::ReadType;
use crate::polish::{Masking, Model, ReadCounts};
use crate::stream::Genome;
use crate::tools::{Verdict, ratio, rounded};

/// Below these shares, more of the run failed than worked.
const MIN_BREADTH: f64 = 0.5;
const MIN_MAPPED_SHARE: f64 = 0.5;

#[derive(Clone, Debug, Default, Serialize)]
pub struct Figures {
    pub reference_length: u64,
    pub consensus_length: u64,
    /// Reference positions that the reads decided, and their share.
    pub called: u64,
    pub breadth: f64,
    pub mean_depth: f64,
    pub uncovered: u64,
    pub masked: u64,
    pub substitutions: u64,
    pub insertions: u64,
    pub deletions: u64,
    pub complex_edits: u64,
    pub expected_errors: f64,
    #[serde(skip)]
    depth_sum: u64,
}

#[derive(Debug, Serialize)]
pub struct ContigFigures {
    pub name: String,
    #[serde(flatten)]
    pub figures: Figures,
}

#[derive(Debug, Serialize)]
pub struct Summary {
    pub method: &'static str,
    pub read_type: ReadType,
    pub mean_read_length: f64,
    pub substitution_error_rate: f64,
    pub indel_error_rate: f64,
    /// Variants per base, as the prior has it.
    pub divergence: f64,
    #[serde(flatten)]
    pub total: Figures,
    pub reads: ReadCounts,
    pub contigs: Vec<ContigFigures>,
}

impl Figures {
    fn add(&mut self, piece: &Piece) {
        let positions = &piece.stretch.positions;
        let count = |masking: Masking| positions.iter().filter(|position| position.masking == masking).count() as u64;
        self.reference_length += positions.len() as u64;
        self.consensus_length += piece.letters.len() as u64;
        self.called += count(Masking::Called);
        self.masked += count(Masking::ByUser);
        self.depth_sum += positions.iter().map(|position| u64::from(position.depth)).sum::<u64>();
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

    fn close(&mut self) {
        self.uncovered = self.reference_length - self.called - self.masked;
        // Not rounded like the rest: one missing base in a million should show.
        self.breadth = self.called as f64 / self.reference_length.max(1) as f64;
        self.mean_depth = ratio(self.depth_sum, self.reference_length);
        self.expected_errors = rounded(self.expected_errors);
    }

    pub fn edits(&self) -> u64 {
        self.substitutions + self.insertions + self.deletions + self.complex_edits
    }
}

#[derive(Default)]
pub struct Totals {
    total: Figures,
    contigs: Vec<ContigFigures>,
}

impl Totals {
    pub fn add(&mut self, genome: &Genome, piece: &Piece) {
        if piece.stretch.is_first {
            let name = genome.contigs()[piece.stretch.locus.contig].label();
            self.contigs.push(ContigFigures { name, figures: Figures::default() });
        }
        self.contigs.last_mut().into_iter().for_each(|contig| contig.figures.add(piece));
        self.total.add(piece);
    }

    pub fn summarize(
        mut self,
        params: &Params,
        read_type: Option<ReadType>,
        reads: ReadCounts,
        model: &Model,
    ) -> Summary {
        self.total.close();
        self.contigs.iter_mut().for_each(|contig| contig.figures.close());
        let mean_read_length = ratio(reads.bases, reads.used);
        Summary {
            method: params.polish.method.name(),
            read_type: read_type.unwrap_or(ReadType::from_length(mean_read_length as usize)),
            mean_read_length,
            substitution_error_rate: rounded(model.substitutions.mean),
            indel_error_rate: rounded(model.gaps.mean),
            divergence: rounded(model.divergence.substitution + model.divergence.indel),
            total: self.total,
            reads,
            contigs: self.contigs,
        }
    }
}

impl Summary {
    pub(super) fn judge(&self, params: &Params, verdict: &mut Verdict) {
        let (ReadCounts { records, used, unmapped, .. }, total) = (self.reads, &self.total);
        if records == 0 && params.polish.region.is_none() {
            verdict.fail("no_reads", "the input holds no reads, so no base was called");
        } else if used == 0 && unmapped == records && records > 0 {
            verdict.fail(
                "no_reads_mapped",
                format!("none of the {records} reads maps; is this the right reference for the sample?"),
            );
        } else if used == 0 {
            let causes = "unmapped, elsewhere, secondary, duplicates, failed, without bases or below --min-mapq";
            verdict.fail("no_usable_reads", format!("no read could be used: all were {causes}"));
        } else if total.called == 0 {
            let (depth, needed) = (total.mean_depth, params.polish.min_depth);
            verdict.fail(
                "nothing_called",
                format!("every base is masked or below --min-depth {needed}; the mean depth is {depth}"),
            );
        } else {
            if (total.called as f64) < MIN_BREADTH * (total.reference_length - total.masked) as f64 {
                verdict.warn(
                    "low_breadth",
                    format!("the reads support only {:.1}% of the reference", 100.0 * total.breadth),
                );
            }
            if (used as f64) < MIN_MAPPED_SHARE * (used + unmapped) as f64 && params.polish.region.is_none() {
                let percent = 100 * unmapped / (used + unmapped);
                verdict.warn(
                    "few_reads_mapped",
                    format!("{percent}% of the reads do not map: other DNA, or a distant reference"),
                );
            }
        }
    }
}
