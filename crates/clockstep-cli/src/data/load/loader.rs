//! Commits a dump's entries in batches, and knows how far it has come.

use super::entry::Entry;
use crate::exit::Code;
use anyhow::Result;
use clockstep::{Database, Table, Transaction};
use std::collections::HashMap;

/// A batch ends at the first of these, which bounds its memory.
const BATCH_ROWS: u64 = 20_000;
const BATCH_BYTES: usize = 4 << 20;

/// The input up to the end of a line.
#[derive(Clone, Copy, Default)]
pub struct Extent {
    pub line: u64,
    pub rows: u64,
    pub tables: u64,
}

pub struct Loader {
    db: Database,
    tables: HashMap<String, Table>,
    batch: Option<Transaction>,
    batch_bytes: usize,
    awaits_end: bool,
    pub added: Extent,
    pub committed: Extent,
}

impl Loader {
    pub fn new(db: Database) -> Self {
        let (added, committed) = Default::default();
        Self { db, tables: HashMap::new(), batch: None, batch_bytes: 0, awaits_end: false, added, committed }
    }

    pub fn add(&mut self, line: u64, entry: Entry) -> Result<()> {
        match entry {
            Entry::Begin => {
                self.check_complete()?;
                self.awaits_end = true;
            }
            Entry::End => self.awaits_end = false,
            Entry::Table { name, types } => {
                let table = self.db.table_with_types(&name, &types)?;
                self.tables.insert(name, table);
            }
            Entry::Row { table, key, value } => {
                if !self.tables.contains_key(&table) {
                    // This refuses a typed table: only input that has declared the types may write there.
                    self.tables.insert(table.clone(), self.db.table(&table)?);
                }
                let batch = match &mut self.batch {
                    Some(batch) => batch,
                    none => none.insert(self.db.begin()?),
                };
                batch.insert(&self.tables[&table], &key, &value)?;
                self.batch_bytes += key.len() + value.len();
                self.added.rows += 1;
            }
        }
        self.added = Extent { line, tables: self.tables.len() as u64, ..self.added };
        Ok(())
    }

    pub fn check_complete(&self) -> Result<()> {
        if self.awaits_end {
            Err(Code::BadInput.because("the dump breaks off before its end"))
        } else {
            Ok(())
        }
    }

    pub fn is_full(&self) -> bool {
        self.added.rows - self.committed.rows >= BATCH_ROWS || self.batch_bytes >= BATCH_BYTES
    }

    /// After an error the loader must not be used again.
    pub fn commit(&mut self) -> clockstep::Result<()> {
        self.batch.take().map(Transaction::commit).transpose()?;
        (self.committed, self.batch_bytes) = (self.added, 0);
        Ok(())
    }
}
