//! Finds the gene at which a circle should start: dnaA, or failing that one of the user's.
//!
//! Each line of `dnaa.txt` is the DnaA of one public genome, as translated from it. It is aligned from end to end to
//! the first under BLOSUM62, and only the first one's columns are kept.

use std::ops::Range;

use rayon::prelude::*;

use super::code::{GeneticCode, STOP};
use super::profile::{Profile, ProfileHit};
use crate::seq::{encode, strand};

/// A reading frame is aligned to a family only if it has the words of its members in `MIN_WORDS` places. By chance, it
/// has that many in well under 1% of cases.
const WORD: usize = 5;
const MIN_WORDS: usize = 3;

/// Chance reaches this score, 50 bits, in about one genome of a million.
const MIN_SCORE: f32 = 100.0;

/// A hit must cover this fraction of the columns. DnaA's paralog Hda has under half of it, and the two domains that all
/// DnaAs share are over two thirds.
const MIN_COVERAGE: f64 = 0.6;

/// An alignment that begins within this many columns of the profile's start shows where the gene starts.
const NEAR_START: usize = 10;

/// The start codons of all but a few bacterial genes.
const START_CODONS: [&[u8]; 3] = [b"ATG", b"GTG", b"TTG"];

/// A named protein.
pub type Protein = (String, Vec<u8>);

/// The families to look for, of which the first is DnaA.
pub struct StartGenes {
    families: Vec<(String, Profile)>,
    /// The families that have each word.
    words: foldhash::HashMap<[u8; WORD], Vec<usize>>,
}

/// The first base of a gene on a circle, counted along the gene's own strand.
#[derive(Debug, PartialEq)]
pub struct GeneStart<'a> {
    pub name: &'a str,
    pub is_reverse: bool,
    pub position: usize,
}

fn dnaa_rows() -> Vec<Vec<u8>> {
    include_str!("dnaa.txt").lines().filter_map(|line| Some(line.split_once(' ')?.1.into())).collect()
}

/// Returns the codon at which a gene starts, among those of its open reading `frame`. Where the hit does not tell, the
/// first start codon is taken, since starting too early does not cut the gene.
fn start_codon(bases: &[u8], frame: Range<usize>, hit: &ProfileHit) -> usize {
    let codons = START_CODONS.map(encode);
    let mut starts = (frame.start..frame.end.min(frame.start + hit.start + NEAR_START))
        .filter(|codon| codons.iter().any(|it| bases[3 * codon..].starts_with(it)));
    let implied = (frame.start + hit.start).saturating_sub(hit.columns.start);
    let start =
        if hit.columns.start < NEAR_START { starts.min_by_key(|it| it.abs_diff(implied)) } else { starts.next() };
    start.unwrap_or(frame.start)
}

impl StartGenes {
    pub fn new(others: Vec<Protein>) -> Self {
        Self::of([("dnaA".into(), dnaa_rows())].into_iter().chain(others.into_iter().map(|it| (it.0, vec![it.1]))))
    }

    fn of(families: impl Iterator<Item = (String, Vec<Vec<u8>>)>) -> Self {
        let mut all = Self { families: Vec::new(), words: Default::default() };
        for (family, (name, rows)) in families.enumerate() {
            for word in rows.iter().flat_map(|row| row.windows(WORD)).filter_map(<[u8]>::first_chunk) {
                let own = all.words.entry(*word).or_default();
                own.extend((own.last() != Some(&family)).then_some(family));
            }
            all.families.push((name, Profile::of(&rows)));
        }
        all
    }

    /// Returns the families that a protein belongs to, with its hits.
    fn hits(&self, protein: &[u8]) -> Vec<(usize, ProfileHit)> {
        let known = protein.windows(WORD).filter_map(|word| self.words.get(word));
        let mut shared = Vec::from_iter(known.flatten().copied());
        shared.sort_unstable();
        let hit = |words: &[usize]| {
            let profile = &self.families[words[0]].1;
            let needed = MIN_COVERAGE * profile.columns() as f64;
            let hit = (words.len() >= MIN_WORDS && protein.len() as f64 >= needed).then(|| profile.align(protein))?;
            (hit.score >= MIN_SCORE && hit.columns.len() as f64 >= needed).then_some((words[0], hit))
        };
        shared.chunk_by(usize::eq).filter_map(hit).collect()
    }

