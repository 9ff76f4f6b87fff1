//! The reads that transactions and snapshots share. They are inherent methods, so that users need
//! import no trait.

/// For a type with the methods `read(table, key)` and `source()`.
macro_rules! read_methods {
    () => {
        /// The key's value, if it has one.
        #[inline]
        pub fn get(&self, table: &Table, key: impl AsRef<[u8]>) -> Result<Option<Bytes>> {
            self.read(table, key.as_ref())
        }

        /// Whether the key has a value.
        pub fn contains_key(&self, table: &Table, key: impl AsRef<[u8]>) -> Result<bool> {
            Ok(self.get(table, key)?.is_some())
        }

        /// The rows whose keys lie in the range, in order.
        pub fn range(&self, table: &Table, range: impl $crate::KeyRange) -> $crate::Scan {
            let (start, end) = range.key_bounds();
            $crate::Scan::new(self.source(), table, $crate::model::Span::between(start, end))
        }

        /// The rows whose keys start with `prefix`, in order.
        pub fn prefix(&self, table: &Table, prefix: impl AsRef<[u8]>) -> $crate::Scan {
            $crate::Scan::new(self.source(), table, $crate::model::Span::prefix(prefix.as_ref()))
        }

        /// All rows, in order.
        pub fn iter(&self, table: &Table) -> $crate::Scan {
            self.range(table, ..)
        }

        /// The row with the smallest key.
        pub fn first(&self, table: &Table) -> Result<Option<(Bytes, Bytes)>> {
            self.iter(table).next().transpose()
        }

        /// The row with the largest key.
        pub fn last(&self, table: &Table) -> Result<Option<(Bytes, Bytes)>> {
            self.iter(table).next_back().transpose()
        }

        /// The number of rows. It scans, and so reads, the whole table.
        pub fn len(&self, table: &Table) -> Result<usize> {
            self.iter(table).try_fold(0, |count, row| row.map(|_| count + 1))
        }

        /// Whether the table has no rows. It reads no further than the first.
        pub fn is_empty(&self, table: &Table) -> Result<bool> {
            Ok(self.first(table)?.is_none())
        }
    };
}

pub(super) use read_methods;
