//! Files written by an earlier build stay readable.

use crate::support::child::Job;
use crate::support::files::Image;
use crate::support::sample;
use clockstep::{Database, ErrorKind, FeedStart, History, Options, Result, TransactionOptions};
use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures").join(name)
}

fn store_if_missing(name: &str, image: &Image) {
    if !fixture(name).exists() {
        // Files only, since git keeps no empty directories.
        for file in image.files("") {
            let path = fixture(name).join(file);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, image.file(file)).unwrap();
        }
    }
}

#[test]
fn a_database_of_format_1_opens_with_every_row() {
    let copy = Image::of(&fixture("format-1")).restore();
    // First with its log tail, then with that saved.
    for _ in 0..2 {
        assert_eq!(sample::read(&Database::open(copy.path()).unwrap()).unwrap(), sample::expected());
    }
    let db = Database::open(copy.path()).unwrap();
    let namesake = db.table("dropped").unwrap();
    assert_eq!(db.snapshot().unwrap().first(&namesake).unwrap(), None);
}

/// A new format gets a new fixture beside the old ones, which are never written again.
#[test]
#[ignore = "writes the fixture, if it is missing"]
fn generate_the_fixture() {
    store_if_missing("format-1", &sample::crashed());
    a_database_of_format_1_opens_with_every_row();
}

/// Its key has zero bytes, which history escapes.
const TEA: (u32, &str) = (1, "tea");

/// A price from before history, two commits in history's tree, and two in the log, of which the older came last.
fn build_with_history(path: &Path) -> Result<Database> {
    let options = Options::new().protocol("mvto".parse()?).durability(clockstep::Durability::Buffered);
    let db = options.clone().open(path)?;
    let prices = db.typed_table::<(u32, String), u64>("prices")?;
    db.transact(|tx| tx.insert(&prices, TEA, 1))?;
    drop(db);

    let db = options.history(History::Forever).open(path)?;
    let prices = db.typed_table::<(u32, String), u64>("prices")?;
    let labelled = |label| TransactionOptions::new().label(label);
    db.transact_with(&labelled("spring"), |tx| tx.insert(&prices, TEA, 2))?;
    db.transact(|tx| tx.remove(&prices, TEA))?;
    db.checkpoint()?;
    let late = db.begin_with(&labelled("late"))?;
    db.transact_with(&labelled("süß"), |tx| tx.insert(&prices, TEA, 4))?;
    late.insert(&prices, TEA, 3)?;
    late.commit()?;
    Ok(db)
}

#[test]
fn a_database_of_format_1_opens_with_its_history() -> Result<()> {
    let copy = Image::of(&fixture("format-1-history")).restore();
    // First with its log tail, then with that saved.
    for _ in 0..2 {
        let db = Database::open(copy.path())?;
        assert_eq!(db.history(), History::Forever);
        assert_eq!(db.table("prices").unwrap_err().kind(), ErrorKind::WrongType);
        let prices = db.typed_table::<(u32, String), u64>("prices")?;
        assert_eq!(db.snapshot()?.get(&prices, TEA)?, Some(4));

        let versions = db.versions(&prices, TEA)?.collect::<Result<Vec<_>>>()?;
        let found =
            Vec::from_iter(versions.iter().map(|version| (version.label(), version.value().copied())));
        let saved = [(None, None), (Some("spring"), Some(2)), (None, Some(1))];
        assert_eq!(found, [&[(Some("süß"), Some(4)), (Some("late"), Some(3))][..], &saved].concat());
        assert_eq!(versions[4].time(), None);
        assert_eq!(db.as_of(versions[3].time().unwrap())?.get(&prices, TEA)?, Some(2));

        let mut feed = db.follow(&prices, FeedStart::After(versions[3].timestamp()))?;
        for version in versions[..3].iter().rev() {
            assert_eq!(db.as_of(version.timestamp())?.get(&prices, TEA)?.as_ref(), version.value());
            let commit = feed.next_within(Duration::ZERO)?.unwrap();
            assert_eq!((commit.timestamp(), commit.label()), (version.timestamp(), version.label()));
            assert_eq!(commit.writes(), [((1, "tea".into()), version.value().copied())]);
        }
    }
    Ok(())
}

#[test]
#[ignore = "writes the fixture, if it is missing"]
fn generate_the_fixture_with_history() -> Result<()> {
    let job = Job::new(|path| build_with_history(path).unwrap());
    let directory = tempfile::tempdir().unwrap();
    job.run(directory.path());
    store_if_missing("format-1-history", &Image::of(directory.path()));
    a_database_of_format_1_opens_with_its_history()
}
