//! Finds the effects of one contig's edits: on each gene that an edit touches, or else between which genes it lies.

use std::collections::BTreeMap;
use std::ops::Range;

use super::coding::{GeneInSample, notation, on_gene, rightmost};
use super::{Gene, Part};
use crate::seq::edit::Edit;

/// The bases at either end of an intron that splicing needs.
const SPLICE_SITE: usize = 2;

/// A shorter gap between two parts is a slip of the ribosome, or an annotator's way round a frameshift.
const MIN_INTRON: usize = 20;

/// A kind of effect. The gravest come first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Term {
    Ablation,
    Frameshift,
    StopGained,
    StopLost,
    StartLost,
    SpliceAcceptor,
    SpliceDonor,
    InframeInsertion,
    InframeDeletion,
    Missense,
    StartRetained,
    StopRetained,
    Synonymous,
    /// The amino acid is unknown, since another base of the codon is.
    Coding,
    NonCodingExon,
    Intron,
    Intergenic,
}

impl Term {
    /// Returns the Sequence Ontology's name.
    pub fn name(self) -> &'static str {
        match self {
            Self::Ablation => "transcript_ablation",
            Self::Frameshift => "frameshift_variant",
            Self::StopGained => "stop_gained",
            Self::StopLost => "stop_lost",
            Self::StartLost => "start_lost",
            Self::SpliceAcceptor => "splice_acceptor_variant",
            Self::SpliceDonor => "splice_donor_variant",
            Self::InframeInsertion => "inframe_insertion",
            Self::InframeDeletion => "inframe_deletion",
            Self::Missense => "missense_variant",
            Self::StartRetained => "start_retained_variant",
            Self::StopRetained => "stop_retained_variant",
            Self::Synonymous => "synonymous_variant",
            Self::Coding => "coding_sequence_variant",
            Self::NonCodingExon => "non_coding_transcript_exon_variant",
            Self::Intron => "intron_variant",
            Self::Intergenic => "intergenic_region",
        }
    }

    /// Returns the impact, as the `ANN` field grades it.
    pub fn impact(self) -> &'static str {
        match self {
            _ if self <= Self::SpliceDonor => "HIGH",
            _ if self <= Self::Missense => "MODERATE",
            _ if self <= Self::Synonymous => "LOW",
            _ => "MODIFIER",
        }
    }
}

/// What an edit does to one gene. Between genes, the names are those of both neighbours.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Effect {
    /// At least one term, the gravest first.
    pub terms: Vec<Term>,
    pub gene: String,
    pub gene_id: String,
    pub product_id: String,
    pub biotype: String,
    /// The changes as HGVS writes them. Either may be empty.
    pub gene_change: String,
    pub protein_change: String,
    /// The first base and residue that change, from 1, each with the number of all.
    pub base: Option<[usize; 2]>,
    pub residue: Option<[usize; 2]>,
    /// Whether this indel, or a later one of the sample, brings the gene back into its frame.
    pub is_frame_restored: bool,
}

impl Effect {
    pub(super) fn on(gene: &Gene, term: Term) -> Self {
        let Gene { name, id: gene_id, product_id, biotype, .. } = gene.clone();
        Self { terms: vec![term], gene: name, gene_id, product_id, biotype, ..Self::default() }
    }

    /// Returns the terms' names, joined by `&`.
    pub fn kind(&self) -> String {
        Vec::from_iter(self.terms.iter().map(|term| term.name())).join("&")
    }
}

/// Returns the stretches between a gene's parts, each with whether it is read in reverse.
fn introns(gene: &Gene) -> impl Iterator<Item = Part> {
    let between = |pair: &[Part]| {
        let [low, high] = if pair[0].is_reverse { [&pair[1], &pair[0]] } else { [&pair[0], &pair[1]] };
        let range = low.range.end..high.range.start;
        (low.is_reverse == high.is_reverse && !range.is_empty()).then_some(Part { range, is_reverse: low.is_reverse })
    };
    gene.parts.windows(2).filter_map(between)
}

/// The parts and introns of all genes by their starts, each with its gene and the furthest end so far.
struct GeneIndex(Vec<(Range<usize>, usize, usize)>);

