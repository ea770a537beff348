//! Converts counts of some unit since 1970 to dates or times.

use std::borrow::Cow;
use std::sync::Arc;

use arrow_array::types::{Date32Type, Int64Type};
use arrow_array::{ArrayRef, Int64Array};
use arrow_schema::{DataType, Field, TimeUnit};
use jiff::civil;

use super::{Notes, Options, ParseError, typing};
use crate::cast::cast_strictly;
use crate::{temporal, value};

#[derive(Clone, Copy)]
pub(super) enum Epoch {
    Months,
    Days,
    Unit(TimeUnit),
}

impl Epoch {
    pub(super) const SECONDS: Epoch = Epoch::Unit(TimeUnit::Second);

    /// Finds the unit `s`, `ms`, `us` or `ns`.
    pub(super) fn named(name: &str) -> Option<Epoch> {
        temporal::unit_named(name).map(Epoch::Unit)
    }
}

/// Converts a column of numbers to the times that `--type` says they count.
pub(super) fn column(
    name: &str,
    numbers: &ArrayRef,
    unit: TimeUnit,
    options: &Options,
) -> Result<(Field, ArrayRef), ParseError> {
    if numbers.data_type().is_integer() {
        let times = temporal::retyped(&cast_strictly(numbers, &DataType::Int64)?, &DataType::Timestamp(unit, None))?;
        return Ok((Field::new(name, times.data_type().clone(), true), times));
    }
    // A fraction is read from its digits, so that 0.1 seconds are 100 milliseconds exactly.
    let texts = value::texts(numbers)?;
    let cells: Vec<Cow<str>> = texts.iter().map(|text| text.unwrap_or_default().into()).collect();
    typing::type_cells(name, &cells, options, &mut Notes::default())
}

/// Converts counts to times. Months and days become dates. `count` turns each value into a count of the epoch's unit.
pub(super) fn times(
    column: &str,
    values: &Int64Array,
    epoch: Epoch,
    count: &dyn Fn(i128) -> i128,
) -> Result<ArrayRef, ParseError> {
    let too_far =
        |value: i64| ParseError::Syntax(format!("`{column}` has {value}, which is too far from 1970 for a time"));
    if let Epoch::Unit(unit) = epoch {
        let counts =
            values.try_unary::<_, Int64Type, _>(|value| count(value.into()).try_into().map_err(|_| too_far(value)))?;
        return Ok(temporal::retyped(&counts, &DataType::Timestamp(unit, None))?);
    }
    let days = |value: i64| match epoch {
        Epoch::Months => first_day_of_month(count(value.into())),
        _ => count(value.into()),
    };
    Ok(Arc::new(values.try_unary::<_, Date32Type, _>(|value| days(value).try_into().map_err(|_| too_far(value)))?))
}

/// Converts months to days, both from 1970. The calendar repeats every 400 years, which keeps the date within jiff's
/// range.
fn first_day_of_month(months: i128) -> i128 {
    let (cycles, months) = (months.div_euclid(400 * 12), months.rem_euclid(400 * 12));
    let date = civil::date(1970 + (months / 12) as i16, 1 + (months % 12) as i8, 1);
    cycles * 146_097 + i128::from(date.duration_since(civil::date(1970, 1, 1)).as_hours() / 24)
}
