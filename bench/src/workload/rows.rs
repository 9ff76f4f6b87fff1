//! The usual data. A row's value is a counter, then random bytes so that compression gains nothing.

use super::{LOAD_BATCH, keys::Keys};
use crate::store::{Store, Txn, Unsupported};
use anyhow::{Result, ensure};
use fastrand::Rng;
use std::marker::PhantomData;

const VALUE_BYTES: usize = 100;
/// With an 8-byte key.
pub const ROW_BYTES: u64 = 8 + VALUE_BYTES as u64;

pub struct Rows<K> {
    pub count: u64,
    keys: PhantomData<K>,
}

impl<K: Keys> Rows<K> {
    pub fn new(count: u64) -> Self {
        Self { count, keys: PhantomData }
    }

    /// Writes every row in key order, its counter at zero.
    pub fn load(&self, store: &dyn Store) -> Result<()> {
        let (mut keys, mut rng, mut value) = (K::sorted(self.count), Rng::with_seed(0), [0; VALUE_BYTES]);
        for _ in (0..self.count).step_by(LOAD_BATCH) {
            let batch: Vec<_> = keys.by_ref().take(LOAD_BATCH).collect();
            store.write(&mut |txn| {
                batch.iter().try_for_each(|key| {
                    rng.fill(&mut value[8..]);
                    txn.put(key.as_ref(), &value)
                })
            })?;
        }
        Ok(())
    }

    /// The sum of all counters. Also checks that no row is missing.
    pub fn total(&self, txn: &mut dyn Txn) -> Result<i64> {
        let (mut sum, mut rows) = (0, 0);
        let scanned = txn.scan(K::RANGE.0, K::RANGE.1, &mut |_, value| {
            sum += counter(value);
            rows += 1;
        });
        match scanned {
            Ok(()) => ensure!(rows == self.count, "scanned {rows} rows of {}", self.count),
            Err(error) if error.is::<Unsupported>() => {
                let mut value = Vec::new();
                for row in 0..self.count {
                    self.fetch(txn, row, &mut value)?;
                    sum += counter(&value);
                }
            }
            Err(error) => return Err(error),
        }
        Ok(sum)
    }

    pub fn fetch(&self, txn: &mut dyn Txn, row: u64, value: &mut Vec<u8>) -> Result<()> {
        ensure!(txn.get(K::key(row).as_ref(), value)?, "row {row} is missing");
        Ok(())
    }

    /// Writes back the fetched `value`, with `amount` added to its counter.
    pub fn add(&self, txn: &mut dyn Txn, row: u64, value: &mut [u8], amount: i64) -> Result<()> {
        let sum = counter(value) + amount;
        value[..8].copy_from_slice(&sum.to_le_bytes());
        txn.put(K::key(row).as_ref(), value)
    }
}

pub fn counter(value: &[u8]) -> i64 {
    i64::from_le_bytes(*value.first_chunk().expect("a value starts with a counter"))
}
