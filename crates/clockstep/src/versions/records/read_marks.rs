//! The read timestamps of keys that have no record, by the keys' hashes.
//!
//! A mark matters only while an older transaction that may write is open, so usually a few places are enough,
//! and those lie beside the shard's lock. More go into a map. If too many matter, they are replaced by one
//! upper bound. That can cost a retry, and never a wrong result.

use crate::model::Ts;
use crate::sync::MODEL_CHECKED;
use crate::versions::ActiveReaders;
use foldhash::fast::FixedState;
use std::collections::HashMap;

/// With the map's spare room.
pub const MARK_BYTES: usize = 80;
/// As many as leave a shard two cache lines.
const PLACES: usize = if MODEL_CHECKED { 1 } else { 5 };

#[derive(Default)]
pub struct ReadMarks {
    /// Hashes and marks.
    latest: [(u64, Ts); PLACES],
    overflow: Option<Box<Overflow>>,
}

#[derive(Default)]
struct Overflow {
    marks: HashMap<u64, Ts, FixedState>,
    /// No key that has lost its mark was read later.
    floor: Ts,
    /// No mark here is later.
    newest: Ts,
}

impl ReadMarks {
    #[inline]
    pub fn get(&self, hash: u64) -> Ts {
        let overflowed =
            |more: &Overflow| more.marks.get(&hash).map_or(more.floor, |&mark| mark.max(more.floor));
        let own = self.latest.iter().filter(|(other, _)| *other == hash).map(|&(_, mark)| mark);
        own.fold(self.overflow.as_deref().map_or(0, overflowed), Ts::max)
    }

    /// It keeps at most about `most` marks apart.
    #[inline]
    pub fn raise(&mut self, hash: u64, ts: Ts, readers: &ActiveReaders, most: usize) {
        if let Some((_, mark)) = self.latest.iter_mut().find(|(other, _)| *other == hash) {
            *mark = ts.max(*mark);
            return;
        }
        let oldest = self.latest.iter_mut().min_by_key(|(_, mark)| *mark);
        let Some((hash, mark)) = oldest.map(|place| std::mem::replace(place, (hash, ts))) else { return };
        if readers.may_have_writer_before(mark) && readers.find_oldest_writer() < mark {
            self.overflow.get_or_insert_default().add(hash, mark, readers, most);
        } else {
            self.overflow.take_if(|more| !readers.may_have_writer_before(more.newest));
        }
    }
}

impl Overflow {
    fn add(&mut self, hash: u64, ts: Ts, readers: &ActiveReaders, most: usize) {
        crate::sync::reached("a read mark overflows");
        self.newest = self.newest.max(ts);
        if self.marks.len() >= self.marks.capacity().min(most) {
            self.marks.retain(|_, &mut mark| readers.may_have_writer_before(mark));
            if self.marks.len() > most / 2 {
                self.floor = self.marks.drain().map(|(_, mark)| mark).fold(self.floor, Ts::max);
            }
            // So that the next look through them all is as far off.
            self.marks.reserve(self.marks.len());
        }
        let mark = self.marks.entry(hash).or_default();
        *mark = ts.max(*mark);
    }
}
