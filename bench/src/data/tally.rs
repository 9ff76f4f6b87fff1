//! The visitor of every scan. It reads 8 bytes of each key and value, and notes what it has seen.

use super::{first_word, version};
use crate::store::{Direction, Store, Txn, Walk};
use anyhow::{Result, ensure};

pub struct Tally {
    pub rows: u64,
    /// The sum of the rows' versions.
    pub versions: u64,
    /// The ids of the first and the last row, once there is a row.
    pub first: u64,
    pub last: u64,
    direction: Direction,
    sound: bool,
}

impl Tally {
    pub fn new(direction: Direction) -> Self {
        Self { rows: 0, versions: 0, first: 0, last: 0, direction, sound: true }
    }

    pub fn of_walk(txn: &mut dyn Txn, walk: Walk) -> Result<Self> {
        let mut tally = Self::new(walk.direction);
        txn.walk(walk, &mut |key, value| tally.visit(key, value))?;
        tally.checked()
    }

    pub fn of_first(txn: &mut dyn Txn) -> Result<Self> {
        let mut tally = Self::new(Direction::Forward);
        txn.first(&mut |key, value| tally.visit(key, value))?;
        tally.checked()
    }

    #[inline]
    pub fn visit(&mut self, key: &[u8], value: &[u8]) {
        let id = first_word(key).unwrap_or(0);
        match self.direction {
            _ if self.rows == 0 => self.first = id,
            Direction::Forward => self.sound &= id > self.last,
            Direction::Reverse => self.sound &= id < self.last,
        }
        match version(id, value) {
            Some(version) => self.versions += version,
            None => self.sound = false,
        }
        self.last = id;
        self.rows += 1;
    }

    pub fn checked(self) -> Result<Self> {
        ensure!(self.sound, "a scan gave a row out of order, or with a wrong value");
        Ok(self)
    }
}

/// Scans the whole store in one snapshot. Returns the sum of the versions, if there are `rows` sound rows.
pub fn check_all(store: &dyn Store, direction: Direction, rows: u64) -> Result<u64> {
    let mut versions = 0;
    store.read(&mut |txn| {
        let tally = Tally::of_walk(txn, Walk::all(direction))?;
        ensure!(tally.rows == rows, "scanned {} rows of {rows}", tally.rows);
        versions = tally.versions;
        Ok(())
    })?;
    Ok(versions)
}
