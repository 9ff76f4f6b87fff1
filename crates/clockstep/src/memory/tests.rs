//! Moments that threads reach only by chance.

use super::*;
use crate::model::{Bytes, Direction, Edge, Span, TimestampSource, Ts};
use crate::storage::{Allowance, Setup, Storage};

struct Fixture {
    memory: Memory,
    table: Arc<TableState>,
    storage: Storage,
    _directory: tempfile::TempDir,
}

impl Fixture {
    fn new(budget: usize) -> Self {
        let directory = tempfile::tempdir().unwrap();
        let allowance = Allowance { block_cache: 0, recovery: 0 };
        let storage = Storage::open(directory.path(), &Setup::default(), &allowance).unwrap();
        let memory = Memory::new(Clock::new(TimestampSource::Counter, 0), Some(storage.base.clone()), budget);
        let table = TableState::new(0, "t", "", 0);
        memory.add_table(&table);
        Self { memory, table, storage, _directory: directory }
    }

    fn begin(&self) -> Ticket {
        self.memory.readers.enter().unwrap()
    }

    fn intend(&self, key: &[u8], ts: Ts) -> Arc<Record> {
        let intend = |item: &mut Item| {
            item.set_intent(&Owner::new(ts, ts, None));
            item.record.unwrap().clone()
        };
        self.memory.with_item(&self.table, key, Need::Timestamps, intend).unwrap()
    }

    fn commit(&self, key: &[u8], value: &[u8]) {
        let ts = self.memory.readers.clock.next().unwrap();
        let record = self.intend(key, ts);
        self.memory.installer().install(record, ts, Some(value.into()), 0);
    }

    fn checkpoint(&self) {
        let (log_cut, cut) = (self.storage.cut_log().unwrap(), self.begin());
        let (mut dirty, mut batch) = (self.memory.take_dirty(), self.storage.base.batch());
        self.memory.save(&mut dirty, cut.ts, &self.memory.readers.horizon(), &mut batch).unwrap();
        self.memory.readers.leave(&cut);
        self.storage.finish_checkpoint(batch, log_cut).unwrap();
        self.memory.release(dirty, &mut Lingering::default());
    }

    fn read(&self, key: &[u8], ts: Ts) -> Bytes {
        let found = self.memory.with_item(&self.table, key, Need::Value, |item| item.read_at(ts));
        found.unwrap().unwrap().value.unwrap()
    }
}

#[test]
fn a_checkpoint_leaves_no_hole_for_an_old_writer_to_fall_into() {
    let fixture = Fixture::new(1 << 20);
    let writer = fixture.begin();
    fixture.commit(b"k", b"middle");
    let reader = fixture.begin();
    fixture.commit(b"k", b"newest");

    let record = fixture.intend(b"k", writer.ts);
    fixture.checkpoint();
    fixture.memory.installer().install(record, writer.ts, Some(b"oldest"[..].into()), 0);
    assert_eq!(fixture.read(b"k", reader.ts), "middle");
    fixture.checkpoint();
    assert_eq!(fixture.read(b"k", reader.ts), "middle");
}

#[test]
fn values_fetched_into_records_that_writers_loaded_stay_within_the_budget() {
    let (fixture, value) = (Fixture::new(1 << 20), [7; 64 << 10]);
    (0..200).for_each(|key| fixture.commit(&[key], &value));
    fixture.checkpoint();
    for key in 0..200 {
        fixture.memory.with_item(&fixture.table, &[key], Need::Timestamps, |_| ()).unwrap();
    }
    for key in 0..200 {
        assert_eq!(fixture.read(&[key], Ts::MAX), value);
        assert!(fixture.memory.used.read() <= 1 << 20, "after key {key}");
    }
}

#[test]
fn once_the_cache_has_overflowed_a_checkpoint_keeps_only_the_rows_that_were_read() {
    let (fixture, value) = (Fixture::new(1 << 20), [7; 16 << 10]);
    (0..100).for_each(|key| fixture.commit(&[key], &value));
    assert_eq!(fixture.read(&[42], Ts::MAX), value);
    fixture.checkpoint();
    assert_eq!(fixture.memory.bytes() / value.len(), 1);
    (0..100).for_each(|key| assert_eq!(fixture.read(&[key], Ts::MAX), value));
}

