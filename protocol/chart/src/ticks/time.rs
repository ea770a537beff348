//! Ticks at round times on the zone's own clock and calendar.

use coverplot_protocol::time::{instant, millis};
use jiff::Timestamp;
use jiff::civil::{Date, DateTime};
use jiff::tz::TimeZone;

use super::Tick;
use super::linear::Decimal;

const MINUTE: i64 = 60;
const HOUR: i64 = 60 * MINUTE;
const DAY: i64 = 24 * HOUR;
const MONTHS: [&str; 12] = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];

#[derive(Clone, Copy)]
enum Interval {
    /// A round number of milliseconds below a second.
    Fraction(Decimal),
    Seconds(i64),
    Days(i8),
    Months(i8),
    Years(i16),
}

impl Interval {
    /// The shortest that cuts a range of epoch milliseconds into about `most` parts or fewer.
    fn for_range(low: f64, high: f64, most: f64) -> Interval {
        let least = (high - low) / most / 1000.0;
        if least <= 0.5 {
            let step = Decimal::step(low, high, most);
            return Interval::Fraction(if step.exponent < -6 { Decimal { digits: 1, exponent: -6 } } else { step });
        }
        let sixty = [1, 2, 5, 10, 15, 30];
        let clock = sixty.into_iter().chain(sixty.map(|n| n * MINUTE)).chain([1, 2, 3, 6, 12].map(|n| n * HOUR));
        let mut ladder = clock
            .map(|seconds| (seconds, Interval::Seconds(seconds)))
            .chain([1, 2, 7, 14].map(|days| (i64::from(days) * DAY, Interval::Days(days))))
            .chain([1, 2, 3, 6].map(|months| (i64::from(months) * 30 * DAY, Interval::Months(months))));
        ladder.find(|rung| rung.0 as f64 >= least).map_or_else(
            || Interval::Years(Decimal::step(0.0, least / (365 * DAY) as f64, 1.0).value().max(1.0) as i16),
            |rung| rung.1,
        )
    }

    fn instants(self, from: Timestamp, to: Timestamp, zone: &TimeZone) -> Vec<Timestamp> {
        let (first, last) = (zone.to_datetime(from).date(), zone.to_datetime(to).date());
        let midnight = |date: Date| zone.to_timestamp(date.at(0, 0, 0, 0)).ok();
        let firsts = |years: i16, months: i8| {
            (first.year()..=last.year()).filter(move |year| year % years == 0).flat_map(move |year| {
                (1..=12).step_by(months as usize).filter_map(move |month| Date::new(year, month, 1).ok())
            })
        };
        match self {
            Interval::Fraction(step) => {
                let nanos = i128::from(step.digits) * 10i128.pow((step.exponent + 6) as u32);
                let indices = from.as_nanosecond().div_euclid(nanos)..=to.as_nanosecond().div_euclid(nanos);
                indices.filter_map(|index| Timestamp::from_nanosecond(index * nanos).ok()).collect()
            }
            // Walked in quarters of an hour at most, the unit in which zones change their offset.
            Interval::Seconds(seconds) => {
                let offset = |at: Timestamp| i64::from(zone.to_offset(at).seconds());
                let stride = seconds.min(15 * MINUTE);
                let start = from.as_second() - (from.as_second() + offset(from)).rem_euclid(stride);
                let walk =
                    (start..=to.as_second()).step_by(stride as usize).filter_map(|at| Timestamp::from_second(at).ok());
                walk.filter(|&at| (at.as_second() + offset(at)) % seconds == 0).collect()
            }
            // Counted from the first of each month, without one that would crowd the next first.
            Interval::Days(days) => std::iter::successors(Some(first), |date| date.tomorrow().ok())
                .take_while(|date| *date <= last)
                .filter(|date| (date.day() - 1) % days == 0 && date.day() + days <= date.days_in_month() + 1)
                .filter_map(midnight)
                .collect(),
            Interval::Months(months) => firsts(1, months).filter_map(midnight).collect(),
            Interval::Years(years) => firsts(years, 12).filter_map(midnight).collect(),
        }
    }

    /// A tick's label, and the context that makes it a full time.
    fn write(self, at: DateTime) -> (String, Option<String>) {
        let month = MONTHS[at.month() as usize - 1];
        let date = || format!("{month} {}, {}", at.day(), at.year());
        let minute = format!("{:02}:{:02}", at.hour(), at.minute());
        let second = format!("{minute}:{:02}", at.second());
        match self {
            Interval::Fraction(step) => {
                let nanos = format!("{:09}", at.subsec_nanosecond());
                (format!("{second}.{}", &nanos[..(3 - step.exponent).max(1) as usize]), Some(date()))
            }
            Interval::Seconds(..MINUTE) => (second, Some(date())),
            Interval::Seconds(_) => (minute, Some(date())),
            Interval::Days(_) => (format!("{month} {}", at.day()), Some(at.year().to_string())),
            Interval::Months(_) => (month.to_owned(), Some(at.year().to_string())),
            Interval::Years(_) => (at.year().to_string(), None),
        }
    }
}

pub(super) fn ticks(low: f64, high: f64, most: f64, zone: &TimeZone) -> Vec<Tick> {
    let (Some(from), Some(to)) = (instant(low), instant(high)) else { return Vec::new() };
    let interval = Interval::for_range(low, high, most);
    let mut previous = None;
    let in_view = interval.instants(from, to, zone).into_iter().filter(|&at| (low..=high).contains(&millis(at)));
    in_view
        .map(|at| {
            let (label, context) = interval.write(zone.to_datetime(at));
            let changed = std::mem::replace(&mut previous, context.clone()) != context;
            Tick { position: millis(at), label, context: context.filter(|_| changed) }
        })
        .collect()
}
