use super::{AsKey, key::Encoded};
use crate::model::{Bytes, Span};
use std::ops::{Bound, Range, RangeBounds, RangeFrom, RangeFull, RangeInclusive, RangeTo, RangeToInclusive};

/// A range of keys of type `K`: `a..b`, `a..=b`, `a..`, `..b`, `..=b`, `..` or a pair of [`Bound`]s.
///
/// It is sealed, and needs no import. A range whose start is past its end is empty.
///
/// ```
/// let db = clockstep::Options::new().in_memory()?;
/// let marks = db.typed_table::<i64, ()>("marks")?;
/// db.transact(|tx| (-9..9).try_for_each(|mark| tx.insert(&marks, mark, ())))?;
/// assert_eq!(db.snapshot()?.range(&marks, -5..5).count(), 10);
/// # Ok::<_, clockstep::Error>(())
/// ```
#[diagnostic::on_unimplemented(message = "`{Self}` is not a range of keys of type `{K}`")]
pub trait KeyRange<K = Bytes>: Sealed<K> {}

pub trait Sealed<K> {
    #[doc(hidden)]
    fn key_bounds(&self) -> (Bound<Encoded<'_>>, Bound<Encoded<'_>>);
}

pub(super) fn span<K>(range: &impl KeyRange<K>) -> Span {
    let (start, end) = range.key_bounds();
    Span::between(start.as_ref().map(|key| &**key), end.as_ref().map(|key| &**key))
}

impl<K> KeyRange<K> for RangeFull {}

impl<K> Sealed<K> for RangeFull {
    fn key_bounds(&self) -> (Bound<Encoded<'_>>, Bound<Encoded<'_>>) {
        (Bound::Unbounded, Bound::Unbounded)
    }
}

macro_rules! key_ranges {
    ($($range:ty),*) => {$(
        impl<K, Q: AsKey<K>> KeyRange<K> for $range {}

        impl<K, Q: AsKey<K>> Sealed<K> for $range {
            fn key_bounds(&self) -> (Bound<Encoded<'_>>, Bound<Encoded<'_>>) {
                (self.start_bound().map(Q::encode_key), self.end_bound().map(Q::encode_key))
            }
        }
    )*};
}

key_ranges!(Range<Q>, RangeInclusive<Q>, RangeFrom<Q>, RangeTo<Q>, RangeToInclusive<Q>, (Bound<Q>, Bound<Q>));
