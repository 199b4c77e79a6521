//! Moves edits from the contig onto one gene, and finds what they do there.

use std::ops::Range;

use super::effects::{Effect, Term};
use super::{Gene, Part, protein};
use crate::seq::edit::{Edit, apply, slide_range};
use crate::seq::{UNKNOWN, decode, mirrored, strand};

/// Longer new sequences are given by their length.
const MAX_SPELLED: usize = 100;

/// Returns an edit in the positions of the gene's own sequence. A base that is read twice is edited twice.
pub fn on_gene(gene: &Gene, edit: &Edit, contig_length: usize) -> Vec<Edit> {
    let has_part = |test: &dyn Fn(&Range<usize>) -> bool| gene.parts.iter().any(|part| test(&part.range));
    let is_across_origin =
        has_part(&|it| it.start == 0) && has_part(&|it| it.end == contig_length) && gene.parts.len() > 1;
    let (mut edits, mut offset) = (Vec::new(), gene.padding());
    for Part { range, is_reverse } in &gene.parts {
        let is_at_origin = [(0, range.start), (contig_length, range.end)].contains(&(edit.start, edit.end));
        if edit.disturbs(range) || is_across_origin && edit.is_insertion() && is_at_origin {
            let (start, end) = (edit.start.max(range.start), edit.end.min(range.end));
            let among_new = |position: usize| (position - edit.start).min(edit.bases.len());
            let bases = &edit.bases[among_new(start)..if end == edit.end { edit.bases.len() } else { among_new(end) }];
            let inside = start - range.start..end - range.start;
            let inside = if *is_reverse { mirrored(inside, range.len()) } else { inside };
            edits.push(Edit::new(inside, &strand(bases, *is_reverse)).moved(offset));
        }
        offset += range.len();
    }
    edits
}

/// Returns an indel at the right end of the repeat that it lies in. Any other edit stays where it is.
pub fn rightmost(edit: &Edit, bases: &[u8]) -> Edit {
    if edit.is_insertion() == edit.is_deletion() {
        return edit.clone();
    }
    let shift = slide_range(bases, edit.range(), &edit.bases).end - edit.end;
    let mut moved = edit.clone().moved(shift);
    moved.bases.rotate_left(shift % edit.bases.len().max(1));
    moved
}

/// Returns an edit of `bases` as HGVS writes it, after the prefix. The first `padding` bases are not counted.
pub fn notation(edit: &Edit, bases: &[u8], padding: usize) -> String {
    let edit = rightmost(edit, bases);
    let letters = |bases: &[u8]| match bases.len() {
        ..=MAX_SPELLED => decode(bases).escape_ascii().to_string(),
        length => format!("N[{length}]"),
    };
    let span = |start: usize, end: usize| match end - start {
        1 => (end - padding).to_string(),
        _ => format!("{}_{}", start + 1 - padding, end - padding),
    };
    let (Edit { start, end, .. }, new) = (&edit, letters(&edit.bases));
    match (end - start, edit.bases.len()) {
        (1, 1) => format!("{}{}>{new}", span(*start, *end), letters(&bases[edit.range()])),
        (0, length) if bases[padding..*start].ends_with(&edit.bases) => format!("{}dup", span(start - length, *start)),
        (0, _) => format!("{}_{}ins{new}", start - padding, start + 1 - padding),
        (_, 0) => format!("{}del", span(*start, *end)),
        _ => format!("{}delins{new}", span(*start, *end)),
    }
}

fn codons(edit: &Edit) -> Range<usize> {
    edit.start / 3..edit.end.div_ceil(3)
}

/// One gene with what the sample has in it.
pub struct GeneInSample<'a> {
    gene: &'a Gene,
    bases: Vec<u8>,
    /// The edits that were applied, and the stretches without a call as edits to unknown bases.
    applied: Vec<Edit>,
    uncalled: Vec<Edit>,
}

impl<'a> GeneInSample<'a> {
    /// `applied` is in the gene's positions, and `uncalled` in the contig's and in order.
    pub fn new(gene: &'a Gene, contig: &[u8], applied: Vec<Edit>, uncalled: &[Range<usize>]) -> Self {
        let in_part = |Part { range, .. }: &'a Part| {
            let near = uncalled[uncalled.partition_point(|it| it.end <= range.start)..].iter();
            near.take_while(|it| it.start < range.end).map(|it| it.start.max(range.start)..it.end.min(range.end))
        };
        let uncalled =
            gene.parts.iter().flat_map(in_part).flat_map(|it| on_gene(gene, &Edit::new(it, &[]), contig.len()));
        Self { gene, bases: gene.bases(contig), applied, uncalled: uncalled.collect() }
    }

    /// Returns the effect of one edit, which is `own` on the gene. The sample's other bases in its codons count too.
    pub fn effect(&self, own: &[Edit]) -> Effect {
        let (padding, mut effect) = (self.gene.padding(), Effect::on(self.gene, Term::NonCodingExon));
        let prefix = if self.gene.translation.is_some() { "c." } else { "n." };
        // The pieces of a deletion across an intron or the origin are one stretch of the gene.
        let first = own.iter().skip(1).fold(own[0].clone(), |first, next| {
            match first.end == next.start && next.is_deletion() {
                true => Edit { end: next.end, ..first },
                false => first,
            }
        });
        effect.gene_change = format!("{prefix}{}", notation(&first, &self.bases, padding));
        effect.base = Some([first.start + 1 - padding, self.bases.len() - padding]);
        let Some(translation) = self.gene.translation else { return effect };

        let is_indel = own.iter().any(|edit| edit.growth() != 0);
        let shares_codon = |other: &&Edit| {
            let is_clear = own.iter().all(|edit| edit != *other && !edit.disturbs(&other.range()));
            let overlaps =
                |edit: &Edit| codons(edit).start < codons(other).end && codons(other).start < codons(edit).end;
            is_clear && (is_indel || other.growth() == 0) && own.iter().any(overlaps)
        };
        let mut together = Vec::from_iter(own.iter().chain(self.applied.iter().filter(shares_codon)).cloned());
        together.sort();
        let mut known = self.bases.clone();
        for position in
            own.iter().flat_map(|edit| [3 * codons(edit).start..edit.start, edit.end..3 * codons(edit).end]).flatten()
        {
            if self.uncalled.iter().any(|it| it.range().contains(&position)) {
                known[position] = UNKNOWN;
            }
        }
        let change = protein::compare(&self.bases, &apply(&known, &together), first.start / 3, translation);
        let growth_up_to =
            |last: &Edit| self.applied.iter().filter(|it| it.start <= last.start).map(Edit::growth).sum::<isize>();
        effect.is_frame_restored =
            self.applied.iter().any(|it| it.start >= first.start && it.growth() % 3 != 0 && growth_up_to(it) % 3 == 0);
        effect.residue = Some([change.residue + 1, self.bases.len() / 3]);
        Effect { terms: change.terms, protein_change: change.notation, ..effect }
    }
}
