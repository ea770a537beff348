//! What a column is, apart from its values.

use arrow_schema::{DataType, Field, TimeUnit};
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
    pub const ALL: [Kind; 5] = [Kind::Float, Kind::Integer, Kind::Time, Kind::Text, Kind::Boolean];

    pub fn name(self) -> &'static str {
        match self {
            Kind::Float => "float",
            Kind::Integer => "integer",
            Kind::Time => "time",
            Kind::Text => "text",
            Kind::Boolean => "boolean",
        }
    }

    /// As in "holds integers".
    pub(crate) fn plural(self) -> &'static str {
        match self {
            Kind::Float => "numbers",
            Kind::Integer => "integers",
            Kind::Time => "times",
            Kind::Text => "text",
            Kind::Boolean => "booleans",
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

/// Where a name is; or else the only one that differs from it just in case, or in spaces at its ends.
pub(crate) fn find_loosely<'a>(names: impl Iterator<Item = &'a str> + Clone, name: &str) -> Option<usize> {
    fn folded(name: &str) -> impl Iterator<Item = char> {
        name.trim().chars().flat_map(char::to_lowercase)
    }
    names.clone().position(|other| other == name).or_else(|| {
        let mut alike = names.enumerate().filter(|(_, other)| folded(other).eq(folded(name)));
        alike.next().filter(|_| alike.next().is_none()).map(|found| found.0)
    })
}

#[derive(Clone, Debug, PartialEq)]
pub struct Column {
    pub name: String,
    pub kind: Kind,
    /// The zone in which times are shown.
    pub zone: Zone,
    /// Why the column has its kind, where that may surprise.
    pub note: Option<String>,
    /// An Arrow type that holds all of its values. `Null` while it has had none.
    pub(crate) data_type: DataType,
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
        Column {
            name: field.name().clone(),
            kind: Kind::of(field.data_type()),
            zone,
            note,
            data_type: field.data_type().clone(),
        }
    }

    /// Whether it has had a value, or was declared with a type.
    pub fn is_typed(&self) -> bool {
        self.data_type != DataType::Null
    }

    /// The column once it also has a field's values, or `None` if they are of another kind.
    pub(crate) fn widened(&self, field: &Field) -> Option<Column> {
        use DataType::*;
        let data_type = match (self.kind, Kind::of(field.data_type())) {
            _ if !self.is_typed() => return Some(Column::new(field)),
            _ if *field.data_type() == self.data_type => return Some(self.clone()),
            (Kind::Integer, Kind::Integer) => match [&self.data_type, field.data_type()] {
                types if types.iter().all(|each| each.is_integer() && **each != UInt64) => Int64,
                _ => Decimal128(38, 0),
            },
            (Kind::Integer | Kind::Float, Kind::Integer | Kind::Float) => Float64,
            (Kind::Time, Kind::Time) => {
                let unit = |data_type: &DataType| {
                    if let Timestamp(unit, _) = data_type { *unit } else { TimeUnit::Millisecond }
                };
                let zone = if let Timestamp(_, zone) = &self.data_type { zone.clone() } else { None };
                Timestamp(unit(&self.data_type).max(unit(field.data_type())), zone)
            }
            (Kind::Text, Kind::Text) => LargeUtf8,
            (Kind::Boolean, Kind::Boolean) => Boolean,
            _ => return None,
        };
        Some(Column { kind: Kind::of(&data_type), data_type, ..self.clone() })
    }

    /// The kind that values of this name must have, if one of some columns has fixed it.
    pub(crate) fn kind_among(columns: &[Column], name: &str) -> Option<Kind> {
        columns.iter().find(|column| column.name == name && column.is_typed()).map(|column| column.kind)
    }

    pub(crate) fn field(&self) -> Field {
        Field::new(&self.name, self.data_type.clone(), true)
    }
}
