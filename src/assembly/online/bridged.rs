//! Lists the repeats that reads bridge, and that the contigs therefore pass through. `offline` calls this for the
//! report.

use super::contig::MergedContig;
use super::repeats::{ContigFindings, RepeatStretch, covers};
use super::spans::SpanCounter;
use crate::assembly::repeats::{RepeatEvidence, Resolution};

/// Returns each bridged repeat once, at its first copy, with the number of reads that bridge that copy.
pub fn list(contigs: &[MergedContig], findings: &[ContigFindings], margin: usize) -> Vec<Resolution> {
    let mut listed = Vec::new();
    for (contig, findings) in contigs.iter().zip(findings).filter(|(_, it)| !it.repeats.is_empty()) {
        let support = SpanCounter::of(contig.spans.clone());
        for group in overlapping(findings.repeats.iter().filter(|it| it.diverges == [true; 2])) {
            let Some(longest) = group.iter().map(|it| &it.range).max_by_key(|range| range.len()) else { continue };
            let others = Vec::from_iter(group.iter().filter(|it| covers(&it.range, longest, margin)));
            let (length, reads) = (longest.len(), support.over(longest, margin));
            if reads > 0 && others.iter().all(|it| it.is_first) {
                listed.push(Resolution { length, copies: 1 + others.len(), evidence: RepeatEvidence::Bridged, reads });
            }
        }
    }
    listed
}

/// Groups the repeats that overlap. They must be sorted by their starts.
fn overlapping<'a>(repeats: impl Iterator<Item = &'a RepeatStretch>) -> Vec<Vec<&'a RepeatStretch>> {
    let (mut groups, mut end) = (Vec::<Vec<_>>::new(), 0);
    for repeat in repeats {
        match groups.last_mut().filter(|_| repeat.range.start < end) {
            Some(group) => group.push(repeat),
            None => groups.push(vec![repeat]),
        }
        end = end.max(repeat.range.end);
    }
    groups
}
