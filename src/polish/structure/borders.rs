//! Gathers the places where several reads leave the reference, and counts the reads that go straight through each.

use std::collections::HashMap;
use std::ops::Range;

use super::Surroundings;
use crate::align::{Alignment, Flags, Op, OpKind};
use crate::polish::Params;
use crate::polish::model::ConsensusModel;
use crate::polish::window::{LARGE_GAP, Window};
use crate::seq::masks::count_mismatches;

/// The distances that depend on how exactly a kind of read places a break.
#[derive(Clone, Copy, PartialEq)]
pub struct Precision {
    /// The shortest clip that counts. A shorter one is a few errors, or for long reads an adapter.
    pub min_clip: usize,
    /// The furthest that one departure lies from the next of the same border.
    pub scatter: usize,
    /// A place is the end of an amplicon, and the reads that leave there are chimeras, if this many simply end there
    /// for each of them. By chance, one ends there for so many that go through.
    ending_per_leaving: u32,
    through_per_ending: u32,
}

const EXACT: Precision = Precision { min_clip: 10, scatter: 8, ending_per_leaving: 3, through_per_ending: 3 };
const ROUGH: Precision = Precision { min_clip: 200, scatter: 40, ending_per_leaving: 1, through_per_ending: 10 };

/// Reads with this many gaps per base place a break roughly, however short they are.
const NOISY_GAP_RATE: f64 = 2e-3;

/// Gaps with fewer aligned bases between them are one gap, which a mapper has broken up at chance matches.
const MAX_BRIDGE: usize = 20;

/// Two alignments of one read share the bases that both ends of a junction have, up to this many.
const MAX_SHARED: usize = 500;

/// A clip was made on purpose, as over a primer, if four in five of up to this many of its bases match the reference.
const COMPARED_CLIP: usize = 18;

/// The fewest molecules that make a border. Two may be a chimera and its duplicate, so they count only if no read goes
/// through.
const MIN_MOLECULES: usize = 3;

/// A border is a dead end if this many molecules leave for each that goes through.
const DEAD_END_RATIO: u32 = 3;

/// A *probe* is a read's sequence across its clip, with up to this many bases on either side.
const PROBE_REACH: usize = 12;

/// The side of its aligned part on which a read leaves the reference.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Side {
    Left,
    Right,
}

/// One read's leaving the reference, by a clip or a long gap.
pub struct Departure<'a> {
    pub side: Side,
    /// The position after which, or on the left side at which, the read is no longer aligned.
    pub position: usize,
    /// The number of the read's bases to the left of that, hard-clipped ones included.
    pub offset: usize,
    pub read: &'a Alignment,
    pub weight: u32,
    pub is_clip: bool,
    pub precision: Precision,
}

impl Departure<'_> {
    /// Returns the record's bases from `before` the departure to `after` it, as far as it has them.
    pub fn bases(&self, before: usize, after: usize) -> &[u8] {
        let cut = self.read.ops().first().filter(|op| op.kind() == OpKind::HardClip).map_or(0, |op| op.len());
        let (bases, at) = (self.read.bases(), self.offset - cut);
        &bases[at.saturating_sub(before)..bases.len().min(at + after)]
    }

    /// Returns whether the other is where the same read takes up the reference again, on the same strand.
    pub fn is_continued_by(&self, other: &Self) -> bool {
        let mate_and_strand = |it: &Self| it.read.flags.0 & (Flags::SECOND | Flags::REVERSE);
        let [from, to] = if self.side == Side::Right { [self, other] } else { [other, self] };
        let is_next = to.offset <= from.offset + 2 * self.precision.scatter && from.offset <= to.offset + MAX_SHARED;
        let is_same_record = std::ptr::eq(self.read, other.read) && self.is_clip;
        self.side != other.side && mate_and_strand(self) == mate_and_strand(other) && is_next && !is_same_record
    }

    fn is_deliberate(&self, reference: &Surroundings) -> bool {
        let (own, theirs) = match self.side {
            Side::Right => {
                let own = self.bases(0, COMPARED_CLIP);
                (own, reference.get(self.position..self.position + own.len()))
            }
            Side::Left => {
                let own = self.bases(COMPARED_CLIP, 0);
                (own, reference.get(self.position.saturating_sub(own.len())..self.position))
            }
        };
        self.is_clip
            && !own.is_empty()
            && own.len() == theirs.len()
            && 5 * count_mismatches(own, theirs) < own.len() as u32
    }

    /// Returns whether this may be the read's running into the adapter at the end of its fragment.
    fn may_be_adapter(&self) -> bool {
        self.is_clip && self.precision == EXACT && self.read.is_reverse() == (self.side == Side::Left)
    }
}

