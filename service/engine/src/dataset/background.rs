//! The jobs that keep up a dataset's indexes while nobody waits for them.

use std::sync::Arc;

use coverplot_cover::Cancellation;

/// A dataset has at most one job of each kind. They are cancelled when it is dropped.
#[derive(Default)]
pub(crate) struct BackgroundJobs {
    /// The job that takes in new rows and merges small trees.
    pub(crate) trees: JobSlot,
    /// The job that builds pyramids, which may take much longer.
    pub(crate) pyramids: JobSlot,
    pub(crate) cancellation: Cancellation,
}

impl Drop for BackgroundJobs {
    fn drop(&mut self) {
        self.cancellation.set(true);
    }
}

/// A job holds a clone of its slot while it is queued or running.
#[derive(Clone, Default)]
pub(crate) struct JobSlot(Arc<()>);

impl JobSlot {
    pub(crate) fn is_taken(&self) -> bool {
        Arc::strong_count(&self.0) > 1
    }
}
