//! The consistency conditions of TPC-C 3.3.2 that hold without deliveries, and two for the stock.

use super::{DISTRICTS, Tpcc, WAREHOUSES, schema::*};
use crate::store::Txn;
use anyhow::{Result, ensure};
use std::collections::BTreeMap;

/// A number for each warehouse, district and id. A condition says that two of these are equal.
#[derive(Default)]
struct Sums(BTreeMap<(u8, u8, u32), i64>);

impl Sums {
    fn add(&mut self, group: (u8, u8, u32), amount: i64) {
        if amount != 0 {
            *self.0.entry(group).or_default() += amount;
        }
    }

    fn raise(&mut self, group: (u8, u8, u32), to: u32) {
        let most = self.0.entry(group).or_default();
        *most = i64::from(to).max(*most);
    }

    fn expect(&self, other: &Sums, condition: &str) -> Result<()> {
        for group in self.0.keys().chain(other.0.keys()) {
            let [left, right] = [self, other].map(|sums| sums.0.get(group).copied().unwrap_or(0));
            ensure!(left == right, "{condition} fails for {group:?}: {left} against {right}");
        }
        Ok(())
    }
}

fn warehouse(key: Key) -> (u8, u8, u32) {
    (key.warehouse, 0, 0)
}

fn district(key: Key) -> (u8, u8, u32) {
    (key.warehouse, key.district, 0)
}

fn row(key: Key) -> (u8, u8, u32) {
    (key.warehouse, key.district, key.id)
}

pub fn total(tpcc: &Tpcc, txn: &mut dyn Txn) -> Result<i64> {
    Ok(cents_paid(tpcc, txn)? + orders_placed(tpcc, txn)?)
}

fn cents_paid(tpcc: &Tpcc, txn: &mut dyn Txn) -> Result<i64> {
    let [mut w_ytd, mut d_ytd, mut d_ytd_by_w, mut c_ytd, mut c_owed, mut c_payments]: [Sums; _] =
        Default::default();
    let [mut h_by_w, mut h_by_d, mut h_by_c, mut h_rows]: [Sums; _] = Default::default();
    Table::Warehouse.scan(txn, |key, value| w_ytd.add(warehouse(key), W_YTD.get(value)))?;
    Table::District.scan(txn, |key, value| {
        d_ytd.add(district(key), D_YTD.get(value));
        d_ytd_by_w.add(warehouse(key), D_YTD.get(value));
    })?;
    let customers = Table::Customer.scan(txn, |key, value| {
        c_ytd.add(row(key), C_YTD_PAYMENT.get(value));
        c_owed.add(row(key), -C_BALANCE.get(value));
        c_payments.add(row(key), C_PAYMENT_CNT.get(value));
    })?;
    Table::History.scan(txn, |key, value| {
        let (warehouse, district, cents) =
            (H_W_ID.get(value) as u8, H_D_ID.get(value) as u8, H_AMOUNT.get(value));
        h_by_w.add((warehouse, 0, 0), cents);
        h_by_d.add((warehouse, district, 0), cents);
        h_by_c.add(row(key), cents);
        h_rows.add(row(key), 1);
    })?;

    ensure!(customers == u32::from(WAREHOUSES * DISTRICTS) * tpcc.customers, "found {customers} customers");
    w_ytd.expect(&d_ytd_by_w, "W_YTD = sum(D_YTD)")?;
    w_ytd.expect(&h_by_w, "W_YTD = sum(H_AMOUNT)")?;
    d_ytd.expect(&h_by_d, "D_YTD = sum(H_AMOUNT)")?;
    c_ytd.expect(&h_by_c, "C_YTD_PAYMENT = sum(H_AMOUNT)")?;
    c_owed.expect(&h_by_c, "-C_BALANCE = sum(H_AMOUNT)")?;
    c_payments.expect(&h_rows, "C_PAYMENT_CNT = count(HISTORY)")?;
    Ok(w_ytd.0.values().sum())
}

