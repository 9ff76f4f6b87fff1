//! An engine with its background thread, from open to close.

use crate::engine::Engine;
use crate::model::{Error, ErrorKind, Result};
use crate::sync::AtomicBool;
use crate::sync::thread::{self, JoinHandle};
use std::ops::Deref;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

const THREAD_NAME: &str = "clockstep-maintenance";
/// How often the thread looks for work that nobody asks for.
const TICK: Duration = Duration::from_millis(500);
/// A close shortens the file for at most so many steps, and leaves the rest to the next open.
const STEPS_AT_CLOSE: usize = 8;

pub(crate) struct Running {
    engine: Arc<Engine>,
    closing: Arc<AtomicBool>,
    thread: Option<JoinHandle<()>>,
}

impl Running {
    pub fn start(engine: Engine) -> Result<Self> {
        let mut running =
            Self { engine: Arc::new(engine), closing: Arc::new(AtomicBool::new(false)), thread: None };
        let (engine, closing) = (running.engine.clone(), running.closing.clone());
        let thread =
            thread::Builder::new().name(THREAD_NAME.into()).spawn(move || maintain(&engine, &closing));
        let explain = |error| Error::new(ErrorKind::Io, format!("cannot start {THREAD_NAME}: {error}"));
        running.thread = Some(thread.map_err(explain)?);
        Ok(running)
    }
}

/// Its errors reach users by poisoning the storage.
fn maintain(engine: &Engine, closing: &AtomicBool) {
    while !closing.load(SeqCst) {
        let outcome = catch_unwind(AssertUnwindSafe(|| engine.checkpoints.maintain(engine)));
        if let (Err(_), Some(storage)) = (&outcome, &engine.storage) {
            storage.poison.fail(&Error::new(ErrorKind::Io, format!("the thread {THREAD_NAME} panicked")));
        }
        engine.checkpoints.progress.announce();
        if !matches!(outcome, Ok(Ok(true))) {
            engine.checkpoints.wanted.wait(TICK);
        }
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
        self.checkpoints.wanted.notify();
        drop(self.thread.take().map(JoinHandle::join));
        if let Some(storage) = &self.storage {
            self.catalog.purge_dropped(self);
            let _ = self.checkpoints.run(self);
            let _ = (0..STEPS_AT_CLOSE).all(|_| storage.shrink().is_ok_and(|has_worked| has_worked));
            let _ = storage.close(self.versions.readers.clock.last());
        }
    }
}
