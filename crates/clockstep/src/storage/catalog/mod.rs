//! What is durable: the tables, and the runs that make up their trees.
//!
//! ```text
//! manifest ──▶ edits ──▶ edits ──▶ the whole catalog       blocks in the file of pages, newest first
//! ```
//!
//! A commit writes a block of edits, syncs the file of pages, and then replaces the manifest. So a crash
//! leaves the old state or the new, and whatever the manifest leads to is on disk. The catalog holds the
//! trees that the manifest names, and so keeps their space from being used again.

mod edit;
#[cfg(test)]
mod fuzz;
pub(super) mod manifest;

pub use edit::TreeId;
pub use manifest::{HistoryEntry, Manifest, StoredManifest};

use super::codec::Decoder;
use super::disk::Directory;
use super::pages::{Location, PageFile, Run, Stream, read_whole, write_whole};
use super::tree::{Partition, Tree};
use crate::model::{Result, TableId};
use edit::{PartitionSummary, Replay};
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

/// The catalog is written whole once its edits take more than it did, and more than this. So each edit
/// costs a constant on average, and an open reads at most twice the catalog.
const LONGEST_FREE_CHAIN: u64 = 16 << 10;

pub enum Edit<'a> {
    /// With its name and types.
    CreateTable(TableId, &'a str, &'a str),
    DropTable(TableId),
    /// Does nothing for a table that has been dropped.
    SetTree(TreeId, Arc<Tree>),
    /// Writes the catalog whole, in the lowest free space.
    Rewrite,
}

pub struct TableEntry {
    pub name: String,
    /// Of its keys and values. Empty for plain bytes.
    pub types: String,
    pub tree: Arc<Tree>,
}

pub struct Catalog {
    pub manifest: Manifest,
    /// False until a new or migrated database's first commit.
    is_stored: bool,
    pub tables: BTreeMap<TableId, TableEntry>,
    pub history: Arc<Tree>,
    /// Oldest first.
    chain: Vec<Stream>,
    chain_bytes: u64,
    /// What the manifest on disk may still name, until a commit has succeeded.
    retired: (Vec<Arc<Tree>>, Vec<Stream>),
}

fn encode_link(location: Option<&Location>, out: &mut Vec<u8>) {
    out.push(location.is_some().into());
    if let Some(location) = location {
        location.encode(out);
    }
}

fn decode_link(input: &mut Decoder) -> Option<Option<Location>> {
    if input.u8()? == 0 { Some(None) } else { Location::decode(input).map(Some) }
}

/// The blocks from `newest` back, oldest first, and what they come to.
fn read_chain(file: &PageFile, newest: Option<&Location>) -> Result<(Vec<Location>, Replay)> {
    let malformed = |location: &Location| file.damaged(location, 0, "the catalog is malformed");
    let (mut blocks, mut seen, mut next) = (Vec::new(), BTreeSet::new(), newest.cloned());
    while let Some(location) = next {
        let block = read_whole(file, &location)?;
        let mut input = Decoder(&block);
        next = decode_link(&mut input)
            .filter(|_| seen.insert(location.end()))
            .ok_or_else(|| malformed(&location))?;
        blocks.push((location, input.0.to_vec()));
    }
    let (mut locations, mut replay) = (Vec::new(), Replay::default());
    for (location, edits) in blocks.into_iter().rev() {
        replay.apply(Decoder(&edits)).ok_or_else(|| malformed(&location))?;
        locations.push(location);
    }
    Ok((locations, replay))
}

impl Catalog {
    /// It reads no run. `is_stored` says whether the manifest came from the directory.
    pub fn open(file: &Arc<PageFile>, manifest: Manifest, is_stored: bool) -> Result<Self> {
        let (chain, Replay { tables, mut trees }) = read_chain(file, manifest.catalog.as_ref())?;
        let runs = trees.values().flat_map(BTreeMap::values).flat_map(|partition| &partition.runs);
        file.set_used(runs.map(|run| &run.location).chain(&chain))?;
        let mut tree = |id| {
            let open = |(start, PartitionSummary { rows, live_bytes, runs })| {
                Partition::new(
                    start,
                    runs.into_iter().map(|run| Run::open(file, run)).collect(),
                    rows,
                    live_bytes,
                )
            };
            Tree::new(trees.remove(&id).into_iter().flatten().map(open).collect())
        };
        let entry = |(id, (name, types))| (id, TableEntry { name, types, tree: tree(TreeId::Table(id)) });
        Ok(Self {
            tables: tables.into_iter().map(entry).collect(),
            history: tree(TreeId::History),
            chain_bytes: chain.iter().map(Location::allocated).sum(),
            chain: chain.into_iter().map(|location| file.adopt(location)).collect(),
            retired: Default::default(),
            manifest,
            is_stored,
        })
    }

