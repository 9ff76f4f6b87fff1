//! What sets a protocol apart within its family. It is found by trying, so no name is needed.

use clockstep::stage::{Family, Start, Step, Stepper};
use clockstep::{Protocol, Result, Rule};

const KEY: &[u8] = b"key";

pub struct Properties {
    pub family: Family,
    /// Nobody sees a write before its commit.
    pub private_writes: bool,
    /// Under locking, a read-only transaction reads old versions instead of taking locks.
    pub lock_free_readers: bool,
    /// The rule, if any, that settles a clash of locks by age.
    pub age_rule: Option<Rule>,
    /// A wait ends by itself when time passes.
    pub times_out: bool,
}

impl Properties {
    pub fn of(protocol: Protocol) -> Result<Self> {
        let mut stepper = Stepper::new(protocol)?;
        let family = stepper.family();
        let reader = stepper.begin(Start { read_only: true, ..Start::default() })?;
        stepper.get(reader, KEY)?;
        let lock_free_readers = family == Family::Locking && stepper.locks(KEY).is_empty();
        stepper.roll_back(reader);

        let writer = stepper.begin(Start::default())?;
        stepper.write(writer, KEY, Some(b""))?;
        let private_writes = stepper.item(KEY, 2)?.versions.len() == 1;

        let rules =
            if family == Family::Locking { [clash(protocol, 1)?, clash(protocol, 3)?] } else { [None; 2] };
        let age_rule = rules.into_iter().flatten().find(|&rule| rule != Rule::LockTimeout);
        let times_out = rules.contains(&Some(Rule::LockTimeout));
        Ok(Self { family, private_writes, lock_free_readers, age_rule, times_out })
    }

    /// Whether timestamps are the serial order, and so the engine must run on the user's.
    pub fn orders_by_timestamp(&self) -> bool {
        matches!(self.family, Family::SingleVersion | Family::Multiversion)
    }

    pub fn has_versions(&self) -> bool {
        self.family == Family::Multiversion || self.lock_free_readers
    }
}

/// The rule that aborts either side when a writer of this age meets a reader of age 2.
fn clash(protocol: Protocol, age: u64) -> Result<Option<Rule>> {
    let mut stepper = Stepper::new(protocol)?;
    let reader = stepper.begin(Start { age: Some(2), ..Start::default() })?;
    let writer = stepper.begin(Start { age: Some(age), ..Start::default() })?;
    stepper.get(reader, KEY)?;
    let answer = match stepper.write(writer, KEY, None)? {
        Step::Done(_) => stepper.prepare(writer)?,
        stopped => stopped.then(|_| Ok(()))?,
    };
    let conflict = match answer {
        Step::Abort(conflict) => Some(conflict),
        Step::Wait { .. } => stepper.time_out(writer),
        Step::Done(()) => stepper.take_aborted()?.pop().map(|(_, conflict)| conflict),
    };
    Ok(conflict.map(|conflict| conflict.rule()))
}
