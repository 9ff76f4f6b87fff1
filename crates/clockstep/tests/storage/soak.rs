//! Under a long mixed load, memory, disk and open files stay flat. `CLOCKSTEP_SECONDS` sets its length.

use crate::support::child::isolated;
use crate::support::files::disk_bytes;
use crate::support::rows::key;
use crate::support::{KIB, MIB, open_buffered, seeded_rng};
use clockstep::{Database, Error, Table, Transaction, TransactionOptions};
use fastrand::Rng;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;
use std::{env, fs, thread};

const BUDGET: usize = 16 * MIB;
/// Three times the budget.
const ACCOUNTS: usize = 100_000;
const ROW_BYTES: usize = 500;
const QUEUE_LENGTH: usize = 2_000;
const SAMPLES: usize = 400;

struct Load {
    db: Database,
    accounts: Table,
    queue: Table,
}

fn balance(value: &[u8]) -> i64 {
    i64::from_le_bytes(*value.first_chunk().unwrap())
}

impl Load {
    fn set(&self, tx: &Transaction, account: usize, balance: i64) -> Result<(), Error> {
        tx.insert(&self.accounts, key(account), [&balance.to_le_bytes()[..], &[7; ROW_BYTES]].concat())
    }

    /// Between a hot account and any other. One in ten also reads an absent key and rolls back.
    fn transfer(&self, rng: &mut Rng) -> Result<(), Error> {
        let accounts = [(rng.usize(..8), -1), (rng.usize(8..ACCOUNTS), 1)];
        let apply = |tx: &Transaction| {
            accounts.iter().try_for_each(|&(account, change)| {
                self.set(tx, account, balance(&tx.get(&self.accounts, key(account))?.unwrap()) + change)
            })
        };
        if rng.u8(..10) > 0 {
            return self.db.transact_with(&TransactionOptions::new().label("transfer"), apply);
        }
        let (tx, absent) = (self.db.begin()?, key(rng.usize(ACCOUNTS..)));
        assert_eq!(tx.get(&self.accounts, absent)?, None);
        tx.insert(&self.accounts, absent, "never committed").and_then(|()| apply(&tx))
    }

    /// Keys only ever rise, so whatever a deleted one leaves behind adds up.
    fn turn_queue(&self, _: &mut Rng) -> Result<(), Error> {
        self.db.transact(|tx| {
            let (first, value) = tx.first(&self.queue)?.unwrap();
            let number = u64::from_be_bytes(*first.first_chunk().unwrap()) as usize;
            tx.remove(&self.queue, first)?;
            tx.insert(&self.queue, key(number + QUEUE_LENGTH), value)
        })
    }

    /// Holds each snapshot across several checkpoints.
    fn audit(&self, rng: &mut Rng) -> Result<(), Error> {
        let snapshot = self.db.snapshot()?;
        thread::sleep(Duration::from_millis(rng.u64(..3_000)));
        let total: Result<i64, Error> = snapshot.iter(&self.accounts).map(|row| Ok(balance(&row?.1))).sum();
        assert_eq!((total?, snapshot.len(&self.queue)?), (0, QUEUE_LENGTH));
        Ok(())
    }

    fn use_a_table_briefly(&self, _: &mut Rng) -> Result<(), Error> {
        let table = self.db.table("scratch")?;
        self.db.transact(|tx| (0..200).try_for_each(|row| tx.insert(&table, key(row), [7; KIB])))?;
        thread::sleep(Duration::from_millis(500));
        self.db.drop_table("scratch").map(drop)
    }
}

/// Resident KiB, KiB on disk, open files.
fn sample(path: &Path) -> [usize; 3] {
    let status = fs::read_to_string("/proc/self/status").unwrap();
    let resident = status.lines().find_map(|line| line.strip_prefix("VmRSS:")).unwrap();
    let resident = resident.trim_end_matches("kB").trim().parse().unwrap();
    [resident, disk_bytes(path) / KIB, fs::read_dir("/proc/self/fd").unwrap().count()]
}

#[test]
#[ignore = "takes 20 minutes"]
fn memory_disk_and_open_files_stay_flat() {
    isolated(|path| {
        let seconds = env::var("CLOCKSTEP_SECONDS").map_or(1200, |seconds| seconds.parse().unwrap());
        let db = open_buffered(path, BUDGET);
        let load = Load { accounts: db.table("accounts").unwrap(), queue: db.table("queue").unwrap(), db };
        (0..ACCOUNTS).for_each(|account| load.db.transact(|tx| load.set(tx, account, 0)).unwrap());
        load.db
            .transact(|tx| (0..QUEUE_LENGTH).try_for_each(|job| tx.insert(&load.queue, key(job), [7; 100])))
            .unwrap();

        let (mut rng, done) = (seeded_rng(), AtomicBool::new(false));
        let samples = thread::scope(|scope| {
            for job in [
                Load::transfer,
                Load::transfer,
                Load::transfer,
                Load::turn_queue,
                Load::audit,
                Load::use_a_table_briefly,
            ] {
                let (load, done, mut rng) = (&load, &done, rng.fork());
                scope.spawn(move || {
                    while !done.load(Relaxed) {
                        job(load, &mut rng).unwrap();
                        // A steady pace, so that the quarters can be compared.
                        thread::sleep(Duration::from_micros(500));
                    }
                });
            }
            let samples = [(); SAMPLES].map(|()| {
                thread::sleep(Duration::from_secs(seconds) / SAMPLES as u32);
                sample(path)
            });
            done.store(true, Relaxed);
            samples
        });

        println!("{} commits", load.db.stats().commits());
        for (column, name) in ["resident KiB", "KiB on disk", "open files"].into_iter().enumerate() {
            let mean = |quarter: &[[usize; 3]]| {
                quarter.iter().map(|sample| sample[column]).sum::<usize>() / quarter.len()
            };
            let means = Vec::from_iter(samples.chunks(SAMPLES / 4).map(mean));
            println!("{name}, mean of each quarter: {means:?}");
            // The first quarter is the warm-up.
            assert!(means[3] <= means[1] + (means[1] / 10).max(3), "{name} grew");
        }
    });
}
