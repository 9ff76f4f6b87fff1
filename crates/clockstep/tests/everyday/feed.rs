//! Where a feed starts and ends, and what becomes of it across restarts.

use crate::replay::{self, Commits, Edit, keeping, now, read_through, scratch, stamp};
use crate::storage::child::{Job, report};
use crate::storage::seeded_rng;
use crate::support::{assert_fails, table_with, write};
use clockstep::{Database, ErrorKind, FeedStart, History, Options, Result, Timestamp};
use fastrand::Rng;
use std::time::Duration;

#[test]
fn a_slow_feed_is_told_so_and_never_skips() -> Result<()> {
    let db = Options::new().memory_budget(0).in_memory()?;
    let table = db.table("rows")?;
    let mut feed = db.follow(&table, FeedStart::Now)?;
    let start = feed.position();
    stamp(&db, &table, "a=1")?;
    replay::flood(&db)?;
    stamp(&db, &table, "a=2")?;
    for _ in 0..2 {
        assert_fails(feed.next_within(Duration::ZERO), ErrorKind::NotKept, &["\"rows\"", "too far behind"]);
        assert_eq!(feed.position(), start);
    }
    assert_fails(db.follow(&table, FeedStart::After(start)), ErrorKind::NotKept, &["too far behind"]);
    Ok(())
}

#[test]
fn a_commit_larger_than_the_feeds_memory_arrives_whole() -> Result<()> {
    let db = Options::new().memory_budget(0).in_memory()?;
    let table = db.table("rows")?;
    let mut feed = db.follow(&table, FeedStart::Now)?;
    db.transact(|tx| (0..8).try_for_each(|key| tx.insert(&table, [key], vec![key; 1 << 20])))?;
    stamp(&db, &table, "a=1")?;
    let commits = read_through(&mut feed, now(&db)?)?;
    assert_eq!(Vec::from_iter(commits.values().map(|edit| edit.writes.len())), [8, 1]);
    Ok(())
}

#[test]
fn a_feed_cannot_start_in_the_future_or_before_what_is_kept() -> Result<()> {
    let (db, table) = table_with("")?;
    let first = stamp(&db, &table, "a=1")?;
    stamp(&db, &table, "a=2")?;
    assert_fails(db.follow(&table, FeedStart::After(u64::MAX.into())), ErrorKind::InvalidInput, &["future"]);
    assert_fails(db.follow(&table, FeedStart::After(first)), ErrorKind::NotKept, &["without history"]);
    assert_fails(db.follow_prefix(&table, vec![0; 1 << 20], FeedStart::Now), ErrorKind::TooLarge, &[]);
    Ok(())
}

#[test]
fn a_waiting_feed_is_woken_by_a_commit_and_by_the_drop_of_its_table() -> Result<()> {
    let (db, table) = table_with("")?;
    let (mut feed, (sender, receiver)) = (db.follow(&table, FeedStart::Now)?, std::sync::mpsc::channel());
    let follower = std::thread::spawn(move || {
        sender.send(feed.next_within(Duration::MAX)?.unwrap().timestamp()).unwrap();
        feed.next_within(Duration::MAX)
    });
    assert_eq!(stamp(&db, &table, "a=1")?, receiver.recv().unwrap());
    db.drop_table("rows")?;
    assert_fails(follower.join().unwrap(), ErrorKind::TableDropped, &["rows"]);
    assert_fails(db.follow(&table, FeedStart::Now), ErrorKind::TableDropped, &["rows"]);
    Ok(())
}

#[test]
fn an_idle_transaction_holds_a_feed_back_only_where_it_commits_at_its_start() -> Result<()> {
    for (protocol, holds_back) in [("mvto-refresh", false), ("occ", false), ("2pl", false), ("mvto", true)] {
        let db = Options::new().protocol(protocol.parse()?).in_memory()?;
        let table = db.table("rows")?;
        let (mut feed, idle) = (db.follow(&table, FeedStart::Now)?, db.begin()?);
        let younger = stamp(&db, &table, "a=1")?;
        let mut seen = Vec::from_iter(feed.next_within(Duration::ZERO)?.map(|commit| commit.timestamp()));
        assert_eq!(seen.is_empty(), holds_back, "{protocol}");
        write(&idle, &table, "b=2")?;
        let idle = idle.commit()?;
        seen.extend(read_through(&mut feed, now(&db)?)?.keys());
        assert_eq!(seen, if holds_back { [idle, younger] } else { [younger, idle] }, "{protocol}");
    }
    Ok(())
}

