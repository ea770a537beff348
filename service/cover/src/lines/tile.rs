//! Computes the tiles of lines, on the calling thread.

use coverplot_protocol::encoding::Inks;
use coverplot_protocol::grid::TileKey;
use coverplot_protocol::line::{LineCover, Window};
use coverplot_protocol::records::RecordTile;

use super::Lines;
use super::crossings::CrossingCounter;
use super::general::GeneralCover;
use super::lattice::Lattice;
use super::link::Link;
use super::m4::M4;
use super::passages::Passages;
use crate::records::Records;

impl Lines {
    /// Computes the tile of the pieces that a cover keeps.
    pub fn pieces(&self, cover: LineCover, key: TileKey) -> Records {
        self.pieces_among(cover, key, None)
    }

    /// Does as [`Lines::pieces`], and sooner if it is given the passages through the tile's column.
    pub fn pieces_among(&self, cover: LineCover, key: TileKey, passages: Option<&Passages>) -> Records {
        let lattice = Lattice::new(Window::of(cover, key));
        let links = self.links(cover, &lattice, passages);
        let count = links.len();
        let (mut pieces, mut rows, mut series) = (Vec::with_capacity(count), Vec::with_capacity(count), Vec::new());
        for link in links.iter().rev() {
            let Some(piece) = link.piece(&lattice) else { continue };
            pieces.push(piece);
            rows.push([link.from.row, link.to.row]);
            series.extend(self.polylines.codes[1].as_ref().map(|_| link.to.line.series));
        }
        Records { rows: rows.into(), series: series.into(), ..Records::new(key, RecordTile::Pieces(pieces.into())) }
    }

    /// Computes the tile that counts the crossings of the segments that a cover leaves out. Given inks, each cell also
    /// has their mean colour.
    pub fn crossings(&self, cover: LineCover, inks: Option<&Inks>, key: TileKey) -> Records {
        self.crossings_among(cover, inks, key, None)
    }

    /// Does as [`Lines::crossings`], and sooner if it is given the passages through the tile's column.
    pub fn crossings_among(
        &self,
        cover: LineCover,
        inks: Option<&Inks>,
        key: TileKey,
        passages: Option<&Passages>,
    ) -> Records {
        let lattice = Lattice::new(Window::of(LineCover::General, key));
        let mut counter = CrossingCounter::new(&lattice, inks);
        self.walk(&lattice, passages, &mut counter);
        Records::new(key, RecordTile::Crossings(counter.without(&self.links(cover, &lattice, passages)).into()))
    }

    /// Returns the segments that a cover keeps, in reverse order of drawing. What M4 keeps depends on all heights, so it has no
    /// use for passages.
    fn links(&self, cover: LineCover, lattice: &Lattice, passages: Option<&Passages>) -> Vec<Link> {
        match cover {
            LineCover::M4 => {
                let mut visitor = M4::new(lattice, usize::MAX);
                self.walk(lattice, None, &mut visitor);
                visitor.links
            }
            LineCover::General => {
                let mut visitor = GeneralCover::new(lattice);
                self.walk(lattice, passages, &mut visitor);
                visitor.links
            }
        }
    }
}
