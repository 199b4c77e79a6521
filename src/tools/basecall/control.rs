//! Measures error rates against a control genome, such as PhiX, that the reads are known to come from (Shen 2014,
//! thesis, section 2.7).
//!
//! With `--control`, each template read is mapped without gaps as soon as it is called, and its mismatches are counted
//! by cycle and by quality.

use std::collections::{BTreeMap, HashMap};

use serde::Serialize;

use super::CalledClusters;
use crate::error::{Error, Result};
use crate::intensity::tile::{MAX_CYCLES, SegmentRole};
use crate::seq::{decode, encode, reverse_complement};
use crate::stats::{Phred, ratio, rounded};
use crate::stream::Genome;

/// The limit on the control's length, since every k-mer is indexed. Controls are phages, or at most bacteria.
const MAX_BASES: usize = 10_000_000;

/// The length of the seeds. A read with three errors in ten bases still has a few correct k-mers of this length.
const K: usize = 10;
/// The index keeps at most this many positions of one k-mer.
const MAX_POSITIONS_PER_KMER: usize = 32;

/// Reads that match at a smaller fraction of their bases are left out, as in Shen's evaluation.
const MIN_IDENTITY: f64 = 0.7;

/// A short read must also have this many more matches than mismatches, which does not happen by chance.
const MIN_SURPLUS: usize = 16;

/// The error probabilities at which the discrimination is reported.
const TOLERANCES: [f64; 5] = [0.1, 0.03, 0.01, 0.003, 0.001];

/// The control genome, with an index of its k-mers.
pub struct Control {
    /// Both strands of each contig. Each is followed by its own start again, since the contig may be circular.
    letters: Vec<u8>,
    positions: HashMap<[u8; K], Vec<u32>>,
}

/// A number of calls, and the number of wrong ones among them.
type Count = [u64; 2];

/// The comparison of calls with the control, as counts that can be added up.
#[derive(Default)]
pub struct ControlCounts {
    /// The number of template reads, and the number of those that do not map to the control.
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
    pub qualities: Vec<QualityCalibration>,
    pub discrimination: Vec<Discrimination>,
}

/// The quality that was measured for the bases of one stated quality.
#[derive(Serialize)]
pub struct QualityCalibration {
    pub stated_quality: usize,
    /// It is `None` if no call was wrong.
    pub measured_quality: Option<f64>,
    pub bases: u64,
    pub errors: u64,
}

/// The fraction of all bases that are right and state an error probability of at most `tolerance`.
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
        let (mut letters, mut positions) = (Vec::new(), HashMap::<_, Vec<u32>>::new());
        for contig in 0..genome.contigs().len() {
            let bases = encode(&genome.whole(contig)?);
            for strand in [decode(&reverse_complement(&bases)), decode(&bases)] {
                letters.extend(strand.iter().chain(strand.iter().take(MAX_CYCLES)));
            }
        }
        for (kmer, position) in letters.windows(K).filter_map(<[u8]>::first_chunk).zip(0..) {
            let own = positions.entry(*kmer).or_default();
            own.extend((own.len() < MAX_POSITIONS_PER_KMER).then_some(position));
        }
        Ok(Self { letters, positions })
    }

    /// Returns the control's letters where a read maps best without gaps, if it maps.
    fn truth(&self, read: &[u8]) -> Option<&[u8]> {
        let kmers = read.windows(K).enumerate().filter_map(|(at, kmer)| Some((at, self.positions.get(kmer)?)));
        let mut starts = Vec::from_iter(
            kmers.flat_map(|(at, positions)| positions.iter().filter_map(move |&it| (it as usize).checked_sub(at))),
        );
        starts.sort_unstable();
        starts.dedup();
        let matches = |own: &&[u8]| own.iter().zip(read).filter(|(a, b)| a == b).count();
        let best =
            starts.into_iter().filter_map(|start| self.letters.get(start..start + read.len())).max_by_key(matches)?;
        (matches(&best) as f64 >= MIN_IDENTITY * read.len() as f64 && 2 * matches(&best) >= read.len() + MIN_SURPLUS)
            .then_some(best)
    }

    /// Maps the template reads, and counts their errors. Calls of N are left out.
    pub fn judge(&self, called: &CalledClusters) -> ControlCounts {
        let mut counts = ControlCounts::default();
        for (number, segment) in called.segments.iter().enumerate().filter(|it| it.1.role == SegmentRole::Template) {
            for [letters, qualities] in (0..called.clusters.len()).map(|cluster| called.read(number, cluster)) {
                let truth = self.truth(letters);
                add(&mut counts.reads, [1, truth.is_none().into()]);
                for (at, (own, right)) in
                    letters.iter().zip(truth.unwrap_or_default()).enumerate().filter(|it| *it.1.0 != b'N')
                {
                    add(entry(&mut counts.by_cycle, segment.cycles.start + at), [1, (own != right).into()]);
                    add(entry(&mut counts.by_quality, qualities[at].into()), [1, (own != right).into()]);
                }
            }
        }
        counts
    }
}

fn add(sum: &mut Count, more: Count) {
    *sum = [sum[0] + more[0], sum[1] + more[1]];
}

fn entry(counts: &mut Vec<Count>, index: usize) -> &mut Count {
    counts.resize(counts.len().max(index + 1), [0; 2]);
    &mut counts[index]
}

impl ControlCounts {
    pub fn add(&mut self, other: &Self) {
        add(&mut self.reads, other.reads);
        for (own, theirs) in [(&mut self.by_cycle, &other.by_cycle), (&mut self.by_quality, &other.by_quality)] {
            theirs.iter().enumerate().for_each(|(index, &count)| add(entry(own, index), count));
        }
    }

    pub fn report(&self) -> Report {
        let seen = |counts: &[Count]| Vec::from_iter(counts.iter().copied().enumerate().filter(|it| it.1[0] > 0));
        let [bases, errors] = [0, 1].map(|column| self.by_cycle.iter().map(|it| it[column]).sum());
        let calibration = |(stated_quality, [bases, errors]): (usize, Count)| {
            let measured_quality = (errors > 0).then(|| rounded(10.0 * (bases as f64 / errors as f64).log10()));
            QualityCalibration { stated_quality, measured_quality, bases, errors }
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
