//! Which part of scale space is on screen.

use coverplot_protocol::scale::{Domain, Scale, Span};

/// The cameras of the x axis and of the y axis.
pub(crate) type Camera = [AxisCamera; 2];

/// The camera on one axis.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct AxisCamera {
    pub(crate) scale: Scale,
    /// What shows while no view is chosen.
    pub(crate) fit: Span,
    /// What a spec or a gesture chose. Without it the view fits the data.
    chosen: Option<ChosenView>,
}

/// The same view in scale space and in data space.
#[derive(Clone, Copy, Debug, PartialEq)]
struct ChosenView {
    span: Span,
    domain: Domain,
}

impl AxisCamera {
    pub(crate) fn new(scale: Scale, domain: Option<Domain>) -> AxisCamera {
        let mut camera = AxisCamera { scale, fit: scale.fit(None), chosen: None };
        camera.set_domain(domain);
        camera
    }

    /// Sets what shows while no view is chosen: all of the extent, or a window at its end.
    pub(crate) fn refit(&mut self, extent: Option<Span>, window: Option<f64>) {
        // When the last row leaves, a time axis stays where it was instead of going back to 1970.
        if extent.is_some() || self.fit == self.scale.fit(None) {
            self.fit = window.map_or_else(|| self.scale.fit(extent), |window| self.scale.follow(extent, window));
        }
    }

    pub(crate) fn chosen_domain(&self) -> Option<Domain> {
        self.chosen.map(|chosen| chosen.domain)
    }

    pub(crate) fn span(&self) -> Span {
        self.chosen.map_or(self.fit, |chosen| chosen.span)
    }

    pub(crate) fn domain(&self) -> Domain {
        self.chosen.map_or_else(|| self.scale.domain(self.fit), |chosen| chosen.domain)
    }

    /// A domain is kept as it was given, because a trip through a logarithm changes its last digit.
    pub(crate) fn set_domain(&mut self, domain: Option<Domain>) {
        if domain != self.chosen_domain() {
            self.chosen = domain.and_then(|domain| {
                let span = self.scale.span(domain)?;
                let is_unchanged =
                    span == Span { start: self.scale.forward(domain.0), end: self.scale.forward(domain.1) };
                Some(ChosenView { span, domain: if is_unchanged { domain } else { self.scale.domain(span) } })
            });
        }
    }

    /// Shows all of the data, or its window, in the direction that the axis has.
    ///
    /// An axis with no domain always rises, so a reversed one gets the fitted ends as its domain.
    pub(crate) fn show_fit(&mut self) {
        let current = self.span();
        let reversed = Span { start: self.fit.end, end: self.fit.start };
        self.chosen = None;
        if current.start > current.end {
            self.choose(reversed);
        }
    }

    fn choose(&mut self, span: Span) {
        self.chosen = Some(ChosenView { span, domain: self.scale.domain(span) });
    }

    /// Shows the part of the current view between two fractions of it, which may lie outside 0 to 1.
    pub(crate) fn show_between(&mut self, from: f64, to: f64) {
        let span = self.span();
        self.choose(self.scale.constrain(Span { start: span.at(from), end: span.at(to) }));
    }

    /// If the view has only been panned since `before`, makes that a whole number of the axis's `pixels`, so that the
    /// pixels that stay in view need not be drawn again.
    pub(crate) fn round_pan(&mut self, before: &AxisCamera, pixels: f64) {
        let (from, to) = (before.span(), self.span());
        let is_pan = self.chosen.is_some() && from != to && (to.half() / from.half() - 1.0).abs() * pixels < 1e-4;
        if is_pan {
            let shift = (from.fraction(to.start) * pixels).round() / pixels;
            *self = *before;
            self.show_between(shift, 1.0 + shift);
        }
    }

    /// The view of an axis that follows a window, moved by at most half of one of its `pixels` so that each of those
    /// is always over the same values. The window then moves by whole pixels.
    pub(crate) fn span_on_pixels(&self, pixels: f64) -> Span {
        let span = self.span();
        let pixel = 2.0 * span.half() / pixels;
        // The window's length is rounded in each view anew, which would add up over all the pixels from zero.
        let pixel = f64::from(pixel as f32);
        let start = (span.start / pixel).round() * pixel;
        let moved = Span { start, end: start + pixel * pixels };
        let is_close = |from: f64, to: f64| (to - from).abs() <= 0.51 * pixel.abs();
        if is_close(span.start, moved.start) && is_close(span.end, moved.end) { moved } else { span }
    }

    /// Shrinks the view by `factor`, and brings what was at one fraction of it to another.
    pub(crate) fn zoom(&mut self, factor: f64, from: f64, to: f64) {
        let before = self.span();
        let factor = factor.min((before.half().abs() / self.scale.shortest(before) * 2.0).max(1.0));
        self.show_between(from - to / factor, from + (1.0 - to) / factor);
        // A view a few floats long would round every small step back to itself.
        if factor < 0.999 && self.span() == before {
            self.show_between(-0.5, 1.5);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn zoom_stops_where_floats_do_and_comes_back() {
        for scale in Scale::ALL {
            let mut camera = AxisCamera::new(scale, Some(Domain(1e8, 2e8)));
            for factor in [1.1, 1.0 / 1.1] {
                for _ in 0..10_000 {
                    camera.zoom(factor, 0.3, 0.3);
                    let (span, domain) = (camera.span(), camera.domain());
                    assert!(span.end - span.start >= span.shortest(), "{camera:?}");
                    assert!(domain.0.is_finite() && domain.1.is_finite() && domain.0 < domain.1, "{camera:?}");
                }
                assert_eq!(camera.domain().1 - camera.domain().0 < 1e-4, factor > 1.0, "{camera:?}");
            }
        }
    }
}
