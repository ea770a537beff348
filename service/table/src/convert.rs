//! Converts arrays to the types in which a table stores them, and to those in which it gives them out again.

use std::sync::Arc;

use arrow_array::{Array, ArrayRef, LargeStringArray};
use arrow_schema::{ArrowError, DataType};

use crate::cast::{cast_strictly, decoded, plain_type};
use crate::column::Column;
use crate::kind::Kind;
use crate::{temporal, value};

impl Column {
    /// Converts one of its arrays to a type that [`crate::numbers`] can index directly. No value is changed.
    pub(crate) fn to_stored(&self, array: &ArrayRef) -> Result<ArrayRef, ArrowError> {
        use DataType::*;
        let array = if plain_type(array.data_type()) == array.data_type() { array.clone() } else { decoded(array)? };
        match *array.data_type() {
            Float16 => cast_strictly(&array, &Float32),
            Decimal32(_, scale) | Decimal64(_, scale) => cast_strictly(&array, &Decimal128(38, scale)),
            // Durations are stored as numbers of the column's unit, so that they have one place whatever unit they came in.
            Duration(unit) if unit == self.number_unit() => temporal::retyped(&array, &Int64),
            Duration(_) => {
                let nanos = temporal::to_nanos(&array, self.number_unit())?;
                Ok(Arc::new(nanos.with_precision_and_scale(38, temporal::decimals(self.number_unit()))?))
            }
            _ => Ok(array),
        }
    }

    /// Converts one of its stored arrays to the type of [`Column::download_field`].
    pub(crate) fn to_download(&self, array: &ArrayRef) -> Result<ArrayRef, ArrowError> {
        if self.overflows {
            let zone = self.zone.rules();
            let texts = (0..array.len()).map(|index| value::to_text(array, index, self.kind, &zone));
            return Ok(Arc::new(LargeStringArray::from_iter(texts)));
        }
        if let Some(order) = &self.order {
            return order.encode(array, &self.data_type);
        }
        match self.kind {
            _ if *array.data_type() == self.data_type => Ok(array.clone()),
            Kind::Time | Kind::Date | Kind::Duration(_) | Kind::TimeOfDay => {
                temporal::convert(array, self.number_unit(), &self.data_type)
            }
            Kind::Text if self.data_type.is_string() => cast_strictly(&value::texts(array)?, &self.data_type),
            _ => cast_strictly(array, &self.data_type),
        }
    }
}
