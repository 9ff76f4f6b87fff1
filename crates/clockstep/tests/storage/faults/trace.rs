//! Reads what `strace -f -xx` wrote.

use super::notes::Note;
use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};

/// Those with a question mark do not exist on every architecture.
pub const CALLS: &str = "?open,openat,write,pwrite64,lseek,fsync,fdatasync,?rename,?renameat,renameat2,\
                         ?unlink,unlinkat,?mkdir,mkdirat,?rmdir";

pub struct Trace {
    /// The notes and the calls on the traced disk, in the order in which they returned.
    pub events: Vec<Event>,
    /// How often the main thread, which runs only the loader and the test harness, made each call.
    pub harness_calls: HashMap<String, usize>,
}

pub struct Event {
    pub call: String,
    /// Among the thread's calls of this name, from 1. That is how `strace` counts when it injects.
    pub ordinal: usize,
    /// Whether it comes from the thread that opened the database.
    pub foreground: bool,
    pub failed: bool,
    pub injected: bool,
    /// Relative to the traced disk.
    pub path: PathBuf,
    pub action: Action,
}

pub enum Action {
    Open {
        descriptor: i64,
        create: bool,
        truncate: bool,
    },
    Write {
        descriptor: i64,
        bytes: Vec<u8>,
    },
    Seek {
        descriptor: i64,
        position: usize,
    },
    /// `overlapped` events ended while it ran.
    Sync {
        descriptor: i64,
        overlapped: usize,
    },
    Rename {
        from: PathBuf,
    },
    Remove,
    MakeDirectory,
    Note(Note),
}

impl Event {
    /// Whether it changes the disk, or would have if it had succeeded.
    pub fn writes(&self) -> bool {
        !matches!(self.action, Action::Open { create: false, .. } | Action::Seek { .. } | Action::Note(_))
    }

    pub fn note(&self) -> Option<&Note> {
        if let Action::Note(note) = &self.action { Some(note) } else { None }
    }

    /// The same for the same step on another file of the same sort, such as `fsync db/log/N.log`.
    pub fn kind(&self) -> String {
        let path = self.path.to_str().unwrap();
        let path = path.split_once("/.tmp").map_or(path.into(), |(directory, _)| format!("{directory}/.tmp"));
        // A backup's draft has a random suffix.
        let path = path
            .split_once(".partial-")
            .map_or(path.clone(), |(name, rest)| format!("{name}.partial{}", &rest[8..]));
        let mut letters = Vec::from_iter(path.chars().map(|c| if c.is_ascii_digit() { 'N' } else { c }));
        letters.dedup_by(|a, b| (*a, *b) == ('N', 'N'));
        let thread = if self.foreground { "" } else { " in the background" };
        format!("{} {}{thread}", self.call, String::from_iter(letters))
    }
}

impl Trace {
    pub fn parse(text: &str, disk: &Path) -> Self {
        let (mut events, mut open_paths) = (Vec::new(), HashMap::new());
        let (mut unfinished, mut counts) = (HashMap::new(), HashMap::<_, HashMap<_, _>>::new());
        let mut foreground = None;
        for (thread, line) in text.lines().map(|line| line.split_once(' ').unwrap()) {
            let line = line.trim_start();
            if let Some(start) = line.strip_suffix(" <unfinished ...>") {
                unfinished.insert(thread, (start, events.len()));
                continue;
            }
            let (line, began) = match line.split_once(" resumed>") {
                Some((_, end)) => {
                    unfinished.remove(thread).map(|(start, at)| (start.to_owned() + end, at)).unwrap()
                }
                None => (line.to_owned(), events.len()),
            };
            let Some(call) = Call::parse(&line) else { continue };
            let ordinal = counts.entry(thread).or_default().entry(call.name.to_owned()).or_default();
            *ordinal += 1;
            let Some((path, action)) = call.interpret(&mut open_paths, events.len() - began) else {
                continue;
            };
            let path = match (path.strip_prefix(disk), &action) {
                (Ok(path), _) => path.to_owned(),
                (_, Action::Note(_)) => PathBuf::new(),
                _ => continue,
            };
            events.push(Event {
                call: call.name.to_owned(),
                ordinal: *ordinal,
                foreground: *foreground.get_or_insert(thread) == thread,
                failed: call.result < 0,
                injected: line.ends_with("(INJECTED)"),
                path,
                action,
            });
        }
        let main_thread = text.split(' ').next().unwrap();
        Self { events, harness_calls: counts.remove(main_thread).unwrap() }
    }

