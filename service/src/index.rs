//! The two kinds of index that a dataset keeps, behind one face.

use std::io;
use std::sync::Arc;

use coverplot_cover::{Axis, Course, Cover, Joining, Lines, LiveCover, LiveLines, Part, Plane};
use coverplot_protocol::message::Contents;
use coverplot_protocol::rows::Rows;
use coverplot_table::{Table, TooManyValues};

#[derive(Debug, thiserror::Error)]
pub(crate) enum IndexError {
    #[error("there is no memory to index the columns: {0}")]
    Memory(#[from] io::Error),
    #[error(transparent)]
    Values(#[from] TooManyValues),
}

/// What an index is of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Recipe {
    pub(crate) axes: [Axis; 2],
    /// `None` for points.
    pub(crate) joining: Option<Joining>,
}

pub(crate) enum Index {
    Points(LiveCover),
    Lines(LiveLines),
}

/// One version of an index, and what a plot takes from it.
#[derive(Clone)]
pub(crate) enum Snapshot {
    Points(Arc<Cover>),
    Lines(Arc<Lines>, Part),
}

impl Index {
    pub(crate) fn build(table: Arc<Table>, Recipe { axes, joining }: Recipe) -> Result<Index, IndexError> {
        let plane = Plane { table, axes };
        Ok(match joining {
            None => Index::Points(LiveCover::new(Cover::build(plane)?)),
            Some(joining) => Index::Lines(LiveLines::build(Course { plane, joining })?),
        })
    }

    /// Brings the index up to this version of the table at least.
    pub(crate) fn advance(&self, table: &Arc<Table>) -> Result<(), IndexError> {
        match self {
            Index::Points(cover) => drop(cover.advance(table)?),
            Index::Lines(lines) => drop(lines.advance(table)?),
        }
        Ok(())
    }

    /// A recent version, if it is still kept; or with `None` the newest. Lines are shown as `part`, or else
    /// by the cover that suits them.
    pub(crate) fn snapshot(&self, rows: Option<Rows>, part: Option<Part>) -> Option<Snapshot> {
        match self {
            Index::Points(cover) => {
                rows.map_or_else(|| Some(cover.current()), |rows| cover.version(rows)).map(Snapshot::Points)
            }
            Index::Lines(lines) => {
                let lines = rows.map_or_else(|| Some(lines.current()), |rows| lines.version(rows))?;
                let part = part.unwrap_or(Part::Pieces(lines.cover()));
                Some(Snapshot::Lines(lines, part)).filter(Snapshot::is_bounded)
            }
        }
    }

    pub(crate) fn age(&self) {
        match self {
            Index::Points(cover) => cover.age(),
            Index::Lines(lines) => lines.age(),
        }
    }

    /// The memory that it occupies, beyond the columns.
    pub(crate) fn size(&self) -> usize {
        match self {
            Index::Points(cover) => cover.current().size(),
            Index::Lines(lines) => lines.current().size(),
        }
    }
}

impl Snapshot {
    pub(crate) fn rows(&self) -> Rows {
        match self {
            Snapshot::Points(cover) => cover.rows(),
            Snapshot::Lines(lines, _) => lines.rows(),
        }
    }

    pub(crate) fn contents(&self) -> Contents {
        match self {
            Snapshot::Points(cover) => cover.contents(),
            Snapshot::Lines(lines, _) => lines.contents(),
        }
    }

    /// `None` for points.
    pub(crate) fn part(&self) -> Option<Part> {
        if let Snapshot::Lines(_, part) = self { Some(*part) } else { None }
    }

    /// Whether its tiles follow the pixels rather than the rows, as M4's no longer do once x often turns back.
    fn is_bounded(&self) -> bool {
        !matches!(self, Snapshot::Lines(lines, part) if !lines.suits(part.cover()))
    }
}
