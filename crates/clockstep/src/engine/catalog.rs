//! Tables by name. Creating and dropping one is durable at once, and no part of any transaction.

use super::Engine;
use crate::memory::TableState;
use crate::model::{Error, ErrorKind, Result, TableId, Ts, limits};
use crate::storage::Retention;
use std::collections::BTreeMap;
use std::sync::Arc;

#[derive(Default)]
pub struct Catalog {
    pub by_name: BTreeMap<Arc<str>, Arc<TableState>>,
    pub next_id: TableId,
    dropped: Vec<Dropped>,
}

/// A dropped table that an older reader may still be using.
struct Dropped {
    table: Arc<TableState>,
    disk_bytes: u64,
    /// Readers from here on have seen that it is dropped.
    unread_from: Ts,
}

impl Engine {
    /// Creates it with these types if it is missing, and otherwise checks that it has them.
    pub fn table(&self, name: &str, types: &str) -> Result<Arc<TableState>> {
        let table = self.find_table(name).map_or_else(|| self.create_table(name, types), Ok)?;
        if *table.types != *types {
            let describe =
                |types: &str| if types.is_empty() { "plain bytes".into() } else { format!("{types:?}") };
            let (has, wanted) = (describe(&table.types), describe(types));
            let message = format!("table {name:?} holds {has}, and cannot be opened as {wanted}");
            return Err(Error::new(ErrorKind::WrongType, message));
        }
        Ok(table)
    }

    pub fn find_table(&self, name: &str) -> Option<Arc<TableState>> {
        self.catalog.read().by_name.get(name).cloned()
    }

    fn create_table(&self, name: &str, types: &str) -> Result<Arc<TableState>> {
        limits::check_size("the description of a table's types", types.len(), limits::TYPES_BYTES)?;
        limits::check_size("a table name", name.len(), limits::NAME_BYTES)?;
        if name.is_empty() {
            return Err(Error::new(ErrorKind::InvalidInput, "a table's name cannot be empty"));
        }
        let mut catalog = self.catalog.write();
        if let Some(table) = catalog.by_name.get(name) {
            return Ok(table.clone());
        }
        if catalog.by_name.len() >= limits::TABLES {
            let message = format!("a database holds at most {} tables", limits::TABLES);
            return Err(Error::new(ErrorKind::TooLarge, message));
        }
        let id = catalog.next_id;
        let exhausted = || Error::new(ErrorKind::Exhausted, "the database has run out of table numbers");
        catalog.next_id = id.checked_add(1).ok_or_else(exhausted)?;
        if let Some(storage) = &self.storage {
            storage.create_table(id, name, types)?;
        }
        let table = TableState::new(id, name, types, 0);
        self.memory.add_table(&table);
        catalog.by_name.insert(table.name.clone(), table.clone());
        Ok(table)
    }

    pub fn table_names(&self) -> Vec<String> {
        self.catalog.read().by_name.keys().map(|name| name.to_string()).collect()
    }

    pub fn drop_table(&self, name: &str) -> Result<bool> {
        let mut catalog = self.catalog.write();
        let Some(table) = catalog.by_name.get(name).cloned() else { return Ok(false) };
        let clock = &self.memory.readers.clock;
        let disk_bytes = self.storage.as_ref().map_or(Ok(0), |storage| storage.drop_table(table.id))?;
        table.set_dropped_at(clock.next()?);
        catalog.dropped.push(Dropped { table, disk_bytes, unread_from: clock.next()? });
        catalog.by_name.remove(name);
        self.recent.changed.announce();
        Ok(true)
    }

    /// Frees the dropped tables that nobody can read any more.
    pub(super) fn purge_dropped(&self) {
        let oldest = self.memory.readers.horizon().oldest();
        let purged: Vec<_> =
            self.catalog.write().dropped.extract_if(.., |dropped| dropped.unread_from <= oldest).collect();
        for dropped in purged {
            self.memory.remove_table(&dropped.table);
            if let Some(storage) = &self.storage {
                storage.count_dead(dropped.disk_bytes);
            }
        }
    }

    pub(super) fn retention(&self) -> Retention {
        let catalog = self.catalog.read();
        let tables = catalog.by_name.values().chain(catalog.dropped.iter().map(|dropped| &dropped.table));
        Retention {
            horizon: self.memory.readers.horizon(),
            tables: tables.map(|table| table.id).collect(),
            next_table: catalog.next_id,
            ..Retention::default()
        }
    }
}