impl Fixture {
    /// Packs the rows `0..100` as a snapshot at `ts` would after reading them.
    fn pack(&self, ts: Ts) {
        let mut packer = Packer::new(&self.memory, &self.table, &Span::all(), ts).unwrap();
        (0..100).for_each(|key| {
            assert!(packer.push(&self.memory, &self.table, &([key][..].into(), Bytes::default())))
        });
        packer.finish(&self.memory, &self.table, Edge::End);
    }

    fn has_page_at(&self, ts: Ts) -> bool {
        matches!(self.table.pages.take(&mut Span::all(), Direction::Forward, ts), Piece::Page(_))
    }

    /// With an open snapshot after them.
    fn with_rows() -> (Self, Ts) {
        let fixture = Self::new(1 << 20);
        (0..100).for_each(|key| fixture.commit(&[key], b""));
        let ts = fixture.begin().ts;
        (fixture, ts)
    }
}

#[test]
fn a_page_serves_later_snapshots_until_a_commit_into_its_span_begins() {
    for key in [50, 200] {
        let (fixture, ts) = Fixture::with_rows();
        fixture.pack(ts);
        assert_eq!([ts - 1, ts, ts + 1].map(|ts| fixture.has_page_at(ts)), [false, true, true]);
        fixture.intend(&[key], fixture.begin().ts);
        assert!(!fixture.has_page_at(ts + 9), "key {key}");
        assert_eq!(fixture.memory.page_bytes.load(Relaxed), 0);
    }
}

#[test]
fn no_page_is_made_of_rows_that_a_commit_has_reached_since_they_were_read() {
    let changes: [fn(&Fixture, &[u8]); 3] = [
        |fixture, key| drop(fixture.intend(key, fixture.begin().ts)),
        |fixture, key| fixture.commit(key, b"new"),
        |fixture, key| {
            fixture.commit(key, b"new");
            fixture.checkpoint();
            fixture.memory.evict_table(fixture.table.id);
        },
    ];
    for (number, change) in changes.iter().enumerate() {
        for key in [50, 200] {
            let (fixture, ts) = Fixture::with_rows();
            change(&fixture, &[key]);
            fixture.pack(ts);
            assert!(!fixture.has_page_at(ts + 9), "change {number} of key {key}");
        }
    }
}

#[test]
fn a_page_stays_for_as_long_as_scans_meet_it() {
    let (fixture, ts) = Fixture::with_rows();
    fixture.pack(ts);
    for _ in 0..3 {
        fixture.table.pages.drop_idle();
        assert!(fixture.has_page_at(ts));
    }
    (0..2).for_each(|_| fixture.table.pages.drop_idle());
    assert!(!fixture.has_page_at(ts));
}

#[test]
fn pages_give_way_before_the_first_row_is_evicted() {
    let (fixture, ts) = Fixture::with_rows();
    fixture.pack(ts);
    fixture.checkpoint();
    let (other, mut key) = (TableState::new(1, "other", "", 0), 0u16);
    while fixture.has_page_at(ts) {
        fixture.memory.with_item(&other, &key.to_be_bytes(), Need::Value, |_| ()).unwrap();
        assert!(!fixture.table.has_evicted_after(0) && !fixture.memory.is_crowded(), "at key {key}");
        key += 1;
    }
}

#[test]
fn a_few_rows_make_a_page_only_where_they_close_a_hole() {
    let (fixture, ts) = Fixture::with_rows();
    let (memory, table, edge) = (&fixture.memory, &fixture.table, |key: u8| Edge::Before([key][..].into()));
    let is_packed = |keys: std::ops::Range<u8>, ts| {
        let mut span = Span { start: edge(keys.start), end: edge(keys.end) };
        let mut packer = (0..100).find_map(|_| Packer::new(memory, table, &span, ts)).unwrap();
        keys.for_each(|key| assert!(packer.push(memory, table, &([key][..].into(), Bytes::default()))));
        packer.finish(memory, table, span.end.clone());
        matches!(table.pages.take(&mut span, Direction::Forward, ts), Piece::Page(_))
    };
    assert_eq!([0..40, 40..45, 45..90, 40..45].map(|keys| is_packed(keys, ts)), [true, false, true, true]);
    fixture.commit(&[50], b"");
    let ts = fixture.begin().ts;
    assert_eq!([50..90, 45..50, 40..50].map(|keys| is_packed(keys, ts)), [true, false, true]);
}
