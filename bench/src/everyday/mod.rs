//! The everyday shapes: what one thread does to a database that has random keys and was just reopened.

mod catalog;
mod fixture;
mod loads;
mod reads;
mod timing;
mod writes;

pub use catalog::{SHAPES, select};

use crate::data::Data;
use crate::store::Unsupported;
use anyhow::{Context, Result, ensure};
use catalog::Shape;
use fixture::Fixture;
use std::path::Path;

/// The stores whose adapters can reopen, remove and walk.
pub const STORES: [&str; 7] =
    ["clockstep", "clockstep-lz4", "lmdb", "lmdb-plain", "redb", "fjall-occ", "fjall-single"];

/// Prints a line as each shape ends, so that a later failure does not lose it.
pub fn measure(
    store_name: &str,
    shapes: &[&Shape],
    rows: u64,
    data: Data,
    dir: &Path,
    print: impl Fn(String),
) -> Result<()> {
    ensure!(STORES.contains(&store_name), Unsupported);
    let sizes = data.describe();
    let mut fixture = Fixture::new(store_name, rows, data, dir);
    for shape in shapes {
        fixture.shape = shape.name;
        let outcome = (shape.run)(&mut fixture).with_context(|| format!("in shape {}", shape.name))?;
        print(format!("shape={} {outcome} {sizes}", shape.name));
    }
    Ok(())
}
