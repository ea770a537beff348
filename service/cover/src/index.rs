//! What the indexes of points and of lines have in common.

use std::any::Any;
use std::iter::Sum;
use std::sync::Arc;

use coverplot_protocol::message::Contents;
use coverplot_protocol::rows::Rows;
use coverplot_table::Table;
use coverplot_table::memory::MemoryBudget;

use crate::codebook::Codebook;
use crate::derived::Mask;
use crate::history::Version;
use crate::plane::Plane;
use crate::recently_used::HeapSize;
use crate::work::{IndexError, Work};

/// An index at one version of its table. It never changes.
pub trait IndexVersion: Version + Send + Sync + 'static {
    /// The table and the two columns that are indexed.
    fn plane(&self) -> &Plane;

    /// The rows of this version, their extent, and how many of them cannot be drawn.
    fn contents(&self) -> Contents;

    /// The rows that pass the index's filter, if it has one.
    fn mask(&self) -> Option<&Mask>;

    /// What the codes of its rows mean.
    fn codebook(&self) -> Codebook;

    /// The bytes of its trees, in memory or in mapped files. This may visit every node.
    fn size(&self) -> usize;

    /// The range of row numbers, which names the version.
    fn rows(&self) -> Rows {
        self.id().rows
    }

    /// How many rows pass the filter.
    fn matches(&self) -> u64 {
        self.mask().map_or(self.rows().len(), Mask::count)
    }
}

/// An index that follows its table through appends and retention, and keeps its recent versions.
pub trait LiveIndex: HeapSize + Any + Send + Sync {
    /// The rows of the newest version.
    fn rows(&self) -> Rows;

    /// Brings the index up to this version of the table, unless it is already there or beyond.
    fn catch_up(&self, table: &Arc<Table>, work: &Work) -> Result<(), IndexError>;

    /// Forgets the versions that had already been replaced at the last call.
    fn age(&self);

    /// Is zero if any index of the same rows and columns gives the same tiles, and otherwise tells this one from the others.
    fn lineage(&self) -> u64;

    /// Whether appends have left parts that [`LiveIndex::merge`] would join.
    fn is_fragmented(&self) -> bool {
        false
    }

    /// Joins those parts, as far as the memory allows. No tile changes.
    fn merge(&self, _work: &Work) {}

    /// Whether [`LiveIndex::build_pyramids`] has anything to do with the memory that is to spare.
    fn lacks_pyramids(&self, _memory: &MemoryBudget) -> bool {
        false
    }

    /// Gives the sealed rows their pyramids, as far as the memory allows. No tile changes.
    fn build_pyramids(&self, _work: &Work) {}

    /// Drops the pyramids that are on the heap, and returns their size.
    fn evict_pyramids(&self) -> usize {
        0
    }

    /// What its pyramids hold.
    fn pyramid_stats(&self) -> PyramidStats {
        PyramidStats::default()
    }
}

/// The totals of some pyramids.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct PyramidStats {
    /// The rows that they stand for.
    pub rows: u64,
    /// Their size, in memory or in mapped files.
    pub bytes: usize,
    /// The part of that which is not in files.
    pub heap_bytes: usize,
}

impl Sum for PyramidStats {
    fn sum<I: Iterator<Item = PyramidStats>>(parts: I) -> PyramidStats {
        parts.fold(PyramidStats::default(), |sum, part| PyramidStats {
            rows: sum.rows + part.rows,
            bytes: sum.bytes + part.bytes,
            heap_bytes: sum.heap_bytes + part.heap_bytes,
        })
    }
}

/// A live index whose type of version is known.
pub trait Versioned: LiveIndex {
    /// The index at one version.
    type Version: IndexVersion;

    /// Returns the newest version.
    fn current(&self) -> Arc<Self::Version>;

    /// Returns a recent version, if it is still kept.
    fn version(&self, rows: Rows) -> Option<Arc<Self::Version>>;
}
