//! Clockstep from async code: `cargo run --example tokio`.
//!
//! Its calls block, on the disk and on other transactions. So each transaction runs whole on tokio's
//! blocking pool, where commits that wait together share a sync. None is held across an `await`.

use clockstep::{Database, FeedStart, Result, Table, Transaction};
use std::time::Duration;
use tokio::sync::mpsc;
use tokio::task::{JoinSet, spawn_blocking};

const VISITS: u64 = 200;

/// Dropping the future does not stop the transaction: it may still commit.
async fn transact<T: Send + 'static>(
    db: &Database,
    body: impl FnMut(&Transaction) -> Result<T> + Send + 'static,
) -> Result<T> {
    let db = db.clone();
    spawn_blocking(move || db.transact(body)).await.expect("the transaction panicked")
}

/// Returns the visitor's number.
async fn visit(db: Database, visitors: Table<u64>, name: String) -> Result<u64> {
    transact(&db, move |tx| {
        let number = tx.last(&visitors)?.map_or(1, |(last, _)| last + 1);
        tx.insert(&visitors, number, &name).map(|()| number)
    })
    .await
}

/// Turns the change feed into a channel of new keys. It ends soon after the receiver is dropped.
fn watch(db: &Database, visitors: &Table<u64>) -> Result<mpsc::Receiver<Result<u64>>> {
    let (mut feed, (sender, receiver)) = (db.follow(visitors, FeedStart::Now)?, mpsc::channel(16));
    spawn_blocking(move || {
        while !sender.is_closed() {
            match feed.next_within(Duration::from_millis(100)) {
                Ok(None) => {}
                Ok(Some(commit)) => {
                    commit.writes().iter().for_each(|&(key, _)| _ = sender.blocking_send(Ok(key)))
                }
                Err(error) => return drop(sender.blocking_send(Err(error))),
            }
        }
    });
    Ok(receiver)
}

/// Returns the numbers that the visitors got, sorted, and those that the feed announced.
async fn run(directory: &std::path::Path) -> Result<(Vec<u64>, Vec<u64>)> {
    // Opening blocks too, which does no harm before any task runs.
    let db = Database::open(directory)?;
    let visitors = db.typed_table("visitors")?;
    let mut news = watch(&db, &visitors)?;

    let visits = (0..VISITS).map(|guest| visit(db.clone(), visitors.clone(), format!("guest {guest}")));
    let mut numbers: Vec<u64> =
        JoinSet::from_iter(visits).join_all().await.into_iter().collect::<Result<_>>()?;
    numbers.sort_unstable();

    let mut announced = Vec::new();
    while announced.len() < numbers.len()
        && let Some(number) = news.recv().await
    {
        announced.push(number?);
    }
    Ok((numbers, announced))
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let directory = tempfile::tempdir()?;
    let (numbers, announced) = run(directory.path()).await?;
    println!("{} tasks took the numbers {:?} to {:?}", numbers.len(), numbers[0], numbers[numbers.len() - 1]);
    println!("the feed announced {} of them", announced.len());
    Ok(())
}

#[tokio::test]
async fn each_task_gets_its_own_number_and_the_feed_has_them_in_order() {
    let directory = tempfile::tempdir().unwrap();
    let expected = Vec::from_iter(1..=VISITS);
    assert_eq!(run(directory.path()).await.unwrap(), (expected.clone(), expected));
}
