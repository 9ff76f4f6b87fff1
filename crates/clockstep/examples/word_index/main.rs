//! Counts the words in a folder of text files from 8 threads, one transaction a file. Kill it at
//! any moment and run it again: it goes on where it stopped, and counts no file twice.
//!
//! ```text
//! cargo run --release --example word_index -- DIR [DATABASE] > counts.tsv
//! ```

mod folder;
mod index;
mod text;

use index::Index;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Instant;
use std::{env, fmt, thread};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

const USAGE: &str = "\
usage: word_index DIR [DATABASE]

Prints each word in the text files under DIR, a tab and its count, in order of the words.
A word is a run of Unicode letters, digits and accents, in lower case but not normalised.
Runs over 255 bytes are left out.
Text is UTF-8, or UTF-16 with a byte-order mark. Other files are named and skipped.
Symbolic links are not followed. The exit status is 1 if anything could not be read.

The counts are kept in the directory DATABASE (default: word_index.db), so a run that was
stopped goes on where it left off.";

const THREADS: usize = 8;
const FILES_PER_PROGRESS_LINE: usize = 5000;

fn main() -> ExitCode {
    let arguments: Vec<PathBuf> = env::args_os().skip(1).map(PathBuf::from).collect();
    let has_option = arguments.iter().any(|argument| argument.to_string_lossy().starts_with('-'));
    let outcome = match &arguments[..] {
        [directory] if !has_option => run(directory, Path::new("word_index.db")),
        [directory, database] if !has_option => run(directory, database),
        _ => {
            note(USAGE);
            return ExitCode::from(2);
        }
    };
    outcome.map(|()| ExitCode::SUCCESS).unwrap_or_else(|error| {
        note(format_args!("word_index: {error}"));
        ExitCode::FAILURE
    })
}

/// Unlike `eprintln!`, it does not panic when nobody listens.
fn note(message: impl fmt::Display) {
    let _ = writeln!(io::stderr(), "{message}");
}

fn run(directory: &Path, database: &Path) -> Result<()> {
    let started = Instant::now();
    let root = folder::resolve(directory)?;
    let index = Index::open(database, &root)?;
    let tally = Tally::default();
    let files = folder::files(&root, &folder::resolve(database)?, |path, error| tally.skip(path, &error));
    let pending = index.pending(&files)?;
    note(format_args!("{} files, of which {} were counted before", files.len(), files.len() - pending.len()));

    thread::scope(|scope| {
        let work = || count_files(&index, &pending, &tally);
        let workers: Vec<_> = (0..THREADS).map(|_| scope.spawn(work)).collect();
        workers.into_iter().try_for_each(|worker| worker.join().expect("a worker panicked"))
    })?;

    let (words, distinct) = index
        .counts()?
        .try_fold((0, 0), |(words, distinct), row| row.map(|(_, count)| (words + count, distinct + 1)))?;
    note(format_args!(
        "counted {} files and skipped {} in {:.1?}; the most attempts for one transaction: {}\n\
         in all {words} words, {distinct} distinct",
        tally.counted.load(Relaxed),
        tally.skipped.load(Relaxed),
        started.elapsed(),
        tally.most_attempts.load(Relaxed),
    ));
    match print_counts(&index) {
        // The reader, such as `head`, has seen enough.
        Err(error) if error.downcast_ref().map(io::Error::kind) == Some(io::ErrorKind::BrokenPipe) => {}
        outcome => outcome?,
    }
    match tally.unreadable.into_inner() {
        0 => Ok(()),
        paths => Err(format!("the counts are incomplete: {paths} of the paths could not be read").into()),
    }
}

/// What the threads have done in this run.
#[derive(Default)]
struct Tally {
    taken: AtomicUsize,
    counted: AtomicUsize,
    skipped: AtomicUsize,
    /// Those of the skipped that may hold text.
    unreadable: AtomicUsize,
    most_attempts: AtomicUsize,
}

impl Tally {
    fn skip(&self, path: &Path, why: &io::Error) {
        note(format_args!("skipped {path:?}: {why}"));
        self.skipped.fetch_add(1, Relaxed);
        self.unreadable.fetch_add(usize::from(why.kind() != io::ErrorKind::InvalidData), Relaxed);
    }
}

fn count_files(index: &Index, pending: &[&folder::File], tally: &Tally) -> Result<()> {
    while let Some(file) = pending.get(tally.taken.fetch_add(1, Relaxed)) {
        match text::read(&file.path) {
            Err(error) => tally.skip(&file.path, &error),
            Ok(text) => {
                tally.most_attempts.fetch_max(index.add(file, &text::count_words(&text))?, Relaxed);
                let counted = tally.counted.fetch_add(1, Relaxed) + 1;
                if counted.is_multiple_of(FILES_PER_PROGRESS_LINE) {
                    note(format_args!("counted {counted} of {}", pending.len()));
                }
            }
        }
    }
    Ok(())
}

fn print_counts(index: &Index) -> Result<()> {
    let mut out = BufWriter::new(io::stdout().lock());
    for row in index.counts()? {
        let (word, count) = row?;
        writeln!(out, "{}\t{count}", str::from_utf8(&word)?)?;
    }
    Ok(out.flush()?)
}
