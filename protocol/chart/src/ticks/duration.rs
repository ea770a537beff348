//! Ticks at round lengths of time, and at round times of day.

use coverplot_protocol::calendar;
use jiff::SignedDuration;

use super::Tick;
use super::calendar::{DAY, HOUR, MINUTE, SECOND};
use super::linear::{Decimal, group_digits};

/// The shortest round step, in nanoseconds, that cuts a range of them into at most `most` parts.
fn step(low: f64, high: f64, most: f64) -> i128 {
    let least = (high - low) / most;
    let decimal = |unit: i128| {
        let Decimal { digits, exponent } = Decimal::step(low / unit as f64, high / unit as f64, most);
        if exponent < 0 { unit } else { i128::from(digits) * 10i128.pow(exponent as u32) * unit }
    };
    if least <= SECOND as f64 {
        return decimal(1);
    }
    let parts_of_sixty = [1, 2, 5, 10, 15, 30];
    let seconds = parts_of_sixty.map(|count| count * SECOND);
    let minutes = parts_of_sixty.map(|count| count * MINUTE);
    let hours = [1, 2, 3, 6, 12].map(|count| count * HOUR);
    let mut steps = seconds.into_iter().chain(minutes).chain(hours);
    steps.find(|&step| step as f64 >= least).unwrap_or_else(|| decimal(DAY))
}

/// The round numbers of nanoseconds in a range of some unit, each with its place in that unit.
fn round_values(low: f64, high: f64, most: f64, unit_nanos: f64) -> Vec<(f64, i128)> {
    // No duration of Arrow's is this long, and the arithmetic below would overflow.
    const LONGEST: f64 = 1e30;
    let [low, high] = [low, high].map(|end| (end * unit_nanos).clamp(-LONGEST, LONGEST));
    let step = step(low, high, most);
    let multiples = (low as i128).div_euclid(step)..=(high as i128).div_euclid(step) + 1;
    multiples.map(|multiple| ((multiple * step) as f64 / unit_nanos, multiple * step)).collect()
}

pub(super) fn duration_ticks(low: f64, high: f64, most: f64, unit_nanos: u32) -> Vec<Tick> {
    let values = round_values(low, high, most, unit_nanos.into());
    values.into_iter().map(|(position, nanos)| Tick::new(position, write_duration(nanos))).collect()
}

/// The range is in milliseconds since midnight.
pub(super) fn time_of_day_ticks(low: f64, high: f64, most: f64) -> Vec<Tick> {
    let mut values = round_values(low, high, most, 1e6);
    let are_whole_minutes = values.iter().all(|(_, nanos)| nanos % MINUTE == 0);
    values.retain(|(_, nanos)| (0..=DAY).contains(nanos));
    let tick = |(position, nanos): (f64, i128)| {
        let mut label = calendar::format_time_of_day(SignedDuration::from_nanos(nanos as i64));
        if are_whole_minutes {
            label.truncate("00:00".len());
        }
        Tick::new(position, label)
    };
    values.into_iter().map(tick).collect()
}

/// A number of some unit as a length of time, to the nearest nanosecond.
pub(crate) fn duration_label(count: f64, unit_nanos: u32) -> String {
    let (whole, unit) = (count.trunc(), f64::from(unit_nanos));
    let nanos = (whole as i128).saturating_mul(unit_nanos.into());
    write_duration(nanos.saturating_add(((count - whole) * unit).round() as i128))
}

/// Writes a length of time as `30 min`, `1 d 6 h`, `2 min 0.5 s` or `1.5 ms`.
fn write_duration(nanos: i128) -> String {
    if nanos == 0 {
        return "0".to_owned();
    }
    let (mut parts, mut rest) = (Vec::new(), nanos.saturating_abs());
    for (unit, name) in [(DAY, "d"), (HOUR, "h"), (MINUTE, "min")] {
        if rest >= unit {
            parts.push(format!("{} {name}", group_digits(&(rest / unit).to_string())));
            rest %= unit;
        }
    }
    if rest > 0 {
        let (decimals, name) = match rest {
            _ if rest >= SECOND || !parts.is_empty() => (9, "s"),
            1_000_000.. => (6, "ms"),
            1_000.. => (3, "µs"),
            _ => (0, "ns"),
        };
        let number = Decimal { digits: rest as i64, exponent: -decimals }.write(None, false);
        let number = if decimals > 0 { number.trim_end_matches('0').trim_end_matches('.') } else { &number };
        parts.push(format!("{number} {name}"));
    }
    format!("{}{}", if nanos < 0 { "−" } else { "" }, parts.join(" "))
}

#[cfg(test)]
mod tests {
    use coverplot_protocol::description::AxisInfo;
    use coverplot_protocol::format::ValueFormat;
    use coverplot_protocol::scale::{Domain, Scale};
    use coverplot_protocol::time::Zone;

    use crate::axis::AxisView;
    use crate::ticks::{Direction, ticks};

    fn labels(format: ValueFormat, scale: Scale, low: f64, high: f64) -> Vec<String> {
        let info = AxisInfo { field: String::new(), scale, zone: Zone::UTC };
        let axis = AxisView { info: &info, format: Some(format), span: scale.span(Domain(low, high)).unwrap() };
        let labels = ticks(axis, 400.0, Direction::Horizontal).into_iter().map(|tick| tick.label);
        labels.filter(|label| !label.is_empty()).collect()
    }

    #[test]
    fn durations_have_round_ticks_in_their_own_words_whatever_their_unit() {
        let [seconds, nanos] = [1_000_000_000, 1].map(|unit_nanos| ValueFormat::Duration { unit_nanos });
        assert_eq!(labels(seconds, Scale::Linear, 0.0, 5_400.0), ["0", "30 min", "1 h", "1 h 30 min"]);
        assert_eq!(labels(nanos, Scale::Linear, 0.0, 5.4e12), ["0", "30 min", "1 h", "1 h 30 min"]);
        assert_eq!(labels(seconds, Scale::Linear, -0.0005, 0.0015), ["−500 µs", "0", "500 µs", "1 ms", "1.5 ms"]);
        assert_eq!(labels(seconds, Scale::Linear, 0.0, 3e6), ["0", "10 d", "20 d", "30 d"]);
        assert_eq!(labels(nanos, Scale::Log, 1e6, 1e9), ["1 ms", "10 ms", "100 ms", "1 s"]);
        assert!(labels(seconds, Scale::Linear, -9.3e18, 9.3e18).contains(&"0".to_owned()));
        assert!(labels(seconds, Scale::Linear, f64::MIN, f64::MAX).len() < 8);
    }

    #[test]
    fn times_of_day_are_on_a_clock_and_dates_have_no_hours() {
        assert_eq!(
            labels(ValueFormat::TimeOfDay, Scale::Linear, -3e6, 9e7),
            ["00:00", "06:00", "12:00", "18:00", "24:00"]
        );
        assert_eq!(labels(ValueFormat::TimeOfDay, Scale::Linear, 6e4, 9e4)[..2], ["00:01:00", "00:01:10"]);
        assert_eq!(labels(ValueFormat::Date, Scale::Time, -1e6, 8.7e7), ["Jan 1", "Jan 2"]);
    }
}
