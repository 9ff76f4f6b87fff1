//! Steps one after another, as in a line or a cell, with the labels, values and timestamps among them.

use super::computation::{computation, stated_result};
use super::expression::{number, starts_number};
use super::joiner::{self, Joiner};
use super::remark::{self, note, remark, tail};
use super::skipped::{starts_clear_step, steps_in};
use super::step::{Typed, fields, named_after, open_tuple, peek_step, step};
use super::{Verb, lead, timestamp};
use crate::notation::clean::{ARROW, STRUCK};
use crate::notation::cursor::{Cursor, Digits, is_blank};
use crate::notation::draft::{Act, Draft, Entry, Given, Kind, Mention, is_interplay};
use crate::notation::{LOST_COLUMNS, Result, check_count, limits, words};
use crate::{Op, Txn};
use std::ops::Range;

const WRAPPERS: [(char, char); 4] = [('{', '}'), ('[', ']'), ('(', ')'), ('<', '>')];

/// The steps that one piece of text gave: several for `w0[x,y,z]`.
pub struct Phrase {
    /// Indices into the draft's entries.
    pub entries: Range<usize>,
    /// The screen cells that it covers.
    pub extent: Range<u32>,
    /// Whether `T1:` stands right before it.
    pub has_prefix: bool,
}

/// Reads a line outside a table.
pub fn line(text: Cursor, draft: &mut Draft) -> Result<Vec<Phrase>> {
    Sequence::new(draft, None, false).read(text)
}

/// Reads the rest of a line that begins with `T1:`.
pub fn after_prefix(text: Cursor, owner: Txn, draft: &mut Draft) -> Result<Vec<Phrase>> {
    Sequence { has_prefix: true, ..Sequence::new(draft, Some(owner), false) }.read(text)
}

/// Reads a cell of a table, all of whose steps are `owner`'s.
pub fn cell(text: Cursor, owner: Txn, draft: &mut Draft) -> Result<Vec<Phrase>> {
    Sequence::new(draft, Some(owner), true).read(text)
}

/// Whether a character may stand between steps.
pub fn is_separator(character: char) -> bool {
    is_blank(character) || matches!(character, ',' | ';' | '.' | ARROW)
}

struct Sequence<'a> {
    draft: &'a mut Draft,
    /// Whose a step is that names no transaction.
    owner: Option<Txn>,
    is_cell: bool,
    has_prefix: bool,
    /// Whether the last step had a clear end, unlike `insert into`, which words may go on with.
    may_take_note: bool,
    /// How many entries there were at the last quotation mark.
    quote: Option<usize>,
    phrases: Vec<Phrase>,
}

impl<'a> Sequence<'a> {
    fn new(draft: &'a mut Draft, owner: Option<Txn>, is_cell: bool) -> Self {
        Self {
            draft,
            owner,
            is_cell,
            has_prefix: false,
            may_take_note: false,
            quote: None,
            phrases: Vec::new(),
        }
    }

    fn read(mut self, text: Cursor) -> Result<Vec<Phrase>> {
        let mut cursor = text.without_comment();
        let mut joiners = Vec::<Joiner>::new();
        loop {
            cursor.take_while(is_separator);
            if cursor.len() == 0 {
                return joiner::check(text, &joiners, &self.phrases, self.draft).map(|()| self.phrases);
            }
            let is_after_step = self.phrases.len() > joiners.last().map_or(0, |&(_, before)| before);
            if let Some(sign) =
                (is_after_step && !self.is_cell).then(|| cursor.attempt(joiner::read)).flatten()
            {
                joiners.push((sign, self.phrases.len()));
                continue;
            }
            let start = cursor;
            if let Some(mut typed) = self.statement(&mut cursor)? {
                if typed.txn.is_none() && self.owner.is_none() {
                    typed.txn = cursor.attempt(named_after);
                }
                self.add(typed, start.until(cursor))?;
                self.tail(&mut cursor)?;
            }
        }
    }

    /// Consumes the words after the one step of a line, or after those of a cell.
    fn tail(&mut self, cursor: &mut Cursor) -> Result<()> {
        let is_alone = self.draft.is_stepwise && self.phrases.len() == 1;
        if cursor.len() > 0
            && (is_alone || self.is_cell && !self.phrases.is_empty())
            && let Some(step) = self.draft.entries.last().and_then(Entry::key)
            && let Some(text) = cursor.attempt(|ahead| tail(ahead, step))
        {
            if !self.is_cell && self.draft.repeats_after_gap() {
                let advice = "take out the remark, or put # before the line";
                return Err(text.error(format!("this line may repeat a step or only explain it; {advice}")));
            }
            self.ignore(text)?;
        }
        Ok(())
    }

