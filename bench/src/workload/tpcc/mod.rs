//! TPC-C's new-order and payment, half each, with its row sizes, skew and remote shares.
//!
//! It departs from TPC-C: each transaction draws its warehouse, so that even two threads contend;
//! customers are found by number only; no order rolls back; and there are no orders or payments at first.

mod check;
mod load;
mod new_order;
mod payment;
mod schema;

use super::{Client, Commit, Workload};
use crate::store::{Store, Txn};
use anyhow::Result;
use fastrand::Rng;

const WAREHOUSES: u8 = 4;
/// In each warehouse.
const DISTRICTS: u8 = 10;

pub struct Tpcc {
    /// In each district.
    customers: u32,
    items: u32,
}

impl Tpcc {
    pub fn new(shrink: u64) -> Self {
        Self { customers: 3000u64.div_ceil(shrink) as u32, items: 100_000u64.div_ceil(shrink) as u32 }
    }

    fn draw_customer(&self, rng: &mut Rng) -> u32 {
        non_uniform(rng, 1023, self.customers)
    }

    fn draw_item(&self, rng: &mut Rng) -> u32 {
        non_uniform(rng, 8191, self.items)
    }
}

impl Workload for Tpcc {
    fn load(&self, store: &dyn Store) -> Result<()> {
        load::load(self, store)
    }

    fn step(&self, store: &dyn Store, client: &mut Client) -> Result<Commit> {
        if client.rng.bool() {
            new_order::run(self, store, client)
        } else {
            payment::run(self, store, client)
        }
    }

    /// The cents paid plus the orders placed.
    fn total(&self, txn: &mut dyn Txn) -> Result<i64> {
        check::total(self, txn)
    }
}

/// TPC-C's NURand, over `0..count`.
fn non_uniform(rng: &mut Rng, mask: u32, count: u32) -> u32 {
    (rng.u32(..=mask) | rng.u32(..count)) % count
}

/// Another warehouse `percent` times in 100, else `home`.
fn maybe_remote(rng: &mut Rng, home: u8, percent: u8) -> u8 {
    if rng.u8(..100) < percent { (home + rng.u8(1..WAREHOUSES)) % WAREHOUSES } else { home }
}
