//! Writes notes on how a column has been read, and on what its numbers may really be.

use arrow_array::ArrayRef;
use coverplot_protocol::calendar;
use jiff::tz::TimeZone;

use super::reading::Reading;
use super::search::FoundCell;
use super::{dates, positions};
use crate::read::options::{DateOrder, Decimal};
use crate::read::{Notes, Options};

/// As epoch milliseconds, a smaller number is within three years of 1970, and is far more likely to mean something else.
pub(super) const LEAST_LIKELY_MILLIS: f64 = 1e11;

pub(super) fn note_reading(name: &str, reading: Reading, notes: &mut Notes) {
    let how = match reading {
        Reading::Grouped(Decimal::Point) => "numbers with a decimal point, and their thousands set apart",
        Reading::Grouped(Decimal::Comma) => "numbers with a decimal comma",
        Reading::Spelled(DateOrder::DayFirst) => "dates, with the day before the month where both precede the year",
        Reading::Spelled(DateOrder::MonthFirst) => "dates, with the month before the day",
        _ => return,
    };
    notes.add(format!("`{name}` is read as {how}"));
}

/// Adds a note about a column of numbers whose name and first values suggest that they are times.
pub(in crate::read) fn note_numbers_like_times(name: &str, first: &ArrayRef, options: &Options, notes: &mut Notes) {
    const TIME_WORDS: [&str; 8] = ["t", "ts", "at", "time", "timestamp", "datetime", "date", "epoch"];
    let lower = name.to_lowercase();
    let is_named_so = lower.split(|character: char| !character.is_alphabetic()).any(|word| TIME_WORDS.contains(&word));
    if !(is_named_so || lower.contains("date") || lower.ends_with("time")) || options.kind(name).is_some() {
        return;
    }
    let mut values = positions(&first.slice(0, first.len().min(1000)));
    values.retain(|value| !value.is_nan());
    let are_within = |low: f64, high: f64| !values.is_empty() && values.iter().all(|value| (low..high).contains(value));
    if lower.contains("date") && are_within(25e3, 60e3) {
        notes.add(format!(
            "`{name}` is read as numbers; if they are a spreadsheet's days, format them as dates before saving"
        ));
    }
    // Each range is from about 1990 to 2100. Milliseconds need no option, as a time axis takes numbers for those.
    for (unit, words, per_second) in [("s", "seconds", 1.0), ("us", "microseconds", 1e6), ("ns", "nanoseconds", 1e9)] {
        if are_within(6e8 * per_second, 4.1e9 * per_second) {
            notes.add(format!(
                "`{name}` is read as numbers; if they are {words} since 1970, give --type {name}=epoch-{unit}"
            ));
        }
    }
}

/// Says what has been made of a small number in a column of times, and how to write what was more likely meant.
pub(super) fn small_number_as_time(name: &str, FoundCell { line, cell, .. }: &FoundCell) -> String {
    let time = dates::epoch(cell, arrow_schema::TimeUnit::Millisecond).map(|time| time.since_epoch).unwrap_or_default();
    let remedy = match cell.parse::<f64>().unwrap_or_default() {
        1e7..3e7 => "if it is a date such as 20300131, write it as 2030-01-31".to_owned(),
        1e4..1e5 => "if it is a spreadsheet's day, format it as a date before saving".to_owned(),
        _ => format!("if it counts seconds, give --type {name}=epoch-s"),
    };
    let time = calendar::format(time, &TimeZone::UTC);
    format!("`{cell}` on line {line} of `{name}` is a number, which as epoch milliseconds is {time}; {remedy}")
}
