use std::ops::{Deref, Range};
use std::{borrow::Borrow, cmp::Ordering, fmt, hash, sync::Arc};

/// An owned key or value. It is cheap to clone, and stays valid after its transaction ends.
///
/// A value from a scan may share the memory of the page that it was read from, about 4 KiB. To keep
/// a few values out of very many, copy them with `Bytes::from(&value[..])`.
///
/// ```
/// let bytes = clockstep::Bytes::from(&b"ada"[..]);
/// assert_eq!(bytes, b"ada");
/// assert_eq!(bytes.len(), 3);
/// ```
#[derive(Clone)]
pub struct Bytes(Held);

/// Most keys fit, and then cost no allocation and no cache miss of their own.
const INLINE: usize = 24;

/// With a tag of one byte, each move would copy at odd offsets, which stalls the processor.
#[derive(Clone)]
#[repr(u32)]
enum Held {
    Inline(u32, [u8; INLINE]),
    /// The range of the buffer that it stands for.
    Shared {
        start: u32,
        buffer: Arc<[u8]>,
        end: usize,
    },
}

/// `MASKS[INLINE - n..]` starts with `n` bytes of ones.
const MASKS: [[u8; INLINE]; 2] = [[0xFF; INLINE], [0; INLINE]];

impl Bytes {
    /// Shares a part of `buffer`, which starts within its first 4 GiB.
    #[inline(always)]
    pub(crate) fn slice(buffer: &Arc<[u8]>, range: Range<usize>) -> Self {
        if range.len() <= INLINE {
            return buffer[range].into();
        }
        Self(Held::Shared { start: range.start as u32, buffer: buffer.clone(), end: range.end })
    }

    /// Joins two parts of `buffer`, of which the prefix comes first there too.
    #[inline(always)]
    pub(crate) fn join(buffer: &[u8], prefix: Range<usize>, suffix: Range<usize>) -> Self {
        let len = prefix.len() + suffix.len();
        let window = |start: usize| buffer.get(start..)?.first_chunk::<INLINE>();
        // Blending whole windows takes no call of `memcpy`.
        if len <= INLINE
            && let (Some(head), Some(tail)) = (window(prefix.start), window(suffix.start - prefix.len()))
        {
            let ones = |count: usize| &MASKS.as_flattened()[INLINE - count..][..INLINE];
            let (in_prefix, in_key) = (ones(prefix.len()), ones(len));
            let byte = |at: usize| head[at] & in_prefix[at] | tail[at] & in_key[at] & !in_prefix[at];
            return Self(Held::Inline(len as u32, std::array::from_fn(byte)));
        }
        Self::concat(&buffer[prefix], &buffer[suffix])
    }

    #[inline(never)]
    pub(crate) fn concat(prefix: &[u8], suffix: &[u8]) -> Self {
        let mut joined = smallvec::SmallVec::<[u8; 128]>::from_slice(prefix);
        joined.extend_from_slice(suffix);
        joined[..].into()
    }

    /// What it takes from the allocator, for the memory budget.
    #[inline]
    pub(crate) fn heap_size(&self) -> usize {
        const COUNTS_AND_ALLOCATOR_HEADER: usize = 32;
        match &self.0 {
            Held::Inline(..) => 0,
            Held::Shared { buffer, .. } => buffer.len() + COUNTS_AND_ALLOCATOR_HEADER,
        }
    }

    /// Where its allocation starts, or zero if it has none. Only for prefetching.
    #[inline]
    pub(crate) fn heap_address(&self) -> usize {
        const COUNTS: usize = 2 * size_of::<usize>();
        match &self.0 {
            Held::Inline(..) => 0,
            Held::Shared { buffer, .. } => buffer.as_ptr().addr() - COUNTS,
        }
    }
}

impl Default for Bytes {
    fn default() -> Self {
        Self(Held::Inline(0, [0; INLINE]))
    }
}

impl Deref for Bytes {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        match &self.0 {
            Held::Inline(len, bytes) => &bytes[..*len as usize],
            Held::Shared { start, buffer, end } => &buffer[*start as usize..*end],
        }
    }
}

impl AsRef<[u8]> for Bytes {
    #[inline]
    fn as_ref(&self) -> &[u8] {
        self
    }
}

impl Borrow<[u8]> for Bytes {
    #[inline]
    fn borrow(&self) -> &[u8] {
        self
    }
}

impl From<&[u8]> for Bytes {
    /// Copies the bytes.
    #[inline(always)]
    fn from(bytes: &[u8]) -> Self {
        if bytes.len() > INLINE {
            return Self(Held::Shared { start: 0, buffer: bytes.into(), end: bytes.len() });
        }
        let mut inline = [0; INLINE];
        for (number, word) in inline.as_chunks_mut().0.iter_mut().enumerate() {
            *word = word_at(bytes, 8 * number).to_le_bytes();
        }
        Self(Held::Inline(bytes.len() as u32, inline))
    }
}

