//! What the traced child does: it follows a script until that ends or a call fails.

use super::ledger::{BACKUP_LANE, HAD_HISTORY, HISTORY_LANE, HISTORY_SETTINGS, Progress};
use super::ledger::{LANES, Ledger, SCRATCH, SCRATCH_BYTES, SCRATCH_LANE, WRITERS};
use super::notes::Note;
use crate::support::files::{disk_bytes, records_len, walk};
use crate::support::{KIB, MIB};
use clockstep::{Durability, ErrorKind, History, Options, Result, Transaction};
use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

/// Below the traced disk. Its parent has to be created too.
pub const DATABASE: &str = "parent/db";
/// The writer that tries a commit after a failure. No script uses it.
pub const SPARE_WRITER: usize = WRITERS - 1;
const POLL: Duration = Duration::from_micros(500);

/// Passes through everything that writes to disk. The words are those of [`Session::step`].
pub const TOUR: &str = "commit commit sync commit checkpoint commit straddle burst sync commit table table \
                        commit pinned commit straddle burst table commit reopen reclaim commit table table \
                        table commit straddle commit";

/// Turns history on, backs it up, lets it expire and turns it off.
pub const HISTORY_TOUR: &str = "commit commit commit reopen forever commit checkpoint commit straddle burst \
                                backup commit reopen briefly expire commit reopen forget commit";
/// As the first word after an open, each gives it one of [`HISTORY_SETTINGS`].
const HISTORY_WORDS: [&str; 3] = ["forever", "briefly", "forget"];

/// Beside the database. The writers' counts follow, so that a copy that lacks commits shows.
pub const BACKUP: &str = "parent/backup";

pub fn backup_path(disk: &Path, progress: Progress) -> PathBuf {
    disk.join(progress[..WRITERS].iter().fold(BACKUP.to_owned(), |name, count| format!("{name}-{count}")))
}

#[derive(Clone, Debug)]
pub struct Plan {
    pub seed: u64,
    pub durability: Durability,
    /// With a budget so small that checkpoints start by themselves and recovery takes several batches.
    pub cramped: bool,
    /// How often the foreground makes each system call before it starts. `strace` counts calls for each
    /// thread, so this steers a fault past the harness, or on to a background thread.
    pub head_start: usize,
    pub script: String,
}

impl Plan {
    pub fn new(seed: u64, durability: Durability, script: &str) -> Self {
        Self { seed, durability, cramped: false, head_start: 0, script: script.to_owned() }
    }

    pub fn with_script(&self, script: &str) -> Self {
        Self { script: script.to_owned(), head_start: 0, ..self.clone() }
    }

    pub fn encode(&self) -> String {
        let Self { seed, durability, cramped, head_start, script } = self;
        format!("{seed},{durability:?},{cramped},{head_start},{script}")
    }

    pub fn decode(text: &str) -> Self {
        let fields = Vec::from_iter(text.split(','));
        let durability = if fields[1] == "Sync" { Durability::Sync } else { Durability::Buffered };
        let plan = Self::new(fields[0].parse().unwrap(), durability, fields[4]);
        Self { cramped: fields[2] == "true", head_start: fields[3].parse().unwrap(), ..plan }
    }

    pub fn open(&self, path: &Path, history: Option<History>) -> Result<Ledger> {
        let budget = if self.cramped { 64 * KIB } else { 16 * MIB };
        let options = Options::new().durability(self.durability).memory_budget(budget);
        Ledger::new(history.into_iter().fold(options, Options::history).open(path)?, self.seed)
    }
}

pub fn run(plan: &Plan, disk: &Path) {
    let sink = &File::create("/dev/null").unwrap();
    take_head_start(plan.head_start, disk.parent().unwrap());
    for script in plan.script.split("reopen") {
        Note::Opening.send(sink);
        let history = HISTORY_WORDS.iter().position(|word| script.trim_start().starts_with(word));
        history.iter().for_each(|setting| Note::Begun(HISTORY_LANE, setting + 1).send(sink));
        let session = match Session::open(plan, disk, sink, history.map(|setting| HISTORY_SETTINGS[setting]))
        {
            Ok(session) => session,
            Err(error) => return Note::Failed(format!("{error:?}")).send(sink),
        };
        if let Err(error) = script.split_whitespace().try_for_each(|step| session.step(step)) {
            Note::Failed(format!("{error:?}")).send(sink);
            Note::Later(format!("{:?}", session.append(SPARE_WRITER, || ()))).send(sink);
            return session.look();
        }
        Note::Closing.send(sink);
    }
}

