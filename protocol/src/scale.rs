//! Data space, scale space, and the scales that map one to the other.

use serde::{Deserialize, Serialize};

use crate::dyadic::ulp;

/// A mapping from data space to scale space, in which equal lengths take equally many pixels.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Scale {
    /// The identity.
    Linear,
    /// The base-10 logarithm.
    Log,
    /// `sign(v) * ln(1 + |v|)`: linear near zero, logarithmic away from it.
    Symlog,
    /// Linear, in milliseconds since the Unix epoch.
    Time,
}

/// An axis's two ends in data space, left or bottom first.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Domain(pub f64, pub f64);

/// An axis's two ends in scale space, left or bottom first. A reversed axis has `start > end`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Span {
    /// The left or bottom end.
    pub start: f64,
    /// The right or top end.
    pub end: f64,
}

impl Span {
    /// The smallest rising span that holds two rising ones.
    pub fn with(self, other: Span) -> Span {
        Span { start: self.start.min(other.start), end: self.end.max(other.end) }
    }

    /// The lesser end.
    pub fn low(self) -> f64 {
        self.start.min(self.end)
    }

    /// The greater end.
    pub fn high(self) -> f64 {
        self.start.max(self.end)
    }

    /// Half the signed length. The whole length can overflow.
    pub fn half(self) -> f64 {
        self.end * 0.5 - self.start * 0.5
    }

    /// Where a value lies, from 0 at the start to 1 at the end.
    pub fn fraction(self, value: f64) -> f64 {
        (value * 0.5 - self.start * 0.5) / self.half()
    }

    /// The value at a fraction of the way from the start to the end.
    pub fn at(self, fraction: f64) -> f64 {
        (self.start * 0.5 + self.half() * fraction) * 2.0
    }

    /// The shortest length that a view of this neighbourhood may have: zoom stops where `f64` does.
    pub fn shortest(self) -> f64 {
        (2.0 * ulp(self.start.abs().max(self.end.abs()))).max(1e-305)
    }
}

impl Scale {
    /// Every scale, in the order in which errors list them.
    pub const ALL: [Scale; 4] = [Scale::Linear, Scale::Log, Scale::Symlog, Scale::Time];

    /// The scale's name in a spec.
    pub fn name(self) -> &'static str {
        match self {
            Scale::Linear => "linear",
            Scale::Log => "log",
            Scale::Symlog => "symlog",
            Scale::Time => "time",
        }
    }

    /// Whether scale space is data space.
    pub fn is_identity(self) -> bool {
        matches!(self, Scale::Linear | Scale::Time)
    }

    /// Maps data space to scale space. The result is not finite where the scale has no position for a value.
    #[inline]
    pub fn forward(self, value: f64) -> f64 {
        match self {
            Scale::Linear | Scale::Time => value,
            Scale::Log => value.log10(),
            Scale::Symlog => value.abs().ln_1p().copysign(value),
        }
    }

    /// Maps scale space to data space.
    pub fn inverse(self, value: f64) -> f64 {
        match self {
            Scale::Linear | Scale::Time => value,
            Scale::Log => 10f64.powf(value).min(f64::MAX),
            Scale::Symlog => value.abs().exp_m1().min(f64::MAX).copysign(value),
        }
    }

    /// Maps both ends of a span to data space.
    pub fn domain(self, span: Span) -> Domain {
        Domain(self.inverse(span.start), self.inverse(span.end))
    }

    /// The view of a domain, or `None` if the scale has no place for one of its ends.
    pub fn span(self, domain: Domain) -> Option<Span> {
        let span = Span { start: self.forward(domain.0), end: self.forward(domain.1) };
        (span.start.is_finite() && span.end.is_finite()).then(|| self.constrain(span))
    }

    /// The part of scale space whose data values exist. Times reach a little further than Arrow's seconds do.
    fn limits(self) -> (f64, f64) {
        match self {
            Scale::Linear => (f64::MIN, f64::MAX),
            Scale::Log => (-323.0, self.forward(f64::MAX)),
            Scale::Symlog => (self.forward(f64::MIN), self.forward(f64::MAX)),
            Scale::Time => (-1e22, 1e22),
        }
    }

    /// The shortest view near `span` whose ends still differ in data space.
    pub fn shortest(self, span: Span) -> f64 {
        let floor = match self {
            Scale::Log => 8.0 * (ulp(self.inverse(span.high())) / self.inverse(span.high())),
            Scale::Time => 1e-5,
            Scale::Linear | Scale::Symlog => 0.0,
        };
        // This is twice the protocol's minimum, so that rounding an end cannot make a view invalid.
        (2.0 * span.shortest()).max(floor)
    }

    /// The nearest span that can be viewed: within the scale's limits, and not too short.
    pub fn constrain(self, span: Span) -> Span {
        let (min, max) = self.limits();
        let mut low = span.low().clamp(min, max);
        let mut high = span.high().clamp(min, max);
        let shortest = self.shortest(Span { start: low, end: high });
        if high - low < shortest {
            low = (low - (shortest - (high - low)) / 2.0).clamp(min, max - shortest);
            // Past a power of two, floats are twice as far apart and the sum may have been rounded down.
            high = low + shortest;
            if high - low < shortest {
                high = high.next_up();
            }
        }
        if span.start > span.end { Span { start: high, end: low } } else { Span { start: low, end: high } }
    }

    /// The view of the last `window` of data space up to the end of an extent.
    pub fn follow(self, extent: Option<Span>, window: f64) -> Span {
        let end = extent.map_or(self.forward(window), |extent| extent.end);
        let start = self.forward(self.inverse(end) - window);
        let span = Span { start, end };
        if start.is_finite() { self.constrain(Span { start, end: span.at(1.02) }) } else { self.fit(extent) }
    }

    /// The view that shows all of an extent with a little room around it.
    pub fn fit(self, extent: Option<Span>) -> Span {
        const DAY: f64 = 86_400_000.0;
        let Some(extent) = extent else {
            return Span { start: 0.0, end: if self == Scale::Time { DAY } else { 1.0 } };
        };
        let room = match self {
            _ if extent.start != extent.end => (extent.half() * 0.06).max(extent.shortest()),
            Scale::Time => DAY / 2.0,
            Scale::Linear if extent.start != 0.0 => extent.start.abs() * 0.1,
            _ => 1.0,
        };
        self.constrain(Span { start: extent.start - room, end: extent.end + room })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_extent_fits_in_a_view_with_room_around_it() {
        let values = [0.0, 5e-324, 1e-300, 1.0, 1.0 + f64::EPSILON, 1e14, -1e14, 1e308, -1e308];
        for start in values {
            for end in values.into_iter().filter(|&end| end >= start) {
                let view = Scale::Linear.fit(Some(Span { start, end }));
                assert!(view.start < start && end < view.end, "{start}..{end} in {view:?}");
                assert!(view.half().is_finite() && view.half() * 2.0 >= view.shortest());
            }
        }
    }

    #[test]
    fn a_log_scale_has_no_view_of_zero() {
        assert_eq!(Scale::Log.span(Domain(0.0, 10.0)), None);
        assert_eq!(Scale::Log.span(Domain(100.0, 1.0)), Some(Span { start: 2.0, end: 0.0 }));
    }
}
