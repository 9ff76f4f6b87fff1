//! What is loaded, what a transaction does, and what must hold afterwards.

mod catalog;
mod counters;
mod keys;
mod rows;
mod tpcc;
mod zipf;

pub use catalog::Plan;
pub use keys::{Numbers, scramble};
pub use rows::Rows;

use crate::store::{Store, Txn};
use anyhow::Result;
use fastrand::Rng;

/// Rows in one transaction of a load.
const LOAD_BATCH: usize = 10_000;

pub trait Workload: Sync {
    /// Writes the initial rows in key order, which is quick for every store. Their total is zero.
    fn load(&self, store: &dyn Store) -> Result<()>;

    /// Runs one transaction to its commit. Keys are drawn first, so a retry uses the same ones.
    fn step(&self, store: &dyn Store, client: &mut Client) -> Result<Commit>;

    /// Reads every row, fails if they are inconsistent, and returns the total that commits add to.
    fn total(&self, txn: &mut dyn Txn) -> Result<i64>;
}

/// What one committed transaction did.
#[derive(Default)]
pub struct Commit {
    pub aborts: u64,
    /// How much it added to [`Workload::total`].
    pub added: i64,
}

/// One thread's random numbers and buffers.
pub struct Client {
    rng: Rng,
    values: [Vec<u8>; 2],
}

impl Client {
    pub fn new(seed: u64) -> Self {
        Self { rng: Rng::with_seed(seed), values: Default::default() }
    }
}
