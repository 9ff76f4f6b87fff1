//! `clockstep stress`, judged by `adya`, an independent implementation of Jepsen's Elle.
//!
//! `CLOCKSTEP_SECONDS` sets the length of each run.

use adya::{History, Opts, Report, Valid, Workload};
use clockstep::Protocol;
use std::process::Command;

fn stress() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_clockstep"));
    command.arg("stress");
    command
}

fn record(protocol: &str, isolation: &str) -> History {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("history.json");
    let seconds = std::env::var("CLOCKSTEP_SECONDS").unwrap_or("0.5".into());
    let arguments = ["--protocol", protocol, "--isolation", isolation, "--seconds", &seconds, "--history"];
    let output = stress().args(arguments).arg(&path).output().unwrap();
    // The summary has the seed.
    print!("{}", String::from_utf8_lossy(&output.stdout));
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    History::from_json(&std::fs::read_to_string(path).unwrap()).unwrap()
}

fn judge(history: &History, model: &str) -> Report {
    adya::check(history, Workload::ListAppend, &Opts { models: vec![model.into()], ..Opts::default() })
}

#[test]
fn every_protocol_is_judged_strictly_serializable() {
    for protocol in Protocol::all() {
        let report = judge(&record(&protocol.to_string(), "serializable"), "strict-serializable");
        assert_eq!(report.valid, Valid::True, "{protocol}: {:?}", report.anomaly_types);
    }
}

#[test]
fn read_committed_is_rejected() {
    for protocol in ["mvto-refresh", "2pl"] {
        assert_eq!(
            judge(&record(protocol, "read-committed"), "serializable").valid,
            Valid::False,
            "{protocol}"
        );
    }
}

#[test]
fn snapshot_isolation_is_judged_to_be_that_and_no_more() {
    let history = record("mvto-refresh", "snapshot");
    assert_eq!(judge(&history, "snapshot-isolation").valid, Valid::True);
    assert_eq!(judge(&history, "serializable").valid, Valid::False);
}

#[test]
fn a_history_that_cannot_be_written_is_named() {
    let output = stress().args(["--history", "no/such/folder.json"]).output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&output.stderr).contains("cannot write \"no/such/folder.json\""));
}
