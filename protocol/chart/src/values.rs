//! The values of columns as text for legends, axes and tooltips.

use coverplot_protocol::format::{Formats, ValueFormat};
use serde_json::Value;

use crate::ticks::duration_label;

/// Writes a value in words if it is a duration. JSON holds a very long duration as a string.
fn formatted(value: &Value, format: Option<ValueFormat>) -> Option<String> {
    let Some(ValueFormat::Duration { unit_nanos }) = format else { return None };
    let count = value.as_f64().or_else(|| value.as_str()?.parse().ok())?;
    Some(duration_label(count, unit_nanos))
}

/// Lists the columns of a row that a tooltip does not show as their JSON, each with the text to show instead.
pub fn formatted_values(row_json: &str, formats: &Formats) -> Vec<(String, String)> {
    let row: Value = serde_json::from_str(row_json).unwrap_or_default();
    let mut texts = Vec::new();
    for (column, format) in &formats.0 {
        if let Some(text) = row.get(column).and_then(|value| formatted(value, Some(*format))) {
            texts.push((column.clone(), text));
        }
    }
    texts
}

/// The name of a category in a legend or on an axis.
pub(crate) fn category_label(value: &Value, format: Option<ValueFormat>) -> String {
    if let Some(text) = formatted(value, format) {
        return text;
    }
    match value {
        Value::Null => "(none)".to_owned(),
        Value::String(text) if text.trim().is_empty() => "(blank)".to_owned(),
        Value::String(text) => text.replace(char::is_control, " "),
        other => other.to_string().trim_end_matches(".0").to_owned(),
    }
}
