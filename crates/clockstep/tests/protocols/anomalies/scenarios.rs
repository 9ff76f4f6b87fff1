//! The scenarios, restated for keys and values from Martin Kleppmann's Hermitage
//! (<https://github.com/ept/hermitage>, CC BY 4.0) and from PostgreSQL's isolation specs
//! (`src/test/isolation/specs`). A filter on values becomes a scan that the client filters.

use super::Outcome;
use crate::notation::Rows;

pub struct Scenario {
    /// As its source calls it.
    pub name: &'static str,
    /// Its row in the manual.
    pub anomaly: &'static str,
    pub rows: &'static str,
    pub schedule: &'static str,
    pub follow_up: fn(usize, &Rows) -> String,
    /// It must be false of every serial run, whatever the order.
    pub shows: fn(&Outcome) -> bool,
}

/// Hermitage's rows, and no follow-up.
const USUAL: Scenario = Scenario {
    name: "",
    anomaly: "",
    rows: "k1=10 k2=20",
    schedule: "",
    follow_up: |_, _| unreachable!(),
    shows: |_| unreachable!(),
};

fn add(txn: usize, rows: &Rows, amount: i32) -> String {
    rows.iter()
        .map(|(key, value)| format!("w{txn}({key}={}) ", value.parse::<i32>().unwrap() + amount))
        .collect()
}

fn for_keys_holding(rows: &Rows, wanted: &str, request: impl Fn(&str) -> String) -> String {
    rows.iter().filter(|(_, value)| *value == wanted).map(|(key, _)| request(key) + " ").collect()
}

fn delete_twenties(txn: usize, rows: &Rows) -> String {
    for_keys_holding(rows, "20", |key| format!("d{txn}({key})"))
}

/// T3 reads one transaction's write, and then a value from before that transaction.
fn a_transaction_vanishes(outcome: &Outcome) -> bool {
    let written_at = |value: &String| match value.as_str() {
        "11" | "19" => outcome.play.committed_at(1).unwrap_or(u64::MAX),
        "12" | "18" => outcome.play.committed_at(2).unwrap_or(u64::MAX),
        _ => 0,
    };
    !outcome.committed_reads(3).iter().flat_map(|(_, rows)| rows.values()).map(written_at).is_sorted()
}

