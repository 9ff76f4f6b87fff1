//! What a scan returns: its bounds, its two ends, and writes made while it runs.

use crate::support::*;
use clockstep::{Result, Scan};
use std::ops::Bound::{Excluded, Included, Unbounded};
use std::ops::RangeBounds;

const HOMES: &[Home] = &[Home::Memory, Home::Disk];

/// In order. The prefixes that end in 0xFF have neighbours on both sides.
const KEYS: &[&[u8]] = &[
    b"",
    b"\0",
    b"\0\0",
    b"a",
    b"a\0",
    b"a\xfe",
    b"a\xfe\xff",
    b"a\xff",
    b"a\xff\0",
    b"a\xff\xff",
    b"b",
    b"b\0",
    b"\xfe\xff",
    b"\xff",
    b"\xff\0",
    b"\xff\xff",
    b"\xff\xff\xff",
];
const ABSENT_KEYS: &[&[u8]] = &[b"a\xff\xff\xff", b"c", b"\xfe", b"\xff\xff\xff\xff"];

/// Opens a scan of a transaction, and of a snapshot, both of which hold `KEYS`. On disk a third of
/// them is in the data files, a third in memory, and a third is the transaction's own writes.
macro_rules! assert_scans {
    ($db:ident, $cases:expr, |$reader:ident, $table:ident, $case:ident| $scan:expr, $selects:expr) => {{
        let third = |skip| KEYS.iter().skip(skip).step_by(3);
        let table = $db.table("rows")?;
        $db.transact(|tx| third(0).chain(ABSENT_KEYS).try_for_each(|key| tx.insert(&table, key, "")))?;
        let db = $db.reopen()?;
        let $table = db.table("rows")?;
        db.transact(|tx| third(1).try_for_each(|key| tx.insert(&$table, key, "")))?;
        let $reader = db.begin()?;
        third(2).try_for_each(|key| $reader.insert(&$table, key, ""))?;
        ABSENT_KEYS.iter().try_for_each(|key| $reader.remove(&$table, key))?;
        for $case in $cases {
            assert_from_either_end(|| $scan, $selects, &format!("{:?} in a transaction", $case))?;
        }
        $reader.commit()?;
        let $reader = db.snapshot()?;
        for $case in $cases {
            assert_from_either_end(|| $scan, $selects, &format!("{:?} in a snapshot", $case))?;
        }
        Ok(())
    }};
}

fn assert_from_either_end(
    open: impl Fn() -> Scan,
    selects: impl Fn(&[u8]) -> bool,
    case: &str,
) -> Result<()> {
    for from_back in [[false, false], [true, true], [false, true], [true, false]] {
        let (mut scan, mut expected) = (open(), KEYS.iter().copied().filter(|key| selects(key)));
        // Well past the end, where it must stay.
        for back in from_back.into_iter().cycle().take(KEYS.len() + 2) {
            let (row, key) =
                if back { (scan.next_back(), expected.next_back()) } else { (scan.next(), expected.next()) };
            assert_eq!(row.transpose()?.as_ref().map(|(key, _)| &**key), key, "{case}, {from_back:?}");
        }
    }
    Ok(())
}

#[test]
fn every_prefix_gives_its_keys_from_either_end() -> Result<()> {
    under_every_protocol(HOMES, |db| {
        assert_scans!(
            db,
            KEYS.iter().chain(ABSENT_KEYS),
            |reader, table, prefix| reader.prefix(&table, prefix),
            |key| key.starts_with(prefix)
        )
    })
}

#[test]
fn every_range_gives_its_keys_from_either_end_and_an_inverted_one_is_empty() -> Result<()> {
    let edges: [&[u8]; 5] = [b"", b"a", b"a\0", b"c", b"\xff\xff\xff"];
    let bounds: Vec<_> =
        edges.iter().flat_map(|&key| [Included(key), Excluded(key)]).chain([Unbounded]).collect();
    under_every_protocol(HOMES, |db| {
        assert_scans!(
            db,
            bounds.iter().flat_map(|&start| bounds.iter().map(move |&end| (start, end))),
            |reader, table, range| reader.range(&table, range),
            |key| RangeBounds::<[u8]>::contains(&range, key)
        )
    })
}

#[test]
fn a_scan_sees_writes_made_ahead_of_it_and_not_behind() -> Result<()> {
    under_every_protocol(HOMES, |db| {
        commit(&db, &db.table("rows")?, "b=0 d=0 f=0 h=0 j=0")?;
        let db = db.reopen()?;
        let (table, tx) = (db.table("rows")?, db.begin()?);
        let mut scan = tx.iter(&table);
        write(&tx, &table, "b=1")?;
        assert_eq!(listing([scan.next(), scan.next_back()].into_iter().flatten())?, "b=1 j=0");
        write(&tx, &table, "a=2 b=2 c=2 -d f=2 i=2 j=2 k=2")?;
        assert_eq!(listing(scan.next_back())?, "i=2");
        assert_eq!(listing(scan)?, "c=2 f=2 h=0");
        Ok(())
    })
}

#[test]
fn a_scan_can_rewrite_and_remove_the_rows_that_it_visits() -> Result<()> {
    under_every_protocol(&[Home::Memory, Home::CrampedDisk], |db| {
        let table = db.table("rows")?;
        db.transact(|tx| (0..600).try_for_each(|n| tx.insert(&table, format!("{n:03}"), "1")))?;
        db.checkpoint()?;
        db.transact(|tx| {
            tx.iter(&table).try_for_each(|row| match row?.0 {
                key if number(&key).is_multiple_of(3) => add(tx, &table, key, 4),
                key => tx.remove(&table, key),
            })
        })?;
        let snapshot = db.snapshot()?;
        assert_eq!((snapshot.len(&table)?, sum(snapshot.iter(&table).rev())?), (200, 1000));
        Ok(())
    })
}

#[test]
fn a_half_done_scan_is_unmoved_by_commits_checkpoints_and_eviction() -> Result<()> {
    let db = Store::new(Home::CrampedDisk)?;
    let table = db.table("rows")?;
    let rows = |step, value| (0..1000).step_by(step).map(|n| format!("{n:03}={value}")).collect::<Vec<_>>();
    let old = rows(2, "old");
    commit(&db, &table, &old.join(" "))?;
    let tx = db.begin()?;
    let mut scans = [tx.iter(&table), db.snapshot()?.iter(&table)];
    for (round, (front, back)) in old[..250].chunks(50).zip(old[250..].rchunks(50)).enumerate() {
        for scan in &mut scans {
            assert_eq!(listing(scan.take(50))?, front.join(" "));
            assert_eq!(listing(scan.rev().take(50).collect::<Vec<_>>().into_iter().rev())?, back.join(" "));
        }
        if round % 2 == 0 {
            commit(&db, &table, &rows(3, "new").join(" "))?;
        } else {
            db.transact(|tx| tx.iter(&table).try_for_each(|row| tx.remove(&table, row?.0)))?;
        }
        db.checkpoint()?;
    }
    assert_eq!(listing(scans.into_iter().flatten())?, "");
    Ok(())
}
