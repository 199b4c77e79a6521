//! Indexes a genome for one type of reads, and finds the hits of a read or a pair: by our own mapper if that is sure of
//! them, and else by minimap2.

use std::ffi::CString;

use super::long_mapper::LongMapper;
use super::minimap::{MinimapIndex, MinimapOptions};
use super::pairing::admit_ties;
use super::short_mapper::ShortMapper;
use super::tandem::TandemPolicy;
use super::{Hit, ReadType};
use crate::error::Result;
use crate::seq::{Read, Template, decode, encode, mirrored, reverse_complement};
use crate::stream::Genome;

/// A larger genome gets only minimap2's index. A second one would take more memory than minimap2's own program does.
const MAX_OWN_GENOME: usize = 25_000_000;

/// The lookups of this many molecules keep the memory busy, and their results still fit the first cache.
const PROBED_TOGETHER: usize = 16;

/// A k-mer this much longer than log4 of the genome's length hits by chance once in a thousand times.
const K_MARGIN: u32 = 5;

/// The least and the greatest k for short reads.
const K_LIMITS: (u32, u32) = (12, 21);

/// Seeds are taken densely enough that a short read has about this many, so that some escape its differences.
const SEEDS_PER_READ: usize = 12;

enum OwnMapper {
    Short(ShortMapper),
    Long(LongMapper),
    None,
}

/// A genome's indexes, set up for one type of reads.
pub struct ReferenceIndex {
    own: OwnMapper,
    index: MinimapIndex,
    tandem: TandemPolicy,
    is_for_short_reads: bool,
}

impl ReferenceIndex {
    /// Indexes the genome for reads of this type and mean length.
    pub fn new(genome: &Genome, read_type: ReadType, read_length: usize) -> Result<Self> {
        let mut options = MinimapOptions::preset(match read_type {
            ReadType::Short => c"sr",
            ReadType::Long => c"map-ont",
            ReadType::LongAccurate => c"lr:hq",
        });
        if read_type == ReadType::Short {
            // The preset is made for the human genome. A smaller one allows shorter seeds, which find more distant
            // reads.
            let k = (genome.total_length().max(1).ilog(4) + 1 + K_MARGIN).clamp(K_LIMITS.0, K_LIMITS.1);
            let window = (2 * read_length.saturating_sub(k as usize) / SEEDS_PER_READ).clamp(2, options.window());
            options.set_minimizers(k, window);
            options.lower_min_chain_score(k as i32 + 4);
        }
        let own = || {
            let contigs = (0..genome.contigs().len()).map(|contig| Ok(encode(&genome.whole(contig)?)));
            match (contigs.collect::<Result<_>>()?, read_type) {
                (contigs, ReadType::Short) => ShortMapper::new(contigs).map(OwnMapper::Short),
                (contigs, _) => LongMapper::new(contigs, read_type).map(OwnMapper::Long),
            }
        };
        let (index, own) = match genome.total_length() {
            ..=MAX_OWN_GENOME => rayon::join(|| MinimapIndex::new(genome, options), own),
            _ => (MinimapIndex::streamed(genome, options), Ok(OwnMapper::None)),
        };
        let (index, own) = (index?, own?);
        let tandem = TandemPolicy::new(index.repeat_limits(), read_type, genome.total_length());
        Ok(Self { own, index, tandem, is_for_short_reads: read_type == ReadType::Short })
    }

    /// Visits each read or pair with its best hits, and those that are nearly as good.
    pub fn each_best(&self, templates: &[Template], mut visit: impl FnMut(&Template, [Vec<Hit>; 2])) {
        for group in templates.chunks(PROBED_TOGETHER) {
            let probes = match &self.own {
                OwnMapper::Short(mapper) => mapper.probe(group.iter().flat_map(Template::reads)),
                _ => Vec::new(),
            };
            let mut rest = &probes[..];
            for template in group {
                let own = match &self.own {
                    OwnMapper::Short(mapper) => {
                        rest.split_off(..template.reads().count()).and_then(|probes| mapper.hits(template, probes))
                    }
                    OwnMapper::Long(mapper) if template.second.is_none() => {
                        mapper.hits(&template.first).map(|hits| [hits, Vec::new()])
                    }
                    _ => None,
                };
                visit(template, own.unwrap_or_else(|| self.aligned_hits(template)));
            }
        }
    }

