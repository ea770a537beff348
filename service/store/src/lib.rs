//! What the server keeps on disk. `docs/storage.md` gives the layout and the formats.
//!
//! Rows go to a log of Arrow batches for each dataset, so that an append costs one write and one
//! sync. Everything that changes seldom is in a redb database, the index. A [`Journal`] is a dataset's
//! one writer: it decides what is appended, stores it, and applies retention.

mod disk;
mod error;
mod frame;
mod index;
mod journal;
mod keys;
mod log;
mod retention;
mod segments;
mod store;

pub use crate::disk::{Disk, RealDisk};
pub use crate::error::StoreError;
pub use crate::frame::{Entry, Key};
pub use crate::journal::{AppendError, Journal, Receipt};
pub use crate::keys::Keys;
pub use crate::log::{Change, Log, Standing};
pub use crate::retention::Retention;
pub use crate::store::{Recovered, Store};