#[test]
fn feeds_of_two_tables_give_one_transaction_the_same_timestamp_and_their_own_types() -> Result<()> {
    let (db, plain) = table_with("")?;
    let typed = db.typed_table::<(u8, i32), String>("typed")?;
    let (mut of_plain, mut of_typed) =
        (db.follow(&plain, FeedStart::Now)?, db.follow(&typed, FeedStart::Now)?);
    db.transact(|tx| tx.insert(&typed, (1, -5), "x".to_owned()).and(write(tx, &plain, "-a")))?;
    let commit = of_typed.next_within(Duration::ZERO)?.unwrap();
    assert_eq!(commit.timestamp(), of_plain.next_within(Duration::ZERO)?.unwrap().timestamp());
    assert_eq!(commit.into_writes(), [((1, -5), Some("x".to_owned()))]);

    stamp(&db, &db.raw_table("typed")?.unwrap(), "not=typed")?;
    db.transact(|tx| tx.remove(&typed, (1, -5)))?;
    assert_fails(of_typed.next_within(Duration::ZERO), ErrorKind::WrongType, &["typed"]);
    assert_eq!(of_typed.next_within(Duration::ZERO)?.unwrap().into_writes(), [((1, -5), None)]);
    Ok(())
}

#[test]
fn a_feed_resumes_after_a_restart_only_with_history() -> Result<()> {
    let mut rng = seeded_rng();
    for history in [History::Forever, History::Off] {
        let directory = scratch();
        let db = keeping(history).open(&directory)?;
        let table = db.table("rows")?;
        let mut feed = db.follow(&table, FeedStart::Now)?;
        let read = replay::commit_randomly(&db, &table, &mut rng, 10)?;
        assert_eq!(read_through(&mut feed, now(&db)?)?, read);
        let (position, mut unread) = (feed.position(), replay::commit_randomly(&db, &table, &mut rng, 10)?);
        drop((feed, db));

        let db = Database::open(&directory)?;
        let table = db.table("rows")?;
        let resumed = db.follow(&table, FeedStart::After(position));
        if history == History::Off {
            assert_fails(resumed, ErrorKind::NotKept, &[&position.to_string()]);
        } else {
            unread.extend(replay::commit_randomly(&db, &table, &mut rng, 10)?);
            assert_eq!(read_through(&mut resumed?, now(&db)?)?, unread);
        }
    }
    Ok(())
}

/// The child's nth commit follows from n, and it reports each timestamp that its own feed shows.
#[test]
fn a_feed_and_history_go_on_after_a_kill() -> Result<()> {
    let edit = |number: usize| Edit::random(&mut Rng::with_seed(number as u64));
    let job = Job::new(|path| -> Result<()> {
        let db = keeping(History::Forever).memory_budget(0).open(path)?;
        let table = db.table("rows")?;
        let mut feed = db.follow(&table, FeedStart::Now)?;
        for number in db.versions(&table, "hot")?.count().. {
            edit(number).commit(&db, &table, |_| Ok(()))?;
            report(feed.next_within(Duration::MAX)?.unwrap().timestamp());
        }
        Ok(())
    });
    let (directory, mut rng) = (scratch(), seeded_rng());
    let (mut commits, mut position) = (Commits::new(), Timestamp::from(0));
    for _ in 0..4 {
        let mut child = job.start(directory.path());
        let mut shown = Vec::from_iter((0..rng.usize(1..150)).map(|_| child.await_report()));
        shown.extend(child.kill());

        let db = Database::open(&directory)?;
        let mut feed = db.follow(&db.table("rows")?, FeedStart::After(position))?;
        let new = read_through(&mut feed, now(&db)?)?;
        assert!(Vec::from_iter(new.keys().map(Timestamp::to_string)).starts_with(&shown));
        assert!(new.len() <= shown.len() + 1);
        commits.extend(new);
        position = feed.position();
    }
    assert!(commits.values().enumerate().all(|(number, found)| *found == edit(number)));
    let db = Database::open(&directory)?;
    replay::assert_history(&db, &db.table("rows")?, &commits, &mut rng)
}

#[test]
fn without_history_the_earliest_start_is_where_the_first_feed_began() -> Result<()> {
    let db = clockstep::Options::new().in_memory()?;
    let table = db.table("rows")?;
    db.transact(|tx| tx.insert(&table, "before", ""))?;
    let first = db.follow(&table, FeedStart::Now)?;
    db.transact(|tx| tx.insert(&table, "after", ""))?;

    let mut feed = db.follow(&table, FeedStart::Earliest)?;
    assert_eq!(feed.position(), first.position());
    assert_eq!(feed.next_within(Duration::ZERO)?.unwrap().writes()[0].0, "after");
    Ok(())
}
