//! Tellers move money between accounts on disk while an auditor checks that none appears or
//! vanishes. Then the database is reopened, and the balances are checked against the ledger.
//!
//! ```text
//! cargo run --release --example bank
//! ```

use clockstep::{Bytes, Database, Snapshot, Table, Transaction};
use std::path::Path;
use std::thread;
use std::time::{Duration, Instant};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

const ACCOUNTS: u8 = 100;
const OPENING_BALANCE: i64 = 500;
const TELLERS: usize = 8;
const BUSINESS_HOURS: Duration = Duration::from_secs(2);

fn main() -> Result<()> {
    let directory = tempfile::tempdir()?;
    let bank = Bank::open(directory.path())?;
    bank.open_accounts()?;

    let closing_time = Instant::now() + BUSINESS_HOURS;
    let (transfers, audits) = thread::scope(|scope| -> Result<(usize, usize)> {
        let bank = &bank;
        let tellers: Vec<_> =
            (0..TELLERS).map(|id| scope.spawn(move || bank.serve(id, closing_time))).collect();
        let mut audits = 0;
        while Instant::now() < closing_time {
            bank.audit(&bank.db.snapshot()?)?;
            audits += 1;
        }
        let transfers = tellers.into_iter().map(|teller| teller.join().expect("a teller panicked"));
        Ok((transfers.sum::<Result<_>>()?, audits))
    })?;
    println!("{TELLERS} tellers made {transfers} durable transfers between {ACCOUNTS} accounts.");
    println!("Meanwhile {audits} audits each found all the money.");

    drop(bank);
    Bank::open(directory.path())?.check_books(transfers)?;
    println!("After reopening, the ledger holds every transfer and explains every balance.");
    Ok(())
}

struct Bank {
    db: Database,
    /// Account number to balance.
    accounts: Table,
    /// Receipt to `[from, to, amount]`.
    ledger: Table,
}

impl Bank {
    fn open(path: &Path) -> Result<Self> {
        let db = Database::open(path)?;
        Ok(Self { accounts: db.table("accounts")?, ledger: db.table("ledger")?, db })
    }

    fn open_accounts(&self) -> Result<()> {
        self.db.transact(|tx| {
            (0..ACCOUNTS).try_for_each(|account| self.set_balance(tx, account, OPENING_BALANCE))
        })
    }

    /// Makes random transfers, and returns how many went through.
    fn serve(&self, teller: usize, closing_time: Instant) -> Result<usize> {
        let mut made = 0;
        while Instant::now() < closing_time {
            let (from, to, amount) = (fastrand::u8(..ACCOUNTS), fastrand::u8(..ACCOUNTS), fastrand::u8(1..));
            made += usize::from(self.transfer(&format!("{teller}/{made}"), from, to, amount)?);
        }
        Ok(made)
    }

    /// Returns whether there was enough money. After a conflict `transact` runs the closure again.
    fn transfer(&self, receipt: &str, from: u8, to: u8, amount: u8) -> Result<bool> {
        self.db.transact(|tx| {
            let remaining = self.balance(tx, from)? - i64::from(amount);
            if remaining < 0 {
                return Ok(false);
            }
            self.set_balance(tx, from, remaining)?;
            self.set_balance(tx, to, self.balance(tx, to)? + i64::from(amount))?;
            tx.insert(&self.ledger, receipt, [from, to, amount])?;
            Ok(true)
        })
    }

    fn balance(&self, tx: &Transaction, account: u8) -> Result<i64> {
        decode(&tx.get(&self.accounts, [account])?.ok_or("no such account")?)
    }

    fn set_balance(&self, tx: &Transaction, account: u8, balance: i64) -> Result<()> {
        Ok(tx.insert(&self.accounts, [account], balance.to_le_bytes())?)
    }

    /// Returns the balances. A snapshot never shows half a transfer, and holds up no teller.
    fn audit(&self, snapshot: &Snapshot) -> Result<Vec<i64>> {
        let balances: Vec<_> =
            snapshot.iter(&self.accounts).map(|row| decode(&row?.1)).collect::<Result<_>>()?;
        assert_eq!(balances.iter().sum::<i64>(), i64::from(ACCOUNTS) * OPENING_BALANCE);
        assert!(balances.iter().all(|&balance| balance >= 0), "an account is overdrawn");
        Ok(balances)
    }

    fn check_books(&self, transfers: usize) -> Result<()> {
        let snapshot = self.db.snapshot()?;
        let mut expected = vec![OPENING_BALANCE; ACCOUNTS.into()];
        for row in snapshot.iter(&self.ledger) {
            let [from, to, amount] = row?.1[..].try_into()?;
            expected[usize::from(from)] -= i64::from(amount);
            expected[usize::from(to)] += i64::from(amount);
        }
        assert_eq!(snapshot.len(&self.ledger)?, transfers);
        assert_eq!(self.audit(&snapshot)?, expected);
        Ok(())
    }
}

fn decode(balance: &Bytes) -> Result<i64> {
    Ok(i64::from_le_bytes(balance[..].try_into()?))
}
