//! The slow steps of starting up, with progress on standard error if that is a terminal.

use std::path::Path;
use std::time::{Duration, Instant};

use coverplot_table::{ReadError, Table};
use indicatif::{ProgressBar, ProgressStyle};

fn show(bar: ProgressBar, template: &str, message: String) -> ProgressBar {
    let style = ProgressStyle::with_template(template).expect("the templates below are valid");
    let bar = bar.with_style(style.progress_chars("━╸ ")).with_message(message);
    bar.enable_steady_tick(Duration::from_millis(100));
    bar
}

pub(super) fn read(path: &Path) -> Result<Table, ReadError> {
    let bar = ProgressBar::new(path.metadata().map_or(0, |metadata| metadata.len()));
    let template = "{spinner} {msg} {wide_bar:.blue} {decimal_bytes} of {decimal_total_bytes}";
    let bar = show(bar, template, format!("reading {}", path.display()));
    let started = Instant::now();
    let table = coverplot_table::read(path, &|bytes| bar.inc(bytes));
    bar.finish_and_clear();
    tracing::debug!(took = ?started.elapsed(), "read {}", path.display());
    table
}

pub(super) fn with_spinner<T>(message: String, work: impl FnOnce() -> T) -> T {
    let spinner = show(ProgressBar::new_spinner(), "{spinner} {msg}", message);
    let result = work();
    spinner.finish_and_clear();
    result
}
