//! The timestamps of the open transactions and snapshots.

use super::stripe::{self, Striped};
use crate::model::{Clock, Horizon, Result, Ts};
use crate::sync::Mutex;

pub struct Readers {
    pub clock: Clock,
    /// Each ascending.
    open: Striped<Mutex<Vec<Ts>>>,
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

    /// Takes a fresh timestamp.
    pub fn enter(&self) -> Result<Ticket> {
        let stripe = stripe::current();
        let mut open = self.open.get(stripe).lock();
        // Taken under the lock: a horizon either lists it, or is older than it.
        let ts = self.clock.next()?;
        open.push(ts);
        Ok(Ticket { ts, stripe })
    }

    #[cfg(feature = "stage")]
    pub fn enter_at(&self, ts: Ts) -> Ticket {
        let mut open = self.open.get(0).lock();
        let position = open.partition_point(|&older| older < ts);
        open.insert(position, ts);
        Ticket { ts, stripe: 0 }
    }

    /// Does nothing the second time.
    pub fn leave(&self, ticket: &Ticket) {
        let mut open = self.open.get(ticket.stripe).lock();
        if let Ok(position) = open.binary_search(&ticket.ts) {
            open.remove(position);
        }
    }

    pub fn horizon(&self) -> Horizon {
        let taken_at = self.clock.last();
        let mut open = Vec::new();
        self.open.iter().for_each(|stripe| open.extend_from_slice(&stripe.lock()));
        Horizon::new(open, taken_at)
    }
}
