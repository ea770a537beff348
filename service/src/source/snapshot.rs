//! One version of an index, and what a plot takes from it.

use std::sync::Arc;

use coverplot_cover::{Codes, Cover, Edition, Part, Tiler};
use coverplot_protocol::encoding::{Description, Values};
use coverplot_protocol::line::LineCover;

#[derive(Clone)]
pub(crate) enum Snapshot {
    /// Plain ones.
    Points(Arc<Cover>),
    Records(Tiler),
}

impl Snapshot {
    pub(crate) fn edition(&self) -> Edition {
        match self {
            Snapshot::Points(cover) => Edition::Points(cover.clone()),
            Snapshot::Records(tiler) => tiler.edition.clone(),
        }
    }

    pub(crate) fn tiler(self) -> Option<Tiler> {
        if let Snapshot::Records(tiler) = self { Some(tiler) } else { None }
    }

    pub(crate) fn part(&self) -> Option<Part> {
        if let Snapshot::Records(tiler) = self { Some(tiler.recipe.part) } else { None }
    }
}

/// What an index's codes mean. Unlike its [`Description`], it is quick to copy and to compare.
#[derive(Clone, Default)]
pub(crate) struct Vocabulary {
    /// For the four channels, then x and y.
    values: [Option<Arc<Values>>; 6],
    /// Of the codes.
    pub(super) lineages: [Option<u64>; 6],
}

impl Vocabulary {
    pub(crate) fn of(edition: &Edition) -> Vocabulary {
        let codes: [Option<&Codes>; 6] = match edition {
            Edition::Points(cover) => {
                std::array::from_fn(|index| cover.codes().iter().chain(&cover.plane().codes).nth(index)?.as_ref())
            }
            Edition::Lines(lines) => [lines.categories(), None, None, None, None, None],
        };
        Vocabulary {
            values: codes.map(|codes| Some(codes?.values.clone())),
            lineages: codes.map(|codes| Some(codes?.lineage)),
        }
    }

    pub(crate) fn describe(&self, cover: Option<LineCover>) -> Description {
        let [channels @ .., x, y] = self.values.each_ref().map(|values| values.as_deref().cloned());
        Description { cover, channels, axes: [x, y] }
    }
}

impl PartialEq for Vocabulary {
    fn eq(&self, other: &Vocabulary) -> bool {
        let is_same = |(a, b): (&Option<Arc<Values>>, &Option<Arc<Values>>)| {
            a.as_ref().map(Arc::as_ptr) == b.as_ref().map(Arc::as_ptr) || a == b
        };
        self.lineages == other.lineages && self.values.iter().zip(&other.values).all(is_same)
    }
}