fn take_head_start(calls: usize, directory: &Path) {
    let (first, second) = (directory.join("first"), directory.join("second"));
    // Any of these may be the one that fails.
    for _ in 0..calls {
        if let Ok(mut file) = tempfile::NamedTempFile::new_in(directory) {
            let _ = (file.write(b"."), file.as_file().sync_all(), file.as_file().sync_data());
            let _ = file.persist(&first);
        }
        let _ = (fs::rename(&first, &second), fs::remove_file(&second));
    }
}

/// The database, from open to close.
struct Session<'a> {
    plan: &'a Plan,
    sink: &'a File,
    disk: &'a Path,
    path: PathBuf,
    ledger: Ledger,
    acknowledged: [AtomicUsize; LANES],
    turn: AtomicUsize,
}

impl<'a> Session<'a> {
    fn open(plan: &'a Plan, disk: &'a Path, sink: &'a File, history: Option<History>) -> Result<Self> {
        let path = disk.join(DATABASE);
        let ledger = plan.open(&path, history)?;
        let found = ledger.audit()?;
        // Nothing that recovery shows may be taken back.
        found.iter().enumerate().for_each(|(lane, &step)| Note::Durable(lane, step).send(sink));
        let (acknowledged, turn) = (found.map(AtomicUsize::new), AtomicUsize::new(0));
        Ok(Self { plan, sink, disk, path, ledger, acknowledged, turn })
    }

    fn step(&self, step: &str) -> Result<()> {
        let db = &self.ledger.db;
        match step {
            "commit" => self.append(self.turn.fetch_add(1, SeqCst) / 2 % SPARE_WRITER, || ()),
            "burst" => self.burst(),
            "sync" => self.make_durable(|| db.sync()),
            "checkpoint" => self.make_durable(|| db.checkpoint()),
            "straddle" => self.commit_during_checkpoint(),
            // The reader makes the checkpoint write old versions.
            "pinned" => db.snapshot().and_then(|_reader| self.burst().and_then(|()| self.step("checkpoint"))),
            "table" => self.advance_scratch_table(),
            "reclaim" => self.await_full_compaction(),
            _ if HISTORY_WORDS.contains(&step) => db.table(HAD_HISTORY).map(drop),
            "expire" => self.await_expiry(),
            "backup" => self.back_up(),
            other => panic!("{other} is no step"),
        }
    }

    fn append(&self, writer: usize, mut before_commit: impl FnMut()) -> Result<()> {
        loop {
            let outcome = self.ledger.draft(writer).and_then(|(tx, step)| {
                before_commit();
                self.commit(tx, writer, step)
            });
            if !outcome.as_ref().is_err_and(|error| error.kind() == ErrorKind::Conflict) {
                return outcome;
            }
        }
    }

    fn commit(&self, tx: Transaction, lane: usize, step: usize) -> Result<()> {
        Note::Begun(lane, step).send(self.sink);
        let timestamp = tx.commit().inspect_err(|error| {
            if error.kind() != ErrorKind::OutcomeUnknown {
                Note::Aborted(lane, step).send(self.sink);
            }
        })?;
        self.acknowledge(lane, step, self.plan.durability);
        Note::Timestamp(timestamp.into()).send(self.sink);
        Ok(())
    }

    fn acknowledge(&self, lane: usize, step: usize, durability: Durability) {
        let note = if durability == Durability::Sync { Note::Durable } else { Note::Acknowledged };
        note(lane, step).send(self.sink);
        self.acknowledged[lane].store(step, SeqCst);
    }

