//! Public exercises as their authors typed them. They are not part of the project, so they may be absent.

use crate::support::read;
use clockstep_schedule::Op;
use serde_json::Value;

#[test]
fn exercises_as_typed_give_the_steps_of_their_plain_form() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../../../shared/exercises.jsonl");
    let Ok(exercises) = std::fs::read_to_string(path) else {
        return println!("skipped: there is no {path}");
    };
    let steps = |text| {
        let steps = read(text).steps.into_iter().filter(|step| step.op != Op::Begin);
        Vec::from_iter(steps.map(|step| (step.txn, step.op)))
    };
    let exercises =
        Vec::from_iter(exercises.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()));
    let mut compared = 0;
    for exercise in &exercises {
        let expected = steps(exercise["schedule"].as_str().unwrap());
        if let Some(typed) = exercise["as_typed"].as_str() {
            assert_eq!(steps(typed), expected, "{}", exercise["id"]);
            compared += 1;
        }
    }
    assert!(compared > 0);
    println!("compared {compared} of {} exercises", exercises.len());
}
