//! Sums the records of one partition by key, in an open-addressing hash table. `count` uses one for each partition.

use crate::simd::prefetch;

/// A record is a key, then two neighbours. Each has three bits for its weight and two for its base.
pub const NEIGHBOUR_BITS: u32 = 5;
pub const PAYLOAD_BITS: u32 = 2 * NEIGHBOUR_BITS;

/// Marks a slot that holds no key.
const EMPTY: u32 = u32::MAX;
/// Marks a slot whose key has been seen once.
const ONCE: u32 = u32::MAX - 1;

/// Slots are prefetched this many records ahead.
const LOOKAHEAD: usize = 12;

/// The number of occurrences of one context, and the weights of the bases beside it.
#[derive(Clone, Copy, Default)]
pub struct ContextCounts {
    pub count: u32,
    /// The sums of weights before the context and after it, by base.
    pub weights: [[u32; 4]; 2],
}

impl ContextCounts {
    #[inline]
    fn add(&mut self, record: u64) {
        self.count = self.count.saturating_add(1);
        for (weights, neighbour) in self.weights.iter_mut().zip([record, record >> NEIGHBOUR_BITS]) {
            let sum = &mut weights[neighbour as usize & 3];
            *sum = sum.saturating_add(neighbour as u32 >> 2 & 7);
        }
    }
}

/// A key's latest record, and [`EMPTY`], [`ONCE`] or the index of its counts.
#[derive(Clone, Copy)]
#[repr(C, packed(4))]
struct Slot(u64, u32);

/// The hash table. Most contexts are errors seen once, so a slot holds the record itself, and a key gets its
/// [`ContextCounts`] only with its second record.
pub struct PartitionSums {
    slots: Vec<Slot>,
    counts: Vec<ContextCounts>,
    /// The number of distinct keys so far.
    pub keys: usize,
    /// The records of keys seen before, with the indexes of their counts. They are added after the search, so that
    /// their waits for memory overlap.
    repeats: Vec<(u32, u64)>,
}

impl PartitionSums {
    pub fn expecting(keys: usize) -> Self {
        let slots = vec![Slot(0, EMPTY); (2 * keys).max(1024).next_power_of_two()];
        Self { slots, counts: Vec::new(), keys: 0, repeats: Vec::new() }
    }

    /// Returns the memory that the table takes, with room for its next growth.
    pub fn bytes(&self) -> usize {
        3 * (size_of_val(&self.slots[..]) + size_of_val(&self.counts[..]))
    }

    #[inline]
    fn home(&self, record: u64) -> usize {
        (record >> PAYLOAD_BITS) as usize & (self.slots.len() - 1)
    }

    /// Returns the slot that holds the record's key, or the empty one where it belongs.
    #[inline]
    fn find(&self, record: u64) -> usize {
        let mut index = self.home(record);
        while (self.slots[index].1 != EMPTY) & ((self.slots[index].0 ^ record) >> PAYLOAD_BITS != 0) {
            index = (index + 1) & (self.slots.len() - 1);
        }
        index
    }

    pub fn add_all(&mut self, records: &[u64]) {
        while 3 * (self.keys + records.len()) > 2 * self.slots.len() {
            let grown = vec![Slot(0, EMPTY); 2 * self.slots.len()];
            for slot in std::mem::replace(&mut self.slots, grown).into_iter().filter(|slot| slot.1 != EMPTY) {
                let index = self.find(slot.0);
                self.slots[index] = slot;
            }
        }
        self.repeats.resize(records.len(), (0, 0));
        let mut repeated = 0;
        for (number, &record) in records.iter().enumerate() {
            if let Some(&later) = records.get(number + LOOKAHEAD) {
                prefetch(&self.slots[self.home(later)]);
            }
            let index = self.find(record);
            let Slot(first, mut place) = self.slots[index];
            if place == ONCE {
                place = self.counts.len() as u32;
                self.counts.push(ContextCounts::default());
                self.counts[place as usize].add(first);
            }
            // Whether a key is new cannot be predicted, so nothing branches on it.
            let is_new = place == EMPTY;
            self.slots[index] = Slot(record, place - u32::from(is_new));
            self.repeats[repeated] = (place, record);
            (repeated, self.keys) = (repeated + usize::from(!is_new), self.keys + usize::from(is_new));
        }
        self.repeats[..repeated].iter().for_each(|&(place, record)| self.counts[place as usize].add(record));
    }

    /// Visits the keys that were seen at least `min_count` times.
    pub fn each(mut self, min_count: u32, mut take: impl FnMut(u64, &ContextCounts)) {
        let (mut kept, unwanted) = (0, if min_count > 1 { ONCE } else { EMPTY });
        for index in 0..self.slots.len() {
            self.slots[kept] = self.slots[index];
            kept += usize::from(self.slots[kept].1 < unwanted);
        }
        for &Slot(record, place) in &self.slots[..kept] {
            let mut single = ContextCounts::default();
            single.add(record);
            let counts = self.counts.get(place as usize).unwrap_or(&single);
            if counts.count >= min_count {
                take(record >> PAYLOAD_BITS, counts);
            }
        }
    }
}
