//! The reads that transactions and snapshots share. They are inherent methods, so that users need
//! import no trait.

/// For a type with the methods `read(table, key)`, `count(table)` and `source()`, in a file that imports the
/// names used here.
macro_rules! read_methods {
    () => {
        /// The key's value, if it has one.
        #[inline]
        pub fn get<K: Key, V: Value>(&self, table: &Table<K, V>, key: impl AsKey<K>) -> Result<Option<V>> {
            let key = key.encode_key();
            let value = self.read(&table.handle, &key)?;
            value.map(|value| codec::decode_value::<K, V>(&table.handle.state, &key, value)).transpose()
        }

        /// Whether the key has a value. The value is not decoded.
        pub fn contains_key<K: Key, V: Value>(
            &self,
            table: &Table<K, V>,
            key: impl AsKey<K>,
        ) -> Result<bool> {
            Ok(self.read(&table.handle, &key.encode_key())?.is_some())
        }

        /// The rows whose keys lie in the range, in order.
        pub fn range<K: Key, V: Value>(&self, table: &Table<K, V>, range: impl KeyRange<K>) -> Scan<K, V> {
            Scan::new(self.source(), &table.handle, super::range::span(&range))
        }

        /// The rows whose keys start with `prefix`, in order. For tuples, that is their leading fields.
        pub fn prefix<K: Key, V: Value>(&self, table: &Table<K, V>, prefix: impl KeyPrefix<K>) -> Scan<K, V> {
            Scan::new(self.source(), &table.handle, Span::prefix(&prefix.encode_prefix()))
        }

        /// All rows, in order.
        pub fn iter<K: Key, V: Value>(&self, table: &Table<K, V>) -> Scan<K, V> {
            self.range(table, ..)
        }

        /// The row with the smallest key.
        pub fn first<K: Key, V: Value>(&self, table: &Table<K, V>) -> Result<Option<(K, V)>> {
            self.iter(table).next().transpose()
        }

        /// The row with the largest key.
        pub fn last<K: Key, V: Value>(&self, table: &Table<K, V>) -> Result<Option<(K, V)>> {
            self.iter(table).next_back().transpose()
        }

        /// The number of rows.
        ///
        /// A snapshot of the present looks only at the keys that were written since the last checkpoint. A
        /// transaction scans, and so reads, the whole table, but decodes nothing.
        pub fn len<K: Key, V: Value>(&self, table: &Table<K, V>) -> Result<usize> {
            match self.count(&table.handle)?.and_then(|count| count.try_into().ok()) {
                Some(count) => Ok(count),
                None => self.undecoded(&table.handle).try_fold(0, |count, row| row.map(|_| count + 1)),
            }
        }

        /// Whether the table has no rows. It reads no further than the first.
        pub fn is_empty<K: Key, V: Value>(&self, table: &Table<K, V>) -> Result<bool> {
            Ok(self.undecoded(&table.handle).next().transpose()?.is_none())
        }

        fn undecoded(&self, table: &Handle) -> Scan {
            Scan::new(self.source(), table, Span::all())
        }
    };
}

pub(super) use read_methods;
