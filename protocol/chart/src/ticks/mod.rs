//! Round, evenly spread, distinct ticks for every scale and zoom.

mod calendar;
mod duration;
mod linear;
mod logarithmic;
#[cfg(test)]
mod tests;
mod time;

use coverplot_protocol::format::ValueFormat;
use coverplot_protocol::scale::Scale;
use jiff::tz::TimeZone;

pub(crate) use self::duration::duration_label;
pub(crate) use self::linear::group_digits;
use crate::axis::AxisView;
use crate::text::{FONT_SIZE, text_width};

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Tick {
    /// The tick's position in scale space.
    pub(crate) position: f64,
    /// The text is empty for a tick that is only a grid line.
    pub(crate) label: String,
    /// A second line, such as the date under a time of day, given where it changes.
    pub(crate) context: Option<String>,
}

impl Tick {
    pub(crate) fn new(position: f64, label: String) -> Tick {
        Tick { position, label, context: None }
    }

    pub(crate) fn width(&self) -> f64 {
        text_width(&self.label).max(self.context.as_deref().map_or(0.0, text_width))
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Direction {
    Horizontal,
    Vertical,
}

/// Round values that cut an axis into about `most` parts or fewer.
fn candidates(axis: AxisView, most: f64, zone: &TimeZone) -> Vec<Tick> {
    const DAY_MILLIS: f64 = 86_400_000.0;
    let (scale, low, high) = (axis.info.scale, axis.span.low(), axis.span.high());
    match (scale, axis.format) {
        (Scale::Linear, Some(ValueFormat::Duration { unit_nanos })) => {
            duration::duration_ticks(low, high, most, unit_nanos)
        }
        (Scale::Linear, Some(ValueFormat::TimeOfDay)) => duration::time_of_day_ticks(low, high, most),
        (Scale::Linear, _) => linear::ticks(low, high, most),
        // No step is shorter than a day.
        (Scale::Time, Some(ValueFormat::Date)) => {
            time::ticks(low, high, most.min(1.5 * (high - low) / DAY_MILLIS), zone)
        }
        (Scale::Time, _) => time::ticks(low, high, most, zone),
        (Scale::Log | Scale::Symlog, format) => {
            let mut ticks = logarithmic::ticks(scale, low, high, most);
            if let Some(ValueFormat::Duration { unit_nanos }) = format {
                for tick in ticks.iter_mut().filter(|tick| !tick.label.is_empty()) {
                    // The way back from scale space leaves an error in the last digits.
                    let round = format!("{:.11e}", scale.inverse(tick.position)).parse().unwrap_or_default();
                    tick.label = duration_label(round, unit_nanos);
                }
            }
            ticks
        }
    }
}

/// The ticks of an axis so many pixels long, from low to high.
pub(crate) fn ticks(axis: AxisView, pixels: f64, direction: Direction) -> Vec<Tick> {
    let (scale, low, high) = (axis.info.scale, axis.span.low(), axis.span.high());
    let zone = axis.info.zone.rules();
    let spacing: f64 = if direction == Direction::Horizontal { 76.0 } else { 42.0 };
    let mut most = (pixels / spacing).max((pixels / spacing * 1.6).min(4.0));
    loop {
        let mut ticks = candidates(axis, most, &zone);
        ticks.retain(|tick| (low..=high).contains(&tick.position));
        ticks.dedup_by(|next, previous| next.position == previous.position);
        let labelled: Vec<&Tick> = ticks.iter().filter(|tick| !tick.label.is_empty()).collect();
        let collide = labelled.windows(2).any(|pair| {
            let apart = (axis.span.fraction(pair[1].position) - axis.span.fraction(pair[0].position)).abs() * pixels;
            match direction {
                Direction::Horizontal => apart < (pair[0].width() + pair[1].width()) / 2.0 + 8.0,
                Direction::Vertical => apart < FONT_SIZE * if scale == Scale::Time { 2.6 } else { 1.4 },
            }
        });
        if !collide {
            return ticks;
        }
        if most < 1.0 {
            ticks.truncate(1);
            return ticks;
        }
        most *= 0.8;
    }
}
