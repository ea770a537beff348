//! The indexes that a dataset keeps.

use std::any::Any;
use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Weak};

use coverplot_cover::{
    Archive, Axis, Derived, Evictable, IndexError, Joining, LiveCover, LiveIndex, LiveLines, Plane, PyramidStats,
    RecentlyUsed, Work,
};
use coverplot_protocol::filter::Filter;
use coverplot_protocol::spec::Mapping;
use coverplot_table::Table;
use parking_lot::Mutex;

/// Each can cost as much as its columns. Two let someone switch between plots without a rebuild.
const MAX_IDLE_BUILT: usize = 2;
/// These share the trees of another index, and are kept for their tiles.
const MAX_IDLE_REFINED: usize = 4;

/// The columns that an index is of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Plan {
    pub(crate) axes: [Axis; 2],
    /// Which of the axes are of categories.
    pub(crate) categorical: [bool; 2],
    /// An index of lines has these, and one of points does not.
    pub(crate) lines: Option<LineColumns>,
    /// For points, the columns of colour, size, opacity and shape.
    pub(crate) channels: [Option<ChannelColumn>; 4],
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct LineColumns {
    pub(crate) category: Option<usize>,
    pub(crate) series: Option<usize>,
    pub(crate) order: Option<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct ChannelColumn {
    pub(crate) column: usize,
    pub(crate) mapping: Mapping,
    /// The bits of the float that its codes are measured from, if that has been chosen.
    pub(crate) origin: Option<u64>,
}

#[derive(Clone, PartialEq)]
struct IndexKey {
    plan: Plan,
    filter: Filter,
}

/// The index that was plotted from last. Appends leave room for it, so that a full server still shows that plot.
#[derive(Clone)]
struct Latest {
    index: Weak<dyn LiveIndex>,
    bytes_per_row: usize,
}

/// What an append must leave alone.
#[derive(Default)]
pub(crate) struct Headroom {
    /// The memory that the latest index needs to take in the rows that it lacks.
    pub(crate) bytes: usize,
    /// That index is not evicted for as long as this is held.
    _index: Option<Arc<dyn LiveIndex>>,
}

pub(crate) struct Indexes {
    pub(crate) derived: Derived,
    /// The indexes that have trees of their own.
    built: RecentlyUsed<IndexKey, dyn LiveIndex>,
    /// The indexes that put a filter or channels on another's trees.
    refined: RecentlyUsed<IndexKey, dyn LiveIndex>,
    /// A lock is held during each build, so that viewers who ask for one index together share it.
    building: RecentlyUsed<IndexKey, Mutex<()>>,
    latest: Mutex<Option<Latest>>,
    /// Where trees are kept, if the rows are stored.
    folder: Option<PathBuf>,
    /// No tree in the folder ends before this row.
    trimmed_to: AtomicU64,
}

impl Indexes {
    pub(crate) fn new(is_live: bool, folder: Option<PathBuf>) -> Indexes {
        Indexes {
            derived: Derived::new(is_live),
            built: RecentlyUsed::new(MAX_IDLE_BUILT),
            refined: RecentlyUsed::new(MAX_IDLE_REFINED),
            building: RecentlyUsed::new(0),
            latest: Mutex::default(),
            folder,
            trimmed_to: AtomicU64::new(0),
        }
    }

    /// Returns an index of points at this version of the table or a later one. It blocks while that is built.
    pub(crate) fn points(
        &self,
        table: &Arc<Table>,
        plan: Plan,
        filter: &Filter,
        work: &Work,
    ) -> Result<Arc<LiveCover>, IndexError> {
        let plain = IndexKey { plan: Plan { channels: [None; 4], ..plan }, filter: Filter::default() };
        let key = IndexKey { plan, filter: filter.clone() };
        let is_plain = key == plain;
        // Trees of stored rows go to files, which do not count against the budget.
        let bytes_per_row = if self.folder.is_some() { 0 } else { 10 };
        let base = self.built(table, plain, bytes_per_row, work, || {
            let coder = |axis: usize| self.derived.coder(plan.axes[axis].column, Mapping::Categories);
            let coders = [0, 1].map(|axis| plan.categorical[axis].then(|| coder(axis)));
            LiveCover::build(table.clone(), plan.axes, coders, self.folder.as_deref(), work)
        })?;
        if is_plain {
            return Ok(base);
        }
        // This takes no lock. Viewers who ask together share the predicates and the codes, which are nearly all of the work.
        let refined = match self.refined.find(&key) {
            Some(refined) => refined,
            None => {
                let coder = |ChannelColumn { column, mapping, origin }| {
                    self.derived.coder_about(column, mapping, origin.map(f64::from_bits))
                };
                let coders = plan.channels.map(|channel| channel.map(coder));
                let cover = LiveCover::refining(base, self.derived.filter(filter), coders, work)?;
                self.refined.get_or_insert(key, || Arc::new(cover))
            }
        };
        refined.catch_up(table, work)?;
        Ok(downcast(refined))
    }

    /// Does the same for an index of lines. Each filter needs one of its own.
    pub(crate) fn lines(
        &self,
        table: &Arc<Table>,
        plan: Plan,
        filter: &Filter,
        work: &Work,
    ) -> Result<Arc<LiveLines>, IndexError> {
        let columns = plan.lines.unwrap_or_default();
        let bytes_per_row = if columns == LineColumns::default() && filter.is_empty() { 4 } else { 24 };
        self.built(table, IndexKey { plan, filter: filter.clone() }, bytes_per_row, work, || {
            let coder = |column| self.derived.coder(column, Mapping::Categories);
            let joining = Joining {
                category: columns.category.map(coder),
                series: columns.series.map(coder),
                order: columns.order,
                filter: self.derived.filter(filter),
            };
            LiveLines::build(Plane::new(table.clone(), plan.axes), joining, work)
        })
    }

    fn built<I: LiveIndex>(
        &self,
        table: &Arc<Table>,
        key: IndexKey,
        bytes_per_row: usize,
        work: &Work,
        build: impl FnOnce() -> Result<I, IndexError>,
    ) -> Result<Arc<I>, IndexError> {
        let index = match self.built.find(&key) {
            Some(index) => index,
            None => {
                let lock = self.building.get_or_insert(key.clone(), Arc::default);
                let _building = work.lock(&lock)?;
                match self.built.find(&key) {
                    Some(index) => index,
                    None => {
                        let index = build()?;
                        self.built.get_or_insert(key, || Arc::new(index))
                    }
                }
            }
        };
        index.catch_up(table, work)?;
        *self.latest.lock() = Some(Latest { index: Arc::downgrade(&index), bytes_per_row });
        Ok(downcast(index))
    }

    /// Works out what must be left for the latest index if so many rows are added to the table.
    pub(crate) fn headroom(&self, table: &Table, added_rows: usize) -> Headroom {
        let Some(latest) = self.latest.lock().clone() else { return Headroom::default() };
        let index = latest.index.upgrade();
        let indexed_rows = index.as_ref().map(|index| index.rows()).unwrap_or_default();
        let lacking = table.rows().added_since(indexed_rows).len() as usize + added_rows;
        Headroom { bytes: lacking * latest.bytes_per_row, _index: index }
    }

    /// Returns the collections that the memory budget may evict from.
    pub(crate) fn evictable(&self) -> impl Iterator<Item = &dyn Evictable> {
        [&self.refined as &dyn Evictable, &self.built].into_iter().chain(self.derived.evictable())
    }

    /// Lists all indexes, with those that have trees of their own first.
    pub(crate) fn all(&self) -> Vec<Arc<dyn LiveIndex>> {
        [self.built.all(), self.refined.all()].concat()
    }

    pub(crate) fn pyramid_stats(&self) -> PyramidStats {
        self.all().iter().map(|index| index.pyramid_stats()).sum()
    }

    /// Drops idle indexes, old versions, and the files of trees whose rows have gone. This is to be done once a second.
    pub(crate) fn trim(&self, table: &Table) {
        for indexes in [&self.refined, &self.built] {
            indexes.trim();
            for index in indexes.all() {
                index.age();
            }
        }
        self.building.trim();
        self.derived.trim();
        let first_row = table.rows().start;
        if let Some(folder) = &self.folder
            && self.trimmed_to.swap(first_row, Relaxed) != first_row
        {
            Archive::trim(folder, first_row);
        }
    }

    /// Brings every index up to a version, so that none keeps rows that have been dropped. Quick work may leave some of that,
    /// and all merging, undone. The result says whether all is done.
    pub(crate) fn catch_up(&self, table: &Arc<Table>, work: &Work) -> bool {
        let mut is_done = true;
        for indexes in [&self.built, &self.refined] {
            for index in indexes.all() {
                match index.catch_up(table, work) {
                    Ok(()) if work.is_quick => is_done &= !index.is_fragmented(),
                    Ok(()) => index.merge(work),
                    Err(IndexError::NotQuick | IndexError::Cancelled) => is_done = false,
                    Err(error) => {
                        tracing::warn!("cannot index new rows: {error}");
                        indexes.remove(&index);
                    }
                }
            }
        }
        is_done
    }
}

fn downcast<I: LiveIndex>(index: Arc<dyn LiveIndex>) -> Arc<I> {
    let index: Arc<dyn Any + Send + Sync> = index;
    index.downcast().expect("a plan decides the type of its index")
}
