//! Long schedules run, and those that would be quadratic are refused.

use crate::attempt;
use clockstep::Protocol;
use clockstep_schedule::replay::limits::{COMPARISONS, ENTRIES, OPEN_TRANSACTIONS};

/// `pattern` for each number in turn, which stands for `#`.
fn repeated(pattern: &str, numbers: std::ops::RangeInclusive<usize>) -> String {
    numbers.map(|number| pattern.replace('#', &number.to_string()) + "\n").collect()
}

#[track_caller]
fn assert_refused(setting: &str, schedule: &str, limit: usize) {
    let failure = attempt(setting, schedule).map(|_| ()).unwrap_err();
    assert!(failure.over_limit && failure.error.message.contains(&format!("of {limit} ")), "{failure:?}");
}

#[test]
fn a_long_schedule_records_a_few_changes_for_each_step() {
    let schedule = repeated("r#(X) w#(X) c#", 1..=4_000);
    for protocol in Protocol::all() {
        let events = attempt(&protocol.to_string(), &schedule).unwrap().events;
        assert_eq!(events.len(), 12_000, "{protocol}");
        assert!(events.iter().all(|event| event.changes.len() <= 3), "{protocol}");
    }
}

#[test]
fn open_transactions_are_limited() {
    assert!(attempt("basic-to", &repeated("r#(X)", 1..=OPEN_TRANSACTIONS)).is_ok());
    let one_more = repeated("r#(X)", 0..=OPEN_TRANSACTIONS);
    assert_refused("basic-to", &one_more, OPEN_TRANSACTIONS);
    assert!(attempt("basic-to commit", &one_more).is_ok());
}

#[test]
fn reruns_are_limited() {
    assert_refused("basic-to restart", &repeated("r0(K#) w#(X) c# r0(X)", 1..=1_500), ENTRIES);
}

#[test]
fn scans_are_limited() {
    assert_refused("mvto", &repeated("w1(K#) s1(A..Z)", 1..=1_001), ENTRIES);
}

#[test]
fn long_queues_are_limited() {
    assert_refused("2pl", &repeated("w#(X)", 1..=OPEN_TRANSACTIONS), COMPARISONS);
}
