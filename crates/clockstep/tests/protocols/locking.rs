//! Two-phase locking: the locks, their queues, and the four answers to deadlock.

use crate::fixtures::{LOCKING, in_memory, named, run_until_blocked};
use crate::notation::requests;
use crate::play::{Play, check};
use crate::support::assert_fails;
use clockstep::stage::Mode::{self, Exclusive, Shared};
use clockstep::{Error, ErrorKind, Result, Rule};
use std::thread;

/// They lock as they write, and let the younger wait for the older.
const EAGER: &str = "2pl 2pl+wound-wait 2pl+timeout mv2pl mv2pl+wound-wait mv2pl+timeout";
const DETECTING: &str = "2pl mv2pl";

/// The modes of the locks that are held over the key.
fn held(play: &Play, key: &str) -> Vec<Mode> {
    play.stepper.locks(key.as_bytes()).iter().filter(|lock| lock.granted).map(|lock| lock.mode).collect()
}

#[test]
fn only_shared_locks_go_together_and_all_are_held_to_the_end() {
    check(LOCKING, "r1(X) r2(X) s3(*)", "r1(X)=0 r2(X)=0 s3(*)=X:0,Y:0");
    check(EAGER, "r1(X) w2(X) r1(Y) c1", "r1(X)=0 w2(X):waits-1 r1(Y)=0 c1 w2(X)");
    check(EAGER, "w1(X) r2(X) a1", "w1(X) r2(X):waits-1 a1 r2(X)=0");
    check(EAGER, "w1(X) w2(X) c1", "w1(X) w2(X):waits-1 c1 w2(X)");
}

#[test]
fn absent_keys_and_gaps_are_locked() {
    check(EAGER, "r1(N) w2(N) c1", "r1(N)=- w2(N):waits-1 c1 w2(N)");
    check(EAGER, "s1(A..M) w2(M) w2(B) c1", "s1(A..M)=- w2(M) w2(B):waits-1 c1 w2(B)");
    check(EAGER, "w1(B) s2(C..M) s2(A..M) c1", "w1(B) s2(C..M)=- s2(A..M):waits-1 c1 s2(A..M)=B:1");
}

#[test]
fn a_scan_of_the_table_locks_every_key_there_could_be() {
    for mut play in named(EAGER).into_iter().map(Play::new) {
        play.expect("s1(*) r2(X) w3(Z)", "s1(*)=X:0,Y:0 r2(X)=0 w3(Z):waits-1");
        for key in ["", "A", "XX", "Y", "Z"] {
            assert_eq!(held(&play, key), [Shared], "{key:?} {play}");
        }
    }
}

#[test]
fn a_reader_queues_behind_a_waiting_writer() {
    check(EAGER, "r1(X) w2(X) r3(X) c1 c2", "r1(X)=0 w2(X):waits-1 r3(X):waits-2 c1 w2(X) c2 r3(X)=2");
    check(
        EAGER,
        "r1(N) w2(N) s3(A..P) c1 c2",
        "r1(N)=- w2(N):waits-1 s3(A..P):waits-2 c1 w2(N) c2 s3(A..P)=N:2",
    );
}

#[test]
fn a_scan_queues_behind_a_waiting_writer_even_if_it_holds_another_key_of_the_range() {
    check(EAGER, "r1(N) w2(N) r3(X) s3(*)", "r1(N)=- w2(N):waits-1 r3(X)=0 s3(*):waits-2");
}

#[test]
fn a_scan_passes_a_writer_that_waits_for_the_scanner_anyway() {
    check(EAGER, "r1(X) w2(X) s1(*) c1", "r1(X)=0 w2(X):waits-1 s1(*)=X:0,Y:0 c1 w2(X)");
}

#[test]
fn the_queue_goes_by_arrival_and_not_by_age() {
    check(
        DETECTING,
        "w1(X) b2 w3(X) w2(X) c1 c3",
        "w1(X) w3(X):waits-1 w2(X):waits-1 c1 w2(X):waits-3 w3(X) c3 w2(X)",
    );
}

#[test]
fn a_waiter_that_is_aborted_lets_the_queue_move_up() {
    check(
        "2pl+wound-wait mv2pl+wound-wait",
        "r1(X) w2(Y) w2(X) r3(X) r1(Y)",
        "r1(X)=0 w2(Y) w2(X):waits-1 r3(X):waits-2 r1(Y)=0 a2:WoundWait r3(X)=0",
    );
}

#[test]
fn a_request_that_fails_after_its_wait_leaves_the_queue() -> Result<()> {
    in_memory(named(DETECTING), |db, table| {
        let (holder, waiter, reader) = (db.begin()?, db.begin()?, db.begin()?);
        holder.get(table, "X")?;
        let _still_open = thread::scope(|scope| {
            let waiter = run_until_blocked(scope, db, || (waiter.insert(table, "X", "2"), waiter));
            db.drop_table("rows")?;
            holder.rollback();
            let (outcome, waiter) = waiter.join().unwrap();
            assert_fails(outcome, ErrorKind::TableDropped, &[]);
            Ok::<_, Error>(waiter)
        })?;
        assert_eq!(reader.get(table, "X")?.unwrap(), "0");
        Ok(())
    })
}