    /// The error that ended the workload.
    pub fn failure(&self) -> Option<&str> {
        self.events.iter().find_map(|event| match event.note()? {
            Note::Failed(error) => Some(error.as_str()),
            _ => None,
        })
    }

    /// The positions of the calls that write, by [kind](Event::kind).
    pub fn writes_by_kind(&self) -> BTreeMap<String, Vec<usize>> {
        let mut kinds = BTreeMap::<_, Vec<_>>::new();
        for (at, event) in self.events.iter().enumerate().filter(|(_, event)| event.writes() && !event.failed)
        {
            kinds.entry(event.kind()).or_default().push(at);
        }
        kinds
    }
}

struct Call<'a> {
    name: &'a str,
    arguments: Vec<&'a str>,
    result: i64,
}

impl<'a> Call<'a> {
    /// `None` for a call that did not return. Strings are all escapes, so they hold no punctuation.
    fn parse(line: &'a str) -> Option<Self> {
        let (name, rest) = line.split_once('(')?;
        let (arguments, result) = rest.split_once(')')?;
        let result = result.split_whitespace().nth(1)?.parse().ok()?;
        Some(Self { name, arguments: arguments.split(',').map(str::trim).collect(), result })
    }

    fn interpret(
        &self,
        open_paths: &mut HashMap<i64, PathBuf>,
        overlapped: usize,
    ) -> Option<(PathBuf, Action)> {
        let descriptor = self.arguments[0].parse().unwrap_or(-1);
        let open_path = open_paths.get(&descriptor).cloned();
        let mut strings = self.arguments.iter().filter_map(|argument| unescape(argument));
        let mut next_path = || {
            open_path.clone().unwrap_or_default().join(String::from_utf8(strings.next().unwrap()).unwrap())
        };
        Some(match self.name {
            "open" | "openat" => {
                let has = |flag| self.arguments.iter().any(|argument| argument.contains(flag));
                let (path, descriptor) = (next_path(), self.result);
                if descriptor >= 0 {
                    open_paths.insert(descriptor, path.clone());
                }
                (path, Action::Open { descriptor, create: has("O_CREAT"), truncate: has("O_TRUNC") })
            }
            "write" => {
                let bytes = strings.next().unwrap()[..self.result.max(0) as usize].to_vec();
                (open_path?, Action::Write { descriptor, bytes })
            }
            "pwrite64" => (open_path?, Action::Note(Note::parse(&strings.next().unwrap()))),
            "lseek" => (open_path?, Action::Seek { descriptor, position: self.result as usize }),
            "fsync" | "fdatasync" => (open_path?, Action::Sync { descriptor, overlapped }),
            "rename" | "renameat" | "renameat2" => {
                let (from, to) = (next_path(), next_path());
                assert_eq!(from.parent(), to.parent(), "the model renames only within a directory");
                (to, Action::Rename { from: from.file_name().unwrap().into() })
            }
            "unlink" | "unlinkat" | "rmdir" => (next_path(), Action::Remove),
            "mkdir" | "mkdirat" => (next_path(), Action::MakeDirectory),
            other => panic!("{other} was not asked for"),
        })
    }
}

fn unescape(argument: &str) -> Option<Vec<u8>> {
    let escapes = argument.strip_prefix('"')?.strip_suffix('"').expect("a string was cut short");
    let digit = |digit: u8| char::from(digit).to_digit(16).unwrap() as u8;
    Some(
        escapes
            .as_bytes()
            .as_chunks()
            .0
            .iter()
            .map(|&[_, _, high, low]| digit(high) << 4 | digit(low))
            .collect(),
    )
}
