//! What the default protocol, `mvto-refresh`, promises beyond serializability.

use crate::support::*;
use clockstep::{Database, ErrorKind, Result, Rule, Scan, Table, Timestamp, Transaction};
use std::ops::Bound::{Excluded, Included};

/// Commits a transaction that reads one key and makes some changes.
fn rival(db: &Database, table: &Table, read: &str, changes: &str) -> Result<Timestamp> {
    let tx = db.begin()?;
    tx.get(table, read)?;
    write(&tx, table, changes)?;
    tx.commit()
}

/// Begins a transaction that reads `x` and writes `y`.
fn x_to_y(db: &Database, table: &Table) -> Result<Transaction> {
    let tx = db.begin()?;
    tx.insert(table, "y", tx.get(table, "x")?.unwrap())?;
    Ok(tx)
}

#[test]
fn it_commits_at_its_start_if_nobody_younger_read_its_writes() -> Result<()> {
    let (db, table) = table_with("x=1 y=0")?;
    let tx = x_to_y(&db, &table)?;
    let younger = rival(&db, &table, "x", "x=2")?;
    assert!(tx.commit()? < younger);
    assert_eq!(stored(&db, "rows")?, "x=2 y=1");
    Ok(())
}

#[test]
fn it_commits_at_its_end_if_its_reads_are_unchanged() -> Result<()> {
    let (db, table) = table_with("x=1 y=0")?;
    let tx = x_to_y(&db, &table)?;
    let younger = rival(&db, &table, "y", "z=2")?;
    assert!(tx.commit()? > younger);
    assert_eq!(stored(&db, "rows")?, "x=1 y=1 z=2");
    Ok(())
}

#[test]
fn it_aborts_if_neither_is_valid_and_says_why() -> Result<()> {
    let (db, table) = table_with("x=1 y=0")?;
    let tx = x_to_y(&db, &table)?;
    let winner = rival(&db, &table, "y", "x=2")?;
    let words = ["table \"rows\"", "key \"x\"", &format!("transaction {winner} wrote"), "read overwritten"];
    let error = assert_fails(tx.commit(), ErrorKind::Conflict, &words);
    let conflict = error.conflict().unwrap();
    assert!(error.is_retryable());
    assert_eq!((conflict.table(), conflict.key(), conflict.range()), ("rows", Some(&b"x"[..]), None));
    assert_eq!((conflict.rule(), conflict.other()), (Rule::ReadOverwritten, winner));
    assert_eq!(stored(&db, "rows")?, "x=2 y=0");
    Ok(())
}

