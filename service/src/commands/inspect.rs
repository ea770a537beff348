//! `coverplot inspect`.

use std::io::Write;

use serde_json::Value;

use super::progress;
use super::serve::dataset_name;
use crate::cli::InspectArguments;

pub(crate) fn run(arguments: &InspectArguments) -> anyhow::Result<()> {
    let table = progress::read(&arguments.file)?;
    let summary = table.summary(&dataset_name(&arguments.file));
    let mut out = std::io::stdout().lock();
    if arguments.json {
        return Ok(writeln!(out, "{}", serde_json::to_string_pretty(&summary)?)?);
    }
    let text = |value: &Value| match value {
        Value::Null => String::new(),
        Value::String(text) => text.clone(),
        other => other.to_string(),
    };
    let mut lines = vec![["column", "type", "nulls", "min", "max"].map(str::to_owned)];
    lines.extend(summary.columns.iter().map(|column| {
        [
            column.name.clone(),
            column.kind.name().to_owned(),
            column.nulls.to_string(),
            text(&column.min),
            text(&column.max),
        ]
    }));
    let width = |cell: usize| lines.iter().map(|line| line[cell].chars().count()).max().unwrap_or(0);
    let widths = [0, 1, 2, 3, 4].map(width);

    let count = |count: u64, noun: &str| format!("{count} {noun}{}", if count == 1 { "" } else { "s" });
    writeln!(
        out,
        "{}: {}, {}\n",
        summary.name,
        count(summary.rows, "row"),
        count(summary.columns.len() as u64, "column")
    )?;
    for line in &lines {
        let cells: Vec<String> = line.iter().zip(widths).map(|(cell, width)| format!("{cell:width$}")).collect();
        writeln!(out, "{}", cells.join("  ").trim_end())?;
    }
    for column in table.columns() {
        if let Some(note) = &column.note {
            writeln!(out, "\n`{}` is {note}", column.name)?;
        }
    }
    Ok(())
}
