//! Converts instants, dates, durations and times of day, each of which Arrow stores as a count of some unit.

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{Array, ArrayRef, Decimal128Array, Float64Array, Int32Array, Int64Array, make_array};
use arrow_schema::{ArrowError, DataType, TimeUnit};
use jiff::SignedDuration;

use crate::cast::cast_strictly;
use crate::numbers;

pub(crate) const NANOS_PER_SECOND: i64 = 1_000_000_000;
pub(crate) const NANOS_PER_DAY: i64 = 86_400 * NANOS_PER_SECOND;

/// The units from the coarsest, each with its usual abbreviation.
pub(crate) const UNITS: [(&str, TimeUnit); 4] = [
    ("s", TimeUnit::Second),
    ("ms", TimeUnit::Millisecond),
    ("us", TimeUnit::Microsecond),
    ("ns", TimeUnit::Nanosecond),
];

pub(crate) fn unit_name(unit: TimeUnit) -> &'static str {
    UNITS.iter().find(|(_, own)| *own == unit).map_or("", |(name, _)| name)
}

pub(crate) fn unit_named(name: &str) -> Option<TimeUnit> {
    UNITS.iter().find(|(own, _)| *own == name).map(|(_, unit)| *unit)
}

/// Returns the decimal places that a count of the unit needs in order to reach nanoseconds.
pub(crate) fn decimals(unit: TimeUnit) -> i8 {
    match unit {
        TimeUnit::Second => 9,
        TimeUnit::Millisecond => 6,
        TimeUnit::Microsecond => 3,
        TimeUnit::Nanosecond => 0,
    }
}

pub(crate) fn nanos_per(unit: TimeUnit) -> i64 {
    10i64.pow(decimals(unit) as u32)
}

/// Returns the length of what a type counts, if it is temporal.
pub(crate) fn nanos_per_count(data_type: &DataType) -> Option<i64> {
    use DataType::*;
    match data_type {
        Date32 => Some(NANOS_PER_DAY),
        Date64 => Some(nanos_per(TimeUnit::Millisecond)),
        Timestamp(unit, _) | Duration(unit) | Time32(unit) | Time64(unit) => Some(nanos_per(*unit)),
        _ => None,
    }
}

/// Returns `None` beyond the 292 billion years that Arrow's coarsest unit reaches.
pub(crate) fn from_nanos(nanos: i128) -> Option<SignedDuration> {
    let second = i128::from(NANOS_PER_SECOND);
    Some(SignedDuration::new(i64::try_from(nanos / second).ok()?, (nanos % second) as i32))
}

/// Returns one value of a temporal array, as its distance from the epoch, from midnight or from zero.
pub(crate) fn value(array: &dyn Array, index: usize) -> Option<SignedDuration> {
    let unit = nanos_per_count(array.data_type())?;
    let count: i128 = arrow_array::downcast_temporal_array!(
        array => array.value(index).into(),
        _ => counts(&array.slice(index, 1)).ok()?.value(0).into(),
    );
    from_nanos(count * i128::from(unit))
}

/// Returns the same memory as another type of the same width.
pub(crate) fn retyped(array: &dyn Array, data_type: &DataType) -> Result<ArrayRef, ArrowError> {
    Ok(make_array(array.to_data().into_builder().data_type(data_type.clone()).build()?))
}

fn counts(array: &dyn Array) -> Result<Int64Array, ArrowError> {
    Ok(match array.data_type().primitive_width() {
        Some(4) => retyped(array, &DataType::Int32)?.as_primitive::<Int32Type>().unary(i64::from),
        _ => retyped(array, &DataType::Int64)?.as_primitive::<Int64Type>().clone(),
    })
}

/// Returns each value in nanoseconds. An array of plain numbers is taken to count `number_unit`.
pub(crate) fn to_nanos(array: &dyn Array, number_unit: TimeUnit) -> Result<Decimal128Array, ArrowError> {
    let to_decimal = |numbers: &dyn Array| {
        let scaled = cast_strictly(numbers, &DataType::Decimal128(38, decimals(number_unit)))?;
        Ok(scaled.as_primitive::<Decimal128Type>().clone())
    };
    match nanos_per_count(array.data_type()) {
        Some(unit) => Ok(counts(array)?.unary(|count| i128::from(count) * i128::from(unit))),
        None if array.data_type().is_floating() => {
            // A float counts as it is shown, and NaN as null.
            let mut floats = vec![0.0; array.len()];
            numbers::fill_shown(array, 0, &mut floats);
            to_decimal(
                &floats.into_iter().map(|float| Some(float).filter(|float| !float.is_nan())).collect::<Float64Array>(),
            )
        }
        None => to_decimal(array),
    }
}

/// Converts nanoseconds to a temporal type. This fails if any value is too fine or too far for that type.
pub(crate) fn from_nanos_array(nanos: &Decimal128Array, data_type: &DataType) -> Result<ArrayRef, ArrowError> {
    let inexact = || ArrowError::CastError(format!("a value cannot be held exactly as {data_type}"));
    let unit = i128::from(nanos_per_count(data_type).ok_or_else(inexact)?);
    let count = |nanos: i128| if nanos % unit == 0 { Ok(nanos / unit) } else { Err(inexact()) };
    if data_type.primitive_width() == Some(4) {
        let counts: Int32Array = nanos.try_unary(|nanos| i32::try_from(count(nanos)?).map_err(|_| inexact()))?;
        return retyped(&counts, data_type);
    }
    let counts: Int64Array = nanos.try_unary(|nanos| i64::try_from(count(nanos)?).map_err(|_| inexact()))?;
    retyped(&counts, data_type)
}

/// Converts values to another temporal type, and fails if that would change one. A zone only says how they are shown.
pub(crate) fn convert(array: &dyn Array, number_unit: TimeUnit, data_type: &DataType) -> Result<ArrayRef, ArrowError> {
    let own_unit = match array.data_type() {
        DataType::Int64 => Some(nanos_per(number_unit)),
        other => nanos_per_count(other),
    };
    if own_unit == nanos_per_count(data_type) && array.data_type().primitive_width() == data_type.primitive_width() {
        return retyped(array, data_type);
    }
    from_nanos_array(&to_nanos(array, number_unit)?, data_type)
}
