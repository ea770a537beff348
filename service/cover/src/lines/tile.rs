//! A computed tile of lines.

use coverplot_protocol::grid::TileKey;
use coverplot_protocol::line::{LineCover, LineTile, Piece, TracedPieces, Window};
use coverplot_protocol::tiling::Tiling;

use super::Lines;
use super::crossings::Counter;
use super::general::General;
use super::lattice::Lattice;
use super::link::Link;
use super::m4::M4;

/// What a plot shows of some lines.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Part {
    Pieces(LineCover),
    /// Those that a cover leaves out; if `tinted`, with their mean colour.
    Crossings {
        cover: LineCover,
        tinted: bool,
    },
}

impl Part {
    pub fn cover(self) -> LineCover {
        let (Part::Pieces(cover) | Part::Crossings { cover, .. }) = self;
        cover
    }

    pub fn tiling(self) -> Tiling {
        self.shape().into()
    }

    pub(super) fn window(self, key: TileKey) -> Window {
        Window::of(self.shape(), key)
    }

    /// The cover whose tiles are as this part's.
    fn shape(self) -> LineCover {
        if let Part::Pieces(cover) = self { cover } else { LineCover::General }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Computed {
    pub key: TileKey,
    pub tile: LineTile,
    /// For each piece, the low 32 bits of the rows at the ends of its segment, and its series.
    pub rows: Box<[[u32; 2]]>,
    pub(super) series: Box<[u32]>,
}

impl Computed {
    pub(super) fn traced(&self) -> TracedPieces<'_> {
        TracedPieces { key: self.key, pieces: self.tile.pieces(), rows: &self.rows }
    }

    pub(super) fn size(&self) -> usize {
        let primitives = self.tile.primitives() * size_of::<Piece>();
        size_of::<Computed>() + primitives + size_of_val(&*self.rows) + size_of_val(&*self.series)
    }
}

impl Lines {
    /// Computes a tile on this thread.
    pub fn tile(&self, part: Part, key: TileKey) -> Computed {
        let lattice = Lattice::new(part.window(key));
        let links = self.links(part.cover(), &lattice);
        if let Part::Crossings { tinted, .. } = part {
            let mut counter = Counter::new(&lattice, tinted);
            self.walk(&lattice, &mut counter);
            let tile = LineTile::Crossings(counter.without(&links).into());
            return Computed { key, tile, rows: Box::default(), series: Box::default() };
        }
        let count = links.len();
        let (mut pieces, mut rows, mut series) = (Vec::with_capacity(count), Vec::with_capacity(count), Vec::new());
        for link in links.iter().rev() {
            let Some(piece) = link.piece(&lattice) else { continue };
            pieces.push(piece);
            rows.push([link.from.row, link.to.row]);
            series.extend(self.course.joining.series.map(|_| link.to.line.series));
        }
        Computed { key, tile: LineTile::Pieces(pieces.into()), rows: rows.into(), series: series.into() }
    }

    /// From the one drawn last.
    fn links(&self, cover: LineCover, lattice: &Lattice) -> Vec<Link> {
        match cover {
            LineCover::M4 => {
                let mut pen = M4::new(lattice, usize::MAX);
                self.walk(lattice, &mut pen);
                pen.links
            }
            LineCover::General => {
                let mut pen = General::new(lattice);
                self.walk(lattice, &mut pen);
                pen.links
            }
        }
    }
}
