//! Gathers the signals of misassembly on one contig, and decides where to cut it (Lam 2016, Algorithm 17). `breaker`
//! calls `new`, `test_reads`, `test_origin` and `test_depths` in that order.

use std::ops::Range;

use super::clips::{ClipCluster, clusters};
use super::confirm::confirmed;
use super::repeats::ContigRepeats;
use super::spans::{ContigSpans, NEAR, overlap, widened};
use super::suspect::{BreakSignal, Grounds, Suspect, SuspectFate, cut_within};
use super::test_breakpoint::{BreakpointTest, MIN_AGAINST, beside};
use crate::scaffold::{DepthProfile, MAX_FALSE_END};
use crate::stats::depth_steps::{BINS_PER_READ, segments};

/// Where other reads enter a contig and leave it again, what lies between is a collapsed repeat if it is shorter than
/// this.
const MAX_COLLAPSED: usize = 100_000;

/// A stretch without reads that is longer than this becomes a sequence of its own.
const MAX_LOOSE_END: usize = 2 * MAX_FALSE_END;

/// The suspects of one contig, and the evidence by which they are judged.
pub struct Audit<'a> {
    contig: usize,
    length: usize,
    spans: &'a ContigSpans,
    repeats: &'a ContigRepeats,
    gaps: &'a [Range<usize>],
    clusters: Vec<ClipCluster>,
    /// The repeats and gaps, whose depth is not the contig's.
    pub masks: Vec<Range<usize>>,
    pub suspects: Vec<Suspect>,
}

/// Returns the empty range at a position.
fn at(position: usize) -> Range<usize> {
    position..position
}

fn is_same_place(a: &Range<usize>, b: &Range<usize>) -> bool {
    a.start.abs_diff(b.start).max(a.end.abs_diff(b.end)) <= NEAR
}

impl<'a> Audit<'a> {
    /// Starts with the suspects that palindromes, gaps, repeats and clipped reads point to.
    pub fn new(
        contig: usize,
        length: usize,
        spans: &'a ContigSpans,
        repeats: &'a ContigRepeats,
        gaps: &'a [Range<usize>],
    ) -> Self {
        let mut clusters = clusters(spans, length);
        clusters.retain(|it| !gaps.iter().any(|gap| overlap(&widened(gap, NEAR), &at(it.position))));
        let masks = [&repeats.stretches, gaps].concat();
        let mut audit = Self { contig, length, spans, repeats, gaps, clusters, masks, suspects: Vec::new() };
        for palindrome in &repeats.palindromes {
            let cut = palindrome.spare.clone().unwrap_or(at(palindrome.centre.start));
            audit.add(BreakSignal::Palindrome, palindrome.centre.clone(), vec![cut]);
        }
        gaps.iter().for_each(|gap| audit.add(BreakSignal::Gap, gap.clone(), vec![gap.clone()]));
        for stretch in &repeats.stretches {
            if audit.forks_at(stretch.start) && audit.forks_at(stretch.end) {
                audit.add(BreakSignal::Repeat, stretch.clone(), audit.cuts_in(stretch));
            }
        }
        for place in Vec::from_iter(audit.clusters.iter().map(|it| it.place(spans, &audit.clusters))) {
            audit.masks.extend((place.len() > NEAR).then(|| place.clone()));
            audit.add(BreakSignal::ClippedReads, place.clone(), vec![cut_within(&place, place.end)]);
        }
        audit
    }

    /// Returns the cuts for a repeat, which are those of the minimum breaking set. But if the reads of just one flank
    /// prefer another copy, the fault is on that side.
    fn cuts_in(&self, repeat: &Range<usize>) -> Vec<Range<usize>> {
        let mut cuts = Vec::from_iter([repeat.start, repeat.end].into_iter().filter(|&it| self.is_clipped_at(it)));
        if cuts.len() != 1 {
            cuts = self.repeats.breaks.iter().copied().filter(|&it| overlap(&widened(repeat, NEAR), &at(it))).collect();
        }
        cuts.extend(cuts.is_empty().then_some(repeat.end));
        cuts.into_iter().map(|position| cut_within(repeat, position)).collect()
    }

