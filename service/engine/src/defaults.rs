//! The columns to plot when nobody has said.

use coverplot_protocol::spec::{Mark, Spec, merge};
use coverplot_table::{Column, Kind, Table};
use serde_json::{Value, json};

use crate::error::SourceError;
use crate::resolve::resolve;

/// The spec that `plot_defaults`, which is part of one, gives for a dataset.
pub(crate) fn spec_for(name: &str, plot_defaults: &Value) -> Result<(Value, Spec), SourceError> {
    let mut document = json!({"dataset": name});
    merge(&mut document, plot_defaults);
    let spec = Spec::parse(&document)?;
    if spec.layers.iter().all(|layer| layer.dataset != name) {
        return Err(SourceError::Name(format!("the spec is for the dataset `{}`", spec.layers[0].dataset)));
    }
    Ok((document, spec))
}

/// Returns the spec that `plot_defaults` gives for a dataset, with its columns checked, and named unless it has layers.
pub fn first_plot(name: &str, table: &Table, plot_defaults: &Value) -> Result<Value, SourceError> {
    let (mut document, spec) = spec_for(name, &with_dimensions(plot_defaults, table))?;
    for layer in spec.layers.iter().filter(|layer| layer.dataset == name) {
        let [x, y] = resolve(table, layer, None)?.axes;
        if document["layers"].is_null() && spec.dimensions.is_empty() {
            merge(&mut document, &json!({"x": {"field": x.field}, "y": {"field": y.field}}));
        }
    }
    Ok(document)
}

/// Gives parallel coordinates that have no `dimensions` the table's first columns, numbers and times before text.
pub fn with_dimensions(plot_defaults: &Value, table: &Table) -> Value {
    const MAX_DIMENSIONS: usize = 8;
    let mut columns: Vec<&Column> = table.columns().iter().collect();
    columns.sort_by_key(|column| column.kind == Kind::Text);
    let mut plot_defaults = plot_defaults.clone();
    let has_panels = Mark::ALL.iter().any(|mark| mark.has_panels() && plot_defaults["mark"] == mark.name());
    if has_panels && plot_defaults["dimensions"].is_null() && columns.len() > 1 {
        plot_defaults["dimensions"] =
            columns.iter().take(MAX_DIMENSIONS).map(|column| json!({"field": column.name})).collect();
    }
    plot_defaults
}
