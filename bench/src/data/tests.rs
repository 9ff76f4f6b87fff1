use super::*;
use crate::store::{Direction, copy_out};
use std::collections::{BTreeMap, BTreeSet};

type Rows = BTreeMap<Vec<u8>, Vec<u8>>;

impl Txn for Rows {
    fn get(&mut self, key: &[u8], out: &mut Vec<u8>) -> Result<bool> {
        Ok(copy_out(Rows::get(self, key), out))
    }

    fn put(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        self.insert(key.into(), value.into());
        Ok(())
    }
}

fn hundred_rows(values: Values) -> (Data, Rows) {
    let (mut data, mut rows) = (Data::new(13, 50, values).unwrap(), Rows::new());
    (0..100).try_for_each(|row| data.put(&mut rows, random_id(row), 2)).unwrap();
    (data, rows)
}

fn tally<'a>(rows: impl Iterator<Item = (&'a Vec<u8>, &'a Vec<u8>)>, direction: Direction) -> Result<Tally> {
    let mut tally = Tally::new(direction);
    rows.for_each(|(key, value)| tally.visit(key, value));
    tally.checked()
}

#[test]
fn rows_have_the_sizes_asked_for_and_only_text_has_a_small_alphabet() {
    for (values, alphabet) in [(Values::Random, 250..=256), (Values::Text, 15..=27)] {
        let (_, rows) = hundred_rows(values);
        assert!(rows.iter().all(|(key, value)| (key.len(), value.len()) == (13, 50)));
        let bytes: BTreeSet<_> = rows.values().flat_map(|value| &value[8..]).collect();
        assert!(alphabet.contains(&bytes.len()), "{}", bytes.len());
    }
}

#[test]
fn a_tally_counts_rows_and_notices_a_wrong_order_or_value() {
    let (_, rows) = hundred_rows(Values::Random);
    let sound = tally(rows.iter().rev(), Direction::Reverse).unwrap();
    assert_eq!((sound.rows, sound.versions), (100, 200));
    assert!(tally(rows.iter().rev(), Direction::Forward).is_err());
    assert!(tally(rows.iter().flat_map(|row| [row, row]), Direction::Forward).is_err());
    assert!(tally(rows.keys().zip(rows.values().skip(1)), Direction::Forward).is_err());
}

#[test]
fn a_get_notices_a_missing_row_or_a_short_value() {
    let (mut data, mut rows) = hundred_rows(Values::Random);
    assert_eq!(data.get(&mut rows, random_id(7), &mut Vec::new()).unwrap(), 2);
    assert!(data.get(&mut rows, random_id(100), &mut Vec::new()).is_err());
    rows.get_mut(data.key(random_id(7))).unwrap().pop();
    assert!(data.get(&mut rows, random_id(7), &mut Vec::new()).is_err());
}
