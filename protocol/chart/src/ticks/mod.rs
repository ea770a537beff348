//! Round, evenly spread, distinct ticks for every scale and zoom.

mod calendar;
mod linear;
mod logarithmic;
#[cfg(test)]
mod tests;
mod time;

use coverplot_protocol::scale::Scale;

pub(crate) use self::linear::group_digits;
use crate::layout::{AxisView, FONT_SIZE};

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Tick {
    /// In scale space.
    pub(crate) position: f64,
    /// Empty for a grid line alone.
    pub(crate) label: String,
    /// A second line, such as the date under a time of day, given where it changes.
    pub(crate) context: Option<String>,
}

impl Tick {
    fn new(position: f64, label: String) -> Tick {
        Tick { position, label, context: None }
    }

    pub(crate) fn width(&self) -> f64 {
        text_width(&self.label).max(self.context.as_deref().map_or(0.0, text_width))
    }
}

/// An upper estimate for digits in the usual interface fonts, so that layout needs no font.
pub(crate) fn text_width(text: &str) -> f64 {
    text.chars().count() as f64 * FONT_SIZE * 0.62
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Direction {
    Horizontal,
    Vertical,
}

/// The ticks of an axis so many pixels long, from low to high.
pub(crate) fn ticks(axis: AxisView, pixels: f64, direction: Direction) -> Vec<Tick> {
    let (scale, low, high) = (axis.info.scale, axis.span.low(), axis.span.high());
    let zone = axis.info.zone.rules();
    let spacing: f64 = if direction == Direction::Horizontal { 76.0 } else { 42.0 };
    let mut most = (pixels / spacing).max((pixels / spacing * 1.6).min(4.0));
    loop {
        let mut ticks = match scale {
            Scale::Linear => linear::ticks(low, high, most),
            Scale::Log | Scale::Symlog => logarithmic::ticks(scale, low, high, most),
            Scale::Time => time::ticks(low, high, most, &zone),
        };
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
