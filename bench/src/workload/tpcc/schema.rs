//! Nine tables in one key space. A value is some integer columns, padded with random bytes.

use crate::store::Txn;
use anyhow::{Result, ensure};
use fastrand::Rng;

#[derive(Clone, Copy, Debug)]
pub enum Table {
    Warehouse,
    District,
    Customer,
    Item,
    Stock,
    Order,
    NewOrder,
    OrderLine,
    /// Keyed by the customer and their count of payments.
    History,
}

/// An integer's position in a value. TPC-C's names.
#[derive(Clone, Copy)]
pub struct Column(usize);

pub const W_YTD: Column = Column(0);
pub const D_YTD: Column = Column(0);
pub const D_NEXT_O_ID: Column = Column(1);
pub const C_BALANCE: Column = Column(0);
pub const C_YTD_PAYMENT: Column = Column(1);
pub const C_PAYMENT_CNT: Column = Column(2);
pub const I_PRICE: Column = Column(0);
pub const S_QUANTITY: Column = Column(0);
pub const S_YTD: Column = Column(1);
pub const S_ORDER_CNT: Column = Column(2);
pub const O_C_ID: Column = Column(0);
pub const O_OL_CNT: Column = Column(1);
pub const OL_I_ID: Column = Column(0);
pub const OL_SUPPLY_W_ID: Column = Column(1);
pub const OL_QUANTITY: Column = Column(2);
pub const OL_AMOUNT: Column = Column(3);
pub const H_W_ID: Column = Column(0);
pub const H_D_ID: Column = Column(1);
pub const H_AMOUNT: Column = Column(2);

impl Column {
    pub fn get(self, value: &[u8]) -> i64 {
        i64::from_le_bytes(value.as_chunks().0[self.0])
    }

    pub fn set(self, value: &mut [u8], to: i64) {
        value.as_chunks_mut().0[self.0] = to.to_le_bytes();
    }

    /// Returns the sum.
    pub fn add(self, value: &mut [u8], amount: i64) -> i64 {
        let sum = self.get(value) + amount;
        self.set(value, sum);
        sum
    }
}

/// Parts that a table lacks are zero.
#[derive(Clone, Copy, Debug)]
pub struct Key {
    table: Table,
    pub warehouse: u8,
    pub district: u8,
    /// Of a customer, item or order.
    pub id: u32,
    /// Of a line in its order, or of a payment among its customer's.
    pub number: u32,
}

impl Table {
    pub fn key(self, warehouse: u8, district: u8, id: u32) -> Key {
        Key { table: self, warehouse, district, id, number: 0 }
    }

    /// Visits every row in key order, and returns how many there are.
    pub fn scan(self, txn: &mut dyn Txn, mut visit: impl FnMut(Key, &[u8])) -> Result<u32> {
        let mut rows = 0;
        txn.scan(&[self as u8], &[self as u8 + 1], &mut |key, value| {
            let word = |at: usize| u32::from_be_bytes(*key[at..].first_chunk().expect("a whole key"));
            visit(Key { number: word(7), ..self.key(key[1], key[2], word(3)) }, value);
            rows += 1;
        })?;
        Ok(rows)
    }

    fn value_bytes(self) -> usize {
        match self {
            Self::Warehouse => 89,
            Self::District => 95,
            Self::Customer => 655,
            Self::Item => 82,
            Self::Stock => 306,
            Self::Order => 24,
            Self::NewOrder => 8,
            Self::OrderLine => 54,
            Self::History => 46,
        }
    }
}

impl Key {
    pub fn numbered(self, number: u32) -> Self {
        Self { number, ..self }
    }

    fn encode(self) -> [u8; 11] {
        let ([a, b, c, d], [e, f, g, h]) = (self.id.to_be_bytes(), self.number.to_be_bytes());
        [self.table as u8, self.warehouse, self.district, a, b, c, d, e, f, g, h]
    }

    pub fn fetch(self, txn: &mut dyn Txn, value: &mut Vec<u8>) -> Result<()> {
        ensure!(txn.get(&self.encode(), value)?, "{self:?} is missing");
        Ok(())
    }

    /// Reads the row into `value`, changes it and writes it back.
    pub fn update<T>(
        self,
        txn: &mut dyn Txn,
        value: &mut Vec<u8>,
        change: impl FnOnce(&mut [u8]) -> T,
    ) -> Result<T> {
        self.fetch(txn, value)?;
        let outcome = change(value);
        txn.put(&self.encode(), value).map(|()| outcome)
    }

    /// Writes a new row, using `value` as its buffer.
    pub fn insert(
        self,
        txn: &mut dyn Txn,
        value: &mut Vec<u8>,
        rng: &mut Rng,
        columns: &[(Column, i64)],
    ) -> Result<()> {
        value.resize(self.table.value_bytes(), 0);
        rng.fill(value);
        for &(column, to) in columns {
            column.set(value, to);
        }
        txn.put(&self.encode(), value)
    }
}
