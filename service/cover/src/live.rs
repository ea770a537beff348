//! A cover that keeps up with its table.
//!
//! New rows get a small tree of their own, and small trees are merged in the background, so no
//! append waits for more than its own rows. Recent versions are kept for a second or two: they still
//! have the rows that retention has just dropped, from which a patch counts what a client must
//! subtract.

use std::collections::VecDeque;
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use coverplot_protocol::rows::Rows;
use coverplot_table::Table;
use parking_lot::{Mutex, MutexGuard};

use crate::cover::{Cover, build_tree};

/// A bound for when versions come faster than they age.
const MOST_VERSIONS: usize = 256;

pub struct LiveCover {
    history: Arc<History>,
}

#[derive(Default)]
pub(crate) struct History {
    /// Oldest first, each with whether it has been there since the last call of `age`. Never empty.
    versions: Mutex<VecDeque<(Arc<Cover>, bool)>>,
    /// Held while the newest version is replaced.
    changing: Mutex<()>,
    merging: AtomicBool,
}

impl History {
    fn versions(&self) -> MutexGuard<'_, VecDeque<(Arc<Cover>, bool)>> {
        self.versions.lock()
    }

    fn current(&self) -> Arc<Cover> {
        self.versions().back().expect("there is always a current version").0.clone()
    }

    /// The newest version that passes a test.
    pub(crate) fn find(&self, test: impl Fn(Rows) -> bool) -> Option<Arc<Cover>> {
        self.versions().iter().rev().find(|(cover, _)| test(cover.rows())).map(|(cover, _)| cover.clone())
    }

    /// If memory is short, the small trees simply stay.
    fn merge(&self) -> Option<()> {
        loop {
            let cover = self.current();
            let merged = build_tree(cover.plane(), cover.fragmented()?).ok()?;
            let _changing = self.changing.lock();
            let merged = Arc::new(self.current().with_tree(merged));
            self.versions().back_mut()?.0 = merged;
        }
    }
}

/// Lets the threads that someone is waiting for run before this one.
#[allow(unsafe_code)]
fn give_way() {
    // SAFETY: `nice` takes no pointers. On Linux it affects only the calling thread.
    #[cfg(target_os = "linux")]
    unsafe {
        libc::nice(10);
    }
}

impl LiveCover {
    pub fn new(mut cover: Cover) -> LiveCover {
        let history = Arc::new(History::default());
        cover.history = Arc::downgrade(&history);
        history.versions().push_back((Arc::new(cover), false));
        LiveCover { history }
    }

    pub fn current(&self) -> Arc<Cover> {
        self.history.current()
    }

    /// A recent version, if it is still kept.
    pub fn version(&self, rows: Rows) -> Option<Arc<Cover>> {
        self.history.find(|other| other == rows)
    }

    /// The cover of this version of the table or a later one. Threads that ask together share the work.
    pub fn advance(&self, table: &Arc<Table>) -> io::Result<Arc<Cover>> {
        let recent = || Some(self.current()).filter(|cover| table.rows().precedes(cover.rows()));
        if let Some(cover) = recent() {
            return Ok(cover);
        }
        let _changing = self.history.changing.lock();
        if let Some(cover) = recent() {
            return Ok(cover);
        }
        let next = Arc::new(self.current().advanced(table.clone())?);
        let mut versions = self.history.versions();
        versions.push_back((next.clone(), false));
        let surplus = versions.len().saturating_sub(MOST_VERSIONS);
        versions.drain(..surplus);
        drop(versions);
        if next.fragmented().is_some() && !self.history.merging.swap(true, Ordering::Acquire) {
            let history = self.history.clone();
            std::thread::spawn(move || {
                give_way();
                history.merge();
                history.merging.store(false, Ordering::Release);
            });
        }
        Ok(next)
    }

    /// Forgets the versions that had already been replaced at the last call.
    pub fn age(&self) {
        let mut versions = self.history.versions();
        let aged = versions.iter().take_while(|version| version.1).count();
        let forgotten: Vec<_> = versions.drain(..aged.saturating_sub(1)).collect();
        versions.iter_mut().for_each(|version| version.1 = true);
        // Freeing their rows may take a while, and needs no lock.
        drop(versions);
        drop(forgotten);
    }
}
