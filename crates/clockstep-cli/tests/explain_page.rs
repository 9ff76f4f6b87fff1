//! The size of `explain --format html`. How the page behaves is tested in a browser; see `browser/`.

use std::process::{Command, Output};

fn page(protocol: &str, schedule: &str) -> Output {
    let arguments = ["explain", "--format", "html", "--protocol", protocol, "-e", schedule];
    Command::new(env!("CARGO_BIN_EXE_clockstep")).args(arguments).output().unwrap()
}

fn numbered(form: &str, count: usize) -> String {
    (1..=count).map(|number| form.replace('#', &number.to_string())).collect()
}

#[test]
fn a_page_grows_in_step_with_its_schedule() {
    for protocol in ["basic-to", "mvto", "occ", "2pl"] {
        let [short, long] =
            [10, 100].map(|items| page(protocol, &numbered("r1(K#) w1(K#) r1(K#) w2(K#) ", items)));
        assert!(short.status.success() && long.status.success(), "{protocol}");
        assert!(long.stdout.len() < 10 * short.stdout.len(), "{protocol}");
    }
}

#[test]
fn a_replay_past_a_limit_is_refused_and_one_at_it_is_not() {
    let hundred_items = numbered("w1(K#) ", 100);
    for (start, form, most, limit) in [
        ("", "r1(A) ", 1000, "1000 steps"),
        ("", "r#(A) ", 20, "20 transactions"),
        ("", "r1(K#) ", 100, "100 items"),
        (&hundred_items[..], "s1(A..Z) ", 20, "2000 items read"),
    ] {
        let [at, past] =
            [most, most + 1].map(|count| page("mvto", &format!("{start}{}", numbered(form, count))));
        let message = String::from_utf8_lossy(&past.stderr);
        assert!(at.status.success(), "{limit}");
        assert!(
            past.status.code() == Some(2) && past.stdout.is_empty() && message.contains(limit),
            "{message}"
        );
    }
}
