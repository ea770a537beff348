//! Boxes in scale space.

use coverplot_protocol::scale::Span;

#[repr(C)]
#[derive(Clone, Copy, Debug, Default, bytemuck::Pod, bytemuck::Zeroable)]
pub(crate) struct Bounds {
    pub(crate) low: [f64; 2],
    pub(crate) high: [f64; 2],
}

impl Bounds {
    pub(crate) const EMPTY: Bounds = Bounds { low: [f64::INFINITY; 2], high: [f64::NEG_INFINITY; 2] };

    /// Plain comparisons, unlike `f64::min`, compile to one instruction; there is no NaN here.
    #[inline]
    pub(crate) fn union(self, other: Bounds) -> Bounds {
        let min = |a: f64, b: f64| if a < b { a } else { b };
        let max = |a: f64, b: f64| if a > b { a } else { b };
        Bounds {
            low: [min(self.low[0], other.low[0]), min(self.low[1], other.low[1])],
            high: [max(self.high[0], other.high[0]), max(self.high[1], other.high[1])],
        }
    }

    #[inline]
    pub(crate) fn with(self, at: [f64; 2]) -> Bounds {
        self.union(Bounds { low: at, high: at })
    }

    /// `None` if there is nothing in the box.
    pub(crate) fn extent(self) -> Option<[Span; 2]> {
        (self.low[0] <= self.high[0]).then(|| [0, 1].map(|axis| Span { start: self.low[axis], end: self.high[axis] }))
    }
}
