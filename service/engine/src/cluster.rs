//! What the engine needs of a system through which several servers share their rows and sessions.

use std::sync::Arc;

use coverplot_store::{Log, StoreError};

use crate::sessions::SessionStore;

/// Puts all servers' changes to each dataset in one order. Every method may block.
pub trait Cluster: SessionStore {
    /// The log that a dataset's journal writes to.
    fn log(self: Arc<Self>, name: &str) -> Box<dyn Log>;

    /// Calls `attempt` until it returns false or time is up. True means that another server has changed the dataset first,
    /// so this server catches up before the next call. The journal must not be locked.
    fn retry_on_conflict(&self, name: &str, attempt: &mut dyn FnMut() -> bool);

    /// Deletes a dataset for all servers. The journal must be locked.
    fn delete_dataset(&self, name: &str) -> Result<(), StoreError>;

    /// Fails if this server's rows of a dataset differ from the cluster's, so that none may be added.
    fn check_undamaged(&self, name: &str) -> Result<(), StoreError>;
}
