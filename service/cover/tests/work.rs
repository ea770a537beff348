//! Builds under the terms of a `Work`: cancelled, quick, or short of memory.
#![cfg(test)]

use std::sync::{Arc, Weak};

use coverplot_cover::{
    Axis, Cancellation, Cover, Derived, IndexError, IndexVersion, Joining, LiveCover, LiveLines, Plane, Versioned,
    Work, value_counts,
};
use coverplot_protocol::scale::{Scale, Span};
use coverplot_protocol::spec::{Mapping, Spec};
use coverplot_protocol::viewport::Viewport;
use coverplot_table::Table;
use coverplot_table::memory::{MemoryBudget, Occupant};
use serde_json::json;

const ROWS: usize = 1_200_000;
const AXES: [Axis; 2] = [Axis { column: 0, scale: Scale::Linear }, Axis { column: 1, scale: Scale::Linear }];

fn table() -> Arc<Table> {
    let column = |step: f64| (0..ROWS).map(|row| (row as f64 * step).fract()).collect();
    let groups = (0..ROWS).map(|row| f64::from((row as u32 + 1).trailing_zeros())).collect();
    Arc::new(Table::from_floats([("x", column(0.618_034)), ("y", column(0.414_214)), ("group", groups)]).unwrap())
}

/// Runs each kind of build, and lists how it ended.
fn build_all(table: &Arc<Table>, derived: &Derived, work: &Work) -> [Result<(), IndexError>; 4] {
    let spec = Spec::parse(&json!({"dataset": "d", "filter": [{"expr": "x < 0.25"}]})).unwrap();
    let mask = derived.filter(&spec.layers[0].filter).unwrap().at(table, work);
    let codes = derived.coder(2, Mapping::Categories).at(table, work);
    let counts = codes.and_then(|codes| value_counts(&codes, table.rows(), None, 2, work));
    let ordered = Joining { order: Some(0), ..Joining::default() };
    [
        mask.map(|mask| assert!(mask.count().abs_diff(ROWS as u64 / 4) < 100)),
        counts.map(|counts| {
            assert_eq!(Vec::from_iter(counts.commonest.iter().map(|value| value.count)), [600_000, 300_000])
        }),
        LiveCover::build(table.clone(), AXES, [None, None], None, work).map(drop),
        LiveLines::build(Plane::new(table.clone(), AXES), ordered, work).map(drop),
    ]
}

/// Cancels the work from within its next reservation, which is after it has begun.
struct Canceller(Cancellation);

impl Occupant for Canceller {
    fn bytes(&self) -> usize {
        self.0.set(true);
        0
    }

    fn evict(&self, _: usize) -> bool {
        false
    }
}

#[test]
fn work_that_is_cancelled_or_must_be_quick_stops_and_can_be_done_later() {
    let (table, derived) = (table(), Derived::new(false));
    let quick = Work { is_quick: true, ..Work::default() };
    assert!(build_all(&table, &derived, &quick).iter().all(|result| matches!(result, Err(IndexError::NotQuick))));

    let work = Work { memory: MemoryBudget::new(1 << 40), ..Work::default() };
    let canceller = Arc::new(Canceller(work.cancellation.clone()));
    work.memory.set_occupant(Arc::downgrade(&canceller) as Weak<dyn Occupant>);
    work.cancellation.set(true);
    let results = build_all(&table, &derived, &work);
    assert!(results.iter().all(|result| matches!(result, Err(IndexError::Cancelled))), "{results:?}");
    work.cancellation.set(false);
    assert!(matches!(LiveCover::build(table.clone(), AXES, [None, None], None, &work), Err(IndexError::Cancelled)));
    work.cancellation.set(false);
    let ordered = Joining { order: Some(0), ..Joining::default() };
    assert!(matches!(LiveLines::build(Plane::new(table.clone(), AXES), ordered, &work), Err(IndexError::Cancelled)));

    assert!(build_all(&table, &derived, &Work::default()).iter().all(Result::is_ok));
}

#[test]
fn under_a_tight_budget_smaller_trees_give_the_same_tiles() {
    let table = table();
    let build = |limit| {
        LiveCover::build(
            table.clone(),
            AXES,
            [None, None],
            None,
            &Work { memory: MemoryBudget::new(limit), ..Work::default() },
        )
    };
    assert!(matches!(build(10_000_000), Err(IndexError::Exhausted(_))));
    let (tight, roomy) = (build(25_000_000).unwrap().current(), Cover::build(Plane::new(table.clone(), AXES)).unwrap());
    assert!(tight.shape().0 > 8 && roomy.shape().0 == 1 && tight.contents() == roomy.contents());
    let span = Span { start: 0.0, end: 1.0 };
    for key in (Viewport { x: span, y: span, width: 300.0, height: 300.0, tolerance: 1.0, margin: 0.0 }).tiles() {
        assert!(tight.tile(key) == roomy.tile(key));
    }
}
