//! Commits arrive out of order, under every protocol, while feeds and readers of the past look on.

use crate::replay::{self, Commits, Edit, KEYS, Rows, keeping, now, read_next, read_through, with_prefix};
use crate::storage::seeds::seeds;
use crate::support::{for_each_protocol, on_threads};
use clockstep::{Database, Feed, FeedStart, History, Options, Result, Table, Timestamp};
use fastrand::Rng;
use std::sync::Mutex;
use std::thread::{self, ScopedJoinHandle};

const WRITERS: usize = 4;
const COMMITS: usize = 240;

struct Run<'a> {
    db: &'a Database,
    table: Table,
    commits: Mutex<Commits>,
}

impl Run<'_> {
    /// Blind, after a read, or late: after a younger transaction has written the same key.
    fn try_commit(&self, rng: &mut Rng) -> Result<()> {
        let edit = Edit::random(rng);
        let outcome = edit.commit(self.db, &self.table, |tx| {
            thread::yield_now();
            match rng.u8(..8) {
                0 => tx.get(&self.table, KEYS[rng.usize(..KEYS.len())]).map(drop),
                1 | 2 => self.try_commit(rng),
                _ => Ok(()),
            }
        });
        match outcome {
            Ok(timestamp) => assert!(self.commits.lock().unwrap().insert(timestamp, edit).is_none()),
            Err(error) if error.conflict().is_some() => {}
            Err(error) => return Err(error),
        }
        Ok(())
    }

    fn write(&self, seed: u64, until: usize) -> Result<()> {
        let write = |writer| {
            let mut rng = Rng::with_seed(seed << 16 | (until * WRITERS + writer) as u64);
            while self.commits.lock().unwrap().len() < until {
                self.try_commit(&mut rng)?;
            }
            Ok(())
        };
        on_threads(WRITERS, write).map(drop)
    }

    /// Reads along, and now and then starts afresh from its position.
    fn follow(
        &self,
        mut feed: Feed,
        prefix: &[u8],
        writers: &ScopedJoinHandle<Result<()>>,
    ) -> Result<Commits> {
        let mut commits = Commits::new();
        while !writers.is_finished() {
            (0..7).try_for_each(|_| read_next(&mut feed, &mut commits))?;
            feed = self.db.follow_prefix(&self.table, prefix, FeedStart::After(feed.position()))?;
        }
        commits.extend(read_through(&mut feed, now(self.db)?)?);
        Ok(commits)
    }

    /// Older transactions may still be open.
    fn read_recent_states(&self, writers: &ScopedJoinHandle<Result<()>>) -> Result<Vec<(Timestamp, Rows)>> {
        let mut states = Vec::new();
        while self.db.history() != History::Off && !writers.is_finished() && states.len() < 10 {
            let timestamp = now(self.db)?;
            states.push((timestamp, replay::collect(self.db.as_of(timestamp)?.iter(&self.table))?));
        }
        Ok(states)
    }
}

fn run(db: &Database, seed: u64) -> Result<Commits> {
    let run = &Run { db, table: db.table("rows")?, commits: Mutex::default() };
    let (mut slow, whole) = (db.follow(&run.table, FeedStart::Now)?, db.follow(&run.table, FeedStart::Now)?);
    let some = db.follow_prefix(&run.table, b"a\0", FeedStart::Now)?;
    let (whole, some, states) = thread::scope(|scope| {
        let writers = scope.spawn(|| {
            run.write(seed, COMMITS / 2)?;
            if db.history() != History::Off {
                replay::flood(db)?;
            }
            run.write(seed, COMMITS)
        });
        let seen = thread::scope(|scope| {
            let whole = scope.spawn(|| run.follow(whole, b"", &writers));
            let some = scope.spawn(|| run.follow(some, b"a\0", &writers));
            let states = run.read_recent_states(&writers);
            Ok((whole.join().unwrap()?, some.join().unwrap()?, states?))
        });
        writers.join().unwrap().and(seen)
    })?;
    let commits = run.commits.lock().unwrap().clone();
    assert_eq!(whole, commits);
    assert_eq!(some, with_prefix(&commits, b"a\0"));
    assert_eq!(read_through(&mut slow, now(db)?)?, commits);
    states.iter().for_each(|(timestamp, rows)| assert_eq!(*rows, replay::state_at(&commits, *timestamp)));
    assert_eq!(replay::collect(db.snapshot()?.iter(&run.table))?, replay::state_at(&commits, now(db)?));
    Ok(commits)
}

#[test]
fn history_and_feeds_equal_a_replay_in_order_of_timestamps() -> Result<()> {
    seeds().try_for_each(|seed| {
        for_each_protocol(|protocol| {
            println!("{protocol}");
            let (directory, mut rng) = (replay::scratch(), Rng::with_seed(seed));
            let options = keeping(History::Forever).protocol(protocol).memory_budget(0);
            let mut db = options.clone().open(&directory)?;
            let commits = run(&db, seed)?;
            if (protocol.to_string().len() as u64 + seed).is_multiple_of(2) {
                drop(db);
                db = options.memory_budget(16 << 20).open(&directory)?;
            }
            replay::assert_history(&db, &db.table("rows")?, &commits, &mut rng)
        })
    })
}

#[test]
fn feeds_without_history_equal_it_too() -> Result<()> {
    seeds().try_for_each(|seed| {
        for_each_protocol(|protocol| run(&Options::new().protocol(protocol).in_memory()?, seed).map(drop))
    })
}
