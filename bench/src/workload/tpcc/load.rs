//! The initial rows.

use super::{DISTRICTS, Tpcc, WAREHOUSES, schema::*};
use crate::{store::Store, workload::LOAD_BATCH};
use anyhow::Result;
use fastrand::Rng;

pub fn load(tpcc: &Tpcc, store: &dyn Store) -> Result<()> {
    let (mut rng, mut value) = (Rng::with_seed(0), Vec::new());
    let mut fill = |table: Table, warehouses: u8, districts: u8, ids: u32, columns: &[(Column, i64)]| {
        let keys: Vec<_> = (0..warehouses)
            .flat_map(|warehouse| (0..districts).map(move |district| (warehouse, district)))
            .flat_map(|(warehouse, district)| (0..ids).map(move |id| table.key(warehouse, district, id)))
            .collect();
        keys.chunks(LOAD_BATCH).try_for_each(|batch| {
            store
                .write(&mut |txn| {
                    batch.iter().try_for_each(|key| key.insert(txn, &mut value, &mut rng, columns))
                })
                .map(drop)
        })
    };
    fill(Table::Warehouse, WAREHOUSES, 1, 1, &[(W_YTD, 0)])?;
    fill(Table::District, WAREHOUSES, DISTRICTS, 1, &[(D_YTD, 0), (D_NEXT_O_ID, 1)])?;
    let customer = [(C_BALANCE, 0), (C_YTD_PAYMENT, 0), (C_PAYMENT_CNT, 0)];
    fill(Table::Customer, WAREHOUSES, DISTRICTS, tpcc.customers, &customer)?;
    fill(Table::Item, 1, 1, tpcc.items, &[(I_PRICE, 5000)])?;
    fill(Table::Stock, WAREHOUSES, 1, tpcc.items, &[(S_QUANTITY, 50), (S_YTD, 0), (S_ORDER_CNT, 0)])
}
