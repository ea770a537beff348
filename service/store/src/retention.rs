//! Decides which rows a dataset keeps.

use arrow_array::RecordBatch;
use coverplot_protocol::object::{Invalid, Object};
use coverplot_protocol::time;
use coverplot_table::{Kind, Table};
use serde_json::Value;

/// A dataset's limits on the number and the age of its rows. Rows leave in the order in which they came, when either
/// rule says so.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Retention {
    /// The settings as they were given: `{"retain": {...}}`.
    pub(crate) document: Value,
    rows: Option<u64>,
    age: Option<MaxAge>,
}

/// Rows leave once their time in a column is older than this.
#[derive(Clone, Debug, PartialEq)]
struct MaxAge {
    field: String,
    millis: f64,
}

impl Retention {
    /// Reads the rules from a dataset's settings. With `null` there are none.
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
        let age = field.zip(age).map(|(field, millis)| MaxAge { field, millis });
        Ok(Retention { document: document.clone(), rows, age })
    }

    /// Returns the `retain` member of the settings, or `null`.
    pub fn describe(&self) -> &Value {
        &self.document["retain"]
    }

    /// Refuses rules that could not have been meant for a table, as they would drop all of it at once.
    pub fn check(&self, table: &Table) -> Result<(), Invalid> {
        match self.age.as_ref().map(|age| table.find(&age.field)) {
            Some(Err(unknown)) if !table.rows().is_empty() => Err(Invalid(format!("in `retain.field`: {unknown}"))),
            _ => self.check_values(table),
        }
    }

    /// Does what [`Retention::check`] does, for rows that are about to be appended.
    pub(crate) fn check_batch(&self, batch: &RecordBatch) -> Result<(), Invalid> {
        if self.age.is_none() {
            return Ok(());
        }
        match Table::new(batch.schema(), std::slice::from_ref(batch)) {
            Ok(table) => self.check_values(&table),
            // The append itself reports what is wrong with such a batch.
            Err(_) => Ok(()),
        }
    }

    fn check_values(&self, table: &Table) -> Result<(), Invalid> {
        /// This is in 1973. Prices, counts and epoch seconds are all below it.
        const EARLIEST_MILLIS: f64 = 1e11;
        let Some(index) = self.age.as_ref().and_then(|age| table.find(&age.field).ok()) else { return Ok(()) };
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

    /// Returns the first row to keep at a time in epoch milliseconds. A row with no time leaves with the next that is
    /// too old. `untimed_until` remembers how far such rows go, so that they are read once.
    pub(crate) fn first_kept(&self, table: &Table, now: f64, untimed_until: &mut u64) -> u64 {
        let rows = table.rows();
        let mut first = self.rows.map_or(0, |most| rows.end.saturating_sub(most)).max(rows.start);
        let Some(age) = &self.age else { return first };
        let Ok(column) = table.find(&age.field) else { return first };
        let mut times = [0.0; 512];
        for start in (first.max(*untimed_until)..rows.end).step_by(times.len()) {
            let times = &mut times[..(rows.end - start).min(512) as usize];
            table.fill_positions(column, start, times);
            for (row, time) in (start..).zip(times) {
                if *time >= now - age.millis {
                    return first;
                }
                *untimed_until = row + 1;
                if !time.is_nan() {
                    first = row + 1;
                }
            }
        }
        first
    }
}
