//! A model file system that knows what has not been synced, and so what power loss may leave.
//!
//! It promises less than any real one. Until a file or directory is synced, each sector, length and
//! entry in it survives or not by itself, and a new one may vanish even if its parent was synced.

use super::trace::{Action, Event};
use crate::support::files::Image;
use fastrand::Rng;
use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};

const SECTOR: usize = 512;
const ROOT: NodeId = 0;

type NodeId = usize;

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

#[derive(Clone)]
enum Change {
    Create,
    Truncate,
    Grow(usize),
    /// All that the sector at this offset held after a write.
    Sector(usize, Vec<u8>),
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
            Change::Truncate => (self.len, self.bytes) = (0, Vec::new()),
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
                (_, later) => !matches!(later, Change::Truncate),
            });
        }
    }
}

#[derive(Clone)]
pub struct Disk {
    nodes: Vec<Node>,
    /// The node and position of each descriptor.
    open: HashMap<i64, (NodeId, usize)>,
    /// Counts events.
    now: usize,
    last_changed_at: usize,
}

impl Disk {
    /// With everything synced.
    pub fn holding(image: &Image) -> Self {
        let mut disk = Self { nodes: Vec::new(), open: HashMap::new(), now: 0, last_changed_at: 0 };
        disk.new_node(true);
        for (path, contents) in &image.0 {
            let node = disk.create(path, contents.is_none());
            disk.write(node, 0, contents.as_deref().unwrap_or_default());
        }
        disk.nodes.iter_mut().for_each(|node| node.sync(usize::MAX, false));
        disk
    }

    pub fn apply(&mut self, event: &Event) {
        self.now += 1;
        let path = &event.path;
        match &event.action {
            Action::Sync { descriptor, overlapped } => {
                self.nodes[self.open[descriptor].0].sync(self.now - overlapped, event.failed);
            }
            _ if event.failed => {}
            Action::Open { descriptor, create, truncate } => {
                // A reader's call may return after another thread's removal of the file.
                let Some(node) = self.find(path).or_else(|| create.then(|| self.create(path, false))) else {
                    self.open.remove(descriptor);
                    return;
                };
                if *truncate {
                    self.change(node, Change::Truncate);
                }
                self.open.insert(*descriptor, (node, 0));
            }
            Action::Write { descriptor, bytes } => {
                let (node, position) = self.open[descriptor];
                self.write(node, position, bytes);
                self.open.insert(*descriptor, (node, position + bytes.len()));
            }
            Action::Seek { descriptor, position } => {
                self.open.entry(*descriptor).and_modify(|open| open.1 = *position);
            }
            Action::Rename { from } => {
                let (directory, name) = self.entry(path);
                let node = self.nodes[directory].visible.entries[from];
                self.change(directory, Change::Entries(vec![(from.clone(), None), (name, Some(node))]));
            }
            Action::Remove => self.link(path, None),
            Action::MakeDirectory => drop(self.create(path, true)),
            Action::Note(_) => {}
        }
    }

    fn find(&self, path: &Path) -> Option<NodeId> {
        path.iter()
            .try_fold(ROOT, |node, name| self.nodes[node].visible.entries.get(Path::new(name)).copied())
    }

    fn entry(&self, path: &Path) -> (NodeId, PathBuf) {
        (self.find(path.parent().unwrap()).unwrap(), path.file_name().unwrap().into())
    }

    fn link(&mut self, path: &Path, node: Option<NodeId>) {
        let (directory, name) = self.entry(path);
        self.change(directory, Change::Entries(vec![(name, node)]));
    }

    fn new_node(&mut self, is_directory: bool) -> NodeId {
        let node = self.nodes.len();
        self.nodes.push(Node { is_directory, ..Node::default() });
        self.change(node, Change::Create);
        node
    }

    fn create(&mut self, path: &Path, is_directory: bool) -> NodeId {
        let node = self.new_node(is_directory);
        self.link(path, Some(node));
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
            self.change(node, Change::Sector(start, sector));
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
