//! Timestamps, given as numbers or as an order.

use super::cursor::{Cursor, Digits};
use super::{Result, check_count, limits};
use crate::{Position, Step, Txn};
use std::collections::{BTreeMap, BTreeSet, HashMap};

/// What the input says about timestamps.
#[derive(Default)]
pub struct Timestamps {
    numbers: BTreeMap<Txn, Digits>,
    holders: HashMap<u64, Txn>,
    comparisons: Vec<Comparison>,
}

struct Comparison {
    older: Txn,
    younger: Txn,
    at: Position,
}

/// A timestamp's number.
pub fn value(cursor: &mut Cursor) -> Result<Digits> {
    let digits = cursor.digits().ok_or_else(|| cursor.expected("a timestamp, which is a whole number"))?;
    let mut next = cursor.chars();
    if matches!(next.next(), Some('.' | ':')) && next.next().is_some_and(|digit| digit.is_ascii_digit()) {
        return Err(digits.at.error("a timestamp is a whole number"));
    }

    Ok(digits)
}

/// `TS(T1)`, `TS(1)` or `TS1`.
pub fn timestamp_of(cursor: &mut Cursor) -> Option<Digits> {
    cursor.attempt(|ahead| {
        ahead.eat("ts").then_some(())?;
        let close = ahead.open_bracket();
        let txn = ahead.transaction().or_else(|| ahead.digits())?;
        close.is_none_or(|close| ahead.eat(close)).then_some(txn)
    })
}

fn subject(cursor: &mut Cursor) -> Option<Digits> {
    timestamp_of(cursor).or_else(|| cursor.transaction())
}

impl Timestamps {
    /// Consumes `TS(T1) = 8`, `T1 = 8` or `TS(T2) < TS(T1) < TS(T3)`, if that comes next.
    pub fn read(&mut self, cursor: &mut Cursor) -> Result<bool> {
        let mut ahead = *cursor;
        let Some(mut left) = subject(&mut ahead) else { return Ok(false) };
        let is_explicit = timestamp_of(&mut cursor.clone()).is_some();
        if matches!(ahead.peek(), Some('<' | '>')) {
            while let Some(sign) = ["<", ">"].into_iter().find(|sign| ahead.eat(sign)) {
                let right =
                    subject(&mut ahead).ok_or_else(|| ahead.expected("a timestamp such as TS(T2)"))?;
                let (older, younger) = if sign == "<" { (left, right) } else { (right, left) };
                check_count(self.comparisons.len(), "comparisons of timestamps", left.at)?;
                self.comparisons.push(Comparison {
                    older: older.txn()?,
                    younger: younger.txn()?,
                    at: left.at,
                });
                left = right;
            }
        } else if ahead.eat("=") && (is_explicit || super::expression::starts_number(ahead)) {
            self.set(left.txn()?, value(&mut ahead)?)?;
        } else if is_explicit {
            return Err(ahead.expected("`=`, `<` or `>`"));
        } else {
            return Ok(false);
        }
        *cursor = ahead;
        Ok(true)
    }

    pub fn set(&mut self, txn: Txn, timestamp: Digits) -> Result<()> {
        let Digits { value, at } = timestamp;
        if value > limits::TIMESTAMP {
            return Err(at.error("a timestamp must be below 2^62"));
        }
        check_count(self.numbers.len() - usize::from(self.numbers.contains_key(&txn)), "timestamps", at)?;
        if let Some(earlier) = self.numbers.insert(txn, timestamp).filter(|earlier| earlier.value != value) {
            return Err(at.error(format!("T{txn} already has the timestamp {}", earlier.value)));
        }
        match self.holders.insert(value, txn) {
            Some(other) if other != txn => {
                Err(at
                    .error(format!("T{other} and T{txn} both have the timestamp {value}; they must differ")))
            }
            _ => Ok(()),
        }
    }

    /// A timestamp for every transaction that has a step, or for none.
    pub fn resolve(self, steps: &[Step], warnings: &mut Vec<String>) -> Result<BTreeMap<Txn, u64>> {
        let mut arrivals = HashMap::new();
        for (index, step) in steps.iter().enumerate() {
            arrivals.entry(step.txn).or_insert(index);
        }
        let compared = self.comparisons.iter().flat_map(|pair| [pair.older, pair.younger]);
        let mut mentioned = self.numbers.keys().copied().chain(compared);
        if let Some(idle) = mentioned.find(|txn| !arrivals.contains_key(txn)) {
            warnings.push(format!("T{idle} has a timestamp but no step"));
        }
        let mut timestamps = match (self.numbers.is_empty(), self.comparisons.is_empty()) {
            (true, true) => BTreeMap::new(),
            (true, false) => self.ranks(&arrivals, warnings)?,
            (false, _) => self.checked_numbers(steps)?,
        };
        timestamps.retain(|txn, _| arrivals.contains_key(txn));
        Ok(timestamps)
    }

    fn checked_numbers(&self, steps: &[Step]) -> Result<BTreeMap<Txn, u64>> {
        let number = |txn: Txn, at: Position| {
            let missing =
                || format!("T{txn} has no timestamp, but others do; give a number to all or to none");
            self.numbers.get(&txn).map(|digits| digits.value).ok_or_else(|| at.error(missing()))
        };
        for &Comparison { older, younger, at } in &self.comparisons {
            let (low, high) = (number(older, at)?, number(younger, at)?);
            if low >= high {
                return Err(
                    at.error(format!("this contradicts TS(T{older}) = {low} and TS(T{younger}) = {high}"))
                );
            }
        }
        steps.iter().map(|step| Ok((step.txn, number(step.txn, step.at)?))).collect()
    }

    /// Numbers the transactions from 1 in the given order, and by arrival where that leaves a choice.
    fn ranks(
        &self,
        arrivals: &HashMap<Txn, usize>,
        warnings: &mut Vec<String>,
    ) -> Result<BTreeMap<Txn, u64>> {
        let mut older_left = HashMap::<Txn, usize>::from_iter(arrivals.keys().map(|&txn| (txn, 0)));
        let mut younger_ones = HashMap::<Txn, Vec<Txn>>::new();
        for pair in &self.comparisons {
            older_left.entry(pair.older).or_default();
            *older_left.entry(pair.younger).or_default() += 1;
            younger_ones.entry(pair.older).or_default().push(pair.younger);
        }
        let by_arrival = |txn: Txn| (arrivals.get(&txn).copied(), txn);
        let oldest = older_left.iter().filter(|(_, count)| **count == 0);
        let mut ready = BTreeSet::from_iter(oldest.map(|(&txn, _)| by_arrival(txn)));
        let (mut ranks, mut open_choice) = (BTreeMap::new(), None);
        while let Some((_, txn)) = ready.pop_first() {
            open_choice = open_choice.or(ready.first().map(|&(_, other)| (txn, other)));
            ranks.insert(txn, ranks.len() as u64 + 1);
            for younger in younger_ones.remove(&txn).unwrap_or_default() {
                let count = older_left.entry(younger).and_modify(|count| *count -= 1).or_default();
                if *count == 0 {
                    ready.insert(by_arrival(younger));
                }
            }
        }
        if let Some(stuck) = self.comparisons.iter().find(|pair| !ranks.contains_key(&pair.older)) {
            return Err(stuck.at.error("the comparisons of timestamps contradict each other"));
        }
        if let Some((first, second)) = open_choice {
            warnings.push(format!(
                "the order of TS(T{first}) and TS(T{second}) is not given; T{first} is taken as older"
            ));
        }
        Ok(ranks)
    }
}
