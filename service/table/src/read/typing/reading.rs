//! Parses a column of text in each of the ways in which it can be read.

use std::sync::Arc;

use arrow_array::builder::{LargeStringBuilder, StringBuilder};
use arrow_array::types::{Float64Type, Int64Type, UInt64Type};
use arrow_array::{ArrayRef, ArrowPrimitiveType, BooleanArray, Date32Array, Int64Array, NullArray, PrimitiveArray};
use arrow_buffer::{NullBuffer, NullBufferBuilder};
use arrow_schema::{DataType, TimeUnit};
use coverplot_protocol::calendar::{self, Parsed};
use jiff::SignedDuration;
use jiff::tz::Offset;

use super::{dates, is_null, numbers};
use crate::kind::Kind;
use crate::read::Options;
use crate::read::options::{DateOrder, Decimal};
use crate::{durations, temporal};

/// One way to read a column's cells. They are ordered from the narrowest, and a column gets the first that fits all its
/// cells.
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
    TimeOfDay,
    Duration,
    Text,
}

/// Parses one column's cells under the options that apply to it.
pub(super) struct CellParser<'a> {
    pub(super) options: &'a Options,
    /// The kind that the column must have.
    pub(super) kind: Option<Kind>,
    /// Whether that has been asked for, and is not just the dataset's.
    pub(super) is_asked: bool,
    /// What its numbers have been said to count, if it is of times.
    pub(super) epoch: Option<TimeUnit>,
    /// Whether strings are sure to be strings, as in JSON, and may at most be times.
    pub(super) is_quoted: bool,
}

