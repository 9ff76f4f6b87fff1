//! The read timestamps of keys that have no record, by the keys' hashes.
//!
//! A mark matters only while an older transaction that may write is open, so usually few are kept. If too
//! many matter, they are replaced by one upper bound. That can cost a retry, and never a wrong result.

use crate::model::Ts;
use foldhash::fast::FixedState;
use std::collections::HashMap;

/// With the map's spare room.
pub const MARK_BYTES: usize = 40;
/// The map's capacity at 16 slots. Under that, pruning would cost more than it frees.
const FEWEST: usize = 14;

#[derive(Default)]
pub struct ReadMarks {
    marks: HashMap<u64, Ts, FixedState>,
    /// No key without a mark was read later, as far as any open writer is concerned.
    floor: Ts,
}

impl ReadMarks {
    #[inline]
    pub fn get(&self, hash: u64) -> Ts {
        self.marks.get(&hash).map_or(self.floor, |&mark| mark.max(self.floor))
    }

    /// Returns whether it should be [pruned](Self::prune) before the next.
    #[inline]
    pub fn raise(&mut self, hash: u64, ts: Ts) -> bool {
        let mark = self.marks.entry(hash).or_default();
        *mark = ts.max(*mark);
        self.marks.len() >= self.marks.capacity().max(FEWEST)
    }

    /// Whether at least half of the marks would go if those up to `ts` did.
    pub fn is_mostly_through(&self, ts: Ts) -> bool {
        2 * self.marks.values().filter(|&&mark| mark <= ts).count() >= self.marks.len()
    }

    /// Keeps at most `most` marks, and none up to the oldest writer.
    pub fn prune(&mut self, oldest_writer: Ts, most: usize) {
        let kept: smallvec::SmallVec<[_; FEWEST]> =
            self.marks.drain().filter(|&(_, mark)| mark > oldest_writer).collect();
        if kept.len() > most {
            self.floor = kept.iter().map(|&(_, mark)| mark).fold(self.floor, Ts::max);
            self.marks.shrink_to(FEWEST);
        } else {
            self.marks.shrink_to(FEWEST.max(2 * kept.len()));
            self.marks.reserve(2 * kept.len());
            self.marks.extend(kept);
        }
    }
}
