//! Instants as text, over the whole range that Arrow allows, which is about 292 billion years either way.
//!
//! An instant is its distance from the Unix epoch. jiff's own types end at the years ±9999, but the Gregorian calendar
//! and the rules of time zones repeat every 400 years, so a distant time is moved by whole cycles to one that jiff
//! knows.

use jiff::civil::{self, DateTime};
use jiff::fmt::temporal::{Pieces, TimeZoneAnnotationKind};
use jiff::tz::{Offset, TimeZone};
use jiff::{SignedDuration, Timestamp};

const EPOCH: DateTime = civil::datetime(1970, 1, 1, 0, 0, 0, 0);
const CYCLE_YEARS: i64 = 400;
const CYCLE_SECONDS: i64 = 146_097 * 86_400;
/// This many cycles from the epoch, or from the year 0, are well within jiff's range.
const NEAR_CYCLES: i64 = 18;

/// An instant that has been read from text, with what else the text said.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Parsed {
    /// The instant, as its distance from the Unix epoch.
    pub since_epoch: SignedDuration,
    /// The offset from UTC in which it was written.
    pub offset: Offset,
    /// Whether it had a time of day, and was not just a date.
    pub has_time: bool,
}

impl Parsed {
    /// Makes the instant at which a clock with this offset shows this time.
    pub fn new(clock: DateTime, offset: Offset, has_time: bool) -> Parsed {
        let since_epoch = clock.duration_since(EPOCH) - SignedDuration::from_secs(offset.seconds().into());
        Parsed { since_epoch, offset, has_time }
    }
}

/// The whole cycles by which a count must be moved towards zero to be near it.
fn excess_cycles(count: i64, cycle: i64) -> i64 {
    let cycles = count / cycle;
    cycles - cycles.clamp(-NEAR_CYCLES, NEAR_CYCLES)
}

/// Reads ISO 8601. An offset decides the instant; without one, a zone in brackets does; and without that it is in UTC.
pub fn parse(text: &str, find_zone: fn(&str) -> Option<TimeZone>) -> Option<Parsed> {
    let year_length = text.get(1..)?.find('-').map_or(0, |dash| dash + 1);
    let year = text[..year_length].parse::<i64>().ok().filter(|_| year_length == 4 || text.starts_with(['+', '-']));
    let cycles = year.map_or(0, |year| excess_cycles(year, CYCLE_YEARS));
    let moved;
    let text = match year {
        Some(year) if cycles != 0 => {
            moved = format!("{:+07}{}", year - cycles * CYCLE_YEARS, &text[year_length..]);
            &moved
        }
        _ => text,
    };

    let pieces = Pieces::parse(text).ok()?;
    let clock = pieces.date().to_datetime(pieces.time().unwrap_or_default());
    let offset = match (pieces.to_numeric_offset(), pieces.time_zone_annotation().map(|zone| zone.kind())) {
        (Some(offset), _) | (None, Some(&TimeZoneAnnotationKind::Offset(offset))) => offset,
        (None, Some(TimeZoneAnnotationKind::Named(name))) => {
            // A time that the clocks skip or repeat is read with the offset from before they changed.
            let instant = find_zone(name.as_str())?.to_timestamp(clock).ok()?;
            let seconds = clock.duration_since(EPOCH) - instant.as_duration();
            Offset::from_seconds(seconds.as_secs() as i32).ok()?
        }
        _ => Offset::UTC,
    };
    let has_time = pieces.time().is_some() || pieces.time_zone_annotation().is_some();
    let near = Parsed::new(clock, offset, has_time);
    let distance = SignedDuration::from_secs(cycles.checked_mul(CYCLE_SECONDS)?);
    Some(Parsed { since_epoch: near.since_epoch.checked_add(distance)?, ..near })
}

