//! The open transactions and snapshots, by timestamp.

use super::Owner;
use super::stripe::{self, Striped};
use crate::model::{Clock, Horizon, Result, Ts};
use crate::sync::Mutex;
use std::sync::Arc;
use std::time::Instant;

pub struct Readers {
    pub clock: Clock,
    /// Each ascending.
    open: Striped<Mutex<Vec<Reader>>>,
}

struct Reader {
    ts: Ts,
    /// `None` for the engine's own.
    began: Option<Instant>,
    /// If it may write.
    writer: Option<Arc<Owner>>,
}

/// Keeps the versions at `ts` alive until it is handed back.
#[must_use]
pub struct Ticket {
    pub ts: Ts,
    stripe: usize,
}

impl Readers {
    pub fn new(clock: Clock) -> Self {
        Self { clock, open: Striped::default() }
    }

    /// Takes a fresh timestamp, for the engine itself.
    pub fn enter(&self) -> Result<Ticket> {
        self.enter_with(None, |_| None)
    }

    /// `writer` is given the timestamp.
    #[inline]
    pub fn enter_with(
        &self,
        began: Option<Instant>,
        writer: impl FnOnce(Ts) -> Option<Arc<Owner>>,
    ) -> Result<Ticket> {
        let stripe = stripe::current();
        let mut open = self.open.get(stripe).lock();
        // Taken under the lock: a horizon either lists it, or is older than it.
        let ts = self.clock.next()?;
        open.push(Reader { ts, began, writer: writer(ts) });
        Ok(Ticket { ts, stripe })
    }

    #[cfg(feature = "stage")]
    pub fn enter_at(&self, ts: Ts) -> Ticket {
        let mut open = self.open.get(0).lock();
        let position = open.partition_point(|older| older.ts < ts);
        open.insert(position, Reader { ts, began: None, writer: None });
        Ticket { ts, stripe: 0 }
    }

    /// Does nothing the second time.
    pub fn leave(&self, ticket: &Ticket) {
        let mut open = self.open.get(ticket.stripe).lock();
        if let Ok(position) = open.binary_search_by_key(&ticket.ts, |reader| reader.ts) {
            open.remove(position);
        }
    }

    fn collect<T>(&self, pick: impl Fn(&Reader) -> Option<T>) -> Vec<T> {
        let mut picked = Vec::new();
        self.open.iter().for_each(|stripe| picked.extend(stripe.lock().iter().filter_map(&pick)));
        picked
    }

    pub fn horizon(&self) -> Horizon {
        let taken_at = self.clock.last();
        Horizon::new(self.collect(|reader| Some(reader.ts)), taken_at)
    }

    pub fn writers(&self) -> Vec<Arc<Owner>> {
        self.collect(|reader| reader.writer.clone())
    }

    /// Among the users' own, with when it began.
    pub fn oldest(&self) -> Option<(Ts, Instant)> {
        self.collect(|reader| Some((reader.ts, reader.began?))).into_iter().min()
    }
}
