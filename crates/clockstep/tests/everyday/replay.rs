//! What history and feeds must show: the commits, replayed in order of their timestamps.

use clockstep::{
    Bytes, Database, Durability, Feed, FeedStart, History, Options, Result, Snapshot, Table, Timestamp,
    TransactionOptions,
};
use fastrand::Rng;
use std::collections::BTreeMap;
use std::time::{Duration, Instant};
use tempfile::TempDir;

/// History escapes zero bytes, and follows a key with more of them.
pub const KEYS: [&[u8]; 10] =
    [b"", b"\0", b"\0\0", b"\0\xFF", b"a", b"a\0", b"a\0\0\xFF", b"a\x01", b"hot", b"\xFF"];

pub type Rows = BTreeMap<Vec<u8>, Vec<u8>>;
pub type Commits = BTreeMap<Timestamp, Edit>;

/// What one transaction writes.
#[derive(Clone, Debug, PartialEq)]
pub struct Edit {
    pub label: Option<String>,
    pub writes: BTreeMap<Vec<u8>, Option<Vec<u8>>>,
}

impl Edit {
    pub fn random(rng: &mut Rng) -> Self {
        let name = rng.u32(..).to_string();
        let keys = [KEYS[rng.usize(..KEYS.len())], KEYS[rng.usize(..KEYS.len())], b"hot"];
        let mut value = || (rng.u8(..4) > 0).then(|| name.repeat(rng.usize(..20)).into_bytes());
        Self { writes: keys.map(|key| (key.to_vec(), value())).into(), label: rng.bool().then_some(name) }
    }

    /// `meanwhile` runs between the transaction's beginning and its writes.
    pub fn commit(
        &self,
        db: &Database,
        table: &Table,
        meanwhile: impl FnOnce(&clockstep::Transaction) -> Result<()>,
    ) -> Result<Timestamp> {
        let tx =
            db.begin_with(&self.label.iter().fold(TransactionOptions::new(), TransactionOptions::label))?;
        meanwhile(&tx)?;
        for (key, value) in &self.writes {
            value.as_ref().map_or_else(|| tx.remove(table, key), |value| tx.insert(table, key, value))?;
        }
        tx.commit()
    }

    fn apply(&self, rows: &mut Rows) {
        for (key, value) in self.writes.clone() {
            rows.remove(&key);
            rows.extend(value.map(|value| (key, value)));
        }
    }
}

/// In memory if possible, since these tests take many checkpoints and need no real sync.
pub fn scratch() -> TempDir {
    tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap()
}

pub fn keeping(history: History) -> Options {
    Options::new().durability(Durability::Buffered).history(history)
}

/// Commits changes written as text, and returns the timestamp.
pub fn stamp(db: &Database, table: &Table, changes: &str) -> Result<Timestamp> {
    let tx = db.begin()?;
    crate::support::write(&tx, table, changes)?;
    tx.commit()
}

pub fn commit_randomly(db: &Database, table: &Table, rng: &mut Rng, count: usize) -> Result<Commits> {
    let edits = (0..count).map(|_| Edit::random(rng));
    edits.map(|edit| Ok((edit.commit(db, table, |_| Ok(()))?, edit))).collect()
}

/// Pushes all other commits out of the memory that feeds read, if the budget is at most 16 MiB.
pub fn flood(db: &Database) -> Result<()> {
    let ballast = db.table("ballast")?;
    let _feed = db.follow(&ballast, FeedStart::Now)?;
    (0..5).try_for_each(|_| db.transact(|tx| tx.insert(&ballast, "", vec![0; 256 << 10])))
}

pub fn collect(rows: impl Iterator<Item = Result<(Bytes, Bytes)>>) -> Result<Rows> {
    rows.map(|row| row.map(|(key, value)| (key.to_vec(), value.to_vec()))).collect()
}

pub fn state_at(commits: &Commits, timestamp: Timestamp) -> Rows {
    let mut rows = Rows::new();
    commits.range(..=timestamp).for_each(|(_, edit)| edit.apply(&mut rows));
    rows
}

