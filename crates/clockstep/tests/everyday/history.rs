//! Reading the past, and turning history on and off.

use crate::replay::{keeping, now, scratch, stamp};
use crate::storage::files::{PAGES, offsets_of};
use crate::support::{assert_fails, listing, stored};
use clockstep::{Database, ErrorKind, History, Options, PointInTime, Result};
use std::time::{Duration, SystemTime};

const HOUR: Duration = Duration::from_secs(3600);

fn rows_as_of(db: &Database, point: impl PointInTime) -> Result<String> {
    listing(db.as_of(point)?.iter(&db.table("rows")?))
}

/// A time that no commit bears, however coarse the clock.
fn between_commits() -> SystemTime {
    let tick = || {
        let before = SystemTime::now();
        std::iter::repeat_with(SystemTime::now).find(|&time| time > before).unwrap()
    };
    [tick(), tick()][0]
}

#[test]
fn a_time_gives_the_commits_acknowledged_by_then() -> Result<()> {
    let directory = scratch();
    let db = keeping(History::Forever).open(&directory)?;
    let (table, mut times) = (db.table("rows")?, vec![between_commits()]);
    let states = ["", "a=1", "a=2 b=2", "b=2"];
    for (changes, state) in ["a=1", "a=2 b=2", "-a"].into_iter().zip(&states[1..]) {
        stamp(&db, &table, changes)?;
        times.push(between_commits());
        assert_eq!(rows_as_of(&db, SystemTime::now())?, *state);
    }
    drop(db);

    let db = Database::open(&directory)?;
    for (&time, state) in times.iter().zip(states) {
        assert_eq!(rows_as_of(&db, time)?, state);
    }
    let versions = db.versions(&db.table("rows")?, "a")?.collect::<Result<Vec<_>>>()?;
    assert_eq!(versions.len(), 3);
    for (version, around) in versions.iter().rev().zip(times.windows(2)) {
        let time = version.time().unwrap();
        assert!(around[0] < time && time < around[1]);
        assert_eq!(db.as_of(time)?.timestamp()?, version.timestamp());
    }
    Ok(())
}

#[test]
fn the_future_and_the_time_before_history_are_refused() -> Result<()> {
    let directory = scratch();
    let db = keeping(History::Forever).open(&directory)?;
    assert_fails(db.as_of(SystemTime::now() + HOUR), ErrorKind::InvalidInput, &["future"]);
    assert_fails(db.as_of(clockstep::Timestamp::from(u64::MAX)), ErrorKind::InvalidInput, &["future"]);
    for time in [SystemTime::now() - HOUR, SystemTime::UNIX_EPOCH - HOUR] {
        assert_fails(db.as_of(time), ErrorKind::NotKept, &["history goes back"]);
    }
    assert_fails(db.versions(&db.table("rows")?, vec![0; 1 << 20]), ErrorKind::TooLarge, &[]);
    assert_fails(keeping(History::Forever).in_memory(), ErrorKind::InvalidInput, &["in memory"]);
    Ok(())
}

#[test]
fn the_longest_key_of_zeros_has_a_history() -> Result<()> {
    let (directory, key) = (scratch(), vec![0; 16 << 10]);
    let db = keeping(History::Forever).open(&directory)?;
    let table = db.table("rows")?;
    db.transact(|tx| tx.insert(&table, &key, "1"))?;
    assert_eq!(db.as_of(now(&db)?)?.last(&table)?.unwrap().0, key[..]);
    assert_eq!(db.versions(&table, &key)?.count(), 1);
    Ok(())
}

