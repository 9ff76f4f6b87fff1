//! Takes the typography out of a line, so that the grammar sees `r1(A)` in `$r_{1}(A)$`, `r₁(A)` and `𝑟１(𝐴)`.

use unicode_normalization::char::{compose, decompose_compatible};
use unicode_width::UnicodeWidthChar;

/// What every kind of arrow becomes.
pub const ARROW: char = '→';

/// A plain character, and where its original stood.
#[derive(Clone, Copy)]
pub struct Glyph {
    pub character: char,
    /// In characters from 1, for messages.
    pub column: u32,
    /// In screen cells from 0, for tables that are aligned by eye.
    pub x: u32,
}

/// The plain characters of a line, and the column after its end.
pub fn simplify(line: &str) -> (Vec<Glyph>, u32) {
    let mut glyphs = Vec::<Glyph>::with_capacity(line.len());
    let (mut rest, mut column, mut x) = (line, 1, 0);
    let mut is_in_group = false;
    while let Some(first) = rest.chars().next() {
        let (length, plain) = match first {
            '\\' => latex_command(rest, &mut is_in_group),
            '_' if rest.starts_with("_{") && !is_in_group => {
                is_in_group = true;
                (2, Some('_'))
            }
            '}' if std::mem::take(&mut is_in_group) => (1, None),
            '-' if rest.starts_with("->") => (2, Some(ARROW)),
            _ => (first.len_utf8(), plain_character(first)),
        };
        if let Some(character) = plain {
            match glyphs.last_mut().and_then(|last| Some((compose(last.character, character)?, last))) {
                Some((accented, last)) => last.character = accented,
                None => glyphs.push(Glyph { character, column, x }),
            }
        }
        for original in rest[..length].chars() {
            column += 1;
            x += original.width().unwrap_or(1) as u32;
        }
        rest = &rest[length..];
    }
    spell_out_number_sign(&mut glyphs);
    (glyphs, column)
}

/// In `| # | T1 | T2 |` and `#,T1,T2`, the sign heads the step numbers and starts no comment.
fn spell_out_number_sign(glyphs: &mut [Glyph]) {
    let mut visible = glyphs.iter_mut().filter(|glyph| !matches!(glyph.character, ' ' | '"'));
    let Some(sign) = visible.find(|glyph| glyph.character != '|') else { return };
    let next = Vec::from_iter(visible.take(2).map(|glyph| glyph.character));
    if let ('#', ['|' | '\t' | ';' | ',', 'T' | 't']) = (sign.character, &next[..]) {
        sign.character = 'n';
    }
}

/// The length in bytes and the meaning of the command that `text` starts with.
fn latex_command(text: &str, is_in_group: &mut bool) -> (usize, Option<char>) {
    let length = 1 + text[1..].bytes().take_while(u8::is_ascii_alphabetic).count();
    match (&text[1..length], text[length..].chars().next()) {
        ("", Some(escaped @ ('_' | '{' | '}'))) => (2, Some(escaped)),
        ("", Some(' ' | ',' | ';' | ':' | '!' | '\\' | '(' | ')' | '[' | ']')) => (2, Some(' ')),
        ("", None) | ("quad" | "qquad" | "space", _) => (length, Some(' ')),
        ("left" | "right", _) => (length, None),
        ("to" | "rightarrow", _) => (length, Some(ARROW)),
        ("times" | "cdot", _) => (length, Some('*')),
        ("langle" | "lt", _) => (length, Some('<')),
        ("rangle" | "gt", _) => (length, Some('>')),
        ("text" | "textbf" | "textit" | "texttt" | "mathrm" | "mathit" | "mathbf", Some('{')) => {
            *is_in_group = true;
            (length + 1, None)
        }
        _ => (1, Some('\\')),
    }
}

/// `None` for a character that cannot be seen.
fn plain_character(character: char) -> Option<char> {
    Some(match character {
        '\u{AD}' | '\u{200B}'..='\u{200F}' | '\u{2060}'..='\u{2064}' | '\u{FEFF}' => return None,
        '\t' => '\t',
        '$' | '`' | '~' => ' ',
        _ if character.is_whitespace() => ' ',
        _ if character.is_ascii() => character,
        '‐'..='―' | '−' => '-',
        '×' | '·' | '∗' | '⋅' => '*',
        '÷' => '/',
        '’' | '′' => '\'',
        '“' | '”' => '"',
        '│' | '┃' | '║' => '|',
        '⟨' => '<',
        '⟩' => '>',
        '⟶' | '⇒' => ARROW,
        // Subscripts, full-width forms and mathematical alphabets. Not superscripts: 10² is not 102.
        '₀'..='₉' | 'ℎ' | '！'..='～' | '\u{1D400}'..='\u{1D7FF}' => {
            let mut plain = character;
            decompose_compatible(character, |part| plain = part);
            plain
        }
        _ => character,
    })
}
