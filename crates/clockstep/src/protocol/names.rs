//! The one table of protocols.

use super::ConcurrencyControl;
use super::locking::{Locking, OnClash, Variant};
use super::timestamp::{DirtyBlocks, Multiversion, Refresh, SingleVersion};
use super::validation::Validation;
use crate::model::{Error, ErrorKind};
use std::{fmt, str::FromStr};

/// What a protocol keeps in order to decide.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    /// Each item's RTS and WTS.
    SingleVersion,
    /// Each item's versions, with their timestamps.
    Multiversion,
    /// Each transaction's read and write sets.
    Validation,
    /// Locks and their queues.
    Locking,
}

struct Entry {
    name: &'static str,
    family: Family,
    /// Takes the position of the modifier among its family's.
    build: fn(usize) -> Box<dyn ConcurrencyControl>,
}

impl Entry {
    /// The first is none.
    fn modifiers(&self) -> &'static [&'static str] {
        match self.family {
            Family::SingleVersion => &["", "+thomas"],
            Family::Locking => &["", "+wait-die", "+wound-wait", "+timeout"],
            Family::Multiversion | Family::Validation => &[""],
        }
    }
}

const ON_CLASH: [OnClash; 4] = [OnClash::Detect, OnClash::WaitDie, OnClash::WoundWait, OnClash::Timeout];

const fn entry(name: &'static str, family: Family, build: fn(usize) -> Box<dyn ConcurrencyControl>) -> Entry {
    Entry { name, family, build }
}

/// The default comes first.
const TABLE: &[Entry] = &[
    entry("mvto-refresh", Family::Multiversion, |_| Box::new(Refresh::default())),
    entry("mvto", Family::Multiversion, |_| Box::new(Multiversion { strict: false })),
    entry("strict-mvto", Family::Multiversion, |_| Box::new(Multiversion { strict: true })),
    entry("basic-to", Family::SingleVersion, |m| Box::new(SingleVersion::new(DirtyBlocks::Nothing, m == 1))),
    entry("buffered-to", Family::SingleVersion, |m| Box::new(SingleVersion::new(DirtyBlocks::Reads, m == 1))),
    entry("strict-to", Family::SingleVersion, |m| {
        Box::new(SingleVersion::new(DirtyBlocks::ReadsAndWrites, m == 1))
    }),
    entry("occ", Family::Validation, |_| Box::new(Validation::new(false))),
    entry("parallel-occ", Family::Validation, |_| Box::new(Validation::new(true))),
    entry("2pl", Family::Locking, |m| Box::new(Locking::new(Variant::Plain, ON_CLASH[m]))),
    entry("optimistic-2pl", Family::Locking, |m| Box::new(Locking::new(Variant::Optimistic, ON_CLASH[m]))),
    entry("mv2pl", Family::Locking, |m| Box::new(Locking::new(Variant::Multiversion, ON_CLASH[m]))),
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
        (0..TABLE.len()).flat_map(|entry| {
            (0..TABLE[entry].modifiers().len()).map(move |modifier| Self { entry, modifier })
        })
    }

    #[cfg(feature = "stage")]
    pub(crate) fn family(self) -> Family {
        TABLE[self.entry].family
    }

    pub(crate) fn build(self) -> Box<dyn ConcurrencyControl> {
        (TABLE[self.entry].build)(self.modifier)
    }
}

impl fmt::Display for Protocol {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let entry = &TABLE[self.entry];
        f.pad(&[entry.name, entry.modifiers()[self.modifier]].concat())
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
