//! The versions of one key that are in memory.

use crate::model::{Bytes, Horizon, Lsn, Ts};
use smallvec::SmallVec;

#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    Absent,
    Present(Bytes),
    /// Present in the base store with this size, and not fetched because only a writer came by.
    OnDisk(u32),
}

impl From<Option<Bytes>> for Value {
    fn from(value: Option<Bytes>) -> Self {
        value.map_or(Self::Absent, Self::Present)
    }
}

impl Value {
    pub fn len(&self) -> usize {
        match self {
            Self::Absent => 0,
            Self::Present(bytes) => bytes.len(),
            Self::OnDisk(len) => *len as usize,
        }
    }
}

#[derive(Clone)]
pub struct Version {
    /// Zero for the absence of a key that was never written.
    pub wts: Ts,
    /// The largest timestamp that read it.
    pub rts: Ts,
    pub value: Value,
    /// Its place in the log, and `SAVED`.
    stored: u64,
}

/// It shares a word so that a pair of versions is small enough for glibc to free without a lock.
const SAVED: u64 = 1 << 63;

impl Version {
    pub fn committed(wts: Ts, value: Value, lsn: Lsn) -> Self {
        Self { wts, rts: 0, value, stored: lsn }
    }

    pub fn from_base(wts: Ts, rts: Ts, value: Value) -> Self {
        Self { wts, rts, value, stored: SAVED }
    }

    /// Nobody may be told of it before the log is durable up to here.
    #[inline]
    pub fn lsn(&self) -> Lsn {
        self.stored & !SAVED
    }

    /// Whether a checkpoint has taken it.
    pub fn is_saved(&self) -> bool {
        self.stored & SAVED != 0
    }

    pub fn set_saved(&mut self) {
        self.stored |= SAVED;
    }
}

/// Oldest first, and empty only until it is loaded. A reader older than the first version finds
/// its own in the base store.
#[derive(Clone, Default)]
pub struct Chain(SmallVec<[Version; 1]>);

impl Chain {
    pub fn versions(&self) -> &[Version] {
        &self.0
    }

    pub fn versions_mut(&mut self) -> &mut [Version] {
        &mut self.0
    }

    pub fn newest(&self) -> &Version {
        self.0.last().expect("a loaded chain has a version")
    }

    /// The version with the largest write timestamp up to `ts`.
    #[inline]
    pub fn at(&mut self, ts: Ts) -> Option<&mut Version> {
        self.0.iter_mut().rev().find(|version| version.wts <= ts)
    }

    pub fn insert(&mut self, version: Version) {
        let position = self.0.iter().rposition(|older| older.wts < version.wts).map_or(0, |older| older + 1);
        self.0.insert(position, version);
    }

    /// Drops the versions that nobody can select.
    pub fn prune(&mut self, horizon: &Horizon) {
        let mut position = self.0.len();
        let mut until = None;
        while position > 0 {
            position -= 1;
            let wts = self.0[position].wts;
            if until.is_some_and(|until| !horizon.needs(wts, until)) {
                self.0.remove(position);
            }
            until = Some(wts);
        }
        self.shrink();
    }

    /// Drops the superseded versions that readers can find in the base store.
    pub fn trim_saved(&mut self) {
        let saved = self.0.iter().take_while(|version| version.is_saved()).count();
        self.0.drain(..saved.saturating_sub(1));
        self.shrink();
    }

    fn shrink(&mut self) {
        if self.0.len() == 1 {
            self.0.shrink_to_fit();
        }
    }

    pub fn heap_size(&self) -> usize {
        let value_size = |version: &Version| match &version.value {
            Value::Present(bytes) => bytes.heap_size(),
            _ => 0,
        };
        let spilled = if self.0.spilled() { self.0.capacity() * size_of::<Version>() } else { 0 };
        spilled + self.0.iter().map(value_size).sum::<usize>()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn chain(timestamps: &[Ts]) -> Chain {
        let mut chain = Chain::default();
        timestamps.iter().for_each(|&ts| chain.insert(Version::committed(ts, Value::Absent, 0)));
        chain
    }

    fn timestamps(chain: &Chain) -> Vec<Ts> {
        chain.versions().iter().map(|version| version.wts).collect()
    }

    #[test]
    fn pruning_keeps_exactly_what_can_be_selected() {
        let mut chain = chain(&[10, 50, 30, 20, 40, 60]);
        chain.prune(&Horizon::new(vec![25, 45], 55));
        assert_eq!(timestamps(&chain), [20, 40, 50, 60]);
        chain.prune(&Horizon::new(vec![], 60));
        assert_eq!(timestamps(&chain), [60]);
    }

    #[test]
    fn trimming_keeps_the_version_that_the_next_checkpoint_may_save_as_superseded() {
        let mut chain = chain(&[10, 20, 30]);
        chain.versions_mut()[..2].iter_mut().for_each(Version::set_saved);
        chain.trim_saved();
        assert_eq!(timestamps(&chain), [20, 30]);
    }
}
