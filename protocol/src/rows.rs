//! Ranges of row numbers, which also serve as the versions of a dataset.

use std::ops::Range;

use serde::{Deserialize, Serialize};

/// The rows numbered from `start` up to `end`. A row keeps its number for ever. Appends raise a
/// dataset's `end` and retention its `start`, so its rows are also its version.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Rows {
    /// The number of the first row.
    pub start: u64,
    /// The number after that of the last row.
    pub end: u64,
}

impl Rows {
    /// The number of rows.
    pub fn len(self) -> u64 {
        self.end - self.start
    }

    /// Whether there are no rows.
    pub fn is_empty(self) -> bool {
        self.start == self.end
    }

    /// The row numbers.
    pub fn range(self) -> Range<u64> {
        self.start..self.end
    }

    /// Whether this version is `other` or an earlier one.
    pub fn precedes(self, other: Rows) -> bool {
        self.start <= self.end && self.start <= other.start && self.end <= other.end
    }

    /// Whether all of the other's rows are among these.
    pub fn includes(self, other: Rows) -> bool {
        self.start <= other.start && other.end <= self.end
    }

    /// The rows that are in both, which may be none.
    pub fn common(self, other: Rows) -> Rows {
        let start = self.start.max(other.start);
        Rows { start, end: self.end.min(other.end).max(start) }
    }

    /// The rows that a later version has dropped.
    pub fn dropped_by(self, later: Rows) -> Rows {
        self.common(Rows { start: 0, end: later.start })
    }

    /// The rows that this version has gained since an earlier one.
    pub fn added_since(self, earlier: Rows) -> Rows {
        self.common(Rows { start: earlier.end, end: u64::MAX })
    }
}