#[test]
fn a_phantoms_conflict_names_the_key_and_the_range() -> Result<()> {
    let (db, table) = table_with("")?;
    let tx = db.begin()?;
    tx.insert(&table, "y", listing(tx.range(&table, "a".."f"))?)?;
    let winner = rival(&db, &table, "y", "c=1")?;
    let error = assert_fails(tx.commit(), ErrorKind::Conflict, &[r#"key "c" in range ["a", "f")"#]);
    let conflict = error.conflict().unwrap();
    assert_eq!(conflict.range(), Some((Included(&b"a"[..]), Excluded(&b"f"[..]))));
    assert_eq!((conflict.key(), conflict.other()), (Some(&b"c"[..]), winner));
    Ok(())
}

#[test]
fn reads_are_protected_up_to_the_end_that_it_moved_to() -> Result<()> {
    let (db, table) = table_with("x=1")?;
    let (moved, between) = (x_to_y(&db, &table)?, db.begin()?);
    between.get(&table, "y")?;
    moved.commit()?;
    write(&between, &table, "x=2")?;
    assert_fails(between.commit(), ErrorKind::Conflict, &["\"y\""]);
    Ok(())
}

#[test]
fn it_cannot_move_past_the_drop_of_a_table_that_it_read() -> Result<()> {
    let (db, table) = table_with("x=1")?;
    let (doomed, tx) = (db.table("doomed")?, x_to_y(&db, &table)?);
    tx.get(&doomed, "x")?;
    db.drop_table("doomed")?;
    rival(&db, &table, "y", "")?;
    assert_fails(tx.commit(), ErrorKind::TableDropped, &["\"doomed\""]);
    Ok(())
}

/// Scans `b..y` of the rows `d h l p` with `scan`, and has a rival make each change in turn.
fn assert_protects(scan: fn(Scan) -> Result<String>, conflicting: &str, harmless: &str) -> Result<()> {
    let cases = |changes, kind| str::split(changes, ' ').map(move |change| (change, kind));
    for home in [Home::Memory, Home::Disk] {
        let mut db = Store::new(home)?;
        for (change, expected) in cases(conflicting, Some(ErrorKind::Conflict)).chain(cases(harmless, None)) {
            reset(&db, &db.table("rows")?, "d=0 h=0 l=0 p=0")?;
            db = db.reopen()?;
            let (table, tx) = (db.table("rows")?, db.begin()?);
            tx.insert(&table, "~seen", scan(tx.range(&table, "b".."y"))?)?;
            rival(&db, &table, "~seen", change)?;
            assert_eq!(tx.commit().err().map(|error| error.kind()), expected, "{change}");
        }
    }
    Ok(())
}

#[test]
fn a_forward_scan_protects_only_as_far_as_it_went() -> Result<()> {
    assert_protects(|scan| listing(scan.take(2)), "b=1 -d e=1 h=1", "a=1 h\0=1 -l x=1")
}

#[test]
fn a_backward_scan_protects_only_as_far_as_it_went() -> Result<()> {
    assert_protects(|scan| listing(scan.rev().take(2)), "x=1 -p m=1 l=1", "y=1 k~=1 -h b=1")
}

#[test]
fn a_scan_from_both_ends_leaves_the_middle_free() -> Result<()> {
    let ends = |mut scan: Scan| listing(scan.next().into_iter().chain(scan.next_back()));
    assert_protects(ends, "c=1 d=1 p=1 q=1", "e=1 -h o=1")
}

#[test]
fn a_finished_scan_protects_its_range_and_no_more() -> Result<()> {
    assert_protects(listing, "b=1 j=1 x~=1", "a~=1 y=1")
}

#[test]
fn a_read_is_protected_after_eviction_and_among_very_many_others() -> Result<()> {
    let db = Store::new(Home::CrampedDisk)?;
    let table = db.table("rows")?;
    commit(&db, &table, "x=1")?;
    let tx = x_to_y(&db, &table)?;
    let flood = |tx: &Transaction| (0..50_000).try_for_each(|n| tx.get(&table, format!("~{n}")).map(drop));
    flood(&tx)?;
    rival(&db, &table, "y", "-x")?;
    db.checkpoint()?;
    db.transact(flood)?;
    assert_fails(tx.commit(), ErrorKind::Conflict, &["key \"x\""]);
    Ok(())
}

#[test]
fn a_transaction_that_only_writes_never_aborts() -> Result<()> {
    let (db, table) = table_with("x=1")?;
    let tx = db.begin()?;
    write(&tx, &table, "x=3 y=3")?;
    assert_eq!(tx.get(&table, "x")?.unwrap(), "3", "reading its own write is no read");
    let younger = rival(&db, &table, "x", "x=2 y=2")?;
    assert!(tx.commit()? > younger);
    assert_eq!(stored(&db, "rows")?, "x=3 y=3");
    Ok(())
}

#[test]
fn a_transaction_that_only_reads_keeps_its_view_and_never_aborts() -> Result<()> {
    let (db, table) = table_with("x=1 y=1")?;
    let tx = db.begin()?;
    assert_eq!(tx.get(&table, "x")?.unwrap(), "1");
    let younger = rival(&db, &table, "x", "x=2 -y z=2")?;
    assert_eq!(stored(&db, "rows")?, "x=2 z=2");
    assert_eq!(listing(tx.iter(&table))?, "x=1 y=1");
    assert!(tx.commit()? < younger);
    Ok(())
}

#[test]
fn an_idle_transaction_blocks_nobody() -> Result<()> {
    let (db, table) = table_with("x=1")?;
    let idle = db.begin()?;
    idle.len(&table)?;
    write(&idle, &table, "x=9 y=9")?;
    assert_eq!(stored(&db, "rows")?, "x=1");
    rival(&db, &table, "x", "x=2 y=2")?;
    db.checkpoint()?;
    assert_eq!(stored(&db, "rows")?, "x=2 y=2");
    Ok(())
}

#[test]
fn a_snapshot_is_current_and_stays_put_when_an_older_transaction_commits() -> Result<()> {
    let (db, table) = table_with("x=1")?;
    let older = x_to_y(&db, &table)?;
    commit(&db, &table, "z=2")?;
    let before = db.snapshot()?;
    older.commit()?;
    assert_eq!(listing(before.iter(&table))?, "x=1 z=2");
    assert_eq!(stored(&db, "rows")?, "x=1 y=1 z=2");
    Ok(())
}

#[test]
fn a_write_that_commits_under_a_newer_one_never_surfaces() -> Result<()> {
    for (home, checkpoint_between) in [(Home::Memory, true), (Home::Disk, false), (Home::Disk, true)] {
        let db = Store::new(home)?;
        let table = db.table("rows")?;
        commit(&db, &table, "a=0 b=0 c=0")?;
        let older = db.begin()?;
        write(&older, &table, "a=old b=old -c d=old e=old")?;
        let newer = rival(&db, &table, "unrelated", "a=new -b c=new -d")?;
        if checkpoint_between {
            db.checkpoint()?;
        }
        // A checkpoint may move the version that it would follow to disk. It then commits at its end.
        let commits_under = older.commit()? < newer;
        assert!(commits_under || (home == Home::Disk && checkpoint_between));
        let expected = if commits_under { "a=new c=new e=old" } else { "a=old b=old d=old e=old" };
        assert_eq!(stored(&db, "rows")?, expected);
        db.checkpoint()?;
        assert_eq!(stored(&db, "rows")?, expected);
        let db = db.reopen()?;
        assert_eq!(stored(&db, "rows")?, expected);
    }
    Ok(())
}
