//! The repeats that the contigs pass through, for the report.

use super::contig::Contig;
use super::repeats::{Findings, Repeat, covers};
use super::spans::Support;
use crate::assembly::repeats::{Evidence, Resolution};

/// Each is listed once, at its first copy, with the reads that bridge that one.
pub fn list(contigs: &[Contig], findings: &[Findings], margin: usize) -> Vec<Resolution> {
    let mut listed = Vec::new();
    for (contig, findings) in contigs.iter().zip(findings).filter(|(_, it)| !it.repeats.is_empty()) {
        let support = Support::of(contig.spans.clone());
        for group in overlapping(findings.repeats.iter().filter(|it| it.parts == [true; 2])) {
            let Some(longest) = group.iter().map(|it| &it.range).max_by_key(|range| range.len()) else { continue };
            let others = Vec::from_iter(group.iter().filter(|it| covers(&it.range, longest, margin)));
            let (length, reads) = (longest.len(), support.over(longest, margin));
            if reads > 0 && others.iter().all(|it| it.is_first) {
                listed.push(Resolution { length, copies: 1 + others.len(), evidence: Evidence::Bridged, reads });
            }
        }
    }
    listed
}

/// Groups repeats that come in the order of their starts.
fn overlapping<'a>(repeats: impl Iterator<Item = &'a Repeat>) -> Vec<Vec<&'a Repeat>> {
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