    pub fn is_stored(&self) -> bool {
        self.is_stored
    }

    /// Makes the edits and the new manifest durable, together. After an error it is unknown whether they are,
    /// and no other commit may follow.
    pub fn commit(
        &mut self,
        (directory, file): (&Directory, &Arc<PageFile>),
        edits: Vec<Edit>,
        mut manifest: Manifest,
    ) -> Result<()> {
        let (mut block, rewrite) = (Vec::new(), edits.iter().any(|edit| matches!(edit, Edit::Rewrite)));
        encode_link(self.chain.last().map(Stream::location), &mut block);
        let link_bytes = block.len();
        edits.into_iter().for_each(|edit| self.apply(edit, &mut block));
        if rewrite || block.len() > link_bytes {
            let whole_bytes = self.chain.first().map_or(0, |whole| whole.location().allocated());
            if rewrite
                || self.chain_bytes - whole_bytes + block.len() as u64 > whole_bytes.max(LONGEST_FREE_CHAIN)
            {
                block = self.encode_whole();
                crate::sync::reached("the catalog is rewritten");
                self.retired.1.append(&mut self.chain);
                self.chain_bytes = 0;
            }
            let stream = write_whole(file, &block)?;
            self.chain_bytes += stream.location().allocated();
            manifest.catalog = Some(stream.location().clone());
            self.chain.push(stream);
            file.sync()?;
        }
        if manifest != self.manifest || !self.is_stored {
            manifest.store(directory)?;
            (self.manifest, self.is_stored) = (manifest, true);
        }
        self.retired = Default::default();
        Ok(())
    }

    fn apply(&mut self, edit: Edit, out: &mut Vec<u8>) {
        match edit {
            Edit::CreateTable(id, name, types) => {
                edit::create(id, name, types, out);
                self.tables
                    .insert(id, TableEntry { name: name.into(), types: types.into(), tree: Arc::default() });
            }
            Edit::DropTable(id) => {
                edit::drop(id, out);
                self.retired.0.extend(self.tables.remove(&id).map(|table| table.tree));
            }
            Edit::SetTree(id, tree) => {
                let stored = match id {
                    TreeId::History => Some(&mut self.history),
                    TreeId::Table(id) => self.tables.get_mut(&id).map(|table| &mut table.tree),
                };
                if let Some(stored) = stored {
                    edit::difference(id, stored, &tree, out);
                    self.retired.0.push(std::mem::replace(stored, tree));
                }
            }
            Edit::Rewrite => {}
        }
    }

    fn encode_whole(&self) -> Vec<u8> {
        let (mut out, empty) = (Vec::new(), Tree::default());
        encode_link(None, &mut out);
        edit::difference(TreeId::History, &empty, &self.history, &mut out);
        for (&id, table) in &self.tables {
            edit::create(id, &table.name, &table.types, &mut out);
            edit::difference(TreeId::Table(id), &empty, &table.tree, &mut out);
        }
        out
    }

    /// Where its highest block ends in the file, and the bytes of them all.
    pub fn footprint(&self) -> (u64, u64) {
        (self.chain.iter().map(|block| block.location().end()).max().unwrap_or(0), self.chain_bytes)
    }

    /// Reads the manifest and the catalog from the disk again.
    pub fn verify(&self, directory: &Directory, file: &PageFile) -> Result<()> {
        directory.file(manifest::FILE_NAME, super::disk::Access::Read)?;
        Manifest::load(directory)?;
        read_chain(file, self.manifest.catalog.as_ref()).map(drop)
    }
}
