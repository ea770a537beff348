//! One user's work must not hold up another's.

use std::sync::mpsc;

use arrow_array::{ArrayRef, TimestampMillisecondArray};
use coverplot_protocol::message::SeatId;
use serde_json::Value;

use super::*;
use crate::scheduler::{Owner, Priority, Ticket};
use crate::upkeep;

/// More rows than a view may index.
const MANY_ROWS: usize = 200_000;

fn greeted(engine: &Arc<Engine>) -> Viewer {
    let mut viewer = Viewer::new(engine.clone(), 8);
    send(&mut viewer, ClientMessage::Hello { version: VERSION, capacity: Capacity::default() });
    viewer.poll_frame().unwrap();
    viewer
}

fn send(viewer: &mut Viewer, message: ClientMessage) {
    viewer.handle_frame(&message.encode(), Instant::now());
}

fn open(viewer: &mut Viewer, plot: u32, spec: Value) {
    send(viewer, ClientMessage::Open { plot: PlotId(plot), spec: spec.to_string(), holding: None });
}

fn received(viewer: &mut Viewer) -> Vec<ServerMessage> {
    std::iter::from_fn(|| viewer.poll_frame()).map(|frame| ServerMessage::decode(&frame).unwrap()).collect()
}

fn index_bytes(world: &World) -> usize {
    world.engine.find("d").unwrap().indexes.evictable().map(|collection| collection.heap_size()).sum()
}

/// Takes all of an owner's turns at building, until the senders are dropped.
fn block_builds(engine: &Engine, owner: Owner) -> [mpsc::SyncSender<()>; 2] {
    [(); 2].map(|()| {
        let (release, released) = mpsc::sync_channel(1);
        engine.scheduler.spawn(Ticket::new(Priority::Build, owner), move || _ = released.recv());
        release
    })
}

/// Runs a viewer's jobs through the scheduler until it has no more.
async fn serve(viewer: &mut Viewer, engine: &Arc<Engine>, owner: Owner) -> Vec<ServerMessage> {
    while let Some(job) = viewer.poll_job() {
        viewer.handle_outcome(job.schedule(engine, owner).await);
    }
    received(viewer)
}

#[tokio::test]
async fn plots_that_are_closed_before_their_turn_build_nothing() {
    let (world, owner) = (World::new(&uniform(MANY_ROWS), 1 << 30), Owner::unique());
    let mut viewer = greeted(&world.engine);
    let blocked = block_builds(&world.engine, owner);
    let mut outcomes = Vec::new();
    for plot in 1..=6 {
        let filter = json!([{"field": "y", "range": [0.0, f64::from(plot) / 7.0]}]);
        open(&mut viewer, plot, json!({"dataset": "d", "mark": "line", "filter": filter}));
        outcomes.push(viewer.poll_job().unwrap().schedule(&world.engine, owner));
    }
    for plot in 1..=6 {
        send(&mut viewer, ClientMessage::Close { plot: PlotId(plot) });
    }
    drop(blocked);
    for outcome in outcomes {
        viewer.handle_outcome(outcome.await);
    }
    assert_eq!((index_bytes(&world), received(&mut viewer)), (0, Vec::new()));

    open(&mut viewer, 7, json!({"dataset": "d", "mark": "line"}));
    assert!(matches!(serve(&mut viewer, &world.engine, owner).await.last(), Some(ServerMessage::Opened { .. })));
    assert!(index_bytes(&world) > 0);
}

