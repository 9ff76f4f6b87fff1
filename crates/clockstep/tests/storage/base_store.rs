//! What we assume of `lsm-tree` and cannot bring about at will through the database.

use crate::support::files::walk;
use crate::support::rows::key;
use lsm_tree::{AbstractTree, AnyTree, Cache, Config, DescriptorTable, Guard, SeqNo, SequenceNumberCounter};
use std::sync::Arc;

const ROWS: usize = 2_000;

fn ingest(tree: &AnyTree, value: u8) {
    let mut ingestion = tree.ingestion().unwrap();
    (0..ROWS).for_each(|row| ingestion.write(key(row), [value; 100]).unwrap());
    ingestion.finish().unwrap();
}

#[test]
fn an_iterator_keeps_its_rows_and_files_through_later_batches_and_compactions() {
    let directory = tempfile::tempdir().unwrap();
    // Too little for a cached block to stand in for a file.
    let tree = Config::new(&directory, SequenceNumberCounter::new(1), SequenceNumberCounter::default())
        .use_cache(Arc::new(Cache::with_capacity_bytes(0)))
        .use_descriptor_table(Some(Arc::new(DescriptorTable::new(1))))
        .open()
        .unwrap();
    let files = || walk(&directory.path().join("tables")).len();
    ingest(&tree, 1);
    let scan = || tree.iter(SeqNo::MAX, None).map(|row| row.value().unwrap()[0]);
    let (unstarted, mut started) = (scan(), scan());
    assert_eq!((started.next(), started.next_back()), (Some(1), Some(1)));

    ingest(&tree, 2);
    tree.major_compact(u64::MAX, SeqNo::MAX).unwrap();
    assert_eq!((Vec::from_iter(scan()), files()), (vec![2; ROWS], 2));
    assert_eq!(Vec::from_iter(unstarted.chain(started)), [1; 2 * ROWS - 2]);
    assert_eq!(files(), 1);
}
