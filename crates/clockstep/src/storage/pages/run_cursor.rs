//! Walks one run in one direction. It reads a page only when a row of it is asked for.

use super::cache::{Cache, Slots};
use super::index::Index;
use super::page::{Cell, Kind, Page, PageRows, prefetch_around};
use super::{Run, block};
use crate::model::{Bytes, Direction, Edge, Result, Ts};
use std::ops::Range;
use std::sync::Arc;

/// A cursor that has read so many pages in a row reads several at a time.
const PAGES_BEFORE_READING_AHEAD: usize = 3;
const MOST_PAGES_AHEAD: usize = 16;
/// Large values lie between the pages, and are not worth reading along.
const MOST_BYTES_AHEAD: u64 = 96 << 10;

/// A cursor that has read so many blocks counts as a long scan.
const BLOCKS_OF_A_SHORT_SCAN: usize = 16;

/// Whether the blocks that are read from the disk enter the cache.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Caching {
    /// Once the cache is full, a block must be asked for twice to get in. Reads that are spread evenly over
    /// much more than the cache then evict little.
    Usual,
    /// Only those that were asked for before, and only while there is room. So it pushes nothing out.
    LongScan,
    /// For merges and checks.
    Never,
}

impl Caching {
    /// Also notes that the block is wanted.
    #[inline]
    pub(super) fn admits(self, slots: &Slots, block: usize, cache: &Cache) -> bool {
        match self {
            Self::Usual => slots.touch(block) || cache.has_room(),
            Self::LongScan => cache.has_room() && slots.touch(block),
            Self::Never => false,
        }
    }
}

pub struct RunCursor {
    run: Arc<Run>,
    index: Arc<Index>,
    direction: Direction,
    caching: Caching,
    blocks_read: std::cell::Cell<usize>,
    /// The pages not yet begun.
    pages: Range<usize>,
    /// Where to begin in the next page, if not at its near end.
    from: Option<Edge>,
    /// The page at hand, and its rows that have not been passed.
    rows: Option<PageRows>,
    /// The first of those, once it has been looked at.
    current: Option<(Bytes, Cell)>,
    pages_in_a_row: usize,
    /// Bytes of the stream that were read ahead, and where they start.
    ahead: (Vec<u8>, u64),
}

impl RunCursor {
    #[inline]
    pub fn new(run: &Arc<Run>, from: &Edge, direction: Direction, caching: Caching) -> Result<Self> {
        let index = match run.index.load_full() {
            Some(index) => index,
            None if caching == Caching::Never => Arc::new(run.read_index()?),
            None => run.load_index()?,
        };
        Ok(Self::with_index(run, index, from, direction, caching))
    }

    #[inline]
    pub(super) fn with_index(
        run: &Arc<Run>,
        index: Arc<Index>,
        from: &Edge,
        direction: Direction,
        caching: Caching,
    ) -> Self {
        let first = index.fences.part_at(from, direction, &index.slots.read());
        let pages = if direction == Direction::Forward { first..index.pages } else { 0..first + 1 };
        let (run, from, ahead) = (run.clone(), Some(from.clone()), (Vec::new(), 0));
        Self {
            run,
            index,
            direction,
            caching,
            blocks_read: 0.into(),
            pages,
            from,
            rows: None,
            current: None,
            pages_in_a_row: 0,
            ahead,
        }
    }

    /// Skips forward to an edge. It reads nothing.
    pub fn seek(&mut self, to: &Edge) {
        debug_assert_eq!(self.direction, Direction::Forward);
        let page = self.index.fences.part_at(to, self.direction, &self.index.blocks);
        self.current = None;
        match &mut self.rows {
            Some(PageRows { page: held, rows }) if page < self.pages.start => {
                rows.start = rows.start.max(held.position(to));
            }
            _ => {
                self.pages_in_a_row *= usize::from(page == self.pages.start);
                (self.pages.start, self.from, self.rows) =
                    (page.max(self.pages.start), Some(to.clone()), None);
            }
        }
    }

    /// The next key. The methods on the current row may be called after this has given one.
    #[inline]
    pub fn peek(&mut self) -> Result<Option<&Bytes>> {
        while self.current.is_none() {
            match &self.rows {
                Some(PageRows { page, rows }) if !rows.is_empty() => {
                    let cell = page.cell(if self.direction == Direction::Forward {
                        rows.start
                    } else {
                        rows.end - 1
                    });
                    self.current = Some((page.key(&cell), cell));
                }
                _ if self.pages.is_empty() => break,
                _ => self.begin_page()?,
            }
        }
        Ok(self.key())
    }

    /// What `peek` gave, unless the cursor has moved since.
    #[inline]
    pub fn key(&self) -> Option<&Bytes> {
        self.current.as_ref().map(|(key, _)| key)
    }

    #[inline]
    pub fn advance(&mut self) {
        if let (Some(_), Some(held)) = (self.current.take(), &mut self.rows) {
            self.direction.next(&mut held.rows);
        }
    }

    #[inline]
    fn row(&self) -> (&Page, &Cell) {
        let (Some(held), Some((_, cell))) = (&self.rows, &self.current) else {
            unreachable!("`peek` found a row")
        };
        (&held.page, cell)
    }

    #[inline]
    pub fn wts(&self) -> Ts {
        let (page, cell) = self.row();
        page.wts(cell)
    }

    #[inline]
    pub fn is_newer_than(&self, ts: Ts) -> bool {
        self.run.summary.newest_wts > ts && self.wts() > ts
    }

