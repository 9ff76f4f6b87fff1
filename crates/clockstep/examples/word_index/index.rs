//! All that the program does with the database.

use crate::Result;
use crate::folder::File;
use clockstep::{Bytes, Database, Table};
use std::collections::{BTreeMap, HashMap};
use std::path::Path;

const START_AFRESH: &str = "name another database, or delete this one to count afresh";

pub struct Index {
    db: Database,
    /// Word to count.
    words: Table,
    /// The path of each file that has been counted, to its stamp.
    done: Table,
}

impl Index {
    /// A database belongs to the first folder that it is opened for.
    pub fn open(database: &Path, root: &Path) -> Result<Self> {
        let db = Database::open(database)?;
        let settings = db.table("settings")?;
        db.transact(|tx| -> Result<()> {
            match tx.get(&settings, "root")? {
                None => Ok(tx.insert(&settings, "root", key(root))?),
                Some(owner) if owner == key(root) => Ok(()),
                Some(owner) => {
                    let owner = String::from_utf8_lossy(&owner);
                    Err(format!("{database:?} holds the counts of {owner:?}: {START_AFRESH}").into())
                }
            }
        })?;
        Ok(Self { words: db.table("words")?, done: db.table("done")?, db })
    }

    /// The files not yet counted. Fails if the stored counts are out of date.
    pub fn pending<'a>(&self, files: &'a [File]) -> Result<Vec<&'a File>> {
        let mut pending: BTreeMap<_, _> = files.iter().map(|file| (key(&file.path), file)).collect();
        for row in self.db.snapshot()?.iter(&self.done) {
            let (path, stamp) = row?;
            if pending.remove(&*path).is_none_or(|file| stamp != file.stamp) {
                let path = String::from_utf8_lossy(&path);
                return Err(
                    format!("{path:?} has changed or gone since it was counted: {START_AFRESH}").into()
                );
            }
        }
        Ok(pending.into_values().collect())
    }

    /// Adds a file's counts and marks it as done, both or neither. Returns the attempts that took.
    pub fn add(&self, file: &File, counts: &HashMap<String, u64>) -> Result<usize> {
        let mut attempts = 0;
        self.db.transact(|tx| {
            attempts += 1;
            for (word, count) in counts {
                let before = tx.get(&self.words, word)?.map_or(Ok(0), |stored| decode(&stored))?;
                tx.insert(&self.words, word, (before + count).to_le_bytes())?;
            }
            tx.insert(&self.done, key(&file.path), &file.stamp)?;
            Ok(attempts)
        })
    }

    /// Each word with its count, in order.
    pub fn counts(&self) -> Result<impl Iterator<Item = Result<(Bytes, u64)>>> {
        Ok(self.db.snapshot()?.iter(&self.words).map(|row| {
            let (word, count) = row?;
            Ok((word, decode(&count)?))
        }))
    }
}

fn key(path: &Path) -> &[u8] {
    path.as_os_str().as_encoded_bytes()
}

fn decode(count: &[u8]) -> Result<u64> {
    Ok(u64::from_le_bytes(count.try_into()?))
}
