//! An index of points that keeps up with its table.
//!
//! New rows get a small tree of their own, and small trees are merged later, so no append waits for more than its own rows.
//! Recent versions still have the rows that retention has just dropped, from which a patch counts what a client must subtract.

use std::path::Path;
use std::sync::Arc;

use coverplot_protocol::rows::Rows;
use coverplot_table::Table;
use coverplot_table::memory::MemoryBudget;

use super::archive::Archive;
use super::cover::Cover;
use super::pyramid::AnyPyramids;
use super::segmenter::Segmenter;
use crate::derived::{Coder, FilterEvaluator, codes_at};
use crate::history::History;
use crate::index::{IndexVersion, LiveIndex, PyramidStats, Versioned};
use crate::plane::{Axis, Plane};
use crate::recently_used::HeapSize;
use crate::work::{IndexError, Work};

/// Keeps a [`Cover`] current.
pub struct LiveCover {
    history: Arc<History<Cover>>,
    /// An axis of categories has a coder.
    axis_coders: [Option<Arc<Coder>>; 2],
    refinement: Option<Refinement>,
}

/// Makes a cover out of another's trees. That costs no build, so a filter can change often.
struct Refinement {
    base: Arc<LiveCover>,
    filter: Option<FilterEvaluator>,
    coders: [Option<Arc<Coder>>; 4],
}

impl Refinement {
    fn apply(&self, base: &Cover, earlier: Option<&Cover>, work: &Work) -> Result<Cover, IndexError> {
        let table = &base.plane().table;
        let mask = self.filter.as_ref().map(|filter| filter.at(table, work)).transpose()?;
        base.refined(earlier, mask, codes_at(&self.coders, table, work)?, work)
    }
}

impl LiveCover {
    /// Starts from a cover that has been built.
    pub fn new(mut cover: Cover) -> LiveCover {
        let history = Arc::new_cyclic(|history| {
            cover.history = history.clone();
            History::new(cover)
        });
        LiveCover { history, axis_coders: [None, None], refinement: None }
    }

    /// Indexes two columns. With a `folder`, large trees are kept in files there.
    pub fn build(
        table: Arc<Table>,
        axes: [Axis; 2],
        axis_coders: [Option<Arc<Coder>>; 2],
        folder: Option<&Path>,
        work: &Work,
    ) -> Result<LiveCover, IndexError> {
        let plane = Plane::coded(table, axes, &axis_coders, work)?;
        // Categories are numbered anew at each start, so their trees cannot be kept.
        let folder = folder.filter(|_| axis_coders.iter().all(Option::is_none));
        let archive = folder.map(|folder| Archive::open(folder, axes, work.memory.clone()));
        let cover = Cover::open(plane, Segmenter::within(&work.memory, archive), work)?;
        Ok(LiveCover { axis_coders, ..LiveCover::new(cover) })
    }

    /// Indexes the rows of another cover that pass a filter, with their codes for colour, size, opacity and shape.
    pub fn refining(
        base: Arc<LiveCover>,
        filter: Option<FilterEvaluator>,
        coders: [Option<Arc<Coder>>; 4],
        work: &Work,
    ) -> Result<LiveCover, IndexError> {
        let refinement = Refinement { base, filter, coders };
        let first = refinement.apply(&refinement.base.current(), None, work)?;
        Ok(LiveCover { refinement: Some(refinement), ..LiveCover::new(first) })
    }

    /// Returns the cover of this version of the table or a later one. Threads that ask together share the work.
    pub fn advance(&self, table: &Arc<Table>, work: &Work) -> Result<Arc<Cover>, IndexError> {
        self.history.advance(table.rows(), work, |current| match &self.refinement {
            Some(refinement) => refinement.apply(&*refinement.base.advance(table, work)?, Some(current), work),
            None => current.advanced(Plane::coded(table.clone(), current.plane().axes, &self.axis_coders, work)?, work),
        })
    }

    /// Lists the sets of pyramids that this index keeps up. Those of plain points are left to the base.
    fn pyramids(&self, cover: &Cover) -> Vec<Arc<dyn AnyPyramids>> {
        match self.refinement {
            Some(_) => cover.styled_pyramids.all(),
            None => vec![cover.plain_pyramids.clone()],
        }
    }

    /// Lists those that are to be extended. A style may never be drawn again, so its pyramids wait until it is.
    fn wanted_pyramids(&self, cover: &Cover) -> impl Iterator<Item = Arc<dyn AnyPyramids>> {
        self.pyramids(cover).into_iter().filter(|pyramids| self.refinement.is_none() || pyramids.is_used())
    }
}

impl HeapSize for LiveCover {
    fn heap_size(&self) -> usize {
        let cover = self.current();
        let own = match &self.refinement {
            // The trees are the base's. A filter of several predicates has a mask of its own.
            Some(_) => cover.rows().len() as usize / 8,
            None => cover.heap_size(),
        };
        own + self.pyramid_stats().heap_bytes
    }
}

impl LiveIndex for LiveCover {
    fn rows(&self) -> Rows {
        self.current().rows()
    }

    fn catch_up(&self, table: &Arc<Table>, work: &Work) -> Result<(), IndexError> {
        self.advance(table, work).map(drop)
    }

    fn age(&self) {
        self.history.age();
        let cover = self.current();
        for pyramids in self.pyramids(&cover) {
            pyramids.trim(cover.rows().start);
        }
    }

    fn lineage(&self) -> u64 {
        0
    }

    fn is_fragmented(&self) -> bool {
        match &self.refinement {
            Some(refinement) => refinement.base.is_fragmented(),
            None => self.current().fragmented().is_some(),
        }
    }

    fn merge(&self, work: &Work) {
        if let Some(refinement) = &self.refinement {
            return refinement.base.merge(work);
        }
        loop {
            let cover = self.current();
            let Some(merged) = cover.fragmented().and_then(|rows| cover.merged(rows, work)) else { return };
            self.history.amend(|current| current.with_tree(merged));
        }
    }

    fn lacks_pyramids(&self, memory: &MemoryBudget) -> bool {
        let cover = self.current();
        self.wanted_pyramids(&cover).any(|pyramids| pyramids.next_rows(&cover.forest, memory).is_some())
    }

    fn build_pyramids(&self, work: &Work) {
        let cover = self.current();
        for pyramids in self.wanted_pyramids(&cover) {
            pyramids.extend(&cover.forest, work);
        }
    }

    fn evict_pyramids(&self) -> usize {
        self.pyramids(&self.current()).iter().map(|pyramids| pyramids.evict()).sum()
    }

    fn pyramid_stats(&self) -> PyramidStats {
        self.pyramids(&self.current()).iter().map(|pyramids| pyramids.stats()).sum()
    }
}

impl Versioned for LiveCover {
    type Version = Cover;

    fn current(&self) -> Arc<Cover> {
        self.history.current()
    }

    fn version(&self, rows: Rows) -> Option<Arc<Cover>> {
        self.history.find(|other| other == rows)
    }
}
