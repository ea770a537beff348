//! Engines with budgets of their own, in one process.
#![cfg(test)]

use std::sync::Arc;

use arrow_array::RecordBatch;
use coverplot_engine::export::{Format, Picture};
use coverplot_engine::{Config, Engine, Grant, IngestError, build_index, ingest};
use coverplot_protocol::spec::Spec;
use coverplot_table::memory::MemoryBudget;
use coverplot_table::{ParseError, Table};
use serde_json::{Value, json};

const MB: usize = 1_000_000;

fn engine(limit: usize) -> Arc<Engine> {
    Arc::new(Engine::new(
        Config { memory: MemoryBudget::new(limit), cache_bytes: limit / 4, ..Config::default() },
        None,
    ))
}

/// Each row takes 24 bytes.
fn rows(count: usize) -> RecordBatch {
    let column = |step: f64| (0..count).map(|row| (row as f64 * step).fract()).collect();
    Table::floats([("x", column(0.618_034)), ("y", column(0.414_214)), ("z", column(0.732_051))]).unwrap()
}

fn draw(engine: &Engine, spec: Value) -> Vec<u8> {
    let picture = Picture { spec: Spec::parse(&spec).unwrap(), size: [64.0, 64.0], format: Format::Png };
    picture.draw(engine, &Grant::all()).unwrap()
}

/// Appends until the engine refuses for want of memory, and returns how many rows the dataset then has.
async fn fill(engine: &Arc<Engine>, name: &str) -> u64 {
    let batch = rows(5000);
    for _ in 0..2000 {
        match ingest::append(engine, name, batch.clone(), &Grant::all()).await {
            Ok(_) => {}
            Err(IngestError::Parse(ParseError::Memory(_))) => return engine.table(name).unwrap().rows().len(),
            Err(error) => panic!("{error}"),
        }
    }
    panic!("the engine never refused")
}

#[tokio::test]
async fn a_full_engine_takes_nothing_from_another() {
    let (small, large) = (engine(20 * MB), engine(60 * MB));
    let in_small = fill(&small, "d").await;
    let in_large = fill(&large, "d").await;
    assert!((600_000..20 * MB as u64 / 24).contains(&in_small), "{in_small}");
    assert!((2_000_000..60 * MB as u64 / 24).contains(&in_large), "{in_large}");
}

#[tokio::test]
async fn a_pair_that_was_plotted_before_is_still_plotted_when_appends_have_filled_the_memory() {
    let (engine, spec) = (engine(200 * MB), json!({"dataset": "d", "x": {"field": "x"}, "y": {"field": "y"}}));
    ingest::append(&engine, "d", rows(5000), &Grant::all()).await.unwrap();
    draw(&engine, spec.clone());
    let held = fill(&engine, "d").await;
    assert!(held > 5_000_000, "{held}");
    let indexed = build_index(&engine, Spec::parse(&spec).unwrap().layers.remove(0)).unwrap().unwrap();
    assert_eq!(indexed.rows, held);
    assert!(draw(&engine, spec).starts_with(b"\x89PNG"));
}

#[tokio::test]
async fn idle_indexes_are_evicted_before_rows_are_refused() {
    let (plotted, unplotted) = (engine(60 * MB), engine(60 * MB));
    for engine in [&plotted, &unplotted] {
        ingest::append(engine, "old", rows(400_000), &Grant::all()).await.unwrap();
    }
    for order in ["x", "y"] {
        draw(&plotted, json!({"dataset": "old", "mark": "line", "order": {"field": order}}));
    }
    assert!(plotted.memory.left() + 15 * MB < unplotted.memory.left());
    assert_eq!(fill(&plotted, "new").await, fill(&unplotted, "new").await);
}
