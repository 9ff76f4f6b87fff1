//! How keys and versions are laid out in the two trees. See `docs/format.md`.

use crate::model::{Bytes, Span, TableId, Ts};
use crate::storage::codec::Decoder;
use lsm_tree::Slice;
use smallvec::SmallVec;
use std::ops::Bound;

const TABLE_BYTES: usize = 4;
const DELETED: u8 = 0;
const PRESENT: u8 = 1;

pub type Key = SmallVec<[u8; 64]>;

/// A version of a key. No value means that it was deleted.
#[derive(Clone, Debug, PartialEq)]
pub struct Row {
    pub wts: Ts,
    pub value: Option<Bytes>,
}

pub fn latest_key(table: TableId, key: &[u8]) -> Key {
    let mut out = Key::from_slice(&table.to_be_bytes());
    out.extend_from_slice(key);
    out
}

/// `None` if the span is empty.
pub fn latest_bounds(table: TableId, span: &Span) -> Option<(Bound<Key>, Bound<Key>)> {
    let (start, end) = span.bounds()?;
    let end = match end {
        Bound::Unbounded => Bound::Excluded(latest_key(table + 1, &[])),
        bounded => bounded.map(|key| latest_key(table, key)),
    };
    Some((start.map(|key| latest_key(table, key)), end))
}

/// Splits a key of either tree into its table and the rest.
pub fn split_key(stored: &[u8]) -> Option<(TableId, &[u8])> {
    let (table, rest) = stored.split_first_chunk::<TABLE_BYTES>()?;
    Some((TableId::from_be_bytes(*table), rest))
}

/// Sorts by table, then key, then newest first.
pub fn version_key(table: TableId, key: &[u8], wts: Ts) -> Key {
    let mut out = Key::from_slice(&table.to_be_bytes());
    for &byte in key {
        out.push(byte);
        if byte == 0 {
            out.push(0xFF);
        }
    }
    out.extend_from_slice(&[0, 0]);
    out.extend_from_slice(&(!wts).to_be_bytes());
    out
}

pub fn version_wts(stored: &[u8]) -> Option<Ts> {
    stored.last_chunk().map(|inverted| !Ts::from_be_bytes(*inverted))
}

/// `ts` is when the version was written in the latest tree, and when it was superseded in the other.
pub fn encode(ts: Ts, value: Option<&[u8]>) -> Slice {
    let mut head = [if value.is_some() { PRESENT } else { DELETED }; 9];
    head[1..].copy_from_slice(&ts.to_le_bytes());
    let mut out = SmallVec::<[u8; 256]>::from_slice(&head);
    out.extend_from_slice(value.unwrap_or_default());
    out[..].into()
}

pub fn decode(stored: &[u8]) -> Option<(Ts, Option<&[u8]>)> {
    let mut input = Decoder(stored);
    match (input.u8()?, input.u64()?) {
        (PRESENT, ts) => Some((ts, Some(input.0))),
        (DELETED, ts) => Some((ts, None)),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn version_keys_sort_by_key_then_newest_first() {
        let keys: [&[u8]; 7] = [b"", b"\0", b"\0\0", b"\0\xFF", b"a", b"a\0", b"a\x01"];
        let encoded: Vec<_> =
            keys.iter().flat_map(|key| [Ts::MAX, 7, 0].map(|ts| version_key(1, key, ts))).collect();
        assert!(encoded.is_sorted_by(|a, b| a < b));
        assert_eq!(version_wts(&version_key(1, b"k", 7)), Some(7));
    }
}
