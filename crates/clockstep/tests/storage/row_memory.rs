//! What rows take in memory: in the cache, in a transaction, and at ten times the budget with keys and values of any size.

use crate::support::child::{Job, isolated};
use crate::support::files::page_bytes;
use crate::support::rows::{Values, key, scatter};
use crate::support::usage::{assert_peak_memory_below, code_bytes, resident_bytes};
use crate::support::{KIB, MIB, open_buffered};
use clockstep::{Durability, Options};

const BUDGET: usize = 16 * MIB;

/// Sixteen bytes that share no prefix with their neighbours'.
fn random_key(number: usize) -> [u8; 16] {
    xxhash_rust::xxh3::xxh3_128(&key(number)).to_be_bytes()
}

#[test]
fn a_cached_row_of_100_bytes_takes_at_most_130() {
    const ROWS: usize = 300_000;
    let values = Values::of_len(84);
    let read = Job::new(|path| {
        let base = resident_bytes();
        let db = open_buffered(path, 256 * MIB);
        let (table, snapshot) = (db.table("rows").unwrap(), db.snapshot().unwrap());
        for number in 0..ROWS {
            assert!(snapshot.get(&table, random_key(number)).unwrap().unwrap() == values.get(number));
        }
        let counted = db.stats().memory_bytes() as usize;
        assert!((ROWS * 95..ROWS * 130).contains(&counted), "{counted} bytes are cached");
        assert_peak_memory_below(base, ROWS * 130);
    });
    let directory = tempfile::tempdir().unwrap();
    let db = open_buffered(directory.path(), 256 * MIB);
    let table = db.table("rows").unwrap();
    db.transact(|tx| (0..ROWS).try_for_each(|row| tx.insert(&table, random_key(row), values.get(row))))
        .unwrap();
    drop(db);
    read.run(directory.path());
}

/// Each row may take three times its 48 bytes, and `more_bytes`.
#[track_caller]
fn write_one_transaction(options: Options, rows: usize, more_bytes: usize) {
    isolated(|path| {
        let (base, values) = (resident_bytes(), Values::of_len(32));
        let db = options.memory_budget(BUDGET).durability(Durability::Buffered).open(path).unwrap();
        let table = db.table("rows").unwrap();
        db.transact(|tx| (0..rows).try_for_each(|row| tx.insert(&table, random_key(row), values.get(row))))
            .unwrap();
        db.checkpoint().unwrap();
        assert_eq!(db.snapshot().unwrap().iter(&table).count(), rows);
        assert_peak_memory_below(base, rows * (3 * (16 + values.len) + more_bytes));
    });
}

#[test]
fn a_transaction_of_46_mib_takes_at_most_3_times_that_and_32_bytes_a_row() {
    write_one_transaction(Options::new(), 1_000_000, 32);
}

#[test]
fn a_locked_write_takes_at_most_900_bytes_more() {
    write_one_transaction(Options::new().protocol("2pl".parse().unwrap()), 200_000, 32 + 900);
}

#[test]
fn a_write_in_place_takes_at_most_900_bytes_more() {
    write_one_transaction(Options::new().protocol("basic-to".parse().unwrap()), 200_000, 32 + 900);
}

#[test]
fn a_row_without_files_takes_at_most_450_bytes_beyond_its_key_and_value() {
    const ROWS: usize = 200_000;
    isolated(|_| {
        let (base, values) = (resident_bytes(), Values::of_len(32));
        let db = Options::new().in_memory().unwrap();
        let table = db.table("rows").unwrap();
        (0..ROWS).for_each(|row| db.insert(&table, random_key(row), values.get(row)).unwrap());
        assert_eq!(db.snapshot().unwrap().iter(&table).count(), ROWS);
        assert_peak_memory_below(base, ROWS * (16 + values.len + 450));
    });
}

