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

#[derive(Clone)]
enum Held {
    Inline(Len, [u8; INLINE]),
    /// The buffer, without so many bytes at its start and at its end.
    Shared {
        buffer: Arc<[u8]>,
        start: u32,
        end: u32,
    },
}

/// The length of inline bytes. Its other values tell the variants of `Held` apart, and those of an `Option` or a
/// `Result` around it. With a tag of less than a word, each move would copy at odd offsets, which stalls the
/// processor.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[repr(usize)]
#[rustfmt::skip]
enum Len { L0, L1, L2, L3, L4, L5, L6, L7, L8, L9, L10, L11, L12, L13, L14, L15, L16, L17, L18, L19, L20, L21, L22, L23, L24 }

#[rustfmt::skip]
const LENS: [Len; INLINE + 1] = {
    use Len::*;
    [L0, L1, L2, L3, L4, L5, L6, L7, L8, L9, L10, L11, L12, L13, L14, L15, L16, L17, L18, L19, L20, L21, L22, L23, L24]
};

/// `MASKS[INLINE - n..]` starts with `n` bytes of ones.
const MASKS: [[u8; INLINE]; 2] = [[0xFF; INLINE], [0; INLINE]];

impl Bytes {
    /// Shares a part of `buffer`, which is shorter than 4 GiB.
    #[inline(always)]
    pub(crate) fn slice(buffer: &Arc<[u8]>, range: Range<usize>) -> Self {
        if range.len() <= INLINE {
            return buffer[range].into();
        }
        Self(Held::Shared {
            start: range.start as u32,
            buffer: buffer.clone(),
            end: (buffer.len() - range.end) as u32,
        })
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
            let mut inline = [0; INLINE];
            for (number, joined) in inline.as_chunks_mut().0.iter_mut().enumerate() {
                let word = |bytes: &[u8]| u64::from_ne_bytes(bytes.as_chunks().0[number]);
                let in_suffix = word(in_key) & !word(in_prefix);
                *joined = (word(head) & word(in_prefix) | word(tail) & in_suffix).to_ne_bytes();
            }
            return Self(Held::Inline(LENS[len], inline));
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
        Self(Held::Inline(Len::L0, [0; INLINE]))
    }
}

impl Deref for Bytes {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        match &self.0 {
            Held::Inline(len, bytes) => &bytes[..*len as usize],
            Held::Shared { buffer, start, end } => &buffer[*start as usize..buffer.len() - *end as usize],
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
            return Self(Held::Shared { start: 0, buffer: bytes.into(), end: 0 });
        }
        let mut inline = [0; INLINE];
        for (number, word) in inline.as_chunks_mut().0.iter_mut().enumerate() {
            *word = word_at(bytes, 8 * number).to_le_bytes();
        }
        Self(Held::Inline(LENS[bytes.len()], inline))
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
    #[inline(always)]
    fn cmp(&self, other: &Self) -> Ordering {
        // Whole words are quicker than a call of `memcmp`. The padding is zeros, so only length breaks a tie.
        let (Held::Inline(len, bytes), Held::Inline(other_len, other_bytes)) = (&self.0, &other.0) else {
            return compare_slices(self, other);
        };
        for (word, other) in bytes.as_chunks().0.iter().zip(other_bytes.as_chunks().0) {
            if word != other {
                return u64::from_be_bytes(*word).cmp(&u64::from_be_bytes(*other));
            }
        }
        len.cmp(other_len)
    }
}

#[inline(never)]
fn compare_slices(a: &Bytes, b: &Bytes) -> Ordering {
    (**a).cmp(b)
}

impl PartialOrd for Bytes {
    #[inline(always)]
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
    fn it_takes_four_words_even_as_an_option() {
        assert_eq!(size_of::<Option<Bytes>>(), INLINE + size_of::<usize>());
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
