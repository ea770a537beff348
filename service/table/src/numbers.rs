//! Reads any numeric, time or boolean array as positions on an axis.

use std::ops::Range;

use arrow_array::Array;
use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_buffer::i256;
use arrow_schema::{DataType, TimeUnit};

use crate::float32;

/// Calls `visitor` with the array's values as integers or floats of their own width.
pub(crate) fn visit<V: Visitor>(array: &dyn Array, visitor: V) -> Option<V::Output> {
    macro_rules! values {
        ($type:ty) => {
            values!($type, |value| value as f64)
        };
        ($type:ty, $position:expr) => {{
            let values: &[_] = array.as_primitive::<$type>().values();
            visitor.visit(|index| values[index], $position)
        }};
    }
    Some(match array.data_type() {
        DataType::Float64 => values!(Float64Type, |value| value),
        DataType::Float32 => values!(Float32Type),
        DataType::Int8 => values!(Int8Type),
        DataType::Int16 => values!(Int16Type),
        DataType::Int32 => values!(Int32Type),
        DataType::Int64 => values!(Int64Type),
        DataType::UInt8 => values!(UInt8Type),
        DataType::UInt16 => values!(UInt16Type),
        DataType::UInt32 => values!(UInt32Type),
        DataType::UInt64 => values!(UInt64Type),
        DataType::Decimal128(_, scale) => {
            let divisor = 10f64.powi((*scale).into());
            values!(Decimal128Type, |value| value as f64 / divisor)
        }
        DataType::Decimal256(_, scale) => {
            let divisor = 10f64.powi((*scale).into());
            values!(Decimal256Type, |value| wide_to_float(value) / divisor)
        }
        DataType::Time32(TimeUnit::Second) => values!(Time32SecondType, |seconds| f64::from(seconds) * 1e3),
        DataType::Time32(TimeUnit::Millisecond) => values!(Time32MillisecondType),
        DataType::Time64(TimeUnit::Microsecond) => values!(Time64MicrosecondType, |micros| millis(micros, 1_000)),
        DataType::Time64(TimeUnit::Nanosecond) => values!(Time64NanosecondType, |nanos| millis(nanos, 1_000_000)),
        DataType::Date32 => values!(Date32Type, |days| f64::from(days) * 86_400_000.0),
        DataType::Date64 => values!(Date64Type),
        DataType::Timestamp(TimeUnit::Second, _) => values!(TimestampSecondType, |seconds| seconds as f64 * 1e3),
        DataType::Timestamp(TimeUnit::Millisecond, _) => values!(TimestampMillisecondType),
        DataType::Timestamp(TimeUnit::Microsecond, _) => {
            values!(TimestampMicrosecondType, |micros| millis(micros, 1_000))
        }
        DataType::Timestamp(TimeUnit::Nanosecond, _) => {
            values!(TimestampNanosecondType, |nanos| millis(nanos, 1_000_000))
        }
        DataType::Boolean => {
            let values = array.as_boolean().values();
            visitor.visit(|index| u8::from(values.value(index)), f64::from)
        }
        _ => return None,
    })
}

/// Converts a count to milliseconds. It is split first, so that an instant has the same place in any unit, even one
/// that counts past 2^53.
#[inline]
fn millis(count: i64, to_a_milli: i64) -> f64 {
    count.div_euclid(to_a_milli) as f64 + count.rem_euclid(to_a_milli) as f64 / to_a_milli as f64
}

fn wide_to_float(value: i256) -> f64 {
    let (low, high) = value.to_parts();
    value.to_i128().map_or(high as f64 * 2f64.powi(128) + low as f64, |narrow| narrow as f64)
}

/// An operation that is compiled once for each type of number.
pub(crate) trait Visitor {
    type Output;

    /// `value` ignores nulls. `position` gives a value's place in data space.
    fn visit<T: Copy + PartialOrd>(self, value: impl Fn(usize) -> T, position: impl Fn(T) -> f64) -> Self::Output;
}

/// Writes the positions of `out.len()` rows from `start`, with NaN for nulls and text.
pub(crate) fn fill(array: &dyn Array, start: usize, out: &mut [f64]) {
    struct Fill<'a> {
        start: usize,
        out: &'a mut [f64],
    }
    impl Visitor for Fill<'_> {
        type Output = ();
        fn visit<T: Copy>(self, value: impl Fn(usize) -> T, position: impl Fn(T) -> f64) {
            for (index, slot) in self.out.iter_mut().enumerate() {
                *slot = position(value(self.start + index));
            }
        }
    }
    if visit(array, Fill { start, out }).is_none() {
        out.fill(f64::NAN);
    } else if let Some(nulls) = array.nulls().filter(|nulls| nulls.null_count() > 0) {
        for index in (!&nulls.inner().slice(start, out.len())).set_indices() {
            out[index] = f64::NAN;
        }
    }
}

/// Does what [`fill`] does with each value as it is shown, which for a 32-bit float or a long decimal may be a little
/// off its position.
pub(crate) fn fill_shown(array: &dyn Array, start: usize, out: &mut [f64]) {
    fill(array, start, out);
    match *array.data_type() {
        DataType::Float32 => out.iter_mut().for_each(|value| *value = float32::shown(*value as f32)),
        DataType::Decimal128(_, scale) => {
            round_decimals(&array.as_primitive::<Decimal128Type>().values()[start..], scale, out)
        }
        DataType::Decimal256(_, scale) => {
            round_decimals(&array.as_primitive::<Decimal256Type>().values()[start..], scale, out)
        }
        _ => {}
    }
}

/// Replaces each position that may have been rounded twice with the float that is nearest to its decimal.
fn round_decimals(digits: &[impl std::fmt::Display], scale: i8, positions: &mut [f64]) {
    // Below this, both the digits and the power of ten are exact as floats, and so their quotient is the nearest.
    let exact_below = if (0..=22).contains(&scale) { 9e15 / 10f64.powi(scale.into()) } else { 0.0 };
    for (position, digits) in positions.iter_mut().zip(digits).filter(|(position, _)| position.abs() > exact_below) {
        *position = fast_float2::parse(format!("{digits}e{}", -i16::from(scale))).unwrap_or(*position);
    }
}

/// Appends the positions at the given indices, which must not be null.
pub(crate) fn gather(array: &dyn Array, indices: impl Iterator<Item = usize>, out: &mut Vec<f64>) {
    struct Gather<'a, I> {
        indices: I,
        out: &'a mut Vec<f64>,
    }
    impl<I: Iterator<Item = usize>> Visitor for Gather<'_, I> {
        type Output = ();
        fn visit<T: Copy>(self, value: impl Fn(usize) -> T, position: impl Fn(T) -> f64) {
            self.out.extend(self.indices.map(|index| position(value(index))));
        }
    }
    visit(array, Gather { indices, out });
}

/// Returns the array's own memory, if it already holds positions.
pub(crate) fn borrow(array: &dyn Array, indices: Range<usize>) -> Option<&[f64]> {
    let floats = array.as_primitive_opt::<Float64Type>().filter(|floats| floats.null_count() == 0)?;
    floats.values().get(indices)
}
