//! Decodes reads against the model. For each read it finds an anchor, extends that to both ends, and judges each
//! difference between the read and the best path. It serves both to correct the reads and, on a sample, to learn their
//! error rates.

use std::cell::RefCell;
use std::ops::Range;

use super::beam::{Beam, BeamResult};
use super::differences::{Difference, Repair};
use super::error_model::ObservedErrors;
use super::forks::MAX_CONTEXT_LENGTH;
use super::interleave::interleave;
use super::origins::{ByOrigin, Finding, RelativeEvidence, likelihoods};
use super::path::BeamPath;
use super::strand::Strand;
use super::{CorrectionModel, anchor};
use crate::stats::Phred;
use crate::stream::{Page, StoredRead};

/// The result of decoding one read.
#[derive(Default)]
pub struct Decoded {
    /// The differences from the best path, in order along the read.
    pub findings: Vec<Finding>,
    /// The number of the read's bases that other reads cover.
    pub covered: usize,
    /// The cycles around the anchor that other reads cover without a break.
    unbroken: Range<usize>,
    /// The number of ends of that stretch, 0 to 2, at which the other reads continue with a different sequence.
    departures: u8,
    relative_evidence: RelativeEvidence,
}

impl Decoded {
    /// Applies the confident repairs to the read's bases, which may have been trimmed at the end. Returns their number.
    pub fn repair(&self, bases: &mut Vec<u8>, min_confidence: Phred) -> usize {
        let (length, mut count) = (bases.len(), 0);
        for finding in self.findings.iter().rev() {
            let Difference { position, repair, .. } = finding.difference;
            if position < length && finding.is_sure(min_confidence.error() as f32) {
                bases.splice(position..position + repair.old_bases(), repair.new_base());
                count += 1;
            }
        }
        count
    }
}

impl CorrectionModel {
    /// Decodes a page, and passes each read to `take` with its index in the page. The order is fixed, but is not the
    /// page's.
    pub fn decode(&self, page: &Page, take: impl FnMut(usize, &StoredRead, &Decoded)) {
        let (reads, take) = (RefCell::new(page.reads().enumerate()), RefCell::new(take));
        let next = || reads.borrow_mut().next();
        interleave(|| async {
            let mut decoder = Decoder::default();
            while let Some((number, read)) = next() {
                decoder.decode(self, &read).await;
                take.borrow_mut()(number, &read, &decoder.decoded);
            }
        });
    }

    /// Returns the read's likelihood under each origin.
    fn likelihoods(&self, read: &StoredRead, differences: &[Difference], decoded: &Decoded) -> ByOrigin {
        let expected =
            self.errors.expected(read.qualities) * decoded.covered as f32 / read.qualities.len().max(1) as f32;
        likelihoods(differences, decoded.relative_evidence, decoded.covered, expected)
    }

    /// Decodes a page of the sample, and counts the errors that its reads show.
    pub(super) fn observe(&self, page: &Page) -> ObservedErrors {
        let mut observed = ObservedErrors::default();
        self.decode(page, |_, read, decoded| {
            let Decoded { findings, unbroken: covered, departures, .. } = decoded;
            observed.departures += f64::from(*departures);
            let differences: Vec<Difference> = findings.iter().map(|finding| finding.difference).collect();
            observed.origins.extend((!covered.is_empty()).then(|| self.likelihoods(read, &differences, decoded)));
            observed.add_bases(read, covered.clone());
            for finding in findings.iter().filter(|finding| covered.contains(&finding.difference.position)) {
                let (Difference { position, repair, run_class, .. }, probability) =
                    (finding.difference, finding.right.into());
                match repair {
                    Repair::Replace(_) if finding.difference.fills_unknown => {}
                    Repair::Replace(truth) => observed.add_substitution(read, position, truth, probability),
                    Repair::Remove => observed.extra[usize::from(run_class)] += probability,
                    Repair::Add(_) => observed.missing[usize::from(run_class)] += probability,
                }
            }
        });
        observed
    }
}

/// The working state for one read. Its buffers are reused for the next.
#[derive(Default)]
struct Decoder {
    strand: Strand,
    beam: Beam,
    differences: Vec<Difference>,
    settled: Vec<u8>,
    decoded: Decoded,
}

impl Decoder {
    async fn decode(&mut self, model: &CorrectionModel, read: &StoredRead<'_>) {
        self.strand.load(read, model.weights);
        self.differences.clear();
        self.decoded.findings.clear();
        self.decoded = Decoded { findings: std::mem::take(&mut self.decoded.findings), ..Decoded::default() };
        let Some(anchor) = anchor::find(model, &self.strand, &mut self.differences).await else { return };
        let mut gain = (1u128 << (2 * anchor.len().min(60))) as f64 / model.contexts.table_entries;
        gain *= self.differences.iter().map(|difference| f64::from(difference.as_error)).product::<f64>();

        let length = read.letters.len();
        let mut covered = 0..length;
        self.decoded.covered = length;
        for is_reversed in [false, true] {
            let settled = if is_reversed { length - covered.end..length - anchor.start } else { anchor.clone() };
            if settled.end == length {
                continue;
            }
            if is_reversed {
                self.strand.reverse();
                self.mirror_differences();
            }
            let start = BeamPath {
                relative_evidence: self.decoded.relative_evidence,
                ..self.path_after(model, settled.clone())
            };
            let BeamResult { last, left, lost, relative_evidence, gain: own } =
                self.beam.extend(model, &self.strand, start, settled.end).await;
            let earlier = self.differences.len();
            self.differences.extend(self.beam.traceback().differences(last));
            self.differences[earlier..].reverse();
            (gain, self.decoded.relative_evidence) = (gain * own, relative_evidence);
            self.decoded.covered -= lost;
            self.decoded.departures += u8::from(left.is_some_and(|left| left.has_turned_off));
            let end = left.map_or(length, |left| left.position as usize);
            if is_reversed {
                covered.start = length - end;
                self.mirror_differences();
            } else {
                covered.end = end;
            }
        }
        if !self.differences.is_empty() {
            let likelihoods = model.likelihoods(read, &self.differences, &self.decoded);
            model.origins.judge(&self.differences, &likelihoods, gain, &mut self.decoded.findings);
        }
        self.decoded.unbroken = covered;
    }

    /// Moves the differences found so far to the other strand.
    fn mirror_differences(&mut self) {
        self.differences.reverse();
        self.differences.iter_mut().for_each(|difference| difference.mirror(self.strand.bases.len()));
    }

    /// Returns the path that has passed through a settled stretch of the read, with the differences found so far
    /// applied.
    fn path_after(&mut self, model: &CorrectionModel, stretch: Range<usize>) -> BeamPath {
        let start = stretch.start.max(stretch.end.saturating_sub(MAX_CONTEXT_LENGTH));
        let (bases, mut taken) = (&self.strand.bases, start);
        self.settled.clear();
        for difference in self.differences.iter().filter(|difference| difference.position >= start) {
            self.settled.extend(&bases[taken..difference.position.max(taken)]);
            self.settled.extend(difference.repair.new_base());
            taken = taken.max(difference.position + difference.repair.old_bases());
        }
        self.settled.extend(&bases[taken..stretch.end]);
        BeamPath::after(&self.settled, stretch.end - taken, model.contexts.hasher)
    }
}
