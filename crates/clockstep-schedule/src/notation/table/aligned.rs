//! Finds the column of each piece of text in a table that is aligned with spaces.

use super::{cells, clock::Clock};
use crate::InputError;
use crate::notation::Result;
use crate::notation::cursor::{Cursor, is_blank};
use std::ops::Range;

/// The pieces of a row, each with the index of its heading. A step's number without a heading has none.
pub fn place<'a>(mut row: Cursor<'a>, headings: &[Range<u32>]) -> Result<Vec<(Option<usize>, Cursor<'a>)>> {
    let mut before_tab = row.without_comment();
    before_tab.take_while(|next| next != '\t');
    if before_tab.peek().is_some() {
        let message =
            "a tab has no certain width in a table that is aligned with spaces; use only one of them";
        return Err(before_tab.take(0).error(message));
    }
    let mut pieces = Vec::new();
    let number = row.attempt(|ahead| {
        ahead.skip_blanks();
        Some(ahead.take_while(|next| !is_blank(next))).filter(|&first| Clock::time(first).is_some())
    });
    pieces.extend(number.map(|number| (None, number)));
    for piece in cells::spaced(row, 2).filter(|piece| piece.len() > 0) {
        let column = column_of(piece, headings).ok_or_else(|| unclear(piece))?;
        pieces.push((Some(column), piece));
    }
    Ok(pieces)
}

fn column_of(piece: Cursor, headings: &[Range<u32>]) -> Option<usize> {
    let extent = piece.extent();
    let first = headings.partition_point(|heading| heading.end <= extent.start);
    let past = headings.partition_point(|heading| heading.start < extent.end);
    match past.saturating_sub(first) {
        1 => Some(first),
        0 if first == 0 => Some(0),
        0 if first == headings.len() => Some(first - 1),
        0 => {
            let (left, right) = (extent.start - headings[first - 1].end, headings[first].start - extent.end);
            let is_clear = left.max(right) > 2 * left.min(right) + 1;
            is_clear.then_some(if left < right { first - 1 } else { first })
        }
        _ => (extent.start == headings[first].start).then_some(first),
    }
}

/// The error for text that could belong to either of two columns.
pub fn unclear(piece: Cursor) -> InputError {
    piece.error(format!("{} is not clearly under one heading; align it", piece.quoted()))
}