impl<'a> CellParser<'a> {
    pub(super) fn new(name: &str, options: &'a Options) -> CellParser<'a> {
        let (kind, is_asked) = (options.kind(name), options.asked_kind(name).is_some());
        CellParser { options, kind, is_asked, epoch: options.epoch(name), is_quoted: false }
    }

    /// Lists the readings that the column may have, from the narrowest.
    pub(super) fn readings(&self) -> impl Iterator<Item = Reading> {
        use Reading::*;
        let grouped = [Decimal::Point, Decimal::Comma].map(Grouped);
        let spelled = [DateOrder::DayFirst, DateOrder::MonthFirst].map(Spelled);
        let all = [Empty, Signed, Unsigned, Float, Boolean, Iso].into_iter().chain(grouped).chain(spelled);
        all.chain([TimeOfDay, Duration, Text])
            .filter(|&reading| self.suits_kind(reading) && self.suits_options(reading))
    }

    /// Lists the same readings without `Empty` and `Text`, which say nothing about a cell's type.
    pub(super) fn typed_readings(&self) -> impl Iterator<Item = Reading> {
        self.readings().filter(|reading| !matches!(reading, Reading::Empty | Reading::Text))
    }

    fn suits_kind(&self, reading: Reading) -> bool {
        use Reading::*;
        match self.kind {
            // A batch shows too little of its column to rule out that later ones will have other text.
            None if matches!(reading, TimeOfDay | Duration) => self.options.is_file,
            None => !self.is_quoted || matches!(reading, Iso | Spelled(_) | Text),
            Some(Kind::Integer) => matches!(reading, Signed | Unsigned | Float | Grouped(_)),
            Some(Kind::Float) => matches!(reading, Float | Grouped(_)),
            Some(Kind::Time | Kind::Date) => matches!(reading, Iso | Spelled(_)),
            Some(Kind::Duration(_)) => reading == Duration,
            Some(Kind::TimeOfDay) => reading == TimeOfDay,
            Some(Kind::Boolean) => reading == Boolean,
            Some(Kind::Text) => reading == Text,
        }
    }

    fn suits_options(&self, reading: Reading) -> bool {
        match reading {
            Reading::Float => self.options.decimal != Some(Decimal::Comma),
            Reading::Grouped(decimal) => self.options.decimal.is_none_or(|given| given == decimal),
            Reading::Spelled(order) => self.options.dates.is_none_or(|given| given == order),
            _ => true,
        }
    }

    #[inline]
    pub(super) fn is_null(&self, cell: &str) -> bool {
        is_null(cell.trim()) || self.options.nulls.iter().any(|null| null == cell.trim())
    }

    pub(super) fn fits(&self, reading: Reading, cell: &str) -> bool {
        self.read(reading, std::iter::once(cell)).is_some()
    }

    /// Reads cells as an array. Returns `None` as soon as one does not fit.
    pub(super) fn read<'c>(
        &self,
        reading: Reading,
        mut cells: impl ExactSizeIterator<Item = &'c str> + Clone,
    ) -> Option<ArrayRef> {
        let iso = |cell: &str| dates::iso(cell).or_else(|| self.number_as_time(cell));
        // Whole numbers that fit no integer type are ids, which floats would merge with their neighbours.
        let mut present = cells.clone().filter(|cell| !self.is_null(cell));
        let are_ids = self.kind.is_none()
            && matches!(reading, Reading::Float | Reading::Grouped(_))
            && present.clone().all(numbers::is_whole)
            && present.any(|cell| cell.len() > 18);
        // On their own, `(212)` and `5-` are more likely an area code and the start of a range than negative numbers.
        let is_bare = |cell: &str| numbers::without_accounting_sign(cell).is_some_and(numbers::is_whole);
        let are_codes = self.kind.is_none()
            && matches!(reading, Reading::Grouped(_))
            && cells.clone().any(is_bare)
            && cells.clone().all(|cell| is_bare(cell) || self.is_null(cell));
        match reading {
            _ if are_ids || are_codes => None,
            Reading::Empty => {
                let length = cells.len();
                if cells.all(|cell| self.is_null(cell)) { Some(Arc::new(NullArray::new(length))) } else { None }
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
            Reading::Grouped(decimal) => self.grouped_numbers(cells, decimal),
            Reading::TimeOfDay => {
                let (times, nulls) = self.values(cells, |cell| self.time_of_day(cell))?;
                exact_array(&times, nulls, &[TimeUnit::Microsecond, TimeUnit::Nanosecond], DataType::Time64)
            }
            Reading::Duration => {
                let (lengths, nulls) = self.values(cells, |cell| self.duration(cell))?;
                exact_array(&lengths, nulls, &temporal::UNITS.map(|(_, unit)| unit), DataType::Duration)
            }
            Reading::Text => Some(texts(cells.map(|cell| {
                Some(cell).filter(|cell| !cell.is_empty() && !self.options.nulls.iter().any(|null| null == cell))
            }))),
        }
    }

    /// Reads integers if every cell is one and the column may hold them, and otherwise floats.
    fn grouped_numbers<'c>(
        &self,
        cells: impl ExactSizeIterator<Item = &'c str> + Clone,
        decimal: Decimal,
    ) -> Option<ArrayRef> {
        let plain = &mut String::new();
        if self.kind != Some(Kind::Float) {
            let integer = |cell: &str| numbers::plain(numbers::ungrouped(cell, decimal, plain)?);
            if let Some(integers) = self.array::<Int64Type>(cells.clone(), integer) {
                return Some(integers);
            }
        }
        let float =
            |cell: &str| numbers::float(numbers::ungrouped(cell, decimal, plain)?).filter(|value| !value.is_nan());
        self.array::<Float64Type>(cells, float)
    }

