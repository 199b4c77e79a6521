//! Brings flagged mates together, in whatever order a SAM, BAM or CRAM file holds them. Mates that lie near each other
//! meet in a hash map, and the others meet in scratch space once the file has ended.

use std::collections::HashMap;
use std::iter::Peekable;
use std::vec::IntoIter;

use super::entry::{MatedEntries, ReadEntry, Status};
use crate::error::Result;
use crate::seq::Read;
use crate::stream::{Mate, Sorter, Source, Spill, take_array};

/// The memory for reads that wait for their mates. In a file sorted by position, those are the reads within one insert,
/// and they fit up to a depth of about 30,000. More go to scratch space.
const MEMORY_BYTES: usize = 32 << 20;

/// A read whose mate has not come yet.
struct Waiting {
    /// The read's place in the order in which the waiting reads came.
    number: u64,
    entry: ReadEntry,
}

impl Waiting {
    fn is_mate_of(&self, other: &ReadEntry) -> bool {
        let own = &self.entry;
        own.key == other.key && own.mate != other.mate && own.read.template_name() == other.read.template_name()
    }
}

fn in_order(a: ReadEntry, b: ReadEntry) -> MatedEntries {
    if a.mate == Mate::First { (a, Some(b)) } else { (b, Some(a)) }
}

pub struct Collator {
    memory_bytes: usize,
    offered: u64,
    waiting: HashMap<u64, Waiting, foldhash::fast::FixedState>,
    waiting_bytes: usize,
    spilled: Sorter<Waiting, (u64, u64)>,
}

impl Default for Collator {
    fn default() -> Self {
        Self::holding(MEMORY_BYTES)
    }
}

impl Collator {
    fn holding(memory_bytes: usize) -> Self {
        let spilled = Sorter::new(|it: &Waiting| (it.entry.key, it.number)).holding(memory_bytes);
        Self { memory_bytes, offered: 0, waiting: HashMap::default(), waiting_bytes: 0, spilled }
    }

    /// Returns the pair that this read completes, or an earlier read that it displaces by having the same name and
    /// flag.
    pub fn offer(&mut self, entry: ReadEntry) -> Result<Option<MatedEntries>> {
        let weight = |waiting: &Waiting| size_of::<Waiting>() + waiting.heap_bytes();
        let earlier = self.waiting.remove(&entry.key);
        self.waiting_bytes -= earlier.as_ref().map_or(0, weight);
        let displaced = match earlier {
            Some(earlier) if earlier.is_mate_of(&entry) => return Ok(Some(in_order(earlier.entry, entry))),
            other => other.map(|earlier| (earlier.entry, None)),
        };
        // The spill comes first, so that mates that are neighbours always meet in memory.
        if self.waiting_bytes > self.memory_bytes {
            self.spill()?;
        }
        self.offered += 1;
        let waiting = Waiting { number: self.offered, entry };
        self.waiting_bytes += weight(&waiting);
        self.waiting.insert(waiting.entry.key, waiting);
        Ok(displaced)
    }

    fn spill(&mut self) -> Result<()> {
        self.waiting_bytes = 0;
        self.spilled.push(&Vec::from_iter(self.waiting.drain().map(|(_, waiting)| waiting)))
    }

    /// Returns the pairs that met only in scratch space, and the reads that have no mate, in the file's order.
    pub fn finish(mut self) -> Result<Remainder> {
        self.spill()?;
        let mut by_number = Sorter::new(|it: &Waiting| it.number).holding(self.memory_bytes);
        let mut unpaired: Option<Waiting> = None;
        for batch in self.spilled.finish()? {
            let mut settled = Vec::new();
            for next in batch? {
                match unpaired.take() {
                    Some(earlier) if earlier.is_mate_of(&next.entry) => {
                        settled.extend([Waiting { number: earlier.number, ..next }, earlier]);
                    }
                    earlier => {
                        settled.extend(earlier);
                        unpaired = Some(next);
                    }
                }
            }
            by_number.push(&settled)?;
        }
        by_number.push(unpaired.as_slice())?;
        Ok(Remainder { batches: by_number.finish()?, batch: Vec::new().into_iter().peekable() })
    }
}

/// The reads that were still waiting at the end of the file, sorted by their numbers. Two mates have the same number.
pub struct Remainder {
    batches: Source<'static, Waiting>,
    batch: Peekable<IntoIter<Waiting>>,
}

impl Remainder {
    fn next_if(&mut self, wanted: impl FnOnce(&Waiting) -> bool) -> Result<Option<Waiting>> {
        if self.batch.len() == 0 {
            self.batch = self.batches.next().transpose()?.unwrap_or_default().into_iter().peekable();
        }
        Ok(self.batch.next_if(wanted))
    }

    pub fn next(&mut self) -> Result<Option<MatedEntries>> {
        let Some(first) = self.next_if(|_| true)? else { return Ok(None) };
        Ok(Some(match self.next_if(|next| next.number == first.number)? {
            Some(second) => in_order(first.entry, second.entry),
            None => (first.entry, None),
        }))
    }
}

impl Spill for Waiting {
    fn write(&self, out: &mut Vec<u8>) {
        let ReadEntry { read, status, mate, key } = &self.entry;
        out.extend([self.number, *key].iter().flat_map(|number| number.to_le_bytes()));
        out.extend([*status as u8, *mate as u8]);
        read.write(out);
    }

    fn read(bytes: &mut &[u8]) -> Self {
        let [number, key] = std::array::from_fn(|_| u64::from_le_bytes(take_array(bytes)));
        let [status, mate] = take_array(bytes).map(usize::from);
        let read = Read::read(bytes);
        Self { number, entry: ReadEntry { read, status: Status::ALL[status], mate: Mate::ALL[mate], key } }
    }

    fn heap_bytes(&self) -> usize {
        self.entry.read.heap_bytes()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use rand::seq::SliceRandom;

    use super::*;
    use crate::seq::testing::{rng, seeded};

    fn entry(name: usize, mate: Mate) -> ReadEntry {
        let read = Read { header: format!("r{name}").into(), letters: b"AC".into(), qualities: vec![mate as u8; 2] };
        ReadEntry { read, status: Status::ALL[name % 4], mate, key: name as u64 }
    }

    proptest! {
        #![proptest_config(seeded())]
        #[test]
        fn mates_meet_in_any_order_and_any_memory(pairs in 0..40usize, singles in 0..9usize, memory in 0..3000usize, seed: u64) {
            let pair = |name| (entry(name, Mate::First), Some(entry(name, Mate::Second)));
            let single = |name| (entry(name, Mate::ALL[1 + name % 2]), None);
            let expected = Vec::from_iter((0..pairs).map(pair).chain((pairs..pairs + singles).map(single)));
            let mut entries = Vec::from_iter(expected.iter().cloned().flat_map(|it| it.1.into_iter().chain([it.0])));
            entries.shuffle(&mut rng(seed));

            let mut collator = Collator::holding(memory);
            let mut found = Vec::from_iter(entries.iter().filter_map(|it| collator.offer(it.clone()).unwrap()));
            let mut remainder = collator.finish().unwrap();
            found.extend(std::iter::from_fn(|| remainder.next().unwrap()));
            let unpaired = found.iter().filter(|it| it.1.is_none()).map(|it| &it.0);
            prop_assert!(unpaired.eq(entries.iter().filter(|it| it.key >= pairs as u64)), "single reads keep their order");
            found.sort_by_key(|it| it.0.key);
            prop_assert_eq!(found, expected);
        }
    }
}
