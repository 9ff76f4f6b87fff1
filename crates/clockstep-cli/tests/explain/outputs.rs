//! What holds of the output for every protocol and format.

use crate::{json, printed, run};
use clockstep::Protocol;
use serde_json::json;
use unicode_width::UnicodeWidthStr;

const CROWDED: &str = "A = 1000; B = 2.5; r1(A) r2(A) r3(A) r3(B) w1(B=A/3) w2(C=A*A) s3(A..C) w3(A=A+B) \
                       r2(B) w2(B=B+1) T1: display(A * 12345678 + A); w1(C=7) d1(A) v2 c2 c3 c1";

#[test]
fn three_transactions_and_three_items_get_their_columns_within_100() {
    let long_names =
        CROWDED.replace('A', "Account_of_Ada").replace('B', "B残高残高残高").replace('C', "Checking_total");
    let large_timestamps =
        CROWDED.replace("r1(A)", "b1@4000000000000000001 b2@4000000000000000002 b3@3 r1(A)");
    for protocol in Protocol::all() {
        for schedule in [CROWDED, &long_names, &large_timestamps] {
            let table = printed(&format!("explain --restart --protocol {protocol}"), schedule);
            assert!(table.lines().all(|line| line.width() <= 100), "{table}");
            assert!(table.contains("* marks a change") && !table.contains('\x1b'), "{table}");
        }
    }
    let table = printed("compare --restart", CROWDED);
    assert!(table.lines().all(|line| line.width() <= 100), "{table}");
}

#[test]
fn output_grows_in_step_with_the_schedule() {
    let schedule =
        |txns| String::from_iter((1..=txns).map(|txn| format!("r{txn}(X) w{txn}(X) w{txn}(K{txn}) c{txn} ")));
    for arguments in ["--protocol mvto", "--protocol occ --format markdown", "--protocol mv2pl --format json"]
    {
        let [short, long] =
            [1_000, 4_000].map(|txns| printed(&format!("explain {arguments}"), &schedule(txns)).len());
        assert!(long < 5 * short, "{arguments}: {short} and {long} bytes");
    }
}

#[test]
fn json_says_what_each_read_saw_and_repeats_a_step_that_waited() {
    let replay = json("explain --protocol strict-to", "A = 0.5; r1(A) w1(A=A*3) d1(B) r2(A) c1 s2(A..Z)");
    let steps = &replay["steps"];
    assert_eq!(steps[0].get("from"), Some(&json!(null)));
    assert_eq!((&steps[3]["outcome"], &steps[3]["waits_for"]), (&json!("wait"), &json!(1)));
    assert_eq!((&steps[5]["text"], &steps[5]["from"]), (&json!("r2(A)"), &json!(1)));
    assert_eq!(steps[6]["rows"], json!([{"item": "A", "value": 1.5, "from": 1}]));
    assert_eq!(replay["items"][1]["absent"], true);
    assert_eq!(replay["transactions"][1]["status"], "active");
}

#[test]
fn timestamps_come_from_the_schedule_or_else_from_the_flag() {
    let second = |flags, schedule| json(flags, schedule)["transactions"][1]["timestamp"].clone();
    assert_eq!(second("explain", "r7(A) r3(A)"), 1);
    assert_eq!(second("explain --timestamps number", "r7(A) r3(A)"), 7);
    assert_eq!(second("explain --timestamps number", "b7@40 b3@50"), 40);
}

#[test]
fn compare_ends_each_protocol_as_explain_does() {
    let comparison = json("compare --restart", CROWDED);
    let entries = comparison["protocols"].as_array().unwrap();
    assert_eq!(entries.len(), Protocol::all().count());
    for entry in entries {
        let replay =
            json(&format!("explain --restart --protocol {}", entry["protocol"].as_str().unwrap()), CROWDED);
        for field in ["transactions", "items", "serial_order"] {
            assert_eq!(entry[field], replay[field], "{entry}");
        }
        let aborts = replay["steps"].as_array().unwrap().iter().filter(|step| step["outcome"] == "abort");
        assert_eq!(entry["aborts"], aborts.count());
    }
    let page = printed("compare --format html", CROWDED);
    assert_eq!(page.matches("<tr>").count(), 1 + entries.len());
    assert!(!page.contains("http"));
}

#[test]
fn an_impossible_step_is_shown_with_a_caret_unless_some_protocol_avoids_it() {
    for command in ["explain", "compare", "compare --format json"] {
        let output = run(command, "X = 0\nr1(X) w1(X=1/X)");
        let message = String::from_utf8_lossy(&output.stderr);
        assert_eq!((output.status.code(), output.stdout.len()), (Some(2), 0));
        assert!(message.contains("line 2, column 7: division by zero") && message.contains('^'), "{message}");
    }
    let table = printed("compare", "X = 1; w1(X=0) r2(X) w2(X=1/X) a1");
    assert!(table.contains("cannot run") && table.contains("no wait, skip or abort"), "{table}");
}

#[test]
fn compare_refuses_at_the_first_protocol_that_is_over_a_limit() {
    let output = run("compare", &String::from_iter((0..2_000).map(|txn| format!("r{txn}(A) "))));
    let message = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.code() == Some(2) && message.contains("open at once"), "{message}");
}
