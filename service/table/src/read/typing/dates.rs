//! Parses dates and times as they are written. Without an offset they are UTC.

use arrow_array::types::Decimal128Type;
use arrow_cast::parse::parse_decimal;
use arrow_schema::TimeUnit;
use coverplot_protocol::calendar::Parsed;
use jiff::civil::{Date, Time};
use jiff::tz::Offset;

use crate::read::options::DateOrder;
use crate::{temporal, zone};

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

/// Parses ISO 8601.
#[inline]
pub(super) fn iso(text: &str) -> Option<Parsed> {
    match text.as_bytes() {
        bytes @ [_, _, _, _, b'-', ..] => plain_utc(bytes).or_else(|| zone::parse_time(text)),
        [b'+' | b'-', _, _, _, _, _, _, rest @ ..] if rest.contains(&b'-') => zone::parse_time(text),
        _ => None,
    }
}

/// Parses a count of some unit since 1970, to the nanosecond.
pub(super) fn epoch(text: &str, unit: TimeUnit) -> Option<Parsed> {
    let nanos = count_as_nanos(text, unit)?;
    Some(Parsed { since_epoch: temporal::from_nanos(nanos)?, offset: Offset::UTC, has_time: true })
}

/// Reads the digits themselves, as a float would round a long count.
pub(super) fn count_as_nanos(text: &str, unit: TimeUnit) -> Option<i128> {
    let is_number = text.len() < 40 && text.parse::<f64>().is_ok_and(|number| number.abs() < 1e19);
    if !is_number {
        return None;
    }
    parse_decimal::<Decimal128Type>(text, 38, temporal::decimals(unit)).ok()
}

#[inline]
fn digits(bytes: &[u8]) -> Option<i32> {
    let is_number = (1..=9).contains(&bytes.len()) && bytes.iter().all(u8::is_ascii_digit);
    is_number.then(|| bytes.iter().fold(0, |number, digit| number * 10 + i32::from(digit - b'0')))
}

#[inline]
fn nanoseconds(fraction: &[u8]) -> Option<i32> {
    Some(digits(fraction)? * 10i32.pow(9 - fraction.len() as u32))
}

/// Parses `2030-01-31T10:00:00.5Z` and the like, at a third of the general parser's cost.
#[inline]
fn plain_utc(text: &[u8]) -> Option<Parsed> {
    let (head @ [_, _, _, _, _, _, _, b'-', _, _, b'T' | b' ', _, _, b':', _, _, b':', _, _], rest) =
        text.split_first_chunk()?
    else {
        return None;
    };
    let nanos = match rest.strip_suffix(b"Z").unwrap_or(rest) {
        [] => 0,
        rest => nanoseconds(rest.strip_prefix(b".")?)?,
    };
    let two = |at: usize| Some(digits(&head[at..at + 2])? as i8);
    let date = Date::new(digits(&head[..4])? as i16, two(5)?, two(8)?).ok()?;
    let clock = date.to_datetime(Time::new(two(11)?, two(14)?, two(17)?, nanos).ok()?);
    // This fails on the last days of the year 9999, which the general parser then reads.
    let instant = Offset::UTC.to_timestamp(clock).ok()?;
    Some(Parsed { since_epoch: instant.as_duration(), offset: Offset::UTC, has_time: true })
}

/// Parses any other usual spelling. `order` is for a day and a month that are both numbers before the year; but between
/// dots the day is first unless the order `is_given`.
pub(super) fn spelled(text: &str, order: DateOrder, is_given: bool) -> Option<Parsed> {
    if !(6..48).contains(&text.len()) {
        return None;
    }
    let mut scanner = DateScanner { rest: text.as_bytes() };
    if scanner.named(&WEEKDAYS).is_some() {
        scanner.any(b",. ");
    }
    let mut time = None;
    let date = if let Some(month) = scanner.named(&MONTHS) {
        let day = scanner.after(b". -/")?.day()?;
        // C's own format has the time before the year.
        time = scanner.after(b", -/")?.attempt(|scanner| scanner.time().filter(|_| !scanner.any(b" ").is_empty()));
        date(year(scanner.number())?, month, day)?
    } else {
        date_from_number(&mut scanner, order, is_given)?
    };
    if time.is_none() && !scanner.rest.is_empty() {
        time = Some(scanner.after(b",T :")?.time()?);
    }
    let offset = scanner.offset()?;
    if !scanner.rest.is_empty() {
        return None;
    }
    Some(Parsed::new(date.to_datetime(time.unwrap_or_default()), offset, time.is_some()))
}