    fn is_clipped_at(&self, position: usize) -> bool {
        self.clusters.iter().any(|it| it.position.abs_diff(position) <= NEAR)
    }

    /// Returns whether another copy of a repeat diverges at this position, as shown by a contig or by clipped reads.
    fn forks_at(&self, position: usize) -> bool {
        let is_inner = position.min(self.length - position) > MAX_FALSE_END;
        is_inner && (self.repeats.forks_at(position) || self.is_clipped_at(position))
    }

    /// Adds a suspect, or only its signal if one is known at the same place.
    fn add(&mut self, signal: BreakSignal, range: Range<usize>, cuts: Vec<Range<usize>>) {
        if let Some(known) = self.suspects.iter_mut().find(|it| is_same_place(&it.range, &range)) {
            known.signals.insert(signal);
            return;
        }
        let reads = (self.spans.spanning(&range), self.spans.against(&range));
        self.suspects.push(Suspect::new(self.contig, range, signal, reads, cuts));
    }

    /// Cuts the suspects that the reads contradict, or should span and do not. Also adds the collapsed repeats that are
    /// too long for one read to show.
    pub fn test_reads(&mut self, breakpoint_test: &BreakpointTest) {
        for range in self.spans.unspanned() {
            let near = widened(&range, NEAR);
            if let Some(known) = self.suspects.iter_mut().find(|it| it.range.len() <= NEAR && overlap(&it.range, &near))
            {
                known.signals.insert(BreakSignal::Unspanned);
            } else if !self.repeats.stretches.iter().chain(self.gaps).any(|mask| overlap(mask, &near)) {
                let cuts = match range.len() > MAX_LOOSE_END {
                    true => vec![at(range.start), at(range.end)],
                    false => vec![at(range.start.midpoint(range.end))],
                };
                self.add(BreakSignal::Unspanned, range, cuts);
            }
        }
        let typical = breakpoint_test.typical_depth(self.contig);
        self.suspects.iter_mut().for_each(|suspect| breakpoint_test.judge(suspect, self.length, typical));
        self.absorb();

        let is_cut = |it: &&ClipCluster| {
            self.suspects.iter().any(|cut| cut.is_cut() && overlap(&widened(&cut.range, NEAR), &at(it.position)))
        };
        let is_paired =
            |it: &&ClipCluster| self.masks.iter().any(|mask| overlap(&widened(mask, NEAR), &at(it.position)));
        let loose = Vec::from_iter(self.clusters.iter().filter(|it| is_cut(it) || !is_paired(it)));
        let pairs = loose.windows(2).filter(|it| it[0].side < it[1].side && !it.iter().any(is_cut));
        let collapsed =
            pairs.map(|it| it[0].position..it[1].position).filter(|it| (NEAR..MAX_COLLAPSED).contains(&it.len()));
        for range in Vec::from_iter(collapsed) {
            self.suspects.retain(|it| !overlap(&it.range, &widened(&range, NEAR)));
            self.masks.push(range.clone());
            for signal in [BreakSignal::Repeat, BreakSignal::ClippedReads] {
                self.add(signal, range.clone(), vec![cut_within(&range, range.end)]);
            }
        }
    }

    /// Opens a contig that is said to be a circle, if the reads go elsewhere from both of its ends. An origin within a
    /// repeat is left alone, as reads may do so there anyway.
    pub fn test_origin(&mut self) {
        let (spanning, against) = self.spans.at_origin(self.length);
        let is_repeat = self.masks.iter().any(|mask| mask.start.min(self.length - mask.end) <= MAX_FALSE_END);
        if spanning == 0 && against.iter().all(|&reads| reads >= MIN_AGAINST) && !is_repeat {
            let mut origin =
                Suspect::new(self.contig, at(0), BreakSignal::ClippedReads, (spanning, against), vec![at(0)]);
            origin.cut(Grounds::Contradicted);
            self.suspects.insert(0, origin);
        }
    }