    #[inline]
    fn values<'c, T: Default>(
        &self,
        cells: impl ExactSizeIterator<Item = &'c str>,
        mut parse: impl FnMut(&str) -> Option<T>,
    ) -> Option<(Vec<T>, Option<NullBuffer>)> {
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

    /// In a column that must hold times, a number counts milliseconds since 1970, unless another unit has been given.
    fn number_as_time(&self, cell: &str) -> Option<Parsed> {
        match (self.epoch, self.kind) {
            (Some(unit), _) => dates::epoch(cell, unit),
            // A larger count is surely of a finer unit.
            (None, Some(_)) if cell.parse::<f64>().is_ok_and(|millis| millis.abs() < 1e15) => {
                dates::epoch(cell, TimeUnit::Millisecond)
            }
            _ => None,
        }
    }

    /// Unless the column must hold times of day, `12:30` may as well be minutes and seconds, or a score.
    fn time_of_day(&self, cell: &str) -> Option<SignedDuration> {
        match self.kind {
            Some(_) => calendar::parse_time_of_day(cell).or_else(|| calendar::parse_time_of_day(&format!("0{cell}"))),
            None => calendar::parse_time_of_day(cell).filter(|_| cell.len() >= "00:00:00".len()),
        }
    }

    /// In a column that must hold durations, a number counts the column's unit.
    fn duration(&self, cell: &str) -> Option<SignedDuration> {
        match self.kind {
            Some(Kind::Duration(unit)) => {
                dates::count_as_nanos(cell, unit).and_then(temporal::from_nanos).or_else(|| durations::parse(cell))
            }
            _ => durations::parse_unmistakable(cell),
        }
    }

    /// Reads times, as microseconds if they hold every cell exactly, or else in another unit that does. An offset or a
    /// named zone that every cell shares becomes the zone. A file's cells that all have no time of day are dates.
    fn times<'c>(
        &self,
        cells: impl ExactSizeIterator<Item = &'c str> + Clone,
        parse: impl Fn(&str) -> Option<Parsed>,
    ) -> Option<ArrayRef> {
        let (mut shared, mut is_mixed, mut has_time) = (None, false, false);
        let (times, nulls) = self.values(cells.clone(), |cell| {
            let parsed = parse(cell)?;
            is_mixed |= *shared.get_or_insert(parsed.offset) != parsed.offset;
            has_time |= parsed.has_time;
            Some(parsed.since_epoch)
        })?;
        if self.kind == Some(Kind::Date) || (self.kind.is_none() && self.options.is_file && !has_time) {
            let is_midnight = |time: &SignedDuration| time.as_secs() % 86_400 == 0 && time.subsec_nanos() == 0;
            if times.iter().all(is_midnight) {
                return dates(&times, nulls);
            } else if self.is_asked {
                return None;
            }
        }
        let offset = shared.filter(|&offset| !is_mixed && offset != Offset::UTC).map(|offset| offset.to_string());
        let zone: Option<Arc<str>> = self.shared_zone_name(cells).map(Arc::from).or(offset.map(Arc::from));
        let units = [TimeUnit::Microsecond, TimeUnit::Nanosecond, TimeUnit::Millisecond, TimeUnit::Second];
        exact_array(&times, nulls, &units, |unit| DataType::Timestamp(unit, zone.clone()))
    }

    /// Returns the zone that every cell has in brackets.
    fn shared_zone_name<'c>(&self, cells: impl Iterator<Item = &'c str>) -> Option<&'c str> {
        let name_in = |cell: &'c str| Some(cell.strip_suffix(']')?.split_once('[')?.1);
        let mut names = cells.filter(|cell| !self.is_null(cell)).map(name_in);
        let first = names.next()??;
        names.all(|name| name == Some(first)).then_some(first).filter(|name| crate::zone_named(name).is_ok())
    }
}

/// Makes an array of days in 32 bits, or if some are millions of years away, of milliseconds in 64.
fn dates(midnights: &[SignedDuration], nulls: Option<NullBuffer>) -> Option<ArrayRef> {
    match midnights.iter().map(|time| i32::try_from(time.as_secs() / 86_400)).collect::<Result<Vec<_>, _>>() {
        Ok(days) => Some(Arc::new(Date32Array::new(days.into(), nulls))),
        Err(_) => exact_array(midnights, nulls, &[TimeUnit::Millisecond], |_| DataType::Date64),
    }
}

/// Makes an array in the first of some units that holds every value exactly.
fn exact_array(
    values: &[SignedDuration],
    nulls: Option<NullBuffer>,
    units: &[TimeUnit],
    data_type: impl Fn(TimeUnit) -> DataType,
) -> Option<ArrayRef> {
    let counts = |unit: TimeUnit| {
        let (nanos, per_second) =
            (temporal::nanos_per(unit) as i32, temporal::NANOS_PER_SECOND / temporal::nanos_per(unit));
        let count = |value: &SignedDuration| match value.subsec_nanos() {
            0 => value.as_secs().checked_mul(per_second),
            block if block % nanos == 0 => value.as_secs().checked_mul(per_second)?.checked_add((block / nanos).into()),
            _ => None,
        };
        values.iter().map(count).collect::<Option<Vec<i64>>>()
    };
    let (unit, counts) = units.iter().find_map(|&unit| Some((unit, counts(unit)?)))?;
    temporal::retyped(&Int64Array::new(counts.into(), nulls), &data_type(unit)).ok()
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
