//! How a column's values are shown, where neither their JSON nor the scale of an axis says so.

use serde::{Deserialize, Serialize};

/// What a column's numbers or times stand for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum ValueFormat {
    /// Whole days, which are placed at their midnights in UTC.
    Date,
    /// A length of time, as a number of units.
    Duration {
        /// The length of one unit in nanoseconds.
        unit_nanos: u32,
    },
    /// A time on a clock, which is placed at its milliseconds since midnight.
    TimeOfDay,
}

/// The formats of a dataset's columns, by name. Most columns have none.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Formats(pub Vec<(String, ValueFormat)>);

impl Formats {
    /// Looks up a column's format.
    pub fn of(&self, column: &str) -> Option<ValueFormat> {
        self.0.iter().find(|(name, _)| name == column).map(|(_, format)| *format)
    }
}