/// Eight bytes from `start` on, with zeros beyond the end. It works in registers: a move of what
/// `memcpy` has just written stalls the processor.
#[inline(always)]
fn word_at(bytes: &[u8], start: usize) -> u64 {
    let rest = bytes.get(start..).unwrap_or_default();
    match (rest.first_chunk(), bytes.last_chunk()) {
        (Some(word), _) => u64::from_le_bytes(*word),
        _ if rest.is_empty() => 0,
        (None, Some(last)) => u64::from_le_bytes(*last) >> (8 * (8 - rest.len())),
        (None, None) => rest.iter().rfold(0, |word, &byte| word << 8 | u64::from(byte)),
    }
}

impl<T: AsRef<[u8]> + ?Sized> PartialEq<T> for Bytes {
    #[inline]
    fn eq(&self, other: &T) -> bool {
        **self == *other.as_ref()
    }
}

impl Eq for Bytes {}

impl Ord for Bytes {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        // Whole words are quicker than a call of `memcmp`. The padding is zeros, so only length breaks a tie.
        let (Held::Inline(len, bytes), Held::Inline(other_len, other_bytes)) = (&self.0, &other.0) else {
            return (**self).cmp(other);
        };
        let mut words = bytes.as_chunks().0.iter().zip(other_bytes.as_chunks().0);
        match words.find(|(word, other)| word != other) {
            Some((word, other)) => u64::from_be_bytes(*word).cmp(&u64::from_be_bytes(*other)),
            None => len.cmp(other_len),
        }
    }
}

impl PartialOrd for Bytes {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl hash::Hash for Bytes {
    fn hash<H: hash::Hasher>(&self, state: &mut H) {
        (**self).hash(state);
    }
}

impl fmt::Debug for Bytes {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "b\"{}\"", self.escape_ascii())
    }
}

/// Shows a key in a message: quoted, escaped so that it is safe on a terminal, and cut if long.
pub(crate) struct Quoted<'a>(pub &'a [u8]);

impl fmt::Display for Quoted<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        const SHOWN: usize = 80;
        let shown = &self.0[..self.0.len().min(SHOWN)];
        match str::from_utf8(shown) {
            Ok(text) if !text.contains(char::is_control) => write!(f, "{text:?}")?,
            _ => write!(f, "\"{}\"", shown.escape_ascii())?,
        }
        if shown.len() < self.0.len() {
            write!(f, "... ({} bytes)", self.0.len())?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bytes_order_as_slices_do_at_every_length() {
        let ending = |len: usize, last: u8| [vec![0; len], vec![last]].concat();
        let samples = Vec::from_iter(
            (0..INLINE + 3).flat_map(|len| [vec![0; len], ending(len, 1), ending(len, 255), vec![255; len]]),
        );
        for (a, b) in samples.iter().flat_map(|a| samples.iter().map(move |b| (a, b))) {
            assert_eq!(Bytes::from(&a[..]), a);
            assert_eq!(Bytes::from(&a[..]).cmp(&b[..].into()), a.cmp(b), "{a:?} against {b:?}");
        }
    }

    #[test]
    fn every_byte_keeps_its_place_at_every_length() {
        let all = Vec::from_iter(1..=INLINE as u8 + 9);
        (0..=all.len()).for_each(|len| assert_eq!(*Bytes::from(&all[..len]), all[..len]));
    }

    #[test]
    fn joined_parts_equal_their_concatenation_up_to_the_end_of_the_buffer() {
        let buffer = Vec::from_iter(1..=80);
        for (prefix, suffix) in (0..30).flat_map(|prefix| (0..30).map(move |suffix| (prefix, suffix))) {
            for start in [40, 80 - suffix] {
                let expected = [&buffer[3..3 + prefix], &buffer[start..start + suffix]].concat();
                let joined = Bytes::join(&buffer, 3..3 + prefix, start..start + suffix);
                assert!(joined.cmp(&expected[..].into()).is_eq() && joined == expected, "{prefix}, {suffix}");
            }
        }
    }

    #[test]
    fn keys_in_messages_are_escaped_and_cut() {
        assert_eq!(Quoted("café".as_bytes()).to_string(), "\"café\"");
        assert_eq!(Quoted(b"\x1b[2J\xff").to_string(), r#""\x1b[2J\xff""#);
        assert_eq!(Quoted(&[b'a'; 100]).to_string(), format!("\"{}\"... (100 bytes)", "a".repeat(80)));
    }
}