    /// Returns the hits on related sequences too, even where they are far worse than the best.
    pub fn all_hits(&self, template: &Template) -> [Vec<Hit>; 2] {
        let unique = if let OwnMapper::Short(mapper) = &self.own { mapper.unique_hits(template) } else { None };
        unique.unwrap_or_else(|| self.aligned_hits(template))
    }

    /// Returns minimap2's hits. The name breaks ties between equal placements.
    fn aligned_hits(&self, template: &Template) -> [Vec<Hit>; 2] {
        let (name, first) = (CString::new(template.first.template_name()).unwrap_or_default(), &template.first);
        let alone = |read: &Read| self.tandem.map(&self.index, &name, [&read.letters]).into_iter().flatten().collect();
        match &template.second {
            Some(second) if self.is_for_short_reads && !first.letters.is_empty() && !second.letters.is_empty() => {
                // minimap2 chains a pair as one molecule, read in one direction.
                let flipped = decode(&reverse_complement(&encode(&second.letters)));
                let mut hits = self.tandem.map(&self.index, &name, [&first.letters, &flipped]);
                for hit in &mut hits[1] {
                    (hit.read, hit.is_reverse) = (mirrored(hit.read.clone(), flipped.len()), !hit.is_reverse);
                }
                admit_ties(&mut hits);
                hits
            }
            second => [alone(first), second.as_ref().map(alone).unwrap_or_default()],
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::align::OpKind;
    use crate::seq::strand;
    use crate::seq::testing::{Rng, misread, random_bases, rng};

    /// Returns a genome of three contigs with exact and diverged copies of a repeat, and its bases.
    fn repetitive(rng: &mut Rng) -> (Genome, Vec<u8>) {
        let mut bases = random_bases(rng, 60_000);
        for (start, error_rate) in [(20_000, 0.0), (30_000, 0.01), (40_000, 0.04), (55_000, 0.0)] {
            let copy = misread(rng, &strand(&bases[..2000], start == 55_000), error_rate);
            bases.splice(start..start, copy);
        }
        (Genome::of(&Vec::from_iter(bases.chunks(25_000))).unwrap(), bases)
    }

    fn read_of(bases: &[u8]) -> Read {
        Read { header: Vec::new(), qualities: vec![30; bases.len()], letters: decode(bases) }
    }

    #[test]
    fn pairs_get_their_true_places_and_the_alignments_that_minimap2_gives_them() {
        let rng = &mut rng(1);
        let (genome, bases) = repetitive(rng);
        let index = ReferenceIndex::new(&genome, ReadType::Short, 150).unwrap();
        let OwnMapper::Short(mapper) = &index.own else { panic!() };
        let (mut placed, mut tied, mut other_places, mut other_gaps, mut misplaced) = (0, 0, 0, 0, 0);
        for _ in 0..5000 {
            let start = rng.random_range(0..bases.len() - 400);
            let mut mates = [bases[start..start + 150].to_vec(), reverse_complement(&bases[start + 250..start + 400])];
            mates.rotate_left(start % 2);
            let [first, second] = mates.map(|mate| {
                let mut mate = misread(rng, &mate, 0.004);
                (0..start % 4).for_each(|_| mate[rng.random_range(0..140)] ^= 1);
                read_of(&mate)
            });
            let template = Template { first, second: Some(second) };
            let Some(hits) = mapper.hits(&template, &mapper.probe(template.reads())) else { continue };
            let told = |hits: [Vec<Hit>; 2]| {
                let mut records = Vec::new();
                super::super::push_records(&template, hits, false, &mut records);
                records.sort_by_key(|it| it.position());
                let places = records.iter().map(|it| (it.contig, (it.start + it.end) / 200, it.is_reverse()));
                (Vec::from_iter(places), Vec::from_iter(records.iter().map(|it| it.ops().to_vec())))
            };
            let (ours, theirs) = (told(hits), told(index.aligned_hits(&template)));
            (placed, tied) = (placed + 1, tied + usize::from(ours.0.len() > 2));
            let is_true = |it: &(u32, u32, bool)| {
                it.0 as usize == start / 25_000 && it.1.abs_diff((start % 25_000 + 75) as u32 / 100) <= 1
            };
            misplaced += usize::from(!ours.0.iter().any(is_true));
            other_places += usize::from(ours.0 != theirs.0);
            other_gaps += usize::from(ours.1 != theirs.1);
        }
        assert!(placed > 4750 && tied > 250, "{placed} {tied}");
        // In a repeat, minimap2 also gives one mate a copy that the other fits worse.
        assert!(misplaced < 15 && other_places < 75 && other_gaps < 125, "{misplaced} {other_places} {other_gaps}");
    }

    #[test]
    fn a_read_that_fits_two_units_of_a_tandem_array_is_left_to_minimap2() {
        let rng = &mut rng(3);
        for unit in [12, 69, 140] {
            let bases =
                [random_bases(rng, 500), random_bases(rng, unit).repeat(2 + 150 / unit), random_bases(rng, 500)];
            let (mapper, read) = (ShortMapper::new(vec![bases.concat()]).unwrap(), read_of(&bases[1][..150]));
            assert!(
                mapper
                    .hits(&Template { first: read.clone(), second: None }, &mapper.probe([&read].into_iter()))
                    .is_none()
            );
        }
    }

    #[test]
    fn a_long_read_is_placed_unless_it_has_a_long_gap_or_lies_in_a_repeat() {
        let rng = &mut rng(2);
        let (genome, bases) = repetitive(rng);
        let index = ReferenceIndex::new(&genome, ReadType::Long, 5000).unwrap();
        let OwnMapper::Long(mapper) = &index.own else { panic!() };
        for (number, error_rate) in [0.0, 0.01, 0.02, 0.05, 0.08, 0.1].into_iter().enumerate() {
            let noisy = [random_bases(rng, 40), misread(rng, &bases[17_000..23_000], error_rate)].concat();
            let template = Template { first: read_of(&strand(&noisy, number % 2 == 1)), second: None };
            let (ours, theirs) = (&mapper.hits(&template.first).unwrap()[0], &index.aligned_hits(&template)[0][0]);
            let gaps = |hit: &Hit| hit.ops.iter().filter(|op| op.kind() != OpKind::Aligned).count();
            assert_eq!((ours.contig, ours.is_reverse), (theirs.contig, theirs.is_reverse));
            assert!(ours.start.abs_diff(17_000) < 20 && ours.target().end.abs_diff(23_000) < 20);
            assert!(gaps(ours).abs_diff(gaps(theirs)) <= 2 + gaps(theirs) / 20, "{} {}", gaps(ours), gaps(theirs));
        }
        let inverted = [&bases[5000..8000], &reverse_complement(&bases[8000..10_000]), &bases[10_000..13_000]].concat();
        let mut parts = mapper.hits(&read_of(&inverted)).unwrap();
        parts.sort_by_key(|hit| hit.start);
        assert_eq!(
            Vec::from_iter(parts.iter().map(|it| ((it.start + 10) / 100, it.is_reverse))),
            [(50, false), (80, true), (100, false)]
        );

        let shortly_inverted =
            [&bases[5000..8000], &reverse_complement(&bases[8000..8400]), &bases[8400..11_000]].concat();
        let gapped = [8060, 12_000, 6000].map(|start| [&bases[5000..8000], &bases[start..start + 3000]].concat());
        for bases in [&bases[100..1900], &shortly_inverted, &gapped[0], &gapped[1], &gapped[2]] {
            assert!(mapper.hits(&read_of(bases)).is_none());
        }
    }
}