impl GeneIndex {
    fn new(genes: &[Gene]) -> Self {
        let of_gene = |(index, gene): (usize, &Gene)| {
            Vec::from_iter(gene.parts.iter().cloned().chain(introns(gene)).map(|part| (part.range, index, 0)))
        };
        let (mut spans, mut furthest) = (Vec::from_iter(genes.iter().enumerate().flat_map(of_gene)), 0);
        spans.sort_by_key(|(range, ..)| range.start);
        for (range, _, reach) in &mut spans {
            furthest = range.end.max(furthest);
            *reach = furthest;
        }
        Self(spans)
    }

    /// Returns the genes that overlap or touch the range.
    fn near(&self, range: Range<usize>) -> Vec<usize> {
        let before = self.0[..self.0.partition_point(|it| it.0.start <= range.end)].iter().rev();
        let touching = before.take_while(|it| it.2 >= range.start).filter(|it| it.0.end >= range.start);
        let mut genes = Vec::from_iter(touching.map(|it| it.1));
        genes.sort_unstable();
        genes.dedup();
        genes
    }

    /// Returns the genes on either side of a position.
    fn neighbours(&self, position: usize) -> [Option<usize>; 2] {
        let (before, after) = self.0.split_at(self.0.partition_point(|it| it.0.start < position));
        [before.iter().rfind(|it| it.0.end == it.2), after.first()].map(|span| Some(span?.1))
    }
}

/// Returns the effect of an edit that changes none of the gene's own bases, if it lies in an intron.
fn in_intron(gene: &Gene, edit: &Edit) -> Option<Effect> {
    let Part { range, is_reverse } =
        introns(gene).find(|it| it.range.start <= edit.start && edit.end <= it.range.end)?;
    let sites = [range.start..range.start + SPLICE_SITE, range.end.saturating_sub(SPLICE_SITE)..range.end];
    let term = match sites.iter().position(|site| edit.disturbs(site) && range.len() >= MIN_INTRON) {
        Some(end) if (end == 1) == is_reverse => Term::SpliceDonor,
        Some(_) => Term::SpliceAcceptor,
        None => Term::Intron,
    };
    Some(Effect::on(gene, term))
}

