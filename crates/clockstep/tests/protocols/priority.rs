//! The attempt of `transact` that has priority runs outside the protocol, and must still fit into it.

use crate::fixtures::{TEXTBOOK_TIMESTAMPS, in_memory, named};
use crate::support::{assert_fails, listing, stored, transact_counted, write};
use clockstep::{ErrorKind, Result};

#[test]
fn priority_aborts_an_older_writer_of_what_it_read() -> Result<()> {
    in_memory(named(TEXTBOOK_TIMESTAMPS), |db, table| {
        let (early, late) = (db.begin()?, db.begin()?);
        write(&early, table, "B=1")?;
        let (seen, _) = transact_counted(db, |tx| {
            // A younger reader defeats every attempt that the protocol decides.
            db.transact(|rival| rival.get(table, "X"))?;
            write(tx, table, "X=3")?;
            listing(tx.range(table, "A".."M"))
        })?;
        assert_eq!(seen, "");
        assert_fails(early.commit(), ErrorKind::Conflict, &["priority", "\"B\""]);
        assert_fails(write(&late, table, "C=2"), ErrorKind::Conflict, &["late write"]);
        assert_eq!(stored(db, "rows")?, "X=3 Y=0");
        Ok(())
    })
}

#[test]
fn priority_aborts_those_who_have_locked_what_it_writes_and_no_others() -> Result<()> {
    in_memory(named("2pl+wait-die optimistic-2pl+wait-die mv2pl+wait-die"), |db, table| {
        let (reader, scanner, bystander) = (db.begin()?, db.begin()?, db.begin()?);
        reader.get(table, "X")?;
        assert_eq!(listing(scanner.range(table, "A".."M"))?, "");
        write(&bystander, table, "Y=1")?;
        transact_counted(db, |tx| write(tx, table, "B=2 X=2"))?;
        assert_fails(reader.commit(), ErrorKind::Conflict, &["priority", "\"X\""]);
        assert_fails(scanner.commit(), ErrorKind::Conflict, &["priority", "\"B\""]);
        bystander.commit()?;
        assert_eq!(stored(db, "rows")?, "B=2 X=2 Y=1");
        Ok(())
    })
}
