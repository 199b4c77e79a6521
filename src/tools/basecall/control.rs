//! Judges the calls by a genome that the reads are known to be of (section 2.7).

use std::collections::{BTreeMap, HashMap};

use serde::Serialize;

use super::Called;
use crate::error::{Error, Result};
use crate::intensity::tile::{MAX_CYCLES, Role};
use crate::seq::{decode, encode, reverse_complement};
use crate::stats::{Phred, ratio, rounded};
use crate::stream::Genome;

/// Every word is indexed. Controls are phages, or at most bacteria.
const MAX_BASES: usize = 10_000_000;

/// A read with three errors in ten still has a few such words right.
const WORD: usize = 10;
const MAX_PLACES_PER_WORD: usize = 32;

/// The thesis leaves out reads with fewer matches than this share.
const MIN_MATCHED_SHARE: f64 = 0.7;

/// A short read must also have so many more matches than mismatches, which chance does not give.
const MIN_SURPLUS: usize = 16;

/// The tolerances at which the discrimination is reported.
const TOLERANCES: [f64; 5] = [0.1, 0.03, 0.01, 0.003, 0.001];

pub struct Control {
    /// Both strands of each contig, which may be a circle.
    letters: Vec<u8>,
    places: HashMap<[u8; WORD], Vec<u32>>,
}

/// Calls, and the wrong ones among them.
type Count = [u64; 2];

#[derive(Default)]
pub struct Tally {
    /// Template reads, and those that are not of the control.
    reads: Count,
    by_cycle: Vec<Count>,
    by_quality: Vec<Count>,
}

#[derive(Serialize)]
pub struct Report {
    pub reads: u64,
    pub read_share: f64,
    pub error_rate: f64,
    pub error_by_cycle: BTreeMap<usize, f64>,
    pub qualities: Vec<Calibration>,
    pub discrimination: Vec<Discrimination>,
}

#[derive(Serialize)]
pub struct Calibration {
    stated_quality: usize,
    /// `None` if no call was wrong.
    measured_quality: Option<f64>,
    bases: u64,
    errors: u64,
}

#[derive(Serialize)]
pub struct Discrimination {
    tolerance: f64,
    share: f64,
}

impl Control {
    pub fn new(genome: &Genome) -> Result<Self> {
        if genome.total_length() > MAX_BASES {
            return Err(Error::input("--control", format!("the genome is larger than the limit of {MAX_BASES} bases")));
        }
        let (mut letters, mut places) = (Vec::new(), HashMap::<_, Vec<u32>>::new());
        for contig in 0..genome.contigs().len() {
            let bases = encode(&genome.whole(contig)?);
            for strand in [decode(&reverse_complement(&bases)), decode(&bases)] {
                letters.extend(strand.iter().chain(strand.iter().take(MAX_CYCLES)));
            }
        }
        for (word, place) in letters.windows(WORD).filter_map(<[u8]>::first_chunk).zip(0..) {
            let own = places.entry(*word).or_default();
            own.extend((own.len() < MAX_PLACES_PER_WORD).then_some(place));
        }
        Ok(Self { letters, places })
    }

    /// The control's letters where a read fits best without gaps, if it fits.
    fn truth(&self, read: &[u8]) -> Option<&[u8]> {
        let words = read.windows(WORD).enumerate().filter_map(|(at, word)| Some((at, self.places.get(word)?)));
        let mut starts = Vec::from_iter(
            words.flat_map(|(at, places)| places.iter().filter_map(move |&it| (it as usize).checked_sub(at))),
        );
        starts.sort_unstable();
        starts.dedup();
        let matches = |own: &&[u8]| own.iter().zip(read).filter(|(a, b)| a == b).count();
        let best =
            starts.into_iter().filter_map(|start| self.letters.get(start..start + read.len())).max_by_key(matches)?;
        (matches(&best) as f64 >= MIN_MATCHED_SHARE * read.len() as f64
            && 2 * matches(&best) >= read.len() + MIN_SURPLUS)
            .then_some(best)
    }

    pub fn judge(&self, called: &Called) -> Tally {
        let mut tally = Tally::default();
        for (number, segment) in called.segments.iter().enumerate().filter(|it| it.1.role == Role::Template) {
            for [letters, qualities] in (0..called.clusters.len()).map(|cluster| called.read(number, cluster)) {
                let truth = self.truth(letters);
                add(&mut tally.reads, [1, truth.is_none().into()]);
                for (at, (own, right)) in
                    letters.iter().zip(truth.unwrap_or_default()).enumerate().filter(|it| *it.1.0 != b'N')
                {
                    add(entry(&mut tally.by_cycle, segment.cycles.start + at), [1, (own != right).into()]);
                    add(entry(&mut tally.by_quality, qualities[at].into()), [1, (own != right).into()]);
                }
            }
        }
        tally
    }
}

fn add(sum: &mut Count, more: Count) {
    *sum = [sum[0] + more[0], sum[1] + more[1]];
}

fn entry(counts: &mut Vec<Count>, place: usize) -> &mut Count {
    counts.resize(counts.len().max(place + 1), [0; 2]);
    &mut counts[place]
}

impl Tally {
    pub fn add(&mut self, other: &Self) {
        add(&mut self.reads, other.reads);
        for (own, theirs) in [(&mut self.by_cycle, &other.by_cycle), (&mut self.by_quality, &other.by_quality)] {
            theirs.iter().enumerate().for_each(|(place, &count)| add(entry(own, place), count));
        }
    }

    pub fn report(&self) -> Report {
        let seen = |counts: &[Count]| Vec::from_iter(counts.iter().copied().enumerate().filter(|it| it.1[0] > 0));
        let [bases, errors] = [0, 1].map(|column| self.by_cycle.iter().map(|it| it[column]).sum());
        let calibration = |(stated_quality, [bases, errors]): (usize, Count)| {
            let measured_quality = (errors > 0).then(|| rounded(10.0 * (bases as f64 / errors as f64).log10()));
            Calibration { stated_quality, measured_quality, bases, errors }
        };
        let discrimination = |tolerance: f64| {
            let sure = self.by_quality.iter().skip(Phred::from_error(tolerance).0.into());
            Discrimination { tolerance, share: ratio(sure.map(|it| it[0] - it[1]).sum(), bases) }
        };
        let reads = self.reads[0] - self.reads[1];
        Report {
            reads,
            read_share: ratio(reads, self.reads[0]),
            error_rate: ratio(errors, bases),
            error_by_cycle: seen(&self.by_cycle)
                .into_iter()
                .map(|(cycle, it)| (cycle + 1, ratio(it[1], it[0])))
                .collect(),
            qualities: seen(&self.by_quality).into_iter().map(calibration).collect(),
            discrimination: TOLERANCES.map(discrimination).into(),
        }
    }
}
