//! Two-phase locking: `2pl`, `optimistic-2pl` and `mv2pl`, each with four answers to deadlock.
//!
//! # Rules
//!
//! A read takes a shared lock on its key, a scan on the range that it crosses, and a write an
//! exclusive lock. Locks are held to the end. Requests queue in order of arrival, except that a
//! holder's upgrade goes to the front. The timestamp is taken at commit.
//!
//! - `optimistic-2pl` takes its exclusive locks only at commit.
//! - `mv2pl` lets a transaction that is declared read-only read as of its start, without locks.
//!
//! A request that clashes with a holder, or with someone queued ahead:
//!
//! | Modifier      | What happens                                                 |
//! |---------------|--------------------------------------------------------------|
//! | none          | It waits. If that closes a cycle, the youngest in it aborts. |
//! | `+wait-die`   | It waits if it is older than all in its way, or else aborts. |
//! | `+wound-wait` | It aborts the younger in its way, and waits for the older.   |
//! | `+timeout`    | It waits for 100 ms, then aborts.                            |
//!
//! Age is the timestamp of the first attempt, so a restart keeps it.
//!
//! Under `2pl` the weaker levels take fewer shared locks. Repeatable read locks the rows of a scan
//! and not the gaps, read committed lets go at once, and read uncommitted takes none.
//!
//! # Example
//!
//! `r1(X) r2(Y) w1(X) w2(Y) r1(Y) r2(X)`: T1 waits for T2 and T2 for T1, so T2 aborts.
//!
//! # Why it is correct
//!
//! Of two conflicting requests, the second is granted only after the first one's transaction has taken
//! its timestamp. So commit order is a serial order, and a reader at one timestamp sees a prefix of it.
//!
//! # Departures from the textbook
//!
//! - Locks go once the commit is in the log's buffer. The next holder waits for the disk at its own commit.
//! - Those whom an upgrade overtakes now wait for it, so wait-die and wound-wait judge them again.

use super::deadlock::break_cycles;
use super::lock_table::{LockTable, Mode, Request, Target};
use super::{Access, Awaited, Decision, NewValue, Rules, Stop, Stride, Visible, Waiting, Work, Written};
use crate::memory::{Item, Memory, Need, Owner, Record, TableState, Wait};
use crate::model::{Conflict, Isolation, Result, Rule, Ts};
use crate::sync::Mutex;
use std::sync::Arc;
use std::time::Duration;

