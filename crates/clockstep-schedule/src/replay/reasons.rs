//! Puts the engine's answers into words, with the numbers that decided them.

use super::player::{Effect, Player, item_name, range_name};
use super::{Family, Item, Lock, Mode, Sets, Version};
use crate::{Name, Op, Step, Txn};
use clockstep::stage::{Awaited, Run};
use clockstep::{Conflict, Rule};
use std::collections::BTreeSet;

/// A sentence lists this many members of a set or a cycle.
const LISTED: usize = 10;

impl Player<'_> {
    /// `TS(T1) = 8`
    fn ts(&self, run: Run) -> String {
        format!("TS(T{}) = {}", self.txn(run), self.attempt(run).timestamp)
    }

    /// `TS(T1) = 8 > TS(T2) = 3`
    fn ages(&self, run: Run, other: Run) -> String {
        let sign = if self.attempt(run).timestamp < self.attempt(other).timestamp { '<' } else { '>' };
        format!("{} {sign} {}", self.ts(run), self.ts(other))
    }

    /// The version that the run's timestamp selects.
    fn selected(&self, run: Run, item: &str) -> Option<&Version> {
        let at = (self.attempt(run).timestamp, Some(Txn::MAX));
        Some(self.state.items.get(item)?.versions.range(..=at).next_back()?.1)
    }

    /// `RTS(X)`, or with versions `RTS(X@2)`.
    fn rts_name(&self, run: Run, item: &str) -> String {
        self.selected(run, item)
            .map_or(format!("RTS({item})"), |version| format!("RTS({item}@{})", version.wts))
    }

    /// For a step that proceeded, if there is more to say than that.
    pub fn remark(&self, run: Run, op: &Op, effect: &Effect) -> Option<String> {
        let (attempt, family) = (self.attempt(run), self.properties.family);
        let me = attempt.txn;
        if let (Some(younger), Op::Write(item, _) | Op::Delete(item)) = (effect.skipped_under, op) {
            let (ts, wts, rts) = (self.ts(run), self.shown(younger), self.state.items[item].rts);
            return Some(format!(
                "{ts} < WTS({item}) = {wts}, and RTS({item}) = {rts} is no larger than TS(T{me}): the write is \
                 obsolete, so the Thomas write rule skips it."
            ));
        }
        if let Some((item, writer)) = &effect.dirty {
            let writer = self.txn(*writer);
            let bond = if family == Family::Locking { "" } else { ", so it can only commit after that one" };
            return Some(format!("T{me} reads {item} from the uncommitted T{writer}{bond}."));
        }
        let counts = self.properties.lock_free_readers;
        match op {
            Op::Validate if family == Family::Validation => Some(format!("T{me} passes validation.")),
            Op::Validate => Some("This protocol has no validation step, so nothing happens.".into()),
            Op::BeginReadOnly if counts => {
                Some(format!("T{me} takes no locks, and reads as of commit counter {}.", attempt.counter))
            }
            Op::Commit if counts && !attempt.written.is_empty() => {
                Some(format!("The commit counter rises to {}, and stamps T{me}'s versions.", attempt.counter))
            }
            Op::Commit if self.properties.orders_by_timestamp() => self.moved_commit(run),
            _ => None,
        }
    }

    fn moved_commit(&self, run: Run) -> Option<String> {
        let place = self.attempt(run).committed_at.filter(|&place| place != self.stepper.timestamp(run))?;
        let (me, place) = (self.txn(run), self.shown(place));
        Some(match self.late_write(run) {
            Some(late) => {
                format!("{late}, but nothing that T{me} read has changed: it commits at timestamp {place}.")
            }
            None => format!("T{me} commits at the fresh timestamp {place}."),
        })
    }

    /// Points out a write that came too late for the run's own timestamp.
    fn late_write(&self, run: Run) -> Option<String> {
        let attempt = self.attempt(run);
        attempt.written.iter().find_map(|item| {
            let rts = self.selected(run, item)?.rts.filter(|&rts| rts > attempt.timestamp)?;
            Some(format!("{} < {} = {rts}", self.ts(run), self.rts_name(run, item)))
        })
    }

    pub fn why_wait(&self, run: Run, op: &Op, on: Run, awaited: Awaited, item: Option<&str>) -> String {
        let (me, other, name) = (self.txn(run), self.txn(on), item.unwrap_or("an item"));
        match (awaited, op) {
            (Awaited::Lock, _) => self.why_locked_out(run, op, on, item),
            (Awaited::Commit, _) => format!(
                "T{other} has been validated and is still writing. Only one may do so at a time, so T{me} waits."
            ),
            (Awaited::Writer, Op::Commit) => {
                format!("T{me} read {name} from T{other}, so its commit waits until T{other} has committed.")
            }
            (Awaited::Writer, _) => {
                let (ts, wts) = (self.ts(run), self.attempt(on).timestamp);
                let sign = if self.attempt(run).timestamp < wts { '<' } else { '>' };
                let version = if self.properties.has_versions() { format!("@{wts}") } else { String::new() };
                format!(
                    "{ts} {sign} WTS({name}{version}) = {wts}, but T{other} has not committed that write, so T{me} \
                     waits for it."
                )
            }
        }
    }

    fn why_locked_out(&self, run: Run, op: &Op, on: Run, item: Option<&str>) -> String {
        let (me, other) = (self.txn(run), self.txn(on));
        let need = match op {
            Op::Scan(from, to) if item.is_none() => format!("a shared lock on {}", range_name(from, to)),
            Op::Read(_) | Op::Scan(..) => format!("a shared lock on {}", item.unwrap_or("the table")),
            _ => format!("an exclusive lock on {}", item.unwrap_or("the table")),
        };
        let obstacle = |name: &str| {
            let Item { held, wanted, .. } = self.state.items.get(name)?;
            let there = if item.is_some() { String::new() } else { format!(" on {name}") };
            let is_exclusive = |locks| Lock::mode_of(other, locks) == Some(Mode::Exclusive);
            let wants_exclusive = Lock::mode_of(me, wanted) == Some(Mode::Exclusive);
            match Lock::mode_of(other, held) {
                Some(Mode::Exclusive) => Some(format!("holds an exclusive lock{there}")),
                Some(Mode::Shared) if wants_exclusive => Some(format!("holds a shared lock{there}")),
                _ => {
                    (is_exclusive(wanted) || wants_exclusive).then(|| format!("is ahead in the queue{there}"))
                }
            }
        };
        let obstacle = match item {
            Some(item) => obstacle(item),
            None => self.items_of(op).iter().find_map(|item| obstacle(item)),
        };
        let by_age =
            self.properties.age_rule.map(|rule| format!(" {}, so {rule} lets it wait.", self.ages(run, on)));
        let obstacle = obstacle.as_deref().unwrap_or("has a lock in its way");
        format!("T{me} needs {need}, but T{other} {obstacle}.{}", by_age.unwrap_or_default())
    }

    /// `request` is the step that was being decided, and `cycle` the waits that hold each other up.
    pub fn why_abort(
        &self,
        run: Run,
        conflict: &Conflict,
        request: &Step,
        cycle: Option<Vec<Txn>>,
    ) -> String {
        let other_ts = u64::from(conflict.other());
        let Some(rival) = self.stepper.run_at(other_ts) else { return format!("{conflict}.") };
        let (me, other, ts, at) = (self.txn(run), self.txn(rival), self.ts(run), self.shown(other_ts));
        let item = conflict.key().map_or("a range".into(), item_name);
        let cycle = cycle.map(|cycle| listed(cycle.iter().map(|txn| format!("T{txn}")), " → "));
        match conflict.rule() {
            Rule::LateRead => {
                format!(
                    "{ts} < WTS({item}) = {at}: the read is too late, as the younger T{other} has written {item}."
                )
            }
            Rule::LateWrite => format!(
                "{ts} < {} = {at}: the write is too late, as the younger T{other} has read {item}.",
                self.rts_name(run, &item)
            ),
            Rule::ObsoleteWrite => {
                format!(
                    "{ts} < WTS({item}) = {at}: the write is too late, as the younger T{other} has written {item}."
                )
            }
            Rule::Cascade => {
                format!("T{me} read {item} from T{other}, which has aborted, so the abort cascades.")
            }
            Rule::ReadOverwritten => format!(
                "{}, so T{me} cannot commit at its start. Nor can it move to a fresh timestamp: it read {item}, \
                 which T{other} then wrote at {at}.",
                self.late_write(run)
                    .unwrap_or_else(|| "A younger transaction has read what it writes".into())
            ),
            Rule::FirstCommitterWins => {
                format!("{ts} < WTS({item}) = {at}: T{other} wrote {item} too, and the first committer wins.")
            }
            Rule::Validation => self.why_invalid(run, rival, &item, conflict.range().is_some()),
            Rule::Deadlock => {
                let cycle = cycle.unwrap_or_else(|| format!("T{me} → T{other} → … → T{me}"));
                format!("Deadlock: the request {request} closes the cycle {cycle}, whose youngest is T{me}.")
            }
            Rule::WaitDie => {
                format!(
                    "{}: T{me} would have to wait for the older T{other} at {item}, so it dies (wait-die).",
                    self.ages(run, rival)
                )
            }
            Rule::WoundWait => format!(
                "{}: the older T{other} wants a lock on {item}, so it wounds T{me} (wound-wait).",
                self.ages(rival, run)
            ),
            Rule::LockTimeout => {
                let lull = cycle
                    .map_or("Nothing else can run".into(), |cycle| format!("The waits {cycle} form a cycle"));
                format!(
                    "{lull}, so time passes. T{me} has waited longest, for T{other} at {item}, and times out."
                )
            }
            rule => format!("The engine aborts T{me} on meeting T{other} at {item} (rule: {rule})."),
        }
    }

    fn why_invalid(&self, run: Run, rival: Run, item: &Name, scanned: bool) -> String {
        let (me, other, none) = (self.txn(run), self.txn(rival), Sets::default());
        let [mine, theirs] = [me, other].map(|txn| self.state.sets.get(&txn).unwrap_or(&none));
        let braced = |set: &BTreeSet<Name>| format!("{{{}}}", listed(set.iter().map(Name::to_string), ", "));
        let own = if scanned || mine.read.contains(item) {
            format!("RS(T{me}) = {}", braced(&mine.read))
        } else {
            format!("WS(T{me}) = {}", braced(&self.attempt(run).written))
        };
        let overlap = if self.attempt(rival).ended {
            format!("finished after T{me} started")
        } else {
            "is validated and still writing".into()
        };
        format!(
            "Validation fails: T{other} {overlap}, and WS(T{other}) = {} shares {item} with {own}.",
            braced(&theirs.written)
        )
    }
}

fn listed(members: impl ExactSizeIterator<Item = String>, separator: &str) -> String {
    let more = (members.len() > LISTED).then(|| "…".to_string());
    Vec::from_iter(members.take(LISTED).chain(more)).join(separator)
}
