//! A process that has the database open read-only. Its disk never fails, so its calls may fail only if
//! the writer has an older commit in doubt.

use super::journal::{Delivery, Following, Witness, last_recovery};
use super::rows::{self, Rows, TABLE};
use super::stage::{DATABASE, Stage};
use crate::scheduler::give_way;
use crate::sync::{thread, wall_clock};
use crate::{Database, Error, ErrorKind, Feed, FeedStart, History, Result, Snapshot, Table};
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

/// Enough for two readers to use up the pins.
const MOST_HELD: usize = 6;

pub fn run(stage: &Stage) {
    while !stage.is_over.load(SeqCst) {
        let open = || {
            let db = stage.settings.reader(&stage.disk).open(DATABASE)?;
            Ok((db.raw_table(TABLE)?.unwrap(), db))
        };
        let Some((table, db)) = unless_in_doubt(stage, open) else { continue };
        let mut reader = Reader { stage, db, table, held: Vec::new(), feed: None };
        for _ in (0..fastrand::usize(1..100)).take_while(|_| !stage.is_over.load(SeqCst)) {
            unless_in_doubt(stage, || reader.step());
            give_way(fastrand::usize(..300));
            thread::yield_now();
        }
        reader.held.iter().try_for_each(|held| reader.read_again(held)).unwrap();
        if stage.is_over.load(SeqCst) {
            let outcome = reader.follow(usize::MAX);
            reader.excuse_lag(outcome).unwrap();
        }
    }
}

/// `None` if the writer has a commit in doubt after a failure of its disk. Panics on any other error.
fn unless_in_doubt<T>(stage: &Stage, call: impl FnOnce() -> Result<T>) -> Option<T> {
    let began = stage.now();
    match call() {
        Err(error) if is_in_doubt(&error) => {
            let recovered = last_recovery(&stage.journal().sights, began);
            let has_cause = stage.disk.events_from(recovered).iter().any(|event| event.failed);
            assert!(has_cause, "on a healthy disk: {error:?}");
            None
        }
        outcome => Some(outcome.unwrap()),
    }
}

fn is_in_doubt(error: &Error) -> bool {
    error.kind() == ErrorKind::Timeout && error.to_string().contains("an older commit in doubt")
}

struct Reader<'a> {
    stage: &'a Stage,
    db: Database,
    table: Table,
    /// Kept open across checkpoints, and across the writer's lives.
    held: Vec<(Snapshot, Rows)>,
    /// With its place in the journal.
    feed: Option<(Feed, usize)>,
}

impl Reader<'_> {
    fn step(&mut self) -> Result<()> {
        let outcome = match fastrand::u8(..12) {
            0 => self.db.verify(),
            1 => fastrand::choice(&self.held).map_or(Ok(()), |held| self.read_again(held)),
            2 if self.stage.settings.history != History::Off => self.look_back(),
            2..6 => self.follow(fastrand::usize(1..20)),
            _ => {
                // The present is always kept, so lag is no excuse here.
                let seen = self.stage.look(Witness::Reader, &self.table, || self.db.snapshot())?;
                self.hold(seen)
            }
        };
        self.excuse_lag(outcome)
    }

    fn excuse_lag(&self, outcome: Result<()>) -> Result<()> {
        match outcome {
            Err(error)
                if error.kind() == ErrorKind::NotKept && self.stage.settings.history != History::Forever =>
            {
                Ok(())
            }
            outcome => outcome,
        }
    }

    fn hold(&mut self, seen: (Snapshot, Rows)) -> Result<()> {
        if fastrand::u8(..3) == 0 {
            self.held.push(seen);
        }
        if self.held.len() > MOST_HELD {
            let released = self.held.swap_remove(fastrand::usize(..MOST_HELD));
            self.read_again(&released)?;
        }
        Ok(())
    }

    fn read_again(&self, (snapshot, rows): &(Snapshot, Rows)) -> Result<()> {
        assert_eq!(Rows::of(snapshot, &self.table)?, *rows, "a snapshot has changed");
        Ok(())
    }

    fn look_back(&mut self) -> Result<()> {
        let (stage, db, table) = (self.stage, &self.db, &self.table);
        let present = db.snapshot()?.timestamp()?;
        let seen = match stage.some_timestamp().filter(|_| fastrand::bool()) {
            Some(past) => {
                stage.look(Witness::ReadersHistory, table, || db.as_of(present.min(past.into())))?
            }
            None => match stage.look(Witness::ReadersHistory, table, || db.as_of(wall_clock())) {
                // The clock has jumped back: meanwhile, or to before the start of history.
                Err(error) if matches!(error.kind(), ErrorKind::InvalidInput | ErrorKind::NotKept) => {
                    return Ok(());
                }
                outcome => outcome?,
            },
        };
        self.hold(seen)
    }

    /// Reads only so many commits, so that the feed sometimes falls behind.
    fn follow(&mut self, most: usize) -> Result<()> {
        let stage = self.stage;
        let (mut feed, place) = self.feed.take().map_or_else(|| self.start_feed(), Ok)?;
        for _ in 0..most {
            let is_over = stage.is_over.load(SeqCst);
            let commit = feed.next_within(Duration::ZERO)?;
            let (at, mut journal) = (stage.now(), stage.journal());
            let following = &mut journal.followings[place];
            // Once the last writer has gone, a feed that has caught up has passed every commit.
            following.through = if is_over && commit.is_none() { u64::MAX } else { feed.position().into() };
            let Some(commit) = commit else { break };
            let (id, writes) = rows::decode_commit(commit.writes());
            following.deliveries.push(Delivery { at, timestamp: commit.timestamp().into(), id, writes });
        }
        self.feed = Some((feed, place));
        Ok(())
    }

    fn start_feed(&self) -> Result<(Feed, usize)> {
        // Where history expires, the earliest commit moves on until it is read.
        let expires = matches!(self.stage.settings.history, History::For(_));
        let start = if expires || fastrand::bool() { FeedStart::Now } else { FeedStart::Earliest };
        let feed = self.db.follow(&self.table, start)?;
        let (after, mut journal) = (feed.position().into(), self.stage.journal());
        journal.followings.push(Following { after, through: after, deliveries: Vec::new() });
        Ok((feed, journal.followings.len() - 1))
    }
}