#[test]
fn the_queue_shown_for_a_key_has_only_the_requests_that_cover_it() {
    let mut play = Play::new("2pl".parse().unwrap());
    play.expect("w1(X) w1(Y) r2(X)", "w1(X) w1(Y) r2(X):waits-1");
    let queued = |key| play.stepper.locks(key).iter().filter(|lock| !lock.granted).count();
    assert_eq!((queued(b"X"), queued(b"Y")), (1, 0));
}

#[test]
fn an_upgrade_goes_to_the_front() {
    check(EAGER, "r1(X) w2(X) w1(X) c1", "r1(X)=0 w2(X):waits-1 w1(X) c1 w2(X)");
    check(
        EAGER,
        "r1(X) r2(X) w3(X) w2(X) c1 c2",
        "r1(X)=0 r2(X)=0 w3(X):waits-1 w2(X):waits-1 c1 w2(X) w3(X):waits-2 c2 w3(X)",
    );
}

#[test]
fn detection_aborts_the_youngest_whoever_closes_the_cycle() {
    check(DETECTING, "w1(X) w2(Y) w1(Y) w2(X)", "w1(X) w2(Y) w1(Y):waits-2 w2(X):Deadlock w1(Y)");
    check(DETECTING, "w1(X) w2(Y) w2(X) w1(Y)", "w1(X) w2(Y) w2(X):waits-1 w1(Y) a2:Deadlock");
}

#[test]
fn detection_spares_a_younger_waiter_outside_the_cycle() {
    check(
        DETECTING,
        "w1(X) w1(N) w2(Y) w3(N) w1(Y) w2(X) c1",
        "w1(X) w1(N) w2(Y) w3(N):waits-1 w1(Y):waits-2 w2(X):Deadlock w1(Y) c1 w3(N)",
    );
}

#[test]
fn detection_breaks_every_cycle_that_one_request_closes() {
    check(
        DETECTING,
        "w1(X) r2(Y) r3(Y) r2(X) r3(X) w1(Y)",
        "w1(X) r2(Y)=0 r3(Y)=0 r2(X):waits-1 r3(X):waits-1 w1(Y) a2:Deadlock a3:Deadlock",
    );
}

#[test]
fn detection_follows_those_queued_ahead() {
    check(
        DETECTING,
        "r1(X) w2(Y) w3(X) r2(X) r1(Y) c2",
        "r1(X)=0 w2(Y) w3(X):waits-1 r2(X):waits-3 r1(Y):waits-2 a3:Deadlock r2(X)=0 c2 r1(Y)=2",
    );
}

#[test]
fn under_wait_die_the_older_waits_and_the_younger_dies() {
    let protocols = "2pl+wait-die mv2pl+wait-die";
    check(protocols, "b1 w2(X) w1(X) c2", "w2(X) w1(X):waits-2 c2 w1(X)");
    check(protocols, "w1(X) w2(X)", "w1(X) w2(X):WaitDie");
    check(protocols, "b1 b2 r3(X) w1(X) r2(X)", "r3(X)=0 w1(X):waits-3 r2(X):WaitDie");
}

#[test]
fn under_wound_wait_the_older_wounds_and_the_younger_waits() {
    let protocols = "2pl+wound-wait mv2pl+wound-wait";
    check(protocols, "b1 w2(X) r1(X)", "w2(X) r1(X)=0 a2:WoundWait");
    check(protocols, "r1(X) b2 r3(X) w2(X) c1", "r1(X)=0 r3(X)=0 w2(X):waits-1 a3:WoundWait c1 w2(X)");
}

#[test]
fn one_that_an_upgrade_overtakes_is_judged_by_age_again() {
    check(
        "2pl+wait-die mv2pl+wait-die",
        "r1(B) b2 w3(C) s2(A..M) w1(B)",
        "r1(B)=- w3(C) s2(A..M):waits-3 w1(B) a2:WaitDie",
    );
    check(
        "2pl+wound-wait mv2pl+wound-wait",
        "w1(C) b2 r3(B) s2(A..M) w3(B)",
        "w1(C) r3(B)=- s2(A..M):waits-1 w3(B):WoundWait",
    );
}

#[test]
fn one_that_is_wounded_on_its_way_through_the_commit_does_not_commit() {
    check(
        "optimistic-2pl+wound-wait",
        "w1(C) v1 b2 r3(B) s2(A..M) w3(B) c3 c1",
        "w1(C) v1 r3(B)=- s2(A..M):waits-1 w3(B) c3:WoundWait c1 s2(A..M)=C:1",
    );
}

#[test]
fn a_restart_keeps_its_age() {
    check(
        "2pl+wait-die mv2pl+wait-die",
        "w1(X) w2(X) w3(Y) b2 w2(Y) c3",
        "w1(X) w2(X):WaitDie w3(Y) w2(Y):waits-3 c3 w2(Y)",
    );
    check(
        "2pl+wound-wait mv2pl+wound-wait",
        "b1 w2(X) w1(X) w3(Y) b2 w2(Y)",
        "w2(X) w1(X) a2:WoundWait w3(Y) w2(Y) a3:WoundWait",
    );
}

