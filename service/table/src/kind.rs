//! The kinds of column.

use arrow_schema::{DataType, TimeUnit};
use coverplot_protocol::format::ValueFormat;

use crate::temporal;

/// What a column's values mean. Axes, legends, predicates, queries and downloads all go by this.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// A number that may have a fraction.
    Float,
    /// A whole number.
    Integer,
    /// An instant, placed at its epoch milliseconds.
    Time,
    /// A day of the calendar, placed at its midnight in UTC.
    Date,
    /// A length of time, placed at its count of this unit. A column keeps its first unit, whatever later rows come in.
    Duration(TimeUnit),
    /// A time on the clock, placed at its milliseconds since midnight.
    TimeOfDay,
    /// A string, or any value that has no place on an axis, such as a list.
    Text,
    /// True or false, placed at 1 or 0.
    Boolean,
}

impl Kind {
    /// The kinds that can be asked for by name. Durations that are read from text count seconds.
    pub const ALL: [Kind; 8] = [
        Kind::Float,
        Kind::Integer,
        Kind::Time,
        Kind::Date,
        Kind::Duration(TimeUnit::Second),
        Kind::TimeOfDay,
        Kind::Text,
        Kind::Boolean,
    ];

    /// Returns the name that `--type` takes and the API gives.
    pub fn name(self) -> &'static str {
        match self {
            Kind::Float => "float",
            Kind::Integer => "integer",
            Kind::Time => "time",
            Kind::Date => "date",
            Kind::Duration(_) => "duration",
            Kind::TimeOfDay => "time-of-day",
            Kind::Text => "text",
            Kind::Boolean => "boolean",
        }
    }

    /// Whether its places are epoch milliseconds.
    pub fn is_on_calendar(self) -> bool {
        matches!(self, Kind::Time | Kind::Date)
    }

    /// Returns how a client is to show the values, if they are not plain numbers, times or text.
    pub fn format(self) -> Option<ValueFormat> {
        match self {
            Kind::Date => Some(ValueFormat::Date),
            Kind::Duration(unit) => Some(ValueFormat::Duration { unit_nanos: temporal::nanos_per(unit) as u32 }),
            Kind::TimeOfDay => Some(ValueFormat::TimeOfDay),
            Kind::Float | Kind::Integer | Kind::Time | Kind::Text | Kind::Boolean => None,
        }
    }

    /// Returns the word that a message uses, as in "holds integers".
    pub(crate) fn plural(self) -> &'static str {
        match self {
            Kind::Float => "numbers",
            Kind::Integer => "integers",
            Kind::Time => "times",
            Kind::Date => "dates",
            Kind::Duration(_) => "durations",
            Kind::TimeOfDay => "times of day",
            Kind::Text => "text",
            Kind::Boolean => "booleans",
        }
    }

    /// Returns the kind of a column that has values of both kinds, if one can.
    pub(crate) fn joined(self, other: Kind) -> Option<Kind> {
        use Kind::*;
        match (self, other) {
            _ if self == other => Some(self),
            (Integer | Float, Integer | Float) => Some(Float),
            (Time | Date, Time | Date) => Some(Time),
            (Duration(unit), Duration(_) | Integer | Float) | (Integer | Float, Duration(unit)) => Some(Duration(unit)),
            (TimeOfDay | Text, TimeOfDay | Text) => Some(Text),
            _ => None,
        }
    }

    /// Types with no place on an axis, such as lists, are text.
    pub(crate) fn of(data_type: &DataType) -> Kind {
        use DataType::*;
        match data_type {
            Boolean => Kind::Boolean,
            Timestamp(..) => Kind::Time,
            Date32 | Date64 => Kind::Date,
            Duration(unit) => Kind::Duration(*unit),
            Time32(_) | Time64(_) => Kind::TimeOfDay,
            Decimal32(_, ..=0) | Decimal64(_, ..=0) | Decimal128(_, ..=0) | Decimal256(_, ..=0) => Kind::Integer,
            Decimal32(..) | Decimal64(..) | Decimal128(..) | Decimal256(..) => Kind::Float,
            Float16 | Float32 | Float64 | Null => Kind::Float,
            Dictionary(_, values) => Kind::of(values),
            RunEndEncoded(_, values) => Kind::of(values.data_type()),
            other if other.is_integer() => Kind::Integer,
            _ => Kind::Text,
        }
    }
}
