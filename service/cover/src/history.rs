//! The recent versions of an index. They are kept for a second or two, so that a viewer can finish a
//! view at the version that it began with.

use std::collections::VecDeque;
use std::sync::{Arc, Weak};

use coverplot_protocol::rows::Rows;
use parking_lot::Mutex;

use crate::work::{IndexError, Work};

/// Bounds for when versions come faster than they age.
const MAX_VERSIONS: usize = 256;
const MAX_CHURN: usize = 128 << 20;

/// Names one version of an index.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct VersionId {
    /// All versions of one index share this.
    pub(crate) index: u64,
    pub(crate) rows: Rows,
}

/// What the history and the cache need to know of a version.
pub trait Version {
    /// Names the version.
    fn id(&self) -> VersionId;

    /// Returns a token that is dropped with the version, so that the cache can see when nobody can ask for it any more.
    fn liveness(&self) -> &Arc<()>;

    /// Returns the history that the version belongs to.
    fn history(&self) -> Weak<dyn AnyHistory>;

    /// The bytes of the version before that this one has replaced.
    fn churn(&self) -> usize {
        0
    }
}

/// The history of an index of any type.
pub trait AnyHistory: Send + Sync {
    /// The rows of its newest version.
    fn newest_rows(&self) -> Rows;
}

impl<T: Version + Send + Sync> AnyHistory for History<T> {
    fn newest_rows(&self) -> Rows {
        self.current().id().rows
    }
}

pub(crate) struct History<T> {
    /// Oldest first, each with whether it has been there since the last call of `age`. Never empty.
    versions: Mutex<VecDeque<(Arc<T>, bool)>>,
    /// Held while the newest version is replaced.
    changing: Mutex<()>,
}

impl<T: Version> History<T> {
    pub(crate) fn new(first: T) -> History<T> {
        History { versions: Mutex::new([(Arc::new(first), false)].into()), changing: Mutex::default() }
    }

    pub(crate) fn current(&self) -> Arc<T> {
        self.versions.lock().back().expect("there is always a current version").0.clone()
    }

    /// The newest version that passes a test.
    pub(crate) fn find(&self, test: impl Fn(Rows) -> bool) -> Option<Arc<T>> {
        self.versions.lock().iter().rev().find(|(version, _)| test(version.id().rows)).map(|found| found.0.clone())
    }

    /// The version with these rows or a later one. Threads that ask together share the work.
    pub(crate) fn advance(
        &self,
        rows: Rows,
        work: &Work,
        next: impl FnOnce(&T) -> Result<T, IndexError>,
    ) -> Result<Arc<T>, IndexError> {
        let recent = || Some(self.current()).filter(|current| rows.precedes(current.id().rows));
        if let Some(current) = recent() {
            return Ok(current);
        }
        let _changing = work.lock(&self.changing)?;
        if let Some(current) = recent() {
            return Ok(current);
        }
        let next = Arc::new(next(&self.current())?);
        self.forget(|versions| {
            versions.push_back((next.clone(), false));
            let mut churn = 0;
            let affordable = versions.iter().rev().take(MAX_VERSIONS - 1).take_while(|(version, _)| {
                churn += version.churn();
                churn <= MAX_CHURN
            });
            versions.len().saturating_sub(1 + affordable.count())
        });
        Ok(next)
    }

    /// Replaces the current version with another form of it.
    pub(crate) fn amend(&self, change: impl FnOnce(&T) -> T) {
        let _changing = self.changing.lock();
        let amended = Arc::new(change(&self.current()));
        self.versions.lock().back_mut().into_iter().for_each(|current| current.0 = amended.clone());
    }

    /// Forgets the versions that had already been replaced at the last call.
    pub(crate) fn age(&self) {
        self.forget(|versions| {
            let aged = versions.iter().take_while(|version| version.1).count();
            versions.iter_mut().for_each(|version| version.1 = true);
            aged.saturating_sub(1)
        });
    }

    /// Drops as many of the oldest versions as `count` says.
    fn forget(&self, count: impl FnOnce(&mut VecDeque<(Arc<T>, bool)>) -> usize) {
        let mut versions = self.versions.lock();
        let count = count(&mut versions);
        let forgotten: Vec<_> = versions.drain(..count).collect();
        // Freeing their rows may take a while, and needs no lock.
        drop(versions);
        drop(forgotten);
    }
}
