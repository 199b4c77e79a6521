//! Gathers the parts of the summary that show what a run's calls rest on: the weakest edits, and the model's motifs and
//! groups of reads.

use serde::Serialize;

use crate::polish::{ConsensusModel, ReadModel, Stretch, Technology};
use crate::seq::decode;
use crate::stats::rounded;

/// The report lists this many edits. The VCF has them all.
const MAX_EDITS: usize = 200;

/// Longer new sequences are listed by their length alone.
const MAX_LISTED_BASES: usize = 40;

#[derive(Debug, Serialize)]
pub struct ListedEdit {
    pub contig: String,
    /// The replaced range, in BED coordinates.
    pub start: usize,
    pub end: usize,
    pub new_length: usize,
    pub new_bases: Option<String>,
    pub quality: u8,
    pub depth: u32,
    pub reads_for: u32,
    pub reads_against: u32,
    /// The edit's number in the genome's order.
    #[serde(skip)]
    number: usize,
}

/// The edits of the lowest quality so far.
#[derive(Default)]
pub struct WeakestEdits {
    kept: Vec<ListedEdit>,
    count: usize,
}

impl WeakestEdits {
    pub fn add(&mut self, contig: &str, stretch: &Stretch) {
        for edit in &stretch.edits {
            self.kept.push(ListedEdit {
                contig: contig.into(),
                start: edit.start,
                end: edit.end,
                new_length: edit.bases.len(),
                new_bases: (edit.bases.len() <= MAX_LISTED_BASES)
                    .then(|| decode(&edit.bases).escape_ascii().to_string()),
                quality: edit.note.quality.0,
                depth: edit.note.depth,
                reads_for: edit.note.for_edit.iter().sum(),
                reads_against: edit.note.for_reference.iter().sum(),
                number: self.count,
            });
            self.count += 1;
        }
        self.kept.sort_by_key(|edit| (edit.quality, edit.reads_for));
        self.kept.truncate(MAX_EDITS);
    }

    /// Returns the edits in the genome's order.
    pub fn finish(mut self) -> Vec<ListedEdit> {
        self.kept.sort_by_key(|edit| edit.number);
        self.kept
    }
}

/// A context in which one strand's reads share an error.
#[derive(Debug, Serialize)]
pub struct MotifReport {
    /// The letters as they are sequenced, with the misread base in lower case.
    pub motif: String,
    pub misread_as: char,
    /// The fraction of its sites at which over a quarter of that strand's reads err.
    pub affected_sites: f64,
    /// The reads that make the error, if there are several models.
    pub technology: Option<Technology>,
}

/// A group of reads that has an error model of its own.
#[derive(Debug, Serialize)]
pub struct GroupReport {
    pub technology: Technology,
    pub substitution_error_rate: f64,
    pub indel_error_rate: f64,
}

/// Returns the motifs of the models that the reads use, the most affected first.
pub fn motifs(model: &ConsensusModel) -> Vec<MotifReport> {
    let pooled = model.groups.is_empty().then_some((None, &model.reads));
    let models = model.groups.iter().map(|it| (Some(it.group.technology), &it.reads)).chain(pooled);
    let of_model = |(technology, reads): (Option<Technology>, &ReadModel)| {
        Vec::from_iter(reads.shared.motifs.iter().map(|motif| MotifReport {
            motif: motif.letters.clone(),
            misread_as: motif.misread_as,
            affected_sites: rounded(motif.rates[1..].iter().sum()),
            technology,
        }))
    };
    let mut all = Vec::from_iter(models.flat_map(of_model));
    all.sort_by(|a, b| b.affected_sites.total_cmp(&a.affected_sites));
    all
}

pub fn groups(model: &ConsensusModel) -> Vec<GroupReport> {
    Vec::from_iter(model.groups.iter().map(|it| GroupReport {
        technology: it.group.technology,
        substitution_error_rate: rounded(it.reads.substitutions.mean),
        indel_error_rate: rounded(it.reads.gaps.mean),
    }))
}
