//! Migrates a database of format 1, whose rows and history lie in trees of `lsm-tree`.
//!
//! The trees are copied into a new file of pages, and then the manifest is replaced. A crash before that
//! leaves format 1 whole, and the copying starts again. The log is the same in both formats, so the usual
//! recovery then replays it.
//!
//! `lsm-tree` reads by path and from the operating system, so the old trees are read past `disk`.

mod damage;
mod tree;

use super::catalog::{HistoryEntry, Manifest, manifest};
use super::codec::Decoder;
use super::directory::LockedDirectory;
use super::disk::Directory;
use super::pages::{self, PageSettings, row_bytes};
use super::store::{MemoryLimits, Store};
use super::tree::TreeBuilder;
use super::{History, Setup};
use crate::model::{Error, Result, TableId, Ts, event};
use std::io;
use std::path::Path;
use tree::OldTree;

const TREES: [&str; 3] = ["data", "history", "superseded"];
const ROWS_PER_REPORT: u64 = 4096;
/// For the catalog, the manifest and each table's last sector.
const SPARE_BYTES: u64 = 1 << 20;

/// Number, name and types.
type OldTable<'a> = (TableId, &'a str, &'a str);

struct OldDatabase<'a> {
    /// In order of number.
    tables: Vec<OldTable<'a>>,
    data: OldTree,
    history: Option<OldTree>,
}

/// `fields` are those of the old manifest.
pub fn migrate(
    directory: LockedDirectory,
    fields: &[u8],
    setup: &Setup,
    limits: MemoryLimits,
    settings: PageSettings,
) -> Result<Store> {
    let path = directory.path().to_owned();
    let malformed = || Error::damaged(&path.join(manifest::FILE_NAME), 0, "its fields are malformed");
    let (mut manifest, tables) = decode_manifest(Decoder(fields)).ok_or_else(malformed)?;
    // A history that is to be deleted need not be sound.
    manifest.history.take_if(|_| setup.history == Some(History::Off));
    let open = |name| {
        // Opening deletes what `current` does not name, and a killed process may have just replaced it.
        directory.directory(name)?.sync()?;
        OldTree::open(path.join(name))
    };
    let old = OldDatabase {
        tables,
        data: open("data")?,
        history: manifest.history.map(|_| open("history")).transpose()?,
    };
    // The log is replayed after the migration. Damage there must show while the old release can still take over.
    let log = directory.directory(super::LOG_DIRECTORY)?;
    super::log::reader::replay(&log, manifest.salt, manifest.first_segment, |_| Ok(()))?;
    event!(info, ?path, "the database is being migrated from format 1");

    directory.remove_file(pages::FILE_NAME)?;
    let old_bytes = old.trees().map(OldTree::disk_bytes).sum::<u64>();
    // Counting takes a pass over the rows, so it is done only if space may be short.
    if let Some(available) =
        directory.available_bytes().filter(|&available| available < 2 * old_bytes + SPARE_BYTES)
        && let needed = old.bytes_needed()?
        && available < needed
    {
        return Err(short_of_space(&path, needed, io::ErrorKind::StorageFull.into()));
    }
    let explain = |error: Error| match error.io_error().filter(|cause| is_shortage(cause)) {
        Some(cause) => old.bytes_needed().map_or(error.clone(), |needed| {
            short_of_space(&path, needed, io::Error::new(cause.kind(), error.to_string()))
        }),
        None => error,
    };
    let file = directory.create_file(pages::FILE_NAME).map_err(explain)?;
    let store = Store::open((directory, file), (manifest, false), limits, settings)?;
    if let Err(error) = old.copy_into(&store, setup) {
        // Unless the new manifest may be in place, the old release can go on as if nothing had happened.
        if matches!(Manifest::load(&store.directory), Ok(Some(super::catalog::StoredManifest::Format1(_)))) {
            let _ = store.directory.remove_file(pages::FILE_NAME);
        }
        return Err(explain(error));
    }
    Ok(store)
}

fn is_shortage(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded)
}

fn short_of_space(path: &Path, needed: u64, cause: io::Error) -> Error {
    let advice = format!(
        "{cause}. That needs about {} MiB of free space. No row has been lost",
        needed.div_ceil(1 << 20)
    );
    Error::io("migrate the format 1 database", path, io::Error::new(cause.kind(), advice))
}

