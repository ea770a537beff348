//! `coverplot demo`.

use coverplot_table::Table;
use serde_json::json;

use super::{launch, progress, sunflower};
use crate::catalog::Catalog;
use crate::cli::DemoArguments;
use crate::dataset::Dataset;
use crate::defaults;

pub(crate) fn run(arguments: &DemoArguments) -> anyhow::Result<()> {
    const NAME: &str = "sunflowers";
    let listener = launch::bind(&arguments.server)?;
    let [x, y] = progress::with_spinner(format!("generating {} rows", arguments.rows), || {
        sunflower::rows(arguments.rows as usize)
    });
    let table = Table::from_floats([("x", x), ("y", y)])?;
    let first_plot = defaults::first_plot(NAME, &table, &json!({}))?;
    let catalog = Catalog::new(arguments.server.cache);
    catalog.insert(Dataset::new(NAME.to_owned(), table, first_plot));
    launch::launch(listener, catalog, &arguments.server)
}
