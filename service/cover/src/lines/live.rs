//! Lines that keep up with their table.

use std::collections::VecDeque;
use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;

use coverplot_protocol::rows::Rows;
use coverplot_table::Table;

use super::Lines;
use super::course::Course;
use super::edit::Edit;
use super::tree::Node;
use super::vertex::Vertex;
use crate::derived::{Coder, IndexError, Sieve};
use crate::history::{self, History};
use crate::plane::Plane;

/// A tile that is further behind is computed again to see whether it has changed.
const REMEMBERED_CHANGES: usize = 256;

/// Which rows are joined, and in which order.
#[derive(Default)]
pub struct Joining {
    pub category: Option<Arc<Coder>>,
    pub series: Option<Arc<Coder>>,
    /// A column. Rows with equal values are joined in row order, and a row with none is left out.
    pub order: Option<usize>,
    pub sieve: Option<Sieve>,
}

impl Joining {
    fn course(&self, plane: Plane) -> Result<Course, IndexError> {
        let [category, series] =
            [&self.category, &self.series].map(|coder| coder.as_ref().map(|coder| coder.at(&plane.table)).transpose());
        let mask = self.sieve.as_ref().map(|sieve| sieve.at(&plane.table)).transpose()?;
        Ok(Course { codes: [category?, series?], order: self.order, mask, plane })
    }
}

pub struct LiveLines {
    /// Categories are numbered as they come, so another index of the same rows may draw them otherwise.
    pub lineage: u64,
    history: Arc<History<Lines>>,
    joining: Joining,
}

impl LiveLines {
    pub fn build(plane: Plane, joining: Joining) -> Result<LiveLines, IndexError> {
        let (id, rows, course) = (history::new_id(), plane.table.rows(), joining.course(plane)?);
        let _span = tracing::debug_span!("build", rows = rows.len()).entered();
        // Rows that must be put in order are listed, sorted and copied; others are indexed where they lie.
        let is_sorted = course.order.is_some() || course.mask.is_some() || course.codes.iter().any(Option::is_some);
        let _room = coverplot_table::memory::reserve_if_large(rows.len() as usize * if is_sorted { 48 } else { 4 })?;
        let root = Node::build(&course.sequence(rows), &course);
        let history = Arc::new_cyclic(|history| {
            let (history, life, changes) = (history.clone(), Arc::new(()), VecDeque::new());
            History::new(Lines { id, history, life, course, root, changes, churn: 0 })
        });
        Ok(LiveLines { lineage: RandomState::new().hash_one(id), history, joining })
    }

    pub fn current(&self) -> Arc<Lines> {
        self.history.current()
    }

    /// A recent version, if it is still kept.
    pub fn version(&self, rows: Rows) -> Option<Arc<Lines>> {
        self.history.find(|other| other == rows)
    }

    /// The lines of this version of the table or a later one. Threads that ask together share the work.
    pub fn advance(&self, table: &Arc<Table>) -> Result<Arc<Lines>, IndexError> {
        self.history.advance(table.rows(), |lines| self.after(lines, table))
    }

    /// Forgets the versions that had already been replaced at the last call.
    pub fn age(&self) {
        self.history.age();
    }

    fn after(&self, earlier: &Lines, table: &Arc<Table>) -> Result<Lines, IndexError> {
        let course = self.joining.course(Plane::new(table.clone(), earlier.course.plane.axes))?;
        let sequence = course.sequence(table.rows().added_since(earlier.rows()));
        let (mut edit, mut changes) = (Edit::new(&course), VecDeque::new());
        let survivors = earlier.root.as_ref().filter(|_| !earlier.rows().common(table.rows()).is_empty());
        let (root, churn) = match survivors.and_then(|root| edit.drop_old(root, &earlier.course)) {
            None => (Node::build(&sequence, &course), earlier.size()),
            Some(root) => {
                let new: Vec<Vertex> = sequence.read(0..sequence.len(), &mut Vec::new(), |runs| {
                    runs.iter().flat_map(|run| run.vertices()).collect()
                });
                let (root, churn) = (if new.is_empty() { Some(root) } else { edit.add(&root, &new) }, edit.churn);
                changes.extend(
                    earlier.changes.iter().skip(usize::from(earlier.changes.len() >= REMEMBERED_CHANGES)).cloned(),
                );
                changes.push_back((earlier.rows(), edit.changes().into()));
                (root, churn)
            }
        };
        let (id, history) = (earlier.id, earlier.history.clone());
        Ok(Lines { id, history, life: Arc::new(()), course, root, changes, churn })
    }
}
