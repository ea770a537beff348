//! The terms on which rows are indexed: whose memory is used, who can cancel the work, and how long it may take.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use coverplot_table::CategoryError;
use coverplot_table::memory::{Exhausted, MemoryBudget, Reservation};
use parking_lot::{Mutex, MutexGuard};

/// One step of quick work takes in at most this many rows, which is a few milliseconds' worth.
pub(crate) const QUICK_ROWS: u64 = 1 << 16;
/// Quick work waits this long for a lock. Other work checks this often whether it has been cancelled while it waits.
const LOCK_TIMEOUT: Duration = Duration::from_millis(10);

/// Why an index, a mask or a column of codes was not made.
#[derive(Debug, thiserror::Error)]
pub enum IndexError {
    /// The system refused an allocation.
    #[error("there is no memory to index the columns: {0}")]
    Memory(#[from] std::io::Error),
    /// A file of the index could not be written.
    #[error(transparent)]
    File(std::io::Error),
    /// The budget refused a reservation.
    #[error(transparent)]
    Exhausted(#[from] Exhausted),
    /// A column has too many distinct values to be coded.
    #[error(transparent)]
    Values(CategoryError),
    /// A predicate does not suit the columns.
    #[error("{0}")]
    Filter(String),
    /// Nobody wants the result any more.
    #[error("the work was cancelled")]
    Cancelled,
    /// The work was to be quick, and would not be. It should be run again without that condition.
    #[error("the work needs more time than it was given")]
    NotQuick,
}

impl From<CategoryError> for IndexError {
    fn from(error: CategoryError) -> IndexError {
        match error {
            CategoryError::TooManyValues(_) => IndexError::Values(error),
            CategoryError::Exhausted(error) => IndexError::Exhausted(error),
            CategoryError::Cancelled => IndexError::Cancelled,
        }
    }
}

/// A flag by which whoever asked for some work says that it is no longer wanted. Clones share it.
#[derive(Clone, Debug, Default)]
pub struct Cancellation(Arc<AtomicBool>);

impl Cancellation {
    /// Cancels the work, or takes that back.
    pub fn set(&self, is_cancelled: bool) {
        self.0.store(is_cancelled, Relaxed);
    }

    /// Whether the work should stop.
    pub fn is_cancelled(&self) -> bool {
        self.0.load(Relaxed)
    }
}

/// Goes with every call that reads many rows. The default has no limits.
#[derive(Clone, Debug, Default)]
pub struct Work {
    /// What the work reserves from.
    pub memory: MemoryBudget,
    /// It is checked between blocks of rows.
    pub cancellation: Cancellation,
    /// If set, the work fails with [`IndexError::NotQuick`] rather than read many rows or wait for a thread that does.
    pub is_quick: bool,
}

impl Work {
    /// Fails if the work has been cancelled.
    pub fn check(&self) -> Result<(), IndexError> {
        if self.cancellation.is_cancelled() { Err(IndexError::Cancelled) } else { Ok(()) }
    }

    /// Asks leave for a step that reads so many rows and needs so many bytes.
    pub fn begin(&self, rows: u64, bytes: usize) -> Result<Reservation, IndexError> {
        self.check()?;
        if self.is_quick && rows > QUICK_ROWS {
            return Err(IndexError::NotQuick);
        }
        Ok(self.memory.reserve_if_large(bytes)?)
    }

    /// Takes a lock that other work may hold for a long time.
    pub fn lock<'a, T>(&self, mutex: &'a Mutex<T>) -> Result<MutexGuard<'a, T>, IndexError> {
        loop {
            if let Some(guard) = mutex.try_lock_for(LOCK_TIMEOUT) {
                return Ok(guard);
            }
            self.check()?;
            if self.is_quick {
                return Err(IndexError::NotQuick);
            }
        }
    }
}
