//! Writes a schedule in each notation and encoding, without the reader's help.

use clockstep_schedule::{Op, Step, Txn};
use std::collections::BTreeSet;

#[derive(Clone, Copy, Debug)]
pub enum Encoding {
    Utf8,
    Utf16(fn(u16) -> [u8; 2]),
    Utf32(fn(u32) -> [u8; 4]),
}

pub const ENCODINGS: [Encoding; 5] = [
    Encoding::Utf8,
    Encoding::Utf16(u16::to_le_bytes),
    Encoding::Utf16(u16::to_be_bytes),
    Encoding::Utf32(u32::to_le_bytes),
    Encoding::Utf32(u32::to_be_bytes),
];

pub fn encode(text: &str, encoding: Encoding) -> Vec<u8> {
    match encoding {
        Encoding::Utf8 => text.into(),
        Encoding::Utf16(bytes) => text.encode_utf16().flat_map(bytes).collect(),
        Encoding::Utf32(bytes) => text.chars().map(u32::from).flat_map(bytes).collect(),
    }
}

pub const NOTATIONS: [fn(&[Step]) -> String; 21] = [
    |steps| joined(steps, " ", Step::to_string),
    |steps| format!("S = {};", spelled(steps, "; ", "{v}{n}({x})", "{v}{n}")),
    |steps| format!("H = {{{}}}", spelled(steps, ",", "{V}{n}({x})", "{V}{n}")),
    |steps| spelled(steps, "", "{v}{n}({x})", "{v}{n}"),
    |steps| spelled(steps, "\u{A0}", "{v} {n} [ {x} ]", "{v} {n}"),
    |steps| spelled(steps, "; ", "{v}{sub}({x})", "{V}{sub}") + ".",
    |steps| format!("${}$", spelled(steps, "\\ ", "{v}_{{n}}({x})", "{v}_{n}")),
    |steps| joined(steps, ", ", |step| format!("T{}:{}", step.txn, cell(step))),
    |steps| joined(steps, "\n", |step| format!("T{}: {}", step.txn, cell(step))),
    |steps| spelled(steps, ", ", "{verb}(T{n}, {x})", "{verb}(T{n})"),
    |steps| spelled(steps, " ", "{n}{V}({x})", "{n}{V}"),
    |steps| spelled(steps, ",", "({n},{V},{x})", "({n},{V})"),
    |steps| delimited(columns(steps), "| ", " | ", " |"),
    |steps| delimited(columns(steps), "", ",", ""),
    |steps| delimited(numbered(columns(steps)), "\"", "\";\"", "\""),
    |steps| delimited(columns(steps), "", "\t", ""),
    |steps| aligned(columns(steps)),
    |steps| aligned(numbered(columns(steps))),
    |steps| aligned(transposed(columns(steps))),
    |steps| delimited(transposed(columns(steps)), "| ", " | ", " |"),
    |steps| delimited(transposed(columns(steps)), "", "\t", ""),
];

fn joined(steps: &[Step], separator: &str, print: impl Fn(&Step) -> String) -> String {
    Vec::from_iter(steps.iter().map(print)).join(separator)
}

/// The long verb and the argument, unless the step is arithmetic.
fn parts(step: &Step) -> Option<(&'static str, Option<String>)> {
    let verb = match step.op {
        Op::Begin => "begin",
        Op::Read(_) => "read",
        Op::Write(..) => "write",
        Op::Delete(_) => "delete",
        Op::Scan(..) => "scan",
        Op::Validate => "validate",
        Op::Commit => "commit",
        Op::Abort => "abort",
        _ => return None,
    };
    let plain = step.to_string();
    Some((verb, plain.split_once('(').map(|(_, rest)| rest[..rest.len() - 1].to_owned())))
}

fn spelled(steps: &[Step], separator: &str, with_argument: &str, without: &str) -> String {
    joined(steps, separator, |step| {
        let Some((verb, argument)) = parts(step) else { return format!(" {step};") };
        let number = step.txn.to_string();
        let subscript = number.bytes().filter_map(|digit| char::from_u32(0x2050 + u32::from(digit)));
        (if argument.is_some() { with_argument } else { without })
            .replace("{verb}", verb)
            .replace("{v}", &verb[..1])
            .replace("{V}", &verb[..1].to_uppercase())
            .replace("{n}", &number)
            .replace("{sub}", &String::from_iter(subscript))
            .replace("{x}", &argument.unwrap_or_default())
    })
}

/// The step without its transaction.
fn cell(step: &Step) -> String {
    match parts(step) {
        Some((verb, Some(argument))) => format!("{verb}({argument})"),
        Some((verb, None)) => verb.into(),
        None => step.to_string().split_once(": ").unwrap().1.into(),
    }
}

type Grid = Vec<Vec<String>>;

fn columns(steps: &[Step]) -> Grid {
    let txns = BTreeSet::<Txn>::from_iter(steps.iter().map(|step| step.txn));
    let row = |step: &Step| {
        txns.iter().map(|&txn| if txn == step.txn { cell(step) } else { String::new() }).collect()
    };
    let header = txns.iter().map(|txn| format!("T{txn}")).collect();
    [header].into_iter().chain(steps.iter().map(row)).collect()
}

fn numbered(mut grid: Grid) -> Grid {
    for (number, row) in grid.iter_mut().enumerate() {
        row.insert(0, if number == 0 { "Time".into() } else { number.to_string() });
    }
    grid
}

fn transposed(grid: Grid) -> Grid {
    (0..grid[0].len()).map(|column| grid.iter().map(|row| row[column].clone()).collect()).collect()
}

fn delimited(grid: Grid, open: &str, between: &str, close: &str) -> String {
    grid.iter().map(|row| format!("{open}{}{close}\n", row.join(between))).collect()
}

fn aligned(mut grid: Grid) -> String {
    for column in 0..grid[0].len() {
        let width = grid.iter().map(|row| row[column].chars().count()).max().unwrap();
        grid.iter_mut().for_each(|row| row[column] = format!("{:width$}", row[column]));
    }
    delimited(grid, "", "  ", "")
}