#[tokio::test]
async fn a_large_append_is_indexed_as_a_build_while_its_viewers_other_plots_go_on() {
    let (world, owner) = (World::new(&uniform(100), 1 << 30), Owner::unique());
    let table = coverplot_table::Table::from_floats([("x", vec![0.5]), ("y", vec![0.5])]).unwrap();
    world.engine.insert(crate::Dataset::fixed("other".to_owned(), table));
    let mut viewer = greeted(&world.engine);
    open(&mut viewer, 1, json!({"dataset": "d", "mark": "line", "order": {"field": "x"}}));
    open(&mut viewer, 2, json!({"dataset": "other"}));
    serve(&mut viewer, &world.engine, owner).await;

    let blocked = block_builds(&world.engine, owner);
    let indexed_before = index_bytes(&world);
    world.append(&uniform(MANY_ROWS));
    let update = viewer.poll_job().unwrap().schedule(&world.engine, owner);
    send(&mut viewer, ClientMessage::View { plot: PlotId(2), serial: 1, viewport: square(0.0, 1.0) });
    let complete = ServerMessage::Complete { plot: PlotId(2), serial: 1 };
    assert_eq!(serve(&mut viewer, &world.engine, owner).await.last(), Some(&complete));

    // The update has had its turn as a view, and has left the new rows alone.
    assert_eq!(index_bytes(&world), indexed_before);
    drop(blocked);
    viewer.handle_outcome(update.await);
    assert!(index_bytes(&world) > MANY_ROWS);
}

#[test]
fn a_commit_that_hangs_holds_up_no_other_datasets_retention() {
    let engine = Arc::new(Engine::new(Config::default(), None));
    let retention = Retention::parse(&json!({"retain": {"age": "1s", "field": "x"}})).unwrap();
    let [hanging, other] = ["a", "b"].map(|name| {
        let dataset = engine.writable(name, &Grant::all()).unwrap();
        dataset.write(|journal| (journal.configure(retention.clone(), 0.0), true)).unwrap().unwrap();
        let times: ArrayRef = Arc::new(TimestampMillisecondArray::from(vec![0]));
        let entry = Entry { batch: RecordBatch::try_from_iter([("x", times)]).unwrap(), key: None };
        assert!(dataset.write(|journal| (journal.commit(vec![entry], 0.0), true)).unwrap()[0].is_ok());
        dataset
    });
    let rows = || [&hanging, &other].map(|dataset| dataset.table().rows().len());
    hanging.write(|_| (upkeep::tick(&engine, 5000.0), false)).unwrap();
    assert_eq!(rows(), [1, 0]);
    upkeep::tick(&engine, 5000.0);
    assert_eq!(rows(), [0, 0]);
}

#[test]
fn an_edit_of_two_thousand_linked_plots_is_handed_out_and_moves_them_all() {
    let engine = Arc::new(Engine::new(Config::default(), None));
    let plots: serde_json::Map<_, _> =
        (0..2000).map(|id| (format!("p{id}"), json!({"dataset": "d", "x": {"link": "t"}}))).collect();
    engine.sessions.put("s", &json!({"plots": plots}), &Grant::all()).unwrap();
    let (mut viewer, seat) = (greeted(&engine), SeatId(1));
    send(&mut viewer, ClientMessage::Join { seat, session: "s".to_owned(), user: String::new() });
    let edit = |serial: u32| {
        let patch = json!({"x": {"domain": [0, serial]}}).to_string();
        ClientMessage::Edit { seat, serial, plot: "p1999".to_owned(), patch, gesture: true }
    };
    let moved_to = |end: u32| {
        let session = engine.sessions.get("s", &Grant::all()).unwrap();
        session["plots"].as_object().unwrap().values().filter(|plot| plot["x"]["domain"] == json!([0, end])).count()
    };

    send(&mut viewer, edit(1));
    assert_eq!(moved_to(1), 0, "nothing is done on the socket's thread");
    let outcome = viewer.poll_edit().unwrap().run(&engine);
    viewer.handle_edit_outcome(outcome);
    assert_eq!(moved_to(1), 2000);
    assert!(matches!(received(&mut viewer)[..], [ServerMessage::Session { seen: 1, .. }]));

    send(&mut viewer, edit(2));
    send(&mut viewer, ClientMessage::Leave { seat });
    assert_eq!(moved_to(2), 2000, "an edit that is not polled for still keeps its place");
}
