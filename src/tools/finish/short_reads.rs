//! Polishes the fills with short reads. The user's own bases stay as they are.

use std::ops::Range;

use super::copy_from_paralog;
use super::fills::{Fill, edit_fills, fills};
use crate::align::Alignment;
use crate::error::Result;
use crate::map::{ReadType, map_again, map_sorted};
use crate::polish::{self, Masking, Stretch};
use crate::scaffold::Draft;
use crate::seq::edit::{Edit, Lift};
use crate::seq::{Read, Template, decode};
use crate::stream::{Genome, Mate, ReadStore, Source, Spool};

/// In a fill made of one noisy read, each round lets more reads find their place.
const MAX_ROUNDS: usize = 4;

/// Reads further from any fill than a fragment's length say nothing about it.
const REACH: usize = 1000;

pub struct ShortReads(ReadStore);

/// What a round leaves to the next.
struct Mapped {
    records: Spool<Alignment>,
    /// By scaffold, in the records' positions.
    fills: Vec<Vec<Fill>>,
    lifts: Vec<Lift>,
}

/// What polishing says about one scaffold, in order.
#[derive(Clone, Default)]
struct Calls {
    edits: Vec<Edit>,
    unread: Vec<Range<usize>>,
}

impl Calls {
    fn add(&mut self, stretch: &Stretch) {
        self.edits.extend(stretch.edits.iter().map(|edit| Edit::new(edit.range(), &edit.bases)));
        let positions = stretch.range.clone().zip(&stretch.positions);
        for (position, _) in positions.filter(|(_, it)| it.masking == Masking::NoReads) {
            match self.unread.last_mut() {
                Some(last) if last.end == position => last.end += 1,
                _ => self.unread.push(position..position + 1),
            }
        }
    }
}

fn genome(draft: &Draft) -> Result<Genome> {
    let mut genome = Genome::default();
    for (number, scaffold) in draft.scaffolds.iter().enumerate() {
        genome.begin_contig(number.to_string().into());
        genome.extend(&decode(&draft.spell(&scaffold.pieces)))?;
    }
    Ok(genome)
}

impl ShortReads {
    pub fn of(source: Source<Template>) -> Result<Self> {
        ReadStore::of(source).map(Self)
    }

    pub fn map(&self, genome: &Genome) -> Result<Source<'static, Alignment>> {
        let templates = |number: usize| {
            let mut templates: Vec<Template> = Vec::new();
            for it in self.0.page(number)?.reads() {
                let read =
                    Read { header: it.header.into(), letters: it.letters.into(), qualities: it.qualities.into() };
                match templates.last_mut().filter(|_| it.mate == Mate::Second) {
                    Some(last) => last.second = Some(read),
                    None => templates.push(Template { first: read, second: None }),
                }
            }
            Ok(templates)
        };
        Ok(map_sorted(genome, Box::new((0..self.0.pages()).map(templates)), Some(ReadType::Short))?.0)
    }

    /// Returns the number of edits that reads made, and of those that were borrowed from another copy.
    pub fn polish_fills(&self, draft: &mut Draft, seed: u64) -> Result<(usize, usize)> {
        let (mut earlier, mut count, mut borrowed) = (None::<Mapped>, 0, 0);
        let (params, mut model) = (polish::Params { seed, is_reference_evidence: false, ..Default::default() }, None);
        for _ in 0..MAX_ROUNDS {
            let (genome, fills) = (genome(draft)?, fills(draft));
            if fills.iter().all(Vec::is_empty) {
                break;
            }
            let records = Spool::of(match &earlier {
                None => self.map(&genome)?,
                Some(Mapped { records, fills, lifts }) => {
                    let matters = |record: &Alignment| !record.is_mapped() || is_near(fills, record);
                    map_again(&genome, records, lifts, ReadType::Short, matters, |_| false)?
                }
            })?;
            let mut calls = vec![Calls::default(); fills.len()];
            let mut take = |stretch: Stretch| {
                calls[stretch.locus.contig].add(&stretch);
                Ok(())
            };
            model = Some(polish::run(&genome, records.replay(), model, &params, &mut take)?.0);
            borrowed += add_loans(draft, &fills, &mut calls)?;

            let edit = |(scaffold, own): (usize, Calls)| edit_fills(draft, scaffold, &fills[scaffold], &own.edits);
            let made = Vec::from_iter(calls.into_iter().enumerate().map(edit));
            if made.iter().all(Vec::is_empty) {
                break;
            }
            count += made.iter().map(Vec::len).sum::<usize>();
            earlier = Some(Mapped { records, fills, lifts: made.iter().map(|edits| Lift::new(edits)).collect() });
        }
        Ok((count.saturating_sub(borrowed), borrowed))
    }
}

fn is_near(fills: &[Vec<Fill>], record: &Alignment) -> bool {
    let (own, span) = (&fills[record.contig as usize], record.span());
    let next = own.get(own.partition_point(|fill| fill.range.end + REACH < span.start));
    next.is_some_and(|fill| fill.range.start < span.end + REACH)
}

/// Polishing makes no edit where there are no reads, so these overlap none of its own. Returns their number.
fn add_loans(draft: &Draft, fills: &[Vec<Fill>], calls: &mut [Calls]) -> Result<usize> {
    let holes =
        Vec::from_iter((0..fills.len()).flat_map(|it| copy_from_paralog::holes(it, &fills[it], &calls[it].unread)));
    if holes.is_empty() {
        return Ok(0);
    }
    let mut count = 0;
    for (hole, edits) in holes.iter().zip(copy_from_paralog::borrow(draft.spell_all(), &holes)?) {
        count += edits.len();
        calls[hole.scaffold].edits.extend(edits);
    }
    calls.iter_mut().for_each(|own| own.edits.sort_by_key(|edit| edit.start));
    Ok(count)
}
