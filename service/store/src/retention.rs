//! Which rows a dataset keeps.

use arrow_array::RecordBatch;
use coverplot_protocol::object::{Invalid, Object};
use coverplot_protocol::time;
use coverplot_table::{Kind, Table};
use serde_json::Value;

/// Rows leave in the order in which they came, when either rule says so.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Retention {
    /// As it was given: `{"retain": {...}}`.
    pub(crate) document: Value,
    rows: Option<u64>,
    /// A column of times, and an age in milliseconds.
    age: Option<(String, f64)>,
}

impl Retention {
    /// From a dataset's settings. `null` is none.
    pub fn parse(document: &Value) -> Result<Retention, Invalid> {
        if document.is_null() {
            return Ok(Retention::default());
        }
        let retain = Object::root("the body", document, &["retain"])?.object("retain", &["rows", "field", "age"])?;
        let rows = retain.read("rows", "a whole number above zero", |value| value.as_u64().filter(|rows| *rows > 0))?;
        let age = retain.read("age", "a length of time such as \"1h\"", |value| time::duration(value.as_str()?))?;
        let field = retain.text("field")?;
        if field.is_some() != age.is_some() {
            return Err(Invalid(
                "`retain.field` and `retain.age` go together: a column of times, and how old they may be".to_owned(),
            ));
        }
        Ok(Retention { document: document.clone(), rows, age: field.zip(age) })
    }

    /// The `retain` member of the settings, or `null`.
    pub fn describe(&self) -> &Value {
        &self.document["retain"]
    }

    /// Refuses rules that could not have been meant for a table, as they would drop all of it at once.
    pub fn check(&self, table: &Table) -> Result<(), Invalid> {
        match self.age.as_ref().map(|(field, _)| table.find(field)) {
            Some(Err(unknown)) if !table.rows().is_empty() => Err(Invalid(format!("in `retain.field`: {unknown}"))),
            _ => self.check_values(table),
        }
    }

    /// The same for rows that are about to be appended.
    pub(crate) fn check_batch(&self, batch: &RecordBatch) -> Result<(), Invalid> {
        let table = self.age.as_ref().and_then(|_| Table::new(batch.schema(), std::slice::from_ref(batch)).ok());
        table.map_or(Ok(()), |table| self.check_values(&table))
    }

    fn check_values(&self, table: &Table) -> Result<(), Invalid> {
        /// In 1973. Prices, counts and epoch seconds are all below it.
        const EARLIEST_MILLIS: f64 = 1e11;
        let Some(index) = self.age.as_ref().and_then(|(field, _)| table.find(field).ok()) else { return Ok(()) };
        let column = &table.columns()[index];
        let is_plausible = || table.lowest(index).is_none_or(|least| least >= EARLIEST_MILLIS);
        if column.kind.is_on_calendar() || (matches!(column.kind, Kind::Float | Kind::Integer) && is_plausible()) {
            return Ok(());
        }
        Err(Invalid(format!(
            "`{}` decides how long rows are kept, so it must hold ISO 8601 times or epoch milliseconds",
            column.name
        )))
    }

    /// The first row to keep at a time in epoch milliseconds. A row with no time leaves with the
    /// next that is too old. `timeless_until` remembers how far such rows go, so that they are read once.
    pub(crate) fn first_kept(&self, table: &Table, now: f64, timeless_until: &mut u64) -> u64 {
        let rows = table.rows();
        let mut first = self.rows.map_or(0, |most| rows.end.saturating_sub(most)).max(rows.start);
        let Some((column, age)) = self.age.as_ref().and_then(|(field, age)| Some((table.find(field).ok()?, age)))
        else {
            return first;
        };
        let mut times = [0.0; 512];
        for start in (first.max(*timeless_until)..rows.end).step_by(times.len()) {
            let times = &mut times[..(rows.end - start).min(512) as usize];
            table.fill_positions(column, start, times);
            for (row, time) in (start..).zip(times) {
                if *time >= now - age {
                    return first;
                }
                *timeless_until = row + 1;
                first = if time.is_nan() { first } else { row + 1 };
            }
        }
        first
    }
}
