//! The database that a shape starts on, and what that database must hold.

use crate::data::{Data, check_all, random_id};
use crate::store::{Config, Direction, Store};
use crate::stores;
use crate::system::flush_file_system;
use anyhow::{Result, ensure};
use fastrand::Rng;
use std::fs;
use std::path::{Path, PathBuf};

const CACHE_BYTES: usize = 256 << 20;
pub const LOAD_BATCH: u64 = 10_000;
const AGING_BATCH: u64 = 100;
/// Aging deletes one row in this many.
const DELETE_ONE_IN: u64 = 4;

#[derive(Clone, Copy, PartialEq)]
pub enum Contents {
    /// Random keys, loaded in batches.
    Loaded,
    /// The same, after as many random updates and deletes as there were rows.
    Aged,
}

pub struct Fixture<'a> {
    store_name: &'a str,
    pub dir: PathBuf,
    /// The name of the shape that is running.
    pub shape: &'static str,
    pub data: Data,
    /// The rows of a load.
    pub rows: u64,
    /// `None` once a shape has changed the database, so that the next shape gets a new one.
    pub contents: Option<Contents>,
    /// The database holds rows `0..live`.
    pub live: u64,
    /// What their versions add up to.
    pub versions: u64,
}

impl<'a> Fixture<'a> {
    pub fn new(store_name: &'a str, rows: u64, data: Data, dir: &Path) -> Self {
        let dir = dir.join("store");
        Self { store_name, dir, shape: "", data, rows, contents: None, live: 0, versions: 0 }
    }

    pub fn open_empty(&mut self) -> Result<Box<dyn Store>> {
        if self.dir.exists() {
            fs::remove_dir_all(&self.dir)?;
        }
        fs::create_dir(&self.dir)?;
        (self.contents, self.live, self.versions) = (None, 0, 0);
        self.reopen()
    }

    /// The store must be closed. Its cache starts cold, but the system's stays warm.
    pub fn reopen(&self) -> Result<Box<dyn Store>> {
        flush_file_system(&self.dir)?;
        stores::open(self.store_name, &Config { cache: CACHE_BYTES, ..Config::new(&self.dir) })
    }

    /// Builds the contents if the directory does not hold them yet, closes, and opens again.
    pub fn open_to_read(&mut self, contents: Contents) -> Result<Box<dyn Store>> {
        if self.contents != Some(contents) {
            let store = self.open_empty()?;
            self.load(&*store, LOAD_BATCH, random_id)?;
            if contents == Contents::Aged {
                self.age(&*store)?;
            }
            self.contents = Some(contents);
        }
        self.reopen()
    }

    pub fn open_to_write(&mut self) -> Result<Box<dyn Store>> {
        let store = self.open_to_read(Contents::Loaded)?;
        self.contents = None;
        Ok(store)
    }

    pub fn load(&mut self, store: &dyn Store, batch: u64, id: fn(u64) -> u64) -> Result<()> {
        for first in (0..self.rows).step_by(batch as usize) {
            let rows = first..self.rows.min(first + batch);
            store.write(&mut |txn| rows.clone().try_for_each(|row| self.data.put(txn, id(row), 0)))?;
        }
        self.live = self.rows;
        Ok(())
    }

    /// Deletes the rows with the highest numbers, whose keys lie all over the table, and updates the others.
    fn age(&mut self, store: &dyn Store) -> Result<()> {
        let live = self.rows - self.rows / DELETE_ONE_IN;
        let mut updated = vec![false; live as usize];
        for first in (0..self.rows).step_by(AGING_BATCH as usize) {
            store.write(&mut |txn| {
                let mut rng = Rng::with_seed(random_id(first));
                (first..self.rows.min(first + AGING_BATCH)).try_for_each(|step| {
                    if step % DELETE_ONE_IN == DELETE_ONE_IN - 1 {
                        return txn.remove(self.data.key(random_id(live + step / DELETE_ONE_IN)));
                    }
                    let row = rng.u64(..live);
                    updated[row as usize] = true;
                    self.data.put(txn, random_id(row), 1)
                })
            })?;
        }
        (self.live, self.versions) = (live, updated.into_iter().map(u64::from).sum());
        Ok(())
    }

    /// Scans every row, and fails unless all writes are there.
    pub fn check(&self, store: &dyn Store, direction: Direction) -> Result<()> {
        let found = check_all(store, direction, self.live)?;
        ensure!(found == self.versions, "the versions add up to {found}, not {}", self.versions);
        Ok(())
    }

    /// The ids of the first `count` rows that a scan in this direction meets.
    pub fn first_ids(&self, direction: Direction, count: usize) -> Vec<u64> {
        let mut ids: Vec<_> = (0..self.live).map(random_id).collect();
        ids.sort_unstable();
        match direction {
            Direction::Forward => ids.iter().take(count).copied().collect(),
            Direction::Reverse => ids.iter().rev().take(count).copied().collect(),
        }
    }

    pub fn gets(&self) -> u64 {
        self.rows.min(1_000_000)
    }

    /// For the shapes that start a snapshot or a transaction for each operation.
    pub fn transactions(&self) -> u64 {
        self.gets().div_ceil(5)
    }
}
