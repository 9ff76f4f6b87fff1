//! The words for operations.

use super::cursor::Cursor;

/// What a word asks for.
#[derive(Clone, Copy, PartialEq)]
pub enum Verb {
    Begin,
    BeginReadOnly,
    Read,
    Write,
    Delete,
    Scan,
    Display,
    Validate,
    Commit,
    Abort,
    /// Known only to be refused: the protocol decides about locks.
    Lock,
}

impl Verb {
    /// The verb that `word` spells, whatever its case and underscores.
    pub fn spelled(word: &str) -> Option<Self> {
        Some(match word.to_ascii_lowercase().replace('_', "").as_str() {
            "b" | "st" | "bot" | "begin" | "start" | "begintransaction" | "starttransaction" => Self::Begin,
            "ro" | "readonly" | "beginreadonly" => Self::BeginReadOnly,
            "r" | "rd" | "read" | "readitem" | "get" => Self::Read,
            "w" | "wr" | "write" | "writeitem" | "put" => Self::Write,
            "d" | "del" | "delete" | "deleteitem" => Self::Delete,
            "s" | "scan" => Self::Scan,
            "display" | "print" => Self::Display,
            "v" | "val" | "validate" => Self::Validate,
            "c" | "co" | "com" | "commit" | "e" | "eot" | "end" | "endtransaction" => Self::Commit,
            "a" | "ab" | "abort" | "rollback" => Self::Abort,
            "l" | "u" | "sl" | "xl" | "rl" | "wl" | "ul" | "ls" | "lx" | "ru" | "wu" | "lock" | "unlock"
            | "locks" | "lockx" | "slock" | "xlock" | "rlock" | "wlock" | "readlock" | "writelock"
            | "lockitem" | "unlockitem" => Self::Lock,
            _ => return None,
        })
    }

    /// Consumes a verb, with the further words of `begin transaction read only`.
    pub fn read(cursor: &mut Cursor) -> Option<Self> {
        let verb = cursor.attempt(|ahead| {
            ahead.peek().filter(|first| first.is_alphabetic())?;
            Self::spelled(&ahead.run(|letter| letter.is_alphabetic() || letter == '_'))
        })?;
        if matches!(verb, Self::Begin | Self::Commit | Self::Abort) {
            cursor.attempt(|ahead| (ahead.eat("transaction") && ahead.peek() != Some(':')).then_some(()));
        }
        let is_read_only = verb == Self::Begin && (cursor.eat("read only") || cursor.eat("read-only"));
        Some(if is_read_only { Self::BeginReadOnly } else { verb })
    }

    /// Whether it is followed by the items that it works on.
    pub fn takes_items(self) -> bool {
        matches!(self, Self::Read | Self::Write | Self::Delete)
    }
}
