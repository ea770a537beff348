//! Counts an array's nulls, and finds its lowest and highest values.

use arrow_array::Array;

use crate::numbers::{self, Visitor};

/// The count of nulls and the extreme values of one column in one chunk.
#[derive(Clone, Copy)]
pub(crate) struct Extremes {
    pub(crate) nulls: u64,
    /// The indices of the lowest and highest finite values.
    pub(crate) ends: Option<[usize; 2]>,
}

impl Extremes {
    pub(crate) fn of(array: &dyn Array) -> Extremes {
        struct Ends<'a>(&'a dyn Array);
        impl Visitor for Ends<'_> {
            type Output = Option<[usize; 2]>;
            fn visit<T: Copy + PartialOrd>(
                self,
                value: impl Fn(usize) -> T,
                position: impl Fn(T) -> f64,
            ) -> Self::Output {
                let nulls = self.0.nulls();
                let mut finite = (0..self.0.len())
                    .filter(|&index| nulls.is_none_or(|nulls| nulls.is_valid(index)))
                    .map(|index| (index, value(index)))
                    .filter(|&(_, value)| position(value).is_finite());
                let first = finite.next()?;
                let (low, high) = finite.fold((first, first), |(low, high), next| {
                    (if next.1 < low.1 { next } else { low }, if next.1 > high.1 { next } else { high })
                });
                Some([low.0, high.0])
            }
        }
        Extremes { nulls: array.logical_null_count() as u64, ends: numbers::visit(array, Ends(array)).flatten() }
    }
}