    /// Returns the start of a circle's dnaA, or else of its best hit to another family.
    pub fn find(&self, circle: &[u8]) -> Option<GeneStart<'_>> {
        [GeneticCode::BACTERIAL, GeneticCode::MYCOPLASMAL].into_iter().find_map(|code| self.find_under(circle, code))
    }

    fn find_under(&self, circle: &[u8], code: GeneticCode) -> Option<GeneStart<'_>> {
        let longest = self.families.iter().map(|it| it.1.columns()).max()?;
        // A gene may cross the origin, and its reading frame may be longer than its profile.
        let around = [circle, &circle[..circle.len().min(2 * 3 * longest)]].concat();
        let in_frame = |(is_reverse, shift): (bool, usize)| {
            let bases = strand(&around, is_reverse);
            let (bases, mut found, mut start) = (bases.get(shift..).unwrap_or_default(), Vec::new(), 0);
            // The first frame is cut off by the origin, and comes again whole after the last.
            for (number, protein) in code.translate(bases).split(|&it| it == STOP).enumerate() {
                let frame = start..start + protein.len();
                start = frame.end + 1;
                for (family, hit) in if number > 0 { self.hits(protein) } else { Vec::new() } {
                    let position = shift + 3 * start_codon(bases, frame.clone(), &hit);
                    let padding = if is_reverse { around.len() - circle.len() } else { 0 };
                    let position = (position + circle.len() - padding) % circle.len();
                    found.push(((family == 0, hit.score.to_bits()), family, is_reverse, position));
                }
            }
            found
        };
        let frames = (0..6).into_par_iter().map(|frame| (frame >= 3, frame % 3));
        // Among equal copies, the bases choose, so that the same circle starts alike however it was cut.
        let onward = |is_reverse: bool, position: usize| {
            let mut bases = strand(circle, is_reverse).into_owned();
            bases.rotate_left(position);
            bases
        };
        let found: Vec<_> = frames.flat_map_iter(in_frame).collect();
        let best = found.iter().map(|it| it.0).max()?;
        let (_, family, is_reverse, position) =
            found.into_iter().filter(|it| it.0 == best).min_by_key(|it| (it.1, onward(it.2, it.3)))?;
        Some(GeneStart { name: &self.families[family].0, is_reverse, position })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::seq::reverse_complement;
    use crate::seq::testing::{random_bases, rng};

    /// Returns a gene for a protein, between two stop codons.
    fn gene(protein: &[u8]) -> Vec<u8> {
        let codon = |residue: &u8| {
            let mut codons = (0..64).map(|it| [it / 16, it / 4 % 4, it % 4]);
            codons.find(|codon| GeneticCode::BACTERIAL.translate(codon) == [*residue])
        };
        [b"*", protein, b"*"].concat().iter().filter_map(codon).flatten().collect()
    }

    #[test]
    fn each_dnaa_is_found_by_the_others_on_either_strand_and_across_the_origin() {
        for left_out in 0..dnaa_rows().len() {
            let mut rows = dnaa_rows();
            let protein = [b"M", &rows.remove(left_out)[1..]].concat();
            let genes = StartGenes::of([("dnaA".into(), rows)].into_iter());
            let rest = random_bases(&mut rng(left_out as u64), 30_000);
            assert_eq!(genes.find(&rest), None);
            for turn in [0, 3, 700, 9000] {
                let mut circle = [gene(&protein), rest.clone()].concat();
                circle.rotate_left(turn);
                let position = (3 + circle.len() - turn) % circle.len();
                assert_eq!(genes.find(&circle), Some(GeneStart { name: "dnaA", is_reverse: false, position }));
                let found = genes.find(&reverse_complement(&circle)).map(|it| (it.is_reverse, it.position));
                assert_eq!(found, Some((true, position)));
            }
        }
    }

    #[test]
    fn dnaa_comes_before_the_users_genes_and_half_of_it_is_no_hit() {
        let (dnaa, rng) = (&dnaa_rows()[0], &mut rng(1));
        let mut other = [b"M".into(), GeneticCode::BACTERIAL.translate(&random_bases(rng, 3000))].concat();
        other.retain(|&it| it != STOP);
        let (genes, rest) = (StartGenes::new(vec![("repA".into(), other.clone())]), random_bases(rng, 5000));
        let name = |protein: &[u8]| genes.find(&[gene(protein), rest.clone(), gene(&other)].concat()).map(|it| it.name);
        assert_eq!([name(dnaa), name(&dnaa[130..360])], [Some("dnaA"), Some("repA")]);
    }
}
