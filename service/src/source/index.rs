//! The indexes that a dataset keeps.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use coverplot_cover::{Archive, Axis, Derived, Edition, IndexError, Joining, LiveCover, LiveLines, Plane, Recent};
use coverplot_protocol::filter::Filter;
use coverplot_protocol::rows::Rows;
use coverplot_protocol::spec::Mapping;
use coverplot_table::Table;
use parking_lot::Mutex;

/// Each can cost as much as its columns. Two let someone switch between plots without a rebuild.
const IDLE_BUILT: usize = 2;
/// These share the trees of another, and are kept for their tiles.
const IDLE_REFINED: usize = 4;

/// The columns that an index is of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Plan {
    pub(crate) axes: [Axis; 2],
    /// Which of them are of categories.
    pub(crate) categorical: [bool; 2],
    /// For lines: the category, the series and the order.
    pub(crate) joining: Option<[Option<usize>; 3]>,
    /// For points: colour, size, opacity and shape.
    pub(crate) channels: [Option<(usize, Mapping)>; 4],
    /// For each of those, the bits of the origin of its codes, if that is chosen.
    pub(crate) origins: [Option<u64>; 4],
}

pub(crate) enum Index {
    /// With the index whose trees it has, if those are not its own.
    Points(Arc<LiveCover>, #[expect(dead_code, reason = "it keeps that one from being idle")] Option<Arc<Index>>),
    Lines(LiveLines),
}

#[derive(Default)]
pub(crate) struct Indexes {
    pub(crate) derived: Derived,
    built: Recent<(Plan, Filter), Index>,
    refined: Recent<(Plan, Filter), Index>,
    /// Held during a build, so that viewers who ask for one index together share it.
    building: Mutex<()>,
    /// Where trees are kept, if the rows are stored; and the row before which none of them ends.
    folder: Option<PathBuf>,
    trimmed: AtomicU64,
}

impl Indexes {
    pub(crate) fn new(is_live: bool, folder: Option<PathBuf>) -> Indexes {
        Indexes { derived: Derived::new(is_live), folder, ..Indexes::default() }
    }

    /// Blocks while the index is made, if it is not resident. It is of this version of the table or a later one.
    pub(crate) fn get(&self, table: &Arc<Table>, plan: Plan, filter: &Filter) -> Result<Arc<Index>, IndexError> {
        let plain = Plan { channels: [None; 4], origins: [None; 4], ..plan };
        let index = match plan.joining.is_some() || (plan == plain && filter.is_empty()) {
            true => self.built(table, (plan, filter.clone()))?,
            false => self.refined(self.get(table, plain, &Filter::default())?, (plan, filter.clone()))?,
        };
        index.advance(table)?;
        Ok(index)
    }

    fn built(&self, table: &Arc<Table>, key: (Plan, Filter)) -> Result<Arc<Index>, IndexError> {
        if let Some(index) = self.built.find(&key) {
            return Ok(index);
        }
        let _building = self.building.lock();
        if let Some(index) = self.built.find(&key) {
            return Ok(index);
        }
        let (Plan { axes, categorical, .. }, coder) = (key.0, |column| self.derived.coder(column, Mapping::Categories));
        let index = match key.0.joining {
            None => {
                let coders = [0, 1].map(|axis| categorical[axis].then(|| coder(axes[axis].column)));
                Index::Points(Arc::new(LiveCover::build(table.clone(), axes, coders, self.folder.as_deref())?), None)
            }
            Some([category, series, order]) => {
                let (category, series, sieve) = (category.map(coder), series.map(coder), self.derived.sieve(&key.1));
                Index::Lines(LiveLines::build(
                    Plane::new(table.clone(), axes),
                    Joining { category, series, order, sieve },
                )?)
            }
        };
        Ok(self.built.get(key, IDLE_BUILT, || index))
    }

    /// Viewers who ask together share the predicates and the codes, which are nearly all of the work.
    fn refined(&self, base: Arc<Index>, key: (Plan, Filter)) -> Result<Arc<Index>, IndexError> {
        if let Some(index) = self.refined.find(&key) {
            return Ok(index);
        }
        let Index::Points(trees, _) = &*base else { return Ok(base) };
        let coders = std::array::from_fn(|channel| {
            let (column, mapping) = key.0.channels[channel]?;
            Some(self.derived.coder_about(column, mapping, key.0.origins[channel].map(f64::from_bits)))
        });
        let cover = LiveCover::refining(trees.clone(), self.derived.sieve(&key.1), coders)?;
        Ok(self.refined.get(key, IDLE_REFINED, || Index::Points(Arc::new(cover), Some(base))))
    }

    /// Lets go of idle indexes, and of the dropped rows that the others refer to.
    pub(crate) fn keep_up(&self, table: &Arc<Table>) {
        for (list, most_idle) in [(&self.refined, IDLE_REFINED), (&self.built, IDLE_BUILT)] {
            list.trim(most_idle);
            for index in list.all() {
                if let Err(error) = index.advance(table) {
                    tracing::warn!("cannot index new rows: {error}");
                    list.remove(&index);
                }
                index.age();
            }
        }
        self.derived.trim();
        if let Some(folder) =
            self.folder.as_ref().filter(|_| self.trimmed.swap(table.rows().start, Relaxed) != table.rows().start)
        {
            Archive::trim(folder, table.rows().start);
        }
    }
}

impl Index {
    /// Brings the index up to this version of the table at least.
    pub(crate) fn advance(&self, table: &Arc<Table>) -> Result<(), IndexError> {
        match self {
            Index::Points(cover, _) => cover.advance(table).map(drop),
            Index::Lines(lines) => lines.advance(table).map(drop),
        }
    }

    pub(crate) fn current(&self) -> Edition {
        match self {
            Index::Points(cover, _) => Edition::Points(cover.current()),
            Index::Lines(lines) => Edition::Lines(lines.current()),
        }
    }

    /// A recent version, if it is still kept.
    pub(crate) fn version(&self, rows: Rows) -> Option<Edition> {
        match self {
            Index::Points(cover, _) => cover.version(rows).map(Edition::Points),
            Index::Lines(lines) => lines.version(rows).map(Edition::Lines),
        }
    }

    fn age(&self) {
        match self {
            Index::Points(cover, _) => cover.age(),
            Index::Lines(lines) => lines.age(),
        }
    }

    /// The memory that its trees occupy.
    pub(crate) fn size(&self) -> usize {
        match self {
            Index::Points(cover, _) => cover.current().size(),
            Index::Lines(lines) => lines.current().size(),
        }
    }
}
