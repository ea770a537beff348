//! Widens a column so that it holds another batch's values too.

use std::sync::Arc;

use arrow_array::Array;
use arrow_schema::{DataType, Field, TimeUnit};

use crate::cast::{CAST_ROWS, decoded};
use crate::column::Column;
use crate::kind::Kind;
use crate::temporal;

impl Column {
    /// Returns the column once it also has an array's values, or `None` if they are of another kind. `earlier` gives
    /// the arrays that it has so far, which are read only if its unit must change.
    pub(crate) fn widened<'a, I: Iterator<Item = &'a dyn Array>>(
        &self,
        field: &Field,
        array: &dyn Array,
        earlier: impl Fn() -> I,
    ) -> Option<Column> {
        if !self.is_typed() {
            return Some(Column::new(field, array));
        }
        if *field.data_type() == self.data_type && self.order.is_none() {
            return Some(self.clone());
        }
        let added = Column::new(field, array);
        let mut column = Column {
            kind: self.kind.joined(added.kind)?,
            position_error: self.position_error.max(added.position_error),
            ..self.clone()
        };
        match column.kind {
            Kind::Text => column.widen_text(array, &added),
            _ if added.data_type == self.data_type => {}
            Kind::Integer | Kind::Float => column.data_type = number_type([&self.data_type, &added.data_type]),
            Kind::Time | Kind::Date | Kind::Duration(_) | Kind::TimeOfDay => {
                if self.kind == Kind::Date {
                    column.zone = added.zone.clone();
                }
                column.widen_unit(array, &added.data_type, earlier);
            }
            Kind::Boolean => {}
        }
        Some(column)
    }

    /// Returns the column with a unit that holds all of these arrays, if the rows that left it with none have gone.
    pub(crate) fn without_overflow<'a, I: Iterator<Item = &'a dyn Array>>(&self, arrays: impl Fn() -> I) -> Column {
        let mut column = Column { overflows: false, ..self.clone() };
        // Each array is checked against those before it, as it was when it was appended.
        for (count, array) in arrays().enumerate() {
            column.widen_unit(array, &self.data_type, || arrays().take(count));
        }
        column
    }

    fn widen_text(&mut self, array: &dyn Array, added: &Column) {
        if let Some(order) = self.order.as_ref().filter(|order| !order.covers(array)) {
            self.order = order.extended(array, added.order.is_some()).map(Arc::new);
        }
        self.data_type = match (&self.order, &self.data_type) {
            (Some(order), DataType::Dictionary(keys, _)) => order.data_type(keys),
            (_, own) if *own == added.data_type => return,
            (_, own) if own.is_binary() && added.data_type.is_binary() => DataType::LargeBinary,
            _ => DataType::LargeUtf8,
        };
    }

    /// Takes the first type that holds every value exactly: its own, then finer ones, then coarser ones that reach further.
    fn widen_unit<'a, I: Iterator<Item = &'a dyn Array>>(
        &mut self,
        array: &dyn Array,
        added_type: &DataType,
        earlier: impl Fn() -> I,
    ) {
        let zone = match (&self.data_type, added_type) {
            (DataType::Timestamp(_, zone), _) | (_, DataType::Timestamp(_, zone)) => zone.clone(),
            _ => None,
        };
        let units = temporal::UNITS.map(|(_, unit)| unit);
        let mut candidates = match self.kind {
            Kind::Time => units.map(|unit| DataType::Timestamp(unit, zone.clone())).to_vec(),
            Kind::Duration(_) => units.map(DataType::Duration).to_vec(),
            Kind::Date => vec![DataType::Date32, DataType::Date64],
            _ => vec![DataType::Time64(TimeUnit::Microsecond), DataType::Time64(TimeUnit::Nanosecond)],
        };
        let own_unit = temporal::nanos_per_count(&self.data_type).unwrap_or(temporal::nanos_per(self.number_unit()));
        candidates.sort_by_key(|candidate| {
            let unit = temporal::nanos_per_count(candidate).unwrap_or_default();
            (unit > own_unit, unit.abs_diff(own_unit))
        });
        let holds = |data_type: &DataType, array: &dyn Array| {
            (0..array.len()).step_by(CAST_ROWS).all(|start| {
                let plain = decoded(&array.slice(start, CAST_ROWS.min(array.len() - start)));
                plain.and_then(|plain| temporal::convert(&plain, self.number_unit(), data_type)).is_ok()
            })
        };
        let holds_all = |data_type: &&DataType| {
            holds(data_type, array) && (**data_type == self.data_type || earlier().all(|array| holds(data_type, array)))
        };
        let found = if self.overflows { None } else { candidates.iter().find(holds_all) };
        self.overflows = found.is_none();
        self.data_type = found.unwrap_or(&candidates[0]).clone();
    }
}

/// Returns a type that holds two types of number. Integers and decimals keep every digit, unless there are floats too
/// or they need more than Arrow's 76.
fn number_type(types: [&DataType; 2]) -> DataType {
    use DataType::*;
    if types.iter().all(|each| each.is_integer() && **each != UInt64) {
        return Int64;
    }
    struct Digits {
        before_point: i16,
        after_point: i8,
    }
    let digits = types.map(|data_type| match *data_type {
        Decimal32(all, scale) | Decimal64(all, scale) | Decimal128(all, scale) | Decimal256(all, scale) => {
            Some(Digits { before_point: i16::from(all) - i16::from(scale), after_point: scale.max(0) })
        }
        _ => data_type.is_integer().then_some(Digits { before_point: 20, after_point: 0 }),
    });
    let [Some(first), Some(second)] = digits else { return Float64 };
    let scale = first.after_point.max(second.after_point);
    match first.before_point.max(second.before_point) + i16::from(scale) {
        ..=38 => Decimal128(38, scale),
        39..=76 => Decimal256(76, scale),
        _ => Float64,
    }
}
