//! The three kinds of entry in history's tree. See `docs/format.md`.

use crate::model::{Bytes, Edge, Span, TableId, Time, Ts};
use crate::storage::base::row::{self, Key};
use crate::storage::codec::{Decoder, put_bytes};
use lsm_tree::Slice;
use std::ops::Bound::{self, Excluded, Included};
use std::ops::Range;

/// By time: the largest timestamp that had committed by then.
const CLOCK: u8 = 0;
/// By table, timestamp and key: that the key was written. For the change feed.
const CHANGE: u8 = 1;
/// By table and key, newest first: a [`PastVersion`].
const VERSION: u8 = 2;

/// What the key of an entry says.
pub enum Entry<'a> {
    Clock(Time),
    Change { table: TableId, ts: Ts, key: &'a [u8] },
    Version { table: TableId, escaped_key: &'a [u8], ts: Ts },
}

impl<'a> Entry<'a> {
    pub fn decode(stored: &'a [u8]) -> Option<Self> {
        let (&kind, rest) = stored.split_first()?;
        if kind == CLOCK {
            return Some(Self::Clock(Time::from_be_bytes(rest.try_into().ok()?)));
        }
        let (table, rest) = row::split_key(rest)?;
        match kind {
            CHANGE => {
                let (ts, key) = rest.split_first_chunk()?;
                Some(Self::Change { table, ts: Ts::from_be_bytes(*ts), key })
            }
            VERSION => {
                let escaped_key = rest.get(..rest.len().checked_sub(10)?)?;
                Some(Self::Version { table, escaped_key, ts: row::version_wts(rest)? })
            }
            _ => None,
        }
    }
}

pub fn clock_key(time: Time) -> Key {
    [CLOCK].into_iter().chain(time.to_be_bytes()).collect()
}

pub fn clock_value(stored: &[u8]) -> Option<Ts> {
    stored.try_into().ok().map(Ts::from_le_bytes)
}

pub fn change_key(table: TableId, ts: Ts, key: &[u8]) -> Key {
    Key::from_vec([&[CHANGE][..], &table.to_be_bytes(), &ts.to_be_bytes(), key].concat())
}

pub fn version_key(table: TableId, key: &[u8], ts: Ts) -> Key {
    let mut out = row::version_key(table, key, ts);
    out.insert(0, VERSION);
    out
}

/// Around all entries of these tables, for each kind that belongs to a table.
pub fn table_bounds(tables: Range<TableId>) -> [Range<Key>; 2] {
    [
        change_key(tables.start, 0, &[])..change_key(tables.end, 0, &[]),
        version_key(tables.start, &[], Ts::MAX)..version_key(tables.end, &[], Ts::MAX),
    ]
}

/// Around all versions of the keys in a span that is not empty.
pub fn version_bounds(table: TableId, span: &Span) -> (Bound<Key>, Bound<Key>) {
    let position = |edge: &Edge| match edge {
        Edge::Before(key) => version_key(table, key, Ts::MAX),
        Edge::After(key) => version_key(table, key, 0).into_iter().chain([0]).collect(),
        Edge::End => version_key(table + 1, &[], Ts::MAX),
    };
    (Included(position(&span.start)), Excluded(position(&span.end)))
}

pub fn unescape(escaped: &[u8]) -> Bytes {
    let mut after_zero = false;
    let kept = escaped.iter().filter(|&&byte| !std::mem::replace(&mut after_zero, byte == 0));
    Vec::from_iter(kept.copied())[..].into()
}

/// A write as history has it. No value means a delete.
pub struct PastVersion {
    pub ts: Ts,
    /// Zero if it was written before history began.
    pub time: Time,
    /// Empty if it has none.
    pub label: String,
    pub value: Option<Bytes>,
}

impl PastVersion {
    pub(super) fn encode(time: Time, label: &str, value: Option<&[u8]>) -> Slice {
        let mut out = vec![u8::from(value.is_some())];
        out.extend(time.to_le_bytes());
        put_bytes(&mut out, label.as_bytes());
        out.extend_from_slice(value.unwrap_or_default());
        out.into()
    }

    pub(super) fn is_delete(stored: &[u8]) -> bool {
        stored.first() == Some(&0)
    }

    pub(super) fn decode(ts: Ts, stored: &[u8]) -> Option<Self> {
        let mut input = Decoder(stored);
        let (present, time, label) = (input.u8()? != 0, input.u64()?, input.text()?.to_owned());
        Some(Self { ts, time, label, value: present.then(|| input.0.into()) })
    }
}
