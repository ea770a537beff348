//! Times as text, and time zones in a form that can travel.

use bytes::Bytes;
use jiff::Timestamp;
use jiff::tz::{Offset, TimeZone};
use serde::{Deserialize, Serialize};

use crate::calendar;

/// A time zone with its rules, so that the client needs no zone database.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Zone {
    /// Seconds east of UTC.
    Fixed(i32),
    /// An IANA name and its TZif data (RFC 8536).
    Named(String, Bytes),
}

impl Zone {
    /// Coordinated Universal Time.
    pub const UTC: Zone = Zone::Fixed(0);

    /// The zone's rules, or those of UTC if they are damaged.
    pub fn rules(&self) -> TimeZone {
        match self {
            Zone::Fixed(seconds) => Offset::from_seconds(*seconds).map(TimeZone::fixed),
            Zone::Named(name, data) => TimeZone::tzif(name, data),
        }
        .unwrap_or(TimeZone::UTC)
    }

    /// The name to show, such as `Europe/Paris` or `UTC+05:30`.
    pub fn name(&self) -> String {
        match self {
            Zone::Fixed(0) => "UTC".to_owned(),
            Zone::Fixed(seconds) => {
                let (sign, minutes) = (if *seconds < 0 { '-' } else { '+' }, seconds.unsigned_abs() / 60);
                format!("UTC{sign}{:02}:{:02}", minutes / 60, minutes % 60)
            }
            Zone::Named(name, _) => name.clone(),
        }
    }
}

/// Converts epoch milliseconds to an instant, to the nearest nanosecond.
pub fn instant(millis: f64) -> Option<Timestamp> {
    let whole = millis.floor();
    let nanos = (whole as i64 as i128) * 1_000_000 + ((millis - whole) * 1e6).round() as i128;
    Timestamp::from_nanosecond(nanos).ok()
}

/// Converts an instant to epoch milliseconds.
pub fn millis(instant: Timestamp) -> f64 {
    calendar::millis(instant.as_duration())
}

/// Reads RFC 3339. A date alone, or a time without an offset, is taken as UTC. A zone in brackets needs its offset too.
pub fn parse(text: &str) -> Option<Timestamp> {
    Timestamp::from_duration(calendar::parse(text, |_| None)?.since_epoch).ok()
}

/// Reads a time in any year, or a time of day, as its position on an axis.
pub(crate) fn position(text: &str) -> Option<f64> {
    let instant = calendar::parse(text, |_| None).map(|parsed| parsed.since_epoch);
    instant.or_else(|| calendar::parse_time_of_day(text)).map(calendar::millis)
}

/// Writes RFC 3339 with the offset that the zone has at that instant.
pub fn format(instant: Timestamp, zone: &TimeZone) -> String {
    calendar::format(instant.as_duration(), zone)
}

/// Reads a positive length of time such as `500ms`, `5m` or `1h30m`, as milliseconds.
pub fn duration(mut text: &str) -> Option<f64> {
    const UNITS: [(&str, f64); 6] = [("ms", 1.0), ("s", 1e3), ("m", 6e4), ("h", 3.6e6), ("d", 8.64e7), ("w", 6.048e8)];
    let mut total = 0.0;
    while !text.is_empty() {
        let (number, rest) = text.split_at(text.find(|c: char| c.is_ascii_alphabetic())?);
        let (unit, millis) = UNITS.into_iter().find(|unit| rest.starts_with(unit.0))?;
        total += number.trim().parse::<f64>().ok().filter(|number| *number >= 0.0)? * millis;
        text = rest[unit.len()..].trim_start();
    }
    (total > 0.0 && total.is_finite()).then_some(total)
}
