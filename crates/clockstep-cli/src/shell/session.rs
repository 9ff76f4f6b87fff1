//! Carries out the requests of one name, and says what came of them.

use super::command::{Access, Request};
use crate::data::open;
use crate::exit::Code;
use crate::render::{escape::quoted, text::counted};
use anyhow::Result;
use clockstep::{Database, Isolation, Savepoint, Table, Transaction, TransactionOptions};
use std::collections::HashMap;
use std::time::Duration;

/// Replaces the 10 seconds for which a transaction would wait: the other one is typed by hand.
const TIME_LIMIT: Duration = Duration::from_secs(365 * 86_400);

pub struct Session {
    db: Database,
    name: String,
    state: State,
}

enum State {
    Idle,
    Open(Transaction, HashMap<String, Savepoint>),
    /// Until its `commit` or `rollback`, so that its remaining writes do not commit by themselves.
    Aborted,
}

impl Session {
    pub fn new(db: &Database, name: &str) -> Self {
        Self { db: db.clone(), name: name.into(), state: State::Idle }
    }

    pub fn is_idle(&self) -> bool {
        matches!(self.state, State::Idle)
    }

    pub fn is_open(&self) -> bool {
        matches!(self.state, State::Open(..))
    }

    /// Blocks while the request waits. An abort is a result like any other, and no error.
    pub fn run(&mut self, request: Request, say: &impl Fn(String)) -> Result<()> {
        let result = self.attempt(request, say).or_else(|error| {
            if !error.downcast_ref().is_some_and(clockstep::Error::is_retryable) {
                return Err(error);
            }
            if self.is_open() {
                self.state = State::Aborted;
            }
            Ok(format!("aborted: {error}"))
        });
        result.map(say)
    }

    /// Returns the last line of the answer.
    fn attempt(&mut self, request: Request, say: &impl Fn(String)) -> Result<String> {
        let refuse = |message: &str| Err(Code::BadInput.because(message));
        match (request, &mut self.state) {
            (Request::Begin(_), State::Open(..)) => refuse("the transaction is open already"),
            (Request::Begin(isolation), _) => {
                self.state = State::Open(self.begin(isolation)?, HashMap::new());
                Ok("began".into())
            }
            (Request::Access(table, access), State::Idle) if self.name.is_empty() => {
                self.by_itself(&table, &access, say)
            }
            (_, State::Idle) if self.name.is_empty() => refuse("no transaction without a name is open"),
            (_, State::Idle) => {
                refuse(&format!("no such transaction is open; `{}: begin` starts it", self.name))
            }
            (Request::Commit, state) => match std::mem::replace(state, State::Idle) {
                State::Open(tx, _) => Ok(format!("committed at timestamp {}", tx.commit()?)),
                _ => Ok("not committed: the transaction was aborted".into()),
            },
            (end @ (Request::Rollback | Request::Abandon), state) => {
                *state = State::Idle;
                Ok(if matches!(end, Request::Abandon) { "still open, so rolled back" } else { "rolled back" }
                    .into())
            }
            (_, State::Aborted) => Ok("ignored: the transaction was aborted".into()),
            (Request::Access(table, access), State::Open(tx, _)) => {
                perform(tx, &table_for(&self.db, &table, &access)?, &access, say)
            }
            (Request::Savepoint(point), State::Open(tx, points)) => {
                points.insert(point.clone(), tx.savepoint()?);
                Ok(format!("set savepoint {point:?}"))
            }
            (Request::RollbackTo(point), State::Open(tx, points)) => {
                let Some(savepoint) = points.get(&point) else {
                    return refuse(&format!("there is no savepoint {point:?}"));
                };
                tx.rollback_to(savepoint)?;
                Ok(format!("rolled back to {point:?}"))
            }
        }
    }

    fn begin(&self, isolation: Isolation) -> Result<Transaction> {
        let options = TransactionOptions::new().isolation(isolation).time_limit(TIME_LIMIT);
        Ok(self.db.begin_with(&if self.name.is_empty() { options } else { options.label(&self.name) })?)
    }

    /// It is not retried, since the conflict is what one came to see.
    fn by_itself(&self, table: &str, access: &Access, say: &impl Fn(String)) -> Result<String> {
        let table = table_for(&self.db, table, access)?;
        let tx = self.begin(Isolation::default())?;
        let result = perform(&tx, &table, access, say)?;
        let timestamp = tx.commit()?;
        Ok(match access {
            Access::Get(_) | Access::Scan(_) => result,
            Access::Put(..) | Access::Remove(_) => format!("{result} and committed at timestamp {timestamp}"),
        })
    }
}

fn table_for(db: &Database, name: &str, access: &Access) -> Result<Table> {
    match access {
        Access::Put(key, value) => open::check_row(key, value).and_then(|()| Ok(db.table(name)?)),
        // To answer that it is empty would leave the read unprotected.
        _ => db.raw_table(name)?.ok_or_else(|| {
            Code::NotFound.because(format!("there is no table {name:?}; `create` or `put` makes one"))
        }),
    }
}

fn perform(tx: &Transaction, table: &Table, access: &Access, say: &impl Fn(String)) -> Result<String> {
    let row = |key: &[u8], value: &[u8]| format!("{} = {}", quoted(key), quoted(value));
    Ok(match access {
        Access::Get(key) => match tx.get(table, key)? {
            Some(value) => row(key, &value),
            None => format!("{} has no value", quoted(key)),
        },
        Access::Scan(prefix) => {
            let mut count = 0;
            for found in tx.prefix(table, prefix) {
                let (key, value) = found?;
                say(row(&key, &value));
                count += 1;
            }
            counted(count, "row")
        }
        Access::Put(key, value) => tx.insert(table, key, value).map(|()| format!("wrote {}", quoted(key)))?,
        Access::Remove(key) => tx.remove(table, key).map(|()| format!("removed {}", quoted(key)))?,
    })
}
