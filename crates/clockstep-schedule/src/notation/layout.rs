//! Decides what each line is: filler, a title, a table's header or row, or a sequence of steps.

use super::cursor::{Cursor, is_blank};
use super::draft::Draft;
use super::table::{Clock, Columns, Rows};
use super::{Result, glyph, limits, prose, sequence};
use crate::{Position, Schedule};

/// Reads a text line by line.
#[derive(Default)]
pub struct Reader {
    draft: Draft,
    columns: Option<Columns>,
    rows: Rows,
    list_numbers: Clock,
    title_lines: usize,
    /// The warning about the first title that could have been meant as something else.
    doubtful_title: Option<String>,
}

impl Reader {
    /// Reads the line with this number.
    pub fn read(&mut self, number: u32, text: &str) -> Result<()> {
        let (glyphs, column) = glyph::simplify(text);
        let line = Cursor::new(&glyphs, Position { line: number, column });
        if prose::is_filler(text, line) {
            return Ok(());
        }
        self.columns.take_if(|columns| columns.is_ruler_for(line));
        if let Some(columns) = &mut self.columns {
            return match columns.holds(line) {
                true => columns.read_row(line, &mut self.draft),
                false => sequence::line(line, &mut self.draft).map(drop),
            };
        }
        self.columns = Columns::start(line, &mut self.draft)?;
        if self.columns.is_some() {
            return self.rows.finish(&mut self.draft);
        }
        self.steps_or_title(line)
    }

    fn steps_or_title(&mut self, line: Cursor) -> Result<()> {
        let wrappers = self.draft.wrappers.len();
        let Err(mut error) = self.steps(line) else { return Ok(()) };
        if !self.draft.steps.is_empty() || !prose::may_be_title(line) {
            if self.draft.steps.is_empty() && prose::starts_with_words(line) {
                error.message += "; if this line is a title, put # before it";
            }
            return Err(error);
        }
        self.title_lines += 1;
        if self.title_lines > limits::TITLE_LINES {
            return Err(line.error(format!("there is no step after {} lines of prose", limits::TITLE_LINES)));
        }
        self.draft.wrappers.truncate(wrappers);
        self.list_numbers = Clock::default();
        if self.doubtful_title.is_none() && prose::is_doubtful_title(line) {
            self.doubtful_title =
                Some(format!("line {}, {}, is taken as a title", line.at().line, line.quoted()));
        }
        Ok(())
    }

    fn steps(&mut self, mut line: Cursor) -> Result<()> {
        let marker = line.attempt(list_marker);
        if let Some(number) = marker.filter(|&marker| Clock::time(marker).is_some()) {
            self.list_numbers.advance(number)?;
        }
        if self.rows.read(line, &mut self.draft)? {
            return Ok(());
        }
        let before = self.draft.steps.len();
        sequence::line(line, &mut self.draft)?;
        if self.draft.steps.len() > before { self.rows.finish(&mut self.draft) } else { Ok(()) }
    }

    pub fn finish(mut self) -> Result<Schedule> {
        self.rows.finish(&mut self.draft)?;
        self.columns.map_or(Ok(()), Columns::finish)?;
        self.draft.warnings.extend(self.doubtful_title);
        self.draft.finish()
    }
}

/// The `-`, `3.` or `3)` of a list.
fn list_marker<'a>(line: &mut Cursor<'a>) -> Option<Cursor<'a>> {
    let start = *line;
    let is_bullet = ["-", "*", "•"].iter().any(|bullet| line.eat(bullet));
    let is_marker = is_bullet || line.digits().is_some() && (line.eat(".") || line.eat(")") || line.eat(":"));
    (is_marker && line.touching().is_some_and(is_blank)).then(|| start.until(*line))
}
