//! How a transaction ends without committing, and what `transact` makes of its body's errors.

use crate::support::*;
use clockstep::{Database, Error, Result, Transaction};
use std::panic::{AssertUnwindSafe, catch_unwind};

#[derive(Debug, PartialEq)]
enum AppError {
    InsufficientFunds,
    /// Keeps only the text, so `transact` cannot find a conflict in it.
    Store(String),
}

impl From<Error> for AppError {
    fn from(error: Error) -> Self {
        Self::Store(error.to_string())
    }
}

/// `abandon` gets a function that writes to two tables, and must not commit what that wrote.
fn assert_leaves_no_trace(
    abandon: impl Fn(&Database, &dyn Fn(&Transaction)) -> Result<()> + Sync,
) -> Result<()> {
    under_every_protocol(&[Home::Disk], |db| {
        let tables = [db.table("left")?, db.table("right")?];
        commit(&db, &tables[0], "a=1 b=2")?;
        abandon(&db, &|tx| tables.iter().for_each(|table| write(tx, table, "a=7 -b c=8").unwrap()))?;
        let ((), attempts) = transact_counted(&db, |tx| add(tx, &tables[0], "a", 10))?;
        assert_eq!(attempts, 1);
        let db = db.reopen()?;
        assert_eq!([stored(&db, "left")?, stored(&db, "right")?], ["a=11 b=2", ""]);
        Ok(())
    })
}

#[test]
fn a_rollback_or_a_drop_leaves_no_trace() -> Result<()> {
    assert_leaves_no_trace(|db, change| {
        [Transaction::rollback, drop].iter().try_for_each(|end| {
            let tx = db.begin()?;
            change(&tx);
            db.checkpoint()?;
            end(tx);
            Ok(())
        })
    })
}

#[test]
fn a_panic_passes_through_and_leaves_no_trace() -> Result<()> {
    assert_leaves_no_trace(|db, change| {
        let body = |tx: &Transaction| -> Result<()> {
            change(tx);
            panic!("on purpose")
        };
        let panic = catch_unwind(AssertUnwindSafe(|| db.transact(body))).unwrap_err();
        assert_eq!(panic.downcast_ref(), Some(&"on purpose"));
        Ok(())
    })
}

#[test]
fn an_error_of_the_body_is_returned_without_a_retry_and_leaves_no_trace() -> Result<()> {
    assert_leaves_no_trace(|db, change| {
        let mut attempts = 0;
        let outcome: Result<(), _> = db.transact(|tx| {
            attempts += 1;
            change(tx);
            Err(AppError::InsufficientFunds)
        });
        assert_eq!((outcome, attempts), (Err(AppError::InsufficientFunds), 1));
        Ok(())
    })
}

#[test]
fn another_transactions_conflict_is_only_an_error_of_the_body() -> Result<()> {
    let (db, table) = table_with("")?;
    let loser = db.begin()?;
    add(&loser, &table, "count", 1)?;
    db.transact(|tx| add(tx, &table, "count", 1))?;
    let conflict = loser.commit().unwrap_err();
    let mut attempts = 0;
    let outcome: Result<()> = db.transact(|_| {
        attempts += 1;
        Err(conflict.clone())
    });
    assert_eq!((outcome.unwrap_err().to_string(), attempts), (conflict.to_string(), 1));
    Ok(())
}

#[test]
fn a_conflict_is_retried_even_if_the_body_wraps_or_swallows_it() -> Result<()> {
    let wrap: fn(Result<()>) -> Result<(), AppError> = |outcome| Ok(outcome?);
    let swallow = |_| Ok(());
    under_every_protocol(&[Home::Memory], |db| {
        for (name, treat) in [("wrapped", wrap), ("swallowed", swallow)] {
            let table = db.table(name)?;
            let read = |tx: &Transaction, _| tx.get(&table, "count");
            let committed_reads = collide(&db, read, |tx, _, count| {
                let count = count.map(|count| count.map_or(0, |count| number(&count)));
                treat(count.clone().and_then(|count| tx.insert(&table, "count", (count + 1).to_string())))?;
                Ok::<_, AppError>(count.ok())
            });
            assert_eq!(committed_reads, Ok(vec![Some(0), Some(1)]));
            assert_eq!(stored(&db, name)?, "count=2");
        }
        Ok(())
    })
}
