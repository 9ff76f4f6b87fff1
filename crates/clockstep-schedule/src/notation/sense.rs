//! Whether the steps make sense together.

use super::Result;
use crate::{Expr, Name, Number, Op, Step, Txn};
use std::collections::{BTreeMap, HashMap, HashSet};

/// Refuses the first step that its transaction cannot take.
pub fn check_steps(steps: &[Step]) -> Result<()> {
    let mut histories = HashMap::<Txn, History>::new();
    for step in steps {
        let history = histories.entry(step.txn).or_default();
        if let Some(objection) = history.objection(step) {
            return Err(step.at.error(objection));
        }
        history.record(step);
    }
    Ok(())
}

/// What one transaction has done.
#[derive(Default)]
struct History<'a> {
    first: Option<&'a Step>,
    end: Option<&'a Step>,
    variables: HashSet<&'a str>,
    /// Disjoint ranges, from the first name to the last.
    scanned: BTreeMap<&'a str, &'a str>,
}

/// Sorts after every name.
const OPEN_END: &str = "\u{10FFFF}";

impl<'a> History<'a> {
    fn objection(&self, step: &Step) -> Option<String> {
        let txn = step.txn;
        let cite = |step: &Step| format!("{step} (line {}, column {})", step.at.line, step.at.column);
        if let Some(end) = self.end {
            let ended = if end.op == Op::Commit { "committed" } else { "aborted" };
            return Some(format!("{step} comes after T{txn} has {ended} at {}", cite(end)));
        }
        match (&step.op, self.first) {
            (Op::Begin | Op::BeginReadOnly, Some(first)) => {
                Some(format!("T{txn} has already begun with {}; a begin must come first", cite(first)))
            }
            (Op::Write(..) | Op::Delete(_), Some(first)) if first.op == Op::BeginReadOnly => {
                Some(format!("{step} writes, but T{txn} is read-only since {}", cite(first)))
            }
            (Op::Write(_, Some(value)) | Op::Assign(_, value) | Op::Display(value), _) => self
                .unknown_in(value)
                .map(|name| format!("T{txn} uses {name} before it has read or assigned it")),
            _ => None,
        }
    }

    fn unknown_in<'e>(&self, expr: &'e Expr) -> Option<&'e str> {
        match expr {
            Expr::Number(_) => None,
            Expr::Name(name) => Some(&**name).filter(|name| !self.knows(name)),
            Expr::Binary(left, _, right) => self.unknown_in(left).or_else(|| self.unknown_in(right)),
        }
    }

    fn knows(&self, name: &str) -> bool {
        let range = self.scanned.range(..=name).next_back();
        self.variables.contains(name) || range.is_some_and(|(_, &last)| name <= last)
    }

    fn record(&mut self, step: &'a Step) {
        self.first.get_or_insert(step);
        match &step.op {
            Op::Read(name) | Op::Assign(name, _) | Op::Write(name, Some(_)) => {
                _ = self.variables.insert(name)
            }
            Op::Scan(from, to) => {
                self.add_scan(from.as_deref().unwrap_or(""), to.as_deref().unwrap_or(OPEN_END))
            }
            Op::Commit | Op::Abort => self.end = Some(step),
            _ => {}
        }
    }

    fn add_scan(&mut self, mut first: &'a str, mut last: &'a str) {
        while let Some((&from, &to)) = self.scanned.range(..=last).next_back().filter(|(_, to)| **to >= first)
        {
            self.scanned.remove(from);
            (first, last) = (first.min(from), last.max(to));
        }
        self.scanned.insert(first, last);
    }
}

/// Names the first two items that differ only in case.
pub fn case_warning(steps: &[Step], initial: &BTreeMap<Name, Number>) -> Option<String> {
    let accessed = steps.iter().filter_map(|step| match &step.op {
        Op::Read(item) | Op::Write(item, _) | Op::Delete(item) => Some(item),
        _ => None,
    });
    let mut spellings = HashMap::new();
    initial.keys().chain(accessed).find_map(|item| {
        let first = *spellings.entry(item.to_lowercase()).or_insert(item);
        (first != item).then(|| format!("{first} and {item} differ only in case, and are different items"))
    })
}
