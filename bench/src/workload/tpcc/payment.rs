//! A customer pays at a district, which may not be their own (TPC-C 2.5).

use super::{DISTRICTS, Tpcc, WAREHOUSES, maybe_remote, schema::*};
use crate::store::Store;
use crate::workload::{Client, Commit};
use anyhow::Result;

pub fn run(tpcc: &Tpcc, store: &dyn Store, client: &mut Client) -> Result<Commit> {
    let Client { rng, values: [value, _] } = client;
    let (warehouse, district, cents) = (rng.u8(..WAREHOUSES), rng.u8(..DISTRICTS), rng.i64(100..=500_000));
    let home = maybe_remote(rng, warehouse, 15);
    let home_district = if home == warehouse { district } else { rng.u8(..DISTRICTS) };
    let customer = tpcc.draw_customer(rng);

    let aborts = store.write(&mut |txn| {
        Table::Warehouse.key(warehouse, 0, 0).update(txn, value, |row| W_YTD.add(row, cents))?;
        Table::District.key(warehouse, district, 0).update(txn, value, |row| D_YTD.add(row, cents))?;
        let payments = Table::Customer.key(home, home_district, customer).update(txn, value, |row| {
            C_BALANCE.add(row, -cents);
            C_YTD_PAYMENT.add(row, cents);
            C_PAYMENT_CNT.add(row, 1)
        })?;
        let history = Table::History.key(home, home_district, customer).numbered(payments as u32);
        history.insert(
            txn,
            value,
            rng,
            &[(H_W_ID, warehouse.into()), (H_D_ID, district.into()), (H_AMOUNT, cents)],
        )
    })?;
    Ok(Commit { aborts, added: cents })
}
