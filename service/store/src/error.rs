//! The errors of storing data and reading it back.

use std::io;
use std::path::{Path, PathBuf};

/// Why a change could not be stored, or a folder could not be read.
#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    /// Another process holds the lock on this data folder.
    #[error("{} is in use by another server; stop that one, or choose another --data-dir", .0.display())]
    Locked(PathBuf),
    /// The data folder was written by a newer release.
    #[error("{} is in format `{found}`, which this release does not know; use a newer one", path.display())]
    Format {
        /// The data folder.
        path: PathBuf,
        /// The text that names its format.
        found: String,
    },
    /// This data folder was empty at the start, and another server has written to it since.
    #[error("another server has written to {} since this one started; restart this one", .0.display())]
    Appeared(PathBuf),
    /// A file fails its checksum, is missing, or contradicts the others.
    #[error("{} is damaged: {cause}. Nothing has been changed; restore it from a backup", path.display())]
    Damaged {
        /// The file.
        path: PathBuf,
        /// What is wrong with it.
        cause: String,
    },
    /// The index of a folder in format 1 cannot be read.
    #[error(
        "{} is damaged: {cause}. Nothing has been changed; restore it from a backup, or move it away to have every \
         dataset's rows served under a generated name, without their settings and the sessions",
        path.display()
    )]
    DamagedIndex {
        /// The index file.
        path: PathBuf,
        /// What is wrong with it.
        cause: String,
    },
    /// Another server changed a shared log first. The change has not been made, and can be tried again.
    #[error("other servers kept changing it at the same moment; try again")]
    Overtaken,
    /// A shared log could not be reached or has refused the change.
    #[error("{0}")]
    Remote(std::sync::Arc<str>),
    /// A shared log has no room for the change.
    #[error("{0}")]
    RemoteFull(std::sync::Arc<str>),
    /// The operating system has refused an operation on a file.
    #[error("cannot use {}: {cause}", path.display())]
    Io {
        /// The file or folder.
        path: PathBuf,
        /// The system's error.
        cause: io::Error,
    },
}

impl StoreError {
    pub(crate) fn damaged(path: &Path, cause: impl ToString) -> StoreError {
        StoreError::Damaged { path: path.to_owned(), cause: cause.to_string() }
    }

    /// Whether the cause is a lack of room, on disk or in a shared log.
    pub fn is_out_of_space(&self) -> bool {
        use io::ErrorKind::{FileTooLarge, QuotaExceeded, StorageFull};
        matches!(self, StoreError::RemoteFull(_))
            || matches!(self, StoreError::Io { cause, .. } if matches!(cause.kind(), StorageFull | QuotaExceeded | FileTooLarge))
    }
}

pub(crate) trait At<T> {
    /// Names the file in an error.
    fn at(self, path: &Path) -> Result<T, StoreError>;
}

impl<T> At<T> for io::Result<T> {
    fn at(self, path: &Path) -> Result<T, StoreError> {
        self.map_err(|cause| StoreError::Io { path: path.to_owned(), cause })
    }
}
