//! Sums the records of one partition by key.

use crate::simd::prefetch;

/// A record is a key, then two neighbours. Each has three bits for its weight and two for its base.
pub const NEIGHBOUR_BITS: u32 = 5;
pub const PAYLOAD_BITS: u32 = 2 * NEIGHBOUR_BITS;

const EMPTY: u32 = u32::MAX;
const ONCE: u32 = u32::MAX - 1;

/// Slots are fetched this many records ahead.
const LOOKAHEAD: usize = 12;

/// What was seen of one context.
#[derive(Clone, Copy, Default)]
pub struct Tally {
    pub count: u32,
    /// Before the context and after it, by base.
    pub weights: [[u32; 4]; 2],
}

impl Tally {
    #[inline]
    fn add(&mut self, record: u64) {
        self.count = self.count.saturating_add(1);
        for (weights, neighbour) in self.weights.iter_mut().zip([record, record >> NEIGHBOUR_BITS]) {
            let sum = &mut weights[neighbour as usize & 3];
            *sum = sum.saturating_add(neighbour as u32 >> 2 & 7);
        }
    }
}

/// A key's latest record, and [`EMPTY`], [`ONCE`] or the place of its tally.
#[derive(Clone, Copy)]
#[repr(C, packed(4))]
struct Slot(u64, u32);

/// Most contexts are errors seen once, so a slot holds the record itself, and only a second earns a tally.
pub struct Sums {
    slots: Vec<Slot>,
    tallies: Vec<Tally>,
    pub keys: usize,
    /// Records with the places of their tallies. Added apart from the search, they wait for memory together.
    repeats: Vec<(u32, u64)>,
}

impl Sums {
    pub fn expecting(keys: usize) -> Self {
        let slots = vec![Slot(0, EMPTY); (2 * keys).max(1024).next_power_of_two()];
        Self { slots, tallies: Vec::new(), keys: 0, repeats: Vec::new() }
    }

    /// With room for the next growth.
    pub fn bytes(&self) -> usize {
        3 * (size_of_val(&self.slots[..]) + size_of_val(&self.tallies[..]))
    }

    #[inline]
    fn home(&self, record: u64) -> usize {
        (record >> PAYLOAD_BITS) as usize & (self.slots.len() - 1)
    }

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
                place = self.tallies.len() as u32;
                self.tallies.push(Tally::default());
                self.tallies[place as usize].add(first);
            }
            // Whether a key is new cannot be predicted, so nothing branches on it.
            let is_new = place == EMPTY;
            self.slots[index] = Slot(record, place - u32::from(is_new));
            self.repeats[repeated] = (place, record);
            (repeated, self.keys) = (repeated + usize::from(!is_new), self.keys + usize::from(is_new));
        }
        self.repeats[..repeated].iter().for_each(|&(place, record)| self.tallies[place as usize].add(record));
    }

    /// Visits the keys that were seen `min_count` times.
    pub fn each(mut self, min_count: u32, mut take: impl FnMut(u64, &Tally)) {
        let (mut kept, unwanted) = (0, if min_count > 1 { ONCE } else { EMPTY });
        for index in 0..self.slots.len() {
            self.slots[kept] = self.slots[index];
            kept += usize::from(self.slots[kept].1 < unwanted);
        }
        for &Slot(record, place) in &self.slots[..kept] {
            let mut single = Tally::default();
            single.add(record);
            let tally = self.tallies.get(place as usize).unwrap_or(&single);
            if tally.count >= min_count {
                take(record >> PAYLOAD_BITS, tally);
            }
        }
    }
}
