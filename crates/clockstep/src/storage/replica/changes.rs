//! Finds one table's commits in the log, in the order of their timestamps.

use super::{ATTEMPTS, Replica};
use crate::model::{Bytes, Result, TableId, Ts};
use crate::storage::PastCommit;
use crate::storage::catalog::Manifest;
use crate::storage::disk::File;
use crate::storage::log::{Commit, FramePosition, reader::Stretch};
use std::collections::BTreeMap;
use std::sync::Arc;

pub struct Changes {
    table: TableId,
    /// `None` until it has a place in the log.
    read_to: Option<FramePosition>,
    /// Where the commits before that place lie, unless they have been returned.
    found: BTreeMap<Ts, FramePosition>,
    resolved: Ts,
    /// The manifest's, when it last looked.
    pub table_changes: u64,
    /// While it is held, a writer without history also logs the keys of a range delete.
    feed_lock: Option<Arc<File>>,
}

pub enum NextChange {
    Commit(PastCommit),
    /// There is none up to this timestamp.
    NoneThrough(Ts),
    /// The log tells only of the commits after this timestamp.
    Gap(Ts),
    /// The commit at this timestamp deleted a range, and the log does not tell which rows that had.
    Unlisted(Ts),
}

impl Changes {
    pub fn new(table: TableId) -> Self {
        Self {
            table,
            read_to: None,
            found: BTreeMap::new(),
            resolved: 0,
            table_changes: u64::MAX,
            feed_lock: None,
        }
    }

    /// Takes a place in the log, which it keeps for as long as the writer keeps the segment. Returns the
    /// timestamp after which the log has every commit from there.
    pub fn start(&mut self, replica: &Replica) -> Result<Ts> {
        self.feed_lock = replica.announce_feed()?;
        let manifest = replica.fields()?;
        self.found.clear();
        (self.read_to, self.resolved) = (Some(manifest.log_start()), 0);
        Ok(manifest.saved_through)
    }

    /// The first commit after `after`, which never falls from call to call.
    pub fn next(&mut self, replica: &Replica, after: Ts) -> Result<NextChange> {
        for attempts_left in (0..ATTEMPTS).rev() {
            if self.read_to.is_none()
                && let whole_after = self.start(replica)?
                && after < whole_after
            {
                self.lose_place();
                return Ok(NextChange::Gap(whole_after));
            }
            match self.try_next(replica, after) {
                Err(_) if attempts_left > 0 && self.is_behind(&replica.fields()?) => self.lose_place(),
                outcome => return outcome,
            }
        }
        unreachable!("the last attempt returns")
    }

    pub fn lose_place(&mut self) {
        self.read_to = None;
    }

    /// Whether the writer may have deleted a segment that it needs.
    fn is_behind(&self, manifest: &Manifest) -> bool {
        let mut needed = self.found.values().chain(&self.read_to);
        needed.any(|place| place.salt != manifest.salt || place.segment < manifest.first_segment)
    }

    fn try_next(&mut self, replica: &Replica, after: Ts) -> Result<NextChange> {
        // History has served those.
        while self.found.first_key_value().is_some_and(|(&ts, _)| ts <= after) {
            self.found.pop_first();
        }
        let is_due =
            |changes: &Self| changes.found.first_key_value().is_some_and(|(&ts, _)| ts <= changes.resolved);
        if !is_due(self) {
            self.read_on(replica, after)?;
        }
        let Some((_, &place)) = self.found.first_key_value().filter(|_| is_due(self)) else {
            return Ok(NextChange::NoneThrough(self.resolved));
        };
        let (mut found, mut has_unlisted_rows) = (PastCommit::default(), false);
        let frame = place..FramePosition { offset: place.offset + 1, ..place };
        Stretch::open(&replica.log, frame)?.replay(|commit: &Commit, _| {
            has_unlisted_rows =
                commit.ranges.clone().any(|range| range.table == self.table && !range.is_listed);
            let own = commit.all_writes().filter(|write| write.table == self.table);
            let mut writes =
                Vec::from_iter(own.map(|write| (Bytes::from(write.key), write.value.map(Bytes::from))));
            writes.sort_by(|a, b| a.0.cmp(&b.0));
            found = PastCommit { ts: commit.ts, label: commit.label.into(), writes };
            Ok(())
        })?;
        if has_unlisted_rows {
            return Ok(NextChange::Unlisted(found.ts));
        }
        self.found.pop_first();
        Ok(NextChange::Commit(found))
    }

    fn read_on(&mut self, replica: &Replica, after: Ts) -> Result<()> {
        let Some(mut place) = self.read_to else { return Ok(()) };
        replica.attach()?;
        self.feed_lock = replica.announce_feed()?;
        self.table_changes = replica.fields()?.table_changes;
        let mark = replica.await_mark(place)?;
        while place < mark.end {
            let end = mark.end.min(FramePosition::start_of(place.salt, place.segment + 1));
            Stretch::open(&replica.log, place..end)?.replay(|commit: &Commit, place| {
                if commit.ts > after && commit.tables().any(|table| table == self.table) {
                    self.found.insert(commit.ts, place);
                }
                Ok(())
            })?;
            (place, self.read_to) = (end, Some(end));
        }
        self.resolved = mark.resolved;
        Ok(())
    }
}
