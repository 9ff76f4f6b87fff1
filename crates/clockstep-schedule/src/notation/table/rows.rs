//! Lines that each begin with a transaction: a table in which time runs right, or just steps one after another.

use super::UNKNOWN_ORDER;
use super::cells::{self, DELIMITERS};
use super::heading::Heading;
use crate::notation::cursor::{Cursor, is_blank};
use crate::notation::draft::Draft;
use crate::notation::sequence::{self, Phrase};
use crate::notation::{LOST_COLUMNS, Result};
use crate::{Op, Position, Txn};
use std::collections::HashSet;
use std::ops::Range;

/// The blanks that no one types by accident.
const WIDE_GAP: u32 = 3;

/// Consecutive lines that begin with a transaction. Their steps are in the draft, line by line.
#[derive(Default)]
pub struct Rows {
    rows: Vec<Row>,
}

struct Row {
    txn: Txn,
    at: Position,
    /// `None` if the row is aligned with spaces.
    delimiter: Option<char>,
    /// The blanks before the first step.
    indent: u32,
    /// At least one, each with the cells or the screen cells that it covers.
    slots: Vec<(Range<u32>, Phrase)>,
}

impl Rows {
    /// Reads `line` if it begins with a transaction and holds only that one's steps.
    pub fn read(&mut self, line: Cursor, draft: &mut Draft) -> Result<bool> {
        let Some((heading, delimiter, rest)) = head(line) else { return Ok(false) };
        let txn = heading.declare(draft)?;
        let mut slots = Vec::new();
        if let Some(delimiter) = delimiter {
            for (index, cell) in (0..).zip(cells::delimited(rest, delimiter)?) {
                let phrases = sequence::cell(cell, txn, draft)?;
                slots.extend(phrases.into_iter().map(|phrase| (index..index + 1, phrase)));
            }
        } else {
            let first = draft.steps.len();
            let phrases = sequence::after_prefix(rest, txn, draft)?;
            let is_row = draft.steps[first..].iter().all(|step| step.txn == txn)
                && !phrases.iter().skip(1).any(|phrase| phrase.has_prefix);
            if !is_row {
                return self.finish(draft).map(|()| true);
            }
            slots.extend(phrases.into_iter().map(|phrase| (phrase.extent.clone(), phrase)));
        }
        if !slots.is_empty() {
            let indent = rest.chars().take_while(|&next| is_blank(next)).count() as u32;
            self.rows.push(Row { txn, at: line.at(), delimiter, indent, slots });
        }
        Ok(true)
    }

    /// Ends the run of lines, and puts its steps in the order of their columns if it is a table.
    pub fn finish(&mut self, draft: &mut Draft) -> Result<()> {
        let rows = std::mem::take(&mut self.rows);
        let (Some(first), Some(last)) = (rows.first(), rows.last()) else { return Ok(()) };
        let steps = first.slots[0].1.steps.start..last.slots[last.slots.len() - 1].1.steps.end;
        let mut seen = HashSet::new();
        let repeated = rows.iter().find(|row| !seen.insert(row.txn));
        let has_long_row = rows.iter().any(|row| row.slots.len() > 1);
        // Amid other steps, `T1: A := A + 1; w1(A)` is just the next line.
        let stands_alone = || {
            draft.steps[..steps.start]
                .iter()
                .rev()
                .all(|step| matches!(step.op, Op::Begin | Op::BeginReadOnly))
        };
        let is_table = match repeated {
            None => is_staggered(&rows) || has_long_row && stands_alone(),
            Some(row) if has_long_row && is_staggered(&rows) => {
                return Err(row.at.error(format!("T{} has two rows in this table; join them", row.txn)));
            }
            Some(_) => false,
        };
        if !is_table {
            return Ok(());
        }
        if let Some(odd) = rows.iter().find(|row| row.delimiter != first.delimiter) {
            return Err(odd.at.error(format!("this row is not divided like the first; {LOST_COLUMNS}")));
        }
        let ordered = by_column(&rows, draft)?;
        let ordered = Vec::from_iter(ordered.into_iter().flatten().map(|index| draft.steps[index].clone()));
        draft.steps.splice(steps, ordered);
        Ok(())
    }
}

/// The heading that `line` begins with, the delimiter after it, and the rest.
fn head(line: Cursor) -> Option<(Heading, Option<char>, Cursor)> {
    let mut rest = line;
    rest.eat("|");
    let wrapper = ["\"", "**"].into_iter().find(|wrapper| rest.eat(wrapper));
    let heading = Heading::read(&mut rest)?;
    let has_colon = !rest.clone().eat(":=") && rest.eat(":");
    wrapper.is_none_or(|wrapper| rest.eat(wrapper)).then_some(())?;
    let mut after_gap = rest;
    let gap = after_gap.take_while(|next| next == ' ').len();
    match after_gap.take(1).touching() {
        Some(delimiter) if DELIMITERS.contains(&delimiter) && !names_another(after_gap, delimiter) => {
            Some((heading, Some(delimiter), after_gap))
        }
        // `T1 = r1(A) w1(A)` defines a transaction, and `T1 = 8` is its timestamp.
        Some('=') if after_gap.peek().is_some_and(|next| !next.is_ascii_digit() && next != '-') => {
            Some((heading, None, after_gap))
        }
        next => {
            let is_step_next =
                gap > 0 && next.is_some_and(char::is_alphabetic) && rest.clone().transaction().is_none();
            (has_colon || is_step_next).then_some((heading, None, rest))
        }
    }
}

/// Whether a tab after `T1:` is mere spacing, in a line that goes on with `T2:`.
fn names_another(rest: Cursor, delimiter: char) -> bool {
    delimiter == '\t' && cells::spaced(rest, 1).any(|mut word| word.transaction().is_some() && word.eat(":"))
}

/// Whether some row starts clearly further right than another.
fn is_staggered(rows: &[Row]) -> bool {
    let is_delimited = rows.iter().all(|row| row.delimiter.is_some());
    let start = |row: &Row| if is_delimited { row.slots[0].0.start } else { row.slots[0].1.extent.start };
    let leftmost = rows.iter().map(start).min().unwrap_or(0);
    rows.iter().any(|row| match row.delimiter {
        Some(_) => {
            row.slots[0].0.start > 0 && start(row) > leftmost || row.indent > WIDE_GAP && !is_delimited
        }
        None => row.indent >= WIDE_GAP && start(row) >= leftmost + WIDE_GAP - 1,
    })
}

/// The indices of the steps, from left to right.
fn by_column(rows: &[Row], draft: &Draft) -> Result<Vec<Range<usize>>> {
    let mut slots = Vec::from_iter(rows.iter().flat_map(|row| &row.slots));
    slots.sort_by_key(|(place, _)| place.start);
    for ((left_place, left), (right_place, right)) in slots.iter().zip(&slots[1..]) {
        let (left, right) = (&draft.steps[left.steps.start], &draft.steps[right.steps.start]);
        if left.txn != right.txn && right_place.start < left_place.end {
            let advice = "stagger the rows, or write the steps in one line";
            let message =
                format!("{left} and {right} are in one column, {UNKNOWN_ORDER}: {advice}; {LOST_COLUMNS}");
            return Err(right.at.error(message));
        }
    }
    Ok(slots.into_iter().map(|(_, phrase)| phrase.steps.clone()).collect())
}