/// Calls `found` with the side, position and offset of each long gap's two ends.
fn each_long_gap(read: &Alignment, mut found: impl FnMut(Side, usize, usize)) {
    let (mut at, mut opened, mut closed) = ((read.start as usize, 0), None, (0, 0));
    for op in read.ops().iter().copied().chain([Op::new(OpKind::Skip, 0)]) {
        let is_gap = matches!(op.kind(), OpKind::Insertion | OpKind::Deletion);
        let next = (at.0 + op.reference_len(), at.1 + if op.is_clip() { op.len() } else { op.read_len() });
        // Single errors beside a long gap are no part of it.
        if is_gap && op.len() >= MAX_BRIDGE / 2 {
            (opened, closed) = (opened.or(Some(at)), next);
        } else if let Some(from) = opened.take_if(|_| next.0 > closed.0 + MAX_BRIDGE || op.kind() == OpKind::Skip)
            && (closed.0 - from.0).abs_diff(closed.1 - from.1) >= LARGE_GAP
        {
            found(Side::Right, from.0, from.1);
            found(Side::Left, closed.0, closed.1);
        }
        at = next;
    }
}

/// Returns the departures of a window's reads, by side and position. `length` is the contig's.
pub fn departures<'a>(
    window: &'a Window,
    reference: &Surroundings,
    length: usize,
    model: &ConsensusModel,
    params: &Params,
) -> Vec<Departure<'a>> {
    let primers = params.primers_on(window.locus.contig, length);
    let mut all = Vec::new();
    for (read, weight) in window.reads(reference.range.clone()).filter(|(read, _)| read.ops().len() > 1) {
        if read.flags.any(Flags::SECONDARY) {
            continue;
        }
        let is_rough = read.is_long() || model.of_read(read).gaps.mean > NOISY_GAP_RATE;
        let precision = if is_rough { ROUGH } else { EXACT };
        let mut depart = |side, position, offset, is_clip| {
            let own = Departure { side, position, offset, read, weight, is_clip, precision };
            // Every read across a circle's origin is clipped at the contig's ends.
            let is_inside = (precision.min_clip..length.saturating_sub(precision.min_clip)).contains(&position);
            if is_inside && reference.range.contains(&position) && !own.is_deliberate(reference) {
                all.push(own);
            }
        };
        each_long_gap(read, |side, position, offset| depart(side, position, offset, false));
        // A primary record is hard-clipped only by a tool that trims it.
        let counts = |op: &&Op| op.kind() == OpKind::SoftClip || !read.is_primary();
        let clips = |ops: &mut dyn Iterator<Item = &Op>| {
            ops.take_while(|op| op.is_clip())
                .fold([0; 2], |[all, counted], op| [all + op.len(), counted + op.len() * usize::from(counts(&op))])
        };
        let (left, right) = (clips(&mut read.ops().iter()), clips(&mut read.ops().iter().rev()));
        if left[1].max(right[1]) < precision.min_clip {
            continue;
        }
        let (span, unprimed) = (read.span(), primers.unprimed(read));
        if left[1] >= precision.min_clip && unprimed.start <= span.start {
            depart(Side::Left, span.start, left[0], true);
        }
        if right[1] >= precision.min_clip && unprimed.end >= span.end {
            let aligned: usize = read.ops().iter().filter(|op| !op.is_clip()).map(|op| op.read_len()).sum();
            depart(Side::Right, span.end, left[0] + aligned, true);
        }
    }
    all.sort_by_key(|it| (it.side, it.position));
    all
}

/// A place where several molecules leave the reference on the same side.
pub struct Border {
    pub side: Side,
    /// The positions of the departures, without the outermost tenth on either side.
    pub span: Range<usize>,
    /// The range of its departures among the window's.
    pub(super) departures: Range<usize>,
    pub(super) precision: Precision,
    /// The molecules that leave, and those that go through.
    pub leaving: Molecules,
    pub through: Molecules,
    /// Whether the reads go on at once elsewhere on this contig, as at a deletion.
    pub returns: bool,
    /// The sequences of some accurate reads across their clips.
    pub probes: Vec<Vec<u8>>,
}

/// Some molecules, each with its name's hash, its strand and its weight, sorted by name.
#[derive(Default)]
pub struct Molecules(Vec<(u64, bool, u32)>);

impl Molecules {
    pub fn of<'a>(reads: impl Iterator<Item = (&'a Alignment, u32)>) -> Self {
        let mut all = Vec::from_iter(reads.map(|(read, weight)| (read.name_hash, read.is_reverse(), weight)));
        all.sort_unstable();
        all.dedup_by_key(|it| it.0);
        Self(all)
    }

    /// Returns the molecules that are aligned all along `range`, without those of `others`.
    pub fn across(window: &Window, range: Range<usize>, others: &Self) -> Self {
        let covers = |read: &Alignment| read.span().start <= range.start && range.end <= read.span().end;
        let counts = |read: &Alignment| covers(read) && !read.flags.any(Flags::SECONDARY) && !others.has(read);
        Self::of(window.reads(range.clone()).filter(|(read, _)| counts(read)))
    }

    pub fn has(&self, read: &Alignment) -> bool {
        self.0.binary_search_by_key(&read.name_hash, |it| it.0).is_ok()
    }

    pub fn by_strand(&self) -> [u32; 2] {
        [false, true].map(|strand| self.0.iter().filter(|it| it.1 == strand).map(|it| it.2).sum())
    }

    pub fn count(&self) -> u32 {
        self.0.iter().map(|it| it.2).sum()
    }
}