/// Returns the effects of each edit, the gravest first. An edit comes with whether it was applied: one that was not is
/// judged as if the sample had it too. `uncalled` are the contig's positions without a call, in order.
pub fn effects(genes: &[Gene], contig: &[u8], edits: &[(Edit, bool)], uncalled: &[Range<usize>]) -> Vec<Vec<Effect>> {
    let (index, mut all) = (GeneIndex::new(genes), vec![Vec::new(); edits.len()]);
    let mut by_gene = BTreeMap::<usize, Vec<(usize, Vec<Edit>)>>::new();
    for (number, (edit, _)) in edits.iter().enumerate() {
        // An indel in a repeat may be written at either end of it. The one that changes less of a gene tells the truth.
        let spellings = [edit.clone(), rightmost(edit, contig)];
        for gene in index.near(edit.range()) {
            let own = spellings.iter().map(|it| (it, on_gene(&genes[gene], it, contig.len())));
            let cost = |own: &[Edit]| (!own.is_empty(), own.iter().map(Edit::growth).sum::<isize>() != edit.growth());
            match own
                .min_by_key(|(it, own)| (cost(own), std::cmp::Reverse(in_intron(&genes[gene], it).map(|it| it.terms))))
            {
                Some((_, own)) if !own.is_empty() => by_gene.entry(gene).or_default().push((number, own)),
                outside => all[number].extend(outside.and_then(|(it, _)| in_intron(&genes[gene], it))),
            }
        }
    }
    for (gene, own) in by_gene {
        let applied = own.iter().filter(|(number, _)| edits[*number].1).flat_map(|(_, own)| own.clone());
        let in_sample = GeneInSample::new(&genes[gene], contig, applied.collect(), uncalled);
        own.iter().for_each(|(number, own)| all[*number].push(in_sample.effect(own)));
    }
    for (effects, (edit, _)) in all.iter_mut().zip(edits) {
        if effects.is_empty() {
            let both = |name: fn(&Gene) -> &str| {
                let [before, after] = index.neighbours(edit.start).map(|gene| gene.map(|it| name(&genes[it])));
                format!("{}-{}", before.unwrap_or("CHR_START"), after.unwrap_or("CHR_END"))
            };
            let (gene, gene_id, gene_change) =
                (both(|it| &it.name), both(|it| &it.id), format!("n.{}", notation(edit, contig, 0)));
            let terms = vec![Term::Intergenic];
            effects.push(Effect {
                terms,
                gene,
                product_id: gene_id.clone(),
                gene_id,
                gene_change,
                ..Effect::default()
            });
        }
        effects.sort_by_key(|effect| effect.terms[0]);
    }
    all
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::genes::{GeneticCode, Translation};
    use crate::seq::edit::tests::sequence_with_edits;
    use crate::seq::testing::seeded;
    use crate::seq::{encode, mirrored, reverse_complement};

    fn gene(parts: &[[usize; 2]], is_reverse: bool, code: &str) -> Gene {
        let parts = parts.iter().map(|&[start, end]| Part { range: start..end, is_reverse }).collect();
        let translation = Some(Translation { code: GeneticCode::numbered(code), phase: 0, has_start: true });
        let [name, id, product_id, biotype] = ["g"; 4].map(String::from);
        Gene { name, id, product_id, biotype, parts, translation }
    }

    /// Returns the first effect of each edit, and checks that the other strand gives the same.
    fn judged(letters: &str, parts: &[[usize; 2]], code: &str, edits: &[(usize, usize, &str)]) -> Vec<String> {
        let (bases, length) = (encode(letters.as_bytes()), letters.len());
        let edits = Vec::from_iter(
            edits.iter().map(|&(start, end, new)| (Edit::new(start..end, &encode(new.as_bytes())), true)),
        );
        let brief = |all: Vec<Vec<Effect>>| {
            let change = |it: &Effect| {
                if it.gene == "g" { format!(" {} {}", it.gene_change, it.protein_change) } else { String::new() }
            };
            Vec::from_iter(all.iter().map(|it| (it[0].kind() + &change(&it[0])).trim().to_string()))
        };
        let found = brief(effects(&[gene(parts, false, code)], &bases, &edits, &[]));
        let (other, mut flipped) = (reverse_complement(&bases), Vec::new());
        for (edit, _) in &edits {
            let mut edit = vec![Edit::new(mirrored(edit.range(), length), &reverse_complement(&edit.bases))];
            crate::seq::edit::shift_left(&mut edit, &other);
            flipped.push((edit[0].clone(), true));
        }
        let parts = Vec::from_iter(parts.iter().map(|[start, end]| [length - end, length - start]));
        assert_eq!(brief(effects(&[gene(&parts, true, code)], &other, &flipped, &[])), found);
        found
    }

    /// Met Lys Trp Leu Gly Tyr and a stop, from position 3.
    const PLAIN: &str = "CAAATGAAATGGCTGGGCTACTAAACC";

    #[test]
    fn each_kind_of_edit_has_its_term_and_its_change_on_either_strand() {
        for (edit, expected) in [
            ((6, 7, "G"), "missense_variant c.4A>G p.Lys2Glu"),
            ((14, 15, "A"), "synonymous_variant c.12G>A p.Leu4Leu"),
            ((11, 12, "A"), "stop_gained c.9G>A p.Trp3*"),
            ((21, 22, "C"), "stop_lost c.19T>C p.*7Glnext*?"),
            ((23, 24, "G"), "stop_retained_variant c.21A>G p.*7*"),
            ((3, 4, "G"), "start_retained_variant c.1A>G p.Met1Met"),
            ((4, 5, "C"), "start_lost c.2T>C p.Met1?"),
            ((6, 7, ""), "frameshift_variant c.6del p.Lys2fs"),
            ((6, 6, "A"), "frameshift_variant c.6dup p.Trp3fs"),
            ((6, 9, ""), "inframe_deletion c.4_6del p.Lys2del"),
            ((7, 10, ""), "inframe_deletion c.5_7del p.Lys2_Trp3delinsArg"),
            ((6, 6, "AAA"), "inframe_insertion c.4_6dup p.Lys2dup"),
            ((9, 9, "CCC"), "inframe_insertion c.6_7insCCC p.Lys2_Trp3insPro"),
            ((9, 9, "CCCTAGCCC"), "stop_gained c.6_7insCCCTAGCCC p.Lys2_Trp3insPro*"),
            ((0, 26, ""), "transcript_ablation c.1_21del p.0"),
            // These lie in homopolymers that run out of the gene.
            ((1, 2, ""), "intergenic_region"),
            ((22, 23, ""), "intergenic_region"),
        ] {
            assert_eq!(judged(PLAIN, &[[3, 24]], "11", &[edit]), [expected]);
        }
        assert_eq!(judged(PLAIN, &[[3, 24]], "4", &[(11, 12, "A")]), ["synonymous_variant c.9G>A p.Trp3Trp"]);
    }

    #[test]
    fn two_edits_in_one_codon_make_one_change_even_across_the_origin() {
        // Alone, the first would give a stop and the second arginine.
        let expected = ["missense_variant c.7T>A p.Trp3Lys", "missense_variant c.8G>A p.Trp3Lys"];
        assert_eq!(judged(PLAIN, &[[3, 24]], "11", &[(9, 10, "A"), (10, 11, "A")]), expected);
        let turned = [&PLAIN[10..], &PLAIN[..10]].concat();
        assert_eq!(judged(&turned, &[[20, 27], [0, 14]], "11", &[(26, 27, "A"), (0, 1, "A")]), expected);
    }

    #[test]
    fn slippage_and_introns_keep_the_frame() {
        // The ribosome reads the last base of Asn twice: Met Asn Arg Val and a stop.
        let found = judged("CATGAACGGGTTTAAC", &[[1, 7], [6, 15]], "1", &[(10, 11, "C")]);
        assert_eq!(found, ["missense_variant c.11T>C p.Val4Ala"]);
        let found = judged("CATGAACGGGTTTAAC", &[[1, 7], [6, 15]], "1", &[(6, 7, "T")]);
        assert_eq!(found, ["missense_variant c.6C>T p.Arg3Trp"]);
        let spliced = [&PLAIN[..10], "GTCACACGCGATATCTCTCAG", &PLAIN[10..]].concat();
        let found =
            judged(&spliced, &[[3, 10], [31, 45]], "1", &[(10, 11, "A"), (20, 21, "C"), (30, 31, "C"), (31, 32, "C")]);
        assert_eq!(found[..3], ["splice_donor_variant", "intron_variant", "splice_acceptor_variant"]);
        assert_eq!(found[3], "missense_variant c.8G>C p.Trp3Ser");
    }

    #[test]
    fn a_codon_with_an_uncalled_base_gives_no_amino_acid() {
        let edits = [(Edit::new(11..12, &[0]), true)];
        let found = effects(&[gene(&[[3, 24]], false, "11")], &encode(PLAIN.as_bytes()), &edits, &[1..2, 9..10]);
        assert_eq!((&found[0][0].terms[..], &found[0][0].protein_change[..]), (&[Term::Coding][..], "p.Trp3Xaa"));
    }

    proptest! {
        #![proptest_config(proptest::test_runner::Config { cases: 5000, ..seeded() })]
        #[test]
        fn any_edit_of_any_gene_has_an_effect(
            (bases, edits) in sequence_with_edits(),
            parts in proptest::collection::vec((0..60usize, 1..40usize, any::<bool>()), 1..4),
            phase in 0..3usize,
        ) {
            let part = |&(start, length, is_reverse): &(usize, usize, bool)| {
                Part { range: start % bases.len()..bases.len().min(start % bases.len() + length), is_reverse }
            };
            let translation = Some(Translation { code: None, phase, has_start: phase == 0 });
            let gene = Gene { parts: parts.iter().map(part).collect(), translation, ..gene(&[], false, "1") };
            let edits = crate::seq::edit::join_touching(edits, &bases, |(), ()| ());
            let edits = Vec::from_iter(edits.into_iter().map(|edit| (edit, true)));
            for (found, (edit, _)) in effects(&[gene], &bases, &edits, &[2..3, 9..20]).iter().zip(&edits) {
                prop_assert_eq!(found.len(), 1);
                prop_assert!(edit.growth() != 0 || !found[0].terms.contains(&Term::InframeDeletion));
            }
        }
    }
}
