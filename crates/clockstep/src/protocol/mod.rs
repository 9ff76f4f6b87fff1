//! Concurrency control. A protocol's name appears in its own module and in the table below.

mod refresh;
mod rules;
mod work;

pub(crate) use refresh::revisit_reads;
pub(crate) use rules::{Decision, Rules, Stop};
pub(crate) use work::{READ_SET_BYTES, Work};

use crate::model::{Error, ErrorKind};
use std::{fmt, str::FromStr};

struct Entry {
    name: &'static str,
    build: fn() -> Box<dyn Rules>,
}

/// The default comes first.
const TABLE: &[Entry] = &[Entry { name: "mvto-refresh", build: || Box::new(refresh::Refresh::default()) }];

/// A concurrency-control protocol, chosen by name.
///
/// It is not stored: any database opens under any protocol.
///
/// ```
/// use clockstep::Protocol;
///
/// assert_eq!("mvto-refresh".parse::<Protocol>()?, Protocol::default());
/// assert!(Protocol::all().any(|protocol| protocol.to_string() == "mvto-refresh"));
/// # Ok::<_, clockstep::Error>(())
/// ```
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Protocol(usize);

impl Protocol {
    /// Every protocol, with every modifier.
    pub fn all() -> impl Iterator<Item = Self> + Clone {
        (0..TABLE.len()).map(Self)
    }

    pub(crate) fn build(self) -> Box<dyn Rules> {
        (TABLE[self.0].build)()
    }
}

impl fmt::Display for Protocol {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(TABLE[self.0].name)
    }
}

impl fmt::Debug for Protocol {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl FromStr for Protocol {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        TABLE.iter().position(|entry| entry.name.eq_ignore_ascii_case(name)).map(Self).ok_or_else(|| {
            let names: Vec<_> = TABLE.iter().map(|entry| entry.name).collect();
            Error::new(
                ErrorKind::InvalidInput,
                format!("unknown protocol {name:?}; choose from {}", names.join(", ")),
            )
        })
    }
}
