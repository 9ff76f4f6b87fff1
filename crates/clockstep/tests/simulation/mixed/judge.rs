//! Holds what snapshots and feeds showed to what was committed, and works out what must survive power loss.

use super::journal::{Attempt, Following, Journal, Moment, Sight, Witness, last_recovery};
use super::rows::{KEYS, Rows};
use crate::disk::Event;

pub fn judge(journal: &mut Journal, events: &[Event], context: &str) {
    note_promises(journal);
    for sight in &journal.sights {
        if let Err(flaw) = check_sight(journal, sight) {
            panic!("{context}: {flaw}, in {sight:?}");
        }
    }
    for following in &journal.followings {
        if let Err(flaw) = check_feed(journal, following) {
            panic!("{context}: {flaw}, in {following:?}");
        }
    }
    note_what_readers_saw(journal, events);
}

fn note_promises(Journal { era, attempts, sights, syncs, .. }: &mut Journal) {
    for (id, attempt) in attempts.iter_mut().enumerate().filter(|(_, attempt)| attempt.era == *era) {
        let (ended, is_acknowledged) = (attempt.ended.unwrap(), attempt.timestamp.is_some());
        for &(_, synced) in syncs.iter().filter(|&&(began, _)| is_acknowledged && ended < began) {
            attempt.make_durable(synced);
        }
        for recovery in
            sights.iter().filter(|sight| sight.witness == Witness::Recovery && ended < sight.asked)
        {
            if recovery.rows.commits.contains(&id) {
                attempt.make_durable(recovery.answered);
            } else if !is_acknowledged {
                attempt.gone.get_or_insert(recovery.answered);
            }
        }
    }
}

/// No crash may take back what a reader has shown. The exception is a log whose sync has failed: until the next
/// writer has recovered it, it can be read although no sync writes it.
fn note_what_readers_saw(
    Journal { attempts, sights, followings, shown, .. }: &mut Journal,
    events: &[Event],
) {
    let is_in_doubt = |at: Moment| {
        events[last_recovery(sights, at)..at.position]
            .iter()
            .any(|event| event.failed && event.is_sync() && event.is_on_segment())
    };
    let of_readers =
        sights.iter().filter(|sight| matches!(sight.witness, Witness::Reader | Witness::ReadersHistory));
    for sight in of_readers.filter(|sight| !is_in_doubt(sight.answered)) {
        sight.rows.commits.iter().for_each(|&id| attempts[id].make_durable(sight.answered));
        shown.push((sight.answered, sight.timestamp));
    }
    for delivery in followings.iter().flat_map(|following| &following.deliveries) {
        if !is_in_doubt(delivery.at) {
            attempts[delivery.id].make_durable(delivery.at);
        }
    }
}

fn check_sight(journal: &Journal, sight: &Sight) -> Result<(), String> {
    check_rows(&journal.attempts, &sight.rows)?;
    for (id, attempt) in journal.attempts.iter().enumerate() {
        let flaw = if sight.rows.commits.contains(&id) {
            if attempt.gone.is_some_and(|gone| gone < sight.asked || gone == attempt.began) {
                "is back"
            } else if attempt.timestamp.is_some_and(|timestamp| timestamp > sight.timestamp) {
                "comes after the snapshot"
            } else {
                continue;
            }
        } else {
            let is_acknowledged = attempt.timestamp.is_some() && attempt.gone.is_none();
            let has_ended =
                attempt.era < journal.era || attempt.ended.is_some_and(|ended| ended < sight.asked);
            let is_owed =
                matches!(sight.witness, Witness::Recovery | Witness::Writer) && is_acknowledged && has_ended;
            let is_present = !matches!(sight.witness, Witness::WritersHistory | Witness::ReadersHistory);
            let is_synced = attempt.durable.is_some_and(|durable| durable < sight.asked);
            // If the outcome was unknown, only other snapshots tell where it belongs.
            let shows_it =
                |other: &Sight| other.timestamp <= sight.timestamp && other.rows.commits.contains(&id);
            let is_earlier = match attempt.timestamp {
                Some(timestamp) => is_acknowledged && timestamp <= sight.timestamp,
                None => attempt.gone.is_none() && journal.sights.iter().any(shows_it),
            };
            if is_owed || (is_present && is_synced) {
                "was promised, and is missing"
            } else if is_earlier {
                "comes before the snapshot, and is missing"
            } else {
                continue;
            }
        };
        return Err(format!("commit {id}, {attempt:?}, {flaw}"));
    }
    Ok(())
}

/// The rows must be those that their commits lead to, and those commits must include all that they read from.
pub fn check_rows(attempts: &[Attempt], rows: &Rows) -> Result<(), String> {
    let commits = || rows.commits.iter().map(|&id| (id, &attempts[id]));
    for (id, attempt) in commits() {
        if attempt.read_from.is_some_and(|source| !rows.commits.contains(&source)) {
            return Err(format!("commit {id}, {attempt:?}, has read from one that is missing"));
        }
    }
    for key in 0..KEYS {
        let writers = Vec::from_iter(commits().filter(|(_, attempt)| attempt.writes.contains_key(&key)));
        // There are several only if a commit's outcome, and so its timestamp, is unknown.
        let last = Vec::from_iter(
            writers.iter().filter(|(_, attempt)| !writers.iter().any(|(_, other)| attempt.precedes(other))),
        );
        let found = rows.authors.get(&key);
        let explains = |(id, attempt): &&(usize, &Attempt)| attempt.writes[&key].then_some(id) == found;
        if !(last.iter().any(explains) || (last.is_empty() && found.is_none())) {
            return Err(format!("key {key} is from commit {found:?}, but its last write is of {last:?}"));
        }
    }
    Ok(())
}

fn check_feed(journal: &Journal, following: &Following) -> Result<(), String> {
    let mut position = following.after;
    for delivery in &following.deliveries {
        let attempt = &journal.attempts[delivery.id];
        let is_genuine = attempt.gone.is_none()
            && attempt.writes == delivery.writes
            && attempt.timestamp.is_none_or(|timestamp| timestamp == delivery.timestamp);
        if !is_genuine || delivery.timestamp <= position {
            return Err(format!("{delivery:?} is out of order, or is not {attempt:?}"));
        }
        position = delivery.timestamp;
    }
    let is_passed = |timestamp| following.after < timestamp && timestamp <= following.through;
    for (id, attempt) in journal.attempts.iter().enumerate() {
        if attempt.gone.is_none()
            && attempt.timestamp.is_some_and(is_passed)
            && !following.deliveries.iter().any(|delivery| delivery.id == id)
        {
            return Err(format!("the feed has left out commit {id}, {attempt:?}"));
        }
    }
    Ok(())
}
