//! Runs one list-append transaction. A list is stored as its elements, four bytes each.

use clockstep::{Bytes, Database, Result, Scan, Table, Transaction, TransactionOptions};
use std::thread;
use std::time::Duration;

/// Before each operation, so that transactions overlap however few the processors.
const PAUSE: Duration = Duration::from_micros(50);

pub enum Operation {
    Get(u64),
    /// Reads the same through a range.
    Scan(u64),
    Append(u64, u32),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Style {
    Once,
    /// Through `transact`, and so at times with priority.
    Retried,
    RolledBack,
    Snapshot,
}

pub struct Plan {
    pub operations: Vec<Operation>,
    pub style: Style,
}

/// What each operation read.
pub type Lists = Vec<Vec<u32>>;

pub struct Client {
    pub db: Database,
    pub table: Table,
    pub options: TransactionOptions,
}

impl Client {
    /// `None` if the transaction certainly had no effect.
    pub fn run(&self, plan: &Plan) -> Result<Option<Lists>> {
        let outcome = match plan.style {
            Style::Retried => self.db.transact_with(&self.options, |tx| self.apply(tx, plan)).map(Some),
            Style::Once | Style::RolledBack => self.db.begin_with(&self.options).and_then(|tx| {
                let lists = self.apply(&tx, plan)?;
                if plan.style == Style::Once { tx.commit().map(|_| Some(lists)) } else { Ok(None) }
            }),
            Style::Snapshot => self.db.snapshot().and_then(|snapshot| {
                let (get, scan) =
                    (|key| snapshot.get(&self.table, key), |key| snapshot.prefix(&self.table, key));
                plan.operations
                    .iter()
                    .map(|operation| read(operation, get, scan))
                    .collect::<Result<_>>()
                    .map(Some)
            }),
        };
        outcome.or_else(|error| if error.is_retryable() { Ok(None) } else { Err(error) })
    }

    fn apply(&self, tx: &Transaction, plan: &Plan) -> Result<Lists> {
        let apply = |operation| {
            let list = read(operation, |key| tx.get(&self.table, key), |key| tx.prefix(&self.table, key))?;
            if let Operation::Append(key, element) = operation {
                let longer = list.iter().chain([element]).flat_map(|element| element.to_le_bytes());
                tx.insert(&self.table, key.to_be_bytes(), Vec::from_iter(longer))?;
            }
            Ok(list)
        };
        plan.operations.iter().map(apply).collect()
    }
}

fn read(
    operation: &Operation,
    get: impl Fn([u8; 8]) -> Result<Option<Bytes>>,
    scan: impl Fn([u8; 8]) -> Scan,
) -> Result<Vec<u32>> {
    thread::sleep(PAUSE);
    let stored = match operation {
        Operation::Get(key) | Operation::Append(key, _) => get(key.to_be_bytes())?,
        Operation::Scan(key) => scan(key.to_be_bytes()).next().transpose()?.map(|(_, value)| value),
    };
    Ok(stored.unwrap_or_default().as_chunks().0.iter().map(|&bytes| u32::from_le_bytes(bytes)).collect())
}
