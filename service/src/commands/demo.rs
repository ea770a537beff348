//! `coverplot demo`.

use coverplot_table::Table;
use serde_json::json;

use super::{launch, progress, sunflower, survey, telemetry};
use crate::access::Grant;
use crate::catalog::Catalog;
use crate::cli::DemoArguments;
use crate::dataset::Dataset;

const SESSION: &str = "demo";

pub(crate) fn run(arguments: &DemoArguments) -> anyhow::Result<()> {
    let listener = launch::bind(&arguments.server)?;
    let [x, y] = progress::with_spinner(format!("generating {} rows", arguments.rows), || {
        sunflower::rows(arguments.rows as usize)
    });
    let mut catalog = Catalog::new(listener.cache, None);
    catalog.insert(Dataset::fixed("sunflowers".to_owned(), Table::from_floats([("x", x), ("y", y)])?));
    catalog.insert(Dataset::fixed("survey".to_owned(), survey::rows(arguments.rows.div_ceil(20) as usize)?));
    catalog.sessions.put(SESSION, &serde_json::from_str(include_str!("dashboard.json"))?, &Grant::all())?;
    catalog.home = Some(SESSION);
    let (live, feed) = telemetry::start()?;
    catalog.wishes =
        json!({"dataset": live.name, "mark": "line", "x": {"window": "1m"}, "series": {"field": "sensor"}});
    let live = catalog.insert(live);
    launch::launch(listener, catalog, (&arguments.server, &Default::default()), |catalog, budget| {
        drop(tokio::spawn(feed.run(catalog, live, budget)))
    })
}
