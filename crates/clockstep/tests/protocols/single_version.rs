//! Single-version timestamp ordering, one test for each row of its table of rules.

use crate::fixtures::{READ_DIRTY, SINGLE_VERSION, THOMAS, named};
use crate::play::{Play, check};

const WITHOUT_THOMAS: &str = "basic-to buffered-to strict-to";

#[test]
fn a_read_after_a_younger_write_aborts() {
    check(SINGLE_VERSION, "b1 w2(X) c2 r1(X)", "w2(X) c2 r1(X):LateRead");
    check(SINGLE_VERSION, "b1 w2(X) r1(X)", "w2(X) r1(X):LateRead");
    check(SINGLE_VERSION, "b1 d2(X) c2 s1(*)", "d2(X) c2 s1(*):LateRead");
    check(SINGLE_VERSION, "b1 w2(N) c2 s1(*)", "w2(N) c2 s1(*):LateRead");
}

#[test]
fn a_dirty_read_depends_on_the_writer_or_waits_for_it() {
    check("basic-to*", "w1(X) r2(X) c2 c1", "w1(X) r2(X)=1 c2:waits-1 c1 c2");
    check("buffered-to* strict-to*", "w1(X) r2(X) c2 c1", "w1(X) r2(X):waits-1 c1 r2(X)=1 c2");
    check("buffered-to* strict-to*", "d1(X) s2(*) a1", "d1(X) s2(*):waits-1 a1 s2(*)=X:0,Y:0");
}

#[test]
fn a_write_after_a_younger_read_aborts() {
    check(SINGLE_VERSION, "b1 r2(X) w1(X)", "r2(X)=0 w1(X):LateWrite");
    check(SINGLE_VERSION, "b1 r2(N) w1(N)", "r2(N)=- w1(N):LateWrite");
    check(SINGLE_VERSION, "b1 s2(A..M) w1(M) w1(B)", "s2(A..M)=- w1(M) w1(B):LateWrite");
}

#[test]
fn the_read_timestamp_is_checked_before_the_write_timestamp() {
    check(SINGLE_VERSION, "b1 r2(X) w2(X) w1(X)", "r2(X)=0 w2(X) w1(X):LateWrite");
    check(SINGLE_VERSION, "b1 w2(X) c2 r3(X) w1(X)", "w2(X) c2 r3(X)=2 w1(X):LateWrite");
}

#[test]
fn a_write_after_a_younger_write_aborts() {
    check(WITHOUT_THOMAS, "b1 w2(X) c2 w1(X)", "w2(X) c2 w1(X):ObsoleteWrite");
    check(WITHOUT_THOMAS, "b1 w2(X) w1(X)", "w2(X) w1(X):ObsoleteWrite");
}

#[test]
fn thomas_skips_a_write_under_a_committed_one() {
    check(THOMAS, "b1 w2(X) c2 w1(X) w1(Y) c1 s3(*)", "w2(X) c2 w1(X):skipped w1(Y) c1 s3(*)=X:2,Y:1");
}

#[test]
fn thomas_skips_or_waits_under_a_dirty_write() {
    let schedule = "b1 w2(X) w1(X) c1 c2 r3(X)";
    check("basic-to+thomas", schedule, "w2(X) w1(X):skipped c1 c2 r3(X)=2");
    check("buffered-to+thomas strict-to+thomas", schedule, "w2(X) w1(X):waits-2 c2 w1(X):skipped c1 r3(X)=2");
}

#[test]
fn only_strict_to_waits_to_overwrite_a_dirty_write() {
    let schedule = "w1(X) w2(X) c2 c1 r3(X)";
    check("basic-to* buffered-to*", schedule, "w1(X) w2(X) c2 c1 r3(X)=2");
    check("strict-to*", schedule, "w1(X) w2(X):waits-1 c1 w2(X) c2 r3(X)=2");
}

#[test]
fn a_read_only_raises_the_read_timestamp_and_a_write_sets_its_own_at_once() {
    for mut play in named(SINGLE_VERSION).into_iter().map(Play::new) {
        play.expect("b1 r2(X) r1(X) w3(X)", "r2(X)=0 r1(X)=0 w3(X)");
        let item = play.stepper.item(b"X", 1).unwrap();
        assert_eq!((item.rts, item.versions[0].wts), (2, 3), "{play}");
    }
}

#[test]
fn an_abort_gives_back_the_write_timestamp() {
    check(SINGLE_VERSION, "b1 w2(X) a2 r1(X) w1(X) c1", "w2(X) a2 r1(X)=0 w1(X) c1");
}

#[test]
fn a_commit_waits_for_all_that_it_read_from() {
    check(
        READ_DIRTY,
        "w1(X) w2(Y) s3(*) c3 c1 c2",
        "w1(X) w2(Y) s3(*)=X:1,Y:2 c3:waits-1 c1 c3:waits-2 c2 c3",
    );
}

#[test]
fn an_abort_cascades_all_the_way_down_and_no_further() {
    check(
        READ_DIRTY,
        "w1(X) r2(X) w2(Y) r3(Y) w4(Y) a1 c4",
        "w1(X) r2(X)=1 w2(Y) r3(Y)=2 w4(Y) a1 a2:Cascade a3:Cascade c4",
    );
}

#[test]
fn reading_its_own_write_aborts_once_a_younger_one_covers_it() {
    check("basic-to* buffered-to*", "w1(X) w2(X) r1(X)", "w1(X) w2(X) r1(X):LateRead");
    check("basic-to* buffered-to*", "w1(X) w2(X) s1(*)", "w1(X) w2(X) s1(*):LateRead");
    check(THOMAS, "b1 w2(X) c2 w1(X) r1(X)", "w2(X) c2 w1(X):skipped r1(X):LateRead");
}

#[test]
fn a_request_that_waited_is_decided_afresh() {
    check("buffered-to*", "w1(X) r2(X) w3(X) c1", "w1(X) r2(X):waits-1 w3(X) c1 r2(X):LateRead");
}

#[test]
fn a_restart_is_younger_than_the_one_it_lost_to() {
    check(SINGLE_VERSION, "b1 w2(X) c2 r1(X) b1 r1(X) c1", "w2(X) c2 r1(X):LateRead r1(X)=2 c1");
}
