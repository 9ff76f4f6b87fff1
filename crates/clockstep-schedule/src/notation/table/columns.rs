//! A table with one column a transaction, in which time runs down.

use super::cells::{self, DELIMITERS};
use super::heading::{Heading, Role};
use super::{Clock, UNKNOWN_ORDER, aligned};
use crate::notation::cursor::{Cursor, is_blank};
use crate::notation::draft::Draft;
use crate::notation::step::{starts_step, step};
use crate::notation::timestamps::timestamp_of;
use crate::notation::{LOST_COLUMNS, Result, limits, sequence};
use crate::{Position, Txn};
use std::collections::HashSet;
use std::ops::Range;

/// A line of headings.
struct Header<'a> {
    /// `None` if the table is aligned with spaces.
    delimiter: Option<char>,
    cells: Vec<(Role<Heading>, Cursor<'a>)>,
}

impl<'a> Header<'a> {
    /// The header that `line` is, if it is one.
    fn find(line: Cursor<'a>) -> Option<Self> {
        let delimited = |delimiter| {
            let cells = cells::delimited(line, delimiter).ok().filter(|cells| cells.len() > 1)?;
            Self::of(cells.into_iter(), Some(delimiter), true)
        };
        let spaced = |gap| Self::of(cells::spaced(line, gap), None, gap > 1);
        DELIMITERS.into_iter().find_map(delimited).or_else(|| spaced(2)).or_else(|| spaced(1))
    }

    /// Unknown headings pass only where the line cannot just as well be a title or steps.
    fn of(
        texts: impl Iterator<Item = Cursor<'a>>,
        delimiter: Option<char>,
        is_cut_clearly: bool,
    ) -> Option<Self> {
        let mut cells = Vec::new();
        for text in texts.take(limits::STEPS + 1) {
            let role = Role::of(text);
            let is_unknown = matches!(role, Role::Unknown);
            if is_unknown && (!is_cut_clearly || starts_step(text)) || cells.len() == limits::STEPS {
                return None;
            }
            cells.push((role, text));
        }
        let transactions = cells.iter().filter(|(role, _)| matches!(role, Role::Steps(_)));
        let has_colon = transactions.clone().any(|(_, text)| text.chars().next_back() == Some(':'));
        let has_unknown = cells.iter().any(|(role, _)| matches!(role, Role::Unknown));
        let is_header = match transactions.count() {
            0 => false,
            1 => !has_colon && !has_unknown,
            _ => !has_colon || !has_unknown,
        };
        is_header.then_some(Self { delimiter, cells })
    }
}

/// A table whose header has been read.
pub struct Columns {
    at: Position,
    delimiter: Option<char>,
    roles: Vec<Role<Txn>>,
    extents: Vec<Range<u32>>,
    clock: Clock,
    /// The columns of which a step has been read.
    used: HashSet<usize>,
    /// Whether any row with a step had a cell for every column.
    has_full_row: bool,
    /// Whether the headings are `t1`, `t2` and so on, which may also be times.
    is_lower_case: bool,
}

impl Columns {
    /// Starts a table if `line` is a header.
    pub fn start(line: Cursor, draft: &mut Draft) -> Result<Option<Self>> {
        let Some(Header { delimiter, cells }) = Header::find(line) else { return Ok(None) };
        let (mut roles, mut seen, mut unknown) = (Vec::new(), HashSet::new(), None);
        let mut is_lower_case = true;
        for &(role, text) in &cells {
            let role = role.declare(draft)?;
            match role {
                Role::Steps(txn) if !seen.insert(txn) => {
                    return Err(text.error(format!("T{txn} has two columns")));
                }
                Role::Steps(_) => is_lower_case &= text.peek() == Some('t'),
                Role::Unknown => unknown = unknown.or(Some(text)),
                _ => {}
            }
            roles.push(role);
        }
        if let Some(text) = unknown {
            draft
                .warnings
                .push(format!("columns that name no transaction, such as {}, are ignored", text.quoted()));
        }
        Ok(Some(Self {
            at: line.at(),
            delimiter,
            roles,
            extents: cells.iter().map(|(_, text)| text.extent()).collect(),
            clock: Clock::default(),
            used: HashSet::new(),
            has_full_row: false,
            is_lower_case,
        }))
    }

    /// Whether the header only counts the times of a table with one row a transaction, which `line` begins.
    pub fn is_ruler_for(&self, mut line: Cursor) -> bool {
        line.take_while(|next| is_blank(next) || matches!(next, '|' | '"' | '*'));
        self.is_lower_case && self.used.is_empty() && line.peek() == Some('T') && line.transaction().is_some()
    }

    /// Whether `line` is a row, rather than timestamps or values below the table.
    pub fn holds(&self, line: Cursor) -> bool {
        let is_timestamp = timestamp_of(&mut line.clone()).is_some();
        let is_outside =
            self.delimiter == Some('|') && !line.chars().any(|next| next == '|') && !Self::is_bare(line);
        !is_timestamp && !is_outside
    }

