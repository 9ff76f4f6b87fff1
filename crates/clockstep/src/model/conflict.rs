use super::{Bytes, Span, Timestamp, Ts, bytes::Quoted, span::Bounds};
use std::{fmt, sync::Arc};

/// Why a transaction was aborted: where it met another one, and the rule that decided.
///
/// ```
/// use clockstep::{Options, Rule};
///
/// let db = Options::new().in_memory()?;
/// let seats = db.table("seats")?;
/// let (ada, bob) = (db.begin()?, db.begin()?);
/// for tx in [&ada, &bob] {
///     assert!(tx.get(&seats, "12A")?.is_none());
///     tx.insert(&seats, "12A", "taken")?;
/// }
/// let winner = ada.commit()?;
///
/// let error = bob.commit().unwrap_err();
/// let conflict = error.conflict().unwrap();
/// assert_eq!((conflict.table(), conflict.key()), ("seats", Some(&b"12A"[..])));
/// assert_eq!((conflict.rule(), conflict.other()), (Rule::ReadOverwritten, winner));
/// # Ok::<_, clockstep::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Conflict {
    pub(crate) rule: Rule,
    pub(crate) table: Arc<str>,
    pub(crate) key: Option<Bytes>,
    pub(crate) range: Option<Span>,
    pub(crate) own: Ts,
    pub(crate) other: Ts,
}

/// The rule by which a transaction was aborted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Rule {
    /// The transaction could not commit at its start, and by its end another had written something
    /// that it read, or dropped a table that it read.
    ReadOverwritten,
}

impl Conflict {
    /// The rule that decided.
    pub fn rule(&self) -> Rule {
        self.rule
    }

    /// The name of the table in which the transactions met.
    pub fn table(&self) -> &str {
        &self.table
    }

    /// The key on which they met, unless only a range is known.
    pub fn key(&self) -> Option<&[u8]> {
        self.key.as_deref()
    }

    /// The scanned range in which they met, if a scan was involved.
    pub fn range(&self) -> Option<Bounds<'_>> {
        self.range.as_ref()?.bounds()
    }

    /// The other transaction's timestamp. For a write, it is the one that its commit returned.
    pub fn other(&self) -> Timestamp {
        Timestamp(self.other)
    }
}

impl fmt::Display for Conflict {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Self { rule, own, other, .. } = self;
        write!(f, "conflict in table {:?}", self.table)?;
        if let Some(key) = &self.key {
            write!(f, " on key {}", Quoted(key))?;
        }
        if let Some(range) = &self.range {
            write!(f, " in range {range}")?;
        }
        match rule {
            Rule::ReadOverwritten => {
                write!(f, ": transaction {own} read it, then transaction {other} wrote it")
            }
        }?;
        write!(f, " (rule: {rule})")
    }
}

impl fmt::Display for Rule {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::ReadOverwritten => "read overwritten",
        })
    }
}
