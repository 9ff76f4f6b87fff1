//! Classroom schedules, with the outcome that each must have.

use crate::play::Play;
use crate::support::number;
use clockstep::Isolation::Serializable;

#[track_caller]
fn example(protocol: &str, rows: &str, schedule: &str, trace: &str) -> Play {
    let mut play = Play::on(protocol.parse().unwrap(), Serializable, rows);
    play.expect(schedule, trace);
    play
}

#[test]
fn a_reader_ahead_of_a_transfer_commits_under_timestamp_ordering() {
    let schedule = "r1(B) r2(B) w2(B) r1(A) r2(A) w2(A) c1 c2";
    example("basic-to", "A=0 B=0", schedule, "r1(B)=0 r2(B)=0 w2(B) r1(A)=0 r2(A)=0 w2(A) c1 c2");
}

#[test]
fn a_reader_ahead_of_a_transfer_commits_under_validation() {
    // Textbooks show writes where they leave the workspace, after `v2`. The engine must know them before.
    let schedule = "r1(B) r2(B) r2(A) r1(A) v1 c1 w2(B) w2(A) v2 c2";
    example("occ", "A=0 B=0", schedule, "r1(B)=0 r2(B)=0 r2(A)=0 r1(A)=0 v1 c1 w2(B) w2(A) v2 c2");
}

#[test]
fn the_thomas_rule_admits_a_schedule_that_is_not_conflict_serializable() {
    let schedule = "r1(A) w2(A) c2 w1(A) c1 r3(A)";
    example("basic-to", "A=0", schedule, "r1(A)=0 w2(A) c2 w1(A):ObsoleteWrite r3(A)=2");
    example("thomas", "A=0", schedule, "r1(A)=0 w2(A) c2 w1(A):skipped c1 r3(A)=2");
}

#[test]
fn an_unrecoverable_schedule_cascades_or_waits() {
    let schedule = "w1(A) r2(A) w2(B) c2 a1";
    example("basic-to", "A=0 B=0", schedule, "w1(A) r2(A)=1 w2(B) c2:waits-1 a1 a2:Cascade");
    example("buffered-to", "A=0 B=0", schedule, "w1(A) r2(A):waits-1 a1 r2(A)=0 w2(B) c2");
}

#[test]
fn crossing_updates_cost_the_older_under_timestamps_and_the_younger_under_locks() {
    let (schedule, start) =
        ("r1(X) r2(Y) w1(X) w2(Y) r1(Y) r2(X) w1(Y) w2(X)", "r1(X)=0 r2(Y)=0 w1(X) w2(Y)");
    example("basic-to", "X=0 Y=0", schedule, &format!("{start} r1(Y):LateRead r2(X)=0 w2(X)"));
    example("2pl", "X=0 Y=0", schedule, &format!("{start} r1(Y):waits-2 r2(X):Deadlock r1(Y)=0 w1(Y)"));
}

/// T2 doubles Y and T1 triples it, at its second try.
fn double_then_triple(protocol: &str, end_of_first_try: &str) -> Play {
    let first_try = format!("r1(X)=10 r2(Y)=10 w2(Y=20) c2 {end_of_first_try}");
    let mut play = example(protocol, "X=10 Y=10", "r1(X) r2(Y) w2(Y=20) c2 r1(Y) w1(Y=30) c1", &first_try);
    play.expect("b1 r1(X) r1(Y) w1(Y=60) c1", "r1(X)=10 r1(Y)=20 w1(Y=60) c1");
    assert_eq!(play.committed_at(1), Some(3));
    play
}

#[test]
fn a_single_version_restart_leaves_its_timestamp_on_the_items() {
    let play = double_then_triple("basic-to", "r1(Y):LateRead");
    let [x, y] = [b"X", b"Y"].map(|key| play.stepper.item(key, 1).unwrap());
    assert_eq!([(x.rts, x.versions[0].wts), (y.rts, y.versions[0].wts)], [(3, 0), (3, 3)]);
    assert_eq!(y.versions[0].value.as_ref().unwrap(), "60");
}

#[test]
fn a_multiversion_restart_adds_a_third_version() {
    let play = double_then_triple("mvto", "r1(Y)=10 w1(Y=30):LateWrite");
    let versions = play.stepper.item(b"Y", usize::MAX).unwrap().versions.into_iter();
    let versions = versions.map(|version| (number(&version.value.unwrap()), version.wts));
    assert_eq!(Vec::from_iter(versions), [(10, 0), (20, 2), (60, 3)]);
}
