//! Long transactions and snapshots overlap on one thread, on a table of many pages, among checkpoints and bulk
//! commits. Then all that they did is replayed in timestamp order.

use crate::support::*;
use clockstep::{Bytes, Database, Durability, Options, Result, Scan, Table, Timestamp};
use fastrand::Rng;
use std::collections::BTreeMap;
use std::ops::Range;

type Key = [u8; 4];

enum Step {
    Write(Key, Option<Bytes>),
    Get(Key, Option<Bytes>),
    Scan { range: Range<Key>, is_backward: bool, most: usize, found: Vec<(Bytes, Bytes)> },
    Len(usize),
}

fn read(
    first: u32,
    rng: &mut Rng,
    get: impl FnOnce(Key) -> Result<Option<Bytes>>,
    scan: impl FnOnce(Range<Key>) -> Scan,
) -> Result<Step> {
    let range = first.to_be_bytes()..(first + rng.choice([1, 5, 80]).unwrap()).to_be_bytes();
    if rng.u8(..4) == 0 {
        return Ok(Step::Get(range.start, get(range.start)?));
    }
    let (mut rows, is_backward, most) = (scan(range.clone()), rng.bool(), rng.usize(1..30));
    let found = std::iter::from_fn(|| if is_backward { rows.next_back() } else { rows.next() });
    Ok(Step::Scan { range, is_backward, most, found: found.take(most).collect::<Result<_>>()? })
}

/// Returns what committed and what snapshots read, each with its timestamp.
fn overlap(db: &Database, table: &Table, rng: &mut Rng) -> Result<Vec<(Timestamp, Vec<Step>)>> {
    let (mut open, mut snapshots, load) = (Vec::new(), Vec::new(), db.begin()?);
    let (keys, value) = ((0..1500).map(u32::to_be_bytes), Bytes::from(&[0; 100][..]));
    keys.clone().try_for_each(|key| load.insert(table, key, &value))?;
    let mut ended = vec![(load.commit()?, keys.map(|key| Step::Write(key, Some(value.clone()))).collect())];
    for step in 0..2500u32 {
        let first = rng.choice([0, 0, 700]).unwrap() + rng.u32(..20);
        match rng.u8(..100) {
            0..12 if open.len() < 4 => open.push((db.begin()?, Vec::new())),
            12..25 if !open.is_empty() => {
                let (tx, steps) = open.swap_remove(rng.usize(open.len() / 2..open.len()));
                match tx.commit() {
                    Ok(ts) => ended.push((ts, steps)),
                    Err(error) => assert!(error.conflict().is_some(), "{error}"),
                }
            }
            25..55 if !open.is_empty() => {
                let (tx, steps) = rng.choice(&mut open).unwrap();
                let count = [100, 12, 12].get(rng.usize(..40)).unwrap_or(&1);
                let value = rng.bool().then(|| Bytes::from(&step.to_be_bytes()[..]));
                for key in (first..first + count).map(u32::to_be_bytes) {
                    value
                        .as_ref()
                        .map_or_else(|| tx.remove(table, key), |value| tx.insert(table, key, value))?;
                    steps.push(Step::Write(key, value.clone()));
                }
            }
            55..70 if !open.is_empty() => {
                let (tx, steps) = rng.choice(&mut open).unwrap();
                steps.push(read(first, rng, |key| tx.get(table, key), |range| tx.range(table, range))?);
            }
            70..72 => {
                snapshots.push(db.snapshot()?);
                if snapshots.len() > 3 {
                    snapshots.swap_remove(rng.usize(..3));
                }
            }
            72..95 if !snapshots.is_empty() => {
                let view = rng.choice(&snapshots).unwrap();
                let mut steps =
                    vec![read(first, rng, |key| view.get(table, key), |range| view.range(table, range))?];
                if rng.u8(..8) == 0 {
                    steps.push(Step::Len(view.len(table)?));
                }
                ended.push((view.timestamp()?, steps));
            }
            95..98 => db.checkpoint()?,
            _ => {}
        }
    }
    Ok(ended)
}

fn replay(mut ended: Vec<(Timestamp, Vec<Step>)>) -> BTreeMap<Key, Bytes> {
    let mut rows = BTreeMap::new();
    ended.sort_by_key(|(ts, _)| *ts);
    for (ts, step) in ended.into_iter().flat_map(|(ts, steps)| steps.into_iter().map(move |step| (ts, step)))
    {
        match step {
            Step::Write(key, Some(value)) => _ = rows.insert(key, value),
            Step::Write(key, None) => _ = rows.remove(&key),
            Step::Get(key, found) => assert_eq!(found.as_ref(), rows.get(&key), "{key:?} at {ts}"),
            Step::Len(len) => assert_eq!(len, rows.len(), "at {ts}"),
            Step::Scan { range, is_backward, most, found } => {
                let mut expected = Vec::from_iter(
                    rows.range(range).map(|(key, value)| (Bytes::from(&key[..]), value.clone())),
                );
                if is_backward {
                    expected.reverse();
                }
                expected.truncate(most);
                assert_eq!(found, expected, "at {ts}");
            }
        }
    }
    rows
}

#[test]
fn overlapping_transactions_and_snapshots_replay_in_timestamp_order() -> Result<()> {
    // The protocols under which nothing waits.
    ["mvto-refresh", "occ"].into_iter().try_for_each(|protocol| {
        for_each_seed(3, |rng| {
            let options = Options::new().durability(Durability::Buffered).protocol(protocol.parse()?);
            let directory = tempfile::tempdir().unwrap();
            let db = options.memory_budget(256 << 10).open(&directory)?;
            let table = db.table("rows")?;
            let expected = replay(overlap(&db, &table, rng)?);
            assert!(db.snapshot()?.iter(&table).map(|row| row.unwrap().1).eq(expected.into_values()));
            Ok(())
        })
    })
}