    /// Consumes one thing, and returns it if it is a step.
    fn statement(&mut self, cursor: &mut Cursor) -> Result<Option<Typed>> {
        if let Some(typed) = cursor.attempt(plain_step) {
            return Ok(Some(typed));
        }
        if timestamp::read(cursor, self.draft)? || self.prefix(cursor)? {
            return Ok(None);
        }
        let start = *cursor;
        if !self.phrases.is_empty() && cursor.attempt(|ahead| remark::value(ahead, self.draft)).is_some() {
            return self.ignore(start.until(*cursor)).map(|()| None);
        }
        if !self.is_cell && lead::read(cursor, self.draft, self.owner.is_none())? {
            self.owner = self.owner.filter(|_| self.has_prefix);
            return Ok(None);
        }
        if self.aside(cursor)? || self.owner.is_none() && self.initial_value(cursor)? {
            return Ok(None);
        }
        if let Some(&(close, _)) = self.draft.wrappers.last().filter(|_| self.has_prefix)
            && let Some(act) = cursor.attempt(|ahead| fields(ahead).filter(|_| ahead.peek() == Some(close)))
        {
            return Ok(Some(Typed { acts: vec![act], ..Typed::default() }));
        }
        let takes_equals = self.owner.is_some() || !self.phrases.is_empty();
        if let Some(typed) = computation(cursor, takes_equals)? {
            let result = *cursor;
            if cursor.attempt(|ahead| stated_result(ahead, &typed)).is_some() {
                let (quoted, line) = (result.until(*cursor).quoted(), result.at().line);
                self.draft.warn("result", || {
                    format!("the results of computations, such as {quoted} in line {line}, are not checked")
                });
            }
            return Ok(Some(typed));
        }
        if let Some(typed) = step(cursor) {
            return typed.map(Some);
        }
        match self.is_cell && cursor.attempt(|ahead| note(ahead, self.may_take_note)).is_some() {
            true => self.ignore(start.until(*cursor))?,
            false => self.punctuation(cursor)?,
        }
        Ok(None)
    }

    fn initial_value(&mut self, cursor: &mut Cursor) -> Result<bool> {
        let (at, mut value) = (cursor.at(), *cursor);
        if value.word().is_none() || !value.eat("=") || !starts_number(value) {
            return Ok(false);
        }
        let item = cursor.name("an item")?;
        *cursor = value;
        self.draft.give(Given::Initial(item, number(cursor)?), at).map(|()| true)
    }

    /// Consumes `T1:`, or the `<3, T1,` of a simulator, which hold for the steps after them.
    fn prefix(&mut self, cursor: &mut Cursor) -> Result<bool> {
        let start = *cursor;
        // After `r1(A)`, the words `T1 reads A` would only repeat the step.
        let takes_blank = self.owner.is_some() || self.phrases.is_empty();
        let txn = if let Some(txn) = cursor.attempt(|ahead| prefix(ahead, takes_blank)) {
            txn
        } else if let Some((time, txn, close)) = cursor.attempt(tuple_prefix) {
            self.open(close, start)?;
            time.map_or(Ok(()), |time| self.draft.mark(Kind::Time(time.value as f64), None, time.at))?;
            txn
        } else {
            return Ok(false);
        };
        let txn = self.draft.txn(txn)?;
        if self.is_cell {
            self.check_owner(txn, start.until(*cursor))?;
        }
        (self.owner, self.has_prefix) = (Some(txn), true);
        Ok(true)
    }

    /// Consumes a struck-out step or a remark.
    fn aside(&mut self, cursor: &mut Cursor) -> Result<bool> {
        let (start, line) = (*cursor, cursor.at().line);
        if cursor.touching() == Some(STRUCK) {
            cursor.take(1);
            self.draft.warn("struck", || format!("what is struck out, as in line {line}, is left out"));
            return Ok(true);
        }
        if self.phrases.is_empty() && self.owner.is_none() {
            return Ok(false);
        }
        if remark(cursor, self.is_cell).is_none() {
            // A line that is drawn between steps.
            let is_drawn = cursor.starts_with("--") || cursor.starts_with("__") && !is_assigned(*cursor);
            let is_stroke = |next| matches!(next, '-' | '_') || is_separator(next);
            return Ok(is_drawn && cursor.take_while(is_stroke).len() > 0);
        }
        let text = start.until(*cursor);
        self.ignore(text)?;
        // A verdict on a whole line, such as `(not serializable)`, ends a schedule.
        let first = self.phrases.first().map_or(self.draft.entries.len(), |first| first.entries.start);
        let is_last = cursor.chars().all(is_separator) && matches!(text.peek(), Some('(' | '['));
        if is_last && self.phrases.len() > 2 && is_interplay(&self.draft.entries[first..]) {
            self.draft.mark(Kind::Heading, None, text.at())?;
        }
        Ok(true)
    }

