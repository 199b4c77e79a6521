//! The repeats that the contigs pass through, for the report.

use super::contig::Contig;
use super::repeats::{Findings, Repeat};
use super::spans::Support;
use crate::resolve::{Evidence, Resolution};

/// Each is listed once, at its first copy, with the reads that bridge that one.
pub fn list(contigs: &[Contig], findings: &[Findings], margin: usize) -> Vec<Resolution> {
    let mut listed = Vec::new();
    for (contig, findings) in contigs.iter().zip(findings).filter(|(_, it)| !it.repeats.is_empty()) {
        let support = Support::of(contig.spans.clone());
        let whole = Vec::from_iter(findings.repeats.iter().filter(|it| it.parts == [true; 2]));
        let mut rest = &whole[..];
        while let Some(first) = rest.first() {
            let mut end = first.range.end;
            let count = rest.iter().take_while(|it| (it.range.start < end).then(|| end = end.max(it.range.end)).is_some()).count();
            let here = rest.split_off(..count.max(1)).unwrap_or_default();
            let longest = here.iter().map(|it| &it.range).max_by_key(|range| range.len()).unwrap_or(&first.range);
            let is_as_long = |it: &&&Repeat| it.range.start <= longest.start + margin && longest.end <= it.range.end + margin;
            let (others, reads) = (Vec::from_iter(here.iter().filter(is_as_long)), support.over(longest, margin));
            if reads > 0 && others.iter().all(|it| it.is_first) {
                listed.push(Resolution { length: longest.len(), copies: 1 + others.len(), evidence: Evidence::Bridged, reads });
            }
        }
    }
    listed
}
