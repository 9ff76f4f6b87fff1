//! The protocol and the source of timestamps are chosen at each open, and the files depend on neither.

use crate::files::Image;
use crate::fixtures::{filled, open_copy, options};
use crate::support::{assert_fails, commit, listing, write};
use clockstep::TimestampSource::{self, Counter, Hybrid, SystemClock};
use clockstep::{Database, ErrorKind, Options, Protocol, Result};
use std::collections::BTreeSet;
use std::time::SystemTime;

#[test]
fn every_name_parses_back_to_its_protocol() -> Result<()> {
    assert_eq!(BTreeSet::from_iter(Protocol::all().map(|protocol| protocol.to_string())).len(), 23);
    for protocol in Protocol::all() {
        assert_eq!(protocol.to_string().parse::<Protocol>()?, protocol);
        assert_eq!(format!("{protocol:?}"), protocol.to_string());
        assert_eq!(protocol.to_string().to_uppercase().parse::<Protocol>()?, protocol);
    }
    assert_eq!("thomas".parse::<Protocol>()?.to_string(), "basic-to+thomas");
    assert_eq!(Protocol::default().to_string(), "mvto-refresh");
    Ok(())
}

#[test]
fn an_unknown_name_lists_the_valid_ones() {
    let valid = Vec::from_iter(Protocol::all().map(|protocol| protocol.to_string())).join(", ");
    for name in ["", "3pl", "2pl+", "occ+thomas", "basic-to+wait-die", "2pl+wait-die+timeout"] {
        assert_fails(name.parse::<Protocol>(), ErrorKind::InvalidInput, &[&format!("{name:?}"), &valid]);
    }
}

/// Gives the protocol a table of its own, with an overwrite, a delete and a write that was rolled back.
fn leave_rows(db: &Database, protocol: Protocol) -> Result<()> {
    let table = db.table(&protocol.to_string())?;
    commit(db, &table, "a=1 b=1")?;
    commit(db, &table, "a=2 -b c=2")?;
    write(&db.begin()?, &table, "a=3 d=3")
}

/// Reads and overwrites in one attempt, which a stored timestamp from the future would abort.
fn use_rows(db: &Database, writer: Protocol) -> Result<()> {
    let (table, tx) = (db.table(&writer.to_string())?, db.begin()?);
    assert_eq!(listing(tx.iter(&table))?, "a=2 c=2", "written under {writer}");
    write(&tx, &table, "a=2 -b")?;
    tx.commit().map(drop)
}

#[test]
fn data_files_written_under_one_protocol_open_under_every_other() -> Result<()> {
    let dir = tempfile::tempdir().unwrap();
    Protocol::all().try_for_each(|writer| leave_rows(&options(writer).open(&dir)?, writer))?;
    let closed = Image::of(dir.path());
    Protocol::all().try_for_each(|reader| {
        let (_dir, db) = open_copy(&closed, options(reader))?;
        Protocol::all().try_for_each(|writer| use_rows(&db, writer))
    })
}

/// Each protocol's log is recovered under the `readers` protocols that follow it.
fn recover_logs(readers: usize) -> Result<()> {
    Protocol::all().enumerate().try_for_each(|(position, writer)| {
        let dir = tempfile::tempdir().unwrap();
        let db = options(writer).open(&dir)?;
        leave_rows(&db, writer)?;
        let crashed = Image::of(dir.path());
        Protocol::all().cycle().skip(position + 1).take(readers).try_for_each(|reader| {
            let (_dir, db) = open_copy(&crashed, options(reader))?;
            use_rows(&db, writer)
        })
    })
}

#[test]
fn a_log_written_under_one_protocol_is_recovered_under_the_next() -> Result<()> {
    recover_logs(1)
}

#[test]
#[ignore = "529 recoveries, each of which waits for the disk"]
fn a_log_written_under_one_protocol_is_recovered_under_every_other() -> Result<()> {
    recover_logs(Protocol::all().count())
}

const SOURCES: [TimestampSource; 3] = [Counter, SystemClock, Hybrid];

fn timestamp(db: &Database) -> Result<u64> {
    Ok(db.begin()?.commit()?.into())
}

#[test]
fn timestamps_rise_across_a_restart_a_crash_and_a_change_of_source() -> Result<()> {
    for first in SOURCES {
        let dir = tempfile::tempdir().unwrap();
        let (db, _) = filled(Options::new().timestamp_source(first).open(&dir)?)?;
        // Readers leave nothing in the log that recovery could go by.
        let shown = (0..100).map(|_| timestamp(&db)).collect::<Result<Vec<_>>>()?;
        assert!(shown.is_sorted_by(|earlier, later| earlier < later), "{first:?}");
        let crashed = Image::of(dir.path());
        drop(db);
        for image in [crashed, Image::of(dir.path())] {
            for second in SOURCES {
                let (_dir, db) = open_copy(&image, Options::new().timestamp_source(second))?;
                assert!(timestamp(&db)? > shown[99], "{first:?}, then {second:?}");
            }
        }
    }
    Ok(())
}

#[test]
fn each_source_counts_in_its_own_unit() -> Result<()> {
    let first = |source| timestamp(&Options::new().timestamp_source(source).in_memory()?);
    let today = SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs() / 86_400;
    assert_eq!(first(Counter)?, 1);
    assert!((first(SystemClock)? / 86_400_000_000_000).abs_diff(today) <= 1);
    assert!(((first(Hybrid)? >> 20) / 86_400_000).abs_diff(today) <= 1);
    Ok(())
}