    /// Leaves out a remark, and the lock before it if it says that the lock is denied.
    fn ignore(&mut self, text: Cursor) -> Result<()> {
        let line = text.at().line;
        let is_comment = ["//", "/*", "%"].iter().any(|sign| text.starts_with(sign));
        let may_hold_step = if is_comment {
            steps_in(text, None).next().is_some()
        } else {
            self.mention(text)?
                || text.peek() != Some('-')
                || text.chars().any(|next| "([=".contains(next))
                || text.words().any(|word| word.len() > 3 && Verb::spelled(&word).is_some())
        };
        let is_lock =
            |entry: &Entry| matches!(entry.act, Act::On(verb, ..) if verb.is_lock() || verb == Verb::L);
        let is_denied = text.contains('✗') || text.words().take(3).any(|word| words::DENIED.has(&word));
        let last = self.phrases.last().map(|last| last.entries.clone());
        if let Some(last) =
            last.filter(|last| is_denied && self.draft.entries[last.clone()].iter().all(is_lock))
        {
            self.phrases.pop();
            self.draft.entries.truncate(last.start);
            self.draft
                .breaks
                .iter_mut()
                .rev()
                .take_while(|it| it.index > last.start)
                .for_each(|it| it.index = last.start);
            self.draft
                .warn("denied", || format!("a lock that is not granted, as in line {line}, is left out"));
        } else if may_hold_step {
            self.draft
                .warn("remark", || format!("remarks, such as {} in line {line}, are ignored", text.quoted()));
        }
        Ok(())
    }

    /// Notes the steps in a remark, which the schedule must have too, and says whether there are any.
    fn mention(&mut self, text: Cursor) -> Result<bool> {
        let before = self.draft.mentions.len();
        let owner = self.phrases.last().and_then(|last| self.draft.entries[last.entries.start].txn);
        for entry in steps_in(text, owner.or(self.owner)) {
            check_count(self.draft.mentions.len(), limits::STEPS, "steps", entry.at)?;
            let advice = "write it as a step of its own, or put # before the remark";
            let objection = entry.at.error(format!("this step stands in a remark; {advice}"));
            self.draft.mentions.push(Mention { entry, objection });
        }
        Ok(self.draft.mentions.len() > before)
    }

    fn check_owner(&self, txn: Txn, text: Cursor) -> Result<()> {
        let Some(owner) = self.owner.filter(|&owner| owner != txn) else { return Ok(()) };
        let mismatch = format!("{} names T{txn}, but stands", text.quoted());
        if self.is_cell {
            Err(text.error(format!("{mismatch} among the cells of T{owner}; {LOST_COLUMNS}")))
        } else if self.has_prefix {
            Err(text.error(format!("{mismatch} after `T{owner}:`")))
        } else {
            Ok(())
        }
    }

    fn open(&mut self, close: char, text: Cursor) -> Result<()> {
        if self.draft.wrappers.len() == limits::DEPTH {
            return Err(text.error(format!("brackets are limited to {} levels", limits::DEPTH)));
        }
        self.draft.wrappers.push((close, text.at()));
        Ok(())
    }

    /// Consumes a bracket around steps or a sign between them, which is the last thing that the text can be.
    fn punctuation(&mut self, cursor: &mut Cursor) -> Result<()> {
        let next = cursor.touching();
        if let Some(&(_, close)) = WRAPPERS.iter().find(|&&(open, _)| Some(open) == next) {
            self.open(close, *cursor)?;
        } else if !self.phrases.is_empty()
            && (cursor.eat("then ") || self.owner.is_some() && cursor.attempt(and_own_step).is_some())
        {
            return Ok(());
        } else if matches!(next, Some('"' | '\'')) {
            // In a list of strings, each with steps of several transactions is a schedule.
            let first = self.quote.replace(self.draft.entries.len());
            let is_listed = cursor.chars().nth(1) == Some(',');
            if is_listed && first.and_then(|first| self.draft.entries.get(first..)).is_some_and(is_interplay)
            {
                self.draft.mark(Kind::Heading, None, cursor.at())?;
            }
        } else if self.draft.wrappers.pop_if(|&mut (close, _)| Some(close) == next).is_none()
            && next != Some('*')
            && (next != Some('-') || self.phrases.is_empty())
        {
            return Err(self.unexpected(*cursor));
        }
        cursor.take(1);
        Ok(())
    }

