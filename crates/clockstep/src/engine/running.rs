//! An engine with its two background threads, from open to close.

use super::Engine;
use super::signal::Bell;
use crate::model::{Error, ErrorKind, Result};
use crate::storage::Compactor;
use crate::sync::thread::{self, JoinHandle};
use std::ops::Deref;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

/// How often the threads look for work that nobody asks for.
const TICK: Duration = Duration::from_millis(500);

pub(crate) struct Running {
    engine: Arc<Engine>,
    threads: Vec<JoinHandle<()>>,
}

impl Running {
    pub fn start(engine: Engine) -> Result<Self> {
        let mut running = Self { engine: Arc::new(engine), threads: Vec::new() };
        running.spawn("clockstep-checkpoint", |engine| &engine.checkpoint_wanted, Engine::maintain)?;
        if running.storage.is_some() {
            let mut compactor = Compactor::default();
            let compact = move |engine: &Engine| {
                let Some(storage) = &engine.storage else { return Ok(false) };
                storage.compact(&mut compactor, || engine.retention(), engine.history_complete.load(SeqCst))
            };
            running.spawn("clockstep-compact", |engine| &engine.compaction_wanted, compact)?;
        }
        Ok(running)
    }

    /// `round` returns whether to go on at once. Its errors reach users through the storage's health.
    fn spawn(
        &mut self,
        name: &'static str,
        bell: fn(&Engine) -> &Bell,
        mut round: impl FnMut(&Engine) -> Result<bool> + Send + 'static,
    ) -> Result<()> {
        let engine = self.engine.clone();
        let run = move || {
            while !engine.closing.load(SeqCst) {
                let outcome = catch_unwind(AssertUnwindSafe(|| round(&engine)));
                if let (Err(_), Some(storage)) = (&outcome, &engine.storage) {
                    storage.health.fail(&Error::new(ErrorKind::Io, format!("the thread {name} panicked")));
                }
                engine.progress.announce();
                if !matches!(outcome, Ok(Ok(true))) {
                    bell(&engine).wait(TICK);
                }
            }
        };
        let thread = thread::Builder::new().name(name.into()).spawn(run);
        self.threads.push(
            thread.map_err(|error| Error::new(ErrorKind::Io, format!("cannot start {name}: {error}")))?,
        );
        Ok(())
    }
}

impl Deref for Running {
    type Target = Engine;

    #[inline]
    fn deref(&self) -> &Engine {
        &self.engine
    }
}

impl Drop for Running {
    /// Errors have nowhere to go, and lose nothing: the next open replays the log.
    fn drop(&mut self) {
        self.closing.store(true, SeqCst);
        self.storage.iter().for_each(|storage| storage.interrupt_compaction());
        self.checkpoint_wanted.ring();
        self.compaction_wanted.ring();
        self.progress.announce();
        self.threads.drain(..).for_each(|thread| drop(thread.join()));
        if let Some(storage) = &self.storage {
            let _ = self.checkpoint();
            self.purge_dropped();
            let _ = storage.close(self.memory.readers.clock.last());
        }
    }
}
