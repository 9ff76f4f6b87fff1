//! `history`, `--as-of` and `--keep-history`.

use crate::Place;
use serde_json::json;

#[test]
fn each_version_is_listed_and_can_be_read_by_timestamp_or_time() {
    let place = Place::new();
    let put = place.run("put db t k one --keep-history 30d --label first --format json").json();
    place.run("put db t k two").ok();
    place.run("remove db t k --label gone").ok();

    let versions = place.run("history db t k --format json").json();
    let told = Vec::from_iter(versions.iter().map(|it| json!([it["label"], it["removed"], it["value"]])));
    assert_eq!(json!(told), json!([["gone", true, null], [null, false, "two"], ["first", false, "one"]]));
    assert_eq!(versions[2]["timestamp"], put[0]["timestamp"]);
    for field in ["timestamp", "time"] {
        let as_of = |index: usize| format!("--as-of {}", versions[index][field].as_str().unwrap());
        assert_eq!(place.run(&format!("get db t k {}", as_of(2))).ok(), "one");
        assert_eq!(place.run(&format!("scan db t {}", as_of(1))).ok(), "k\ttwo\n");
        place.run(&format!("get db t k {}", as_of(0))).fails(3, "has no key");
    }

    let text = place.run("history db t k").ok();
    let ends = Vec::from_iter(text.lines().map(|line| line.splitn(3, '\t').last().unwrap()));
    assert_eq!(ends, ["gone\tremove", "-\tput\ttwo", "first\tput\tone"]);
    place.run("history db t other").fails(3, "has no key");
}

#[test]
fn the_period_is_stored_until_it_is_changed() {
    let place = Place::new();
    for (given, shown) in [("48h", "2d"), ("90s", "90s"), ("forever", "forever"), ("off", "off")] {
        place.run(&format!("load db --keep-history {given}")).ok();
        place.run("put db t k v").ok();
        assert_eq!(place.run("stats db --format json").json()[0]["keep_history"], shown);
    }
    for bad in ["30", "0d", "1.5h", "d", "é", "999999999999999999d"] {
        place.run(&format!("put db t k v --keep-history {bad}")).fails(2, "expected days");
    }
}

#[test]
fn a_past_that_is_not_kept_or_not_clear_is_refused() {
    let place = Place::with_keys(&[b"k"]);
    place.run("history db t k").fails(4, "--keep-history");
    place.run("get db t k --as-of 1").fails(4, "history");
    place.run("put db t k v --keep-history forever").ok();
    for early in ["2001-01-01T00:00:00Z", "0001-01-01T00:00:00+02:00"] {
        place.run(&format!("get db t k --as-of {early}")).fails(4, "history");
    }
    for unclear in ["2026-03-01", "2026-03-01T09:30:00", "yesterday", "99999999999999999999"] {
        place.run(&format!("get db t k --as-of {unclear}")).fails(2, "with its offset");
    }
}
