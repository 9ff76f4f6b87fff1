//! Lines that are not part of the schedule: rules, fences, comments and titles.

use super::cursor::Cursor;
use super::step::step;

/// Whether `text` starts with what a spreadsheet shows for a broken formula. As a comment, it would hide a step.
pub fn is_cell_error(mut text: Cursor) -> bool {
    ["#n/a", "#ref!", "#div/0!", "#value!", "#name?", "#num!"].iter().any(|error| text.eat(error))
}

/// Whether a line is empty, a comment, a table's rule, a code fence, or Excel's `sep=;`.
pub fn is_filler(original: &str, line: Cursor) -> bool {
    let original = original.trim_start_matches('\u{FEFF}').trim();
    let language = ["```", "~~~"].iter().find_map(|fence| original.strip_prefix(fence));
    let is_fence = language.is_some_and(|language| language.chars().all(|next| next.is_ascii_alphabetic()));
    let is_rule = line.chars().all(|next| " \t|,;\"-=+:_*".contains(next) || ('─'..='╿').contains(&next));
    let is_comment = line.peek() == Some('#') && !is_cell_error(line);
    let is_separator_hint = original.strip_prefix("sep=").is_some_and(|separator| separator.len() <= 1);
    is_fence || is_rule || is_comment || is_separator_hint
}

/// Whether a line that could not be read has nothing of a step, a value or a timestamp about it.
pub fn may_be_title(line: Cursor) -> bool {
    let mut rest = line.without_comment();
    let is_technical = |next: char| matches!(next, '=' | '<' | '@') || next.is_control() && next != '\t';
    if rest.chars().any(is_technical)
        || is_one_step(rest)
        || starts_row(rest)
        || starts_with_misspelt_verb(rest)
    {
        return false;
    }
    while rest.len() > 0 {
        if is_numbered_step(rest) || is_call(rest) {
            return false;
        }
        rest.take_while(char::is_alphanumeric);
        rest.take_while(|next| !next.is_alphanumeric());
    }
    true
}

/// Whether a title might still be meant as a step, like `x1A`, or as timestamps, like `Timestamps 5 and 3`.
pub fn is_doubtful_title(line: Cursor) -> bool {
    let text = String::from_iter(line.without_comment().chars()).to_lowercase();
    starts_with_code(line)
        || text.split_once("timestamp").is_some_and(|(_, rest)| rest.contains(char::is_numeric))
}

/// Whether the first word mixes letters and digits.
fn starts_with_code(mut line: Cursor) -> bool {
    let word = line.run(char::is_alphanumeric);
    word.contains(char::is_alphabetic) && word.contains(char::is_numeric)
}

/// Whether a line begins like a sentence.
pub fn starts_with_words(mut line: Cursor) -> bool {
    line.run(char::is_alphabetic).len() > 2 && line.touching() == Some(' ')
}

fn is_one_step(mut line: Cursor) -> bool {
    step(&mut line).is_some_and(|typed| typed.is_ok()) && !line.chars().any(char::is_alphanumeric)
}

fn starts_row(mut line: Cursor) -> bool {
    line.eat("|");
    line.transaction().is_some() && matches!(line.peek(), Some(':' | '|' | ',' | ';'))
}

/// `Begn T1` or `comit1`.
fn starts_with_misspelt_verb(mut line: Cursor) -> bool {
    let word = line.run(char::is_alphabetic).to_lowercase();
    let verbs = ["begin", "start", "read", "write", "delete", "scan", "validate", "commit", "abort"];
    let is_close = verbs.iter().any(|verb| strsim::osa_distance(verb, &word) <= 1);
    is_close && line.transaction().or_else(|| line.digits()).is_some()
}

/// A step that names its transaction, or the start of one. `S1` is more likely the name of a schedule.
fn is_numbered_step(text: Cursor) -> bool {
    match step(&mut text.clone()) {
        Some(Ok(typed)) => typed.txn.is_some(),
        Some(Err(_)) => starts_with_code(text) && !matches!(text.peek(), Some('S' | 's')),
        None => false,
    }
}

/// A word with an argument, as in `raed(A)` and `q 1 (A)`, but not `Exercise 3 (a)` or `S1 (below)`.
fn is_call(mut text: Cursor) -> bool {
    let word = text.run(char::is_alphabetic);
    let is_spaced = text.touching() == Some(' ');
    let has_number = text.digits().is_some();
    let is_attached = !is_spaced && matches!(text.touching(), Some('(' | '['));
    let is_like_verb = !matches!(&*word, "S" | "H" | "T") && (word.len() <= 2 || !is_spaced);
    !word.is_empty() && (is_attached || has_number && is_like_verb && text.open_bracket().is_some())
}
