//! The one table of protocols.

use super::Rules;
use super::locking::{Locking, OnClash, Variant};
use super::multiversion::Multiversion;
use super::refresh::Refresh;
use super::single_version::{DirtyBlocks, SingleVersion};
use super::validation::Validation;
use crate::model::{Error, ErrorKind};
use std::{fmt, str::FromStr};

struct Entry {
    name: &'static str,
    /// The first is none.
    modifiers: &'static [&'static str],
    /// Takes the modifier's position.
    build: fn(usize) -> Box<dyn Rules>,
}

const PLAIN: &[&str] = &[""];
const THOMAS: &[&str] = &["", "+thomas"];
const DEADLOCK: &[&str] = &["", "+wait-die", "+wound-wait", "+timeout"];
const ON_CLASH: [OnClash; 4] = [OnClash::Detect, OnClash::WaitDie, OnClash::WoundWait, OnClash::Timeout];

const fn entry(name: &'static str, modifiers: &'static [&str], build: fn(usize) -> Box<dyn Rules>) -> Entry {
    Entry { name, modifiers, build }
}

/// The default comes first.
const TABLE: &[Entry] = &[
    entry("mvto-refresh", PLAIN, |_| Box::new(Refresh::default())),
    entry("mvto", PLAIN, |_| Box::new(Multiversion { strict: false })),
    entry("strict-mvto", PLAIN, |_| Box::new(Multiversion { strict: true })),
    entry("basic-to", THOMAS, |m| Box::new(SingleVersion::new(DirtyBlocks::Nothing, m == 1))),
    entry("buffered-to", THOMAS, |m| Box::new(SingleVersion::new(DirtyBlocks::Reads, m == 1))),
    entry("strict-to", THOMAS, |m| Box::new(SingleVersion::new(DirtyBlocks::ReadsAndWrites, m == 1))),
    entry("occ", PLAIN, |_| Box::new(Validation::new(false))),
    entry("parallel-occ", PLAIN, |_| Box::new(Validation::new(true))),
    entry("2pl", DEADLOCK, |m| Box::new(Locking::new(Variant::Plain, ON_CLASH[m]))),
    entry("optimistic-2pl", DEADLOCK, |m| Box::new(Locking::new(Variant::Optimistic, ON_CLASH[m]))),
    entry("mv2pl", DEADLOCK, |m| Box::new(Locking::new(Variant::Multiversion, ON_CLASH[m]))),
];

const ALIASES: &[(&str, &str)] = &[("thomas", "basic-to+thomas")];

/// A concurrency-control protocol, chosen by name.
///
/// | Names | Family | Modifiers |
/// |---|---|---|
/// | `mvto-refresh` (the default), `mvto`, `strict-mvto` | multiversion timestamp ordering | |
/// | `basic-to`, `buffered-to`, `strict-to` | single-version timestamp ordering | `+thomas` |
/// | `occ`, `parallel-occ` | validation | |
/// | `2pl`, `optimistic-2pl`, `mv2pl` | locking | `+wait-die`, `+wound-wait`, `+timeout` |
///
/// `thomas` alone means `basic-to+thomas`. The choice is not stored: any database opens under any
/// protocol.
///
/// ```
/// use clockstep::{Options, Protocol};
///
/// let db = Options::new().protocol("strict-to+thomas".parse()?).in_memory()?;
/// assert_eq!(Protocol::default().to_string(), "mvto-refresh");
/// # Ok::<_, clockstep::Error>(())
/// ```
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Protocol {
    entry: usize,
    modifier: usize,
}

impl Protocol {
    /// Every protocol, with every modifier.
    pub fn all() -> impl Iterator<Item = Self> + Clone {
        (0..TABLE.len())
            .flat_map(|entry| (0..TABLE[entry].modifiers.len()).map(move |modifier| Self { entry, modifier }))
    }

    pub(crate) fn build(self) -> Box<dyn Rules> {
        (TABLE[self.entry].build)(self.modifier)
    }
}

impl fmt::Display for Protocol {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let entry = &TABLE[self.entry];
        f.pad(&[entry.name, entry.modifiers[self.modifier]].concat())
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
        let wanted =
            ALIASES.iter().find(|(alias, _)| alias.eq_ignore_ascii_case(name)).map_or(name, |(_, full)| full);
        Self::all().find(|protocol| protocol.to_string().eq_ignore_ascii_case(wanted)).ok_or_else(|| {
            let names = Vec::from_iter(Self::all().map(|protocol| protocol.to_string())).join(", ");
            Error::new(ErrorKind::InvalidInput, format!("unknown protocol {name:?}; choose from {names}"))
        })
    }
}