    /// Whether `line` starts with a step that names no transaction.
    fn is_bare(mut line: Cursor) -> bool {
        let is_bare = step(&mut line).is_some_and(|typed| typed.is_ok_and(|typed| typed.txn.is_none()));
        is_bare && line.peek() != Some('=')
    }

    pub fn read_row(&mut self, line: Cursor, draft: &mut Draft) -> Result<()> {
        if let Some(header) = Header::find(line).filter(|_| !self.is_bare_time(line)) {
            return self.check_repeated(&header, line, draft);
        }
        let cells = self.cells(line)?;
        let is_full = self.delimiter.is_some() && cells.len() >= self.roles.len();
        let (mut time, mut first_step) = (None, None::<(usize, Cursor)>);
        for (column, text) in cells.into_iter().filter(|(_, text)| text.len() > 0) {
            match column.map(|column| (column, self.roles.get(column).copied().unwrap_or(Role::Unnamed))) {
                Some((column, Role::Steps(txn))) => {
                    let Some(last) = sequence::cell(text, txn, draft)?.pop() else { continue };
                    // One long step may run on under the next heading, but none may start there.
                    let next = self.extents.get(column + 1).filter(|_| self.delimiter.is_none());
                    if next.is_some_and(|next| last.extent.start >= next.start) {
                        return Err(aligned::unclear(text));
                    }
                    if let Some((_, other)) =
                        first_step.replace((column, text)).filter(|&(at, _)| at != column)
                    {
                        let both = format!("{} and {} are in one row", other.quoted(), text.quoted());
                        return Err(
                            text.error(format!("{both}, {UNKNOWN_ORDER}; give each a row of its own"))
                        );
                    }
                    self.used.insert(column);
                    self.has_full_row |= is_full;
                }
                Some((_, Role::Notes)) => {}
                Some((_, Role::Unknown)) if !starts_step(text) => {}
                Some((_, Role::Time)) if Clock::time(text).is_some() || !starts_step(text) => {
                    time = Some(text)
                }
                Some((0 | 1, Role::Unnamed)) | None if Clock::time(text).is_some() => time = Some(text),
                _ => {
                    let message =
                        "is in a column that no transaction heads; expected a heading such as T1 above it";
                    return Err(text.error(format!("{} {message}", text.quoted())));
                }
            }
        }
        time.filter(|_| first_step.is_some()).map_or(Ok(()), |time| self.clock.advance(time))
    }

    /// Whether `line` is a time such as `t3` with no step, which looks like a header of one column.
    fn is_bare_time(&self, line: Cursor) -> bool {
        let mut letters = line.chars().filter(|next| next.is_alphabetic());
        !self.is_lower_case && letters.next() == Some('t') && letters.next().is_none()
    }

    /// A header may come again, as on a new page.
    fn check_repeated(&mut self, header: &Header, line: Cursor, draft: &mut Draft) -> Result<()> {
        let roles = header.cells.iter().map(|(role, _)| role.declare(draft)).collect::<Result<Vec<_>>>()?;
        if roles != self.roles || header.delimiter != self.delimiter {
            return Err(
                line.error(format!("a second header starts here; give one table, and {LOST_COLUMNS}"))
            );
        }
        self.extents = header.cells.iter().map(|(_, text)| text.extent()).collect();
        Ok(())
    }

    fn cells<'a>(&self, line: Cursor<'a>) -> Result<Vec<(Option<usize>, Cursor<'a>)>> {
        let Some(delimiter) = self.delimiter else { return aligned::place(line, &self.extents) };
        let cells = cells::delimited(line, delimiter)?;
        // Either would move a step to its neighbour's column without a sign.
        let is_shifted = delimiter == '|' && cells.len() > self.roles.len() + 1;
        let is_indented = (cells.len() == 1 || delimiter == '\t') && line.chars().take(3).eq("   ".chars());
        if is_shifted || is_indented && cells[0].extent().start > self.extents[0].end {
            return Err(line.error(format!("this row is not divided like the header; {LOST_COLUMNS}")));
        }
        Ok(cells.into_iter().enumerate().map(|(column, text)| (Some(column), text)).collect())
    }

    /// Refuses a table whose steps have all slid into one column.
    pub fn finish(self) -> Result<()> {
        let transactions = self.roles.iter().filter(|role| matches!(role, Role::Steps(_))).count();
        if transactions > 1 && self.used.len() == 1 && !self.has_full_row {
            let cause = "this table has lost its columns: all its steps stand under one transaction";
            return Err(self
                .at
                .error(format!("{cause}; put them back in their columns, or write r1(A) w2(A)")));
        }
        Ok(())
    }
}
