//! `deadlock-simple`, `deadlock-hard` and `deadlock-soft` of PostgreSQL's isolation specs.

use super::{Manual, assert_progress};
use crate::fixtures::{LOCKING, named};
use crate::notation::requests;
use crate::play::Play;
use clockstep::Isolation::{self, ReadCommitted, ReadUncommitted};
use clockstep::{Protocol, Rule};

/// Under every protocol and level all end and someone commits. Under `exact` there is exactly one
/// victim, unless the cycle needs read locks that the level does not keep.
fn check_deadlock(schedule: &str, exact: &str, needs_read_locks: bool) {
    let (manual, schedule) = (Manual::read(), requests(schedule));
    for protocol in Protocol::all() {
        for asked in Isolation::all() {
            let mut play = Play::on(protocol, asked, "a=0 b=0");
            play.run(&schedule);
            let given = manual.given[&(protocol, asked)];
            assert!(play.is_serial() || given != Isolation::Serializable, "{play}");
            if needs_read_locks && [ReadUncommitted, ReadCommitted].contains(&given) {
                assert!(
                    !play.aborts().any(|rule| matches!(rule, Rule::Deadlock | Rule::LockTimeout)),
                    "{play}"
                );
            } else if named(exact).contains(&protocol) {
                assert_eq!(play.serial_order().len(), play.txns.len() - 1, "{play}");
            }
            assert_progress(&mut play, &schedule);
        }
    }
}

#[test]
fn of_two_upgrades_one_aborts() {
    check_deadlock("r1(a) r2(a) w1(a) w2(a) c1 c2", LOCKING, true);
}

#[test]
fn a_ring_of_eight_needs_one_victim() {
    let each = |request: fn(usize) -> String| String::from_iter((1..=8).map(request));
    let own = each(|txn| format!("w{txn}(k{txn}) "));
    let next = each(|txn| format!("w{txn}(k{}) ", txn % 8 + 1));
    check_deadlock(&(own + &next + &each(|txn| format!("c{txn} "))), "2pl mv2pl", false);
}

#[test]
fn a_cycle_through_the_queues_is_broken() {
    check_deadlock("r1(a) r2(b) w3(a) w4(b) r1(b) r2(a) c1 c2 c3 c4", "2pl mv2pl", true);
}
