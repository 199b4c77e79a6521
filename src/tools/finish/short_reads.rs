//! Polishes the fills with short reads, once joining has come to a stop. The user's own bases stay as they are.

use std::ops::Range;

use super::copy_from_paralog;
use super::fills::{Fill, edit_fills, fills};
use crate::align::Alignment;
use crate::error::Result;
use crate::map::{MapOptions, ReadType, map_again, map_sorted};
use crate::polish::{self, Masking, Stretch};
use crate::scaffold::Draft;
use crate::seq::Template;
use crate::seq::edit::{Edit, Lift};
use crate::stream::{Genome, ReadStore, Source, Spool};

/// The most rounds of polishing. In a fill made of one noisy read, each round lets more reads map.
const MAX_ROUNDS: usize = 4;

/// Reads further than this from any fill, about a fragment's length, say nothing about it and are not mapped again.
const REACH: usize = 1000;

/// The short reads, stored so that they can be mapped more than once.
pub struct ShortReads(ReadStore);

/// What one round of polishing leaves to the next.
struct EarlierRound {
    records: Spool<Alignment>,
    /// Each scaffold's fills, in the coordinates of the `records`.
    fills: Vec<Vec<Fill>>,
    /// For each scaffold, the conversion from those coordinates to the edited ones.
    lifts: Vec<Lift>,
}

/// The edits that polishing proposes for one scaffold, and the intervals without reads, both in order.
#[derive(Clone, Default)]
struct FillCalls {
    edits: Vec<Edit>,
    without_reads: Vec<Range<usize>>,
}

impl FillCalls {
    fn add(&mut self, stretch: &Stretch) {
        self.edits.extend(stretch.edits.iter().map(|edit| Edit::new(edit.range(), &edit.bases)));
        let positions = stretch.range.clone().zip(&stretch.positions);
        for (position, _) in positions.filter(|(_, it)| it.masking == Masking::NoReads) {
            match self.without_reads.last_mut() {
                Some(last) if last.end == position => last.end += 1,
                _ => self.without_reads.push(position..position + 1),
            }
        }
    }
}

impl ShortReads {
    pub fn of(source: Source<Template>) -> Result<Self> {
        ReadStore::of(source).map(Self)
    }

    pub fn map(&self, genome: &Genome) -> Result<Source<'static, Alignment>> {
        Ok(map_sorted(genome, self.0.replay(), MapOptions::of(ReadType::Short))?.0)
    }

    /// Polishes the draft's fills. Returns the number of edits that reads made, and the number copied from paralogs.
    pub fn polish_fills(&self, draft: &mut Draft, seed: u64) -> Result<(usize, usize)> {
        let (mut earlier, mut count, mut copied) = (None::<EarlierRound>, 0, 0);
        let (params, mut model) = (polish::Params { seed, is_reference_evidence: false, ..Default::default() }, None);
        for _ in 0..MAX_ROUNDS {
            let (genome, fills) = (Genome::of(&draft.spell_all())?, fills(draft));
            if fills.iter().all(Vec::is_empty) {
                break;
            }
            let records = Spool::of(match &earlier {
                None => self.map(&genome)?,
                Some(EarlierRound { records, fills, lifts }) => {
                    let matters = |record: &Alignment| !record.is_mapped() || is_near(fills, record);
                    map_again(&genome, records, lifts, MapOptions::of(ReadType::Short), matters, |_| false)?
                }
            })?;
            let mut calls = vec![FillCalls::default(); fills.len()];
            let mut take = |stretch: Stretch| {
                calls[stretch.locus.contig].add(&stretch);
                Ok(())
            };
            model = Some(polish::run(&genome, records.replay(), model, &params, &mut take)?.0);
            copied += add_paralog_edits(draft, &fills, &mut calls)?;

            let edit = |(scaffold, own): (usize, FillCalls)| edit_fills(draft, scaffold, &fills[scaffold], &own.edits);
            let made = Vec::from_iter(calls.into_iter().enumerate().map(edit));
            if made.iter().all(Vec::is_empty) {
                break;
            }
            count += made.iter().map(Vec::len).sum::<usize>();
            earlier = Some(EarlierRound { records, fills, lifts: made.iter().map(|edits| Lift::new(edits)).collect() });
        }
        Ok((count.saturating_sub(copied), copied))
    }
}

/// Returns whether a read is mapped within `REACH` of a fill.
fn is_near(fills: &[Vec<Fill>], record: &Alignment) -> bool {
    let (own, span) = (&fills[record.contig as usize], record.span());
    let next = own.get(own.partition_point(|fill| fill.range.end + REACH < span.start));
    next.is_some_and(|fill| fill.range.start < span.end + REACH)
}

/// Adds the edits copied from paralogs to the `calls`, and returns their number. They overlap none of polishing's own,
/// as it makes no edit where there are no reads.
fn add_paralog_edits(draft: &Draft, fills: &[Vec<Fill>], calls: &mut [FillCalls]) -> Result<usize> {
    let all_uncovered = Vec::from_iter(
        (0..fills.len()).flat_map(|it| copy_from_paralog::uncovered_in_fills(it, &fills[it], &calls[it].without_reads)),
    );
    if all_uncovered.is_empty() {
        return Ok(0);
    }
    let mut count = 0;
    for (uncovered, edits) in
        all_uncovered.iter().zip(copy_from_paralog::paralog_edits(draft.spell_all(), &all_uncovered)?)
    {
        count += edits.len();
        calls[uncovered.scaffold].edits.extend(edits);
    }
    calls.iter_mut().for_each(|own| own.edits.sort_by_key(|edit| edit.start));
    Ok(count)
}
