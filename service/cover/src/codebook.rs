//! What an index's codes mean.

use std::sync::Arc;

use coverplot_protocol::encoding::{Description, Values};
use coverplot_protocol::line::LineCover;

use crate::derived::Codes;
use crate::hash::stable_hash;

/// The values behind the codes of an index's channels and axes. Unlike a [`Description`], it is quick to copy and compare.
#[derive(Clone, Default, PartialEq)]
pub struct Codebook {
    /// These are for colour, size, opacity and shape.
    channels: [Option<Entry>; 4],
    axes: [Option<Entry>; 2],
}

#[derive(Clone)]
struct Entry {
    values: Arc<Values>,
    lineage: u64,
}

impl PartialEq for Entry {
    fn eq(&self, other: &Entry) -> bool {
        self.lineage == other.lineage && (Arc::ptr_eq(&self.values, &other.values) || self.values == other.values)
    }
}

impl Codebook {
    pub(crate) fn new(channels: [Option<&Codes>; 4], axes: [Option<&Codes>; 2]) -> Codebook {
        let entry =
            |codes: Option<&Codes>| codes.map(|codes| Entry { values: codes.values.clone(), lineage: codes.lineage });
        Codebook { channels: channels.map(entry), axes: axes.map(entry) }
    }

    /// Returns a number that stays the same for as long as every row keeps its codes.
    pub fn lineage(&self) -> u64 {
        let lineage = |entry: &Option<Entry>| entry.as_ref().map(|entry| entry.lineage);
        stable_hash((self.channels.each_ref().map(lineage), self.axes.each_ref().map(lineage)))
    }

    /// Writes the codebook out as a client is told it.
    pub fn describe(&self, cover: Option<LineCover>) -> Description {
        let values = |entry: &Option<Entry>| entry.as_ref().map(|entry| Values::clone(&entry.values));
        Description { cover, channels: self.channels.each_ref().map(values), axes: self.axes.each_ref().map(values) }
    }
}