fn orders_placed(tpcc: &Tpcc, txn: &mut dyn Txn) -> Result<i64> {
    let [mut last_id, mut o_max, mut o_rows, mut no_max, mut no_rows, mut o_lines]: [Sums; _] =
        Default::default();
    let [mut ol_rows, mut ol_quantity, mut ol_by_stock, mut s_ytd, mut s_orders]: [Sums; _] =
        Default::default();
    Table::District.scan(txn, |key, value| last_id.add(district(key), D_NEXT_O_ID.get(value) - 1))?;
    let orders = Table::Order.scan(txn, |key, value| {
        o_max.raise(district(key), key.id);
        o_rows.add(district(key), 1);
        o_lines.add(row(key), O_OL_CNT.get(value));
    })?;
    Table::NewOrder.scan(txn, |key, _| {
        no_max.raise(district(key), key.id);
        no_rows.add(district(key), 1);
    })?;
    Table::OrderLine.scan(txn, |key, value| {
        let stock = (OL_SUPPLY_W_ID.get(value) as u8, 0, OL_I_ID.get(value) as u32);
        ol_rows.add(row(key), 1);
        ol_quantity.add(stock, OL_QUANTITY.get(value));
        ol_by_stock.add(stock, 1);
    })?;
    let items = Table::Item.scan(txn, |_, _| {})?;
    let stocks = Table::Stock.scan(txn, |key, value| {
        s_ytd.add(row(key), S_YTD.get(value));
        s_orders.add(row(key), S_ORDER_CNT.get(value));
    })?;

    ensure!(items == tpcc.items, "found {items} items");
    ensure!(stocks == u32::from(WAREHOUSES) * items, "found {stocks} rows of stock");
    last_id.expect(&o_max, "D_NEXT_O_ID - 1 = max(O_ID)")?;
    last_id.expect(&no_max, "D_NEXT_O_ID - 1 = max(NO_O_ID)")?;
    o_max.expect(&o_rows, "max(O_ID) = count(ORDER)")?;
    no_max.expect(&no_rows, "max(NO_O_ID) = count(NEW_ORDER)")?;
    o_lines.expect(&ol_rows, "O_OL_CNT = count(ORDER_LINE)")?;
    s_ytd.expect(&ol_quantity, "S_YTD = sum(OL_QUANTITY)")?;
    s_orders.expect(&ol_by_stock, "S_ORDER_CNT = count(ORDER_LINE)")?;
    Ok(orders.into())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::{Body, Config};
    use crate::workload::{Client, Workload};

    /// Runs some transactions, then `damage`, and returns what the check says.
    fn check_after(damage: Body) -> Result<()> {
        let dir = tempfile::tempdir()?;
        let store = crate::stores::open("clockstep", &Config::new(dir.path()))?;
        let (tpcc, mut client) = (Tpcc::new(1000), Client::new(1));
        tpcc.load(&*store)?;
        let added = (0..600).map(|_| Ok(tpcc.step(&*store, &mut client)?.added)).sum::<Result<i64>>()?;
        store.write(damage)?;
        store.read(&mut |txn| tpcc.total(txn).map(|total| assert_eq!(total, added)))
    }

    #[test]
    fn a_serial_run_is_consistent() {
        check_after(&mut |_| Ok(())).unwrap();
    }

    #[test]
    fn a_changed_column_breaks_its_condition() {
        for (key, column, condition) in [
            (Table::Warehouse.key(1, 0, 0), W_YTD, "W_YTD = sum(D_YTD)"),
            (Table::District.key(1, 2, 0), D_NEXT_O_ID, "D_NEXT_O_ID - 1 = max(O_ID)"),
            (Table::Customer.key(1, 2, 0), C_BALANCE, "-C_BALANCE"),
            (Table::Order.key(1, 2, 1), O_OL_CNT, "O_OL_CNT"),
            (Table::Stock.key(1, 0, 7), S_YTD, "S_YTD"),
        ] {
            let outcome =
                check_after(&mut |txn| key.update(txn, &mut Vec::new(), |row| _ = column.add(row, 1)));
            let error = outcome.unwrap_err().to_string();
            assert!(error.starts_with(condition), "{error}");
        }
    }
}
