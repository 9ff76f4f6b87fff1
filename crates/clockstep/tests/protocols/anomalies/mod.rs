//! Known anomalies under every protocol and level, held against the manual.
//!
//! Waiting, aborting either side and serving an older version all prevent an anomaly. So only the final
//! rows count, and what the transactions that committed have read.

mod deadlocks;
mod manual;
mod scenarios;

use crate::notation::{Op, Request, Rows, interleavings, requests};
use crate::play::{Fate, Play};
use clockstep::{Isolation, Protocol, Rule};
use manual::Manual;
use scenarios::{HERMITAGE, POSTGRESQL, Scenario};
use std::collections::BTreeSet;

/// In its lists of rows, `-key` says that the key is absent.
struct Outcome<'a> {
    play: &'a Play,
    final_rows: Rows,
}

impl Outcome<'_> {
    fn committed_reads(&self, txn: usize) -> &[(Op, Rows)] {
        self.play.committed_at(txn).map_or(&[], |_| &self.play.txns[&txn].done)
    }

    /// Whether it committed after reading each of these, at one time or another.
    fn saw(&self, txn: usize, rows: &str) -> bool {
        let reads = self.committed_reads(txn);
        facts(rows)
            .all(|(key, value)| reads.iter().any(|(op, read)| op.reads(key) && holds(read, key, value)))
    }

    fn leaves(&self, rows: &str) -> bool {
        facts(rows).all(|(key, value)| holds(&self.final_rows, key, value))
    }
}

fn facts(rows: &str) -> impl Iterator<Item = (&str, Option<&str>)> {
    rows.split(' ')
        .map(|row| row.split_once('=').map_or((&row[1..], None), |(key, value)| (key, Some(value))))
}

fn holds(rows: &Rows, key: &str, value: Option<&str>) -> bool {
    rows.get(key).map(String::as_str) == value
}

/// Someone must commit. If the only candidates fell with a rollback, then at their next try.
fn assert_progress(play: &mut Play, schedule: &[Request]) {
    if play.serial_order().is_empty() {
        let rolls_back = schedule.iter().any(|request| request.op == Op::RollBack);
        assert!(rolls_back || play.aborts().any(|rule| rule == Rule::Cascade), "nobody commits {play}");
        let (&loser, _) = play.txns.iter().rfind(|(_, txn)| matches!(txn.fate, Fate::Aborted(_))).unwrap();
        play.run(&requests(&format!("b{loser}")));
        play.run(&Vec::from_iter(schedule.iter().filter(|request| request.txn == loser).cloned()));
        assert_eq!(play.serial_order(), [loser], "{play}");
    }
}

/// Returns the anomalies that happened, each of which the manual must allow.
fn happenings(manual: &Manual, protocol: Protocol, asked: Isolation) -> BTreeSet<String> {
    let given = manual.given[&(protocol, asked)];
    let mut happened = BTreeSet::new();
    for Scenario { name, anomaly, rows, schedule, follow_up, shows } in HERMITAGE.iter().chain(POSTGRESQL) {
        // A protocol that ignores the level has its other interleavings tried at serializable.
        let ignored = given == Isolation::Serializable && asked != given;
        for schedule in if ignored { vec![requests(schedule)] } else { interleavings(schedule) } {
            let mut play = Play::on(protocol, asked, rows);
            play.follow_up = *follow_up;
            play.run(&schedule);
            let (is_serial, final_rows) = (play.is_serial(), play.final_rows());
            if shows(&Outcome { play: &play, final_rows }) {
                assert!(manual.possible[&given].contains(*anomaly), "{name} shows {anomaly} {play}");
                assert!(!is_serial, "{name} takes a serial run for an anomaly {play}");
                happened.insert(anomaly.to_string());
            }
            assert!(is_serial || given != Isolation::Serializable, "{name} is not serial {play}");
            assert_progress(&mut play, &schedule);
        }
    }
    happened
}

#[test]
fn exactly_what_the_manual_calls_possible_happens() {
    let manual = Manual::read();
    for protocol in Protocol::all() {
        for asked in Isolation::all() {
            let possible = &manual.possible[&manual.given[&(protocol, asked)]];
            assert_eq!(&happenings(&manual, protocol, asked), possible, "under {protocol} at {asked}");
        }
    }
}

#[test]
fn the_manual_has_a_row_for_each_anomaly_and_no_other() {
    let tested = HERMITAGE.iter().chain(POSTGRESQL).map(|scenario| scenario.anomaly.to_owned());
    assert_eq!(Manual::read().anomalies, BTreeSet::from_iter(tested));
}

#[test]
fn no_protocol_gives_less_than_was_asked() {
    let Manual { given, possible, .. } = Manual::read();
    for ((protocol, asked), given) in given {
        assert!(possible[&given].is_subset(&possible[&asked]), "{protocol} gives {given} for {asked}");
    }
    assert!(possible[&Isolation::Serializable].is_empty());
}