    fn make_durable(&self, call: impl FnOnce() -> Result<()>) -> Result<()> {
        let before = self.acknowledged.each_ref().map(|step| step.load(SeqCst));
        call()?;
        before.iter().enumerate().for_each(|(lane, &step)| Note::Durable(lane, step).send(self.sink));
        Ok(())
    }

    /// Under `Sync`, what a snapshot shows is durable. It may refuse to show what a failure left in doubt.
    fn look(&self) {
        let snapshot = self.ledger.db.snapshot().unwrap();
        for writer in 0..WRITERS {
            match self.ledger.count(&snapshot, writer) {
                Ok(step) if self.plan.durability == Durability::Sync => {
                    Note::Durable(writer, step).send(self.sink)
                }
                Ok(_) => {}
                Err(error) => {
                    assert!(matches!(error.kind(), ErrorKind::OutcomeUnknown | ErrorKind::Io), "{error:?}")
                }
            }
        }
    }

    /// Several threads commit at once, and share syncs.
    fn burst(&self) -> Result<()> {
        thread::scope(|scope| {
            let write = |writer| scope.spawn(move || (0..3).try_for_each(|_| self.append(writer, || ())));
            let writers = Vec::from_iter((0..SPARE_WRITER).map(write));
            self.look();
            writers.into_iter().try_for_each(|writer| writer.join().unwrap())
        })
    }

    /// The commit is older than the checkpoint, which therefore saves it, but lies in the next segment.
    fn commit_during_checkpoint(&self) -> Result<()> {
        let segment = walk(&self.path.join("log")).pop().unwrap_or_default();
        let logged = || fs::read(&segment).map_or(0, |bytes| records_len(&bytes));
        let (unsealed, ended, (drafted, await_draft)) = (logged(), &AtomicBool::new(false), mpsc::channel());
        thread::scope(|scope| {
            let await_seal = move || {
                drafted.send(()).unwrap();
                while logged() == unsealed && !ended.load(SeqCst) {
                    thread::sleep(POLL);
                }
            };
            let writer = scope.spawn(move || self.append(0, await_seal));
            let _ = await_draft.recv();
            let checkpoint = self.step("checkpoint");
            ended.store(true, SeqCst);
            checkpoint.and(writer.join().unwrap())
        })
    }

    fn advance_scratch_table(&self) -> Result<()> {
        let step = self.acknowledged[SCRATCH_LANE].load(SeqCst) + 1;
        if step % 3 == 2 {
            return self.commit(self.ledger.draft_fill(step)?, SCRATCH_LANE, step);
        }
        Note::Begun(SCRATCH_LANE, step).send(self.sink);
        if step % 3 == 1 {
            self.ledger.db.table(SCRATCH)?;
        } else {
            assert!(self.ledger.db.drop_table(SCRATCH)?);
        }
        self.acknowledge(SCRATCH_LANE, step, Durability::Sync);
        Ok(())
    }

    fn back_up(&self) -> Result<()> {
        Note::Begun(BACKUP_LANE, 1).send(self.sink);
        let progress = self.acknowledged.each_ref().map(|step| step.load(SeqCst));
        let timestamp = self.ledger.db.backup(backup_path(self.disk, progress))?;
        self.acknowledge(BACKUP_LANE, 1, Durability::Sync);
        Note::Timestamp(timestamp.into()).send(self.sink);
        Ok(())
    }

    /// Expiry leaves one file.
    fn await_expiry(&self) -> Result<()> {
        self.await_background(|| walk(&self.path.join("history/tables")).len() == 1)
    }

    fn await_full_compaction(&self) -> Result<()> {
        self.await_background(|| disk_bytes(&self.path.join("data")) < SCRATCH_BYTES)
    }

    /// Where faults are injected it gives up, since a file that cannot be removed is no error.
    fn await_background(&self, is_done: impl Fn() -> bool) -> Result<()> {
        let polls = if self.plan.head_start > 0 { 500 } else { usize::MAX };
        for _ in (0..polls).take_while(|_| !is_done()) {
            self.step("sync")?;
            thread::sleep(4 * POLL);
        }
        Ok(())
    }
}
