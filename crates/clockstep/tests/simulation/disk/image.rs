//! All that a disk or a real directory holds.

use std::collections::BTreeMap;
use std::fs;
use std::hash::{Hash, Hasher};
use std::path::{Path, PathBuf};
use xxhash_rust::xxh3::Xxh3;

/// By relative path. A directory has `None`.
#[derive(Clone, Default, PartialEq)]
pub struct Image(pub BTreeMap<PathBuf, Option<Vec<u8>>>);

impl Image {
    /// Reads a real directory.
    pub fn of(root: &Path) -> Self {
        let (mut image, mut unvisited) = (Self::default(), vec![root.to_owned()]);
        while let Some(directory) = unvisited.pop() {
            for path in fs::read_dir(directory).unwrap().map(|entry| entry.unwrap().path()) {
                let contents = path.is_file().then(|| fs::read(&path).unwrap());
                unvisited.extend(contents.is_none().then(|| path.clone()));
                image.0.insert(path.strip_prefix(root).unwrap().into(), contents);
            }
        }
        image
    }

    /// Writes it into a real directory.
    pub fn restore_into(&self, root: &Path) {
        for (path, contents) in &self.0 {
            match contents {
                Some(contents) => fs::write(root.join(path), contents).unwrap(),
                None => fs::create_dir_all(root.join(path)).unwrap(),
            }
        }
    }

    pub fn file(&self, path: impl AsRef<Path>) -> Option<&[u8]> {
        self.0.get(path.as_ref())?.as_deref()
    }

    pub fn digest(&self) -> u64 {
        let mut hasher = Xxh3::new();
        self.0.hash(&mut hasher);
        hasher.finish()
    }
}
