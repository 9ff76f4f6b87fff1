//! `|`, `/` and `and` between steps. They also stand between columns and between schedules, so they join steps only
//! where the whole line shows it.

use super::sequence::{Phrase, names_owner};
use crate::notation::Result;
use crate::notation::cursor::Cursor;
use crate::notation::draft::{Draft, Kind, Marker, is_interplay};
use std::collections::HashSet;

/// A sign, and how many steps of its line come before it.
pub type Joiner<'a> = (Cursor<'a>, usize);

/// Consumes a sign if a step that names its transaction follows.
pub fn read<'a>(cursor: &mut Cursor<'a>) -> Option<Cursor<'a>> {
    let start = *cursor;
    ["|", "/", "and "].iter().any(|sign| cursor.eat(sign)).then_some(())?;
    names_owner(*cursor, false).then(|| start.until(*cursor))
}

/// Accepts a line that begins a schedule, and has one sign between all its steps or is a list `a, b and c`.
pub fn check(line: Cursor, joiners: &[Joiner], phrases: &[Phrase], draft: &Draft) -> Result<()> {
    let (Some(&(sign, before)), [first, ..]) = (joiners.first(), phrases) else { return Ok(()) };
    let (start, count) = (first.entries.start, phrases.len());
    let is_even = joiners.len() + 1 == count && joiners.iter().all(|(other, _)| other.peek() == sign.peek());
    let fits = if sign.starts_with("and") {
        is_even || before + 1 == count && line.chars().filter(|&next| next == ',').count() + 2 >= count
    } else {
        // In a row of a table, each step is another transaction's, or all are one's.
        let txns = HashSet::<_>::from_iter(draft.entries[start..].iter().map(|entry| entry.txn));
        is_even && txns.len() < count && is_interplay(&draft.entries[start..])
    };
    let mut leads = draft.breaks.iter().rev().take_while(|it| it.index >= start);
    let begins = start == 0
        || leads.any(|it| {
            matches!(it.kind, Kind::Label | Kind::Heading | Kind::Item(Marker::Letter | Marker::Name, _))
        });
    if fits && begins && count > 2 {
        return Ok(());
    }
    let advice = "put only spaces between steps, and label separate schedules S1: and S2:";
    Err(sign.error(format!("{} may stand between steps, columns or schedules; {advice}", sign.quoted())))
}
