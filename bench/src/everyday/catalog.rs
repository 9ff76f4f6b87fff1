//! The shapes by name.

use super::fixture::Contents::{Aged, Loaded};
use super::{fixture::Fixture, loads, reads, timing::Outcome, writes};
use crate::store::Direction::{Forward, Reverse};
use anyhow::{Result, bail};

pub struct Shape {
    pub name: &'static str,
    /// For the report.
    pub label: &'static str,
    pub(super) run: fn(&mut Fixture) -> Result<Outcome>,
}

const fn shape(name: &'static str, label: &'static str, run: fn(&mut Fixture) -> Result<Outcome>) -> Shape {
    Shape { name, label, run }
}

/// Shapes that can share a database follow each other.
pub const SHAPES: &[Shape] = &[
    shape("load", "Load in transactions of 10,000", loads::random),
    shape("get", "Random gets", |db| reads::gets(db, Loaded)),
    shape("scan-10", "Scans of 10 rows", |db| reads::short_scans(db, Loaded, Forward)),
    shape("scan-all", "One scan of all rows", |db| reads::full_scan(db, Loaded, Forward)),
    shape("reverse-10", "Reverse scans of 10 rows", |db| reads::short_scans(db, Loaded, Reverse)),
    shape("reverse-all", "One reverse scan of all rows", |db| reads::full_scan(db, Loaded, Reverse)),
    shape("scan-write", "Scan 100 rows and write one", writes::scan_and_write),
    shape("update", "Read one row and update it", writes::update),
    shape("first-remove", "`first` and `remove` in one transaction", writes::first_and_remove),
    shape("queue", "A queue: push, then pop", writes::queue),
    shape("load-one-txn", "Load in one transaction", loads::in_one_transaction),
    shape("load-ascending", "Load in ascending order", loads::ascending),
    shape("aged-get", "Aged: random gets", |db| reads::gets(db, Aged)),
    shape("aged-scan-10", "Aged: scans of 10 rows", |db| reads::short_scans(db, Aged, Forward)),
    shape("aged-scan-all", "Aged: one scan of all rows", |db| reads::full_scan(db, Aged, Forward)),
];

/// The shapes in a list with commas, or all of them.
pub fn select(names: Option<&str>) -> Result<Vec<&'static Shape>> {
    let Some(names) = names else { return Ok(SHAPES.iter().collect()) };
    let find = |name| match SHAPES.iter().find(|shape| shape.name == name) {
        Some(shape) => Ok(shape),
        None => {
            let known = Vec::from_iter(SHAPES.iter().map(|shape| shape.name)).join(" ");
            bail!("no shape `{name}`; the shapes are: {known}")
        }
    };
    names.split(',').map(find).collect()
}
