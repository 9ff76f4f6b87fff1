//! `clockstep check`, run as a user would.

use serde_json::{Value, json};
use std::io::{Seek, Write};
use std::process::{Command, Output};

const LOST_UPDATE: &str = "r1(A) r2(A) w1(A) c1 w2(A) c2";
const FORMATS: [&str; 5] = ["table", "json", "markdown", "html", "dot"];

fn run(schedule: &str, format: &str) -> Output {
    let mut input = tempfile::tempfile().unwrap();
    input.write_all(schedule.as_bytes()).and_then(|()| input.rewind()).unwrap();
    Command::new(env!("CARGO_BIN_EXE_clockstep"))
        .args(["check", "--format", format])
        .stdin(input)
        .output()
        .unwrap()
}

fn check(schedule: &str, format: &str) -> String {
    let output = run(schedule, format);
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

fn verdicts(schedule: &str) -> Value {
    serde_json::from_str(&check(schedule, "json")).unwrap()
}

#[test]
fn published_exercises_agree_normalised_and_as_typed() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../../../shared/exercises.jsonl");
    let Ok(lines) = std::fs::read_to_string(path) else {
        // Past the test harness's capture, so that the note is seen.
        return writeln!(std::io::stderr(), "skipped: there is no {path}").unwrap();
    };
    let exercises = lines.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    let exercises = Vec::from_iter(exercises.filter(|exercise| exercise["protocol"].is_null()));
    assert!(!exercises.is_empty());
    for exercise in exercises {
        for schedule in ["schedule", "as_typed"].iter().filter_map(|form| exercise[form].as_str()) {
            let found = verdicts(schedule);
            for (class, expected) in exercise["expect"].as_object().unwrap() {
                assert_eq!(&found[class], expected, "{class} of {}: {schedule}", exercise["id"]);
            }
        }
    }
}

#[test]
fn the_manual_shows_what_the_command_prints() {
    let manual = include_str!("../../../docs/check.md");
    let examples = Vec::from_iter(manual.split("$ clockstep check -e '").skip(1));
    assert!(examples.len() >= 3);
    for example in examples {
        let (command, shown) = example.split_once("```").unwrap().0.split_once('\n').unwrap();
        let (schedule, flags) = command.split_once('\'').unwrap();
        assert_eq!(check(schedule, flags.strip_prefix(" --format ").unwrap_or("table")), shown);
    }
}

#[test]
fn json_has_a_witness_for_each_verdict() {
    let found = verdicts(LOST_UPDATE);
    let step = |number: u8, text: &str| json!({"step": number, "text": text});
    let classes =
        ["conflict_serializable", "view_serializable", "recoverable", "cascadeless", "strict", "rigorous"];
    assert_eq!(classes.map(|class| found[class].as_bool().unwrap()), [false, false, true, true, true, false]);
    let witnesses = &found["witnesses"];
    assert_eq!(
        witnesses["conflict_serializable"]["cycle"],
        json!([
            {"from": 1, "to": 2, "item": "A", "steps": [step(1, "r1(A)"), step(5, "w2(A)")]},
            {"from": 2, "to": 1, "item": "A", "steps": [step(2, "r2(A)"), step(3, "w1(A)")]},
        ])
    );
    assert_eq!(witnesses["view_serializable"]["steps"], json!([step(1, "r1(A)"), step(2, "r2(A)")]));
    assert_eq!(witnesses["strict"]["steps"], json!([]));
    assert_eq!(witnesses["rigorous"]["steps"], json!([step(2, "r2(A)"), step(3, "w1(A)")]));
    assert_eq!(verdicts("w2(A) r1(A)")["witnesses"]["view_serializable"]["order"], json!([2, 1]));
}

#[test]
fn a_convention_is_mentioned_only_when_it_decides_a_verdict() {
    let notes = |schedule| verdicts(schedule)["notes"].to_string();
    assert!(
        notes("r1(A) w2(A) w1(A) a2 c1")
            .contains("aborted T2. Otherwise the schedule would not be conflict or")
    );
    assert!(notes("r1(A) w2(A) w1(A) c1").contains("unfinished T2"));
    assert_eq!([LOST_UPDATE, "r1(A) w2(A) a2 w3(A)"].map(notes), ["[]", "[]"]);
}

#[test]
fn a_scan_conflicts_with_inserts_and_deletes_up_to_its_ends() {
    for (change, is_serializable) in [("w2(B)", false), ("d2(M)", false), ("w2(Ma)", true), ("w2(A)", true)] {
        let found = verdicts(&format!("s1(B..M) {change} c2 s1(B..M) c1"));
        assert_eq!(found["conflict_serializable"], is_serializable, "{change}");
    }
}

#[test]
fn markdown_and_the_page_mark_the_cycle() {
    let markdown = check(LOST_UPDATE, "markdown");
    assert!(markdown.contains("| Conflict serializable | **no** | Cycle T1 → T2 → T1: "), "{markdown}");
    assert!(markdown.contains("| **T2 → T1** | r2(A) before w1(A) |"), "{markdown}");
    let page = check(&format!("{LOST_UPDATE} r3(A)"), "html");
    assert_eq!([r#"class="arrow "#, r#"class="arrow bad"#].map(|part| page.matches(part).count()), [4, 2]);
    assert!(!["NaN", "http", "<script"].iter().any(|text| page.contains(text)));
}

#[test]
fn every_format_copes_with_nothing_to_order() {
    for format in FORMATS {
        let output = check("w1(A) a1", format);
        assert!(output.contains("nothing to order") || format == "dot" && !output.contains("T1"), "{output}");
    }
}

#[test]
fn a_huge_schedule_gets_a_short_answer() {
    let steps = ["r#(A) ", "w#(A) ", "c# "]
        .map(|step| (1..=30_000).map(move |txn| step.replace('#', &txn.to_string())));
    let schedule = String::from_iter(steps.into_iter().flatten());
    for format in FORMATS {
        let output = check(&schedule, format);
        assert!(output.len() < 8000, "{format}: {} bytes", output.len());
        assert!(format == "json" || output.contains("30000 transactions; at most 20 are drawn"), "{output}");
        assert!(format != "table" || output.lines().all(|line| line.chars().count() <= 100), "{output}");
    }
}

#[test]
fn past_the_search_limit_view_serializability_is_null() {
    let idle = String::from_iter((5..=65).map(|txn| format!(" c{txn}")));
    let found = verdicts(&format!("w2(A) w1(A) r3(A) w2(A) w4(A){idle}"));
    assert_eq!(found.get("view_serializable"), Some(&Value::Null));
    assert!(found["witnesses"]["view_serializable"]["reason"].to_string().contains("64 transactions"));
}

#[test]
fn too_many_scans_are_refused_at_the_one_that_passes_the_limit() {
    let writes = String::from_iter((0..1000).map(|item| format!("w1(K{item}) ")));
    let output = run(&(writes + &"\ns2(A..Z)".repeat(2000)), "table");
    let message = String::from_utf8_lossy(&output.stderr);
    assert!(
        output.status.code() == Some(2) && message.contains("line 1002, column 1: the scans"),
        "{message}"
    );
}