/// Loads ten times the budget, overwrites half and reads all, in transactions of one large row or 16 KiB of small ones.
#[track_caller]
fn load_rows(budget: usize, make_key: fn(usize) -> Vec<u8>, value_bytes: usize) {
    isolated(|path| {
        let (base, row_bytes) = (resident_bytes() - code_bytes(), make_key(0).len() + value_bytes);
        let (db, rows) = (open_buffered(path, budget), 10 * budget / row_bytes);
        let (table, old) = (db.table("rows").unwrap(), Values::of_len(value_bytes));
        let batch = (16 * KIB / row_bytes).max(1);
        for (values, step) in [(old, 1), (old.next(), 2)] {
            for start in (0..rows).step_by(batch) {
                let (tx, numbers) =
                    (db.begin().unwrap(), (start..rows).take(batch).map(|index| scatter(index, rows)));
                for number in numbers.filter(|number| number % step == 0) {
                    tx.insert(&table, make_key(number), values.get(number)).unwrap();
                }
                tx.commit().unwrap();
            }
        }
        let snapshot = db.snapshot().unwrap();
        for number in 0..rows {
            let values = if number % 2 == 0 { old.next() } else { old };
            assert!(snapshot.get(&table, make_key(number)).unwrap().unwrap() == values.get(number));
        }
        assert_eq!(snapshot.iter(&table).map(Result::unwrap).count(), rows);
        println!("{} KiB of pages hold {} of rows", page_bytes(path) / KIB, rows * row_bytes / KIB);
        // The open transaction may take three times its row, and the test has a copy of its own.
        assert_peak_memory_below(base + code_bytes(), budget / 2 * 3 + 4 * row_bytes);
    });
}

#[test]
#[ignore = "slow"]
fn values_of_8_bytes_stay_within_the_budget() {
    load_rows(BUDGET / 2, |number| random_key(number).into(), 8);
}

#[test]
fn values_of_120_bytes_stay_within_the_budget() {
    load_rows(BUDGET / 2, |number| random_key(number).into(), 120);
}

#[test]
fn values_of_1_mib_stay_within_the_budget() {
    load_rows(BUDGET, |number| key(number).into(), MIB);
}

#[test]
fn values_of_8_mib_stay_within_the_budget() {
    load_rows(BUDGET, |number| key(number).into(), 8 * MIB);
}

#[test]
#[ignore = "slow"]
fn values_of_8_mib_stay_within_a_larger_budget() {
    load_rows(64 * MIB, |number| key(number).into(), 8 * MIB);
}

#[test]
fn random_keys_of_16_kib_stay_within_the_budget() {
    load_rows(BUDGET, |number| Values::of_len(16 * KIB).get(number), 8);
}

/// Neighbours differ only in their last bytes, so an index cannot shorten them.
#[test]
fn similar_keys_of_16_kib_stay_within_the_budget() {
    load_rows(BUDGET, |number| [&[number as u8 % 16; 16 * KIB - 8][..], &key(number)].concat(), 8);
}

#[test]
fn a_small_value_that_is_kept_does_not_keep_its_page() {
    isolated(|path| {
        let (base, values) = (resident_bytes(), Values::of_len(200));
        let (db, rows) = (open_buffered(path, BUDGET), 4 * BUDGET / values.len);
        let table = db.table("rows").unwrap();
        values.write(&db, &table, 0..rows);
        db.checkpoint().unwrap();
        let snapshot = db.snapshot().unwrap();
        // One from each page. The third read finds the page in the cache.
        let keep =
            |number| [(); 3].map(|()| snapshot.get(&table, key(number)).unwrap().unwrap()).into_iter().last();
        let kept = Vec::from_iter((0..rows).step_by(20).flat_map(keep));
        assert!(kept.iter().zip((0..rows).step_by(20)).all(|(value, number)| *value == values.get(number)));
        assert_peak_memory_below(base, BUDGET / 2 * 3 + kept.len() * (values.len + 64));
    });
}