#[test]
fn transact_keeps_the_age_of_its_first_attempt() -> Result<()> {
    in_memory(named("2pl+wound-wait mv2pl+wound-wait"), |db, table| {
        let (oldest, mut youngest) = (db.begin()?, None);
        db.transact(|tx| {
            if youngest.is_none() {
                tx.insert(table, "X", "2")?;
                youngest.insert(db.begin()?).insert(table, "Y", "3")?;
                oldest.insert(table, "X", "1")?;
            }
            tx.insert(table, "Y", "2")
        })?;
        assert_fails(youngest.unwrap().commit(), ErrorKind::Conflict, &["wound-wait", "\"Y\""]);
        Ok(())
    })
}

#[test]
fn a_time_out_ends_a_deadlock_that_nobody_looks_for() {
    check(
        "2pl+timeout mv2pl+timeout",
        "w1(X) w2(Y) w1(Y) w2(X)",
        "w1(X) w2(Y) w1(Y):waits-2 w2(X):waits-1 a1:LockTimeout w2(X)",
    );
}

#[test]
fn a_time_out_ends_the_wait_of_a_real_thread() -> Result<()> {
    in_memory(named("2pl+timeout optimistic-2pl+timeout mv2pl+timeout"), |db, table| {
        let (holder, waiter) = (db.begin()?, db.begin()?);
        holder.get(table, "X")?;
        let outcome = waiter.insert(table, "X", "2").and_then(|()| waiter.commit());
        assert_fails(outcome, ErrorKind::Conflict, &["lock time-out", "\"X\""]);
        holder.commit().map(drop)
    })
}

#[test]
fn optimistic_2pl_takes_its_exclusive_locks_at_commit() {
    check("optimistic-2pl*", "w1(X) w2(X) r3(X) c3 c2 c1 r4(X)", "w1(X) w2(X) r3(X)=0 c3 c2 c1 r4(X)=1");
    check("optimistic-2pl", "r1(X) w2(X) c2 c1", "r1(X)=0 w2(X) c2:waits-1 c1 c2");
    check("optimistic-2pl", "w1(X) v1 r2(X) c1", "w1(X) v1 r2(X):waits-1 c1 r2(X)=1");
    check("optimistic-2pl+wait-die", "r1(X) w2(X) c2", "r1(X)=0 w2(X) c2:WaitDie");
    check("optimistic-2pl+wound-wait", "w1(X) r2(X) c1", "w1(X) r2(X)=0 c1 a2:WoundWait");
}

#[test]
fn under_mv2pl_a_declared_reader_takes_no_locks_and_sees_the_commits_before_its_start() {
    for mut play in named("mv2pl*").into_iter().map(Play::new) {
        play.expect("w1(X) w2(Y) c2 b3(read-only) s3(*)", "w1(X) w2(Y) c2 s3(*)=X:0,Y:2");
        play.expect("w1(Y) w1(N) c1 s3(*) r3(X) c3", "w1(Y) w1(N) c1 s3(*)=X:0,Y:2 r3(X)=0 c3");
        assert_eq!(play.serial_order(), [2, 3, 1], "{play}");
    }
    check("2pl", "w1(X) b2(read-only) r2(X)", "w1(X) r2(X):waits-1");
}

/// Requests for so many long keys that their locks are traded for one on the table.
fn escalating(request: &str) -> String {
    (0..300).map(|key| format!("{request}(k{key:016000}) ")).collect()
}

#[test]
fn many_locks_escalate_to_one_on_the_table() {
    for protocol in named(DETECTING) {
        let mut play = Play::new(protocol);
        play.run(&requests(&escalating("r1")));
        assert_eq!(held(&play, "X"), [Shared], "{protocol}");
        play.expect("r2(X) c2 w1(Y) r3(Y) w4(X)", "r2(X)=0 c2 w1(Y) r3(Y):waits-1 w4(X):waits-1");
        play.run(&requests(&escalating("w1")));
        assert_eq!(held(&play, "N"), [Exclusive], "{protocol}");
        play.expect("c1", "c1 r3(Y)=1 w4(X)");
        assert_eq!(held(&play, "N"), [], "{protocol}");
    }
}

#[test]
fn escalation_waits_for_other_holders_and_can_deadlock() {
    for protocol in named(DETECTING) {
        let mut play = Play::new(protocol);
        play.run(&requests(&format!("r1(X) w2(Y) {} c1", escalating("r1"))));
        assert_eq!((held(&play, "N"), play.committed_at(1)), (vec![], None), "{protocol}");
        play.run(&requests("w2(X)"));
        assert_eq!(Vec::from_iter(play.aborts()), [Rule::Deadlock], "{protocol}");
        assert_eq!(play.serial_order(), [1], "{protocol}");
    }
}
