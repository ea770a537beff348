//! Parses lengths of time as they are written.

use coverplot_protocol::calendar;
use jiff::{SignedDuration, Span, SpanRelativeTo};

/// Reads the forms that can mean nothing else: ISO 8601, such as `PT1H30M`, and pandas' `0 days 01:30:00`.
pub(crate) fn parse_unmistakable(text: &str) -> Option<SignedDuration> {
    if let Some((days, clock)) = text.split_once(" days ") {
        let days = SignedDuration::from_secs(days.parse::<i64>().ok()?.checked_mul(86_400)?);
        return days.checked_add(calendar::parse_time_of_day(clock.strip_prefix('+').unwrap_or(clock))?);
    }
    // `P1D` and `P2W` could as well be the names of things.
    let is_iso = text.strip_prefix('-').unwrap_or(text).starts_with('P') && text.contains('T');
    if is_iso { parse_with_jiff(text) } else { None }
}

/// Reads those, and also `90m`, `1 h 30 min` and `01:30:00`. Months and years have no fixed length, and are not taken.
pub(crate) fn parse(text: &str) -> Option<SignedDuration> {
    parse_unmistakable(text).or_else(|| parse_with_jiff(&text.replace('−', "-")))
}

fn parse_with_jiff(text: &str) -> Option<SignedDuration> {
    let with_days = || text.parse::<Span>().ok()?.to_duration(SpanRelativeTo::days_are_24_hours()).ok();
    text.parse().ok().or_else(with_days)
}
