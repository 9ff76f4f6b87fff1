//! The versions of one key that are in memory.

use crate::model::{Bytes, Horizon, Lsn, Ts};
use smallvec::SmallVec;

#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    Absent,
    Present(Bytes),
    /// Whatever the table has below its records. Only a chain's first version can be this.
    Saved,
}

impl From<Option<Bytes>> for Value {
    fn from(value: Option<Bytes>) -> Self {
        value.map_or(Self::Absent, Self::Present)
    }
}

impl Value {
    pub fn bytes(&self) -> Option<Bytes> {
        if let Self::Present(bytes) = self { Some(bytes.clone()) } else { None }
    }
}

#[derive(Clone)]
pub struct Version {
    /// Zero for the absence of a key that was never written. With `Value::Saved` it may be too large.
    pub wts: Ts,
    /// The largest timestamp that read it.
    pub rts: Ts,
    pub value: Value,
    /// Nobody may be told of it before the log is durable up to here. Checkpoints save the log's order.
    pub lsn: Lsn,
}

impl Version {
    #[inline]
    pub fn committed(wts: Ts, value: Value, lsn: Lsn) -> Self {
        Self { wts, rts: 0, value, lsn }
    }
}

/// Oldest first, and empty only until it is loaded. A reader older than the first version finds
/// its own among the saved rows. A record is made for a write, so it has room for two.
#[derive(Clone, Default)]
pub struct Chain(SmallVec<[Version; 2]>);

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

    /// Drops the superseded versions that a checkpoint up to `saved` has left for their readers on disk.
    pub fn trim_saved(&mut self, saved: Lsn) {
        let saved = self.0.iter().take_while(|version| version.lsn <= saved).count();
        self.0.drain(..saved.saturating_sub(1));
        self.shrink();
    }

    fn shrink(&mut self) {
        if self.0.spilled() && self.0.len() <= 2 {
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
        timestamps.iter().for_each(|&ts| chain.insert(Version::committed(ts, Value::Absent, ts)));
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
    fn trimming_keeps_the_newest_saved_version() {
        let mut chain = chain(&[10, 20, 30]);
        chain.trim_saved(20);
        assert_eq!(timestamps(&chain), [20, 30]);
    }
}
