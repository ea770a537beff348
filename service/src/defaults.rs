//! The columns to plot when nobody has said.

use coverplot_protocol::spec::{Spec, merge};
use coverplot_table::{Column, Kind, Table};
use serde_json::{Value, json};

use crate::source::{self, SourceError};

/// The spec that `wishes`, which is part of one, gives for a dataset.
pub(crate) fn wished(name: &str, wishes: &Value) -> Result<(Value, Spec), SourceError> {
    let mut document = json!({"dataset": name});
    merge(&mut document, wishes);
    let spec = Spec::parse(&document)?;
    if spec.layers.iter().all(|layer| layer.dataset != name) {
        return Err(SourceError::Name(format!("the spec is for the dataset `{}`", spec.layers[0].dataset)));
    }
    Ok((document, spec))
}

/// The same, with its columns checked, and named unless it has layers.
pub(crate) fn first_plot(name: &str, table: &Table, wishes: &Value) -> Result<Value, SourceError> {
    let (mut document, spec) = wished(name, &with_dimensions(wishes, table))?;
    for layer in spec.layers.iter().filter(|layer| layer.dataset == name) {
        let [x, y] = source::resolve(table, layer, None)?.axes;
        if document["layers"].is_null() && spec.dimensions.is_empty() {
            merge(&mut document, &json!({"x": {"field": x.field}, "y": {"field": y.field}}));
        }
    }
    Ok(document)
}

/// Gives parallel coordinates that have no `dimensions` the table's first columns, numbers and times before text.
pub(crate) fn with_dimensions(wishes: &Value, table: &Table) -> Value {
    const MOST: usize = 8;
    let mut columns: Vec<&Column> = table.columns().iter().collect();
    columns.sort_by_key(|column| column.kind == Kind::Text);
    let mut wishes = wishes.clone();
    if wishes["mark"] == "parallel" && wishes["dimensions"].is_null() && columns.len() > 1 {
        wishes["dimensions"] = columns.iter().take(MOST).map(|column| json!({"field": column.name})).collect();
    }
    wishes
}

/// The x and y columns, keeping those that are given.
pub(crate) fn fields<'a>(table: &'a Table, [x, y]: [Option<&'a str>; 2]) -> Result<[&'a str; 2], SourceError> {
    let best = |taken: Option<&str>, names: &[&str], time_rank: u8| {
        let rank = |column: &&Column| {
            let name = column.name.to_lowercase();
            let is_label = ["id", "index", "column 1"].contains(&name.as_str()) || name.ends_with("_id");
            let kind = match column.kind {
                Kind::Time | Kind::Date => time_rank,
                Kind::Float | Kind::Integer | Kind::Duration(_) => 1,
                Kind::TimeOfDay => 2,
                Kind::Boolean | Kind::Text => 3,
            };
            (Some(column.name.as_str()) == taken, !names.contains(&name.as_str()), is_label, kind)
        };
        let plottable = table.columns().iter().filter(|column| column.kind != Kind::Text);
        plottable.min_by_key(rank).map(|column| column.name.as_str()).ok_or(SourceError::OnlyText)
    };
    // A time comes before numbers on x, and after them on y.
    let x = x.map_or_else(|| best(y, &["x", "longitude", "lon", "lng"], 0), Ok)?;
    let y = y.map_or_else(|| best(Some(x), &["y", "latitude", "lat"], 2), Ok)?;
    Ok([x, y])
}
