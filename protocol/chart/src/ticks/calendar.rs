//! The Gregorian calendar and a zone's offsets, for any year.
//!
//! Jiff stops at the years ±9999. Dates and weekdays repeat every 400 years, and a zone's rule for daylight saving
//! repeats with them, so a time outside those years is moved by whole cycles to one that jiff can answer for.

use jiff::Timestamp;
use jiff::civil::{Date, DateTime};
use jiff::tz::{Offset, TimeZone};

/// A length of time in nanoseconds, or a time as the nanoseconds since 1970 began. An *instant* counts from that
/// moment in UTC, and a *local time* from that reading of a zone's clock.
pub(super) type Nanos = i128;

pub(super) const SECOND: Nanos = 1_000_000_000;
pub(super) const MINUTE: Nanos = 60 * SECOND;
pub(super) const HOUR: Nanos = 60 * MINUTE;
pub(super) const DAY: Nanos = 24 * HOUR;
const MILLISECOND: Nanos = 1_000_000;
const CYCLE: Nanos = 146_097 * DAY;
const CYCLE_YEARS: i64 = 400;

pub(super) fn from_millis(millis: f64) -> Nanos {
    let whole = millis.floor();
    whole as Nanos * MILLISECOND + ((millis - whole) * 1e6).round() as Nanos
}

pub(super) fn to_millis(time: Nanos) -> f64 {
    time.div_euclid(MILLISECOND) as f64 + time.rem_euclid(MILLISECOND) as f64 / 1e6
}

/// How far a zone's clocks are ahead of UTC at an instant.
pub(super) fn offset_at(zone: &TimeZone, instant: Nanos) -> Nanos {
    // These cycles begin in the years -7230 and 9170, before and after all that a zone lists one by one.
    let cycle = instant.div_euclid(CYCLE).clamp(-23, 18);
    let within_reach = cycle * CYCLE + instant.rem_euclid(CYCLE);
    let timestamp = Timestamp::from_second(within_reach.div_euclid(SECOND) as i64).unwrap_or_default();
    Nanos::from(zone.to_offset(timestamp).seconds()) * SECOND
}

/// A local time as a date and a time of day.
pub(super) struct CivilTime {
    pub(super) year: i64,
    /// The same date and time of day in a year that has the same calendar.
    pub(super) within_year: DateTime,
}

impl CivilTime {
    pub(super) fn new(local: Nanos) -> CivilTime {
        let in_first_cycle = Timestamp::from_nanosecond(local.rem_euclid(CYCLE)).unwrap_or_default();
        let within_year = Offset::UTC.to_datetime(in_first_cycle);
        let year = i64::from(within_year.year()) + local.div_euclid(CYCLE) as i64 * CYCLE_YEARS;
        CivilTime { year, within_year }
    }

    /// The months since the year 0 began.
    pub(super) fn month_number(&self) -> i64 {
        self.year * 12 + i64::from(self.within_year.month() - 1)
    }
}

/// The local time at which a month begins, given its [number](CivilTime::month_number).
pub(super) fn start_of_month(month_number: i64) -> Nanos {
    let (year, month) = (month_number.div_euclid(12), month_number.rem_euclid(12) + 1);
    let date = Date::new(year.rem_euclid(CYCLE_YEARS) as i16, month as i8, 1).unwrap_or_default();
    let in_first_cycle = Offset::UTC.to_timestamp(date.into()).unwrap_or_default();
    in_first_cycle.as_nanosecond() + Nanos::from(year.div_euclid(CYCLE_YEARS)) * CYCLE
}
