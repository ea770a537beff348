//! The ways in which a column of text can be read, and the array that each gives.

use std::sync::Arc;

use arrow_array::builder::{LargeStringBuilder, StringBuilder};
use arrow_array::types::{Float64Type, Int64Type, UInt64Type};
use arrow_array::{
    ArrayRef, ArrowPrimitiveType, BooleanArray, NullArray, PrimitiveArray, TimestampMicrosecondArray,
    TimestampNanosecondArray,
};
use arrow_buffer::NullBufferBuilder;
use jiff::tz::Offset;

use super::dates::{self, Moment};
use super::{is_null, numbers};
use crate::column::Kind;
use crate::read::Options;
use crate::read::options::{DateOrder, Decimal};

/// From the narrowest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::read) enum Reading {
    Empty,
    Signed,
    Unsigned,
    Float,
    Boolean,
    Iso,
    Grouped(Decimal),
    Spelled(DateOrder),
    Text,
}

/// How one column's cells are read.
pub(super) struct Reader<'a> {
    pub(super) options: &'a Options,
    /// That which it must have.
    pub(super) kind: Option<Kind>,
    /// Whether strings are sure to be strings, as in JSON, and may at most be times.
    pub(super) is_quoted: bool,
}

impl Reader<'_> {
    pub(super) fn readings(&self) -> impl Iterator<Item = Reading> {
        use Reading::*;
        let (grouped, spelled) =
            ([Decimal::Point, Decimal::Comma].map(Grouped), [DateOrder::DayFirst, DateOrder::MonthFirst].map(Spelled));
        let all =
            [Empty, Signed, Unsigned, Float, Boolean, Iso].into_iter().chain(grouped).chain(spelled).chain([Text]);
        all.filter(|reading| {
            let is_wanted = match (self.kind, reading) {
                (None, _) => !self.is_quoted || matches!(reading, Iso | Spelled(_) | Text),
                (Some(Kind::Integer), Signed | Unsigned) | (Some(Kind::Integer | Kind::Float), Float | Grouped(_)) => {
                    true
                }
                (Some(Kind::Time), Iso | Spelled(_)) | (Some(Kind::Boolean), Boolean) | (Some(Kind::Text), Text) => {
                    true
                }
                _ => false,
            };
            is_wanted
                && match *reading {
                    Float => self.options.decimal != Some(Decimal::Comma),
                    Grouped(decimal) => self.options.decimal.is_none_or(|given| given == decimal),
                    Spelled(order) => self.options.dates.is_none_or(|given| given == order),
                    _ => true,
                }
        })
    }

    #[inline]
    pub(super) fn is_null(&self, cell: &str) -> bool {
        is_null(cell.trim()) || self.options.nulls.iter().any(|null| null == cell.trim())
    }

    pub(super) fn fits(&self, reading: Reading, cell: &str) -> bool {
        self.read(reading, std::iter::once(cell)).is_some()
    }

    /// `None` as soon as a cell does not fit.
    pub(super) fn read<'c>(
        &self,
        reading: Reading,
        mut cells: impl ExactSizeIterator<Item = &'c str> + Clone,
    ) -> Option<ArrayRef> {
        let iso = |cell: &str| dates::iso(cell).or_else(|| self.kind.and_then(|_| dates::millis(cell)));
        let plain = &mut String::new();
        // Whole numbers that fit no integer type are ids, which floats would merge with their neighbours.
        let mut present = cells.clone().filter(|cell| !self.is_null(cell));
        let are_ids = self.kind.is_none()
            && matches!(reading, Reading::Float | Reading::Grouped(_))
            && present.clone().all(numbers::is_whole)
            && present.any(|cell| cell.len() > 18);
        match reading {
            _ if are_ids => None,
            Reading::Empty => {
                Some(Arc::new(NullArray::new(cells.len())) as _).filter(|_| cells.all(|cell| self.is_null(cell)))
            }
            Reading::Signed => self.array::<Int64Type>(cells, numbers::plain),
            Reading::Unsigned => self.array::<UInt64Type>(cells, numbers::plain),
            Reading::Float => {
                self.array::<Float64Type>(cells, |cell| numbers::float(cell).filter(|value| !value.is_nan()))
            }
            Reading::Boolean => {
                let (values, nulls) = self.values(cells, |cell| {
                    [false, true]
                        .into_iter()
                        .find(|&value| cell.eq_ignore_ascii_case(if value { "true" } else { "false" }))
                })?;
                Some(Arc::new(BooleanArray::new(values.into(), nulls)))
            }
            Reading::Iso => self.times(cells, iso),
            Reading::Spelled(order) => self
                .times(cells, |cell| iso(cell).or_else(|| dates::spelled(cell, order, self.options.dates.is_some()))),
            Reading::Grouped(decimal) => (self.kind != Some(Kind::Float))
                .then(|| {
                    self.array::<Int64Type>(cells.clone(), |cell| {
                        numbers::plain(numbers::ungrouped(cell, decimal, plain)?)
                    })
                })
                .flatten()
                .or_else(|| {
                    self.array::<Float64Type>(cells, |cell| {
                        numbers::float(numbers::ungrouped(cell, decimal, plain)?).filter(|value| !value.is_nan())
                    })
                }),
            Reading::Text => Some(texts(cells.map(|cell| {
                Some(cell).filter(|cell| !cell.is_empty() && !self.options.nulls.iter().any(|null| null == cell))
            }))),
        }
    }

    #[inline]
    fn values<'c, T: Default>(
        &self,
        cells: impl ExactSizeIterator<Item = &'c str>,
        mut parse: impl FnMut(&str) -> Option<T>,
    ) -> Option<(Vec<T>, Option<arrow_buffer::NullBuffer>)> {
        let (mut values, mut nulls) = (Vec::with_capacity(cells.len()), NullBufferBuilder::new(cells.len()));
        // A number such as -999 may have been named as null.
        let has_own_nulls = !self.options.nulls.is_empty();
        for cell in cells {
            let value = match parse(cell) {
                Some(value) if !has_own_nulls => Some(value),
                _ if self.is_null(cell) => None,
                _ => Some(parse(cell.trim())?),
            };
            nulls.append(value.is_some());
            values.push(value.unwrap_or_default());
        }
        Some((values, nulls.finish()))
    }

    fn array<'c, T: ArrowPrimitiveType>(
        &self,
        cells: impl ExactSizeIterator<Item = &'c str>,
        parse: impl FnMut(&str) -> Option<T::Native>,
    ) -> Option<ArrayRef> {
        self.values(cells, parse).map(|(values, nulls)| Arc::new(PrimitiveArray::<T>::new(values.into(), nulls)) as _)
    }

    /// Microseconds, which reach any year, unless some cell needs nanoseconds and all fit them. An offset that every cell
    /// shares becomes the zone.
    fn times<'c>(
        &self,
        cells: impl ExactSizeIterator<Item = &'c str>,
        parse: impl Fn(&str) -> Option<Moment>,
    ) -> Option<ArrayRef> {
        let (mut shared, mut is_mixed) = (None, false);
        let (times, nulls) = self.values(cells, |cell| {
            let (time, offset) = parse(cell)?;
            is_mixed |= *shared.get_or_insert(offset) != offset;
            Some(time)
        })?;
        let zone = shared.filter(|&offset| !is_mixed && offset != Offset::UTC).map(|offset| offset.to_string());
        let is_fine = times.iter().any(|time| time.subsec_nanosecond() % 1000 != 0);
        let nanos = is_fine
            .then(|| times.iter().map(|time| i64::try_from(time.as_nanosecond()).ok()).collect::<Option<Vec<_>>>());
        Some(match nanos.flatten() {
            Some(nanos) => Arc::new(TimestampNanosecondArray::new(nanos.into(), nulls).with_timezone_opt(zone)),
            None => Arc::new(
                TimestampMicrosecondArray::new(times.iter().map(|time| time.as_microsecond()).collect(), nulls)
                    .with_timezone_opt(zone),
            ),
        })
    }
}

pub(in crate::read) fn texts<'c>(cells: impl ExactSizeIterator<Item = Option<&'c str>> + Clone) -> ArrayRef {
    let (count, bytes) = (cells.len(), cells.clone().flatten().map(str::len).sum());
    if bytes > i32::MAX as usize {
        let mut builder = LargeStringBuilder::with_capacity(count, bytes);
        builder.extend(cells);
        return Arc::new(builder.finish());
    }
    let mut builder = StringBuilder::with_capacity(count, bytes);
    builder.extend(cells);
    Arc::new(builder.finish())
}
