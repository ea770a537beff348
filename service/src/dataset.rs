//! A named table, and the covers that have been built over it.

use std::io;
use std::sync::{Arc, Mutex, PoisonError};

use coverplot_cover::{Axis, Cover, Plane};
use coverplot_table::Table;
use serde_json::Value;

/// Each costs about 8 bytes a row. Two let someone switch between plots without a rebuild.
const IDLE_COVERS: usize = 2;

pub(crate) struct Dataset {
    pub(crate) name: String,
    pub(crate) table: Arc<Table>,
    /// The spec that the app starts from.
    pub(crate) first_plot: Value,
    /// The most recently opened is last.
    covers: Mutex<Vec<Arc<Cover>>>,
    /// Held during a build, so that viewers who ask for one cover together share it.
    building: Mutex<()>,
}

impl Dataset {
    pub(crate) fn new(name: String, table: Table, first_plot: Value) -> Dataset {
        Dataset { name, table: Arc::new(table), first_plot, covers: Mutex::default(), building: Mutex::default() }
    }

    /// Blocks while the cover is built, if it is not resident.
    pub(crate) fn cover(&self, axes: [Axis; 2]) -> io::Result<Arc<Cover>> {
        if let Some(cover) = self.resident(axes) {
            return Ok(cover);
        }
        let _building = self.building.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(cover) = self.resident(axes) {
            return Ok(cover);
        }
        let cover = Arc::new(Cover::build(Plane { table: self.table.clone(), axes })?);
        let mut covers = self.covers.lock().unwrap_or_else(PoisonError::into_inner);
        let is_idle = |cover: &Arc<Cover>| Arc::strong_count(cover) == 1;
        let mut surplus = covers.iter().filter(|cover| is_idle(cover)).count().saturating_sub(IDLE_COVERS);
        covers.retain(|cover| {
            let dropped = surplus > 0 && is_idle(cover);
            surplus -= usize::from(dropped);
            !dropped
        });
        covers.push(cover.clone());
        Ok(cover)
    }

    fn resident(&self, axes: [Axis; 2]) -> Option<Arc<Cover>> {
        let mut covers = self.covers.lock().unwrap_or_else(PoisonError::into_inner);
        let index = covers.iter().position(|cover| cover.plane().axes == axes)?;
        covers[index..].rotate_left(1);
        covers.last().cloned()
    }
}