/// By gets, and by scans of a random range from the front, from the back and from both.
pub fn assert_holds(snapshot: &Snapshot, table: &Table, rows: &Rows, rng: &mut Rng) -> Result<()> {
    let at = snapshot.timestamp()?;
    for key in KEYS {
        assert_eq!(snapshot.get(table, key)?.as_deref(), rows.get(key).map(|v| &v[..]), "{key:?} at {at}");
    }
    assert_eq!(&collect(snapshot.iter(table))?, rows, "at {at}");
    for chance_of_front in [0.0, 0.5, 1.0] {
        let (low, high) = (KEYS[rng.usize(..5)], KEYS[rng.usize(4..KEYS.len())]);
        let mut scan = snapshot.range(table, low..=high);
        let mut expected = rows.range(low.to_vec()..=high.to_vec());
        loop {
            let (found, wanted) = match rng.f64() < chance_of_front {
                true => (scan.next(), expected.next()),
                false => (scan.next_back(), expected.next_back()),
            };
            let found = found.transpose()?.map(|(key, value)| (key.to_vec(), value.to_vec()));
            assert_eq!(found.as_ref().map(|(key, value)| (key, value)), wanted, "at {at}");
            if wanted.is_none() {
                break;
            }
        }
    }
    Ok(())
}

/// The table's history is these commits, and nothing else.
pub fn assert_history(db: &Database, table: &Table, commits: &Commits, rng: &mut Rng) -> Result<()> {
    for key in KEYS {
        let found = db.versions(table, key)?.collect::<Result<Vec<_>>>()?;
        assert!(found.iter().all(|version| version.time().is_some()));
        let found = found.iter().map(|v| (v.timestamp(), v.label(), v.value().map(|value| &value[..])));
        let expected = commits.iter().rev().filter_map(|(&timestamp, edit)| {
            Some((timestamp, edit.label.as_deref(), edit.writes.get(key)?.as_deref()))
        });
        assert_eq!(Vec::from_iter(found), Vec::from_iter(expected), "{key:?}");
    }
    let mut rows = Rows::new();
    for (&timestamp, edit) in commits {
        edit.apply(&mut rows);
        assert_holds(&db.as_of(timestamp)?, table, &rows, rng)?;
    }
    assert_eq!(&read_through(&mut db.follow(table, FeedStart::After(0.into()))?, now(db)?)?, commits);
    Ok(())
}

pub fn now(db: &Database) -> Result<Timestamp> {
    db.snapshot()?.timestamp()
}

/// Adds the next commit, if there is one, and checks its order.
pub fn read_next(feed: &mut Feed, commits: &mut Commits) -> Result<()> {
    let before = feed.position();
    if let Some(commit) = feed.next_within(Duration::from_millis(5))? {
        assert!(before < commit.timestamp() && commit.timestamp() == feed.position());
        assert!(commit.writes().is_sorted_by(|a, b| a.0 < b.0));
        let writes =
            commit.writes().iter().map(|(key, value)| (key.to_vec(), value.as_deref().map(Vec::from)));
        commits.insert(
            commit.timestamp(),
            Edit { label: commit.label().map(String::from), writes: writes.collect() },
        );
    }
    assert!(before <= feed.position());
    Ok(())
}

pub fn read_through(feed: &mut Feed, end: Timestamp) -> Result<Commits> {
    // It only keeps a failure from hanging.
    let (deadline, mut commits) = (Instant::now() + Duration::from_secs(120), Commits::new());
    while feed.position() < end {
        assert!(Instant::now() < deadline, "{feed:?} does not reach {end}");
        read_next(feed, &mut commits)?;
    }
    Ok(commits)
}

pub fn with_prefix(commits: &Commits, prefix: &[u8]) -> Commits {
    let mut commits = commits.clone();
    commits.values_mut().for_each(|edit| edit.writes.retain(|key, _| key.starts_with(prefix)));
    commits.retain(|_, edit| !edit.writes.is_empty());
    commits
}
