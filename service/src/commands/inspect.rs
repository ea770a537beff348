//! `coverplot inspect`.

use std::io::Write;

use coverplot_table::printable;
use serde_json::Value;

use super::progress;
use super::serve::dataset_name;
use crate::cli::InspectArguments;

pub(crate) fn run(arguments: &InspectArguments) -> anyhow::Result<()> {
    let (table, notes) = progress::read_with_notes(&arguments.file, &arguments.reading.options()?)?;
    let summary = table.summary(&dataset_name(&arguments.file));
    let mut out = std::io::stdout().lock();
    if arguments.json {
        notes.iter().for_each(|note| eprintln!("note: {}", printable(note)));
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
            printable(&column.name),
            match (column.kind, column.unit) {
                (Some(kind), Some(unit)) => format!("{kind} ({unit})"),
                (kind, _) => kind.unwrap_or(column.basic_type).to_owned(),
            },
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
        printable(&summary.name),
        count(summary.rows, "row"),
        count(summary.columns.len() as u64, "column")
    )?;
    for line in &lines {
        let cells: Vec<String> = line.iter().zip(widths).map(|(cell, width)| format!("{cell:width$}")).collect();
        writeln!(out, "{}", cells.join("  ").trim_end())?;
    }
    let own =
        table.columns().iter().filter_map(|column| Some(format!("`{}` is {}", column.name, column.note.as_ref()?)));
    let own: Vec<String> = own.filter(|own| !notes.iter().any(|note| note.ends_with(own))).collect();
    for (index, note) in notes.iter().chain(&own).enumerate() {
        writeln!(out, "{}note: {}", if index == 0 { "\n" } else { "" }, printable(note))?;
    }
    Ok(())
}
