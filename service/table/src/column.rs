//! Describes a column, apart from its values.

use std::cmp::Ordering;
use std::collections::HashMap;
use std::sync::Arc;

use arrow_array::Array;
use arrow_schema::{DataType, Field, TimeUnit};
use coverplot_protocol::time::Zone;

use crate::cast::plain_type;
use crate::kind::Kind;
use crate::order::{self, CategoryOrder};
use crate::temporal;
use crate::zone::zone_named;

/// The key of an Arrow field's metadata under which a reader explains a type that may surprise.
pub(crate) const NOTE_KEY: &str = "coverplot:note";
/// The key that gives the unit which a column of durations counts, if that is not the unit of its Arrow type.
pub(crate) const UNIT_KEY: &str = "coverplot:unit";

/// A column's name, and what its values mean. The values themselves are in the [`crate::Table`].
#[derive(Clone, Debug, PartialEq)]
pub struct Column {
    /// The name, which no other column of the table has.
    pub name: String,
    /// What its values mean.
    pub kind: Kind,
    /// The zone in which times are shown.
    pub zone: Zone,
    /// Why the column has its kind, where that may surprise.
    pub note: Option<String>,
    /// How far a value as it is shown can be from its position on an axis, as a part of that position.
    pub position_error: f64,
    /// An Arrow type that holds all of its values. It is `Null` while there have been none.
    pub(crate) data_type: DataType,
    /// Whether no unit of that type is both fine enough and wide enough after all, so that Arrow gets the values as
    /// text.
    pub(crate) overflows: bool,
    pub(crate) order: Option<Arc<CategoryOrder>>,
}

impl Column {
    /// Makes a column from its field and its first array.
    pub(crate) fn new(field: &Field, array: &dyn Array) -> Column {
        let mut note = field.metadata().get(NOTE_KEY).cloned();
        let mut data_type = plain_type(field.data_type()).clone();
        let zone = match &data_type {
            DataType::Timestamp(_, Some(name)) => zone_named(name).unwrap_or_else(|_| {
                note = Some(format!("shown in UTC, because the time zone `{name}` is unknown"));
                Zone::UTC
            }),
            _ => Zone::UTC,
        };
        let kind = match (Kind::of(&data_type), field.metadata().get(UNIT_KEY)) {
            (Kind::Duration(own), Some(name)) => Kind::Duration(temporal::unit_named(name).unwrap_or(own)),
            (kind, _) => kind,
        };
        let order = if field.dict_is_ordered() == Some(true) { CategoryOrder::of(array) } else { None };
        if let (Some(order), DataType::Dictionary(keys, _)) = (&order, &data_type) {
            data_type = order.data_type(keys);
        }
        Column {
            name: field.name().clone(),
            kind,
            zone,
            note,
            position_error: position_error(&data_type),
            data_type,
            overflows: false,
            order: order.map(Arc::new),
        }
    }

    /// Whether it has had a value, or was declared with a type.
    pub fn is_typed(&self) -> bool {
        self.data_type != DataType::Null
    }

    /// Returns the values of an ordered category, from the lowest.
    pub fn ordered_values(&self) -> Option<impl ExactSizeIterator<Item = &str>> {
        self.order.as_ref().map(|order| order.texts())
    }

    /// Compares two of its texts in its own order if it has one, and otherwise in natural order.
    pub fn compare_texts(&self, a: &str, b: &str) -> Ordering {
        let rank = |text| self.order.as_ref().and_then(|order| order.rank(text));
        rank(a).cmp(&rank(b)).then_with(|| order::natural(a, b))
    }

    /// Returns the unit that plain numbers count, if it is a column of durations.
    pub(crate) fn number_unit(&self) -> TimeUnit {
        if let Kind::Duration(unit) = self.kind { unit } else { TimeUnit::Millisecond }
    }

    /// Returns the kind that further values must have. It is `None` while the column has no type.
    pub(crate) fn required_kind(&self) -> Option<Kind> {
        self.is_typed().then_some(self.kind)
    }

    /// Returns the field from which [`Column::new`] makes this column again.
    pub(crate) fn field(&self) -> Field {
        let field = Field::new(&self.name, self.data_type.clone(), true).with_dict_is_ordered(self.order.is_some());
        match self.kind {
            Kind::Duration(unit) if self.data_type != DataType::Duration(unit) => {
                field.with_metadata(HashMap::from([(UNIT_KEY.to_owned(), temporal::unit_name(unit).to_owned())]))
            }
            _ => field,
        }
    }

    /// Returns the field that a download has.
    pub(crate) fn download_field(&self) -> Field {
        if self.overflows { Field::new(&self.name, DataType::LargeUtf8, true) } else { self.field() }
    }
}

fn position_error(data_type: &DataType) -> f64 {
    match data_type {
        DataType::Float16 | DataType::Float32 => f32::EPSILON.into(),
        decimal if decimal.is_decimal() => 4.0 * f64::EPSILON,
        _ => 0.0,
    }
}
