//! The JSON bodies of requests and responses. The schemas in the OpenAPI document are generated from these types, with
//! their doc comments as descriptions.

use coverplot_protocol::filter::{Filter, Predicates};
use coverplot_protocol::keys;
use coverplot_protocol::object::{ChoiceOr, Count, Flag, Invalid, Number, Object, Or, Required, Text, ValueType};
use coverplot_table::{ColumnSummary, Escape, Summary};
use schemars::{JsonSchema, SchemaGenerator};
use serde::Serialize;
use serde_json::{Value, json};

const ESCAPES: [(&str, Escape); 3] = [("none", Escape::None), ("formulas", Escape::Formulas), ("all", Escape::All)];

keys! {
    /// The rows of a dataset that pass a filter.
    pub(super) struct FilteredRows<'a> as "FilteredRows" {
        /// The dataset's name.
        dataset: String = Required(Text, "a query needs a `dataset`"),
        /// Only the rows for which all of these hold are used.
        filter: Filter = Predicates,
    }
}

keys! {
    /// Asks for rows, in row order.
    pub(super) struct QueryRequest<'a> as "QueryRequest" {
        ..rows: FilteredRows,
        /// The columns to return. By default all are.
        columns: Option<Vec<&'a str>> = ColumnNames,
        /// How many of the matching rows to skip.
        offset: u64 = Or(Count, 0),
        /// The most rows to return. By default there is no limit.
        limit: Option<u64> = Count,
        /// In CSV, which text gets an apostrophe so that a spreadsheet does not run it.
        escape: Escape = ChoiceOr(&ESCAPES, Escape::Formulas),
    }
}

keys! {
    /// Asks for counts of rows, by a column's values or in bins.
    pub(super) struct HistogramRequest<'a> as "HistogramRequest" {
        ..rows: FilteredRows,
        /// The column to count by.
        field: String = Required(Text, "a histogram needs a `field`"),
        /// The most bins or values to return.
        limit: f64 = Or(Number(2.0..=1000.0), 50.0),
        /// Counts times of day in bins, and not by value.
        bins: bool = Or(Flag, false),
    }
}

struct ColumnNames;

impl<'a> ValueType<'a, Option<Vec<&'a str>>> for ColumnNames {
    fn read(self, object: &Object<'a>, key: &str) -> Result<Option<Vec<&'a str>>, Invalid> {
        object.read(key, "a list of column names", |list| list.as_array()?.iter().map(Value::as_str).collect())
    }

    fn schema(self, _: &mut SchemaGenerator) -> Value {
        json!({"type": "array", "items": {"type": "string"}})
    }
}

/// Counts of rows: in bins for numbers and times, and otherwise for the commonest values.
#[derive(Serialize, JsonSchema)]
#[serde(untagged)]
#[schemars(rename = "Histogram")]
pub(super) enum HistogramBody {
    Bins {
        /// How many rows pass the filter.
        count: u64,
        /// The bins, from the lowest.
        bins: Vec<Bin>,
    },
    Values {
        /// How many rows pass the filter.
        count: u64,
        /// How many different values those rows have.
        distinct: usize,
        /// The commonest of those values.
        values: Vec<ValueCount>,
    },
}

/// A range of a column's values, and how many rows are in it.
#[derive(Serialize, JsonSchema)]
pub(super) struct Bin {
    /// The lower and the higher end, as numbers or RFC 3339 times.
    #[schemars(with = "[Value; 2]")]
    pub(super) range: Value,
    pub(super) count: u64,
}

/// A value, and how many rows have it.
#[derive(Serialize, JsonSchema)]
pub(super) struct ValueCount {
    pub(super) value: Value,
    pub(super) count: u64,
}

/// Says that a batch is durable.
#[derive(Serialize, JsonSchema)]
pub(super) struct AppendReceipt {
    /// How many rows the batch had.
    pub(super) appended: u64,
    /// How many rows the dataset has afterwards.
    pub(super) rows: u64,
    /// What was assumed in reading the batch.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(super) notes: Vec<String>,
}

/// A dataset's size, columns and settings.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Dataset")]
pub(super) struct DatasetBody {
    name: String,
    /// How many rows it has now.
    rows: u64,
    columns: Vec<ColumnBody>,
    /// Which rows it keeps, if not all.
    #[serde(skip_serializing_if = "Value::is_null")]
    #[schemars(extend("$ref" = "#/components/schemas/Retention"))]
    retain: Value,
}

impl DatasetBody {
    /// `retain` is null if the dataset keeps all its rows.
    pub(super) fn new(Summary { name, rows, columns }: Summary, retain: Value) -> DatasetBody {
        DatasetBody { name, rows, columns: columns.into_iter().map(ColumnBody::from).collect(), retain }
    }
}

/// A column's type and the range of its values.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "DatasetColumn")]
struct ColumnBody {
    name: String,
    /// How its values are written in JSON.
    #[serde(rename = "type")]
    #[schemars(extend("enum" = ["float", "integer", "time", "text", "boolean"]))]
    basic_type: &'static str,
    /// What it is more exactly, where `type` does not say.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(extend("enum" = ["date", "duration", "time-of-day"]))]
    kind: Option<&'static str>,
    /// What the numbers of a duration count.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(extend("enum" = ["s", "ms", "us", "ns"]))]
    unit: Option<&'static str>,
    /// How many rows have no value.
    nulls: u64,
    /// The lowest finite value. It is null for text, or if there is none.
    #[schemars(extend("type" = ["number", "string", "boolean", "null"]))]
    min: Value,
    /// The highest finite value. It is null for text, or if there is none.
    #[schemars(extend("type" = ["number", "string", "boolean", "null"]))]
    max: Value,
}

impl From<ColumnSummary> for ColumnBody {
    fn from(ColumnSummary { name, basic_type, kind, unit, nulls, min, max }: ColumnSummary) -> ColumnBody {
        ColumnBody { name, basic_type, kind, unit, nulls, min, max }
    }
}

/// An error, in the form of RFC 9457.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Problem")]
pub(super) struct ProblemBody<'a> {
    /// The name of the HTTP status.
    pub(super) title: Option<&'static str>,
    /// The HTTP status.
    pub(super) status: u16,
    /// The cause, in words for the user.
    pub(super) detail: &'a str,
    /// The same as `detail`, for InfluxDB 2's clients.
    pub(super) message: &'a str,
    #[serde(flatten)]
    pub(super) extensions: &'a ProblemExtensions,
}

/// The members that only some errors have.
#[derive(Debug, Default, Serialize, JsonSchema)]
pub(super) struct ProblemExtensions {
    /// InfluxDB 2's name for the status, from `/api/v2/write`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) code: Option<&'static str>,
    /// The same as `detail`, from `/write`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) error: Option<String>,
    /// For a body that can be read in several ways, the option that settles which.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) option: Option<&'static str>,
    /// The values that `option` may have.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) choices: Option<Vec<String>>,
}
