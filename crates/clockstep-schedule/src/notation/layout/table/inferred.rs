//! Tells what the columns of a table are from what they hold, if the headings are in unknown words.
//!
//! One column with a step in each row is a log. Several columns that never share a row are transactions.

use super::cells;
use super::clock::Clock;
use super::header::Header;
use super::heading::{Field, Heading, Role};
use crate::notation::cursor::{Cursor, Digits};
use crate::notation::layout::filler::Filler;
use crate::notation::steps::Verb;
use crate::notation::steps::lead::is_schedule_name;
use crate::notation::steps::sequence::{names_owner, plain_step, prefix};
use crate::notation::steps::step::{starts_step, step};
use crate::notation::{limits, words};
use std::collections::HashSet;

const SAMPLED_ROWS: usize = 40;

/// The header that `line` is, to judge by the rows that follow it.
pub fn infer<'a>(line: Cursor<'a>, following: impl Iterator<Item = Cursor<'a>>) -> Option<Header<'a>> {
    let delimiter = ['|', '\t', '&'].into_iter().find(|&sign| line.contains(sign))?;
    let cut = |line: Cursor<'a>| {
        (line.len() <= limits::PROSE_CHARS && line.contains(delimiter))
            .then(|| cells::delimited(line, delimiter).ok())?
    };
    let headings = cut(line).filter(|headings| headings.iter().all(|&text| may_head(text)))?;
    let lines = following.take(SAMPLED_ROWS).filter(|&line| !matches!(Filler::of(line), Some(Filler::Rule)));
    let mut rows = lines.map_while(cut).peekable();
    rows.peek().filter(|first| first.iter().any(|&cell| has_step(cell)))?;
    let rows = Vec::from_iter(rows);
    let column = |index: usize| {
        rows.iter().filter_map(move |row| row.get(index).copied()).filter(|cell| cell.len() > 0)
    };
    let mut roles = Vec::from_iter(headings.iter().map(|&text| Role::of(text)));
    let of_steps = Vec::from_iter(
        (0..roles.len()).filter(|&index| !matches!(roles[index], Role::Notes) && column(index).any(has_step)),
    );
    let of_owners = (0..roles.len()).find(|&index| {
        !matches!(roles[index], Role::Time) && column(index).count() > 0 && column(index).all(is_owner)
    });
    let mut is_guessed = false;
    if let [only] = of_steps[..] {
        let is_row = headings.iter().any(|&text| is_owner(text) || starts_step(text));
        let is_owned = match of_owners {
            // With a row for each transaction, the table lists programs.
            Some(owners) => {
                HashSet::<_>::from_iter(column(owners).map(Cursor::text)).len() < column(owners).count()
            }
            None => column(only).filter(|&cell| has_step(cell)).all(|cell| names_owner(cell, true)),
        };
        (is_owned && !is_row && column(only).all(is_single)).then_some(())?;
        for role in roles
            .iter_mut()
            .filter(|role| matches!(role, Role::Steps(_) | Role::Field(Field::Owner | Field::Operation)))
        {
            *role = Role::Unknown;
        }
        roles[only] = Role::Field(Field::Operation);
        if let Some(owners) = of_owners {
            roles[owners] = Role::Field(Field::Owner);
        }
    } else {
        let filled = |row: &Vec<Cursor>| {
            of_steps.iter().filter(|&&index| row.get(index).is_some_and(|&cell| has_step(cell))).count()
        };
        (of_steps.len() > 1 && of_owners.is_none() && rows.iter().all(|row| filled(row) < 2)).then_some(())?;
        let is_named = of_steps.iter().all(|&index| number_in(headings[index]).is_none());
        // Reads on one side and writes on the other may be the two directions of one transaction.
        let has_one_verb = |&index: &usize| {
            let verbs = column(index).filter_map(|mut cell| Verb::read(&mut cell));
            HashSet::<_>::from_iter(verbs).len() == 1
        };
        (!is_named || !of_steps.iter().all(has_one_verb)).then_some(())?;
        let mut names = HashSet::new();
        for (value, &index) in (1..).zip(&of_steps) {
            let text = headings[index];
            if matches!(roles[index], Role::Steps(heading) if !heading.is_lettered()) {
                continue;
            }
            (matches!(roles[index], Role::Unknown | Role::Steps(_) | Role::Field(Field::Owner))
                && names.insert(text.text())
                && may_name_transaction(text))
            .then_some(())?;
            let txn = if is_named { Digits { value, letter: None, at: text.at() } } else { number_in(text)? };
            is_guessed |= !text.word_starts().any(|mut word| word.transaction().is_some()) || is_named;
            roles[index] = Role::Steps(Heading::of(txn));
        }
    }
    let first = (0..roles.len()).find(|&index| column(index).count() > 0)?;
    if matches!(roles[first], Role::Unknown) && column(first).all(|cell| Clock::time(cell).is_some()) {
        roles[first] = Role::Time;
    }
    Some(Header {
        line,
        delimiter: Some(delimiter),
        cells: roles.into_iter().zip(headings).collect(),
        is_named: is_guessed,
    })
}

fn may_head(text: Cursor) -> bool {
    text.peek().is_none_or(char::is_alphabetic)
        && !text.contains('=')
        && !text.word_starts().any(|mut word| plain_step(&mut word).is_some())
        && (text.len() < 3 || Verb::spelled(&text.text()).is_none())
}

/// Neither a schedule, nor a place or a phase, nor a heading whose timestamp would be lost.
fn may_name_transaction(text: Cursor) -> bool {
    let is_placed = text.words().any(|word| words::PLACE.has(&word));
    !is_schedule_name(text)
        && (!is_placed || text.word_starts().any(|mut word| word.transaction().is_some()))
        && !text
            .words()
            .any(|word| words::SCHEDULE.begins(&word) || word.starts_with("ts") || word == "timestamp")
}

/// The number of `Conn 2`, or of the `T2` in `Refund of 50 (T2)`.
fn number_in(mut text: Cursor) -> Option<Digits> {
    text.word_starts().find_map(|mut word| word.transaction().filter(|txn| txn.letter.is_none())).or_else(
        || {
            text.take_while(|next| !next.is_ascii_digit());
            text.digits().filter(|_| text.peek().is_none())
        },
    )
}

fn has_step(mut cell: Cursor) -> bool {
    cell.attempt(|ahead| prefix(ahead, true));
    starts_step(cell)
}

fn is_owner(mut cell: Cursor) -> bool {
    cell.peek() == Some('T') && cell.transaction().is_some() && cell.peek().is_none()
}

fn is_single(mut cell: Cursor) -> bool {
    cell.attempt(|ahead| prefix(ahead, true));
    step(&mut cell);
    !cell.word_starts().any(|mut word| plain_step(&mut word).is_some())
}
