//! Moments that threads reach only by chance.

use super::*;
use crate::model::{Bytes, TimestampSource, Ts};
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
