//! The first step of short-read assembly: cuts the adapters off the reads and corrects their errors. The results are
//! kept in scratch space, for counting k-mers and for mapping.

use super::adapters::{own_length, short_fragment};
use crate::correction::{self, CorrectionModel, Memory, SHORTEST_CONTEXTS, USUAL_CONFIDENCE};
use crate::error::Result;
use crate::kmer::Survey;
use crate::seq::{Lengths, encode};
use crate::stream::{Mate, Page, Spill, Spool, map_in_order, put_bytes, take_bytes};

/// The two mates of one fragment, each on the strand on which it was read. A single read has an empty second mate.
pub struct FragmentReads(pub [Vec<u8>; 2]);

impl Spill for FragmentReads {
    fn write(&self, out: &mut Vec<u8>) {
        self.0.iter().for_each(|read| put_bytes(out, read));
    }

    fn read(bytes: &mut &[u8]) -> Self {
        Self([(); 2].map(|()| take_bytes(bytes).to_vec()))
    }

    fn heap_bytes(&self) -> usize {
        self.0[0].len() + self.0[1].len()
    }
}

/// All trimmed and corrected reads, with what was done to them.
#[derive(Default)]
pub struct Fragments {
    spool: Spool<FragmentReads>,
    /// The lengths of the reads as they came.
    pub given: Lengths,
    /// The lengths of the reads after trimming and correction.
    pub kept: Lengths,
    pub reads_cut: usize,
    pub edits: usize,
    pub error_rate: Option<f64>,
}

struct Cleaned {
    fragments: Vec<FragmentReads>,
    given: Vec<usize>,
    reads_cut: usize,
    edits: usize,
}

/// Trims and corrects one page of reads, and puts the mates together.
fn clean(page: &Page, model: Option<&CorrectionModel>) -> Result<Cleaned> {
    let (mut reads, mates): (Vec<Vec<u8>>, Vec<Mate>) = page.reads().map(|it| (encode(it.letters), it.mate)).unzip();
    let given: Vec<usize> = reads.iter().map(Vec::len).collect();
    let mut ends: Vec<usize> = page.reads().map(|read| own_length(read.letters)).collect();
    for second in (1..reads.len()).filter(|&read| mates[read] == Mate::Second) {
        if let Some(length) = short_fragment([&reads[second - 1], &reads[second]]) {
            ends[second - 1..=second].fill(length);
        }
    }
    let reads_cut = ends.iter().zip(&given).filter(|(end, length)| end < length).count();
    reads.iter_mut().zip(ends).for_each(|(read, end)| read.truncate(end));

    let mut edits = 0;
    if let Some(model) = model {
        model.decode(page, |read, _, decoded| edits += decoded.repair(&mut reads[read], USUAL_CONFIDENCE));
        model.check()?;
    }
    let mut fragments: Vec<FragmentReads> = Vec::new();
    for (read, mate) in reads.into_iter().zip(mates) {
        match fragments.last_mut() {
            Some(last) if mate == Mate::Second => last.0[1] = read,
            _ => fragments.push(FragmentReads([read, Vec::new()])),
        }
    }
    Ok(Cleaned { fragments, given, reads_cut, edits })
}

/// Learns the reads' error model. There is none if too few k-mers recur.
pub fn learn_errors(survey: &Survey, stage: &dyn Fn(&'static str)) -> Result<Option<CorrectionModel>> {
    let estimate = survey.spectrum.estimate().filter(|_| survey.totals.longest > *SHORTEST_CONTEXTS.start());
    estimate
        .map(|it| CorrectionModel::learn(survey, &correction::Params::derive(survey, it, Memory::default()), stage))
        .transpose()
}

impl Fragments {
    pub fn of(survey: &Survey, model: Option<CorrectionModel>) -> Result<Self> {
        let rates = model.as_ref().and_then(CorrectionModel::error_rates);
        let mut all =
            Self { error_rate: rates.map(|(substitutions, indels)| substitutions + indels), ..Self::default() };
        let take = |page: Cleaned| {
            page.given.into_iter().for_each(|length| all.given.add(length));
            let reads = page.fragments.iter().flat_map(|fragment| &fragment.0);
            reads.filter(|read| !read.is_empty()).for_each(|read| all.kept.add(read.len()));
            (all.reads_cut, all.edits) = (all.reads_cut + page.reads_cut, all.edits + page.edits);
            all.spool.push(&page.fragments)
        };
        survey.reads.map_pages(|page| clean(&page, model.as_ref()), take)?;
        Ok(all)
    }

    /// Runs `work` on each page of fragments, on all threads, and hands the results to `take` in order.
    pub fn map_pages<R: Send>(
        &self,
        work: impl Fn(&[FragmentReads]) -> Result<R> + Sync,
        mut take: impl FnMut(R),
    ) -> Result<()> {
        let take = |result| {
            take(result);
            Ok(())
        };
        map_in_order((0..self.spool.pages()).map(Ok), |page| work(&self.spool.page(page)?), take)
    }

    #[cfg(test)]
    pub fn of_exact(fragments: Vec<FragmentReads>) -> Self {
        let reads = fragments.iter().flat_map(|fragment| &fragment.0).filter(|read| !read.is_empty());
        let mut all = Self { kept: reads.map(Vec::len).collect(), ..Self::default() };
        all.spool.push(&fragments).unwrap();
        all
    }
}