pub const HERMITAGE: &[Scenario] = &[
    Scenario {
        name: "G0",
        anomaly: "dirty write",
        schedule: "w1(k1=11) w2(k1=12) w1(k2=21) c1 w2(k2=22) c2",
        shows: |outcome| outcome.leaves("k1=12 k2=21") || outcome.leaves("k1=11 k2=22"),
        ..USUAL
    },
    Scenario {
        name: "G1a",
        anomaly: "aborted read",
        schedule: "w1(k1=101) s2(k*) a1 s2(k*) c2",
        shows: |outcome| outcome.saw(2, "k1=101"),
        ..USUAL
    },
    Scenario {
        name: "G1b",
        anomaly: "intermediate read",
        schedule: "w1(k1=101) s2(k*) w1(k1=11) c1 s2(k*) c2",
        shows: |outcome| outcome.saw(2, "k1=101"),
        ..USUAL
    },
    Scenario {
        name: "G1c",
        anomaly: "circular flow",
        schedule: "w1(k1=11) w2(k2=22) r1(k2) r2(k1) c1 c2",
        shows: |outcome| outcome.saw(1, "k2=22") && outcome.saw(2, "k1=11"),
        ..USUAL
    },
    Scenario {
        name: "G1c, with the old values",
        anomaly: "write skew on keys",
        schedule: "w1(k1=11) w2(k2=22) r1(k2) r2(k1) c1 c2",
        shows: |outcome| outcome.saw(1, "k2=20") && outcome.saw(2, "k1=10"),
        ..USUAL
    },
    Scenario {
        name: "OTV",
        anomaly: "vanishing transaction",
        schedule: "w1(k1=11),w1(k2=19) w2(k1=12) c1 r3(k1) w2(k2=18) r3(k2) c2 r3(k2),r3(k1),c3",
        shows: a_transaction_vanishes,
        ..USUAL
    },
    Scenario {
        name: "PMP",
        anomaly: "phantom",
        schedule: "s1(k*) w2(k3=30) c2 s1(k*) c1",
        shows: |outcome| outcome.saw(1, "-k3 k3=30"),
        ..USUAL
    },
    Scenario {
        name: "PMP, with writes",
        anomaly: "lost update",
        schedule: "s1(k*) f1 s2(k*) f2 c1 c2",
        follow_up: |txn, rows| if txn == 1 { add(txn, rows, 10) } else { delete_twenties(txn, rows) },
        shows: |outcome| outcome.saw(1, "k2=20") && outcome.saw(2, "k2=20"),
        ..USUAL
    },
    Scenario {
        name: "P4",
        anomaly: "lost update",
        schedule: "r1(k1) r2(k1) f1 f2 c1 c2",
        follow_up: |txn, rows| add(txn, rows, 1),
        shows: |outcome| outcome.play.serial_order().len() == 2 && outcome.leaves("k1=11"),
        ..USUAL
    },
    Scenario {
        name: "G-single",
        anomaly: "read skew",
        schedule: "r1(k1) r2(k1),r2(k2) w2(k1=12) w2(k2=18) c2 r1(k2) c1",
        shows: |outcome| outcome.saw(1, "k1=10 k2=18"),
        ..USUAL
    },
    Scenario {
        name: "G-single, with scans",
        anomaly: "unrepeatable read",
        schedule: "s1(k*) w2(k1=12) c2 s1(k*) c1",
        shows: |outcome| outcome.saw(1, "k1=10 k1=12"),
        ..USUAL
    },
    Scenario {
        name: "G-single, with writes",
        anomaly: "read skew",
        schedule: "r1(k1) s2(k*) w2(k1=12),w2(k2=18) c2 s1(k*) f1 c1",
        follow_up: delete_twenties,
        shows: |outcome| {
            outcome.saw(1, "k1=10 k2=18") || (outcome.saw(1, "k2=20") && outcome.saw(2, "k2=20"))
        },
        ..USUAL
    },
    Scenario {
        name: "G2-item",
        anomaly: "write skew on keys",
        schedule: "r1(k1),r1(k2) r2(k1),r2(k2) w1(k1=11) w2(k2=21) c1 c2",
        shows: |outcome| outcome.saw(1, "k2=20") && outcome.saw(2, "k1=10"),
        ..USUAL
    },
    Scenario {
        name: "G2",
        anomaly: "write skew on ranges",
        schedule: "s1(k*) s2(k*) w1(k3=30) w2(k4=42) c1 c2",
        shows: |outcome| outcome.saw(1, "-k4") && outcome.saw(2, "-k3"),
        ..USUAL
    },
    Scenario {
        name: "G2, with two edges",
        anomaly: "read-only anomaly",
        schedule: "s1(k*) r2(k2),w2(k2=25) c2 s3(k*),c3 w1(k1=0) c1",
        shows: |outcome| outcome.saw(1, "k2=20") && outcome.saw(3, "k1=10 k2=25") && outcome.leaves("k2=25"),
        ..USUAL
    },
];

