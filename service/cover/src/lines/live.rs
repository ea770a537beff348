//! Lines that keep up with their table.

use std::collections::VecDeque;
use std::sync::Arc;

use coverplot_protocol::rows::Rows;
use coverplot_table::Table;

use super::Lines;
use super::edit::Edit;
use super::polylines::Polylines;
use super::tree::Node;
use super::vertex::Vertex;
use crate::derived::{Coder, FilterEvaluator, codes_at};
use crate::hash::random_id;
use crate::history::History;
use crate::index::{IndexVersion, LiveIndex, Versioned};
use crate::plane::Plane;
use crate::recently_used::HeapSize;
use crate::work::{IndexError, QUICK_ROWS, Work};

/// Putting new rows into a tree copies each of them several times.
const EDIT_BYTES_PER_ROW: usize = 128;
/// A tile that is further behind is computed again to see whether it has changed.
const REMEMBERED_CHANGES: usize = 256;

/// Which rows are joined, and in which order.
#[derive(Default)]
pub struct Joining {
    /// Rows of different categories are in different lines, which get different colours.
    pub category: Option<Arc<Coder>>,
    /// Rows of different series are in different lines too.
    pub series: Option<Arc<Coder>>,
    /// The column to sort by. Rows with equal values are joined in row order, and a row with none is left out.
    pub order: Option<usize>,
    /// A line goes straight past the rows that do not pass.
    pub filter: Option<FilterEvaluator>,
}

impl Joining {
    fn polylines(&self, plane: Plane, work: &Work) -> Result<Polylines, IndexError> {
        let codes = codes_at(&[self.category.clone(), self.series.clone()], &plane.table, work)?;
        let mask = self.filter.as_ref().map(|filter| filter.at(&plane.table, work)).transpose()?;
        Ok(Polylines { codes, order: self.order, mask, plane })
    }

    /// Whether rows must be listed, sorted and copied. Others are indexed where they lie.
    fn reorders(&self) -> bool {
        self.category.is_some() || self.series.is_some() || self.order.is_some() || self.filter.is_some()
    }

    fn build_bytes(&self, rows: Rows) -> usize {
        rows.len() as usize * if self.reorders() { 48 } else { 4 }
    }

    fn build_tree(&self, polylines: &Polylines, work: &Work) -> Result<Option<Node>, IndexError> {
        let rows = polylines.plane.table.rows();
        let _span = tracing::debug_span!("build", rows = rows.len()).entered();
        let _reservation = work.begin(rows.len(), self.build_bytes(rows))?;
        Node::build(&polylines.sequence(rows, work)?, polylines, work)
    }
}

/// Keeps [`Lines`] current.
pub struct LiveLines {
    history: Arc<History<Lines>>,
    joining: Joining,
}

impl LiveLines {
    /// Indexes a plane's rows as lines.
    pub fn build(plane: Plane, joining: Joining, work: &Work) -> Result<LiveLines, IndexError> {
        let polylines = joining.polylines(plane, work)?;
        let root = joining.build_tree(&polylines, work)?;
        let history = Arc::new_cyclic(|history| {
            History::new(Lines {
                id: random_id(),
                history: history.clone(),
                liveness: Arc::new(()),
                polylines,
                root,
                changes: VecDeque::new(),
                churn: 0,
            })
        });
        Ok(LiveLines { history, joining })
    }

    /// Returns the lines of this version of the table or a later one. Threads that ask together share the work.
    pub fn advance(&self, table: &Arc<Table>, work: &Work) -> Result<Arc<Lines>, IndexError> {
        self.history.advance(table.rows(), work, |lines| self.after(lines, table, work))
    }

    fn after(&self, earlier: &Lines, table: &Arc<Table>, work: &Work) -> Result<Lines, IndexError> {
        let mut next = Lines {
            id: earlier.id,
            history: earlier.history.clone(),
            liveness: Arc::new(()),
            polylines: self.joining.polylines(Plane::new(table.clone(), earlier.polylines.plane.axes), work)?,
            root: None,
            changes: VecDeque::new(),
            churn: 0,
        };
        if !self.edit_tree(earlier, &mut next, work)? {
            next.root = self.joining.build_tree(&next.polylines, work)?;
            next.churn = earlier.size();
        }
        Ok(next)
    }

    /// Gives `next` the earlier tree with its changes. Returns false if a new tree had better be built.
    fn edit_tree(&self, earlier: &Lines, next: &mut Lines, work: &Work) -> Result<bool, IndexError> {
        let added = next.rows().added_since(earlier.rows());
        let edit_bytes = EDIT_BYTES_PER_ROW * added.len() as usize;
        let is_build_cheaper = added.len() > QUICK_ROWS && self.joining.build_bytes(next.rows()) < edit_bytes;
        let Some(root) = &earlier.root else { return Ok(false) };
        if is_build_cheaper || earlier.rows().common(next.rows()).is_empty() {
            return Ok(false);
        }
        let _reservation = work.begin(added.len() + earlier.rows().dropped_by(next.rows()).len(), edit_bytes)?;
        let mut edit = Edit::new(&next.polylines);
        let Some(root) = edit.drop_old(root, &earlier.polylines) else { return Ok(false) };
        let sequence = next.polylines.sequence(added, work)?;
        let vertices: Vec<Vertex> = sequence
            .read(0..sequence.len(), &mut Vec::new(), |runs| runs.iter().flat_map(|run| run.vertices()).collect());
        next.root = if vertices.is_empty() { Some(root) } else { edit.add(&root, &vertices) };
        next.churn = edit.churn;
        let forgotten = usize::from(earlier.changes.len() >= REMEMBERED_CHANGES);
        next.changes.extend(earlier.changes.iter().skip(forgotten).cloned());
        next.changes.push_back((earlier.rows(), edit.changes().into()));
        Ok(true)
    }
}

impl HeapSize for LiveLines {
    /// Rows that are reordered may all have been copied into the leaves.
    fn heap_size(&self) -> usize {
        let vertices = self.current().root.as_ref().map_or(0, |root| root.summary.count as usize);
        vertices * if self.joining.reorders() { 24 } else { 2 }
    }
}

impl LiveIndex for LiveLines {
    fn rows(&self) -> Rows {
        self.current().rows()
    }

    fn catch_up(&self, table: &Arc<Table>, work: &Work) -> Result<(), IndexError> {
        self.advance(table, work).map(drop)
    }

    fn age(&self) {
        self.history.age();
    }

    /// Categories are numbered as they come, so another index of the same rows may draw them otherwise.
    fn lineage(&self) -> u64 {
        self.current().id
    }
}

impl Versioned for LiveLines {
    type Version = Lines;

    fn current(&self) -> Arc<Lines> {
        self.history.current()
    }

    fn version(&self, rows: Rows) -> Option<Arc<Lines>> {
        self.history.find(|other| other == rows)
    }
}
