use byteview::ByteView;
use std::{borrow::Borrow, cmp::Ordering, fmt, hash, ops::Deref};

/// An owned key or value. It is cheap to clone, and stays valid after its transaction ends.
///
/// ```
/// let bytes = clockstep::Bytes::from(&b"ada"[..]);
/// assert_eq!(bytes, b"ada");
/// assert_eq!(bytes.len(), 3);
/// ```
#[derive(Clone, Default)]
pub struct Bytes(ByteView);

impl Bytes {
    /// What it takes from the allocator, for the memory budget. Short strings are held inline.
    pub(crate) fn heap_size(&self) -> usize {
        const INLINE: usize = 20;
        const COUNT_AND_ALLOCATOR_HEADER: usize = 24;
        if self.len() <= INLINE { 0 } else { self.len() + COUNT_AND_ALLOCATOR_HEADER }
    }
}

impl Deref for Bytes {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        &self.0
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
    ///
    /// # Panics
    ///
    /// If there are 4 GiB or more, far beyond what can be stored.
    #[inline]
    fn from(bytes: &[u8]) -> Self {
        Self(ByteView::new(bytes))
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
        (**self).cmp(other)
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
    use super::Quoted;

    #[test]
    fn keys_in_messages_are_escaped_and_cut() {
        assert_eq!(Quoted("café".as_bytes()).to_string(), "\"café\"");
        assert_eq!(Quoted(b"\x1b[2J\xff").to_string(), r#""\x1b[2J\xff""#);
        assert_eq!(Quoted(&[b'a'; 100]).to_string(), format!("\"{}\"... (100 bytes)", "a".repeat(80)));
    }
}
