//! Keys for trees that hold several versions of a key. They sort by key, and then newest first.

use crate::model::{Bytes, Edge, Span, Ts};
use smallvec::SmallVec;

const END_OF_KEY: [u8; 2] = [0, 0];

/// `prefix`, the key with each zero as `00 FF`, `00 00`, and the inverted timestamp.
pub fn encode(prefix: &[u8], key: &[u8], wts: Ts) -> Bytes {
    let mut out = SmallVec::<[u8; 64]>::from_slice(prefix);
    for &byte in key {
        out.push(byte);
        if byte == 0 {
            out.push(0xFF);
        }
    }
    out.extend_from_slice(&END_OF_KEY);
    out.extend_from_slice(&(!wts).to_be_bytes());
    out[..].into()
}

/// Splits what follows the prefix into the key, still escaped, and the timestamp.
pub fn split(stored: &[u8]) -> Option<(&[u8], Ts)> {
    let (rest, inverted) = stored.split_last_chunk()?;
    Some((rest.strip_suffix(&END_OF_KEY)?, !Ts::from_be_bytes(*inverted)))
}

pub fn unescape(escaped: &[u8]) -> Bytes {
    let mut after_zero = false;
    let kept = escaped.iter().filter(|&&byte| !std::mem::replace(&mut after_zero, byte == 0));
    SmallVec::<[u8; 64]>::from_iter(kept.copied())[..].into()
}

/// Around the key's versions up to `ts`.
pub fn through(prefix: &[u8], key: &[u8], ts: Ts) -> Span {
    Span { start: Edge::Before(encode(prefix, key, ts)), end: Edge::After(encode(prefix, key, 0)) }
}

/// Around all versions of the keys in a span.
pub fn around(prefix: &[u8], span: &Span) -> Span {
    let edge = |edge: &Edge| match edge {
        Edge::Before(key) => Edge::Before(encode(prefix, key, Ts::MAX)),
        Edge::After(key) => Edge::After(encode(prefix, key, 0)),
        Edge::End => Span::prefix(prefix).end,
    };
    Span { start: edge(&span.start), end: edge(&span.end) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn version_keys_sort_by_key_then_newest_first() {
        let keys: [&[u8]; 7] = [b"", b"\0", b"\0\0", b"\0\xFF", b"a", b"a\0", b"a\x01"];
        let versions = Vec::from_iter(keys.iter().flat_map(|&key| [Ts::MAX, 7, 0].map(|ts| (key, ts))));
        let encoded = Vec::from_iter(versions.iter().map(|&(key, ts)| encode(&[], key, ts)));
        assert!(encoded.is_sorted_by(|a, b| a < b));
        for (stored, (key, ts)) in encoded.iter().zip(versions) {
            assert_eq!(split(stored).map(|(escaped, ts)| (unescape(escaped), ts)), Some((key.into(), ts)));
        }
    }
}
