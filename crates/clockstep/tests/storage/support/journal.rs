//! A workload in which a lost, partial or revived write shows.
//!
//! Each commit adds its writer's next entry, deletes the one that falls out of the window, and raises
//! both the writer's count and a total that all writers fight over.

use super::rows::{Values, key};
use clockstep::{Database, Result, Table, Transaction};

pub const WRITERS: usize = 4;
const WINDOW: usize = 200;
const ENTRY_BYTES: usize = 300;

pub struct Journal {
    pub db: Database,
    entries: Table,
    counts: Table,
}

impl Journal {
    pub fn new(db: Database) -> Result<Self> {
        Ok(Self { entries: db.table("entries")?, counts: db.table("counts")?, db })
    }

    /// Returns how many commits the writer has now made.
    pub fn append(&self, writer: usize) -> Result<usize> {
        self.db.transact(|tx| {
            let number = self.count(tx, key(writer))?;
            let (entry_key, value) = entry(writer, number);
            tx.insert(&self.entries, entry_key, value)?;
            if let Some(expired) = number.checked_sub(WINDOW) {
                tx.remove(&self.entries, entry(writer, expired).0)?;
            }
            tx.insert(&self.counts, key(writer), (number + 1).to_string())?;
            tx.insert(&self.counts, "total", (self.count(tx, "total")? + 1).to_string())?;
            Ok(number + 1)
        })
    }

    fn count(&self, tx: &Transaction, key: impl AsRef<[u8]>) -> Result<usize> {
        Ok(tx.get(&self.counts, key)?.map_or(0, |count| str::from_utf8(&count).unwrap().parse().unwrap()))
    }

    /// Checks that it holds only whole commits, and returns how many each writer has made.
    pub fn audit(&self) -> [usize; WRITERS] {
        let tx = self.db.begin().unwrap();
        let counts = std::array::from_fn(|writer| self.count(&tx, key(writer)).unwrap());
        assert_eq!(self.count(&tx, "total").unwrap(), counts.iter().sum());
        let expected = counts.iter().enumerate().flat_map(|(writer, &count)| {
            (count.saturating_sub(WINDOW)..count).map(move |number| entry(writer, number))
        });
        let found =
            tx.iter(&self.entries).map(Result::unwrap).map(|(key, value)| (key.to_vec(), value.to_vec()));
        assert!(found.eq(expected), "the entries do not match the counts {counts:?}");
        counts
    }
}

fn entry(writer: usize, number: usize) -> (Vec<u8>, Vec<u8>) {
    ([key(writer), key(number)].concat(), Values { generation: writer, len: ENTRY_BYTES }.get(number))
}
