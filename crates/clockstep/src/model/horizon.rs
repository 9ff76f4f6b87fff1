use super::Ts;

/// Every timestamp at which someone may still read: those that were open when it was taken, and
/// all later ones. An old horizon is therefore safe; it only keeps more.
#[derive(Clone, Debug)]
pub(crate) struct Horizon {
    /// Ascending.
    open: Vec<Ts>,
    taken_at: Ts,
    oldest_writer: Ts,
}

impl Horizon {
    pub fn new(mut open: Vec<Ts>, taken_at: Ts) -> Self {
        open.sort_unstable();
        Self { open, taken_at, oldest_writer: taken_at }
    }

    /// For when there is no reader, and none can begin.
    pub fn nobody() -> Self {
        Self::new(Vec::new(), Ts::MAX)
    }

    /// Notes the oldest of the open transactions that may write.
    pub fn with_oldest_writer(self, ts: Ts) -> Self {
        Self { oldest_writer: ts.min(self.taken_at), ..self }
    }

    /// Nobody who began before this will write.
    pub fn oldest_writer(&self) -> Ts {
        self.oldest_writer
    }

    /// Whether anyone can select a version that was current during `from..until`.
    pub fn needs(&self, from: Ts, until: Ts) -> bool {
        self.first_reader(from, until).is_some()
    }

    /// The oldest timestamp at which someone can select it.
    pub fn first_reader(&self, from: Ts, until: Ts) -> Option<Ts> {
        let open = self.open.get(self.open.partition_point(|&ts| ts < from)).filter(|&&ts| ts < until);
        open.copied().or((until > self.taken_at).then_some(self.taken_at))
    }

    /// Nobody reads or writes below this.
    pub fn oldest(&self) -> Ts {
        self.open.first().map_or(self.taken_at, |&ts| ts.min(self.taken_at))
    }

    pub fn open(&self) -> &[Ts] {
        &self.open
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_version_is_needed_only_if_someone_can_select_it() {
        let horizon = Horizon::new(vec![50, 10], 100);
        assert!(horizon.needs(5, 20), "older than every reader, yet read at 10");
        assert!(!horizon.needs(20, 50), "between two readers");
        assert!(horizon.needs(50, 51));
        assert!(!horizon.needs(51, 100));
        assert!(horizon.needs(51, 101), "a reader may have begun since");
        assert_eq!(horizon.oldest(), 10);
        assert_eq!(Horizon::new(vec![], 100).oldest(), 100);
    }
}
