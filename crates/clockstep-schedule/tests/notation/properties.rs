//! Random schedules and random damage. A failure prints its smallest input.

use crate::printer::{ENCODINGS, NOTATIONS, encode};
use crate::soundness::assert_sound;
use crate::support::plain;
use clockstep_schedule::notation::Decoded;
use clockstep_schedule::{Expr, Name, Number, Op, Operator, Position, Schedule, Step};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use std::collections::HashSet;

/// Many of them are also verbs, labels or transactions.
fn name() -> impl Strategy<Value = Name> {
    select(&["A", "B", "C", "D1", "S", "x", "r", "c1", "balance_2", "Größe", "commit"][..])
        .prop_map(Name::from)
}

fn expr() -> impl Strategy<Value = Expr> {
    let number = (-999..999i64, 0..3u32).prop_map(|(digits, scale)| Expr::Number(Number::new(digits, scale)));
    let operator = select(&[Operator::Add, Operator::Subtract, Operator::Multiply, Operator::Divide][..]);
    prop_oneof![number, name().prop_map(Expr::Name)].prop_recursive(3, 6, 2, move |inner| {
        (inner.clone(), operator.clone(), inner)
            .prop_map(|(left, operator, right)| Expr::Binary(left.into(), operator, right.into()))
    })
}

fn op() -> impl Strategy<Value = Op> {
    prop_oneof![
        4 => name().prop_map(Op::Read),
        3 => (name(), prop::option::of(expr())).prop_map(|(item, value)| Op::Write(item, value)),
        1 => name().prop_map(Op::Delete),
        1 => (name(), name()).prop_map(|(a, b)| Op::Scan(Some(a.clone().min(b.clone())), Some(a.max(b)))),
        1 => (name(), expr()).prop_map(|(name, value)| Op::Assign(name, value)),
        1 => expr().prop_map(Op::Display),
        3 => select(vec![Op::Begin, Op::Validate, Op::Commit, Op::Abort, Op::Scan(None, None)]),
    ]
}

fn variables(expr: &Expr) -> Vec<Name> {
    match expr {
        Expr::Number(_) => vec![],
        Expr::Name(name) => vec![name.clone()],
        Expr::Binary(left, _, right) => [variables(left), variables(right)].concat(),
    }
}

/// Steps that make sense: what comes too late is left out, and variables are read first.
fn steps() -> impl Strategy<Value = Vec<Step>> {
    prop::collection::vec((select(&[0, 1, 2, 3, 12, 345][..]), op()), 1..12).prop_map(|wishes| {
        let (mut steps, mut begun, mut ended) = (Vec::new(), HashSet::new(), HashSet::new());
        for (txn, op) in wishes {
            if !begun.insert(txn) && op == Op::Begin || ended.contains(&txn) {
                continue;
            }
            let mut ops = Vec::new();
            match &op {
                Op::Write(_, Some(value)) | Op::Assign(_, value) | Op::Display(value) => {
                    ops.extend(variables(value).into_iter().map(Op::Read));
                }
                Op::Commit | Op::Abort => _ = ended.insert(txn),
                _ => {}
            }
            steps.extend(ops.into_iter().chain([op]).map(|op| Step { txn, op, at: Position::START }));
        }
        steps
    })
}

proptest! {
    #![proptest_config(ProptestConfig { failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_schedule_reads_back_from_every_notation_and_encoding(
        steps in steps(),
        encoding in select(&ENCODINGS[..]),
        preamble in select(&["", "\u{FEFF}", "Übung zwei\n\n", "\u{FEFF}# r9(Z)\nQ = 1\n"][..]),
        line_end in select(&["\n", "\r\n", "\r", "\n\n"][..]),
    ) {
        let expected = plain(&Schedule { steps: steps.clone(), ..Schedule::default() });
        for print in NOTATIONS {
            let text = (preamble.to_owned() + &print(&steps)).replace('\n', line_end);
            let found = Decoded::new(&encode(&text, encoding)).unwrap().parse();
            prop_assert_eq!(found.map(|schedule| plain(&schedule)), Ok(expected.clone()), "\n{}", text);
        }
    }

    #[test]
    fn damaged_schedules_are_read_soundly_or_refused(
        steps in steps(),
        edits in prop::collection::vec((any::<Index>(), 0..3usize, "[ -~\t\n₁é]{0,2}"), 1..4),
    ) {
        for print in NOTATIONS {
            let mut text = Vec::from_iter(print(&steps).chars());
            for (place, removed, inserted) in &edits {
                let start = place.index(text.len() + 1);
                text.splice(start..text.len().min(start + removed), inserted.chars());
            }
            assert_sound(String::from_iter(text).as_bytes());
        }
    }

    #[test]
    fn arbitrary_bytes_are_read_soundly_or_refused(bytes in any::<Vec<u8>>()) {
        assert_sound(&bytes);
    }
}