    fn unexpected(&self, text: Cursor) -> crate::InputError {
        let mut ahead = text;
        if text.starts_with("select ") {
            return text
                .error("SQL is not read; write what each statement reads and writes, as in r1(A) w1(A)");
        }
        if ["add ", "subtract ", "multiply ", "divide "].iter().any(|verb| text.starts_with(verb)) {
            return text.error("expected a step; write arithmetic as an assignment, as in T1: A := A + 50");
        }
        if self.phrases.is_empty() && self.owner.is_none() && text.starts_with("|") {
            return text.error("no heading above this row names its transactions; head the columns T1, T2");
        }
        match (self.owner, ahead.transaction()) {
            (Some(_), _) => text.expected("a step such as read(A), write(A), A := A + 1 or commit"),
            (None, None) => text.expected("a step such as r1(A), w1(A), c1 or a1"),
            (None, Some(_)) if ahead.transaction().is_some() => {
                text.error(format!("these headings have no columns under them; {LOST_COLUMNS}"))
            }
            (None, Some(_)) => ahead.expected("`:` and a step"),
        }
    }

    fn add(&mut self, typed: Typed, text: Cursor) -> Result<()> {
        if typed.acts.is_empty() {
            return Ok(());
        }
        let txn = typed.txn.map(|txn| self.draft.txn(txn)).transpose()?.or(self.owner);
        if let Some(txn) = txn {
            self.check_owner(txn, text)?;
            // After another transaction's step, it is no longer clear whose a bare one would be.
            self.owner = self.owner.filter(|&owner| owner == txn);
            typed.timestamp.map_or(Ok(()), |timestamp| self.draft.give_timestamp(txn, timestamp))?;
        } else if !matches!(typed.acts[..], [Act::Other(Op::Assign(..))]) {
            let advice = match typed.acts[..] {
                [Act::On(Verb::Read, _, Some(_))] if text.contains(',') => {
                    "its last argument may be a value; write r1(A) or read(T1, A)".into()
                }
                _ => format!("expected a step such as r1(A); {LOST_COLUMNS}"),
            };
            return Err(text.error(format!("{} names no transaction: {advice}", text.quoted())));
        }
        let first = self.draft.entries.len();
        for act in typed.acts {
            self.draft.push(Entry { txn, act, at: text.at() })?;
        }
        self.may_take_note =
            matches!(text.chars().next_back(), Some(')' | ']')) || text.len() > 4 && !text.contains(' ');
        let has_prefix = std::mem::take(&mut self.has_prefix);
        self.phrases.push(Phrase {
            entries: first..self.draft.entries.len(),
            extent: text.extent(),
            has_prefix,
        });
        Ok(())
    }
}

/// The `and` of `T1: read(A) and write(A)`.
fn and_own_step(cursor: &mut Cursor) -> Option<()> {
    (cursor.eat("and ") && starts_clear_step(*cursor)).then_some(())
}

/// Whether a name comes next that is given a value, as `__x` may be.
fn is_assigned(mut text: Cursor) -> bool {
    text.word().is_some() && matches!(text.peek(), Some(':' | '='))
}

/// `r1(A)` or `write(A)`, which most steps are and nothing else can be.
pub fn plain_step(cursor: &mut Cursor) -> Option<Typed> {
    let mut ahead = *cursor;
    matches!(ahead.touching()?, 'r' | 'w' | 'R' | 'W').then_some(())?;
    ahead.take_while(|next| next.is_ascii_alphanumeric());
    matches!(ahead.touching()?, '(' | '[').then(|| step(cursor)?.ok())?
}

/// `T1:` or `T1 =`, or the `[T1]`, `T1.`, `T1 →` or `T1 ` before a step that names no transaction.
pub fn prefix(cursor: &mut Cursor, takes_blank: bool) -> Option<Digits> {
    let is_bracketed = cursor.eat("[");
    let txn = cursor.transaction()?;
    if is_bracketed && !cursor.eat("]") || cursor.starts_with(":=") {
        return None;
    }
    let is_signed = cursor.eat(":") || cursor.eat("=");
    let is_joined = is_signed || [".", "-", "→"].iter().any(|sign| cursor.eat(sign)) || takes_blank;
    (is_signed || is_joined && peek_step(*cursor).is_some_and(|typed| typed.txn.is_none())).then_some(txn)
}

/// Whether a step comes next that names its transaction, in itself or in a [`prefix`].
pub fn names_owner(text: Cursor, takes_blank: bool) -> bool {
    prefix(&mut { text }, takes_blank).is_some() || peek_step(text).is_some_and(|typed| typed.txn.is_some())
}

/// `<3, 1,` with a time and a transaction, or `(T1,` before a step with brackets of its own.
fn tuple_prefix(cursor: &mut Cursor) -> Option<(Option<Digits>, Digits, char)> {
    let start = *cursor;
    let close = open_tuple(cursor)?.chars().next()?;
    let time = cursor.attempt(|ahead| {
        let time = ahead.digits().filter(|_| ahead.eat(","))?;
        ahead.clone().any_transaction().map(|_| time)
    });
    let txn = cursor.any_transaction().filter(|_| cursor.eat(","))?;
    let is_statement = cursor.clone().word().is_some() && cursor.clone().transaction().is_none();
    (is_statement && step(&mut start.clone()).is_none()).then_some((time, txn, close))
}
