//! Makes pages of the rows that a snapshot's scan passes on its way forward.

use super::page::{Page, Row, row_bytes};
use crate::memory::{Cursor, Item, Memory, TableState};
use crate::model::{Edge, Result, Span, Ts};
use crate::sync::MODEL_CHECKED;
use std::sync::Arc;

/// One write spoils a whole page.
const FULL_PAGE_BYTES: usize = 32 << 10;
/// With larger rows a scan's time goes elsewhere.
const LARGEST_ROW: usize = 4 << 10;
/// A page splits a gap, and each gap costs a search of the base store. With fewer rows it would not repay that.
const FEWEST_ROWS_ALONE: usize = if MODEL_CHECKED { 1 } else { 32 };
/// From one gap. A long scan therefore evicts next to nothing.
const PAGES_THAT_MAY_EVICT: usize = 8;

pub struct Packer {
    /// Of the snapshot, which must stay open.
    ts: Ts,
    /// It holds every row from here on that the scan has passed.
    start: Edge,
    rows: Vec<Row>,
    bytes: usize,
    /// How many of its pages may push records out.
    may_evict: usize,
    has_published: bool,
}

impl Packer {
    /// `None` if this gap is better left as it is.
    pub fn new(memory: &Memory, table: &TableState, gap: &Span, ts: Ts) -> Option<Self> {
        if !table.pages.is_worth_packing() {
            return None;
        }
        let may_evict = if memory.admits_pages() { PAGES_THAT_MAY_EVICT } else { 0 };
        let (start, rows) = (gap.start.clone(), Vec::new());
        (memory.has_room_for_page(may_evict > 0)).then_some(Self {
            ts,
            start,
            rows,
            bytes: 0,
            may_evict,
            has_published: false,
        })
    }

    /// Takes the scan's next row. Returns whether it wants more.
    pub fn push(&mut self, memory: &Memory, table: &Arc<TableState>, row: &Row) -> bool {
        let (key, bytes) = (&row.0, row_bytes(row));
        if bytes > LARGEST_ROW {
            self.finish(memory, table, Edge::Before(key.clone()));
            return false;
        }
        self.rows.push(row.clone());
        self.bytes += bytes;
        if self.bytes >= FULL_PAGE_BYTES {
            self.may_evict = self.may_evict.saturating_sub(1);
            return self.publish(memory, table, Edge::After(key.clone()))
                && memory.has_room_for_page(self.may_evict > 0);
        }
        true
    }

    /// The scan has passed all keys before `end`, and stops.
    pub fn finish(&mut self, memory: &Memory, table: &Arc<TableState>, end: Edge) {
        let span = Span { start: self.start.clone(), end };
        // Two small pages in a row become one hole, or a queue would leave a trail of empty ones.
        let closes_hole =
            || table.pages.enclose(&span) && !table.pages.drop_if_small(&span.start, FEWEST_ROWS_ALONE);
        if !span.is_empty() && (self.rows.len() >= FEWEST_ROWS_ALONE || closes_hole()) {
            self.publish(memory, table, span.end);
        } else if !self.has_published {
            table.pages.note_waste();
        }
    }

    /// Returns whether the page was any good.
    fn publish(&mut self, memory: &Memory, table: &Arc<TableState>, end: Edge) -> bool {
        let span = Span { start: std::mem::replace(&mut self.start, end.clone()), end };
        let page = Page::new(span, self.rows.drain(..).collect(), &memory.page_bytes);
        (self.bytes, self.has_published) = (0, true);
        if !table.pages.add(&page) {
            table.pages.note_waste();
            return false;
        }
        // An error is the business of whoever needs the row behind it.
        let is_current = self.is_current(memory, table, page.span.clone()).unwrap_or(false);
        if is_current {
            page.set_valid_from(self.ts);
        } else {
            table.pages.spoil(&page);
        }
        is_current
    }

    /// Whether the snapshot sees the newest state of the span. It tells each record there of the page.
    fn is_current(&self, memory: &Memory, table: &Arc<TableState>, mut rest: Span) -> Result<bool> {
        let is_unchanged = |item: &mut Item| {
            item.state.in_no_page = false;
            item.state.intent.is_none() && item.committed_wts() <= self.ts
        };
        let mut cursor = Cursor::changes_after(self.ts);
        while let Some(unchanged) = cursor.visit_next(memory, table, &mut rest, is_unchanged)? {
            if !unchanged {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
