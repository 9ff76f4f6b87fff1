//! The attempt of `transact` that has priority, reached by defeating all those before it.

use crate::support::*;
use clockstep::{Database, Error, ErrorKind, Result, Table, Transaction};
use std::panic::{AssertUnwindSafe, catch_unwind};

/// Adds one to the key `count`, in a single attempt.
fn increment(db: &Database, table: &Table) -> Result<()> {
    let tx = db.begin()?;
    add(&tx, table, "count", 1)?;
    tx.commit().map(drop)
}

/// Adds 100 to `count`, running `rival` before each commit. The attempt that `rival` fails against
/// has priority, and goes on with `then`.
fn with_priority<T>(
    db: &Database,
    table: &Table,
    rival: impl Fn() -> Result<()>,
    then: impl Fn(&Transaction, Error) -> Result<T>,
) -> Result<(T, usize)> {
    let (outcome, attempts) = transact_counted(db, |tx| {
        add(tx, table, "count", 100)?;
        rival().err().map(|refusal| then(tx, refusal)).transpose()
    })?;
    Ok((outcome.expect("both increments committed"), attempts))
}

#[test]
fn a_committer_blocked_by_an_idle_transaction_with_priority_times_out() -> Result<()> {
    let (db, table) = table_with("")?;
    let rival = || on_threads(1, |_| increment(&db, &table)).map(drop);
    let (refusal, attempts) = with_priority(&db, &table, rival, |_, refusal| Ok(refusal))?;
    let words = ["timed out after 1", "priority", "\"count\"", "\"rows\""];
    assert!(assert_fails::<()>(Err(refusal), ErrorKind::Timeout, &words).is_retryable());
    increment(&db, &table)?;
    assert_eq!(stored(&db, "rows")?, format!("count={}", 100 + attempts));
    Ok(())
}

#[test]
fn a_committer_on_the_thread_that_has_priority_is_told_why_it_cannot_wait() -> Result<()> {
    let (db, table) = table_with("")?;
    let (refusal, attempts) =
        with_priority(&db, &table, || increment(&db, &table), |_, refusal| Ok(refusal))?;
    assert!(!refusal.is_retryable());
    assert_fails::<()>(Err(refusal), ErrorKind::WouldDeadlock, &["priority", "this thread", "\"count\""]);
    assert_eq!(stored(&db, "rows")?, format!("count={}", 99 + attempts));
    Ok(())
}

#[test]
fn priority_holds_up_only_writes_to_what_was_read() -> Result<()> {
    let db = Store::new(Home::Disk)?;
    let (table, other) = (db.table("rows")?, db.table("other")?);
    commit(&db, &table, "m=0 p=0")?;
    let meanwhile = |tx: &Transaction, _| {
        assert_eq!(listing(tx.range(&table, "k"..).take(1))?, "m=0");
        for held_up in ["k=1", "-m"] {
            assert_fails(commit(&db, &table, held_up), ErrorKind::WouldDeadlock, &["priority"]);
        }
        commit(&db, &table, "j=1 n=1")?;
        increment(&db, &other)?;
        db.checkpoint()?;
        let committed = db.snapshot()?.get(&table, "count")?;
        assert_eq!(db.transact(|reader| reader.get(&table, "count"))?, committed);
        Ok(number(&committed.unwrap()))
    };
    let (before, _) = with_priority(&db, &table, || increment(&db, &table), meanwhile)?;
    assert_eq!(stored(&db, "rows")?, format!("count={} j=1 m=0 n=1 p=0", before + 100));
    Ok(())
}

#[test]
fn an_older_writer_cannot_slip_under_what_priority_read() -> Result<()> {
    let (db, table) = table_with("")?;
    let older = db.begin()?;
    assert!(!older.contains_key(&table, "left")?);
    write(&older, &table, "right=1")?;
    let skew = |tx: &Transaction, _| tx.insert(&table, "left", tx.prefix(&table, "r").count().to_string());
    with_priority(&db, &table, || increment(&db, &table), skew)?;
    assert_fails(older.commit(), ErrorKind::Conflict, &["\"left\""]);
    Ok(())
}

#[test]
fn a_panic_or_an_error_rolls_back_and_gives_up_priority() -> Result<()> {
    let (db, table) = table_with("")?;
    let rival = || increment(&db, &table);
    let failed = with_priority::<()>(&db, &table, rival, |_, refusal| Err(refusal));
    assert_fails(failed, ErrorKind::WouldDeadlock, &["priority"]);
    rival()?;
    let panicked = catch_unwind(AssertUnwindSafe(|| {
        with_priority::<()>(&db, &table, rival, |_, _| panic!("on purpose"))
    }));
    assert_eq!(panicked.unwrap_err().downcast_ref(), Some(&"on purpose"));
    rival()?;
    assert!(sum(db.snapshot()?.iter(&table))? < 100);
    Ok(())
}
