//! What the cache keeps of lines: tiles, their encodings and their changes.

use std::sync::{Arc, Weak};

use coverplot_protocol::grid::TileKey;
use coverplot_protocol::line::LineDelta;
use coverplot_protocol::rows::Rows;
use dashmap::DashMap;

use super::Lines;
use super::tile::{Computed, Part};
use crate::cache::TileCache;
use crate::history::History;
use crate::shelf::{Shelf, Stock};

type Name = (Part, TileKey);
/// The newest version at which a tile has been computed, and all versions of its index.
type Newest = (Rows, Weak<History<Lines>>);

#[derive(Default)]
pub(crate) struct Shelves {
    /// A tile that comes out as it was is the same allocation, which viewers refer to.
    pub(crate) tiles: Shelf<Name, Arc<Computed>>,
    newest: DashMap<(u64, Name), Newest>,
    /// By tile and sources: viewers that hold the same sources get the same bytes.
    pub(crate) deltas: Shelf<(Name, Vec<TileKey>), EncodedLines>,
    /// By tile and the version that the client has, if the server still has that too.
    pub(crate) changes: Shelf<(Name, Option<Rows>), EncodedLines>,
}

#[derive(Debug)]
pub struct EncodedLines {
    pub delta: LineDelta,
    pub primitives: usize,
    /// What the client then holds, for as long as the cache does.
    pub tile: Weak<Computed>,
}

impl Shelves {
    pub(crate) fn all(&self) -> [&dyn Stock; 3] {
        [&self.tiles, &self.deltas, &self.changes]
    }

    /// A tile's newest version stays while some of its rows do, as later ones are sent against it.
    pub(crate) fn sweep(&self) {
        self.deltas.remove_obsolete(|_| false);
        self.changes.remove_obsolete(|_| false);
        self.tiles.remove_obsolete(|&(id, rows, name)| {
            let history =
                self.newest.get(&(id, name)).filter(|newest| newest.0 == rows).and_then(|newest| newest.1.upgrade());
            history.is_some_and(|history| history.current().rows().start < rows.end)
        });
    }

    /// Listed first: holding a lock of each map at once could deadlock with [`Shelves::sweep`].
    pub(crate) fn forget_absent_tiles(&self) {
        let listed: Vec<_> = self.newest.iter().map(|entry| (entry.key().0, entry.value().0, entry.key().1)).collect();
        for (id, rows, name) in listed.into_iter().filter(|label| !self.tiles.has(label)) {
            self.newest.remove_if(&(id, name), |_, newest| newest.0 == rows);
        }
    }
}

impl TileCache {
    pub fn line_tile(&self, lines: &Lines, part: Part, key: TileKey) -> Arc<Computed> {
        let (shelves, name) = (&self.lines, (part, key));
        let since = shelves.newest.get(&(lines.id, name)).map(|newest| newest.0).filter(|&rows| rows != lines.rows());
        let earlier = since
            .and_then(|since| Some((since, Arc::clone(&*shelves.tiles.peek(&(lines.id, since, name), self.now())?))));
        if let Some((_, tile)) = earlier.as_ref().filter(|(since, _)| lines.is_unchanged(part, key, *since)) {
            return tile.clone();
        }
        let tile = self.get(&shelves.tiles, lines, name, || {
            let tile = Arc::new(lines.tile(part, key));
            let tile = earlier.map(|earlier| earlier.1).filter(|earlier| *earlier == tile).unwrap_or(tile);
            let mut newest = shelves.newest.entry((lines.id, name)).or_insert((lines.rows(), lines.history.clone()));
            if newest.0.precedes(lines.rows()) {
                newest.0 = lines.rows();
            }
            let size = tile.size();
            (tile, size)
        });
        Arc::clone(&tile)
    }

    /// The tile encoded for a client that holds `sources` at the same version.
    pub fn line_delta(&self, lines: &Lines, part: Part, key: TileKey, sources: &[TileKey]) -> Arc<EncodedLines> {
        self.get(&self.lines.deltas, lines, ((part, key), sources.to_vec()), || {
            let tile = self.line_tile(lines, part, key);
            let used = sources.iter().filter(|_| !tile.rows.is_empty());
            encode(part, &tile, &used.map(|&source| self.line_tile(lines, part, source)).collect::<Vec<_>>())
        })
    }

    /// What brings a client's tile from an earlier version to this one; `None` if it is the same.
    pub fn line_change(
        &self,
        lines: &Lines,
        part: Part,
        key: TileKey,
        (from, held): (Rows, &Weak<Computed>),
    ) -> Option<Arc<EncodedLines>> {
        if lines.is_unchanged(part, key, from) {
            return None;
        }
        let (held, tile) = (held.upgrade(), self.line_tile(lines, part, key));
        if held.as_ref().is_some_and(|held| Arc::ptr_eq(held, &tile)) {
            return None;
        }
        let label = ((part, key), held.is_some().then_some(from));
        Some(self.get(&self.lines.changes, lines, label, || encode(part, &tile, held.as_slice())))
    }
}

fn encode(part: Part, tile: &Arc<Computed>, sources: &[Arc<Computed>]) -> (EncodedLines, usize) {
    let delta = match part {
        Part::Pieces(cover) => LineDelta::of_pieces(
            cover,
            tile.traced(),
            &sources.iter().map(|source| source.traced()).collect::<Vec<_>>(),
        ),
        Part::Crossings { .. } => {
            LineDelta::of_crossings(tile.key, tile.tile.crossings(), sources.first().map(|held| held.tile.crossings()))
        }
    };
    let size = delta.size();
    (EncodedLines { delta, primitives: tile.tile.primitives(), tile: Arc::downgrade(tile) }, size)
}
