//! Groups of protocols, and what the tests through the public API share.

use crate::files::Image;
use crate::support::commit;
use clockstep::{Database, Durability, Options, Protocol, Result, Table};
use std::path::Path;
use std::thread::{self, Scope, ScopedJoinHandle};
use std::time::Duration;
use tempfile::TempDir;

pub const SINGLE_VERSION: &str = "basic-to* buffered-to* strict-to*";
pub const THOMAS: &str = "basic-to+thomas buffered-to+thomas strict-to+thomas";
pub const TEXTBOOK_MVTO: &str = "mvto strict-mvto";
pub const TEXTBOOK_TIMESTAMPS: &str = "basic-to* buffered-to* strict-to* mvto strict-mvto";
pub const READ_DIRTY: &str = "basic-to* mvto";
pub const VALIDATION: &str = "occ parallel-occ";
pub const LOCKING: &str = "2pl* optimistic-2pl* mv2pl*";

/// The protocols in a list of names. `2pl*` is `2pl` with each modifier and with none.
pub fn named(names: &str) -> Vec<Protocol> {
    let expand = |name: &str| match name.strip_suffix('*') {
        None => vec![name.parse().unwrap()],
        Some(base) => {
            let base = base.parse::<Protocol>().unwrap().to_string();
            Protocol::all().filter(|protocol| protocol.to_string().split('+').next() == Some(&base)).collect()
        }
    };
    names.split_whitespace().flat_map(expand).collect()
}

pub fn options(protocol: Protocol) -> Options {
    // Shown if the test fails.
    println!("{protocol}");
    Options::new().protocol(protocol).durability(Durability::Buffered)
}

/// The table `rows` with X = 0 and Y = 0.
pub fn filled(db: Database) -> Result<(Database, Table)> {
    let table = db.table("rows")?;
    commit(&db, &table, "X=0 Y=0")?;
    Ok((db, table))
}

/// Runs `test` on a [`filled`] database in memory for each protocol.
pub fn in_memory(
    protocols: impl IntoIterator<Item = Protocol>,
    test: impl Fn(&Database, &Table) -> Result<()>,
) -> Result<()> {
    protocols.into_iter().try_for_each(|protocol| {
        let (db, table) = filled(options(protocol).in_memory()?)?;
        test(&db, &table)
    })
}

/// The same with the smallest memory budget, in a directory.
pub fn on_disk(protocols: &str, test: impl Fn(&Database, &Table, &Path) -> Result<()>) -> Result<()> {
    named(protocols).into_iter().try_for_each(|protocol| {
        let dir = tempfile::tempdir().unwrap();
        let (db, table) = filled(options(protocol).memory_budget(64 << 10).open(&dir)?)?;
        test(&db, &table, dir.path())
    })
}

/// Starts `work` on a thread, and returns once that has ended or waits for another transaction.
pub fn run_until_blocked<'scope, T: Send + 'scope>(
    scope: &'scope Scope<'scope, '_>,
    db: &Database,
    work: impl FnOnce() -> T + Send + 'scope,
) -> ScopedJoinHandle<'scope, T> {
    let waits = db.stats().waits();
    let thread = scope.spawn(work);
    while db.stats().waits() == waits && !thread.is_finished() {
        thread::sleep(Duration::from_micros(200));
    }
    thread
}

/// Opens a copy of a directory. An image that was taken while its database was open is what a crash
/// would have left.
pub fn open_copy(image: &Image, options: Options) -> Result<(TempDir, Database)> {
    let dir = image.restore();
    let db = options.open(&dir)?;
    Ok((dir, db))
}
