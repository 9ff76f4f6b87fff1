//! A model file system that knows what has not been synced, and so what power loss may leave.
//!
//! It promises less than any real one. Until a file or directory is synced, each sector, length and
//! entry in it survives or not by itself, and a new one may vanish even if its parent was synced.

use super::{Action, Event, Image};
use fastrand::Rng;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

const SECTOR: usize = 512;
pub const ROOT: NodeId = 0;

pub type NodeId = usize;

/// What becomes of the changes that were not synced.
#[derive(Clone, Copy, Debug)]
pub enum Fate {
    Kept,
    Lost,
    /// The last call's changes overtake all others.
    LatestKept,
    /// By this seed.
    Mixed(u64),
}

impl Fate {
    /// Those that are tried at each crash point.
    pub fn all(rng: &mut Rng) -> [Self; 4] {
        [Self::Kept, Self::Lost, Self::LatestKept, Self::Mixed(rng.u64(..))]
    }
}

#[derive(Clone)]
enum Change {
    Create,
    Truncate(usize),
    Grow(usize),
    /// All that the sector at this offset held after a write.
    Sector(usize, Arc<[u8]>),
    /// One step, so that a rename is atomic.
    Entries(Vec<(PathBuf, Option<NodeId>)>),
}

#[derive(Clone, Default)]
struct Contents {
    exists: bool,
    len: usize,
    /// May be longer or shorter than `len`.
    bytes: Vec<u8>,
    entries: BTreeMap<PathBuf, NodeId>,
}

impl Contents {
    fn apply(&mut self, change: &Change) {
        match change {
            Change::Create => self.exists = true,
            Change::Truncate(len) => {
                self.len = *len;
                self.bytes.truncate(*len);
                self.bytes.resize(len.next_multiple_of(SECTOR), 0);
            }
            Change::Grow(len) => self.len = *len,
            Change::Sector(start, sector) => {
                self.bytes.resize(self.bytes.len().max(start + SECTOR), 0);
                self.bytes[*start..][..SECTOR].copy_from_slice(sector);
            }
            Change::Entries(entries) => {
                for (name, node) in entries {
                    match node {
                        Some(node) => self.entries.insert(name.clone(), *node),
                        None => self.entries.remove(name),
                    };
                }
            }
        }
    }
}

#[derive(Clone)]
struct Unsynced {
    made_at: usize,
    change: Change,
    /// Linux marks a page clean when it fails to write it. It can still be read, but no sync writes it.
    stranded: bool,
}

#[derive(Clone, Default)]
struct Node {
    is_directory: bool,
    visible: Contents,
    durable: Contents,
    unsynced: Vec<Unsynced>,
}

impl Node {
    /// Covers only the changes made before it `began`.
    fn sync(&mut self, began: usize, failed: bool) {
        for mut next in std::mem::take(&mut self.unsynced) {
            let covered = next.made_at < began;
            next.stranded |= failed && covered && matches!(next.change, Change::Sector(..));
            if failed || next.stranded || !covered {
                self.unsynced.push(next);
                continue;
            }
            self.durable.apply(&next.change);
            self.unsynced.retain(|earlier| match (&earlier.change, &next.change) {
                (Change::Sector(earlier, _), Change::Sector(rewritten, _)) => earlier != rewritten,
                (Change::Sector(earlier, _), Change::Truncate(len)) => earlier < len,
                _ => true,
            });
        }
    }
}

#[derive(Clone)]
pub struct Model {
    nodes: Vec<Node>,
    /// Counts events but for reads, which a replay may leave out.
    now: usize,
    last_changed_at: usize,
}

impl Model {
    /// With everything synced.
    pub fn holding(image: &Image) -> Self {
        let mut model = Self { nodes: Vec::new(), now: 0, last_changed_at: 0 };
        model.new_node(true);
        for (path, contents) in &image.0 {
            let node = model.create(model.find(path.parent().unwrap()).unwrap(), path, contents.is_none());
            let visible = &mut model.nodes[node].visible;
            visible.bytes = contents.clone().unwrap_or_default();
            visible.apply(&Change::Truncate(visible.bytes.len()));
        }
        for node in &mut model.nodes {
            (node.durable, node.unsynced) = (node.visible.clone(), Vec::new());
        }
        model
    }

