//! What a protocol knows between two steps. A replay records only the changes to it.

use super::{Mode, Value};
use crate::{Name, Txn};
use std::collections::{BTreeMap, BTreeSet};

/// The items, and under validation the transactions' sets.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct State {
    /// Every item that the schedule names.
    pub items: BTreeMap<Name, Item>,
    /// Of those who have read or written anything.
    pub sets: BTreeMap<Txn, Sets>,
}

/// An item. Each family fills in only its own fields.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Item {
    /// That of its newest write, committed or not. Private writes do not count.
    pub value: Value,
    /// Under single-version timestamp ordering.
    pub rts: u64,
    /// Under single-version timestamp ordering.
    pub wts: u64,
    /// By [`Version::key`], where versions are read.
    pub versions: BTreeMap<(u64, Option<Txn>), Version>,
    /// Under locking.
    pub held: Vec<Lock>,
    /// The requests that wait, in order of arrival.
    pub wanted: Vec<Lock>,
}

/// One write of an item.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Version {
    /// Under locking, the commit counter.
    pub wts: u64,
    /// `None` under locking.
    pub rts: Option<u64>,
    /// What was written.
    pub value: Value,
    /// `None` for the initial value.
    pub writer: Option<Txn>,
    /// Whether its writer has committed.
    pub committed: bool,
}

/// A lock, or a request for one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Lock {
    /// Whose it is.
    pub txn: Txn,
    /// Shared or exclusive.
    pub mode: Mode,
}

/// A transaction's read set and write set.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Sets {
    /// Items, and ranges such as `A..M`.
    pub read: BTreeSet<Name>,
    /// Items.
    pub written: BTreeSet<Name>,
}

/// One difference between the states before and after an event.
#[derive(Clone, Debug, PartialEq)]
pub enum Change {
    /// The item has a new value.
    Value(Name, Value),
    /// The item has a new RTS.
    Rts(Name, u64),
    /// The item has a new WTS.
    Wts(Name, u64),
    /// The item has a new version, or one has been read, overwritten or committed.
    Version(Name, Version),
    /// An abort has taken a version out.
    VersionRemoved(Name, Version),
    /// What the transaction now holds on the item.
    Held(Name, Txn, Option<Mode>),
    /// What the transaction now waits for on the item.
    Wanted(Name, Txn, Option<Mode>),
    /// The read set has gained an item or a range.
    Read(Txn, Name),
    /// The write set has gained an item.
    Written(Txn, Name),
    /// A restart has emptied both sets.
    SetsCleared(Txn),
}

impl Version {
    /// Identifies and orders an item's versions. A T0 may share its timestamp with the initial value.
    pub fn key(&self) -> (u64, Option<Txn>) {
        (self.wts, self.writer)
    }
}

impl Lock {
    /// The transaction's entry among `locks`.
    pub fn mode_of(txn: Txn, locks: &[Self]) -> Option<Mode> {
        locks.iter().find(|lock| lock.txn == txn).map(|lock| lock.mode)
    }
}

impl State {
    /// Moves on by one change.
    pub fn apply(&mut self, change: &Change) {
        let replace = |locks: &mut Vec<Lock>, txn, mode: Option<Mode>| {
            locks.retain(|lock| lock.txn != txn);
            locks.extend(mode.map(|mode| Lock { txn, mode }));
        };
        match change {
            Change::Value(item, value) => self.item(item).value = *value,
            Change::Rts(item, rts) => self.item(item).rts = *rts,
            Change::Wts(item, wts) => self.item(item).wts = *wts,
            Change::Version(item, version) => _ = self.item(item).versions.insert(version.key(), *version),
            Change::VersionRemoved(item, version) => _ = self.item(item).versions.remove(&version.key()),
            Change::Held(item, txn, mode) => replace(&mut self.item(item).held, *txn, *mode),
            Change::Wanted(item, txn, mode) => replace(&mut self.item(item).wanted, *txn, *mode),
            Change::Read(txn, item) => _ = self.sets.entry(*txn).or_default().read.insert(item.clone()),
            Change::Written(txn, item) => _ = self.sets.entry(*txn).or_default().written.insert(item.clone()),
            Change::SetsCleared(txn) => _ = self.sets.remove(txn),
        }
    }

    fn item(&mut self, name: &Name) -> &mut Item {
        self.items.entry(name.clone()).or_default()
    }
}