    /// `None` for a tombstone.
    #[inline]
    pub fn value_len(&self) -> Option<usize> {
        let (page, cell) = self.row();
        match cell.kind {
            Kind::Value => Some(cell.payload.len()),
            Kind::Tombstone => None,
            Kind::Pointer => Some(page.pointer(cell).1),
        }
    }

    #[inline]
    pub fn value(&self) -> Result<Option<Bytes>> {
        let (page, cell) = self.row();
        match cell.kind {
            Kind::Value => Ok(Some(Bytes::slice(&page.bytes, cell.payload.clone()))),
            Kind::Tombstone => Ok(None),
            Kind::Pointer => {
                self.run.large_value(&self.index, page.pointer(cell).0, self.next_caching()).map(Some)
            }
        }
    }

    /// The same, borrowed.
    #[inline]
    pub fn with_value<T>(&self, visit: impl FnOnce(Option<&[u8]>) -> T) -> Result<T> {
        match self.row() {
            (page, Cell { kind: Kind::Value, payload, .. }) => Ok(visit(Some(&page.bytes[payload.clone()]))),
            _ => Ok(visit(self.value()?.as_deref())),
        }
    }

    /// Takes the current row and those after it in its page, up to `limit`, if a reader at `ts` sees them
    /// all as they are.
    #[inline]
    pub fn take_rows(&mut self, limit: &Edge, ts: Ts) -> Option<PageRows> {
        let PageRows { page, rows } = self.rows.as_mut().filter(|_| self.run.summary.newest_wts <= ts)?;
        if !page.is_plain() {
            return None;
        }
        let at = page.position(limit).clamp(rows.start, rows.end);
        let (before, after) = (rows.start..at, at..rows.end);
        let (taken, left) =
            if self.direction == Direction::Forward { (before, after) } else { (after, before) };
        if taken.is_empty() {
            return None;
        }
        (*rows, self.current) = (left, None);
        Some(PageRows { page: page.clone(), rows: taken })
    }

    /// For the next block.
    #[inline]
    fn next_caching(&self) -> Caching {
        let is_long = self.blocks_read.replace(self.blocks_read.get() + 1) >= BLOCKS_OF_A_SHORT_SCAN;
        if is_long && self.caching == Caching::Usual { Caching::LongScan } else { self.caching }
    }

    /// After an error it can be tried again.
    fn begin_page(&mut self) -> Result<()> {
        let number = if self.direction == Direction::Forward { self.pages.start } else { self.pages.end - 1 };
        let admits = self.next_caching().admits(&self.index.slots, number, &self.run.file().cache);
        let guess = match (&self.from, self.direction) {
            (Some(Edge::Before(key) | Edge::After(key)), _) => self.index.fences.guess_within(number, key),
            (_, Direction::Forward) => 0,
            (_, Direction::Backward) => 255,
        };
        // Before the clone, which waits for its cache miss.
        let cached = self.index.slots.read()[number].as_ref().map(|bytes| {
            prefetch_around(bytes, guess, 24);
            bytes.clone()
        });
        let page = Page::new(cached.map_or_else(|| self.read_page(number, admits), Ok)?);
        let rows = match (self.from.take().map(|edge| page.position(&edge)), self.direction) {
            (Some(at), Direction::Forward) => at..page.len(),
            (Some(at), Direction::Backward) => 0..at,
            (None, _) => 0..page.len(),
        };
        self.direction.next(&mut self.pages);
        self.rows = Some(PageRows { page, rows });
        self.pages_in_a_row += 1;
        Ok(())
    }

    #[inline(never)]
    fn read_page(&mut self, number: usize, admit: bool) -> Result<Arc<[u8]>> {
        let range = self.index.blocks[number].range();
        let is_ahead = |(bytes, start): &(Vec<u8>, u64)| {
            *start <= range.start && range.end <= start + bytes.len() as u64
        };
        if !is_ahead(&self.ahead) && self.pages_in_a_row >= PAGES_BEFORE_READING_AHEAD {
            self.read_ahead(number);
        }
        let (run, (ahead, start)) = (&self.run, &self.ahead);
        let bytes: Arc<[u8]> = if is_ahead(&self.ahead) {
            let block = &ahead[(range.start - start) as usize..(range.end - start) as usize];
            block::open(run.file(), &run.summary.location, range.start, block)?.into()
        } else {
            block::read(run.file(), &run.summary.location, range, |page| page.into())?
        };
        run.check_page(&self.index, number, &bytes)?;
        if admit {
            run.admit(&self.index, number, &bytes);
        }
        Ok(bytes)
    }

    /// A failure here may concern a page that nobody will ask for, so it is left to the read of that page.
    fn read_ahead(&mut self, number: usize) {
        let more = self.pages_in_a_row.min(MOST_PAGES_AHEAD).min(self.pages.len() - 1);
        let (first, last) = if self.direction == Direction::Forward {
            (number, number + more)
        } else {
            (number - more, number)
        };
        let range = self.index.blocks[first].range().start..self.index.blocks[last].range().end;
        if range.end - range.start <= MOST_BYTES_AHEAD {
            let (bytes, start) = &mut self.ahead;
            bytes.resize((range.end - range.start) as usize, 0);
            *start = range.start;
            if self.run.file().read(&self.run.summary.location, range.start, bytes).is_err() {
                bytes.clear();
            }
        }
    }
}
