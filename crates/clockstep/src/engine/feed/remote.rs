//! Follows the commits of another process: in its log while that has them, and otherwise in history.

use super::follower::not_kept;
use super::{FeedStart, Follower};
use crate::engine::waiting::deadline_after;
use crate::engine::{Engine, Past, ReadOnly};
use crate::model::{Bytes, Error, ErrorKind, Result, Timestamp, Ts};
use crate::storage::{Changes, NextChange, PastCommit};
use crate::sync::{Instant, thread};
use crate::versions::TableState;
use std::sync::Arc;
use std::time::Duration;

/// The writer cannot wake another process.
const POLL_INTERVAL: Duration = Duration::from_millis(2);

impl Follower {
    pub(super) fn start_remote(
        (engine, read_only): (&Engine, &ReadOnly),
        table: &Arc<TableState>,
        prefix: Bytes,
        start: FeedStart,
    ) -> Result<Self> {
        // Before the state is taken, so that the log has all that comes after that.
        let mut changes = Changes::new(table.id);
        let in_log_after = changes.start(&read_only.replica)?;
        let past = Past::reaching(engine, if let FeedStart::After(after) = start { after.0 } else { 0 })?;
        table.check_writable()?;
        let position = match start {
            FeedStart::Now => past.now(),
            FeedStart::Earliest => match past.history_if_kept()? {
                Some(history) => history.earliest()?.ts,
                None => in_log_after,
            },
            FeedStart::After(Timestamp(ts)) if ts >= in_log_after => ts,
            FeedStart::After(Timestamp(ts)) => {
                past.history_if_kept()?.ok_or_else(|| not_kept(table, ts, in_log_after))?.pin(ts)?.ts
            }
        };
        if position < in_log_after {
            changes.lose_place();
        }
        Ok(Self { changes: Some(changes), ..Self::new(table, prefix, position, start) })
    }

    pub(super) fn next_remote(
        &mut self,
        (engine, read_only): (&Engine, &ReadOnly),
        changes: &mut Changes,
        wait: Duration,
    ) -> Result<Option<PastCommit>> {
        let deadline = deadline_after(Instant::now(), wait);
        loop {
            let (is_dropped, table_changes) = (self.table.dropped_at().is_some(), changes.table_changes);
            let commit = match changes.next(&read_only.replica, self.position)? {
                NextChange::Commit(mut commit) => {
                    commit.writes.retain(|(key, _)| key.starts_with(&self.prefix));
                    commit
                }
                NextChange::Gap(in_log_after) => {
                    self.bridge_gap((engine, read_only), in_log_after, not_kept)?
                }
                NextChange::Unlisted(ts) => self.bridge_gap((engine, read_only), ts, not_listed)?,
                NextChange::NoneThrough(ts) => {
                    self.position = self.position.max(ts);
                    if is_dropped {
                        self.table.check_writable()?;
                    }
                    if changes.table_changes != table_changes {
                        read_only.freeze(engine, 0).inspect_err(|_| changes.table_changes = table_changes)?;
                        continue;
                    }
                    let left = deadline.saturating_duration_since(Instant::now());
                    if left.is_zero() {
                        return Ok(None);
                    }
                    thread::sleep(POLL_INTERVAL.min(left));
                    continue;
                }
            };
            (self.position, self.is_at_earliest) = (commit.ts, false);
            if !commit.writes.is_empty() {
                return Ok(Some(commit));
            }
        }
    }

    /// Takes the next commit from history, since the log can only tell of those after `in_log_after`.
    fn bridge_gap(
        &mut self,
        (engine, read_only): (&Engine, &ReadOnly),
        in_log_after: Ts,
        without_history: fn(&TableState, Ts, Ts) -> Error,
    ) -> Result<PastCommit> {
        let frozen = read_only.freeze(engine, 0)?;
        let history = frozen
            .state
            .history()?
            .ok_or_else(|| without_history(&self.table, self.position, in_log_after))?;
        let _pin = self.pin_position(history)?;
        self.next_in_history(history, in_log_after.min(frozen.state.ts).max(self.position))
    }
}

fn not_listed(table: &TableState, position: Ts, commit: Ts) -> Error {
    let message = format!(
        "the feed of table {:?} cannot go on from timestamp {position}: the commit at {commit} deleted a range of \
         rows and did not log their keys, so without history they are unknown",
        table.name()
    );
    Error::new(ErrorKind::NotKept, message)
}
