//! What a column is, apart from its values.

use arrow_schema::{DataType, Field};
use coverplot_protocol::time::Zone;
use serde::Serialize;

use crate::zone::zone_named;

/// The key of an Arrow field's metadata under which a reader explains a type that may surprise.
pub(crate) const NOTE_KEY: &str = "coverplot:note";

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    Float,
    Integer,
    Time,
    Text,
    Boolean,
}

impl Kind {
    pub fn name(self) -> &'static str {
        match self {
            Kind::Float => "float",
            Kind::Integer => "integer",
            Kind::Time => "time",
            Kind::Text => "text",
            Kind::Boolean => "boolean",
        }
    }

    /// Types with no place on an axis, such as lists, are text.
    pub(crate) fn of(data_type: &DataType) -> Kind {
        use DataType::*;
        match data_type {
            Boolean => Kind::Boolean,
            Timestamp(..) | Date32 | Date64 => Kind::Time,
            Float16 | Float32 | Float64 | Null => Kind::Float,
            Decimal32(_, scale) | Decimal64(_, scale) | Decimal128(_, scale) | Decimal256(_, scale) => {
                if *scale > 0 {
                    Kind::Float
                } else {
                    Kind::Integer
                }
            }
            Dictionary(_, values) => Kind::of(values),
            RunEndEncoded(_, values) => Kind::of(values.data_type()),
            other if other.is_integer() || matches!(other, Duration(_)) => Kind::Integer,
            _ => Kind::Text,
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Column {
    pub name: String,
    pub kind: Kind,
    /// The zone in which times are shown.
    pub zone: Zone,
    /// Why the column has its kind, where that may surprise.
    pub note: Option<String>,
}

impl Column {
    pub(crate) fn new(field: &Field) -> Column {
        let mut note = field.metadata().get(NOTE_KEY).cloned();
        let zone = match field.data_type() {
            DataType::Timestamp(_, Some(name)) => zone_named(name).unwrap_or_else(|_| {
                note = Some(format!("shown in UTC, because the time zone `{name}` is unknown"));
                Zone::UTC
            }),
            _ => Zone::UTC,
        };
        Column { name: field.name().clone(), kind: Kind::of(field.data_type()), zone, note }
    }
}
