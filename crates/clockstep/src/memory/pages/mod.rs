//! A cache of what snapshots have scanned, in which rows lie side by side and need no latch.
//!
//! A page is added first and checked afterwards: no key in its span may have an intent, or a write
//! after the snapshot that read it. A committer removes the page over each key as it places its
//! intent. So either the check meets the intent or the committer meets the page, and a snapshot that
//! finds a page comes before every write that the page lacks.

mod packer;
mod page;

pub use packer::Packer;
pub use page::PageRows;

use crate::model::{Bytes, Direction, Edge, Span, Ts};
use crate::sync::{AtomicBool, MODEL_CHECKED, RwLock};
use page::Page;
use std::collections::BTreeMap;
use std::ops::Bound::{Excluded, Unbounded};
use std::sync::Arc;
use std::sync::atomic::{self, AtomicUsize, Ordering::Relaxed, Ordering::SeqCst};

/// For each page that a write spoils or that comes to nothing, this many gaps are left unpacked.
const GAPS_PER_WASTED_PAGE: usize = if MODEL_CHECKED { 0 } else { 16 };
const MOST_GAPS_OWED: usize = 1024;
/// An old snapshot looks past this many pages that are too new for it, before it ends its gap.
const MOST_PAGES_PASSED: usize = 64;

/// One table's pages.
#[derive(Default)]
pub struct Pages {
    /// By their ends. No two overlap.
    map: RwLock<BTreeMap<Edge, Entry>>,
    /// Spares everyone the lock while the map is empty.
    any: AtomicBool,
    gaps_owed: AtomicUsize,
}

struct Entry {
    page: Arc<Page>,
    /// Since the idle ones were last dropped.
    used: atomic::AtomicBool,
}

/// What a scan meets next.
pub enum Piece {
    Page(PageRows),
    /// No page serves it.
    Gap(Span),
}

impl Pages {
    /// Takes a piece off one end of `rest`, which is not empty, for a reader at `ts` that leaves no marks.
    pub fn take(&self, rest: &mut Span, direction: Direction, ts: Ts) -> Piece {
        let first = self.any.load(SeqCst).then(|| self.first_in(rest, direction, ts)).flatten();
        let far_edge = match (first, direction) {
            (Some(page), Direction::Forward) if page.span.start > rest.start => page.span.start.clone(),
            (Some(page), Direction::Backward) if page.span.end < rest.end => page.span.end.clone(),
            (Some(page), _) if page.is_valid_at(ts) => {
                return Piece::Page(PageRows::take(page, rest, direction));
            }
            (_, Direction::Forward) => rest.end.clone(),
            (_, Direction::Backward) => rest.start.clone(),
        };
        Piece::Gap(rest.split_off(direction, far_edge))
    }

    fn first_in(&self, span: &Span, direction: Direction, ts: Ts) -> Option<Arc<Page>> {
        let map = self.map.read();
        let first = |entries: &mut dyn Iterator<Item = (&Edge, &Entry)>| {
            let inside = entries.map(|(_, entry)| entry).take_while(|entry| entry.page.span.overlaps(span));
            let (_, entry) = inside
                .enumerate()
                .find(|(passed, entry)| entry.page.is_valid_at(ts) || *passed == MOST_PAGES_PASSED)?;
            if !entry.used.load(Relaxed) {
                entry.used.store(true, Relaxed);
            }
            Some(entry.page.clone())
        };
        match direction {
            Direction::Forward => first(&mut map.range((Excluded(&span.start), Unbounded))),
            Direction::Backward => {
                let across =
                    map.range(&span.end..).next().filter(|(_, entry)| entry.page.span.overlaps(span));
                first(&mut across.into_iter().chain(map.range(..&span.end).rev()))
            }
        }
    }

    /// Whether pages, or the ends of the table, adjoin the span on both sides.
    fn enclose(&self, span: &Span) -> bool {
        let map = self.map.read();
        let next = || map.range((Excluded(&span.end), Unbounded)).next();
        (span.start == Edge::first() || map.contains_key(&span.start))
            && (span.end == Edge::End || next().is_some_and(|(_, next)| next.page.span.start == span.end))
    }

    /// Drops the page that ends at `edge` if it has fewer rows, and returns whether it did.
    fn drop_if_small(&self, edge: &Edge, rows: usize) -> bool {
        let small =
            self.map.read().get(edge).map(|entry| entry.page.clone()).filter(|page| page.len() < rows);
        small.inspect(|page| self.spoil(page)).is_some()
    }

    /// Returns false if it would overlap another.
    fn add(&self, page: &Arc<Page>) -> bool {
        let mut map = self.map.write();
        let next = map.range((Excluded(&page.span.start), Unbounded)).next();
        if next.is_some_and(|(_, next)| next.page.span.overlaps(&page.span)) {
            return false;
        }
        map.insert(page.span.end.clone(), Entry { page: page.clone(), used: true.into() });
        self.any.store(true, SeqCst);
        true
    }

    /// For a committer, under the key's latch and once the key is in the ordered index.
    pub(super) fn spoil_over(&self, key: &Bytes) {
        if !self.any.load(SeqCst) {
            return;
        }
        let next =
            self.map.read().range(Edge::After(key.clone())..).next().map(|(_, next)| next.page.clone());
        if let Some(page) = next.filter(|page| page.span.contains(key)) {
            self.spoil(&page);
        }
    }

    fn spoil(&self, page: &Arc<Page>) {
        let mut map = self.map.write();
        if map.get(&page.span.end).is_some_and(|entry| Arc::ptr_eq(&entry.page, page)) {
            map.remove(&page.span.end);
            self.any.store(!map.is_empty(), SeqCst);
        }
        drop(map);
        self.note_waste();
    }

    fn note_waste(&self) {
        let owed = self.gaps_owed.load(Relaxed);
        self.gaps_owed.store(MOST_GAPS_OWED.min(owed + GAPS_PER_WASTED_PAGE), Relaxed);
    }

    /// Whether a scan that has met a gap should pack it. Few do while that keeps being wasted.
    fn is_worth_packing(&self) -> bool {
        self.gaps_owed.fetch_update(Relaxed, Relaxed, |owed| owed.checked_sub(1)).is_err()
    }

    /// Drops the pages that no scan has met since the last call.
    pub fn drop_idle(&self) {
        self.drop_where(|entry| !entry.used.swap(false, Relaxed), usize::MAX);
    }

    /// Drops pages until they come to `bytes`, and returns what they did come to.
    pub(super) fn drop_first(&self, bytes: usize) -> usize {
        if bytes > 0 && self.any.load(SeqCst) { self.drop_where(|_| true, bytes) } else { 0 }
    }

    fn drop_where(&self, doomed: impl Fn(&Entry) -> bool, enough_bytes: usize) -> usize {
        let (mut dropped, mut bytes, mut map) = (Vec::new(), 0, self.map.write());
        let mut entries = map.extract_if(.., |_, entry| doomed(entry));
        while bytes < enough_bytes
            && let Some((_, entry)) = entries.next()
        {
            bytes += entry.page.bytes;
            dropped.push(entry);
        }
        drop(entries);
        self.any.store(!map.is_empty(), SeqCst);
        // Committers wait for the lock, and need not wait for the allocator too.
        drop(map);
        bytes
    }
}
