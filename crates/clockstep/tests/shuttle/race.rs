//! One execution.

use crate::judge::{Event, Observed, Rows, Survivors, is_explained};
use crate::sync::thread;
use crate::{
    Database, Durability, Feed, FeedStart, History, Options, Protocol, Result, Scan, Table, Transaction,
};
use fastrand::Rng;
use std::fs;
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::time::Duration;
use tempfile::TempDir;

const KEYS: u8 = 3;
/// Three such values overflow the smallest budget, and one starts a checkpoint.
const EVICTING_BYTES: usize = 17 << 10;

#[derive(Clone, Copy)]
enum Call {
    Get(u8),
    Scan(u8, u8),
    ScanBack(u8, u8),
    Insert(u8),
    Remove(u8),
}

#[derive(Clone)]
struct Handles {
    db: Database,
    rows: Table,
    /// Has the name of each transaction that wrote.
    names: Table,
    value_bytes: usize,
}

/// Not one of shuttle's atomics, so that reading it switches no threads.
fn tick() -> u64 {
    static TICKS: AtomicU64 = AtomicU64::new(0);
    TICKS.fetch_add(1, SeqCst)
}

fn collect(rows: impl Iterator<Item = <Scan as Iterator>::Item>) -> Result<Rows> {
    rows.map(|row| row.map(|(key, value)| (key[0], value[0]))).collect()
}

impl Handles {
    fn open(db: Database, value_bytes: usize) -> Self {
        Self { rows: db.table("rows").unwrap(), names: db.table("names").unwrap(), db, value_bytes }
    }

    fn call(&self, tx: &Transaction, name: u8, call: Call) -> Result<Event> {
        if let Call::Insert(_) | Call::Remove(_) = call {
            tx.insert(&self.names, [name], [0])?;
        }
        Ok(match call {
            Call::Get(key) => {
                Event::Saw(key, key, Rows::from_iter(tx.get(&self.rows, [key])?.map(|value| (key, value[0]))))
            }
            Call::Scan(low, high) => Event::Saw(low, high, collect(tx.range(&self.rows, [low]..=[high]))?),
            Call::ScanBack(low, high) => {
                Event::Saw(low, high, collect(tx.range(&self.rows, [low]..=[high]).rev())?)
            }
            Call::Insert(key) => tx
                .insert(&self.rows, [key], vec![name; self.value_bytes])
                .map(|()| Event::Wrote(key, Some(name)))?,
            Call::Remove(key) => tx.remove(&self.rows, [key]).map(|()| Event::Wrote(key, None))?,
        })
    }

    fn transact(&self, name: u8, calls: &[Call]) -> Observed {
        let began = tick();
        let events =
            self.db.transact(|tx| calls.iter().map(|&call| self.call(tx, name, call)).collect::<Result<_>>());
        Observed { name, began, ended: tick(), events: events.unwrap() }
    }

    /// It can leave a page behind, or read from one.
    fn scan(&self) -> Observed {
        let (began, rows) = (tick(), collect(self.db.snapshot().unwrap().iter(&self.rows)).unwrap());
        Observed { name: u8::MAX, began, ended: tick(), events: vec![Event::Saw(0, KEYS, rows)] }
    }

    /// Reads twice, so that it can lose its versions in between.
    fn snapshot(&self) -> Observed {
        let (began, snapshot) = (tick(), self.db.snapshot().unwrap());
        let mut events = vec![Event::Saw(0, KEYS, collect(snapshot.iter(&self.rows)).unwrap())];
        for key in 0..KEYS {
            thread::yield_now();
            let value = snapshot.get(&self.rows, [key]).unwrap();
            events.push(Event::Saw(key, key, Rows::from_iter(value.map(|value| (key, value[0])))));
        }
        Observed { name: u8::MAX, began, ended: tick(), events }
    }
}

/// The names of the next commits to `names`. It never waits, since no time passes here.
fn drain(feed: &mut Feed) -> Vec<u8> {
    let commits = std::iter::from_fn(|| feed.next_within(Duration::ZERO).unwrap());
    commits.map(|commit| commit.writes()[0].0[0]).collect()
}

