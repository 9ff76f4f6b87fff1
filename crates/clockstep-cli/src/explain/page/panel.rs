//! What the protocol keeps: timestamps, version chains, locks, or read and write sets.

use super::film::Film;
use super::progress::Progress;
use crate::explain::words;
use crate::render::escape;
use clockstep_schedule::replay::{Family, Item, Lock, Replay, Sets, Value, Version};
use clockstep_schedule::{Name, Txn};
use std::collections::BTreeSet;

/// Identifies and orders the chips of one cell.
type Place = (u64, Option<Txn>, Name);
type Chips = Vec<(Place, String)>;

/// A table with a row for each item or transaction, whose cells hold chips.
pub struct Panel<'a> {
    replay: &'a Replay,
    has_values: bool,
    /// By row and then column. A row is an item, or under validation a transaction.
    cells: Vec<Vec<Film<Place>>>,
}

impl<'a> Panel<'a> {
    /// With no moments yet.
    pub fn new(replay: &'a Replay) -> Self {
        let initial = replay.initial.items.values().map(|item| item.value);
        let mut values = initial.chain(replay.events.iter().filter_map(|event| event.value));
        Self { replay, has_values: values.any(|value| matches!(value, Value::Known(_))), cells: Vec::new() }
    }

    /// The title, and the headings of the columns that `item_cells` or `set_cells` fills.
    fn headings(&self) -> (&'static str, Vec<&'static str>) {
        let last = if self.replay.has_versions { Some("Versions") } else { self.has_values.then_some("Value") };
        let (title, first) = match self.replay.family {
            Family::Validation => return ("Read and write sets", vec!["Read set", "Write set"]),
            Family::SingleVersion => ("Timestamps", &["RTS", "WTS"][..]),
            Family::Multiversion => return ("Version chains <small>oldest first; dashed: uncommitted</small>", vec![""]),
            Family::Locking => ("Locks <small>S: shared; X: exclusive</small>", &["Held", "Waiting"][..]),
        };
        (title, first.iter().copied().chain(last).collect())
    }

    /// Records the moment that `progress` has reached.
    pub fn shoot(&mut self, progress: &Progress) {
        let state = &progress.state;
        let rows = match self.replay.family {
            Family::Validation => Vec::from_iter(self.replay.transactions.iter().map(|fate| set_cells(state.sets.get(&fate.txn)))),
            _ => Vec::from_iter(state.items.values().map(|item| self.item_cells(item))),
        };
        self.cells.resize_with(rows.len(), Vec::new);
        for (films, row) in self.cells.iter_mut().zip(rows) {
            films.resize_with(row.len(), Film::default);
            films.iter_mut().zip(row).for_each(|(film, chips)| film.shoot(progress.events().len(), chips));
        }
    }

    fn item_cells(&self, item: &Item) -> Vec<Chips> {
        let single = |text: String| vec![(Place::default(), format!(r#"<span class="figure">{text}</span>"#))];
        let mut cells = match self.replay.family {
            Family::SingleVersion => vec![single(item.rts.to_string()), single(item.wts.to_string())],
            Family::Locking => vec![lock_chips(&item.held, ""), lock_chips(&item.wanted, " pending")],
            Family::Multiversion | Family::Validation => Vec::new(),
        };
        if self.replay.has_versions {
            cells.push(item.versions.values().map(|version| self.version_chip(version)).collect());
        } else if self.has_values {
            cells.push(single(item.value.to_string()));
        }
        cells
    }

    fn version_chip(&self, version: &Version) -> (Place, String) {
        let Version { wts, rts, value, writer, committed } = *version;
        let source = writer.map_or("initial".into(), |writer| format!("T{writer}"));
        let value = if self.has_values || value == Value::Absent { format!(": {value}") } else { String::new() };
        let stamps = rts.map_or(format!("counter {wts}"), |rts| format!("WTS {wts} · RTS {rts}"));
        let class = if committed { "" } else { " pending" };
        let chip = format!(r#"<span class="chip version{class}"><b>{source}{value}</b><small>{stamps}</small></span>"#);
        ((wts, writer, Name::default()), chip)
    }

    /// A heading and the table.
    pub fn markup(&self) -> String {
        let names = match self.replay.family {
            Family::Validation => Vec::from_iter(self.replay.transactions.iter().map(|fate| format!("T{}", fate.txn))),
            _ => Vec::from_iter(self.replay.initial.items.keys().map(|item| escape::html(item))),
        };
        let rows = names.iter().zip(&self.cells).map(|(name, films)| {
            let cells = films.iter().map(|film| format!("<td>{}", film.markup("span")));
            format!("<tr><th>{name}{}\n", String::from_iter(cells))
        });
        let (title, headings) = self.headings();
        let head = if headings.len() > 1 { format!("<thead><tr><th><th>{}", headings.join("<th>")) } else { String::new() };
        format!("<h2>{title}</h2><table>{head}<tbody>{}</table>", String::from_iter(rows))
    }
}

fn lock_chips(locks: &[Lock], class: &str) -> Chips {
    let chip = |&Lock { txn, mode }: &Lock| {
        let chip = format!(r#"<span class="chip{class}"><b>{}</b> T{txn}</span>"#, words::mode(mode));
        ((0, Some(txn), Name::default()), chip)
    };
    locks.iter().map(chip).collect()
}

fn set_cells(sets: Option<&Sets>) -> Vec<Chips> {
    let chip = |item: &Name| ((0, None, item.clone()), format!(r#"<span class="chip">{}</span>"#, escape::html(item)));
    let chips = |set: Option<&BTreeSet<Name>>| set.into_iter().flatten().map(chip).collect();
    vec![chips(sets.map(|sets| &sets.read)), chips(sets.map(|sets| &sets.written))]
}
