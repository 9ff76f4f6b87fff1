//! From bytes to a schedule.

use crate::printer::{ENCODINGS, encode};
use crate::support::plain;
use clockstep_schedule::Position;
use clockstep_schedule::notation::{Decoded, parse};

#[test]
fn every_unicode_encoding_is_recognised_with_and_without_a_mark() {
    for (encoding, mark) in
        ENCODINGS.into_iter().flat_map(|encoding| [(encoding, ""), (encoding, "\u{FEFF}")])
    {
        for text in ["c1", "Übung\r\nr₁(余额)", "练习\nr1(𝐴)"] {
            let decoded = Decoded::new(&encode(&format!("{mark}{text}"), encoding)).unwrap();
            assert_eq!(decoded.text, text, "{encoding:?}");
        }
    }
}

#[test]
fn windows_1252_is_read_and_warns_only_about_names() {
    let read = |bytes: &[u8]| Decoded::new(bytes).unwrap().parse().unwrap();
    let typography = read(b"\xDCbung\nr1(A)\xA0T1: A := A \x96 5");
    assert_eq!((plain(&typography).as_str(), typography.warnings.len()), ("r1(A) T1: A := A - 5", 0));
    let name = read(b"r1(caf\xE9)");
    assert_eq!(plain(&name), "r1(café)");
    assert!(name.warnings[0].contains("Windows-1252"));
}

#[test]
fn damaged_text_is_refused_where_it_is() {
    for bytes in [&b"\xEF\xBB\xBFc1 \xFF"[..], b"\xFF\xFEc\x001\x00 \x00c"] {
        let error = Decoded::new(bytes).unwrap().parse().unwrap_err();
        assert!(error.message.contains("not valid text") && error.at.column == 4, "{error}");
    }
}

#[test]
fn every_kind_of_line_end_counts_once() {
    let error = parse("r1(A)\r\nr1(B)\rr1(C)\n\u{2028}r₁(D) ?").unwrap_err();
    assert_eq!(error.at, Position { line: 5, column: 7 });
}
