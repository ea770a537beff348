//! How a column's values are shown, where neither their JSON nor the scale of an axis says so.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum ValueFormat {
    /// Whole days, which are placed at their midnights in UTC.
    Date,
    /// A number of units of so many nanoseconds.
    Duration { unit_nanos: u32 },
    /// Placed at the milliseconds since midnight.
    TimeOfDay,
}

/// The formats of a dataset's columns, by name. Most columns have none.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Formats(pub Vec<(String, ValueFormat)>);

impl Formats {
    pub fn of(&self, column: &str) -> Option<ValueFormat> {
        self.0.iter().find(|(name, _)| name == column).map(|(_, format)| *format)
    }
}
