//! Decides what each line is: filler, a table's header or row, a simulator's record, steps, or prose.
//!
//! A line is prose only if it cannot be read in any other way, and `prose` finds nothing of a mistyped step in it.

mod echo;
mod filler;
mod listing;
mod prose;
mod record;
mod table;

use super::clean::Page;
use super::cursor::Cursor;
use super::draft::{Break, Draft, Kind, Marker, is_interplay};
use super::steps::sequence::plain_step;
use super::steps::skipped::steps_in;
use super::steps::step::starts_step;
use super::steps::{lead, sequence};
use super::{Result, check_count, limits};
use crate::{InputError, Txn};
use filler::Filler;
use listing::Listing;
use record::Records;
use table::{Columns, Rows};

/// The lines that are looked at to tell how the text is laid out.
const SAMPLED_LINES: usize = 200;

/// Reads all the lines of a page.
pub fn read(page: &Page) -> Result<Draft> {
    let mut reader = Reader::default();
    let mut lines = page.lines();
    reader.draft.is_stepwise =
        !sample(lines.clone()).any(|line| prose::holds_schedule(line) || table::Header::find(line).is_some());
    while let Some(line) = lines.next() {
        reader.read(line, lines.clone())?;
    }
    reader.finish()
}

fn sample<'a>(lines: impl Iterator<Item = Cursor<'a>> + Clone) -> impl Iterator<Item = Cursor<'a>> + Clone {
    lines.take(SAMPLED_LINES).filter(|&line| Filler::of(line).is_none())
}

#[derive(Default)]
struct Reader<'a> {
    draft: Draft,
    columns: Option<Columns>,
    /// The last table with steps, once it has ended.
    earlier_table: Option<Columns>,
    /// Whether the lines are those of a table of state below the steps.
    is_in_state_table: bool,
    /// The likely cause if there turn out to be no steps.
    why_empty: Option<InputError>,
    rows: Rows,
    records: Records,
    listing: Listing,
    /// The comments since the last other line that look like initial values.
    commented_values: Vec<Cursor<'a>>,
    /// Whether an empty line or a comment came last.
    is_after_gap: bool,
    /// Whether the last line of steps ended as if it went on.
    goes_on: bool,
    /// Whether the line before had steps with arrows between them.
    has_arrows: bool,
    /// How many schedules have had a bare `A`, `B` and so on before them.
    options: u8,
    prose_lines: usize,
}

impl<'a> Reader<'a> {
    fn read(&mut self, line: Cursor<'a>, following: impl Iterator<Item = Cursor<'a>> + Clone) -> Result<()> {
        if let Some(filler) = Filler::of(line) {
            return self.skip(filler, line);
        }
        // A table may begin inside an item of a list.
        let mut line = line;
        line.attempt(|ahead| (ahead.eat("- ") && ahead.starts_with("|")).then_some(()));
        // One simulator gives its initial values as `# a = 10` above its steps `<1, 1, R(a)>`.
        for value in std::mem::take(&mut self.commented_values).into_iter().filter(|_| line.starts_with("<"))
        {
            sequence::line(value, &mut self.draft)?;
        }
        self.columns.take_if(|columns| columns.is_ruler_for(line));
        let is_after_gap = std::mem::take(&mut self.is_after_gap);
        if !is_after_gap && self.columns.as_mut().is_some_and(|columns| columns.repeats_header(line)) {
            return Ok(());
        }
        let is_row = self
            .columns
            .as_ref()
            .is_some_and(|columns| columns.is_bare_time(line) || !is_after_gap && columns.is_logged(line));
        let may_infer = self.draft.is_stepwise
            && match self.columns {
                Some(_) => is_after_gap,
                None => self.draft.entries.is_empty() || self.earlier_table.is_some(),
            };
        let inferred = || may_infer.then(|| table::infer(line, following.clone()))?;
        if let Some(header) = table::Header::find(line).filter(|_| !is_row).or_else(inferred) {
            return self.start_table(&header, following);
        }
        if self.columns.is_some() {
            return self.line_under_header(line, is_after_gap);
        }
        table::check_not_side_by_side(line, sample(following.clone()))?;
        self.option(&mut line, following)?;
        self.free_line(line, is_after_gap)
    }

