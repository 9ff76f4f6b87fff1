//! Kung and Robinson's three tests.

use crate::fixtures::{VALIDATION, in_memory, named};
use crate::play::{Fate, Play, check};
use crate::support::{add, assert_fails, commit};
use clockstep::{ErrorKind, Result};

#[test]
fn writes_are_private_and_reads_see_the_newest_commit() {
    check(VALIDATION, "w1(X) r1(X) r2(X) c1 r2(X)", "w1(X) r1(X)=1 r2(X)=0 c1 r2(X)=1");
}

#[test]
fn one_that_finished_before_the_start_is_no_obstacle() {
    // T3 keeps T1's write set from being forgotten.
    check(VALIDATION, "b3 w1(X) c1 r2(X) w2(X) c2", "w1(X) c1 r2(X)=1 w2(X) c2");
}

#[test]
fn one_that_finished_meanwhile_must_have_written_nothing_that_was_read() {
    check(VALIDATION, "r1(X) w1(Y) w2(Y) c2 c1 r3(Y)", "r1(X)=0 w1(Y) w2(Y) c2 c1 r3(Y)=1");
    check(VALIDATION, "r1(X) w2(X) c2 c1", "r1(X)=0 w2(X) c2 c1:Validation");
    check(VALIDATION, "r1(N) w2(N) c2 c1", "r1(N)=- w2(N) c2 c1:Validation");
    check(VALIDATION, "s1(A..M) w2(B) c2 c1", "s1(A..M)=- w2(B) c2 c1:Validation");
    check(VALIDATION, "s1(A..M) w2(M) c2 c1", "s1(A..M)=- w2(M) c2 c1");
}

#[test]
fn one_that_is_still_writing_must_write_nothing_that_is_read_or_written() {
    check("parallel-occ", "w1(X) r1(Y) v1 r2(Y) w2(Y) c2 c1", "w1(X) r1(Y)=0 v1 r2(Y)=0 w2(Y) c2 c1");
    check("parallel-occ", "w1(X) v1 r2(X) c2", "w1(X) v1 r2(X)=0 c2:Validation");
    check("parallel-occ", "w1(X) v1 w2(X) c2", "w1(X) v1 w2(X) c2:Validation");
}

#[test]
fn a_conflict_with_one_that_is_still_writing_names_it_by_its_start() {
    let mut play = Play::new("parallel-occ".parse().unwrap());
    play.expect("w1(X) v1 w2(X) c2", "w1(X) v1 w2(X) c2:Validation");
    let Fate::Aborted(conflict) = &play.txns[&2].fate else { unreachable!() };
    // Its label is found by this timestamp.
    assert_eq!(u64::from(conflict.other()), play.stepper.timestamp(play.txns[&1].run));
}

#[test]
fn serial_validation_waits_for_the_writer_before_it() {
    check("occ", "w1(X) v1 w2(X) c2 c1 r3(X)", "w1(X) v1 w2(X) c2:waits-1 c1 c2 r3(X)=2");
    check("occ", "w1(X) v1 r2(X) c2 c1", "w1(X) v1 r2(X)=0 c2:waits-1 c1 c2:Validation");
}

#[test]
fn one_that_aborted_after_validation_does_not_count() {
    check(VALIDATION, "w1(X) r2(X) v1 a1 c2", "w1(X) r2(X)=0 v1 a1 c2");
}

#[test]
fn sets_are_compared_and_not_versions() {
    check(VALIDATION, "r1(X) w2(Y) c2 r1(Y) c1", "r1(X)=0 w2(Y) c2 r1(Y)=2 c1:Validation");
}

#[test]
fn every_read_is_in_the_set_in_whatever_order_it_came() {
    for key in ["A", "B", "C"] {
        let trace = format!("r1(C)=- r1(B)=- r1(A)=- w2({key}) c2 c1:Validation");
        check(VALIDATION, &format!("r1(C) r1(B) r1(A) w2({key}) c2 c1"), &trace);
    }
}

#[test]
fn a_read_of_its_own_write_is_in_the_set_too() {
    check(VALIDATION, "w1(X) r1(X) w2(X) c2 c1", "w1(X) r1(X)=1 w2(X) c2 c1:Validation");
}

#[test]
fn a_phantoms_conflict_names_the_range() -> Result<()> {
    in_memory(named(VALIDATION), |db, table| {
        let scanner = db.begin()?;
        assert_eq!(scanner.range(table, "A".."M").count(), 0);
        commit(db, table, "B=1")?;
        assert_fails(scanner.commit(), ErrorKind::Conflict, &["\"B\"", r#"["A", "M")"#]);
        Ok(())
    })
}

#[test]
fn only_a_read_set_that_outgrows_its_bound_turns_into_ranges() -> Result<()> {
    in_memory(named("occ mvto-refresh"), |db, table| {
        for (reads, is_range) in [(1, false), (100_000, true)] {
            let reader = db.begin()?;
            reader.get(table, "X")?;
            (0..reads).try_for_each(|_| reader.get(table, "Y").map(drop))?;
            reader.insert(table, "X", "1")?;
            db.transact(|rival| add(rival, table, "X", 1))?;
            let error = assert_fails(reader.commit(), ErrorKind::Conflict, &["\"X\""]);
            assert_eq!(error.conflict().unwrap().range().is_some(), is_range, "{error}");
        }
        Ok(())
    })
}

#[test]
fn a_reader_aborts_once_the_write_sets_that_it_needs_exceed_8_mib() -> Result<()> {
    in_memory(named("occ"), |db, table| {
        let write_a_mib =
            || db.transact(|tx| (0..64).try_for_each(|byte| tx.insert(table, [byte; 16 << 10], "")));
        let (in_time, reader, scanner, blind) = (db.begin()?, db.begin()?, db.begin()?, db.begin()?);
        in_time.get(table, [b'X'; 1000])?;
        reader.get(table, "X")?;
        assert_eq!(scanner.range(table, "A".."M").count(), 0);
        blind.insert(table, "Y", "1")?;
        (0..7).try_for_each(|_| write_a_mib())?;
        in_time.commit()?;
        write_a_mib()?;
        for too_late in [reader, scanner] {
            assert_fails(too_late.commit(), ErrorKind::Conflict, &["too old"]);
        }
        blind.commit().map(drop)
    })
}

#[test]
fn a_reader_has_no_write_phase_to_wait_for() {
    check(VALIDATION, "r1(X) v1 w2(X) c2 c1", "r1(X)=0 v1 w2(X) c2 c1");
}

#[test]
fn validation_order_is_the_serial_order() {
    for mut play in named(VALIDATION).into_iter().map(Play::new) {
        play.expect("b1 r2(X) v2 w1(X) c1 c2", "r2(X)=0 v2 w1(X) c1 c2");
        assert_eq!(play.serial_order(), [2, 1], "{play}");
    }
}
