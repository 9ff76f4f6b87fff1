//! A customer orders 5 to 15 items (TPC-C 2.4).

use super::{DISTRICTS, Tpcc, WAREHOUSES, maybe_remote, schema::*};
use crate::store::Store;
use crate::workload::{Client, Commit};
use anyhow::Result;
use std::array;

const MOST_LINES: usize = 15;

struct Line {
    item: u32,
    supplier: u8,
    quantity: i64,
}

pub fn run(tpcc: &Tpcc, store: &dyn Store, client: &mut Client) -> Result<Commit> {
    let Client { rng, values: [value, _] } = client;
    let (warehouse, district, customer) =
        (rng.u8(..WAREHOUSES), rng.u8(..DISTRICTS), tpcc.draw_customer(rng));
    let lines: [_; MOST_LINES] = array::from_fn(|_| Line {
        item: tpcc.draw_item(rng),
        supplier: maybe_remote(rng, warehouse, 1),
        quantity: rng.i64(1..=10),
    });
    let lines = &lines[..rng.usize(5..=MOST_LINES)];
    let local = |table: Table, id| table.key(warehouse, district, id);

    let aborts = store.write(&mut |txn| {
        // TPC-C reads the warehouse for its tax and the customer for their discount.
        Table::Warehouse.key(warehouse, 0, 0).fetch(txn, value)?;
        let order = local(Table::District, 0).update(txn, value, |row| D_NEXT_O_ID.add(row, 1) - 1)? as u32;
        local(Table::Customer, customer).fetch(txn, value)?;
        let columns = [(O_C_ID, customer.into()), (O_OL_CNT, lines.len() as i64)];
        local(Table::Order, order).insert(txn, value, rng, &columns)?;
        local(Table::NewOrder, order).insert(txn, value, rng, &[])?;

        for (number, &Line { item, supplier, quantity }) in (1..).zip(lines) {
            Table::Item.key(0, 0, item).fetch(txn, value)?;
            let columns = [
                (OL_I_ID, item.into()),
                (OL_SUPPLY_W_ID, supplier.into()),
                (OL_QUANTITY, quantity),
                (OL_AMOUNT, quantity * I_PRICE.get(value)),
            ];
            Table::Stock.key(supplier, 0, item).update(txn, value, |row| take_stock(row, quantity))?;
            local(Table::OrderLine, order).numbered(number).insert(txn, value, rng, &columns)?;
        }
        Ok(())
    })?;
    Ok(Commit { aborts, added: 1 })
}

fn take_stock(row: &mut [u8], quantity: i64) {
    if S_QUANTITY.add(row, -quantity) < 10 {
        S_QUANTITY.add(row, 91);
    }
    S_YTD.add(row, quantity);
    S_ORDER_CNT.add(row, 1);
}
