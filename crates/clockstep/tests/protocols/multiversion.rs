//! Multiversion timestamp ordering.

use crate::fixtures::{TEXTBOOK_MVTO, in_memory, named, on_disk};
use crate::play::{Play, check};
use crate::support::{assert_fails, commit};
use clockstep::{ErrorKind, Isolation, Protocol, Result, TransactionOptions};

const ALL: &str = "mvto strict-mvto mvto-refresh";

#[test]
fn a_read_returns_the_version_of_its_time() {
    check(
        ALL,
        "b1 w2(X) w2(N) c2 b3 d4(X) c4 s1(*) r3(X) r5(X) c1 c3",
        "w2(X) w2(N) c2 d4(X) c4 s1(*)=X:0,Y:0 r3(X)=2 r5(X)=- c1 c3",
    );
    check(ALL, "b1 w2(X) r1(X) c1", "w2(X) r1(X)=0 c1");
}

#[test]
fn an_older_uncommitted_write_is_read_awaited_or_private() {
    let schedule = "w1(X) r2(X) c2 c1";
    check("mvto", schedule, "w1(X) r2(X)=1 c2:waits-1 c1 c2");
    check("strict-mvto", schedule, "w1(X) r2(X):waits-1 c1 r2(X)=1 c2");
    check("mvto-refresh", schedule, "w1(X) r2(X)=0 c2 c1");
}

#[test]
fn a_write_aborts_if_a_younger_transaction_read_the_version_before_it() {
    check(TEXTBOOK_MVTO, "b1 r2(X) w1(X)", "r2(X)=0 w1(X):LateWrite");
    check(TEXTBOOK_MVTO, "b1 r2(N) w1(N)", "r2(N)=- w1(N):LateWrite");
    check(TEXTBOOK_MVTO, "b1 s2(A..M) w1(M) w1(B)", "s2(A..M)=- w1(M) w1(B):LateWrite");
    check("mvto", "w1(X) r2(X) w1(X=9)", "w1(X) r2(X)=1 w1(X=9):LateWrite a2:Cascade");
}

#[test]
fn a_write_goes_in_the_middle_and_a_second_replaces_the_first() {
    for mut play in named(TEXTBOOK_MVTO).into_iter().map(Play::new) {
        play.expect("b1 b2 w3(X) w1(X=9) w1(X) c1 r2(X) c3", "w3(X) w1(X=9) w1(X) c1 r2(X)=1 c3");
        let versions = play.stepper.item(b"X", usize::MAX).unwrap().versions;
        assert_eq!(Vec::from_iter(versions.iter().map(|version| version.wts)), [0, 1, 3], "{play}");
        assert_eq!((versions[0].rts, versions[1].rts), (0, 2), "{play}");
    }
}

#[test]
fn a_write_under_a_version_that_has_gone_to_disk_is_refused() -> Result<()> {
    on_disk("mvto strict-mvto thomas", |db, table, _| {
        let older = db.begin()?;
        commit(db, table, "X=2")?;
        db.checkpoint()?;
        assert_fails(older.insert(table, "X", "1"), ErrorKind::Conflict, &["too old"]);
        Ok(())
    })
}

#[track_caller]
fn check_refresh(schedule: &str, trace: &str, serial_order: &[usize]) {
    let mut play = Play::new(Protocol::default());
    play.expect(schedule, trace);
    assert_eq!(play.serial_order(), serial_order, "{play}");
}

#[test]
fn refresh_commits_at_its_start_if_the_write_rule_allows() {
    check_refresh("r1(X) w2(X) c2 w1(Y) c1", "r1(X)=0 w2(X) c2 w1(Y) c1", &[1, 2]);
}

#[test]
fn refresh_commits_at_its_end_if_its_reads_are_unchanged() {
    check_refresh("r1(X) r2(Y) c2 w1(Y) c1", "r1(X)=0 r2(Y)=0 c2 w1(Y) c1", &[2, 1]);
    check_refresh("b1 r2(X) w2(X) c2 w1(X) c1", "r2(X)=0 w2(X) c2 w1(X) c1", &[2, 1]);
}

#[test]
fn refresh_aborts_if_neither_end_will_do() {
    check_refresh("r1(X) r2(Y) w2(X) c2 w1(Y) c1", "r1(X)=0 r2(Y)=0 w2(X) c2 w1(Y) c1:ReadOverwritten", &[2]);
    check_refresh(
        "s1(A..M) r2(Y) w2(B) c2 w1(Y) c1",
        "s1(A..M)=- r2(Y)=0 w2(B) c2 w1(Y) c1:ReadOverwritten",
        &[2],
    );
}

#[test]
fn refresh_does_not_count_a_read_of_its_own_write() {
    check_refresh("w1(X) r1(X) r2(X) w2(X) c2 c1", "w1(X) r1(X)=1 r2(X)=0 w2(X) c2 c1", &[2, 1]);
}

#[test]
fn refresh_keeps_an_older_writer_out_of_the_view_of_snapshot_isolation() -> Result<()> {
    in_memory([Protocol::default()], |db, table| {
        let writer = db.begin()?;
        let reader = db.begin_with(&TransactionOptions::new().isolation(Isolation::Snapshot))?;
        assert_eq!(reader.get(table, "X")?.unwrap(), "0");
        writer.insert(table, "X", "1")?;
        writer.commit()?;
        assert_eq!(reader.get(table, "X")?.unwrap(), "0");
        Ok(())
    })
}

#[test]
fn refresh_leaves_a_reader_at_its_start_although_a_snapshot_is_younger() -> Result<()> {
    in_memory([Protocol::default()], |db, table| {
        let reader = db.begin()?;
        reader.get(table, "X")?;
        commit(db, table, "X=1")?;
        let _younger = db.snapshot()?;
        reader.commit().map(drop)
    })
}

#[test]
fn refresh_moves_its_read_marks_with_it() {
    check_refresh("r1(X) r2(Y) w1(Y) c1 w2(X) c2", "r1(X)=0 r2(Y)=0 w1(Y) c1 w2(X) c2:ReadOverwritten", &[1]);
}
