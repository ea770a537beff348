//! The manifest, which records a dataset's name, settings and segments.

use serde::{Deserialize, Serialize};
use serde_json::Value;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Manifest {
    /// Format 1 has this in the record's key instead.
    #[serde(default)]
    pub(crate) name: String,
    pub(crate) id: u64,
    pub(crate) settings: Value,
    /// No earlier row is kept, whatever the settings have become.
    pub(crate) first_row: u64,
    /// An Arrow stream with no rows, for the columns of rows that have been dropped.
    pub(crate) columns: Vec<u8>,
    /// These must exist. A later one that has rows counts too, listed or not.
    pub(crate) segments: Vec<SegmentRecord>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct SegmentRecord {
    pub(crate) number: u64,
    pub(crate) first_row: u64,
    /// The length of its whole frames. It is given once the segment is sealed, as all but the last are.
    pub(crate) bytes: Option<u64>,
}
