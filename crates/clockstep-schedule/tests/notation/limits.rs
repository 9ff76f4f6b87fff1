//! Each limit, from both sides.

use crate::support::{assert_all_refused, read};
use clockstep_schedule::notation::{Decoded, limits, parse};

#[test]
fn the_most_steps_are_read_and_one_more_is_refused() {
    for (header, step) in [("", "r1(A)"), ("", "T1: R(A)\n"), ("T1,T2\n", "R(A),\n"), ("T1:", " R(A)")] {
        let text = header.to_owned() + &step.repeat(limits::STEPS);
        assert_eq!(read(&text).steps.len(), limits::STEPS);
        assert!(parse(&(text + step)).unwrap_err().message.contains("limited to 200000 steps"));
    }
}

#[test]
fn too_large_an_input_is_refused() {
    let text = format!("c1 #{}", "x".repeat(limits::INPUT_BYTES - 4));
    assert_eq!(read(&text).steps.len(), 1);
    let text = text + "x";
    assert!(parse(&text).unwrap_err().message.contains("16 MiB"));
    assert!(Decoded::new(text.as_bytes()).unwrap_err().message.contains("16 MiB"));
}

#[test]
fn names_and_numbers_are_bounded() {
    let name = "é".repeat(limits::NAME_CHARS);
    let schedule = read(&format!("b999999999@4611686018427387903 w999999999({name}={})", "9".repeat(28)));
    assert_eq!(schedule.timestamps[&limits::TRANSACTION], limits::TIMESTAMP);
    assert_all_refused("64 characters", &[&format!("r1(‸{name}x)")]);
    assert_all_refused("limited to 999999999", &["c‸1000000000", "T‸99999999999999999999999: c"]);
    assert_all_refused("below 2^62", &["b1@‸4611686018427387904", "T1 (TS=‸99999999999999999999),T2"]);
    assert_all_refused(
        "28 digits",
        &[&format!("X = ‸{}", "9".repeat(29)), &format!("X = ‸.{}1", "0".repeat(28))],
    );
}

#[test]
fn a_text_of_prose_is_refused_early() {
    let title = "Some words\n".repeat(limits::TITLE_LINES);
    assert_eq!(read(&format!("{title}c1")).steps.len(), 1);
    assert_all_refused("100 lines of prose", &[&format!("{title}‸More words\nc1")]);
}

#[test]
fn depth_is_bounded() {
    let [open, close, sum] = ["(", ")", "+1"].map(|part| part.repeat(limits::DEPTH));
    assert_eq!(read(&format!("{open}w1(X={open}1{close}) w1(X=1{sum}){close}")).steps.len(), 2);
    let minus = "-".repeat(limits::DEPTH);
    let too_deep = [
        format!("w1(X={open}‸(1"),
        format!("w1(X=1{sum}‸+1)"),
        format!("w1(X={minus}‸--1)"),
        format!("{open}‸(c1"),
    ];
    assert_all_refused("100 levels", &too_deep.each_ref().map(String::as_str));
}
