//! Stores datasets and sessions on disk. `docs/storage.md` gives the layout and the formats.
//!
//! Each dataset has a folder that needs nothing outside it. Its rows go to segments of Arrow batches, so that an append
//! costs one write and one sync, and its name and settings are in a manifest beside them. A [`Journal`] is a dataset's
//! one writer: it decides what is appended, stores it, and applies retention.

#![deny(missing_docs)]

mod compaction;
mod dataset_folder;
mod disk;
mod error;
mod format_1;
mod frame;
mod journal;
mod keys;
mod log;
mod manifest;
mod mirrored;
mod recovery;
mod retention;
mod root;
mod saved_keys;
mod segment_reader;
mod segments;
mod store;

pub use crate::disk::{Disk, RealDisk};
pub use crate::error::StoreError;
pub use crate::frame::{Entry, IdempotencyKey};
pub use crate::journal::{AppendError, Journal, Receipt};
pub use crate::keys::IdempotencyKeys;
pub use crate::log::{DatasetState, Log, ReplicatedChange};
pub use crate::retention::Retention;
pub use crate::store::{Recovered, Store};