    /// Consumes the letter of a quiz's next option, if a schedule follows. Out of turn, `A` and `C` are lost steps.
    fn option(&mut self, line: &mut Cursor, mut following: impl Iterator<Item = Cursor<'a>>) -> Result<()> {
        let (letter, mut rest) = (char::from(b'A' + self.options), line.trimmed());
        let is_next = letter <= 'H' && (self.options > 0 || self.draft.entries.is_empty());
        if !is_next || rest.take(1).touching() != Some(letter) || rest.len() > 0 && !rest.skip_blanks() {
            return Ok(());
        }
        let is_option = match rest.len() {
            0 => following.find(|line| line.peek().is_some()).is_some_and(prose::holds_schedule),
            _ => starts_step(rest) && prose::holds_schedule(rest),
        };
        if is_option {
            self.options += 1;
            self.draft.mark(Kind::Item(Marker::Letter, None), Some(letter.into()), line.at())?;
            *line = rest;
        }
        Ok(())
    }

    fn skip(&mut self, filler: Filler<'a>, line: Cursor) -> Result<()> {
        self.is_after_gap |= !matches!(filler, Filler::Rule);
        let is_documented = line.starts_with("#") || line.starts_with("//");
        if matches!(filler, Filler::Comment) && !is_documented && steps_in(line, None).next().is_some() {
            let number = line.at().line;
            self.draft.warn("comment", || format!("line {number} holds a step, but is taken as a comment"));
        }
        match filler {
            Filler::Heading(name) => {
                self.rows.finish(&mut self.draft)?;
                self.draft.mark(Kind::Heading, Some(name.text()), line.at())?;
            }
            Filler::Value(value) if self.commented_values.len() < limits::PROSE_LINES => {
                self.commented_values.push(value);
            }
            Filler::Comment if self.draft.entries.is_empty() && self.why_empty.is_none() => {
                let mut words = line.clone().take(limits::NAME_CHARS).word_starts();
                let message = "there are no steps outside comments; take out the sign that starts this line";
                self.why_empty =
                    words.any(|mut word| plain_step(&mut word).is_some()).then(|| line.error(message));
            }
            _ => {}
        }
        Ok(())
    }

    fn start_table(
        &mut self,
        header: &table::Header,
        following: impl Iterator<Item = Cursor<'a>> + Clone,
    ) -> Result<()> {
        self.count_prose(header.line)?;
        self.rows.finish(&mut self.draft)?;
        let mut columns = Columns::new(header, following, &mut self.draft)?;
        if let Some(above) = &mut self.columns {
            columns.check_under(above)?;
        }
        self.end_table()?;
        let kind = if self.earlier_table.is_some() { Kind::Heading } else { Kind::Gap };
        self.draft.mark(kind, None, header.line.at())?;
        columns.follow(self.earlier_table.as_ref());
        self.columns = Some(columns);
        Ok(())
    }

    fn end_table(&mut self) -> Result<()> {
        let Some(columns) = self.columns.take() else { return Ok(()) };
        if columns.has_steps() {
            columns.finish(&mut self.draft)?;
            self.earlier_table = Some(columns);
        } else {
            let advice = "write each step under its transaction, such as read(A) or write(A)";
            self.why_empty.get_or_insert(columns.at.error(format!("this table has no steps yet; {advice}")));
        }
        Ok(())
    }

    /// Reads a row, or ends the table at a line that is none.
    fn line_under_header(&mut self, line: Cursor, is_after_gap: bool) -> Result<()> {
        let Some(columns) = &mut self.columns else { return Ok(()) };
        if columns.is_aside(line) {
            return sequence::line(line, &mut self.draft).map(drop);
        }
        let before = self.draft.checkpoint();
        let error = match columns.is_outside(line) {
            true => None,
            false => match columns.read_row(line, &mut self.draft) {
                Ok(()) => return Ok(()),
                Err(error) => Some(error),
            },
        };
        self.draft.roll_back(&before);
        let may_end = is_after_gap || columns.may_end_at(line);
        if let Some(error) = error.clone().filter(|_| !may_end) {
            return Err(error);
        }
        let needs_label = !is_after_gap && columns.has_steps();
        let ended = self.end_table();
        self.goes_on = false;
        let read = self.free_line(line, true);
        let is_owned = self.draft.entries.iter().skip(before.entries).all(|entry| entry.txn.is_some());
        let is_label =
            |it: &Break| matches!(it.kind, Kind::Label | Kind::Heading | Kind::Item(Marker::Letter, _));
        let is_stray = needs_label
            && self.draft.entries.len() > before.entries
            && !self.draft.breaks.iter().skip(before.breaks).any(is_label);
        match error {
            Some(error) if read.is_err() || !is_owned || is_stray => Err(error),
            _ => read.and(ended),
        }
    }

