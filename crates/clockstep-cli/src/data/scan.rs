//! `clockstep scan`.

use super::open::{self, Directory};
use super::{encoding::Encoding, flags::Output, past::AsOf};
use crate::render::json;
use anyhow::Result;
use clap::Args;
use std::ffi::OsString;
use std::io::Write;
use std::iter;
use std::ops::Bound;

/// Prints a table's rows in order of key.
///
/// Each line has a key, a tab and a value, with \\, \t, \n, \r and \xNN for what is not visible text.
#[derive(Args)]
#[command(after_help = "Examples:
  clockstep scan bank.db accounts --prefix a
  clockstep scan bank.db events --from 2026-03 --to 2026-04 --format json
  clockstep scan bank.db events --reverse --limit 10")]
pub struct Arguments {
    #[command(flatten)]
    directory: Directory,
    /// The table's name
    table: String,
    /// Only keys that start with this
    #[arg(long, allow_negative_numbers = true)]
    prefix: Option<OsString>,
    /// Only this key and greater ones
    #[arg(long, value_name = "KEY", allow_negative_numbers = true)]
    from: Option<OsString>,
    /// Only keys less than this one
    #[arg(long, value_name = "KEY", allow_negative_numbers = true)]
    to: Option<OsString>,
    /// Print the same range from its greatest key down
    #[arg(long)]
    reverse: bool,
    /// Stop after this many rows
    #[arg(long, value_name = "ROWS")]
    limit: Option<usize>,
    #[command(flatten)]
    as_of: AsOf,
    #[command(flatten)]
    encoding: Encoding,
    #[command(flatten)]
    output: Output,
}

type Range = (Bound<Vec<u8>>, Bound<Vec<u8>>);

impl Arguments {
    /// The keys that all of the flags allow.
    fn range(&self) -> Result<Range> {
        let read =
            |flag, key: &Option<OsString>| key.as_ref().map(|key| self.encoding.read(flag, key)).transpose();
        let prefix = read("--prefix", &self.prefix)?.unwrap_or_default();
        let end = [read("--to", &self.to)?, past_prefix(&prefix)].into_iter().flatten().min();
        let start = read("--from", &self.from)?.unwrap_or_default().max(prefix);
        Ok((Bound::Included(start), end.map_or(Bound::Unbounded, Bound::Excluded)))
    }
}

/// The least key that is greater than all with the prefix.
fn past_prefix(prefix: &[u8]) -> Option<Vec<u8>> {
    let last = prefix.iter().rposition(|&byte| byte < u8::MAX)?;
    Some([&prefix[..last], &[prefix[last] + 1]].concat())
}

pub fn run(arguments: &Arguments, out: &mut impl Write) -> Result<()> {
    let (range, encoding) = (arguments.range()?, arguments.encoding);
    let db = arguments.directory.open()?;
    let table = open::table(&db, &arguments.table)?;
    let mut scan = arguments.as_of.snapshot(&db)?.range(&table, range);
    let rows = iter::from_fn(|| if arguments.reverse { scan.next_back() } else { scan.next() });
    for row in rows.take(arguments.limit.unwrap_or(usize::MAX)) {
        let (key, value) = row?;
        if arguments.output.is_json() {
            json::line(&encoding.row(table.name(), &key, &value), out)?;
        } else {
            writeln!(out, "{}\t{}", encoding.show(&key), encoding.show(&value))?;
        }
    }
    Ok(())
}
