//! Compares the contigs with themselves and each other, to find the repeats and palindromes that `audit` examines (Lam
//! 2016, section 5.3).

use std::ops::Range;

use rayon::prelude::*;

use super::breaking_set::breaking_set;
use super::spans::{NEAR, widened};
use crate::align::Aligner;
use crate::assembly::repeats::{SelfAlignment, collapse, find_copies};
use crate::error::Result;
use crate::map::{SeedMapper, Seeding};
use crate::scaffold::{MAX_FALSE_END, MIN_FLANK, MIN_OVERHANG};
use crate::seq::edit::merge_ranges;
use crate::seq::strand;

const SEEDING: Seeding = Seeding { k: 19, spacing: 16, scale: 1.0 };

/// The shortest repeat that is looked for. A false join at a shorter one shows in the many reads that span it.
const MIN_REPEAT: usize = 1000;

/// The most by which a repeat's copies differ. Reads tell copies apart that differ by more, and so do assemblers.
const MAX_DIFFERENCE: f64 = 0.02;

/// The most bases between a palindrome's arms, where an adapter may lie. The arms are a single read's two passes, and
/// may have its errors.
const MAX_SPACER: usize = 500;

#[derive(Clone)]
pub struct Palindrome {
    /// The interval between the two arms.
    pub centre: Range<usize>,
    /// What to leave out if an arm runs to the contig's end, which has nothing else on that side: the centre and that
    /// arm.
    pub spare: Option<Range<usize>>,
}

/// The repeats of one contig. Each list is in the order of position.
#[derive(Clone, Default)]
pub struct ContigRepeats {
    /// The repeated intervals. Those with less than a flank between them are merged.
    pub stretches: Vec<Range<usize>>,
    /// The positions at which another copy continues differently.
    pub forks: Vec<usize>,
    /// The contig's positions in the minimum breaking set.
    pub breaks: Vec<usize>,
    pub palindromes: Vec<Palindrome>,
}

fn palindrome(copy: &SelfAlignment, length: usize) -> Option<Palindrome> {
    let (first, second) = (copy.chain.on_target(), copy.chain.on_forward_query(length));
    if copy.chain.target != copy.draft || !copy.chain.is_reverse || second.start > first.end + MAX_SPACER {
        return None;
    }
    let middle = first.start.midpoint(second.end);
    let centre = if first.end < second.start { first.end..second.start } else { middle..middle };
    let spare = [(length - second.end, centre.start..length), (first.start, 0..centre.end)];
    Some(Palindrome { spare: spare.into_iter().find(|it| it.0 <= MIN_OVERHANG).map(|it| it.1), centre })
}

fn is_alike(copy: &SelfAlignment, contigs: &[Vec<u8>]) -> bool {
    let (bases, chain) = (&contigs[copy.draft], &copy.chain);
    let own = strand(&bases[chain.on_forward_query(bases.len())], chain.is_reverse);
    let edits =
        chain.clone().shifted_back(chain.on_query().start).edits(&mut Aligner::default(), &own, &contigs[chain.target]);
    edits as f64 <= MAX_DIFFERENCE * own.len() as f64
}

/// Returns the repeats of each contig.
pub fn find(contigs: &[Vec<u8>]) -> Result<Vec<ContigRepeats>> {
    let (mut all, copies) = (
        vec![ContigRepeats::default(); contigs.len()],
        find_copies(&SeedMapper::new(contigs, SEEDING)?, Some(MIN_REPEAT)),
    );
    for copy in copies.iter().filter(|copy| copy.range.len() >= MIN_REPEAT / 2) {
        all[copy.draft].palindromes.extend(palindrome(copy, contigs[copy.draft].len()));
    }
    let copies: Vec<SelfAlignment> = copies.into_par_iter().filter(|copy| is_alike(copy, contigs)).collect();
    for copy in &copies {
        let own = [(copy.draft, copy.range.clone()), (copy.chain.target, copy.chain.on_target())];
        for ((contig, range), (other, theirs)) in [(&own[0], &own[1]), (&own[1], &own[0])] {
            let mut goes_on = [theirs.start, contigs[*other].len() - theirs.end].map(|rest| rest > MAX_FALSE_END);
            goes_on.rotate_left(usize::from(copy.chain.is_reverse));
            all[*contig]
                .forks
                .extend([range.start, range.end].into_iter().zip(goes_on).filter(|it| it.1).map(|it| it.0));
            all[*contig].stretches.push(range.start..range.end + MIN_FLANK);
        }
    }
    for (own, breaks) in all.iter_mut().zip(breaking_set(&collapse(contigs, &copies).tiles)) {
        own.stretches = merge_ranges(std::mem::take(&mut own.stretches))
            .into_iter()
            .map(|it| it.start..it.end - MIN_FLANK)
            .collect();
        own.forks.sort_unstable();
        own.palindromes.sort_by_key(|it| it.centre.start);
        own.breaks = breaks;
    }
    Ok(all)
}

impl ContigRepeats {
    pub fn forks_at(&self, position: usize) -> bool {
        let near = widened(&(position..position), NEAR);
        self.forks.get(self.forks.partition_point(|&it| it < near.start)).is_some_and(|it| near.contains(it))
    }
}
