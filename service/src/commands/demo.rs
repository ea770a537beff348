//! `coverplot demo`.

use coverplot_engine::{Dataset, Engine, Grant};
use coverplot_table::Table;
use serde_json::json;

use super::{launch, progress, sunflower, survey, telemetry};
use crate::cli::DemoArguments;

const SESSION: &str = "demo";

pub(crate) fn run(arguments: &DemoArguments) -> anyhow::Result<()> {
    let listener = launch::bind(&arguments.server)?;
    let [x, y] = progress::with_spinner(format!("generating {} rows", arguments.rows), || {
        sunflower::rows(arguments.rows as usize)
    });
    let mut engine = Engine::new(listener.config.clone(), None);
    engine.insert(Dataset::fixed("sunflowers".to_owned(), Table::from_floats([("x", x), ("y", y)])?));
    engine.insert(Dataset::fixed("survey".to_owned(), survey::rows(arguments.rows.div_ceil(20) as usize)?));
    engine.sessions.put(SESSION, &serde_json::from_str(include_str!("dashboard.json"))?, &Grant::all())?;
    let (live, feed) = telemetry::start()?;
    engine.plot_defaults =
        json!({"dataset": live.name, "mark": "line", "x": {"window": "1m"}, "series": {"field": "sensor"}});
    let live = engine.insert(live);
    launch::launch(listener, engine, &arguments.server, None, Some(SESSION), |engine| {
        drop(tokio::spawn(feed.run(engine, live)))
    })
}