/// Reads a date that begins with a number, such as `31 Jan 2030` or `2030/01/31`.
fn date_from_number(scanner: &mut DateScanner, order: DateOrder, is_given: bool) -> Option<Date> {
    let first = scanner.number();
    scanner.named_exactly(&["st", "nd", "rd", "th"]);
    let separator = scanner.any(b". -/");
    let is_year_first = first.len() == 4;
    if let Some(month) = scanner.named(&MONTHS) {
        scanner.any(b",. -/");
        let last = scanner.number();
        return if is_year_first {
            date(digits(first)?, month, digits(last)?)
        } else {
            date(year(last)?, month, digits(first)?)
        };
    }

    let middle = scanner.number();
    let second_separator = scanner.any(b".-/");
    let last = scanner.number();
    // `1.2.10` is a version.
    let is_version = separator == b"." && first.len() + middle.len() < 4 && last.len() < 4;
    if separator != second_separator || separator.len() != 1 || is_version || middle.len() > 2 {
        return None;
    }
    if is_year_first {
        date(digits(first)?, digits(middle)?, digits(last)?)
    } else if order == DateOrder::MonthFirst && (is_given || separator != b".") {
        date(year(last)?, digits(first)?, digits(middle)?)
    } else {
        date(year(last)?, digits(middle)?, digits(first)?)
    }
}

fn date(year: i32, month: i32, day: i32) -> Option<Date> {
    Date::new(year as i16, month.try_into().ok()?, day.try_into().ok()?).ok()
}

/// Parses a year. One of two digits is from 1969 to 2068, as in POSIX.
fn year(text: &[u8]) -> Option<i32> {
    match (text.len(), digits(text)?) {
        (4, year) => Some(year),
        (2, year) => Some(year + if year < 69 { 2000 } else { 1900 }),
        _ => None,
    }
}

/// Reads the pieces of a date from the start of some text.
#[derive(Clone, Copy)]
struct DateScanner<'a> {
    rest: &'a [u8],
}

impl<'a> DateScanner<'a> {
    fn run(&mut self, test: impl Fn(&u8) -> bool) -> &'a [u8] {
        let (run, rest) = self.rest.split_at(self.rest.iter().take_while(|byte| test(byte)).count());
        self.rest = rest;
        run
    }

    fn any(&mut self, bytes: &[u8]) -> &'a [u8] {
        self.run(|byte| bytes.contains(byte))
    }

    fn after(&mut self, separators: &[u8]) -> Option<&mut DateScanner<'a>> {
        (!self.any(separators).is_empty()).then_some(self)
    }

    fn number(&mut self) -> &'a [u8] {
        self.run(u8::is_ascii_digit)
    }

    fn day(&mut self) -> Option<i32> {
        let day = digits(self.number());
        self.named_exactly(&["st", "nd", "rd", "th"]);
        day
    }

    /// Moves on only if it succeeds.
    fn attempt<T>(&mut self, read: impl FnOnce(&mut DateScanner<'a>) -> Option<T>) -> Option<T> {
        let mut copy = *self;
        let value = read(&mut copy)?;
        *self = copy;
        Some(value)
    }

    /// Reads a name that is written with three letters or more, and returns its number from 1.
    fn named(&mut self, names: &[&str]) -> Option<i32> {
        self.attempt(|scanner| {
            let word = Some(scanner.run(u8::is_ascii_alphabetic)).filter(|word| word.len() >= 3)?;
            let is_it =
                |name: &&str| name.as_bytes().get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word));
            Some(names.iter().position(is_it)? as i32 + 1)
        })
    }

    fn named_exactly(&mut self, names: &[&str]) -> Option<usize> {
        self.attempt(|scanner| {
            scanner.any(b" \xe2\x80\xaf");
            let word = scanner.run(u8::is_ascii_alphabetic);
            names.iter().position(|name| name.as_bytes().eq_ignore_ascii_case(word))
        })
    }

    fn time(&mut self) -> Option<Time> {
        let (hour, minute) = (digits(self.number())?, digits(self.after(b":")?.number())?);
        let second = self.attempt(|scanner| digits(scanner.after(b":")?.number())).unwrap_or(0);
        let nanos = self.attempt(|scanner| nanoseconds(scanner.after(b".,")?.number())).unwrap_or(0);
        let hour = match self.named_exactly(&["am", "pm"]) {
            Some(half) => Some(hour).filter(|hour| (1..=12).contains(hour))? % 12 + 12 * half as i32,
            None => hour,
        };
        Time::new(hour.try_into().ok()?, minute.try_into().ok()?, second.try_into().ok()?, nanos).ok()
    }

    fn offset(&mut self) -> Option<Offset> {
        self.named_exactly(&["z", "utc", "gmt"]);
        self.any(b" ");
        let sign = match self.any(b"+-") {
            [] => return Some(Offset::UTC),
            b"-" => -1,
            b"+" => 1,
            _ => return None,
        };
        let (hours, minutes) = match self.number() {
            both @ [_, _, _, _] => (digits(&both[..2])?, digits(&both[2..])?),
            hours @ ([_] | [_, _]) => {
                (digits(hours)?, self.attempt(|scanner| digits(scanner.after(b":")?.number())).unwrap_or(0))
            }
            _ => return None,
        };
        self.named_exactly(&["utc"]);
        if minutes >= 60 {
            return None;
        }
        Offset::from_seconds(sign * (hours * 3600 + minutes * 60)).ok()
    }
}
