use crate::memory::TableState;
use std::{fmt, sync::Arc};

/// A named map of byte keys, in byte order, to byte values.
///
/// The handle is cheap to clone. It belongs to the open database that made it, and does not keep
/// that open.
///
/// ```
/// let db = clockstep::Options::new().in_memory()?;
/// assert_eq!(db.table("accounts")?.name(), "accounts");
/// # Ok::<_, clockstep::Error>(())
/// ```
#[derive(Clone)]
pub struct Table {
    pub(super) state: Arc<TableState>,
    pub(super) database: u64,
}

impl Table {
    /// The name under which it was opened.
    pub fn name(&self) -> &str {
        &self.state.name
    }

    /// The description of the types that the table was created with, or `None` for plain bytes.
    ///
    /// ```
    /// let db = clockstep::Options::new().in_memory()?;
    /// assert_eq!(db.table("accounts")?.types(), None);
    /// # Ok::<_, clockstep::Error>(())
    /// ```
    pub fn types(&self) -> Option<&str> {
        Some(&*self.state.types).filter(|types| !types.is_empty())
    }
}

impl fmt::Debug for Table {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_tuple("Table").field(&self.name()).finish()
    }
}
