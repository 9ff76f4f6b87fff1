//! Finds the files to count.

use crate::Result;
use std::path::{Path, PathBuf};
use std::time::UNIX_EPOCH;
use std::{fs, io};

pub struct File {
    pub path: PathBuf,
    /// Its size and time of modification, which show whether it has changed.
    pub stamp: String,
}

/// The one name of a readable directory, however the user spelled it.
pub fn resolve(directory: &Path) -> Result<PathBuf> {
    let resolved = fs::read_dir(directory).and_then(|_| directory.canonicalize());
    Ok(resolved.map_err(|error| format!("cannot read the folder {directory:?}: {error}"))?)
}

/// The regular files under `root`, apart from the database's own.
pub fn files(root: &Path, database: &Path, skip: impl Fn(&Path, io::Error)) -> Vec<File> {
    let (mut files, mut unvisited) = (Vec::new(), vec![root.to_owned()]);
    while let Some(path) = unvisited.pop() {
        if path != database {
            visit(&path, &mut files, &mut unvisited).unwrap_or_else(|error| skip(&path, error));
        }
    }
    files
}

fn visit(path: &Path, files: &mut Vec<File>, unvisited: &mut Vec<PathBuf>) -> io::Result<()> {
    let metadata = path.symlink_metadata()?;
    if metadata.is_dir() {
        for entry in fs::read_dir(path)? {
            unvisited.push(entry?.path());
        }
    } else if metadata.is_file() {
        let modified = metadata.modified()?.duration_since(UNIX_EPOCH).unwrap_or_default();
        files.push(File {
            path: path.to_owned(),
            stamp: format!("{} {}", metadata.len(), modified.as_nanos()),
        });
    } else {
        // A link could lead in a circle, and a pipe might never end.
        return Err(io::Error::new(io::ErrorKind::InvalidData, "it is a symbolic link or a special file"));
    }
    Ok(())
}
