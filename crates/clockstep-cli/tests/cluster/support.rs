//! Databases on the cluster that `CLOCKSTEP_CLUSTER` names, and the command.

use clockstep::{Database, ErrorKind, Options, Result};
use mongodb::bson::{Document, doc};
use mongodb::error::ErrorKind as Driver;
use std::fmt::Debug;
use std::process::{Command, Output};

pub struct Place {
    pub routers: Vec<String>,
    pub name: String,
}

impl Place {
    pub fn new() -> Self {
        let routers = std::env::var("CLOCKSTEP_CLUSTER").expect("run this through .ci/cluster");
        Self {
            routers: routers.split(',').map(String::from).collect(),
            name: format!("test{:x}", fastrand::u64(..)),
        }
    }

    /// Through all routers.
    pub fn url(&self) -> String {
        format!("mongodb://{}/{}", self.routers.join(","), self.name)
    }

    /// A connection shares nothing with another, so it stands for a process.
    pub fn through(&self, router: usize) -> Result<Database> {
        Options::new().connect(format!("mongodb://{}/{}", self.routers[router], self.name))
    }

    /// Waits for the other tests: a shard moves one chunk at a time, and gives up a move if a lock takes 500 ms.
    pub fn run(&self, database: &str, command: Document) -> Document {
        // LockTimeout, LockBusy and ConflictingOperationInProgress.
        const BUSY: [i32; 3] = [24, 46, 117];
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        runtime.block_on(async {
            let database = mongodb::Client::with_uri_str(self.url()).await.unwrap().database(database);
            for _ in 0..600 {
                match database.run_command(command.clone()).await {
                    Err(error) if matches!(&*error.kind, Driver::Command(it) if BUSY.contains(&it.code)) => {}
                    outcome => return outcome.unwrap(),
                }
                tokio::time::sleep(std::time::Duration::from_millis(200)).await;
            }
            panic!("the shards stay busy")
        })
    }

    /// Puts the rows of this table from the key on, and all later tables, on the other shard than those before.
    pub fn split(&self, table: u32, key: &[u8]) {
        let (rows, key) = (format!("{}.clockstep.rows", self.name), key.iter().map(|&byte| char::from(byte)));
        let middle = doc! { "_id": format!("{table:08x}:{}", String::from_iter(key)) };
        self.run("admin", doc! { "split": &rows, "middle": &middle });
        for (row, shard) in [(doc! { "_id": "" }, "one"), (middle, "two")] {
            self.run("admin", doc! { "moveChunk": &rows, "find": row, "to": shard });
        }
    }

    pub fn documents(&self) -> i32 {
        let count = doc! { "count": "clockstep.rows", "query": { "_id": { "$gte": "00000001" } } };
        self.run(&self.name, count).get_i32("n").unwrap()
    }
}

pub fn seed() -> u64 {
    let seed =
        std::env::var("CLOCKSTEP_SEED").map_or_else(|_| fastrand::u64(..), |seed| seed.parse().unwrap());
    println!("CLOCKSTEP_SEED={seed}");
    seed
}

pub fn on_threads<T: Send>(count: u64, work: impl Fn(u64) -> Result<T> + Sync) -> Result<Vec<T>> {
    std::thread::scope(|scope| {
        let work = &work;
        let threads = Vec::from_iter((0..count).map(|number| scope.spawn(move || work(number))));
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}

#[track_caller]
pub fn assert_fails<T: Debug>(outcome: Result<T>, kind: ErrorKind, words: &str) {
    let error = outcome.unwrap_err();
    assert!(error.kind() == kind && error.to_string().contains(words), "{error:?}");
}

pub fn command(words: &[&str]) -> Output {
    Command::new(env!("CARGO_BIN_EXE_clockstep")).args(words).output().unwrap()
}

#[track_caller]
pub fn succeed(words: &[&str]) -> String {
    let output = command(words);
    assert!(output.status.success(), "{words:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// Whether `adya` finds a history of `clockstep stress` serializable.
pub fn stress_is_serializable(url: &str, isolation: &str, seconds: &str) -> bool {
    let file = tempfile::NamedTempFile::new().unwrap();
    let path = file.path().to_str().unwrap();
    print!(
        "{}",
        succeed(&[
            "stress",
            "--database",
            url,
            "--isolation",
            isolation,
            "--seconds",
            seconds,
            "--history",
            path
        ])
    );
    let history = adya::History::from_json(&std::fs::read_to_string(path).unwrap()).unwrap();
    let options = adya::Opts { models: vec!["serializable".into()], ..adya::Opts::default() };
    let report = adya::check(&history, adya::Workload::ListAppend, &options);
    assert_ne!(report.valid, adya::Valid::Unknown);
    report.valid == adya::Valid::True
}
