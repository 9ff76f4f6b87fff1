use clockstep_schedule::Schedule;
use clockstep_schedule::notation::parse;

pub fn plain(schedule: &Schedule) -> String {
    Vec::from_iter(schedule.steps.iter().map(ToString::to_string)).join(" ")
}

#[track_caller]
pub fn read(text: &str) -> Schedule {
    match parse(text) {
        Ok(schedule) => schedule,
        Err(error) => panic!("{error}\n{text}"),
    }
}

/// Each text gives the steps of `expected`, and no warning.
#[track_caller]
pub fn assert_all_read_as(expected: &str, texts: &[&str]) {
    for text in texts {
        let schedule = read(text);
        assert_eq!((plain(&schedule).as_str(), &schedule.warnings[..]), (expected, &[][..]), "{text}");
    }
}

/// Each text is refused for `cause`, at the character that follows its `‸`.
#[track_caller]
pub fn assert_all_refused(cause: &str, marked_texts: &[&str]) {
    for marked in marked_texts {
        let before = Vec::from_iter(marked.split_once('‸').unwrap().0.split('\n'));
        let place = (before.len() as u32, before.last().unwrap().chars().count() as u32 + 1);
        let error = parse(&marked.replace('‸', "")).map(|schedule| plain(&schedule)).expect_err(marked);
        assert!(error.message.contains(cause), "{marked}\n{error}");
        assert_eq!((error.at.line, error.at.column), place, "{marked}\n{error}");
    }
}
