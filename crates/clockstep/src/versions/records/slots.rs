//! A hash table of records, by linear probing, in which a read takes two cache misses in a row.
//!
//! A key's place follows from its hash alone, so it can be prefetched before the table is locked. And a
//! slot knows where the record's value lies, so that record and value are fetched together. General
//! hash tables allow neither.

use super::{Record, prefetch};
use std::sync::Arc;

const TAG_BITS: u32 = 22;

/// The part of a key's hash that a slot keeps. It gives the key's place, so growing touches no record.
#[derive(Clone, Copy, PartialEq)]
pub struct Tag(u64);

impl Tag {
    #[inline]
    pub fn of(bits: u64) -> Self {
        Self(bits & ((1 << TAG_BITS) - 1))
    }

    #[inline]
    fn home(self, capacity: usize) -> usize {
        ((self.0 * capacity as u64) >> TAG_BITS) as usize
    }

    /// Where the search for it starts, in a table with this [`layout`](Slots::layout).
    #[inline]
    pub fn address(self, [start, capacity]: [usize; 2]) -> usize {
        start.wrapping_add(self.home(capacity) * size_of::<Slot>())
    }
}

#[derive(Default)]
struct Slot {
    record: Option<Arc<Record>>,
    /// The tag, and above it the cache line of the record's value. Only speed depends on that.
    hints: u64,
}

impl Slot {
    #[inline]
    fn tag(&self) -> Tag {
        Tag::of(self.hints)
    }
}

/// At most three quarters full, so every search ends.
#[derive(Default)]
pub struct Slots {
    slots: Box<[Slot]>,
    len: usize,
}

impl Slots {
    /// The address and number of its slots.
    pub fn layout(&self) -> [usize; 2] {
        [self.slots.as_ptr().addr(), self.slots.len()]
    }

    #[inline]
    fn after(&self, position: usize) -> usize {
        if position + 1 == self.slots.len() { 0 } else { position + 1 }
    }

    #[inline]
    fn position(&self, tag: Tag, is_it: impl Fn(&Slot, &Arc<Record>) -> bool) -> Option<usize> {
        let mut position = tag.home(self.slots.len());
        loop {
            let slot = self.slots.get(position)?;
            let record = slot.record.as_ref()?;
            if slot.tag() == tag && is_it(slot, record) {
                return Some(position);
            }
            position = self.after(position);
        }
    }

    fn position_of(&self, tag: Tag, record: &Record) -> Option<usize> {
        self.position(tag, |_, other| std::ptr::eq(&**other, record))
    }

    #[inline]
    pub fn find(&self, tag: Tag, is_it: impl Fn(&Record) -> bool) -> Option<&Arc<Record>> {
        let position = self.position(tag, |slot, record| {
            prefetch::record(record);
            prefetch::allocation((slot.hints >> TAG_BITS).wrapping_mul(prefetch::LINE as u64) as usize);
            is_it(record)
        });
        self.slots[position?].record.as_ref()
    }

    pub fn note_value(&mut self, tag: Tag, record: &Record, address: usize) {
        if let Some(position) = self.position_of(tag, record) {
            self.slots[position].hints = ((address / prefetch::LINE) as u64) << TAG_BITS | tag.0;
        }
    }

    pub fn insert(&mut self, tag: Tag, record: Arc<Record>) {
        if 4 * (self.len + 1) > 3 * self.slots.len() {
            self.resize();
        }
        self.len += 1;
        self.place(Slot { record: Some(record), hints: tag.0 });
    }

    fn place(&mut self, slot: Slot) {
        let mut position = slot.tag().home(self.slots.len());
        while self.slots[position].record.is_some() {
            position = self.after(position);
        }
        self.slots[position] = slot;
    }

    /// To half full.
    fn resize(&mut self) {
        let empty = std::iter::repeat_with(Slot::default).take(2 * self.len + 4).collect();
        let slots = std::mem::replace(&mut self.slots, empty);
        slots.into_iter().filter(|slot| slot.record.is_some()).for_each(|slot| self.place(slot));
    }

    pub fn remove(&mut self, tag: Tag, record: &Record) {
        let Some(mut hole) = self.position_of(tag, record) else { return };
        self.slots[hole] = Slot::default();
        self.len -= 1;
        // Those after it move up, unless that would put them before their home.
        let (capacity, mut position) = (self.slots.len(), self.after(hole));
        while self.slots[position].record.is_some() {
            let behind = |other: usize| (position + capacity - other) % capacity;
            if behind(self.slots[position].tag().home(capacity)) >= behind(hole) {
                self.slots.swap(hole, position);
                hole = position;
            }
            position = self.after(position);
        }
        if 8 * self.len + 16 < capacity {
            self.resize();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::collections::BTreeMap;

    #[test]
    fn agrees_with_a_map_when_tags_collide_and_wrap_around() {
        for seed in 0..50 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let tags: [Tag; 64] = std::array::from_fn(|_| {
                let any = rng.u64(..);
                Tag::of(rng.choice([0, u64::MAX, any, any]).unwrap())
            });
            let (mut slots, mut model) = (Slots::default(), BTreeMap::<u8, Arc<Record>>::new());
            for step in 0..600 {
                let key = rng.u8(..64);
                let tag = tags[usize::from(key)];
                if let Some(record) = model.remove(&key) {
                    slots.remove(tag, &record);
                } else if step < 300 {
                    let record = model.entry(key).or_insert(Record::new(0, &[key], 0));
                    slots.insert(tag, record.clone());
                    slots.note_value(tag, record, rng.usize(..));
                }
                for (key, &tag) in (0..).zip(&tags) {
                    let found = slots.find(tag, |record| record.key == [key]);
                    assert_eq!(
                        found.map(Arc::as_ptr),
                        model.get(&key).map(Arc::as_ptr),
                        "seed {seed}, key {key}"
                    );
                }
                assert_eq!(slots.len, model.len(), "seed {seed}");
            }
        }
    }
}