/// Writes RFC 3339, with the offset that the zone has then. A year beyond 0 to 9999 has a sign and six digits or more.
pub fn format(since_epoch: SignedDuration, zone: &TimeZone) -> String {
    let cycles = excess_cycles(since_epoch.as_secs(), CYCLE_SECONDS);
    let near = Timestamp::from_duration(since_epoch - SignedDuration::from_secs(cycles * CYCLE_SECONDS));
    let near = near.unwrap_or_default();
    // RFC 3339 has no offsets with seconds, as zones had before they were standardised.
    let text = match zone.to_offset(near) {
        offset if offset.seconds() == 0 || offset.seconds() % 60 != 0 => near.to_string(),
        offset => near.display_with_offset(offset).to_string(),
    };
    if cycles == 0 {
        return text;
    }
    let (year, rest) = text.split_at(if text.starts_with('-') { 7 } else { 4 });
    match year.parse::<i64>().unwrap_or_default() + cycles * CYCLE_YEARS {
        year @ 0..=9999 => format!("{year:04}{rest}"),
        year => format!("{year:+07}{rest}"),
    }
}

/// Converts an instant to its position on an axis, in epoch milliseconds. The result does not depend on the unit in
/// which the instant is stored.
pub fn millis(since_epoch: SignedDuration) -> f64 {
    let nanos = since_epoch.as_nanos();
    nanos.div_euclid(1_000_000) as f64 + nanos.rem_euclid(1_000_000) as f64 / 1e6
}

/// Reads `HH:MM` or `HH:MM:SS` with any fraction, as the time since midnight. `24:00:00` is the end of the day.
pub fn parse_time_of_day(text: &str) -> Option<SignedDuration> {
    if text == "24:00:00" {
        return Some(SignedDuration::from_hours(24));
    }
    let is_plain =
        text.get(2..3) == Some(":") && text.bytes().all(|byte| byte.is_ascii_digit() || b":.".contains(&byte));
    let parsed = parse(&format!("1970-01-01T{text}"), |_| None).filter(|_| is_plain)?;
    Some(parsed.since_epoch)
}

/// Writes `HH:MM:SS`, and a fraction of 3, 6 or 9 digits if there is one.
pub fn format_time_of_day(since_midnight: SignedDuration) -> String {
    let (seconds, nanos) = (since_midnight.as_secs().unsigned_abs(), since_midnight.subsec_nanos().unsigned_abs());
    let sign = if since_midnight.is_negative() { "-" } else { "" };
    let mut text = format!("{sign}{:02}:{:02}:{:02}.{nanos:09}", seconds / 3600, seconds / 60 % 60, seconds % 60);
    while text.ends_with("000") {
        text.truncate(text.len() - 3);
    }
    text.trim_end_matches('.').to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_instant_of_arrow_is_written_and_read_back() {
        for (seconds, text) in [
            (0, "1970-01-01T00:00:00Z"),
            (-62_135_596_800, "0001-01-01T00:00:00Z"),
            (-62_167_219_201, "-000001-12-31T23:59:59Z"),
            (253_402_300_799, "9999-12-31T23:59:59Z"),
            (253_402_300_800, "+010000-01-01T00:00:00Z"),
            (i64::MAX, "+292277026596-12-04T15:30:07Z"),
            (i64::MIN, "-292277022657-01-27T08:29:52Z"),
        ] {
            let instant = SignedDuration::from_secs(seconds);
            assert_eq!(format(instant, &TimeZone::UTC), text);
            assert_eq!(parse(text, |_| None).map(|parsed| parsed.since_epoch), Some(instant));
        }
    }

    #[test]
    fn a_zone_in_brackets_is_never_taken_for_utc() {
        let hours = |text| parse(text, |_| None).map(|parsed| parsed.since_epoch.as_hours());
        assert_eq!(hours("1970-01-01T12:00:00[America/New_York]"), None);
        assert_eq!(hours("1970-01-01T12:00:00-05:00[America/New_York]"), Some(17));
        assert_eq!(hours("1970-01-01T12:00:00[+02:00]"), Some(10));
    }

    #[test]
    fn a_time_of_day_is_written_and_read_back() {
        for text in ["00:00:00", "09:30:00.500", "23:59:59.999999999", "24:00:00"] {
            assert_eq!(format_time_of_day(parse_time_of_day(text).unwrap()), text);
        }
        assert!(["25:00:00", "12", "12:00Z", "1:2"].into_iter().all(|text| parse_time_of_day(text).is_none()));
    }
}
