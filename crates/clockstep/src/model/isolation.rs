use super::{Error, ErrorKind};
use std::{fmt, str::FromStr};

/// How far a transaction is kept apart from others. A protocol may give more than was asked.
///
/// ```
/// use clockstep::Isolation;
///
/// assert_eq!("read-committed".parse::<Isolation>()?, Isolation::ReadCommitted);
/// assert_eq!(Isolation::default().to_string(), "serializable");
/// # Ok::<_, clockstep::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Isolation {
    /// Reads may see writes that are later rolled back.
    ReadUncommitted,
    /// Reads see only committed writes, but two reads of a key may differ.
    ReadCommitted,
    /// A row that was read does not change, but new rows may appear in a scanned range.
    RepeatableRead,
    /// Reads see the state at the start, and of two concurrent writers of a key only one commits.
    /// Write skew is possible.
    Snapshot,
    /// The committed transactions behave as if they ran one by one, in order of timestamp.
    #[default]
    Serializable,
}

impl Isolation {
    /// Every level, from read uncommitted to serializable.
    pub fn all() -> impl Iterator<Item = Self> + Clone {
        [Self::ReadUncommitted, Self::ReadCommitted, Self::RepeatableRead, Self::Snapshot, Self::Serializable]
            .into_iter()
    }
}

impl fmt::Display for Isolation {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(match self {
            Self::ReadUncommitted => "read-uncommitted",
            Self::ReadCommitted => "read-committed",
            Self::RepeatableRead => "repeatable-read",
            Self::Snapshot => "snapshot",
            Self::Serializable => "serializable",
        })
    }
}

impl FromStr for Isolation {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        let wanted = name.replace([' ', '_'], "-");
        Self::all().find(|level| level.to_string().eq_ignore_ascii_case(&wanted)).ok_or_else(|| {
            let names = Vec::from_iter(Self::all().map(|level| level.to_string())).join(", ");
            Error::new(
                ErrorKind::InvalidInput,
                format!("unknown isolation level {name:?}; choose from {names}"),
            )
        })
    }
}