const LOCK_TIMEOUT: Duration = Duration::from_millis(100);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Variant {
    Plain,
    Optimistic,
    Multiversion,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum OnClash {
    Detect,
    WaitDie,
    WoundWait,
    Timeout,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Hold {
    ToTheEnd,
    /// For as long as the caller holds the item's latch.
    Briefly,
}

pub struct Locking {
    variant: Variant,
    on_clash: OnClash,
    locks: Mutex<LockTable>,
}

impl Locking {
    pub fn new(variant: Variant, on_clash: OnClash) -> Self {
        Self { variant, on_clash, locks: Mutex::default() }
    }

    fn level(&self, work: &Work) -> Isolation {
        if self.variant == Variant::Plain { work.isolation } else { Isolation::Serializable }
    }

    fn reads_old_versions(&self, work: &Work) -> bool {
        self.variant == Variant::Multiversion && work.read_only
    }

    fn lock(&self, work: &mut Work, table: &Arc<TableState>, target: Target, mode: Mode) -> Decision<()> {
        // `end` releases the locks in the tables that `work` knows.
        work.table(table);
        self.acquire(
            Request { owner: work.owner.clone(), table: table.clone(), target, mode },
            Hold::ToTheEnd,
        )
    }

    /// The requester itself may be aborted here. The engine looks for that before it heeds the answer.
    fn acquire(&self, mut request: Request, hold: Hold) -> Decision<()> {
        let mut locks = self.locks.lock();
        if locks.holds(&request) {
            return Ok(());
        }
        if hold == Hold::ToTheEnd {
            locks.escalate(&mut request);
        }
        let mut blockers = locks.blockers(&request);
        blockers.iter().for_each(|blocker| self.judge_by_age(&request, blocker));
        locks.overtaken_by(&request).for_each(|overtaken| self.judge_by_age(overtaken, &request.owner));
        if blockers.iter().any(|blocker| !blocker.is_aborted()) {
            locks.enqueue(&request);
            if self.on_clash == OnClash::Detect {
                break_cycles(
                    &request.owner,
                    |owner| locks.queued(owner).map_or(Vec::new(), |queued| locks.blockers(queued)),
                    |owner| locks.queued(owner).map(Request::place),
                );
            }
        }
        blockers.retain(|blocker| !blocker.is_aborted());
        if let Some(blocker) = blockers.first() {
            let patience = (self.on_clash == OnClash::Timeout).then_some(LOCK_TIMEOUT);
            let place = Some(request.place());
            return Err(Stop::Wait(Box::new(Waiting {
                wait: Wait::new(blocker),
                awaited: Awaited::Lock,
                place,
                patience,
            })));
        }
        locks.dequeue(&request.owner);
        if hold == Hold::ToTheEnd {
            locks.grant(request);
        }
        Ok(())
    }

    /// Aborts the younger of the two if the policy forbids the request to wait for `blocker`.
    fn judge_by_age(&self, request: &Request, blocker: &Owner) {
        let waiter = &*request.owner;
        let (rule, victim, winner) = match self.on_clash {
            // Waiting for one whose time is up aborts it at once.
            OnClash::WaitDie if waiter.age > blocker.age && !blocker.is_overdue() => {
                (Rule::WaitDie, waiter, blocker)
            }
            OnClash::WoundWait if waiter.age < blocker.age => (Rule::WoundWait, blocker, waiter),
            _ => return,
        };
        if !winner.is_aborted() {
            victim.abort(Conflict::new(rule, request.place(), victim.ts, winner.ts).into());
        }
    }
}

/// The exclusive locks that the transaction's writes need.
fn write_requests(work: &Work) -> impl Iterator<Item = Request> {
    work.tables.iter().flat_map(|used| {
        used.writes.keys().map(|key| Request {
            owner: work.owner.clone(),
            table: used.table.clone(),
            target: Target::Key(key.clone()),
            mode: Mode::Exclusive,
        })
    })
}

impl Rules for Locking {
    fn read(&self, work: &mut Work, item: &mut Item, access: Access) -> Decision<Visible> {
        if self.reads_old_versions(work) {
            return Ok(Visible::At(work.ts()));
        }
        let target = Target::Key(item.key.clone());
        match self.level(work) {
            Isolation::ReadUncommitted => {
                return Ok(item
                    .newest_write()
                    .draft
                    .map_or(Visible::NEWEST, |(writer, value)| Visible::Draft(writer.ts, value)));
            }
            Isolation::ReadCommitted => {
                let (owner, table) = (work.owner.clone(), item.table.clone());
                self.acquire(Request { owner, table, target, mode: Mode::Shared }, Hold::Briefly)?;
            }
            _ if access == Access::Get => self.lock(work, item.table, target, Mode::Shared)?,
            _ => {}
        }
        Ok(Visible::NEWEST)
    }

    fn scan(&self, _: &Memory, work: &mut Work, stride: &Stride) -> Decision<()> {
        let target = match self.level(work) {
            _ if self.reads_old_versions(work) => None,
            Isolation::ReadUncommitted | Isolation::ReadCommitted => None,
            Isolation::RepeatableRead => stride.key.cloned().map(Target::Key),
            _ => Some(Target::Range(stride.span.clone())),
        };
        target.map_or(Ok(()), |target| self.lock(work, stride.table, target, Mode::Shared))
    }

    fn write(&self, memory: &Memory, work: &mut Work, write: &NewValue) -> Decision<Written> {
        if self.variant != Variant::Optimistic {
            self.lock(work, write.table, Target::Key(write.key.clone()), Mode::Exclusive)?;
        }
        if self.variant == Variant::Plain {
            // In place, for read uncommitted to see. Until it is stamped, no timestamp selects it.
            memory.with_item(write.table, write.key, Need::Timestamps, |item| {
                work.put_draft(item, Ts::MAX, write.value)
            })?;
        }
        Ok(Written::Applied)
    }

    fn stop_waiting(&self, work: &Work) {
        self.locks.lock().dequeue(&work.owner);
    }

    fn prepare(&self, _: &Memory, work: &mut Work) -> Decision<()> {
        if self.variant == Variant::Optimistic {
            write_requests(work).try_for_each(|request| self.acquire(request, Hold::ToTheEnd))?;
        }
        Ok(())
    }

    fn certify(&self, memory: &Memory, work: &mut Work, _: &[Arc<Record>]) -> Decision<Ts> {
        Ok(if self.reads_old_versions(work) { work.ts() } else { memory.readers.clock.next()? })
    }

    /// A holder that it is too late to abort has its timestamp already.
    fn preempt(&self, memory: &Memory, work: &mut Work) -> Result<Ts> {
        for request in write_requests(work) {
            let (holders, _) = self.locks.lock().holders_against(&request);
            for holder in holders {
                holder.abort(Conflict::new(Rule::Priority, request.place(), holder.ts, work.ts()).into());
            }
        }
        memory.readers.clock.next()
    }

    fn end(&self, work: &Work) {
        self.locks.lock().release(&work.owner, work.tables.iter().map(|used| used.table.id));
    }

    #[cfg(feature = "stage")]
    fn locks(&self, table: &Arc<TableState>, key: &crate::model::Bytes) -> Vec<(Ts, Mode, bool)> {
        self.locks.lock().over(table.id, key)
    }
}