    pub fn apply(&mut self, event: &Event) {
        self.now += usize::from(event.writes());
        let path = &event.path;
        match event.action {
            Action::Sync { node, overlapped } => self.nodes[node].sync(self.now - overlapped, event.failed),
            _ if event.failed => {}
            Action::Read => {}
            Action::Create { parent, is_directory } => {
                if !self.entries(parent).contains_key(&name(path)) {
                    self.create(parent, path, is_directory);
                }
            }
            Action::Write { file, offset, ref bytes } => self.write(file, offset, bytes),
            Action::Truncate { file, len } => self.change(file, Change::Truncate(len)),
            Action::Rename { parent, ref from } => {
                let node = self.entries(parent)[from];
                self.change(parent, Change::Entries(vec![(from.clone(), None), (name(path), Some(node))]));
            }
            Action::Remove { parent } => self.change(parent, Change::Entries(vec![(name(path), None)])),
        }
    }

    pub fn find(&self, path: &Path) -> Option<NodeId> {
        path.iter().try_fold(ROOT, |node, name| self.entries(node).get(Path::new(name)).copied())
    }

    pub fn is_directory(&self, node: NodeId) -> bool {
        self.nodes[node].is_directory
    }

    pub fn entries(&self, directory: NodeId) -> &BTreeMap<PathBuf, NodeId> {
        &self.nodes[directory].visible.entries
    }

    pub fn bytes(&self, file: NodeId) -> &[u8] {
        let visible = &self.nodes[file].visible;
        &visible.bytes[..visible.len]
    }

    /// The lengths of all files at or below `node`.
    pub fn used_bytes(&self, node: NodeId) -> usize {
        self.bytes(node).len() + self.entries(node).values().map(|&node| self.used_bytes(node)).sum::<usize>()
    }

    fn new_node(&mut self, is_directory: bool) -> NodeId {
        let node = self.nodes.len();
        self.nodes.push(Node { is_directory, ..Node::default() });
        self.change(node, Change::Create);
        node
    }

    fn create(&mut self, parent: NodeId, path: &Path, is_directory: bool) -> NodeId {
        let node = self.new_node(is_directory);
        self.change(parent, Change::Entries(vec![(name(path), Some(node))]));
        node
    }

    fn write(&mut self, node: NodeId, mut position: usize, mut bytes: &[u8]) {
        while let Some(piece) = bytes.split_off(..bytes.len().clamp(1, SECTOR - position % SECTOR)) {
            let (start, visible) = (position - position % SECTOR, &self.nodes[node].visible);
            let mut sector = visible.bytes.get(start..start + SECTOR).unwrap_or(&[0; SECTOR]).to_vec();
            sector[position - start..][..piece.len()].copy_from_slice(piece);
            position += piece.len();
            if position > visible.len {
                self.change(node, Change::Grow(position));
            }
            self.change(node, Change::Sector(start, sector.into()));
        }
    }

    fn change(&mut self, node: NodeId, change: Change) {
        self.nodes[node].visible.apply(&change);
        self.nodes[node].unsynced.push(Unsynced { made_at: self.now, change, stranded: false });
        self.last_changed_at = self.now;
    }

    /// What is left after power loss. With [`Fate::Kept`], that is what a process sees now.
    pub fn image(&self, fate: Fate) -> Image {
        let (mut image, mut unvisited) = (Image::default(), vec![(PathBuf::new(), ROOT)]);
        while let Some((path, node)) = unvisited.pop() {
            let mut contents = self.survivor(node, fate);
            if contents.exists {
                unvisited.extend(contents.entries.iter().map(|(name, &node)| (path.join(name), node)));
                contents.bytes.resize(contents.len, 0);
                image.0.insert(path, (!self.nodes[node].is_directory).then_some(contents.bytes));
            }
        }
        image.0.remove(Path::new(""));
        image
    }

    fn survivor(&self, node: NodeId, fate: Fate) -> Contents {
        let Node { durable, unsynced, .. } = &self.nodes[node];
        let kept: Vec<_> = match fate {
            Fate::Kept => unsynced.iter().collect(),
            Fate::Lost => Vec::new(),
            Fate::LatestKept => {
                unsynced.iter().filter(|change| change.made_at == self.last_changed_at).collect()
            }
            Fate::Mixed(seed) => {
                let mut rng = Rng::with_seed(seed.wrapping_add(node as u64));
                let reached = if rng.bool() { unsynced.len() } else { rng.usize(..=unsynced.len()) };
                let chance = rng.choice([0.5, 0.9, 1.0]).unwrap();
                unsynced[..reached].iter().filter(|_| rng.f64() < chance).collect()
            }
        };
        let mut contents = durable.clone();
        kept.into_iter().for_each(|unsynced| contents.apply(&unsynced.change));
        contents
    }
}

fn name(path: &Path) -> PathBuf {
    path.file_name().unwrap().into()
}