#[test]
fn the_setting_holds_until_another_is_given() -> Result<()> {
    let directory = scratch();
    let open = |history: Option<History>| {
        history.into_iter().fold(Options::new(), Options::history).open(&directory)
    };
    let db = open(None)?;
    let table = db.table("rows")?;
    let [overwritten, inherited] = [stamp(&db, &table, "a=0 gone=0")?, stamp(&db, &table, "a=1 -gone")?];
    assert_eq!(db.history(), History::Off);
    assert_fails(db.as_of(inherited), ErrorKind::NotKept, &["keeps no history"]);
    assert_fails(db.versions(&table, "a"), ErrorKind::NotKept, &["keeps no history"]);
    drop(db);

    let db = open(Some(History::Forever))?;
    let (start, second) = (now(&db)?, stamp(&db, &db.table("rows")?, "a=2")?);
    drop(db);
    let hour = History::For(HOUR);
    for (given, holds) in [(None, History::Forever), (Some(hour), hour), (None, hour)] {
        let db = open(given)?;
        assert_eq!(db.history(), holds);
        assert_eq!([rows_as_of(&db, start)?, rows_as_of(&db, second)?], ["a=1", "a=2"]);
        assert_fails(db.as_of(overwritten), ErrorKind::NotKept, &["history goes back"]);
        let versions = db.versions(&db.table("rows")?, "a")?.map(Result::unwrap);
        let versions =
            Vec::from_iter(versions.map(|version| (version.timestamp(), version.time().is_some())));
        assert_eq!(versions, [(second, true), (inherited, false)]);
        assert_eq!(db.versions(&db.table("rows")?, "gone")?.count(), 0);
    }

    let db = open(Some(History::Off))?;
    assert_eq!(db.history(), History::Off);
    stamp(&db, &db.table("rows")?, "-a b=3")?;
    drop(db);
    let db = open(Some(History::For(Duration::MAX)))?;
    assert_eq!(db.history(), History::Forever);
    assert_fails(db.as_of(second), ErrorKind::NotKept, &["history goes back"]);
    assert_eq!(rows_as_of(&db, now(&db)?)?, "b=3");
    Ok(())
}

#[test]
fn a_damaged_history_is_reported_until_it_is_turned_off() -> Result<()> {
    let directory = scratch();
    let db = keeping(History::Forever).open(&directory)?;
    let early = stamp(&db, &db.table("rows")?, "a=only-in-history")?;
    stamp(&db, &db.table("rows")?, "a=1")?;
    drop(db);
    let path = directory.path().join(PAGES);
    let mut pages = std::fs::read(&path).unwrap();
    offsets_of(b"only-in-history", &pages).into_iter().for_each(|offset| pages[offset] ^= 1);
    std::fs::write(path, pages).unwrap();

    let past = Database::open(&directory).and_then(|db| rows_as_of(&db, early));
    assert_fails(past, ErrorKind::Damaged, &[PAGES, "offset"]);
    let db = keeping(History::Off).open(&directory)?;
    assert_eq!(stored(&db, "rows")?, "a=1");
    db.verify()
}

#[test]
fn a_dropped_table_has_no_past_and_leaves_none_to_its_namesake() -> Result<()> {
    let directory = scratch();
    let db = keeping(History::Forever).open(&directory)?;
    let table = db.table("rows")?;
    let past = db.as_of(stamp(&db, &table, "a=1")?)?;
    db.drop_table("rows")?;
    assert_fails(past.get(&table, "a"), ErrorKind::TableDropped, &["rows"]);
    assert_fails(past.first(&table), ErrorKind::TableDropped, &["rows"]);
    assert_fails(db.versions(&table, "a"), ErrorKind::TableDropped, &["rows"]);
    assert_eq!(past.len(&db.table("rows")?)?, 0);
    Ok(())
}

#[test]
fn the_past_can_be_read_inside_a_transaction_and_outlives_the_handle() -> Result<()> {
    let directory = scratch();
    let db = keeping(History::Forever).open(&directory)?;
    let table = db.table("rows")?;
    stamp(&db, &table, "a=1")?;
    let (past, versions) = db.transact(|tx| {
        tx.insert(&table, "a", "2")?;
        Ok::<_, clockstep::Error>((db.as_of(now(&db)?)?, db.versions(&table, "a")?))
    })?;
    drop(db);
    assert_eq!((listing(past.iter(&table))?, versions.count()), ("a=1".into(), 1));
    drop(past);
    assert_eq!(stored(&Database::open(&directory)?, "rows")?, "a=2");
    Ok(())
}