fn decode_manifest(mut input: Decoder<'_>) -> Option<(Manifest, Vec<OldTable<'_>>)> {
    let (salt, first_segment, clock_lease, _dead_bytes) =
        (input.u64()?, input.u64()?, input.u64()?, input.u64()?);
    let (next_table, history) = (input.varint()?, HistoryEntry::decode(&mut input)?);
    let mut tables = Vec::new();
    while !input.0.is_empty() {
        tables.push((input.varint().filter(|&id| id < next_table)?, input.text()?, input.text()?));
        let _written_bytes: u64 = input.varint()?;
    }
    let manifest = Manifest {
        salt,
        first_segment,
        clock_lease,
        next_table,
        history,
        has_format1_files: true,
        catalog: None,
    };
    Some((manifest, tables))
}

/// Takes a row's key, timestamp and value.
type Visitor<'a> = &'a mut dyn FnMut(&[u8], Ts, &[u8]) -> Result<()>;

impl OldDatabase<'_> {
    fn trees(&self) -> impl Iterator<Item = &OldTree> {
        [&self.data].into_iter().chain(&self.history)
    }

    /// Those of a table, or else history's entries, which are the same in both formats.
    fn rows(&self, table: Option<TableId>, visit: Visitor) -> Result<()> {
        let Some(table) = table else {
            return self
                .history
                .iter()
                .try_for_each(|history| history.scan(&[], |key, value| visit(key, 0, value)));
        };
        self.data.scan(&table.to_be_bytes(), |key, stored| {
            let mut input = Decoder(stored);
            match (input.u8(), input.u64()) {
                (Some(1), Some(wts)) => visit(key, wts, input.0),
                (Some(0), Some(_)) => Ok(()),
                _ => Err(self.data.malformed()),
            }
        })
    }

    fn bytes_needed(&self) -> Result<u64> {
        let mut bytes = 0;
        for table in self.tables.iter().map(|table| Some(table.0)).chain([None]) {
            self.rows(table, &mut |key, _, value| {
                // A timestamp can take eight bytes.
                bytes += row_bytes(key, Some(value.len())) + 8;
                Ok(())
            })?;
        }
        Ok(bytes + bytes / 32 + SPARE_BYTES)
    }

    fn copy_into(&self, store: &Store, setup: &Setup) -> Result<()> {
        let (total, mut done) = (self.trees().map(OldTree::rows).sum::<u64>(), 0);
        let report = |done: u64| {
            if let Some(progress) = &setup.on_migration {
                progress.0(done.min(total), total);
            }
        };
        let mut copy = |table| {
            let mut tree = TreeBuilder::new(&store.output);
            self.rows(table, &mut |key, wts, value| {
                if done % ROWS_PER_REPORT == 0 {
                    report(done);
                }
                done += 1;
                tree.push(key, wts, value)
            })?;
            tree.finish()
        };
        let tables = self.tables.iter().map(|&(id, name, types)| Ok((id, name, types, copy(Some(id))?)));
        let (tables, history) = (tables.collect::<Result<_>>()?, copy(None)?);
        // The new file must be durable before a manifest names it, even if it is empty.
        store.output.file.sync()?;
        store.directory.sync()?;
        store.create_tables(tables, Some(history), |_| ())?;
        report(total);
        Ok(())
    }
}

/// Removes the old trees of a database that has been migrated, and nothing else.
pub fn remove_files(store: &Store) -> Result<()> {
    if !store.manifest().has_format1_files {
        return Ok(());
    }
    let is_number = |name: &str| !name.is_empty() && name.bytes().all(|byte| byte.is_ascii_digit());
    for name in TREES {
        let Some(tree) = store.directory.directory_if_present(name)? else { continue };
        if let Some(tables) = tree.directory_if_present("tables")? {
            remove_matching(&tables, is_number)?;
            tree.remove_directory_if_empty("tables")?;
        }
        // `lsm-tree` writes `current` through a temporary file.
        let is_draft = |name: &str| name.strip_prefix(".tmp").is_some_and(|random| random.len() == 6);
        remove_matching(&tree, |name| {
            name == "current" || name.strip_prefix('v').is_some_and(is_number) || is_draft(name)
        })?;
        store.directory.remove_directory_if_empty(name)?;
    }
    store.directory.sync()?;
    store.commit(Vec::new(), |manifest| manifest.has_format1_files = false)
}

fn remove_matching(directory: &Directory, is_ours: impl Fn(&str) -> bool) -> Result<()> {
    let names = directory.list()?;
    let mut ours = names.iter().filter_map(|name| name.to_str()).filter(|name| is_ours(name));
    ours.try_for_each(|name| directory.remove_file(name))?;
    directory.sync()
}
