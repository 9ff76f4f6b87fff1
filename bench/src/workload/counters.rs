//! The transactions over the usual rows.

use super::rows::{Rows, counter};
use super::{Client, Commit, Workload, keys::Keys, zipf::Zipf};
use crate::store::{Store, Txn};
use anyhow::{Result, ensure};
use std::{array, hint::black_box, thread, time::Duration};

const OPS_PER_TXN: usize = 16;
const SCAN_ROWS: u64 = 100;

#[derive(Clone, Copy)]
pub enum Mix {
    /// Zipfian keys; each operation is a read, or with this chance a read-modify-write.
    Updates(f32),
    Gets,
    /// Moves 1 between two rows, thinking for so long between the reads and the writes.
    Transfer(Duration),
    /// Needs keys that sort as their rows do.
    Scan,
}

pub struct Counters<K> {
    rows: Rows<K>,
    zipf: Zipf,
    mix: Mix,
}

impl<K: Keys> Workload for Counters<K> {
    fn load(&self, store: &dyn Store) -> Result<()> {
        self.rows.load(store)
    }

    fn step(&self, store: &dyn Store, client: &mut Client) -> Result<Commit> {
        match self.mix {
            Mix::Updates(write_share) => self.updates(store, client, write_share),
            Mix::Gets => self.gets(store, client),
            Mix::Transfer(think) => self.transfer(store, client, think),
            Mix::Scan => self.scan(store, client),
        }
    }

    fn total(&self, txn: &mut dyn Txn) -> Result<i64> {
        self.rows.total(txn)
    }
}

impl<K: Keys> Counters<K> {
    pub fn new(rows: Rows<K>, mix: Mix) -> Self {
        Self { zipf: Zipf::new(rows.count), rows, mix }
    }

    fn updates(&self, store: &dyn Store, client: &mut Client, write_share: f32) -> Result<Commit> {
        let Client { rng, values: [value, _] } = client;
        let ops: [_; OPS_PER_TXN] = array::from_fn(|_| (self.zipf.draw(rng), rng.f32() < write_share));
        let mut body = |txn: &mut dyn Txn| {
            for (row, modify) in ops {
                self.rows.fetch(txn, row, value)?;
                if modify {
                    self.rows.add(txn, row, value, 1)?;
                }
            }
            Ok(())
        };
        let added = ops.iter().filter(|(_, modify)| *modify).count() as i64;
        let aborts = if added == 0 { store.read(&mut body).map(|()| 0)? } else { store.write(&mut body)? };
        Ok(Commit { aborts, added })
    }

    fn gets(&self, store: &dyn Store, client: &mut Client) -> Result<Commit> {
        let Client { rng, values: [value, _] } = client;
        let rows: [_; OPS_PER_TXN] = array::from_fn(|_| rng.u64(..self.rows.count));
        store.read(&mut |txn| rows.iter().try_for_each(|&row| self.rows.fetch(txn, row, value)))?;
        Ok(Commit::default())
    }

    fn transfer(&self, store: &dyn Store, client: &mut Client, think: Duration) -> Result<Commit> {
        let (Client { rng, values: [value, other] }, rows) = (client, &self.rows);
        let from = rng.u64(..rows.count);
        let to = (from + rng.u64(1..rows.count)) % rows.count;
        let aborts = store.write(&mut |txn| {
            rows.fetch(txn, from, value)?;
            rows.fetch(txn, to, other)?;
            if !think.is_zero() {
                thread::sleep(think);
            }
            rows.add(txn, from, value, -1)?;
            rows.add(txn, to, other, 1)
        })?;
        Ok(Commit { aborts, added: 0 })
    }

    fn scan(&self, store: &dyn Store, client: &mut Client) -> Result<Commit> {
        let first = client.rng.u64(..=self.rows.count - SCAN_ROWS);
        store.read(&mut |txn| {
            let mut rows = 0;
            txn.scan(K::key(first).as_ref(), K::key(first + SCAN_ROWS).as_ref(), &mut |_, value| {
                black_box(counter(value));
                rows += 1;
            })?;
            ensure!(rows == SCAN_ROWS, "scanned {rows} rows of {SCAN_ROWS}");
            Ok(())
        })?;
        Ok(Commit::default())
    }
}