    fn free_line(&mut self, line: Cursor, is_after_gap: bool) -> Result<()> {
        filler::check_cell(line)?;
        let has_cells = line.contains('\t') || line.contains('|');
        self.is_in_state_table &= has_cells && !is_after_gap && !line.contains('(') && !line.contains('[');
        if self.is_in_state_table {
            return Ok(());
        }
        let follows_arrows = std::mem::take(&mut self.has_arrows) && !is_after_gap;
        if !self.goes_on {
            let (is_echo, number) = (echo::repeats_steps(line, &self.draft), line.at().line);
            if is_echo && follows_arrows && echo::is_bare_pair(line) {
                self.draft.warn("pair", || {
                    format!(
                        "line {number} is taken as more steps; if it only names a conflict, put # before it"
                    )
                });
            } else if is_echo {
                self.draft.warn("echo", || {
                    format!("steps that only quote the schedule, as in line {number}, are left out")
                });
                return self.count_prose(line);
            }
            self.draft.mark(if is_after_gap { Kind::Gap } else { Kind::Line }, None, line.at())?;
        }
        let last = line.without_comment().trimmed().chars().next_back();
        let start = self.draft.checkpoint();
        match self.steps(line) {
            Ok(Some(owner)) => {
                self.listing.add_row(owner, start.entries, &self.draft);
                return Ok(());
            }
            Ok(None)
                if self.draft.entries.len() == start.entries && self.draft.breaks.len() == start.breaks =>
            {
                return Ok(());
            }
            Ok(None) => self.has_arrows = line.contains(super::clean::ARROW),
            Err(error) => {
                self.draft.roll_back(&start);
                if !self.listing.goes_on(line, &error, &mut self.draft) {
                    self.prose(line, error)?;
                    self.is_in_state_table = has_cells
                        && self.earlier_table.is_some()
                        && self.draft.entries.len() == start.entries;
                }
            }
        }
        self.goes_on = matches!(last, Some(',' | super::clean::ARROW)) || !self.draft.wrappers.is_empty();
        if last == Some('.') {
            self.draft.mark(Kind::Gap, None, line.end())?;
        }
        self.rows.finish(&mut self.draft)
    }

    /// Reads a line that holds nothing but notation, and returns the transaction if it is a row of one.
    fn steps(&mut self, mut line: Cursor) -> Result<Option<Txn>> {
        let breaks = self.draft.breaks.len();
        lead::line_start(&mut line, &mut self.draft)?;
        let lead = self.draft.breaks.get(breaks).map(|first| first.kind);
        if self.records.read(line, &mut self.draft)? {
            return Ok(None);
        }
        match self.rows.read(line, lead, &mut self.draft)? {
            None => sequence::line(line, &mut self.draft).map(|_| None),
            owner => Ok(owner),
        }
    }

    fn prose(&mut self, line: Cursor, error: InputError) -> Result<()> {
        if prose::starts_with_code(line) {
            self.why_empty.get_or_insert_with(|| error.clone());
        }
        let start = self.draft.checkpoint();
        // After a sentence, the rest of the line may use all of the notation.
        let is_read = prose::split_off_sentence(line).is_some_and(|(sentence, rest)| {
            prose::read(sentence, error.clone(), &mut self.draft).is_ok()
                && sequence::line(rest, &mut self.draft).is_ok_and(|phrases| phrases.len() > 2)
                && is_interplay(&self.draft.entries[start.entries..])
        });
        if !is_read {
            self.draft.roll_back(&start);
            prose::read(line, error, &mut self.draft)?;
        }
        self.count_prose(line)
    }

    fn count_prose(&mut self, line: Cursor) -> Result<()> {
        if self.draft.entries.is_empty() && self.prose_lines == limits::TITLE_LINES {
            return Err(line.error(format!("there is no step after {} lines of prose", limits::TITLE_LINES)));
        }
        check_count(self.prose_lines, limits::PROSE_LINES, "tables and lines of prose", line.at())?;
        self.prose_lines += 1;
        Ok(())
    }

    fn finish(mut self) -> Result<Draft> {
        self.rows.finish(&mut self.draft)?;
        self.end_table()?;
        self.rows.warn_if_joined(&mut self.draft);
        self.records.finish()?;
        self.listing.finish(&mut self.draft);
        if let Some((close, at)) = self.draft.wrappers.last() {
            let other = if *close == '>' { ", or only spaces between them" } else { "" };
            return Err(
                at.error(format!("this bracket is never closed; expected `{close}` after the steps{other}"))
            );
        }
        match self.why_empty {
            Some(error) if self.draft.entries.is_empty() && self.draft.mentions.is_empty() => Err(error),
            _ => Ok(self.draft),
        }
    }
}
