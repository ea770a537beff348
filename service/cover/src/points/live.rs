//! A point cover that keeps up with its table.
//!
//! New rows get a small tree of their own, and small trees are merged in the background, so no
//! append waits for more than its own rows. Recent versions still have the rows that retention has
//! just dropped, from which a patch counts what a client must subtract.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use coverplot_protocol::rows::Rows;
use coverplot_table::{Table, memory};

use super::archive::Archive;
use super::cover::{Cover, SEGMENT_ROWS};
use crate::derived::{Coder, IndexError, Sieve};
use crate::history::History;
use crate::lanes;
use crate::plane::{Axis, Plane};

pub struct LiveCover {
    history: Arc<History<Cover>>,
    merging: Arc<AtomicBool>,
    /// For its axes of categories.
    coders: [Option<Arc<Coder>>; 2],
    refinement: Option<Refinement>,
}

/// What makes a cover out of another's trees. That costs no build, so a filter can change often.
struct Refinement {
    base: Arc<LiveCover>,
    sieve: Option<Sieve>,
    coders: [Option<Arc<Coder>>; 4],
}

impl Refinement {
    fn apply(&self, base: &Cover, earlier: Option<&Cover>) -> Result<Cover, IndexError> {
        let (table, mut codes) = (&base.plane().table, [const { None }; 4]);
        let mask = self.sieve.as_ref().map(|sieve| sieve.at(table)).transpose()?;
        for (codes, coder) in codes.iter_mut().zip(&self.coders) {
            *codes = coder.as_ref().map(|coder| coder.at(table)).transpose()?;
        }
        Ok(base.refined(earlier, mask, codes))
    }
}

impl LiveCover {
    pub fn new(mut cover: Cover) -> LiveCover {
        let history = Arc::new_cyclic(|history| {
            cover.history = history.clone();
            History::new(cover)
        });
        LiveCover { history, merging: Arc::default(), coders: [None, None], refinement: None }
    }

    /// With a `folder`, large trees are kept in files there.
    pub fn build(
        table: Arc<Table>,
        axes: [Axis; 2],
        coders: [Option<Arc<Coder>>; 2],
        folder: Option<&Path>,
    ) -> Result<LiveCover, IndexError> {
        // Categories are numbered anew at each start.
        let archive = folder.filter(|_| coders.iter().all(Option::is_none)).map(|folder| Archive::open(folder, axes));
        // Under a low limit, smaller trees leave room for the memory that building them takes.
        let segment_rows = (memory::limit() as u64 / 256 / lanes::available()).clamp(1 << 20, SEGMENT_ROWS);
        let cover = Cover::open(Plane::coded(table, axes, &coders)?, segment_rows, archive)?;
        Ok(LiveCover { coders, ..LiveCover::new(cover) })
    }

    /// The rows of another cover that pass a sieve, with their codes for colour, size, opacity and shape.
    pub fn refining(
        base: Arc<LiveCover>,
        sieve: Option<Sieve>,
        coders: [Option<Arc<Coder>>; 4],
    ) -> Result<LiveCover, IndexError> {
        let refinement = Refinement { base, sieve, coders };
        let first = refinement.apply(&refinement.base.current(), None)?;
        Ok(LiveCover { refinement: Some(refinement), ..LiveCover::new(first) })
    }

    pub fn current(&self) -> Arc<Cover> {
        self.history.current()
    }

    /// A recent version, if it is still kept.
    pub fn version(&self, rows: Rows) -> Option<Arc<Cover>> {
        self.history.find(|other| other == rows)
    }

    /// The cover of this version of the table or a later one. Threads that ask together share the work.
    pub fn advance(&self, table: &Arc<Table>) -> Result<Arc<Cover>, IndexError> {
        if let Some(refinement) = &self.refinement {
            return self
                .history
                .advance(table.rows(), |current| refinement.apply(&*refinement.base.advance(table)?, Some(current)));
        }
        let next = self.history.advance(table.rows(), |current| {
            Ok::<_, IndexError>(current.advanced(Plane::coded(table.clone(), current.plane().axes, &self.coders)?)?)
        })?;
        if next.fragmented().is_some() && !self.merging.swap(true, Ordering::Acquire) {
            let (history, merging) = (self.history.clone(), self.merging.clone());
            std::thread::spawn(move || {
                give_way();
                merge(&history);
                merging.store(false, Ordering::Release);
            });
        }
        Ok(next)
    }

    /// Forgets the versions that had already been replaced at the last call.
    pub fn age(&self) {
        self.history.age();
    }
}

/// If memory is short, the small trees simply stay.
fn merge(history: &History<Cover>) -> Option<()> {
    loop {
        let cover = history.current();
        let merged = cover.merged(cover.fragmented()?).ok()?;
        history.amend(|current| current.with_tree(merged));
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
