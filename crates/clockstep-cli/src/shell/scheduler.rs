//! Runs each request on a thread of its own, so that one that waits holds up only its own name.
//!
//! A request starts only when all others have ended or wait. So if the database's count of waits rises,
//! it is the new request that waits.

use super::command::Request;
use super::console::Console;
use super::reader::{Line, Reader};
use super::session::Session;
use crate::exit::Code;
use anyhow::{Context, Error, Result};
use clockstep::Database;
use std::collections::{BTreeMap, VecDeque};
use std::io::Write;
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::thread::{self, JoinHandle};
use std::time::Duration;

/// How often to look whether the new request waits.
const POLL: Duration = Duration::from_millis(2);
/// A wait that ends sooner, as when a deadlock is broken, is not announced.
const BRIEF_WAIT: Duration = Duration::from_millis(50);
/// Nothing tells whether a wait has just ended, so those who wait get this long to speak.
const GRACE: Duration = Duration::from_millis(100);
/// Requests that a script may pile up behind a wait.
const QUEUED: usize = 10_000;
/// Bounds how far a scan runs ahead of the output.
const EVENTS_IN_FLIGHT: usize = 64;

/// What the other threads tell the scheduler.
pub enum Event {
    /// `None` at the end.
    Input(Option<Line>),
    /// A line of the answer for this name.
    Said(String, String),
    Done(String),
}

impl Event {
    fn is_from(&self, name: &str) -> bool {
        matches!(self, Self::Said(own, _) | Self::Done(own) if own == name)
    }
}

pub struct Scheduler<'a> {
    db: Database,
    pub console: Console<'a>,
    lanes: BTreeMap<String, Lane>,
    sender: SyncSender<Event>,
    events: Receiver<Event>,
    /// A line that came while requests were running.
    input: Option<Option<Line>>,
}

/// Hands the session back with the outcome of its request.
type Worker = JoinHandle<(Session, Result<()>)>;

/// A name that has a transaction or a request.
#[derive(Default)]
struct Lane {
    /// `None` while its thread has it.
    session: Option<Session>,
    /// With the number of the request's line.
    thread: Option<(u64, Worker)>,
    queue: VecDeque<(u64, Request)>,
}

impl<'a> Scheduler<'a> {
    pub fn new(db: Database, out: &'a mut dyn Write) -> Result<Self> {
        let (sender, events) = mpsc::sync_channel(EVENTS_IN_FLIGHT);
        let input = sender.clone();
        let reader = Reader::start(move |line| drop(input.send(Event::Input(line))))?;
        Ok(Self {
            db,
            console: Console::new(reader, out),
            lanes: BTreeMap::new(),
            sender,
            events,
            input: None,
        })
    }

    /// The names with a transaction, and whether each waits.
    pub fn open(&self) -> impl Iterator<Item = (&str, bool)> {
        let open = self.lanes.iter().filter(|(_, lane)| lane.session.as_ref().is_none_or(Session::is_open));
        open.map(|(name, lane)| (name.as_str(), lane.thread.is_some()))
    }

    /// Waits for input, and meanwhile reports the waits that end.
    pub fn next_line(&mut self) -> Result<Option<Line>> {
        while !self.console.has_failed() {
            if let Some(line) = self.input.take() {
                return Ok(line);
            }
            self.console.prompt();
            self.handle(self.events.recv()?)?;
            if self.input.is_none() {
                self.settle()?;
            }
        }
        Ok(None)
    }

    pub fn submit(&mut self, line: u64, name: &str, request: Request) -> Result<()> {
        let lane = self.lanes.entry(name.into()).or_default();
        if lane.queue.len() >= QUEUED {
            self.fail(line, name, &Code::BadInput.because(format!("{QUEUED} commands are queued already")));
            return Ok(());
        }
        lane.queue.push_back((line, request));
        if lane.thread.is_some() {
            self.console.say(name, "still waits; this will run afterwards");
            return Ok(());
        }
        self.settle()
    }

