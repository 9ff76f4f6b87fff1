//! What is settled before the first step: the steps to run, the timestamps, and which items exist.

use super::{Options, Timestamps, Value};
use crate::{Name, Op, Schedule, Step, Txn};
use std::collections::{BTreeMap, BTreeSet, HashMap};

pub struct Plan<'a> {
    pub schedule: &'a Schedule,
    pub options: Options,
    /// Each transaction's steps, with the commits that were asked for.
    pub scripts: BTreeMap<Txn, Vec<Step>>,
    /// Whose next step is submitted, turn by turn.
    pub turns: Vec<Txn>,
    /// Empty if they are handed out on arrival.
    pub timestamps: BTreeMap<Txn, u64>,
    /// Every item that is named, with its initial value.
    pub items: BTreeMap<Name, Value>,
    pub has_scan: bool,
}

impl<'a> Plan<'a> {
    pub fn new(schedule: &'a Schedule, options: Options) -> Self {
        let last_steps: HashMap<Txn, usize> = schedule.steps.iter().map(|step| step.txn).zip(0..).collect();
        let (mut scripts, mut turns) = (BTreeMap::<Txn, Vec<Step>>::new(), Vec::new());
        for (index, step) in schedule.steps.iter().enumerate() {
            let lacks_end = last_steps[&step.txn] == index && !matches!(step.op, Op::Commit | Op::Abort);
            let commit = (options.commit && lacks_end).then_some(Step { op: Op::Commit, ..*step });
            for step in [step.clone()].into_iter().chain(commit) {
                turns.push(step.txn);
                scripts.entry(step.txn).or_default().push(step);
            }
        }
        let timestamps = match options.timestamps {
            Timestamps::Number if schedule.timestamps.is_empty() => {
                scripts.keys().map(|&txn| (txn, txn.into())).collect()
            }
            _ => schedule.timestamps.clone(),
        };
        let has_scan = schedule.steps.iter().any(|step| matches!(step.op, Op::Scan(..)));
        let mut items = named_items(schedule, has_scan);
        items.extend(schedule.initial.iter().map(|(name, &number)| (name.clone(), Value::Known(number))));
        Self { schedule, options, scripts, turns, timestamps, items, has_scan }
    }

    /// Says where the timestamps come from.
    pub fn timestamp_source(&self) -> &'static str {
        match self.options.timestamps {
            _ if !self.schedule.timestamps.is_empty() => "Timestamps are as given.",
            Timestamps::Arrival => "Timestamps are in order of first appearance.",
            Timestamps::Number => "Timestamps are the transactions' numbers.",
        }
    }
}

/// Items exist from the start. Only where a scan could tell is a write an insert: if nobody reads the
/// item by name, or deletes it first.
fn named_items(schedule: &Schedule, has_scan: bool) -> BTreeMap<Name, Value> {
    let (mut items, mut read) = (BTreeMap::new(), BTreeSet::new());
    for step in &schedule.steps {
        match &step.op {
            Op::Read(item) => _ = read.insert(item),
            Op::Write(item, _) if has_scan => _ = items.entry(item.clone()).or_insert(Value::Absent),
            Op::Write(item, _) | Op::Delete(item) => _ = items.entry(item.clone()).or_insert(Value::Unknown),
            _ => {}
        }
    }
    items.extend(read.into_iter().map(|item| (item.clone(), Value::Unknown)));
    items
}
