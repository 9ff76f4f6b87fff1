//! Opens and uses databases whose manifest or catalog no commit wrote.

use super::*;
use crate::model::ErrorKind;
use crate::storage::disk::OsDisk;
use crate::storage::pages::fuzz::harness::{fuzz, mutate, scratch};
use crate::storage::pages::fuzz::open_file;
use crate::{History, Options};
use fastrand::Rng;
use std::fs;
use std::path::{Path, PathBuf};
use xxhash_rust::xxh3::xxh3_64;

/// So that a partition has 16 KiB.
fn options() -> Options {
    Options::new().memory_budget(64 << 10)
}

/// The files of a closed database with history, a dropped table, and several partitions and runs.
fn sample() -> Result<Vec<(PathBuf, Vec<u8>)>> {
    let directory = scratch();
    let db = options().history(History::Forever).open(&directory)?;
    let (rows, few, _) = (db.table("rows")?, db.table("few")?, db.table("dropped")?);
    db.transact(|tx| (0..=255).try_for_each(|key| tx.insert(&rows, [key], [key; 200])))?;
    db.drop_table("dropped")?;
    for key in [7, 100, 200] {
        db.checkpoint()?;
        db.transact(|tx| tx.remove(&rows, [key]).and(tx.insert(&few, [key], "")))?;
    }
    drop(db);
    let entries = |path: &Path| fs::read_dir(path).unwrap().map(|entry| entry.unwrap().path());
    let files = entries(directory.path()).chain(entries(&directory.path().join("log")));
    let load = |path: PathBuf| (path.strip_prefix(&directory).unwrap().into(), fs::read(&path).unwrap());
    Ok(files.filter(|path| path.is_file()).map(load).collect())
}

fn use_database(path: &Path) -> Result<()> {
    let db = options().open(path)?;
    for name in db.tables()? {
        let (Some(table), snapshot) = (db.raw_table(&name)?, db.snapshot()?) else { continue };
        snapshot.len(&table)?;
        snapshot.get(&table, [100])?;
        snapshot.iter(&table).chain(snapshot.iter(&table).rev()).try_for_each(|row| row.map(drop))?;
        db.transact(|tx| tx.first(&table).and(tx.remove(&table, [9])).and(tx.insert(&table, [150], "new")))?;
        if db.history() != History::Off {
            db.versions(&table, [100])?.try_for_each(|version| version.map(drop))?;
        }
    }
    db.table("new")?;
    db.checkpoint()?;
    db.verify()
}

/// Forged bytes may give any rows and any error, but no panic.
fn fuzz_database(forge: impl Fn(&Path, &mut Rng)) {
    let files = std::cell::LazyCell::new(|| sample().unwrap());
    fuzz(400, |rng| {
        let directory = scratch();
        fs::create_dir(directory.path().join("log")).unwrap();
        files.iter().for_each(|(name, contents)| fs::write(directory.path().join(name), contents).unwrap());
        forge(directory.path(), rng);
        // That is how a panic of the background thread shows.
        let check = |error: &crate::Error| assert!(!error.to_string().contains("panicked"), "{error}");
        use_database(directory.path()).inspect_err(check).is_ok()
    });
}

#[test]
fn a_forged_manifest_is_an_error_or_harmless() {
    fuzz_database(|directory, rng| {
        const MAGIC_AND_VERSION: usize = 16;
        let path = directory.join(manifest::FILE_NAME);
        let mut bytes = fs::read(&path).unwrap();
        bytes.truncate(bytes.len() - 8);
        let mut fields = bytes.split_off(MAGIC_AND_VERSION);
        mutate(&mut fields, rng);
        bytes.extend(fields);
        bytes.extend(xxh3_64(&bytes).to_le_bytes());
        fs::write(path, bytes).unwrap();
    });
}

/// Gives the catalog a new newest block, which `forge` makes from a true one.
fn forge_block(path: &Path, forge: impl FnOnce(&Catalog) -> Vec<u8>) {
    let (directory, file) = (Directory::open(&OsDisk, path).unwrap(), open_file(path, 0, false));
    let Ok(Some(StoredManifest::Current(manifest))) = Manifest::load(&directory) else {
        panic!("no manifest")
    };
    let catalog = Catalog::open(&file, manifest.clone(), true).unwrap();
    let block = write_whole(&file, &forge(&catalog)).unwrap();
    Manifest { catalog: Some(block.location().clone()), ..manifest }.store(&directory).unwrap();
}

#[test]
fn a_forged_catalog_is_an_error_or_harmless() {
    fuzz_database(|path, rng| {
        forge_block(path, |catalog| {
            let mut block = catalog.encode_whole();
            mutate(&mut block, rng);
            block
        })
    });
}

#[test]
fn forged_edits_are_an_error_or_harmless() {
    fuzz_database(|path, rng| {
        forge_block(path, |catalog| {
            let (mut block, tree) = (Vec::new(), &catalog.tables[&0].tree);
            encode_link(catalog.manifest.catalog.as_ref(), &mut block);
            // Runs that are sound, but not where their keys belong.
            let mut partitions = tree.partitions().to_vec();
            let moved = partitions.remove(rng.usize(..partitions.len()));
            let start = [rng.u8(..)][..].into();
            partitions.push(Partition::new(start, moved.runs.clone(), moved.rows, moved.live_bytes));
            partitions.sort_by_key(|partition| partition.start.clone());
            edit::difference(TreeId::Table(0), tree, &Tree::new(partitions), &mut block);
            edit::drop(1, &mut block);
            edit::create(rng.u32(..5), ["rows", "other"][rng.usize(..2)], "", &mut block);
            if rng.bool() {
                mutate(&mut block, rng);
            }
            block
        })
    });
}

#[test]
fn arbitrary_bytes_give_the_same_manifest_or_an_error() {
    fuzz(10_000, |rng| {
        let history = rng.bool().then(|| HistoryEntry::new(rng.u64(..), rng.u64(..)));
        let manifest =
            Manifest { salt: rng.u64(..), next_table: rng.u32(..), history, ..Manifest::default() };
        let mut bytes = manifest.encode(2);
        mutate(&mut bytes, rng);
        let outcome = Manifest::decode(Path::new("manifest"), &bytes);
        match &outcome {
            Ok(found) => assert_eq!(*found, StoredManifest::Current(manifest)),
            Err(error) => {
                assert!(matches!(error.kind(), ErrorKind::Damaged | ErrorKind::NewerFormat), "{error}")
            }
        }
        outcome.is_ok()
    });
}
