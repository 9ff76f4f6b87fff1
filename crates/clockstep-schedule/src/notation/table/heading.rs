//! What stands at the head of a column or a row.

use crate::Txn;
use crate::notation::Result;
use crate::notation::cursor::{Cursor, Digits};
use crate::notation::draft::Draft;
use crate::notation::timestamps;

const TIME_WORDS: [&str; 13] =
    ["time", "times", "t", "step", "steps", "no", "nr", "n", "seq", "order", "line", "timestep", "stepno"];
const NOTE_WORDS: [&str; 7] = ["note", "comment", "remark", "explanation", "description", "reason", "result"];

/// `T1`, perhaps with a timestamp: `T1 (TS = 8)`, `T1 (8)` or `T1@8`.
#[derive(Clone, Copy)]
pub struct Heading {
    txn: Digits,
    timestamp: Option<Digits>,
}

impl Heading {
    pub fn read(cursor: &mut Cursor) -> Option<Self> {
        let txn = cursor.transaction()?;
        let timestamp = cursor.attempt(|ahead| {
            let close = ahead.open_bracket();
            let is_own =
                ahead.attempt(|ahead| timestamps::timestamp_of(ahead).filter(|of| of.value == txn.value));
            let is_named = is_own.is_some() || ahead.eat("ts") || ahead.eat("timestamp");
            let has_sign = ahead.eat("@") || is_named && (ahead.eat("=") || ahead.eat(":"));
            (close.is_some() || has_sign).then_some(())?;
            let timestamp = ahead.digits()?;
            close.is_none_or(|close| ahead.eat(close)).then_some(timestamp)
        });
        Some(Self { txn, timestamp })
    }

    /// Records the timestamp, and returns the transaction.
    pub fn declare(self, draft: &mut Draft) -> Result<Txn> {
        let txn = self.txn.txn()?;
        if let Some(timestamp) = self.timestamp {
            draft.timestamps.set(txn, timestamp)?;
        }
        Ok(txn)
    }
}

/// What a column holds.
#[derive(Clone, Copy, PartialEq)]
pub enum Role<T> {
    /// The steps of one transaction.
    Steps(T),
    /// Times or step numbers.
    Time,
    /// Remarks for people.
    Notes,
    /// It has no heading.
    Unnamed,
    /// Something else, such as the values of an item.
    Unknown,
}

impl Role<Heading> {
    pub fn of(cell: Cursor) -> Self {
        let mut rest = cell;
        if let Some(heading) = Heading::read(&mut rest) {
            rest.eat(":");
            return if rest.peek().is_none() { Self::Steps(heading) } else { Self::Unknown };
        }
        let word = String::from_iter(cell.chars().filter(|next| next.is_alphanumeric())).to_lowercase();
        match word.as_str() {
            _ if cell.len() == 0 => Self::Unnamed,
            word if TIME_WORDS.contains(&word) => Self::Time,
            word if NOTE_WORDS.contains(&word.trim_end_matches('s')) => Self::Notes,
            _ => Self::Unknown,
        }
    }

    pub fn declare(self, draft: &mut Draft) -> Result<Role<Txn>> {
        Ok(match self {
            Self::Steps(heading) => Role::Steps(heading.declare(draft)?),
            Self::Time => Role::Time,
            Self::Notes => Role::Notes,
            Self::Unnamed => Role::Unnamed,
            Self::Unknown => Role::Unknown,
        })
    }
}