    /// Merges the suspects that lie at a cut into it, so that one fault is cut once, at its narrowest place.
    fn absorb(&mut self) {
        self.suspects.sort_by_key(|it| (!it.is_cut(), !it.has(BreakSignal::Palindrome), it.grounds, it.range.len()));
        let mut kept = Vec::<Suspect>::new();
        for suspect in std::mem::take(&mut self.suspects) {
            let near = widened(&suspect.range, NEAR);
            let holds = |it: &&mut Suspect| it.cuts.iter().chain([&it.range]).any(|own| overlap(own, &near));
            match kept.iter_mut().take_while(|it| it.is_cut()).find(holds) {
                Some(cut) if overlap(&cut.range, &near) => cut.signals.extend(suspect.signals),
                Some(_) => {}
                None => kept.push(suspect),
            }
        }
        kept.sort_by_key(|it| (it.range.start, it.range.end));
        self.suspects = kept;
    }

    /// Marks the steps in depth, and cuts where no read spans one. The other unspanned repeats and gaps are cut on
    /// trial, which `merger` takes back unless it finds other partners for them.
    pub fn test_depths(&mut self, profile: &DepthProfile, dispersion: f64, level: f64) {
        let depths = &profile.unique[self.contig];
        for bins in segments(depths, dispersion).iter().skip(1) {
            // The step lies somewhere within the repeat that follows it.
            let unknown = depths[bins.start..].iter().take_while(|it| it.is_nan()).count();
            let position = bins.start * profile.bin;
            let near = widened(&(position..position + unknown * profile.bin), 2 * BINS_PER_READ * profile.bin);
            match self
                .suspects
                .iter_mut()
                .filter(|it| overlap(&it.range, &near))
                .min_by_key(|it| (it.fate, it.spanning))
            {
                Some(known) => _ = known.signals.insert(BreakSignal::Coverage),
                None => self.add(BreakSignal::Coverage, at(position), vec![at(position)]),
            }
        }
        self.suspects.sort_by_key(|it| (it.range.start, it.range.end));

        // Clipped reads outside a repeat may be another genome's, and make one side deeper.
        let is_doubtful = |it: &Suspect| {
            it.fate == SuspectFate::Unproven && (it.has(BreakSignal::Repeat) || !it.has(BreakSignal::ClippedReads))
        };
        let mut start = 0;
        for run in self.suspects.split_inclusive_mut(Suspect::is_cut) {
            let cut = run.last().filter(|it| it.is_cut()).map_or(at(self.length), |it| it.range.clone());
            let mut doubtful = Vec::from_iter(run.iter_mut().filter(|it| is_doubtful(it)));
            let p_value = |[before, after]: [Range<usize>; 2]| {
                let first = before.start.checked_sub(1).map_or(start, |it| doubtful[it].range.end);
                let last = doubtful.get(after.end - 1).map_or(cut.start, |it| it.range.start);
                let samples = beside(profile, doubtful[before.end - 1], first..last, profile.window());
                if samples.iter().all(|it| it.is_unique) { profile.same_depth_p_value(samples) } else { 1.0 }
            };
            for junction in confirmed(doubtful.len() + 1, level, p_value) {
                doubtful[junction].signals.insert(BreakSignal::Coverage);
                doubtful[junction].cut(Grounds::Depth);
            }
            for suspect in doubtful
                .into_iter()
                .filter(|it| !it.is_cut() && (it.has(BreakSignal::Repeat) || it.has(BreakSignal::Gap)))
            {
                suspect.cuts.truncate(1);
                suspect.cut(Grounds::Rematched);
            }
            start = cut.end;
        }
        for suspect in &mut self.suspects {
            suspect.depths = beside(profile, suspect, 0..self.length, profile.window() / 2).map(|it| it.depth);
        }
    }
}
