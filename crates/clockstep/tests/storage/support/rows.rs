//! Numbered rows whose values can be computed again, so that no test needs a copy of its data.

use clockstep::{Database, Error, Snapshot, Table};

pub fn key(number: usize) -> [u8; 8] {
    (number as u64).to_be_bytes()
}

/// Visits each number below `count` once, far from in order, with no list to take up memory.
pub fn scatter(index: usize, count: usize) -> usize {
    const LARGE_PRIME: u64 = 2_654_435_761;
    (index as u64 * LARGE_PRIME % count as u64) as usize
}

/// One generation of values. They do not compress, and differ from row to row.
#[derive(Clone, Copy)]
pub struct Values {
    pub generation: usize,
    pub len: usize,
}

impl Values {
    pub fn of_len(len: usize) -> Self {
        Self { generation: 0, len }
    }

    pub fn next(self) -> Self {
        Self { generation: self.generation + 1, ..self }
    }

    pub fn get(self, number: usize) -> Vec<u8> {
        let mut value = vec![0; self.len];
        fastrand::Rng::with_seed((self.generation as u64) << 32 | number as u64).fill(&mut value);
        value
    }

    /// Writes the rows in transactions of at most about 256 KiB.
    pub fn write(self, db: &Database, table: &Table, numbers: impl IntoIterator<Item = usize>) {
        in_batches(numbers, (256 * super::KIB / self.len).clamp(1, 1000), |batch| {
            db.transact(|tx| {
                batch.iter().try_for_each(|&number| tx.insert(table, key(number), self.get(number)))
            })
        });
    }

    /// Checks that a scan gives exactly these rows.
    #[track_caller]
    pub fn assert_scanned(
        self,
        snapshot: &Snapshot,
        table: &Table,
        numbers: impl IntoIterator<Item = usize>,
    ) {
        let mut rows = snapshot.iter(table).map(Result::unwrap);
        for number in numbers {
            let (found, value) = rows.next().expect("rows are missing at the end");
            assert_eq!(found, key(number));
            assert!(value == self.get(number), "row {number} has the wrong value");
        }
        assert_eq!(rows.next().map(|(key, _)| key), None);
    }

    #[track_caller]
    pub fn assert_found(self, snapshot: &Snapshot, table: &Table, numbers: impl IntoIterator<Item = usize>) {
        for number in numbers {
            let value = snapshot.get(table, key(number)).unwrap();
            assert!(value.is_some_and(|value| value == self.get(number)), "row {number} is wrong or missing");
        }
    }
}

pub fn remove(db: &Database, table: &Table, numbers: impl IntoIterator<Item = usize>) {
    in_batches(numbers, 100, |batch| {
        db.transact(|tx| batch.iter().try_for_each(|&number| tx.remove(table, key(number))))
    });
}

fn in_batches(
    numbers: impl IntoIterator<Item = usize>,
    len: usize,
    run: impl Fn(&[usize]) -> Result<(), Error>,
) {
    let mut numbers = numbers.into_iter().peekable();
    while numbers.peek().is_some() {
        run(&numbers.by_ref().take(len).collect::<Vec<_>>()).unwrap();
    }
}
