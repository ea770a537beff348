//! Why something could not be stored or read back.

use std::io;
use std::path::{Path, PathBuf};

#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    #[error("{} is in use by another server; stop that one, or choose another --data-dir", .0.display())]
    Locked(PathBuf),
    #[error("{} is in format `{found}`, which this release does not know; use a newer one", path.display())]
    Format { path: PathBuf, found: String },
    #[error("another server has written to {} since this one started; restart this one", .0.display())]
    Appeared(PathBuf),
    #[error("{} is damaged: {cause}. Nothing has been changed; restore it from a backup", path.display())]
    Damaged { path: PathBuf, cause: String },
    #[error(
        "{} is damaged: {cause}. Nothing has been changed; restore it from a backup, or move it away to have every \
         dataset's rows served under a generated name, without their settings and the sessions",
        path.display()
    )]
    DamagedIndex { path: PathBuf, cause: String },
    #[error("other servers kept changing it at the same moment; try again")]
    Overtaken,
    #[error("{0}")]
    Remote(std::sync::Arc<str>),
    #[error("{0}")]
    RemoteFull(std::sync::Arc<str>),
    #[error("cannot use {}: {cause}", path.display())]
    Io { path: PathBuf, cause: io::Error },
}

impl StoreError {
    pub(crate) fn damaged(path: &Path, cause: impl ToString) -> StoreError {
        StoreError::Damaged { path: path.to_owned(), cause: cause.to_string() }
    }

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
