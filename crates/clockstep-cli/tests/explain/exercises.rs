//! Public exercises with their published answers. They are not part of the project, so they may be absent.

use crate::json;
use serde_json::Value;
use std::io::Write;

const EXERCISES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../../shared/exercises.jsonl");

/// The `field` of each element of `list` whose `test` is `wanted`.
fn select(list: &Value, test: &str, wanted: &str, field: &str) -> Value {
    list.as_array()
        .unwrap()
        .iter()
        .filter(|entry| entry[test] == wanted)
        .map(|entry| entry[field].clone())
        .collect()
}

fn answer(question: &str, protocol: &str, schedule: &str) -> Value {
    let replay = json(&format!("explain --protocol {protocol}"), schedule);
    match question {
        "aborted" => select(&replay["transactions"], "status", "aborted", "txn"),
        "skipped" => select(&replay["steps"], "outcome", "skip", "text"),
        class => json("check", schedule)[class].clone(),
    }
}

#[test]
fn those_that_name_a_protocol_agree_normalised_and_as_typed() {
    let mut compared = 0;
    let Ok(file) = std::fs::File::open(EXERCISES) else {
        // The test harness would hide `eprintln`.
        return writeln!(std::io::stderr(), "skipped the exercises: cannot open {EXERCISES}").unwrap();
    };
    for exercise in serde_json::Deserializer::from_reader(file).into_iter::<Value>().map(Result::unwrap) {
        let Some(protocol) = exercise["protocol"].as_str() else { continue };
        for (question, published) in exercise["expect"].as_object().unwrap() {
            for schedule in
                [&exercise["schedule"], &exercise["as_typed"]].into_iter().filter_map(Value::as_str)
            {
                assert_eq!(&answer(question, protocol, schedule), published, "{question} in {schedule}");
                compared += 1;
            }
        }
    }
    assert!(compared > 0);
}