fn draw_calls(rng: &mut Rng) -> Vec<Call> {
    let draw = |_| {
        let (key, high) = (rng.u8(..KEYS), rng.u8(..KEYS));
        match rng.u8(..10) {
            0..=2 => Call::Get(key),
            3 => Call::Scan(key.min(high), key.max(high)),
            4 => Call::ScanBack(key.min(high), key.max(high)),
            5..=8 => Call::Insert(key),
            _ => Call::Remove(key),
        }
    };
    let mut calls = Vec::from_iter((0..3).map(draw));
    calls.truncate(rng.usize(1..=3));
    calls
}

/// In memory if there is such a file system, since no sync matters here.
fn scratch() -> TempDir {
    tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap()
}

/// No thread runs meanwhile, so this is what a kill would leave.
fn copy(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        if entry.file_type().unwrap().is_dir() {
            copy(&entry.path(), &to.join(entry.file_name()));
        } else {
            fs::copy(entry.path(), to.join(entry.file_name())).unwrap();
        }
    }
}

fn reopen(path: &Path, at: u64) -> Survivors {
    let Handles { db, rows, names, .. } = Handles::open(Database::open(path).unwrap(), 0);
    let snapshot = db.snapshot().unwrap();
    let in_history = (db.history() != History::Off).then(|| {
        let past = db.as_of(snapshot.timestamp().unwrap()).unwrap();
        assert_eq!(collect(past.iter(&rows)).unwrap(), collect(snapshot.iter(&rows)).unwrap());
        drain(&mut db.follow(&names, FeedStart::After(0.into())).unwrap())
    });
    Survivors {
        at,
        fed: Vec::from_iter(in_history),
        names: collect(snapshot.iter(&names)).unwrap().into_keys().collect(),
        rows: collect(snapshot.iter(&rows)).unwrap(),
    }
}

pub fn run(protocol: Protocol, seed: u64) {
    let (mut rng, directory, killed) = (Rng::with_seed(seed), scratch(), scratch());
    let durability = if rng.bool() { Durability::Sync } else { Durability::Buffered };
    let history = if rng.u8(..4) == 0 { History::Forever } else { History::Off };
    let options = Options::new().protocol(protocol).durability(durability).history(history);
    let db = options.memory_budget(0).open(&directory).unwrap();
    let handles = Handles::open(db, if rng.bool() { EVICTING_BYTES } else { 1 });
    let initial = Rows::from_iter((0..KEYS).filter(|_| rng.bool()).map(|key| (key, 0)));
    handles.transact(0, &Vec::from_iter(initial.keys().map(|&key| Call::Insert(key))));

    // Not always, since it keeps the database open until all others have ended.
    let follower = rng.bool().then(|| {
        let mut feed = handles.db.follow(&handles.names, FeedStart::Now).unwrap();
        thread::spawn(move || (Vec::from_iter((0..3).flat_map(|_| drain(&mut feed))), feed))
    });

    // Each thread has its own handle, so whichever ends last closes the database.
    let mut threads = Vec::from_iter([1, 3, 5].map(|name| {
        let (handles, programs) =
            (handles.clone(), Vec::from_iter((0..rng.u8(1..=2)).map(|_| draw_calls(&mut rng))));
        thread::spawn(move || {
            let transactions = (name..).zip(&programs).map(|(name, calls)| handles.transact(name, calls));
            Vec::from_iter(transactions.chain((name == 5).then_some(&handles).into_iter().map(Handles::scan)))
        })
    }));
    let (db, checkpoints) = (handles.db.clone(), rng.u8(..3));
    threads.push(thread::spawn(move || {
        (0..checkpoints).flat_map(|_| db.checkpoint().map(|()| None).unwrap()).collect()
    }));
    threads.push(thread::spawn(move || vec![handles.snapshot(), handles.scan()]));

    let (first, mut observed) = (threads.remove(0), Vec::new());
    observed.extend(first.join().unwrap());
    let killed_at = tick();
    copy(directory.path(), killed.path());
    observed.extend(threads.into_iter().flat_map(|thread| thread.join().unwrap()));

    let fed = follower.map(|follower| {
        let (early, mut feed) = follower.join().unwrap();
        [early, drain(&mut feed)].concat()
    });

    let mut reopened = [reopen(killed.path(), killed_at), reopen(directory.path(), tick())];
    reopened[1].fed.extend(fed);
    assert!(is_explained(&initial, &observed, &reopened), "from {initial:?}\n{observed:#?}\n{reopened:#?}");
}
