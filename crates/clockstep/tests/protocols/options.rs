//! `TransactionOptions`.

use crate::fixtures::{in_memory, named, run_until_blocked};
use crate::support::{add, assert_fails, commit, stored, write};
use clockstep::{Database, ErrorKind, Protocol, Result, Table, Transaction, TransactionOptions};
use std::{thread, time::Duration};

const LIMIT: Duration = Duration::from_millis(30);
/// Their reads wait for an older writer, with no time-out of their own.
const WAITING: &str = "buffered-to strict-to+thomas strict-mvto 2pl 2pl+wound-wait mv2pl";

fn limited() -> TransactionOptions {
    TransactionOptions::new().time_limit(LIMIT)
}

fn labelled(db: &Database, label: &str) -> Result<Transaction> {
    db.begin_with(&TransactionOptions::new().label(label))
}

#[test]
fn a_read_only_transaction_refuses_writes_and_goes_on() -> Result<()> {
    in_memory(Protocol::all(), |db, table| {
        let tx = db.begin_with(&TransactionOptions::new().read_only(true))?;
        for change in ["X=1", "-X"] {
            assert_fails(write(&tx, table, change), ErrorKind::ReadOnly, &["read-only"]);
        }
        assert_eq!(tx.get(table, "X")?.unwrap(), "0");
        tx.commit()?;
        assert_eq!(stored(db, "rows")?, "X=0 Y=0");
        Ok(())
    })
}

#[test]
fn a_time_limit_ends_a_wait_and_spares_the_holder() -> Result<()> {
    in_memory(named(WAITING), |db, table| {
        let holder = db.begin()?;
        write(&holder, table, "X=1")?;
        let waiter = db.begin_with(&limited())?;
        let outcome = write(&waiter, table, "Y=2").and_then(|()| waiter.get(table, "X"));
        let error = assert_fails(outcome, ErrorKind::Timeout, &["timed out"]);
        assert!(!error.to_string().contains("after 10.0s"), "the limit of every wait ended it: {error}");
        assert_fails(waiter.commit(), ErrorKind::Timeout, &[]);
        holder.commit()?;
        assert_eq!(stored(db, "rows")?, "X=1 Y=0");
        Ok(())
    })
}

/// A transaction with a time limit that has written X and Y.
fn idle_holder(db: &Database, table: &Table) -> Result<Transaction> {
    loop {
        let holder = db.begin_with(&limited().label("idle"))?;
        match write(&holder, table, "X=1 Y=1") {
            // On a busy machine the limit can pass before the writes.
            Err(error) if error.kind() == ErrorKind::Timeout => {}
            written => return written.map(|()| holder),
        }
    }
}

#[test]
fn a_waiter_aborts_an_idle_holder_when_its_time_is_up() -> Result<()> {
    in_memory(named(WAITING), |db, table| {
        let holder = idle_holder(db, table)?;
        assert_eq!(db.begin()?.get(table, "X")?.unwrap(), "0");
        assert_fails(holder.commit(), ErrorKind::Timeout, &["\"idle\"", "time limit"]);
        Ok(())
    })
}

#[test]
fn a_holder_whose_time_is_up_holds_up_nobody() -> Result<()> {
    in_memory(Protocol::all(), |db, table| {
        let holder = idle_holder(db, table)?;
        thread::sleep(LIMIT);
        let next = db.begin()?;
        write(&next, table, "X=2")?;
        next.commit()?;
        assert_eq!(stored(db, "rows")?, "X=2 Y=0");
        assert_fails(holder.commit(), ErrorKind::Timeout, &["\"idle\"", "time limit"]);
        Ok(())
    })
}

#[test]
fn a_time_limit_covers_all_attempts_together() -> Result<()> {
    in_memory(named("mvto-refresh basic-to mvto occ"), |db, table| {
        let mut attempts = 0;
        let outcome = db.transact_with(&limited(), |tx| {
            attempts += 1;
            tx.get(table, "X")?;
            db.transact(|rival| add(rival, table, "X", 1))?;
            thread::sleep(LIMIT / 2);
            write(tx, table, "X=100")
        });
        assert_fails(outcome, ErrorKind::Timeout, &["time limit"]);
        assert!(attempts <= 2, "{attempts} attempts took half the limit each");
        Ok(())
    })
}

#[test]
fn a_conflict_shows_the_labels_of_both_sides() -> Result<()> {
    in_memory(Protocol::all(), |db, table| {
        let (ada, bob) = (labelled(db, "ada")?, labelled(db, "bob")?);
        ada.get(table, "X")?;
        bob.get(table, "X")?;
        let finish = |tx: Transaction| write(&tx, table, "X=1").and_then(|()| tx.commit()).err();
        let losses = thread::scope(|scope| {
            let ada = run_until_blocked(scope, db, || finish(ada));
            [(finish(bob), "bob", "ada"), (ada.join().unwrap(), "ada", "bob")]
        });
        assert!(losses.iter().any(|(loss, ..)| loss.is_some()), "an update was lost");
        for (loss, own, other) in losses {
            let Some(error) = loss else { continue };
            let error = assert_fails::<()>(Err(error), ErrorKind::Conflict, &["\"ada\"", "\"bob\"", "\"X\""]);
            let conflict = error.conflict().unwrap();
            assert_eq!((conflict.label(), conflict.other_label()), (Some(own), Some(other)));
        }
        Ok(())
    })
}

#[test]
fn a_label_has_at_most_255_bytes() -> Result<()> {
    in_memory([Protocol::default()], |db, table| {
        labelled(db, &"a".repeat(255))?.commit()?;
        let too_long = "é".repeat(128);
        assert_fails(labelled(db, &too_long), ErrorKind::TooLarge, &["label", "256", "255"]);
        let outcome =
            db.transact_with(&TransactionOptions::new().label(too_long), |tx| write(tx, table, "X=1"));
        assert_fails(outcome, ErrorKind::TooLarge, &["label"]);
        commit(db, table, "Y=1")?;
        assert_eq!(stored(db, "rows")?, "X=0 Y=1");
        Ok(())
    })
}
