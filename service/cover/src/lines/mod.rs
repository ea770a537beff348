//! The line covers: for any tile, a few segments that cross the same cells as all of them.
//!
//! One tree over the vertices serves both covers. [`m4`] is for a few series whose x never decreases,
//! and [`general`] for all others. Either is a pure function of the rows and the tile, so a tile that an
//! append or retention has touched is simply computed again, and sent as its difference from before.

mod batch;
mod crossing_grid;
mod crossings;
mod edit;
mod general;
mod lattice;
mod link;
mod live;
mod m4;
mod occupancy;
mod passages;
mod polylines;
mod summary;
mod sweep;
mod tile;
mod trace;
mod tree;
mod vertex;
mod walk;

use std::collections::VecDeque;
use std::sync::{Arc, Weak};

use coverplot_protocol::line::{LineCover, Window};
use coverplot_protocol::message::Contents;
use coverplot_protocol::rows::Rows;

use self::lattice::Lattice;
pub use self::live::{Joining, LiveLines};
pub use self::passages::Passages;
use self::polylines::Polylines;
use self::tree::Node;
pub(crate) use self::vertex::Line;
use self::walk::PathVisitor;
use crate::bounds::Bounds;
use crate::codebook::Codebook;
use crate::derived::{Codes, Mask};
use crate::history::{AnyHistory, History, Version, VersionId};
use crate::index::IndexVersion;
use crate::plane::Plane;

/// M4 keeps four vertices per column for each pass from left to right, and four for each subpath. Up to these limits,
/// that is about as many as the general cover could keep in a square tile.
const M4_MAX_PASSES: u32 = 32;
const M4_MAX_SUBPATHS: u32 = 4096;

/// The lines of one version of a table. Immutable; later versions share most of its tree.
pub struct Lines {
    id: u64,
    history: Weak<History<Lines>>,
    liveness: Arc<()>,
    polylines: Polylines,
    root: Option<Node>,
    /// Recent versions from the oldest, each with boxes around all that the next one changed.
    changes: VecDeque<(Rows, Arc<[Bounds]>)>,
    churn: usize,
}

impl Version for Lines {
    fn id(&self) -> VersionId {
        VersionId { index: self.id, rows: self.polylines.plane.table.rows() }
    }

    fn liveness(&self) -> &Arc<()> {
        &self.liveness
    }

    fn history(&self) -> Weak<dyn AnyHistory> {
        self.history.clone()
    }

    fn churn(&self) -> usize {
        self.churn
    }
}

impl IndexVersion for Lines {
    fn plane(&self) -> &Plane {
        &self.polylines.plane
    }

    fn mask(&self) -> Option<&Mask> {
        self.polylines.mask.as_ref()
    }

    fn codebook(&self) -> Codebook {
        Codebook::new([self.categories(), None, None, None], [None, None])
    }

    fn size(&self) -> usize {
        self.root.as_ref().map_or(0, Node::size)
    }

    fn contents(&self) -> Contents {
        let (rows, root) = (self.rows(), self.root.as_ref().map(|root| &root.summary));
        let [count, drawn, not_positive] =
            root.map_or([0; 3], |all| [all.count, all.drawn, all.not_positive].map(u64::from));
        let extent = root.and_then(|all| all.bounds.extent());
        Contents { rows, missing: count - drawn - not_positive, not_positive, extent }
    }
}

impl Lines {
    /// Each row's category, if the lines have those.
    pub fn categories(&self) -> Option<&Codes> {
        self.polylines.codes[0].as_ref()
    }

    /// Whether a cover's tiles follow the pixels. Those of M4 no longer do once x often turns back.
    pub fn suits(&self, cover: LineCover) -> bool {
        cover == LineCover::General || cover == self.cover()
    }

    /// The cover that suits these lines best.
    pub fn cover(&self) -> LineCover {
        match &self.root {
            Some(root) if root.summary.x_reversals >= M4_MAX_PASSES || root.summary.subpaths > M4_MAX_SUBPATHS => {
                LineCover::General
            }
            _ => LineCover::M4,
        }
    }

    /// Whether a cover is sure to be the same within a window as it was at an earlier version.
    pub(crate) fn is_unchanged(&self, cover: LineCover, window: Window, since: Rows) -> bool {
        let Some(step) = self.changes.iter().rposition(|change| change.0 == since) else { return since == self.rows() };
        let lattice = Lattice::new(window);
        // A vertex far above a tile can change which of its column's M4 keeps.
        let axes = if cover == LineCover::M4 { 1 } else { 2 };
        self.changes.range(step..).flat_map(|change| change.1.iter()).all(|bounds| {
            let cells = lattice.cells(bounds);
            (0..axes).any(|axis| cells[axis][1] < 0 || cells[axis][0] >= lattice.window.cells[axis])
        })
    }

    /// Leads a visitor along all lines. With the passages through the window's column, it leaves out the others.
    fn walk(&self, lattice: &Lattice, passages: Option<&Passages>, visitor: &mut impl PathVisitor) {
        let Some(root) = &self.root else { return };
        match passages {
            Some(passages) => walk::walk(root, &self.polylines, lattice, passages.near(lattice), visitor),
            None => walk::walk(root, &self.polylines, lattice, std::iter::once(0..root.summary.count), visitor),
        }
    }
}
