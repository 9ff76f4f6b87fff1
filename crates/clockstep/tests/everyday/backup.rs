//! A backup is one snapshot, and opens as a database.

use crate::replay::{self, keeping, now, scratch, stamp};
use crate::storage::files::Image;
use crate::storage::{seeded_rng, seeds::seeds};
use crate::support::{assert_fails, for_each_protocol, number, stored, sum, table_with};
use clockstep::{Database, ErrorKind, FeedStart, History, Options, Result, Table};
use fastrand::Rng;
use std::{fs, thread};

const ACCOUNTS: u8 = 20;
const OPENING_BALANCE: usize = 1_000_000;

fn transfer(db: &Database, accounts: &Table, rng: &mut Rng) -> Result<()> {
    let moves = [(rng.u8(..ACCOUNTS), -1), (rng.u8(..ACCOUNTS), 1)];
    db.transact(|tx| {
        moves.iter().try_for_each(|&(account, amount)| {
            let balance = number(&tx.get(accounts, [account])?.unwrap());
            thread::yield_now();
            tx.insert(accounts, [account], balance.strict_add_signed(amount).to_string())
        })
    })
}

#[test]
fn a_backup_under_writers_is_the_state_at_its_timestamp() -> Result<()> {
    seeds().try_for_each(|seed| {
        for_each_protocol(|protocol| {
            [History::Off, History::Forever].into_iter().try_for_each(|history| {
                let (directory, copies) = (scratch(), scratch());
                let db = &keeping(history).protocol(protocol).memory_budget(0).open(&directory)?;
                let accounts = &db.table("accounts")?;
                let mut feed = db.follow(accounts, FeedStart::Now)?;
                db.transact(|tx| {
                    (0..ACCOUNTS)
                        .try_for_each(|account| tx.insert(accounts, [account], OPENING_BALANCE.to_string()))
                })?;
                let path = copies.path().join("copy");
                let timestamp = thread::scope(|scope| {
                    transfer(db, accounts, &mut Rng::with_seed(seed))?;
                    let writers = [1, 2].map(|writer| {
                        let mut rng = Rng::with_seed(seed << 8 | writer);
                        scope.spawn(move || (0..60).try_for_each(|_| transfer(db, accounts, &mut rng)))
                    });
                    (0..10).try_for_each(|_| transfer(db, accounts, &mut Rng::with_seed(seed)))?;
                    let timestamp = db.backup(&path);
                    writers.into_iter().try_for_each(|writer| writer.join().unwrap()).and(timestamp)
                })?;

                let mut commits = replay::read_through(&mut feed, now(db)?)?;
                commits.retain(|&committed, _| committed <= timestamp);
                let copy = Options::new().create(false).open(&path)?;
                let (accounts, snapshot) = (copy.table("accounts")?, copy.snapshot()?);
                assert_eq!(sum(snapshot.iter(&accounts))?, usize::from(ACCOUNTS) * OPENING_BALANCE);
                assert_eq!(replay::collect(snapshot.iter(&accounts))?, replay::state_at(&commits, timestamp));
                assert_eq!(copy.history(), history);
                if history == History::Forever {
                    let mut feed = copy.follow(&accounts, FeedStart::After(0.into()))?;
                    assert_eq!(replay::read_through(&mut feed, now(&copy)?)?, commits, "{protocol}");
                }
                Ok(())
            })
        })
    })
}

#[test]
fn a_backup_has_types_and_history_and_goes_on_from_there() -> Result<()> {
    let (directory, copy, mut rng) = (scratch(), scratch(), seeded_rng());
    let db = keeping(History::Forever).open(&directory)?;
    let (rows, typed) = (db.table("rows")?, db.typed_table::<u32, String>("typed")?);
    db.transact(|tx| tx.insert(&typed, 7, "seven".to_owned()))?;
    stamp(&db, &db.table("dropped")?, "a=1")?;
    db.drop_table("dropped")?;
    let mut commits = replay::commit_randomly(&db, &rows, &mut rng, 30)?;
    let timestamp = db.backup(&copy)?;
    stamp(&db, &rows, "a=later")?;

    let db = Database::open(&copy)?;
    db.verify()?;
    assert_eq!(db.tables()?, ["rows", "typed"]);
    assert_fails(db.table("typed"), ErrorKind::WrongType, &["u32"]);
    assert_eq!(db.snapshot()?.get(&db.typed_table::<u32, String>("typed")?, 7)?.unwrap(), "seven");
    assert_eq!(db.versions(&db.table("dropped")?, "a")?.count(), 0);
    let rows = db.table("rows")?;
    assert_eq!(
        db.as_of(std::time::SystemTime::now())?.timestamp()?,
        db.versions(&rows, "hot")?.next().unwrap()?.timestamp()
    );
    let later = replay::commit_randomly(&db, &rows, &mut rng, 10)?;
    assert!(later.keys().all(|&committed| committed > timestamp));
    commits.extend(later);
    replay::assert_history(&db, &rows, &commits, &mut rng)
}

#[test]
fn a_backup_inside_a_transaction_leaves_out_its_writes() -> Result<()> {
    let ((db, table), parent) = (table_with("a=1")?, scratch());
    let path = parent.path().join("new/parents/copy/");
    db.transact(|tx| tx.insert(&table, "a", "2").and_then(|()| db.backup(&path)))?;
    assert_eq!(stored(&Database::open(&path)?, "rows")?, "a=1");
    assert_eq!(fs::read_dir(parent.path().join("new/parents")).unwrap().count(), 1);
    Ok(())
}

#[test]
fn a_bad_target_is_refused_and_left_untouched() -> Result<()> {
    let (directory, targets) = (scratch(), scratch());
    let db = Database::open(&directory)?;
    let [file, earlier] = ["file", "earlier"].map(|name| targets.path().join(name));
    fs::write(&file, "precious").unwrap();
    db.backup(&earlier)?;
    let before = Image::of(targets.path());
    for path in [&file, &earlier, targets.path(), directory.path(), &targets.path().join("missing/..")] {
        assert_fails(db.backup(path), ErrorKind::InvalidInput, &["new or empty directory"]);
    }
    assert_fails(db.backup(file.join("below")), ErrorKind::Io, &["below"]);
    assert_fails(db.backup(""), ErrorKind::Io, &["back up"]);
    assert!(Image::of(targets.path()) == before);
    for own in ["log", "log/copy", "log/new/copy"] {
        assert_fails(db.backup(directory.path().join(own)), ErrorKind::InvalidInput, &["own files"]);
    }
    assert!(db.stats().oldest_open().is_none());
    Ok(())
}

#[cfg(unix)]
#[test]
fn a_private_directory_stays_private_and_a_link_to_it_stays_a_link() -> Result<()> {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let ((db, _), parent) = (table_with("a=1")?, scratch());
    let [private, link] = ["private", "link"].map(|name| parent.path().join(name));
    symlink(&private, &link).unwrap();
    assert_fails(db.backup(&link), ErrorKind::InvalidInput, &["new or empty directory"]);
    fs::create_dir(&private).unwrap();
    fs::set_permissions(&private, fs::Permissions::from_mode(0o700)).unwrap();
    db.backup(&link)?;
    assert!(link.is_symlink());
    assert_eq!(fs::metadata(&private).unwrap().permissions().mode() & 0o777, 0o700);
    assert_eq!(stored(&Database::open(&private)?, "rows")?, "a=1");
    Ok(())
}
