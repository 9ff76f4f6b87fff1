//! `clockstep bench`, run as a user would.

use serde_json::Value;
use std::process::{Command, Output};

fn bench(arguments: &str) -> Output {
    Command::new(env!("CARGO_BIN_EXE_clockstep")).arg("bench").args(arguments.split(' ')).output().unwrap()
}

fn stdout(arguments: &str) -> String {
    let output = bench(arguments);
    assert!(output.status.success(), "{arguments}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn every_workload_keeps_its_invariant_under_every_protocol() {
    for workload in ["bank", "ycsb-a", "ycsb-b", "ycsb-c", "hot", "long", "blind"] {
        let report = stdout(&format!("{workload} --protocol all --seconds 0.02 --skew 0.9 --format json"));
        let report: Value = serde_json::from_str(&report).unwrap();
        let results = report["results"].as_array().unwrap();
        assert_eq!(
            (report["workload"].as_str(), results.len()),
            (Some(workload), clockstep::Protocol::all().count())
        );
        for result in results {
            let number = |name: &str| result[name].as_f64().unwrap();
            let causes = result["aborts_by_cause"].as_object().unwrap().values();
            assert_eq!(result["invariant_held"], true, "{result}");
            assert!(number("commits") >= 4.0 && number("p50_us") <= number("p99_us"), "{result}");
            assert_eq!(causes.map(|count| count.as_f64().unwrap()).sum::<f64>(), number("aborts"));
            assert!(workload != "ycsb-c" || number("aborts") == 0.0, "reads alone never conflict: {result}");
        }
    }
}

#[test]
fn the_table_has_a_row_for_each_protocol_and_skew() {
    let table = stdout("hot --protocol occ,thomas --skew 1,0 --seconds 0.01 --sync");
    let rows =
        table.lines().skip(3).take(4).map(|line| Vec::from_iter(line.split_whitespace().take(2)).join(" "));
    assert_eq!(Vec::from_iter(rows), ["basic-to+thomas 0", "occ 0", "basic-to+thomas 1", "occ 1"]);
    assert!(table.ends_with("The invariant held in every run.\n"), "{table}");
}

#[test]
fn the_page_plots_each_protocol_at_each_skew_and_loads_nothing() {
    let page = stdout("bank --protocol mvto,2pl,2pl+wait-die --seconds 0.01 --format html");
    assert_eq!(page.matches("<svg").count(), 2 * 2);
    assert_eq!(page.matches("<circle").count(), 2 * 3 * 4);
    assert!(!["NaN", "http", "<script"].iter().any(|text| page.contains(text)));
}

#[test]
fn bad_arguments_say_what_would_do() {
    for (arguments, hint) in [
        ("tpcc", "bank, ycsb-a, ycsb-b, ycsb-c, hot, long, blind"),
        ("--protocol 3pl", "mv2pl+timeout, or all"),
        ("--format xml", "table, json, html"),
        ("--threads 0", "1..=1024"),
        ("--seconds NaN", "from 0.01 to 86400"),
        ("--skew 9", "from 0 to 4"),
    ] {
        let output = bench(arguments);
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(2) && message.contains(hint), "{arguments}: {message}");
    }
}