    /// Rolls back what is open. That ends the waits, and what was queued behind them runs.
    pub fn finish(&mut self) -> Result<()> {
        loop {
            let ready = self.open().find(|&(_, waits)| !waits).map(|(name, _)| name.to_string());
            match ready {
                Some(name) => self.submit(0, &name, Request::Abandon)?,
                None if self.open().next().is_none() => return Ok(()),
                None => self.handle(self.events.recv()?).and_then(|()| self.settle())?,
            }
        }
    }

    /// A script stops at its first mistake, lest it commit half of what was meant.
    pub fn fail(&mut self, line: u64, name: &str, error: &Error) {
        self.console.fail(line, name, error);
        if self.console.has_failed() {
            self.lanes.values_mut().for_each(|lane| lane.queue.clear());
        }
    }

    /// Runs the queued requests, earliest first, until all that are left are behind a wait.
    fn settle(&mut self) -> Result<()> {
        loop {
            let free = self.lanes.iter_mut().filter(|(_, lane)| lane.thread.is_none());
            let earliest =
                free.filter(|(_, lane)| !lane.queue.is_empty()).min_by_key(|(_, lane)| lane.queue[0].0);
            let Some((name, (line, request))) =
                earliest.and_then(|(name, lane)| Some((name.clone(), lane.queue.pop_front()?)))
            else {
                return Ok(());
            };
            let waits = self.db.stats().waits();
            self.start(line, &name, request)?;
            self.follow(&name, waits)?;
        }
    }

    fn start(&mut self, line: u64, name: &str, request: Request) -> Result<()> {
        let mut lane = self.lanes.remove(name).unwrap_or_default();
        let mut session = lane.session.take().unwrap_or_else(|| Session::new(&self.db, name));
        let (sender, own) = (self.sender.clone(), name.to_string());
        let thread = thread::Builder::new().spawn(move || {
            let result = session.run(request, &|text| drop(sender.send(Event::Said(own.clone(), text))));
            let _ = sender.send(Event::Done(own));
            (session, result)
        });
        lane.thread = Some((line, thread.context("cannot start a thread")?));
        self.lanes.insert(name.into(), lane);
        Ok(())
    }

    /// Reports the new request until it ends or waits, and then what it did to the others.
    fn follow(&mut self, name: &str, waits: u64) -> Result<()> {
        let mut others = Vec::new();
        while self.lanes.get(name).is_some_and(|lane| lane.thread.is_some()) {
            let has_waited = self.db.stats().waits() > waits;
            match self.events.recv_timeout(if has_waited { BRIEF_WAIT } else { POLL }) {
                Ok(event) if event.is_from(name) => self.handle(event)?,
                // Held back so that a cause comes before its effect, though not a whole scan.
                Ok(event) if others.len() < EVENTS_IN_FLIGHT => others.push(event),
                Ok(event) => others.drain(..).chain([event]).try_for_each(|event| self.handle(event))?,
                Err(_) if has_waited => {
                    self.console.say(name, "waits for another transaction");
                    break;
                }
                Err(_) => {}
            }
        }
        others.into_iter().try_for_each(|event| self.handle(event))?;
        while self.lanes.values().any(|lane| lane.thread.is_some())
            && let Ok(event) = self.events.recv_timeout(GRACE)
        {
            self.handle(event)?;
        }
        Ok(())
    }

    fn handle(&mut self, event: Event) -> Result<()> {
        match event {
            Event::Input(line) => {
                self.console.prompt_ended();
                self.input = Some(line);
            }
            Event::Said(name, text) => self.console.say(&name, &text),
            Event::Done(name) => {
                let mut lane = self.lanes.remove(&name).unwrap_or_default();
                let (line, thread) = lane.thread.take().context("a request ended twice")?;
                let (session, result) = thread.join().ok().context("a thread panicked")?;
                if !session.is_idle() || !lane.queue.is_empty() {
                    self.lanes.insert(name.clone(), Lane { session: Some(session), ..lane });
                }
                result.unwrap_or_else(|error| self.fail(line, &name, &error));
            }
        }
        Ok(())
    }
}