pub const POSTGRESQL: &[Scenario] = &[
    Scenario {
        name: "read-only-anomaly",
        anomaly: "read-only anomaly",
        rows: "x=0 y=0",
        schedule: "r2(x),r2(y) r1(y),w1(y=20) c1 r3(x),r3(y),c3 w2(x=-11) c2",
        shows: |outcome| outcome.saw(2, "y=0") && outcome.saw(3, "x=0 y=20") && outcome.leaves("y=20"),
        ..USUAL
    },
    Scenario {
        name: "receipt-report",
        anomaly: "write skew on ranges",
        rows: "day=22 r/22/1=1 r/22/2=1",
        schedule: "r1(day),f1 w2(day=23) c2 r3(day) s3(r/22/*) c3 c1",
        follow_up: |_, rows| format!("w1(r/{}/3)", rows["day"]),
        shows: |outcome| outcome.saw(3, "day=23 -r/22/3") && outcome.leaves("day=23 r/22/3=1"),
    },
    Scenario {
        // In the original T3 reads only b, and then every interleaving has a serial order.
        name: "two-ids",
        anomaly: "read-only anomaly",
        rows: "a=1 b=1",
        schedule: "r2(a),f2 r1(a),f1 c1 r3(a),r3(b) c3 c2",
        follow_up: |txn, rows| add(txn, rows, 1).replace("w2(a", "w2(b"),
        shows: |outcome| outcome.saw(2, "a=1") && outcome.saw(3, "a=2 b=1") && outcome.leaves("a=2"),
    },
    Scenario {
        name: "total-cash",
        anomaly: "write skew on keys",
        rows: "acct/c=600 acct/s=600",
        schedule: "r1(acct/c),f1 r2(acct/s),f2 s1(acct/*) s2(acct/*) c1 c2",
        follow_up: |txn, rows| add(txn, rows, -200),
        shows: |outcome| outcome.saw(1, "acct/s=600") && outcome.saw(2, "acct/c=600"),
    },
    Scenario {
        name: "simple-write-skew",
        anomaly: "write skew on keys",
        rows: "k1=A k2=B k3=C",
        schedule: "s1(k*) f1 s2(k*) f2 c1 c2",
        follow_up: |txn, rows| {
            let (from, to) = if txn == 1 { ("B", "A") } else { ("A", "B") };
            for_keys_holding(rows, from, |key| format!("w{txn}({key}={to})"))
        },
        shows: |outcome| outcome.leaves("k1=B k2=A"),
    },
    Scenario {
        name: "temporal-range-integrity",
        anomaly: "write skew on ranges",
        rows: "law/2008=1",
        schedule: "s1(law/*) s2(case/*) w1(case/2009) d2(law/2008) c1 c2",
        shows: |outcome| outcome.saw(1, "law/2008=1") && outcome.saw(2, "-case/2009"),
        ..USUAL
    },
    Scenario {
        name: "project-manager",
        anomaly: "write skew on ranges",
        rows: "person/1=manager",
        schedule: "r1(person/1) s2(proj/*) w1(proj/101) w2(person/1=staff) c1 c2",
        shows: |outcome| outcome.saw(1, "person/1=manager") && outcome.saw(2, "-proj/101"),
        ..USUAL
    },
    Scenario {
        name: "referential-integrity",
        anomaly: "write skew on ranges",
        rows: "parent/1=1",
        schedule: "r1(parent/1) r2(parent/1) s2(child/1/*) w1(child/1/a) d2(parent/1) c1 c2",
        shows: |outcome| outcome.saw(1, "parent/1=1") && outcome.saw(2, "-child/1/a"),
        ..USUAL
    },
    Scenario {
        name: "read-write-unique-4",
        anomaly: "double insert",
        rows: "inv/1=0 inv/2=0",
        schedule: "s1(inv/*) s2(inv/*) f1 f2 c1 c2",
        follow_up: |txn, rows| format!("w{txn}(inv/{})", rows.len() + 1),
        shows: |outcome| outcome.saw(1, "-inv/3") && outcome.saw(2, "-inv/3"),
    },
    Scenario {
        name: "read-write-unique",
        anomaly: "double insert",
        rows: "",
        schedule: "r1(u) r2(u) w1(u) w2(u) c1 c2",
        shows: |outcome| outcome.saw(1, "-u") && outcome.saw(2, "-u"),
        ..USUAL
    },
];
