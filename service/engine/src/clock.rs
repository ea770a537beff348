//! The time of day, as retention and tokens count it.

use std::time::SystemTime;

/// The milliseconds since 1970 began.
pub fn epoch_millis() -> f64 {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0.0, |since| since.as_millis() as f64)
}
