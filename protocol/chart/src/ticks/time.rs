//! Ticks at round times on the zone's own clock and calendar.

use coverplot_protocol::dyadic::ulp;
use jiff::tz::TimeZone;

use super::Tick;
use super::calendar::{self, CivilTime, DAY, HOUR, MINUTE, Nanos, SECOND, offset_at};
use super::linear::{self, Decimal};
use crate::sorting::sort_by_number;

const MONTHS: [&str; 12] = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
/// In epoch milliseconds. This is a thousand times the furthest of Arrow's timestamps, and short of where the
/// calendar's integers overflow.
const FURTHEST_TIME: f64 = 1e25;

/// The step from one tick to the next.
#[derive(Clone, Copy)]
enum Interval {
    /// A length of time that divides a day.
    Clock(Nanos),
    Days(i8),
    Months(i64),
    Years(i64),
}

impl Interval {
    /// The shortest that cuts a range of epoch milliseconds into about `most` parts or fewer.
    fn for_range(low: f64, high: f64, most: f64) -> Interval {
        let least_millis = ((high - low) / most).max(ulp(low.abs().max(high.abs())));
        if least_millis <= 500.0 {
            let nanos = (Decimal::step(low, high, most).value() * 1e6).round();
            return Interval::Clock((nanos as Nanos).max(1));
        }
        let parts_of_sixty = [1, 2, 5, 10, 15, 30];
        let below_a_year = (parts_of_sixty.map(|seconds| Interval::Clock(seconds * SECOND)).into_iter())
            .chain(parts_of_sixty.map(|minutes| Interval::Clock(minutes * MINUTE)))
            .chain([1, 2, 3, 6, 12].map(|hours| Interval::Clock(hours * HOUR)))
            .chain([1, 2, 7, 14].map(Interval::Days))
            .chain([1, 2, 3, 6].map(Interval::Months));
        for interval in below_a_year {
            if calendar::to_millis(interval.length()) >= least_millis {
                return interval;
            }
        }
        let least_years = least_millis / calendar::to_millis(Interval::Years(1).length());
        Interval::Years(Decimal::step(0.0, least_years.min(1e15), 1.0).value().max(1.0) as i64)
    }

    /// Its usual length. Months and years vary, and so does any step across a change of the clocks.
    fn length(self) -> Nanos {
        match self {
            Interval::Clock(length) => length,
            Interval::Days(days) => Nanos::from(days) * DAY,
            Interval::Months(months) => Nanos::from(months) * 30 * DAY,
            Interval::Years(years) => Nanos::from(years) * 365 * DAY,
        }
    }

    /// The round local times from about one local time to another.
    fn local_times(self, from: Nanos, to: Nanos) -> Vec<Nanos> {
        let multiples = |step: Nanos| (from.div_euclid(step)..=to.div_euclid(step)).map(move |index| index * step);
        let month_starts = |step: i64| {
            let [first, last] = [from, to].map(|end| CivilTime::new(end).month_number().div_euclid(step));
            (first..=last).map(|index| calendar::start_of_month(index * step)).collect()
        };
        match self {
            Interval::Clock(length) => multiples(length).collect(),
            // Days are counted from the first of each month, without one that would crowd the next first.
            Interval::Days(days) => multiples(DAY)
                .filter(|&midnight| {
                    let date = CivilTime::new(midnight).within_year;
                    (date.day() - 1) % days == 0 && date.day() + days <= date.days_in_month() + 1
                })
                .collect(),
            Interval::Months(months) => month_starts(months),
            Interval::Years(years) => month_starts(12 * years),
        }
    }

    /// The instants of the ticks in a range and just outside it, in order.
    fn instants(self, from: Nanos, to: Nanos, zone: &TimeZone) -> Vec<Nanos> {
        // Whether a tick is kept depends on those before it, and must not change as the view pans.
        let (from, to) = (from - 2 * self.length(), to + 2 * self.length());
        let mut instants = Vec::new();
        for offset in [offset_at(zone, from), offset_at(zone, to)] {
            for local in self.local_times(from + offset, to + offset) {
                self.add_instants(local, zone, &mut instants);
            }
        }
        sort_by_number(&mut instants, |instant| (instant - from) as f64);
        // A change of the clocks can bring two round times close together. To keep both would make their labels
        // collide, and the axis would then give up this interval for a longer one.
        instants.dedup_by(|next, previous| 3 * (*next - *previous) < 2 * self.length());
        instants
    }

    /// Adds the instants at which a zone's clocks show a local time. There are two if the clocks go back over it.
    fn add_instants(self, local: Nanos, zone: &TimeZone, instants: &mut Vec<Nanos>) {
        let (before, after) = (offset_at(zone, local - DAY), offset_at(zone, local + DAY));
        let mut is_skipped = true;
        for offset in [before, after] {
            if offset_at(zone, local - offset) == offset {
                instants.push(local - offset);
                is_skipped = false;
            }
        }
        // A long interval would leave a wide gap, so its tick goes to where the clocks have jumped to.
        if is_skipped && self.length() >= 6 * HOUR {
            instants.push(local - before);
        }
    }

    /// A tick's label, and the context that makes it a full time.
    fn write(self, local: Nanos) -> (String, Option<String>) {
        let CivilTime { year, within_year: at } = CivilTime::new(local);
        let year = Decimal { digits: year, exponent: 0 }.write(None, year.abs() >= 100_000);
        let month = MONTHS[at.month() as usize - 1];
        match self {
            Interval::Clock(length) => {
                let mut time = format!("{:02}:{:02}", at.hour(), at.minute());
                if length < MINUTE {
                    time += &format!(":{:02}", at.second());
                }
                if length < SECOND {
                    let decimals = 9 - (length as u32).ilog10() as usize;
                    time += &format!(".{:09}", at.subsec_nanosecond())[..=decimals];
                }
                (time, Some(format!("{month} {}, {year}", at.day())))
            }
            Interval::Days(_) => (format!("{month} {}", at.day()), Some(year)),
            Interval::Months(_) => (month.to_owned(), Some(year)),
            Interval::Years(_) => (year, None),
        }
    }
}

pub(super) fn ticks(low: f64, high: f64, most: f64, zone: &TimeZone) -> Vec<Tick> {
    if low < -FURTHEST_TIME || high > FURTHEST_TIME {
        return linear::ticks(low, high, most);
    }
    let interval = Interval::for_range(low, high, most);
    let mut ticks = Vec::new();
    let mut previous_context = None;
    for instant in interval.instants(calendar::from_millis(low), calendar::from_millis(high), zone) {
        let position = calendar::to_millis(instant);
        if !(low..=high).contains(&position) {
            continue;
        }
        let (label, context) = interval.write(instant + offset_at(zone, instant));
        let is_new_context = context != previous_context;
        previous_context = context.clone();
        ticks.push(Tick { position, label, context: context.filter(|_| is_new_context) });
    }
    ticks
}
