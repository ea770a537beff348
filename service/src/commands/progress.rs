//! The slow steps of starting up, with progress on standard error if that is a terminal.

use std::path::Path;
use std::time::{Duration, Instant};

use coverplot_table::{Options, Parts, ReadError, Table, printable};
use indicatif::{ProgressBar, ProgressStyle};

fn show(bar: ProgressBar, template: &str, message: String) -> ProgressBar {
    let style = ProgressStyle::with_template(template).expect("the templates below are valid");
    let bar = bar.with_style(style.progress_chars("━╸ ")).with_message(message);
    bar.enable_steady_tick(Duration::from_millis(100));
    bar
}

/// What was assumed goes to standard error.
pub(super) fn read(path: &Path, options: &Options) -> Result<Table, ReadError> {
    let (table, notes) = read_with_notes(path, options)?;
    notes.iter().for_each(|note| eprintln!("note: {}", printable(&format!("{}: {note}", path.display()))));
    Ok(table)
}

pub(super) fn read_with_notes(path: &Path, options: &Options) -> Result<(Table, Vec<String>), ReadError> {
    let parts = Parts::of(if path == Path::new("-") { Path::new("/dev/stdin") } else { path })?;
    let template = "{spinner} {msg} {wide_bar:.blue} {decimal_bytes} of {decimal_total_bytes}";
    let (bar, started) =
        (show(ProgressBar::new(parts.bytes()), template, format!("reading {}", path.display())), Instant::now());
    let read = parts.read(options, &|bytes| bar.inc(bytes));
    bar.finish_and_clear();
    tracing::debug!(read_ms = started.elapsed().as_millis(), "read {}", path.display());
    read.map(|(table, notes)| (table, notes.messages))
}

pub(super) fn with_spinner<T>(message: String, work: impl FnOnce() -> T) -> T {
    let spinner = show(ProgressBar::new_spinner(), "{spinner} {msg}", message);
    let result = work();
    spinner.finish_and_clear();
    result
}
