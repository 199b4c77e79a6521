//! The most probable true sequence from an anchor to one end of a read.
//!
//! A path is a walk through the contexts of the other reads. It is weighed by how they branch, and by the errors that
//! would turn it into this read. All paths advance together, and unlikely ones are dropped.

use super::Model;
use super::interleave::pause;
use super::origins::Surprises;
use super::path::{Leaving, Path};
use super::side::Side;
use super::step::{Candidates, MIN_ODDS, Step};
use super::strand::Strand;
use super::differences::{Link, Trails};
use crate::kmer::Kmer;
use crate::seq::UNKNOWN;

const MAX_PATHS: usize = 24;

/// Paths that have come to the same shortest context can still differ at a fork. One this far behind is merged at once.
const MERGE_ODDS: f32 = 0.01;

/// A leap may leave a path behind that, if it matched the read only by chance, would by then have fallen below this.
const MAX_OUTRUN_ODDS: f32 = 2e-5;

/// The contexts before and after a leap share this many bases, so that no indel hides between them.
const LEAP_OVERLAP: usize = 6;

/// Odds beyond this change nothing, and would overflow on a long read.
const MAX_GAIN: f64 = 1e60;

pub struct Ending {
    pub last: Link,
    pub left: Option<Leaving>,
    pub lost: usize,
    pub surprises: Surprises,
    /// The odds of the bases after the anchor under the best path, against their being random.
    pub gain: f64,
}

#[derive(Default)]
pub struct Beam {
    /// The best first, with a weight of 1.
    paths: Vec<Path>,
    next: Candidates,
}

impl Beam {
    pub fn trails(&self) -> &Trails {
        &self.next.trails
    }

    pub async fn extend(&mut self, model: &Model, strand: &Strand, start: Path, mut position: usize) -> Ending {
        let (contexts, mut gain) = (&model.contexts, 1.0);
        let side_of = |path: &Path| {
            if path.known as usize >= contexts.shape.length { contexts.after(path.word) } else { Side::default() }
        };
        self.next.trails.clear();
        self.paths.clear();
        self.paths.push(start);
        // After a leap has failed, an error lies before its target.
        let (mut side, mut failed_target) = (side_of(&start), 0);
        while position < strand.bases.len() {
            let best = &self.paths[0];
            let rivals = self.paths[1..].iter().filter(|path| path.word != best.word);
            let rival_odds = rivals.fold(0.0, |odds: f32, path| odds.max(path.weight));
            if rival_odds < MERGE_ODDS && model.confirms(side, best, strand, position) {
                let limit = if failed_target > position { position.midpoint(failed_target + 1) } else { usize::MAX };
                let (target, word, key) =
                    leap_target(model, strand, best.word, position..limit.min(strand.bases.len()));
                let count = target - position;
                if rival_odds < MAX_OUTRUN_ODDS * (1u64 << (2 * count)) as f32 {
                    contexts.table.prefetch(key);
                    pause().await;
                    let sides = Side::unpack(contexts.table.get(key), word.is_flipped());
                    if count == 1 || sides[0].best().max(sides[1].best()).is_beyond_errors_of(side.best()) {
                        self.leap(count, word);
                        gain = (gain * (1u64 << (2 * count)) as f64).min(MAX_GAIN);
                        (position, side) = (target, sides[1]);
                    } else {
                        failed_target = target;
                    }
                    continue;
                }
            }

            let step = Step::new(model, strand, position);
            if step.prefetch(best, side) {
                pause().await;
            }
            let last = best.last;
            self.next.clear();
            for (index, path) in self.paths.iter().enumerate() {
                step.advance(path, if index == 0 { side } else { side_of(path) }, &mut self.next);
            }
            gain = (gain * 4.0 * f64::from(self.prune())).min(MAX_GAIN);
            failed_target = if self.paths[0].last == last { failed_target } else { 0 };
            position += 1;
            if position < strand.bases.len() {
                self.paths.iter().for_each(|path| contexts.prefetch(path.word));
                pause().await;
                side = side_of(&self.paths[0]);
            }
        }
        let best = &self.paths[0];
        self.paths[1..].iter().for_each(|path| self.next.trails.concede(best.last, path.last, path.weight));
        Ending { last: best.last, left: best.left, lost: best.lost as usize, surprises: best.surprises, gain }
    }

    /// The best path, and those that have its context, take the read's next bases. The others are left behind.
    fn leap(&mut self, count: usize, word: Kmer) {
        let (context, last) = (self.paths[0].word, self.paths[0].last);
        self.paths.retain_mut(|path| {
            let goes_along = path.word == context;
            if goes_along {
                path.leap(count, word);
            } else {
                let is_lost = path.has_turned_off || path.run == 0;
                let odds = if is_lost { path.weight / (1u64 << (2 * count)) as f32 } else { path.weight };
                self.next.trails.concede(last, path.last, odds);
            }
            goes_along
        });
    }

    /// Makes the candidates worth keeping the paths. Returns the weight that is scaled to 1.
    fn prune(&mut self) -> f32 {
        let Candidates { paths: next, trails, best } = &mut self.next;
        next.sort_by(|a, b| b.weight.total_cmp(&a.weight));
        self.paths.clear();
        for path in next.iter().take(MAX_PATHS).take_while(|path| path.weight >= MIN_ODDS * *best) {
            let weight = path.weight / *best;
            let is_same = |kept: &&Path| {
                kept.word == path.word && (weight < MERGE_ODDS * kept.weight || kept.history == path.history)
            };
            match self.paths.iter().find(is_same) {
                Some(kept) => trails.concede(kept.last, path.last, weight / kept.weight),
                None => self.paths.push(Path { weight, ..*path }),
            }
        }
        *best
    }
}

/// How far the read can be followed from `word` on the strength of one context at the end: not past a fork, and not
/// past a base that is likely to be wrong. Returns that position, and the context before it with its key.
#[inline]
fn leap_target(model: &Model, strand: &Strand, mut word: Kmer, within: std::ops::Range<usize>) -> (usize, Kmer, u64) {
    let shape = model.contexts.shape;
    let overlap = word.forward & ((1 << (2 * LEAP_OVERLAP)) - 1);
    // In a run of one or two bases, an indel would hide in the overlap itself.
    let is_periodic = (overlap ^ overlap >> 4) & ((1 << (2 * LEAP_OVERLAP - 4)) - 1) == 0;
    let end = within.end.min(within.start + if is_periodic { 1 } else { shape.length - LEAP_OVERLAP });
    let mut position = within.start;
    loop {
        word = shape.push(word, strand.bases[position]);
        position += 1;
        let key = shape.key(word);
        if position == end
            || model.fork_filter.may_hold(key)
            || strand.bases[position] == UNKNOWN
            || model.errors.is_poor(strand.qualities[position])
        {
            return (position, word, key);
        }
    }
}
