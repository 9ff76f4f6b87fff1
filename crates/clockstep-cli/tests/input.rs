//! How the schedule commands take their input and show its mistakes, seen through `clockstep check`.

use std::io::{Seek, Write};
use std::process::{Command, Output};

fn check(arguments: &[&str], stdin: &[u8]) -> Output {
    let mut file = tempfile::tempfile().unwrap();
    file.write_all(stdin).and_then(|()| file.rewind()).unwrap();
    Command::new(env!("CARGO_BIN_EXE_clockstep")).arg("check").args(arguments).stdin(file).output().unwrap()
}

/// The message of a run that must exit with 2 and answer nothing.
fn refusal(arguments: &[&str], stdin: &[u8]) -> String {
    let output = check(arguments, stdin);
    assert_eq!((output.status.code(), output.stdout.len()), (Some(2), 0), "{output:?}");
    String::from_utf8(output.stderr).unwrap()
}

/// The line that a refusal shows, and the line with the caret.
fn excerpt(text: &str) -> Vec<String> {
    refusal(&[], text.as_bytes()).lines().skip(1).map(String::from).collect()
}

#[test]
fn a_file_standard_input_and_an_argument_give_the_same_answer() {
    let text = "r1(A) w2(A) c1";
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes))).unwrap();
    let expected = check(&["-e", text], b"");
    assert!(expected.status.success() && !expected.stdout.is_empty() && expected.stderr.is_empty());
    assert_eq!(check(&[file.path().to_str().unwrap()], b""), expected);
    assert_eq!(check(&["-"], text.as_bytes()), expected);
    assert_eq!(check(&[], text.as_bytes()), expected);
}

#[test]
fn a_mistake_is_shown_with_its_file_line_column_and_caret() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, "r1(A)\r\nw2(A c1\r\n").unwrap();
    let path = file.path().to_str().unwrap();
    let expected =
        format!("error: {path}: line 2, column 6: expected `)`, found `c1`\n  w2(A c1\n       ^\n");
    assert_eq!(refusal(&[path], b""), expected);
}

#[test]
fn the_caret_allows_for_wide_characters_tabs_and_the_end_of_the_line() {
    assert_eq!(excerpt("r1(余额)\t?"), ["  r1(余额) ?", "           ^"]);
    assert_eq!(excerpt("r1(A"), ["  r1(A", "      ^"]);
}

#[test]
fn a_long_line_is_clipped_around_the_caret() {
    let steps = "r1(A) ".repeat(1000);
    let shown = excerpt(&format!("{steps}? {steps}"));
    assert!(shown[0].starts_with("  …") && shown[0].ends_with('…') && shown[0].chars().count() <= 100);
    assert_eq!(shown[0].chars().position(|character| character == '?'), shown[1].find('^'));
}

#[test]
fn control_characters_do_not_reach_the_terminal() {
    let message = refusal(&[], "r1(A) \x1b[2J \u{202E}".as_bytes());
    assert!(
        message.contains("control character U+001B") && !message.contains(['\x1b', '\u{202E}']),
        "{message}"
    );
}

#[test]
fn input_that_is_missing_empty_or_too_large_is_refused() {
    assert!(refusal(&["no-such-file"], b"").starts_with("error: cannot read no-such-file: "));
    assert!(refusal(&["r1(A) c1"], b"").contains("put -e before it"));
    assert!(refusal(&["file", "-e", "c1"], b"").contains("cannot be used with"));
    assert!(refusal(&[], b"").contains("there are no steps"));
    assert_eq!(refusal(&[], &vec![b' '; 17 << 20]), "error: the input is limited to 16 MiB\n");
}

#[test]
fn warnings_go_to_standard_error() {
    let output = check(&["-e", "r1(x) w2(X)"], b"");
    assert!(output.status.success());
    assert_eq!(output.stderr, b"warning: x and X differ only in case, and are different items\n");
}
