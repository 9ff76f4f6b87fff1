//! The record of one run: the disk's calls, and between them the workload's notes.

use super::notes::Note;
use crate::disk::Event;
use std::collections::{BTreeMap, BTreeSet};

#[derive(Debug, PartialEq)]
pub enum Entry {
    /// With its position among the disk's events, by which a fault is aimed.
    Call(usize, Event),
    Note(Note),
}

impl Entry {
    pub fn call(&self) -> Option<&Event> {
        if let Self::Call(_, event) = self { Some(event) } else { None }
    }

    pub fn note(&self) -> Option<&Note> {
        if let Self::Note(note) = self { Some(note) } else { None }
    }

    pub fn kind(&self) -> String {
        match self {
            Self::Call(_, event) => event.kind(),
            Self::Note(note) => format!("{note:?}"),
        }
    }
}

#[derive(PartialEq)]
pub struct Trace {
    /// In the order in which they ended. Reads that succeeded are left out.
    pub entries: Vec<Entry>,
    /// The positions of those reads, by [kind](Event::kind).
    pub reads: BTreeMap<String, Vec<usize>>,
    /// The library's marked branches.
    pub reached: BTreeSet<&'static str>,
}

impl Trace {
    /// Each note comes with the number of events before it.
    pub fn new(events: Vec<Event>, notes: Vec<(usize, Note)>, reached: BTreeSet<&'static str>) -> Self {
        let (mut entries, mut notes) = (Vec::new(), notes.into_iter().peekable());
        let mut reads = BTreeMap::<_, Vec<_>>::new();
        for (position, event) in events.into_iter().enumerate() {
            if !event.writes() && !event.failed {
                reads.entry(event.kind()).or_default().push(position);
                continue;
            }
            while let Some((_, note)) = notes.next_if(|&(before, _)| before <= position) {
                entries.push(Entry::Note(note));
            }
            entries.push(Entry::Call(position, event));
        }
        entries.extend(notes.map(|(_, note)| Entry::Note(note)));
        Self { entries, reads, reached }
    }

    /// With their places among the entries.
    pub fn calls(&self) -> impl DoubleEndedIterator<Item = (usize, &Event)> {
        self.entries.iter().enumerate().filter_map(|(at, entry)| Some((at, entry.call()?)))
    }

    /// The places of the calls, by [kind](Event::kind).
    pub fn calls_by_kind(&self) -> BTreeMap<String, Vec<usize>> {
        let mut kinds = BTreeMap::<_, Vec<_>>::new();
        self.calls().for_each(|(at, event)| kinds.entry(event.kind()).or_default().push(at));
        kinds
    }

    /// The error that ended the workload.
    pub fn failure(&self) -> Option<&str> {
        self.entries.iter().find_map(|entry| match entry.note()? {
            Note::Failed(error) => Some(error.as_str()),
            _ => None,
        })
    }

    /// All that comes before the last close.
    pub fn while_open(&self) -> &[Entry] {
        &self.entries[..=self.entries.iter().rposition(|entry| entry.note().is_some()).unwrap()]
    }
}
