//! Under any protocol nobody starves, and those who do not meet do not conflict.

use crate::support::*;
use clockstep::{Result, Transaction};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::thread;

const HOMES: &[Home] = &[Home::Memory, Home::CrampedDisk];

/// Runs `work` while each of `rivals` threads repeats `rival`. It starts once they are under way.
fn amid_rivals(
    rivals: usize,
    rival: impl Fn(usize) -> Result<()> + Sync,
    work: impl FnOnce() -> Result<()>,
) -> Result<()> {
    /// Stops the rivals after a panic too.
    struct Stop<'a>(&'a AtomicBool);
    impl Drop for Stop<'_> {
        fn drop(&mut self) {
            self.0.store(true, SeqCst);
        }
    }
    let (stopped, rounds) = (AtomicBool::new(false), AtomicUsize::new(0));
    let repeat = |_| {
        while !stopped.load(SeqCst) {
            rival(rounds.fetch_add(1, SeqCst))?;
            thread::yield_now();
        }
        Ok(())
    };
    thread::scope(|scope| {
        let (stop, threads) = (Stop(&stopped), scope.spawn(|| on_threads(rivals, repeat)));
        while rounds.load(SeqCst) < rivals {
            thread::yield_now();
        }
        let outcome = work();
        drop(stop);
        threads.join().unwrap().and(outcome)
    })
}

#[test]
fn a_long_scan_commits_amid_short_updates() -> Result<()> {
    under_every_protocol(HOMES, |db| {
        let (accounts, totals) = (db.table("accounts")?, db.table("totals")?);
        let account = |n: usize| (n * 37 % 1000).to_be_bytes();
        db.transact(|tx| (0..1000).try_for_each(|n| tx.insert(&accounts, account(n), "1000")))?;
        let transfer = |tx: &Transaction, round| {
            // Reading the total keeps the scan from committing in the past.
            tx.get(&totals, "total")?;
            let balance = number(&tx.get(&accounts, account(round))?.unwrap());
            tx.insert(&accounts, account(round), (balance / 2).to_string())?;
            add(tx, &accounts, account(round + 1), balance - balance / 2)
        };
        let audit = |tx: &Transaction| {
            let total = sum(tx.iter(&accounts).inspect(yield_sometimes()))?;
            add(tx, &totals, "total", total)
        };
        amid_rivals(
            4,
            |round| transact_counted(&db, |tx| transfer(tx, round)).map(drop),
            || (0..3).try_for_each(|_| transact_counted(&db, audit).map(drop)),
        )?;
        assert_eq!(stored(&db, "totals")?, "total=3000000");
        Ok(())
    })
}

/// Lets the rivals run during a scan, however few cores there are.
fn yield_sometimes<T>() -> impl FnMut(&T) {
    let mut rows = 0;
    move |_| {
        rows += 1;
        if rows % 250 == 0 {
            thread::yield_now();
        }
    }
}

#[test]
fn threads_that_all_rewrite_the_same_keys_lose_no_update() -> Result<()> {
    under_every_protocol(HOMES, |db| {
        let table = db.table("rows")?;
        // Each starts at another key, which would deadlock naive locking.
        let rewrite = |tx: &Transaction, first: usize| {
            (first..first + 4).try_for_each(|key| add(tx, &table, (key % 4).to_string(), 1))?;
            thread::yield_now();
            Ok(())
        };
        on_threads(8, |thread| {
            (0..25).try_for_each(|_| transact_counted(&db, |tx| rewrite(tx, thread)).map(drop))
        })?;
        assert_eq!(stored(&db, "rows")?, "0=200 1=200 2=200 3=200");
        Ok(())
    })
}

#[test]
fn a_blind_writer_and_rewriters_all_get_through() -> Result<()> {
    under_every_protocol(HOMES, |db| {
        let table = db.table("rows")?;
        let keys = ["a", "b", "c", "d"];
        let rewrite = |tx: &Transaction| {
            keys.iter().rev().try_for_each(|key| add(tx, &table, key, 1))?;
            thread::yield_now();
            Ok(())
        };
        let overwrite = |round: usize| {
            let floor = round << 32;
            transact_counted(&db, |tx| {
                keys.iter().try_for_each(|key| tx.insert(&table, key, floor.to_string()))
            })?;
            let snapshot = db.snapshot()?;
            let first = number(&snapshot.get(&table, "a")?.unwrap());
            assert!(first >= floor, "a rewrite undid the blind write");
            assert_eq!(listing(snapshot.iter(&table))?, keys.map(|key| format!("{key}={first}")).join(" "));
            thread::yield_now();
            Ok(())
        };
        amid_rivals(4, |_| transact_counted(&db, rewrite).map(drop), || (1..=50).try_for_each(overwrite))
    })
}

#[test]
fn popping_a_queue_does_not_conflict_with_appending_to_it() -> Result<()> {
    const JOBS: usize = 300;
    under_every_protocol(HOMES, |db| {
        let (queue, appended) = (db.table("queue")?, AtomicUsize::new(0));
        db.transact(|tx| (0..JOBS).try_for_each(|job| tx.insert(&queue, job.to_be_bytes(), "")))?;
        // These commit by hand, so any conflict fails the test.
        let append = |round: usize| {
            let tx = db.begin()?;
            // Reading makes it possible to lose.
            add(&tx, &queue, (JOBS + round).to_be_bytes(), 1)?;
            appended.fetch_add(1, SeqCst);
            tx.commit().map(drop)
        };
        let pop = |job: usize| {
            let tx = db.begin()?;
            let (key, _) = tx.first(&queue)?.unwrap();
            assert_eq!(key, job.to_be_bytes());
            thread::yield_now();
            tx.remove(&queue, key)?;
            tx.commit().map(drop)
        };
        amid_rivals(2, append, || (0..JOBS).try_for_each(pop))?;
        assert_eq!(db.snapshot()?.len(&queue)?, appended.into_inner());
        Ok(())
    })
}
