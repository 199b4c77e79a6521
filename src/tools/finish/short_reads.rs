//! Polishes the fills with short reads. The user's own bases stay as they are.

use std::ops::Range;

use crate::align::Alignment;
use crate::edit::{Edit, Lift, apply};
use crate::error::Result;
use crate::map::{ReadType, map_again, map_sorted};
use crate::polish::{self, Stretch};
use crate::scaffold::Draft;
use crate::seq::{Read, Template, decode};
use crate::stream::{Genome, Mate, ReadStore, Source, Spool};

/// In a fill made of one noisy read, each round lets more reads find their place.
const MAX_ROUNDS: usize = 4;

/// Reads further from any fill than a fragment's length say nothing about it.
const REACH: usize = 1000;

pub struct ShortReads(ReadStore);

/// By scaffold: where each fill lies, with its place among the pieces.
fn fills(draft: &Draft) -> Vec<Vec<(Range<usize>, usize)>> {
    let of_scaffold = |scaffold: &crate::scaffold::Scaffold| {
        let mut end = 0;
        let ranges = scaffold.pieces.iter().map(|piece| {
            end += piece.range.len();
            end - piece.range.len()..end
        });
        Vec::from_iter(ranges.zip(0..).filter(|it| draft.is_fill(&scaffold.pieces[it.1])))
    };
    draft.scaffolds.iter().map(of_scaffold).collect()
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

    /// Returns the number of edits.
    pub fn polish_fills(&self, draft: &mut Draft, seed: u64) -> Result<usize> {
        let (mut earlier, mut count) = (None::<(Spool<Alignment>, Vec<Lift>, Vec<Vec<_>>)>, 0);
        let (params, mut model) = (polish::Params { seed, is_reference_evidence: false, ..Default::default() }, None);
        for _ in 0..MAX_ROUNDS {
            let (genome, fills) = (genome(draft)?, fills(draft));
            if fills.iter().all(Vec::is_empty) {
                break;
            }
            let records = Spool::of(match &earlier {
                None => self.map(&genome)?,
                Some((records, lifts, fills)) => map_again(
                    &genome,
                    records,
                    lifts,
                    ReadType::Short,
                    |it| !it.is_mapped() || is_near(fills, it),
                    |_| false,
                )?,
            })?;
            let mut edits = vec![Vec::new(); fills.len()];
            let mut take = |stretch: Stretch| {
                edits[stretch.locus.contig]
                    .extend(stretch.edits.iter().map(|edit| Edit::new(edit.range(), &edit.bases)));
                Ok(())
            };
            model = Some(polish::run(&genome, records.replay(), model, &params, &mut take)?.0);
            let made: Vec<_> = edits
                .iter()
                .enumerate()
                .map(|(number, edits)| edit_fills(draft, number, &fills[number], edits))
                .collect();
            if made.iter().all(Vec::is_empty) {
                break;
            }
            count += made.iter().map(Vec::len).sum::<usize>();
            earlier = Some((records, made.iter().map(|edits| Lift::new(edits)).collect(), fills));
        }
        Ok(count)
    }
}

fn is_near(fills: &[Vec<(Range<usize>, usize)>], record: &Alignment) -> bool {
    let (own, span) = (&fills[record.contig as usize], record.span());
    own.get(own.partition_point(|it| it.0.end + REACH < span.start)).is_some_and(|it| it.0.start < span.end + REACH)
}

/// Makes those edits of a scaffold that lie within its fills, and returns them.
fn edit_fills(draft: &mut Draft, scaffold: usize, fills: &[(Range<usize>, usize)], edits: &[Edit]) -> Vec<Edit> {
    let mut made = Vec::new();
    for (range, place) in fills {
        let later = &edits[edits.partition_point(|edit| edit.start < range.start)..];
        let own = &later[..later.partition_point(|edit| edit.end <= range.end)];
        let shifted =
            Vec::from_iter(own.iter().map(|it| Edit::new(it.start - range.start..it.end - range.start, &it.bases)));
        let bases = apply(&draft.spell(&draft.scaffolds[scaffold].pieces[*place..=*place]), &shifted);
        draft.scaffolds[scaffold].pieces[*place] = draft.add_fill(bases);
        made.extend_from_slice(own);
    }
    draft.scaffolds[scaffold].pieces.retain(|piece| fills.is_empty() || !piece.range.is_empty());
    made
}