impl Border {
    /// Returns whether the sample's sequence ends here, as far as the reference has it.
    pub fn is_dead_end(&self) -> bool {
        self.leaving.count() >= DEAD_END_RATIO * self.through.count()
    }

    /// Returns the positions from the border outward, for as long as the caller wants them.
    pub fn outward(&self) -> impl Iterator<Item = usize> {
        let next =
            |&position: &usize| if self.side == Side::Right { Some(position + 1) } else { position.checked_sub(1) };
        std::iter::successors(
            if self.side == Side::Right { Some(self.span.end) } else { self.span.start.checked_sub(1) },
            next,
        )
    }

    /// Returns how far a read may be aligned beyond the border without being clipped.
    pub fn overhang(&self) -> usize {
        self.precision.scatter
    }

    /// Returns this many positions on the side to which the reads do not go on.
    pub fn beyond(&self, length: usize) -> Range<usize> {
        match self.side {
            Side::Left => self.span.start.saturating_sub(length)..self.span.start,
            Side::Right => self.span.end..self.span.end + length,
        }
    }
}

/// Returns the borders that the departures form, in order of position.
pub fn gather(window: &Window, departures: &[Departure]) -> Vec<Border> {
    let is_near = |a: &Departure, b: &Departure| a.side == b.side && b.position <= a.position + a.precision.scatter;
    let (mut borders, mut done) = (Vec::new(), 0);
    for run in departures.chunk_by(is_near) {
        let own = densest(run);
        borders.extend(border(window, &run[own.clone()], done + own.start));
        done += run.len();
    }
    let mut by_name: HashMap<u64, Vec<&Departure>> = HashMap::new();
    departures
        .iter()
        .take_while(|_| !borders.is_empty())
        .for_each(|it| by_name.entry(it.read.name_hash).or_default().push(it));
    for border in &mut borders {
        let returns = |own: &&Departure| by_name[&own.read.name_hash].iter().any(|other| own.is_continued_by(other));
        border.returns =
            5 * departures[border.departures.clone()].iter().filter(returns).count() > border.departures.len();
    }
    borders.sort_by_key(|border| border.span.start);
    borders
}

/// Returns the part of a run of departures around their densest place. In deep reads, stray clips chain any two borders
/// into one run.
fn densest(run: &[Departure]) -> Range<usize> {
    let scatter = run[0].precision.scatter;
    let around = |centre: usize, reach: usize| {
        run.partition_point(|it| it.position + reach < centre)..run.partition_point(|it| it.position <= centre + reach)
    };
    let centre = run.iter().map(|it| it.position).max_by_key(|&centre| around(centre, scatter / 2).len());
    around(centre.unwrap_or(0), 3 * scatter)
}

fn border(window: &Window, own: &[Departure], first: usize) -> Option<Border> {
    if own.len() < MIN_MOLECULES - 1 || own.iter().all(Departure::may_be_adapter) {
        return None;
    }
    let (leaving, precision) = (Molecules::of(own.iter().map(|it| (it.read, it.weight))), own[own.len() / 2].precision);
    let span = own[own.len() / 10].position..own[own.len() - 1 - own.len() / 10].position;
    let crossed = span.start.saturating_sub(precision.min_clip)..span.end + precision.min_clip;
    let through = Molecules::across(window, crossed, &leaving);
    let ends_here = |read: &Alignment| {
        let end = if own[0].side == Side::Left { read.span().start } else { read.span().end };
        (span.start.saturating_sub(precision.scatter)..=span.end + precision.scatter).contains(&end)
            && !leaving.has(read)
    };
    let near = window.reads(span.start.saturating_sub(precision.scatter + 1)..span.end + precision.scatter + 1);
    let ending = Molecules::of(near.filter(|(read, _)| read.is_primary() && ends_here(read)));
    if ending.count() > precision.ending_per_leaving * leaving.count() + through.count() / precision.through_per_ending
    {
        return None;
    }
    let is_probe = |it: &&Departure| it.is_clip && it.precision == EXACT && it.read.is_primary();
    let probes = own.iter().filter(is_probe).map(|it| it.bases(PROBE_REACH, PROBE_REACH).to_vec()).collect();
    let needed = if through.0.is_empty() { MIN_MOLECULES - 1 } else { MIN_MOLECULES };
    let (side, departures) = (own[0].side, first..first + own.len());
    (leaving.0.len() >= needed).then_some(Border {
        side,
        span,
        departures,
        precision,
        leaving,
        through,
        returns: false,
        probes,
    })
}
