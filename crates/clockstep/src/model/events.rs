//! Reports to `tracing`, if the feature is on. Nothing on a commit's usual path reports.

/// `event!(debug, ...)` is `tracing::debug!(...)`, with the target `clockstep`.
macro_rules! event {
    ($level:ident, $($details:tt)*) => {{
        #[cfg(feature = "tracing")]
        tracing::$level!(target: "clockstep", $($details)*);
    }};
}

pub(crate) use event;
