//! The tiles of one kind, in memory and on the GPU.

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::rc::Rc;

use coverplot_chart::TileData;
use coverplot_protocol::delta::DeltaError;
use coverplot_protocol::grid::TileKey;
use coverplot_protocol::replica::{HeldTile, TileReplica};

use super::kind::{Applied, Batch, Styling, TileKind, UploadRequest, neighbourhood};
use super::{TileUpdate, Tiles};
use crate::gpu::{CellTexture, Gpu};
use crate::rect::{self, StepRect, WHOLE_TILE};

/// The most styled records that one set keeps on the GPU, which is more than a large screen shows. Beyond that, the
/// tiles that were drawn longest ago are dropped.
const MAX_STYLED_RECORDS: usize = 6 << 20;

pub(super) struct TileSet<K: TileKind> {
    replica: TileReplica<K::Tile>,
    /// This is a cache of the replica, which drawing may fill.
    uploads: RefCell<HashMap<TileKey, Uploaded<K>>>,
    frame_bytes: HashMap<TileKey, usize>,
    /// Where each tile has changed since a picture last asked.
    changes: RefCell<Vec<(TileKey, StepRect)>>,
    /// Counts the times that a styled tile has been prepared.
    clock: Cell<u64>,
}

/// An upload, with what decides how long a styled one serves.
struct Uploaded<K: TileKind> {
    upload: K::Upload,
    /// The [`Styling::halo`] that it was written with.
    halo: Option<i32>,
    /// The set's clock when it was last prepared.
    last_used: u64,
    /// Whether a tile that it was made from has changed. It is kept for now, as it may be half drawn.
    is_stale: bool,
}

impl<K: TileKind> Uploaded<K> {
    fn serves(&self, styling: &Styling) -> bool {
        !self.is_stale && self.halo.is_some() == styling.halo.is_some() && self.halo >= styling.halo
    }
}

impl<K: TileKind> TileSet<K> {
    pub(super) fn new() -> TileSet<K> {
        TileSet {
            replica: TileReplica::default(),
            uploads: RefCell::default(),
            frame_bytes: HashMap::new(),
            changes: RefCell::default(),
            clock: Cell::new(0),
        }
    }

    /// Replaces a tile's upload, and returns the cost of the new one.
    fn upload(&self, key: TileKey, difference: Option<K::Difference>, styling: Option<&Styling>, gpu: &Gpu) -> usize {
        let mut uploads = self.uploads.borrow_mut();
        let previous = uploads.remove(&key).map(|uploaded| uploaded.upload);
        let request = UploadRequest { replica: &self.replica, key, previous, difference, styling };
        let Some(upload) = K::upload(request, gpu) else { return 0 };
        if K::IS_STYLED {
            drop_least_recently_used(&mut uploads);
        }
        let cost = K::cost(&upload);
        let halo = styling.and_then(|styling| styling.halo);
        uploads.insert(key, Uploaded { upload, halo, last_used: self.clock.get(), is_stale: false });
        cost
    }

    fn note_change(&mut self, key: TileKey, steps: StepRect) {
        let changes = self.changes.get_mut();
        match changes.iter_mut().find(|(changed, _)| *changed == key) {
            Some((_, earlier)) => *earlier = rect::union(*earlier, steps),
            None => changes.push((key, steps)),
        }
    }

    /// Marks a tile's upload as stale, and those of its neighbours that have some of its records.
    fn mark_stale(&mut self, changed: TileKey) {
        for key in neighbourhood(changed) {
            if let Some(uploaded) = self.uploads.get_mut().get_mut(&key) {
                uploaded.is_stale |= key == changed || uploaded.halo.is_some();
            }
        }
    }
}

fn drop_least_recently_used<K: TileKind>(uploads: &mut HashMap<TileKey, Uploaded<K>>) {
    while uploads.values().map(|uploaded| K::cost(&uploaded.upload)).sum::<usize>() > MAX_STYLED_RECORDS
        && let Some((&oldest, _)) = uploads.iter().min_by_key(|(_, uploaded)| uploaded.last_used)
    {
        uploads.remove(&oldest);
    }
}

impl<K: TileKind> Tiles for TileSet<K> {
    fn apply(&mut self, update: TileUpdate, gpu: Option<&Gpu>) -> Result<(), DeltaError> {
        let TileUpdate { key, body, rows, frame_bytes } = update;
        let applied = K::apply(&mut self.replica, body, rows)?;
        if let Some(bytes) = frame_bytes {
            self.frame_bytes.insert(key, bytes);
        }
        let (Some(Applied { difference, changed }), Some(gpu)) = (applied, gpu) else { return Ok(()) };
        if let Some(steps) = changed {
            self.note_change(key, steps);
        }
        if K::IS_STYLED {
            self.mark_stale(key);
        } else {
            self.upload(key, Some(difference), None, gpu);
        }
        Ok(())
    }

    fn evict(&mut self, key: TileKey) -> Result<(), DeltaError> {
        self.frame_bytes.remove(&key);
        // If it comes again, it may have other rows.
        self.note_change(key, WHOLE_TILE);
        self.mark_stale(key);
        self.uploads.get_mut().remove(&key);
        self.replica.evict(key)
    }

    fn prepare(&self, key: TileKey, styling: &Styling, gpu: &Gpu) -> usize {
        if !K::IS_STYLED {
            return 0;
        }
        self.clock.set(self.clock.get() + 1);
        if let Some(uploaded) = self.uploads.borrow_mut().get_mut(&key)
            && uploaded.serves(styling)
        {
            uploaded.last_used = self.clock.get();
            return 0;
        }
        self.upload(key, None, Some(styling), gpu)
    }

    fn batches(&self, key: TileKey, within: StepRect) -> Vec<Batch> {
        self.uploads.borrow().get(&key).map_or(Vec::new(), |uploaded| K::draw(&uploaded.upload, within))
    }

    fn cells(&self, key: TileKey) -> Option<Rc<CellTexture>> {
        K::cells(&self.uploads.borrow().get(&key)?.upload)
    }

    fn take_changes(&self) -> Vec<(TileKey, StepRect)> {
        self.changes.take()
    }

    fn restyle(&mut self) {
        if K::IS_STYLED {
            self.uploads.get_mut().clear();
        }
    }

    fn context_lost(&mut self) {
        self.uploads.get_mut().clear();
    }

    fn context_restored(&mut self, gpu: &Gpu) {
        self.uploads.get_mut().clear();
        if !K::IS_STYLED {
            for (key, _) in self.replica.tiles() {
                self.upload(key, None, None, gpu);
            }
        }
    }

    fn tile(&self, key: TileKey) -> Option<&dyn TileData> {
        Some(self.replica.tile(key)?)
    }

    fn inventory(&self) -> Vec<HeldTile> {
        self.replica.inventory()
    }

    fn primitives(&self) -> usize {
        self.replica.primitives()
    }

    fn frame_bytes(&self, key: TileKey) -> Option<usize> {
        self.frame_bytes.get(&key).copied()
    }
}
