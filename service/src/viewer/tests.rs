//! A viewer and the protocol's replica, joined in memory. Jobs finish in random order.

use std::collections::{HashMap, HashSet};

use coverplot_loadtest::{Random, awkward_points, awkward_view, reference_tile};
use coverplot_protocol::grid::TileKey;
use coverplot_protocol::replica::Replica;
use coverplot_protocol::scale::{Scale, Span};
use coverplot_protocol::viewport::{Pixel, Viewport};
use coverplot_table::Table;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rand::{RngExt, SeedableRng};
use serde_json::json;

use super::held::TILE_COST;
use super::*;
use crate::catalog::Catalog;
use crate::dataset::Dataset;

const PLOT: PlotId = PlotId(1);

fn catalog(points: &[[f64; 2]], cache_bytes: usize) -> Catalog {
    let column = |axis: usize| points.iter().map(|point| point[axis]).collect();
    let catalog = Catalog::new(cache_bytes);
    let table = Table::from_floats([("x", column(0)), ("y", column(1))]).unwrap();
    catalog.insert(Dataset::new("d".to_owned(), table, json!({})));
    catalog
}

fn uniform(rows: usize) -> Vec<[f64; 2]> {
    let mut random = Random::seed_from_u64(0);
    (0..rows).map(|_| [random.random(), random.random()]).collect()
}

fn square(start: f64, end: f64) -> Viewport {
    let span = Span { start, end };
    Viewport { x: span, y: span, width: 900.0, height: 700.0, tolerance: 1.0, margin: 2.0 }
}

/// Every tile that arrives is checked against brute force, and so is its count of fresh primitives.
struct Client<'a> {
    catalog: &'a Catalog,
    points: &'a [[f64; 2]],
    viewer: Viewer,
    jobs: Vec<(PlotId, Job)>,
    random: Random,
    replica: Replica,
    /// The rows behind each held tile, by brute force.
    rows: HashMap<TileKey, Vec<u64>>,
    acknowledges: bool,
    serial: u32,
    tiles: Vec<TileKey>,
    bytes: usize,
    others: Vec<ServerMessage>,
}

impl<'a> Client<'a> {
    fn open(catalog: &'a Catalog, points: &'a [[f64; 2]], capacity: Capacity) -> Client<'a> {
        let mut client = Client {
            catalog,
            points,
            viewer: Viewer::new(4),
            jobs: Vec::new(),
            random: Random::seed_from_u64(0),
            replica: Replica::default(),
            rows: HashMap::new(),
            acknowledges: true,
            serial: 0,
            tiles: Vec::new(),
            bytes: 0,
            others: Vec::new(),
        };
        client.send(ClientMessage::Hello { version: VERSION, capacity });
        client.send(ClientMessage::Open { plot: PLOT, spec: json!({"dataset": "d"}).to_string() });
        client.run(usize::MAX);
        assert!(matches!(client.others[..], [ServerMessage::Welcome { .. }, ServerMessage::Opened { .. }]));
        client
    }

    fn send(&mut self, message: ClientMessage) {
        self.viewer.handle_frame(&message.encode());
    }

    fn look(&mut self, viewport: Viewport) {
        (self.serial, self.bytes) = (self.serial + 1, 0);
        self.tiles.clear();
        self.others.clear();
        self.send(ClientMessage::View { plot: PLOT, serial: self.serial, viewport });
    }

    /// Looks, and runs until the view is complete.
    fn see(&mut self, viewport: Viewport) {
        self.look(viewport);
        self.run(usize::MAX);
        assert_eq!(self.others, [ServerMessage::Complete { plot: PLOT, serial: self.serial }]);
        assert!(viewport.tiles().iter().all(|&key| self.replica.tile(key).is_some()));
    }

    /// Runs until there is nothing to do, or so many jobs are done.
    fn run(&mut self, most_jobs: usize) {
        for done in 0.. {
            while let Some(frame) = self.viewer.poll_frame() {
                self.receive(&frame);
            }
            self.jobs.extend(std::iter::from_fn(|| self.viewer.poll_job()));
            if self.jobs.is_empty() || done == most_jobs {
                break;
            }
            let (plot, job) = self.jobs.remove(self.random.random_range(0..self.jobs.len()));
            self.viewer.handle_outcome(plot, job.run(self.catalog));
        }
        if let Some(plot) = self.viewer.plots.get(&PLOT) {
            let held: HashSet<TileKey> = plot.held().ages().map(|(_, key)| key).collect();
            assert_eq!(held, self.replica.tiles().map(|(key, _)| key).collect(), "both ends agree on what is held");
        }
    }

    fn receive(&mut self, frame: &[u8]) {
        self.bytes += frame.len();
        match ServerMessage::decode(frame).unwrap() {
            ServerMessage::Tile { delta, .. } => {
                let (primitives, rows): (Vec<_>, Vec<u64>) = reference_tile(self.points, delta.key).into_iter().unzip();
                assert!(self.replica.apply(&delta).unwrap() == primitives, "{:?} differs from brute force", delta.key);
                assert!(self.replica.tile(delta.key).unwrap().primitives().eq(primitives));

                let mut unheld: HashSet<&u64> = rows.iter().collect();
                for (_, held) in self.rows.iter().filter(|(key, _)| key.intersection(delta.key).is_some()) {
                    held.iter().for_each(|row| _ = unheld.remove(row));
                }
                assert_eq!(delta.fresh as usize, unheld.len(), "{:?} resends a held primitive", delta.key);
                self.rows.insert(delta.key, rows);
                self.tiles.push(delta.key);
                if self.acknowledges {
                    self.send(ClientMessage::Credit { bytes: frame.len() as u32 });
                }
            }
            ServerMessage::Evict { tiles, .. } => {
                for key in tiles {
                    self.replica.evict(key).unwrap();
                    self.rows.remove(&key);
                }
            }
            other => self.others.push(other),
        }
    }

    fn error_after(&mut self, message: ClientMessage) -> (Subject, String) {
        self.others.clear();
        self.send(message);
        self.run(usize::MAX);
        let [ServerMessage::Error { subject, message }] = &self.others[..] else { panic!("{:?}", self.others) };
        (*subject, message.clone())
    }
}

/// A pan, a zoom in or out on one axis or both, a return, or a jump.
fn next_view(random: &mut Random, points: &[[f64; 2]], seen: &[Viewport]) -> Viewport {
    let last = seen[seen.len() - 1];
    let kind = random.random_range(0..8);
    let mut moved = |span: Span| {
        let length = match kind {
            0 | 1 => 1.0,
            2 | 3 => 0.5f64.powf(random.random_range(0.0..2.0)),
            4 => 0.5f64.powf(random.random_range(0.0..13.0)),
            _ => 0.5f64.powf(random.random_range(-3.0..2.0)),
        };
        let centre = 0.5 + random.random_range(-0.4..0.4) * f64::from(random.random_bool(0.5));
        Scale::Linear.constrain(Span { start: span.at(centre - length / 2.0), end: span.at(centre + length / 2.0) })
    };
    match kind {
        6 => seen[random.random_range(0..seen.len())],
        7 => awkward_view(random, points, 500.0),
        _ => Viewport { x: moved(last.x), y: moved(last.y), ..last },
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 120, rng_seed: RngSeed::Fixed(1), failure_persistence: None, max_shrink_iters: 10, ..Default::default() })]

    #[test]
    fn any_tour_builds_an_exact_replica_and_resends_no_held_primitive(
        seed: u64,
        rows in 0..4_000usize,
        primitives in prop_oneof![Just(40_000u32), Just(10_000_000)],
        window in prop_oneof![Just(1u32), Just(1 << 20)],
        cache_bytes in prop_oneof![Just(0usize), Just(1 << 30)],
    ) {
        let mut random = Random::seed_from_u64(seed);
        let points = awkward_points(&mut random, rows);
        let catalog = catalog(&points, cache_bytes);
        let mut client = Client::open(&catalog, &points, Capacity { window, primitives });
        let mut seen = vec![awkward_view(&mut random, &points, 500.0)];
        for _ in 0..20 {
            let view = next_view(&mut random, &points, &seen);
            seen.push(view);
            if random.random_bool(0.25) {
                client.look(view);
                client.run(random.random_range(0..6));
            } else {
                client.see(view);
            }
        }
    }
}

#[test]
fn a_return_sends_only_the_word_that_it_is_complete() {
    let points = uniform(20_000);
    let catalog = catalog(&points, 1 << 30);
    let mut client = Client::open(&catalog, &points, Capacity::default());
    for view in [square(0.0, 1.0), square(0.3, 0.5), square(0.35, 0.55), square(0.0, 1.0)] {
        client.see(view);
    }
    assert_eq!((client.tiles.len(), client.bytes), (0, 3));
}

#[test]
fn a_tile_comes_after_a_coarse_one_that_can_stand_in_for_it() {
    let points = uniform(1_000);
    let catalog = catalog(&points, 1 << 30);
    let mut client = Client::open(&catalog, &points, Capacity::default());
    let view = square(0.1, 0.9);
    client.see(view);
    for (index, key) in client.tiles.iter().enumerate().filter(|(_, key)| key.level == view.level()) {
        assert!(key.stand_ins().any(|stand_in| client.tiles[..index].contains(&stand_in)));
    }
}

#[test]
fn an_obsolete_view_is_neither_computed_nor_sent() {
    let points = uniform(1_000);
    let catalog = catalog(&points, 1 << 30);
    let mut client = Client::open(&catalog, &points, Capacity::default());
    client.look(square(0.0, 1.0));
    client.run(0);
    assert!(!client.jobs.is_empty());
    let newest = square(0.4001, 0.4002);
    client.see(newest);
    assert!(client.tiles.iter().all(|key| key.level.x <= newest.level().x + 3));
    assert_eq!(catalog.cache.stats().tiles_computed, client.tiles.len() as u64);
}

#[test]
fn a_client_that_gives_no_credit_gets_one_window_and_later_only_its_newest_view() {
    let points = uniform(30_000);
    let catalog = catalog(&points, 1 << 30);
    let mut client = Client::open(&catalog, &points, Capacity { window: 1, ..Capacity::default() });
    client.acknowledges = false;
    client.look(square(0.1, 0.9));
    client.run(usize::MAX);
    let owed = client.bytes as u32;
    assert_eq!(client.tiles.len(), 1);
    for step in 0..100 {
        client.look(square(0.0, 1.0 / f64::from(step + 2)));
        client.run(usize::MAX);
        assert_eq!(client.bytes, 0);
    }
    client.acknowledges = true;
    client.send(ClientMessage::Credit { bytes: owed });
    let newest = square(0.6, 0.8);
    client.see(newest);
    assert!(client.tiles.iter().all(|key| key.level == newest.level() || key.level.x == newest.level().x + 3));
}

#[test]
fn the_client_never_holds_more_than_its_capacity_and_keeps_what_it_saw_last() {
    let points = uniform(30_000);
    let catalog = catalog(&points, 1 << 30);
    let mut client = Client::open(&catalog, &points, Capacity { primitives: 150_000, ..Capacity::default() });
    let views: Vec<_> = (0..20).map(|step| square(0.04 * f64::from(step), 0.04 * f64::from(step) + 0.1)).collect();
    for &view in &views {
        client.see(view);
        assert!(client.replica.primitives() + client.replica.tiles().count() * TILE_COST <= 150_000);
    }
    client.see(views[18]);
    assert!(client.tiles.is_empty());
    client.see(views[0]);
    assert!(!client.tiles.is_empty());
}

#[test]
fn viewers_of_the_same_thing_share_the_work_and_the_bytes() {
    let points = uniform(5_000);
    let catalog = catalog(&points, 1 << 30);
    let tour = || {
        let mut client = Client::open(&catalog, &points, Capacity::default());
        [square(0.0, 1.0), square(0.3, 0.5), square(0.2, 0.6)].into_iter().for_each(|view| client.see(view));
        (catalog.cache.stats(), client)
    };
    let (first, _still_open) = tour();
    assert_eq!(tour().0, first);
}

#[test]
fn a_bad_request_is_refused_by_name_and_the_plot_goes_on() {
    let points = uniform(100);
    let catalog = catalog(&points, 1 << 30);
    let mut client = Client::open(&catalog, &points, Capacity::default());
    let (viewport, at) = (square(0.0, 1.0), Pixel { x: 1.0, y: 1.0 });
    let open = |plot, spec: &str| ClientMessage::Open { plot: PlotId(plot), spec: spec.to_owned() };
    let pick = |viewport, at, reach| ClientMessage::Pick { plot: PLOT, serial: 9, viewport, at, reach };
    let cases = [
        (
            ClientMessage::View { plot: PLOT, serial: 9, viewport: square(0.0, f64::NAN) },
            Subject::View(PLOT, 9),
            "x range is not finite",
        ),
        (ClientMessage::View { plot: PlotId(7), serial: 9, viewport }, Subject::View(PlotId(7), 9), "not open"),
        (pick(square(f64::INFINITY, 0.0), at, 5.0), Subject::Pick(PLOT, 9), "not finite"),
        (pick(viewport, Pixel { x: f64::NAN, y: 0.0 }, 5.0), Subject::Pick(PLOT, 9), "outside the viewport"),
        (pick(viewport, at, 1e9), Subject::Pick(PLOT, 9), "reach"),
        (open(2, "{"), Subject::Plot(PlotId(2)), "not JSON"),
        (open(3, r#"{"dataset": "dd"}"#), Subject::Plot(PlotId(3)), "unknown dataset `dd`; did you mean `d`?"),
        (
            open(4, r#"{"dataset": "d", "y": {"field": "Y"}}"#),
            Subject::Plot(PlotId(4)),
            "unknown column `Y`; did you mean `y`?",
        ),
        (
            open(5, r#"{"dataset": "d", "x": {"timezone": "Europe/Pariss"}}"#),
            Subject::Plot(PlotId(5)),
            "did you mean `Europe/Paris`?",
        ),
    ];
    for (message, subject, cause) in cases {
        let error = client.error_after(message);
        assert!(error.0 == subject && error.1.contains(cause), "{error:?}");
    }
    client.see(viewport);
}

#[test]
fn a_breach_of_the_protocol_ends_the_connection() {
    let hello = |version| ClientMessage::Hello { version, capacity: Capacity::default() };
    let open = ClientMessage::Open { plot: PLOT, spec: String::new() };
    let cases = [
        (vec![ClientMessage::Ping], "the first message must be Hello"),
        (vec![hello(0)], "no protocol version 0"),
        (vec![hello(1), hello(1)], "twice"),
        (vec![hello(1), ClientMessage::Credit { bytes: 1 }], "more bytes were acknowledged"),
        (vec![hello(1), open.clone(), open], "out of order"),
    ];
    for (messages, cause) in cases {
        let mut viewer = Viewer::new(1);
        messages.iter().for_each(|message| viewer.handle_frame(&message.encode()));
        assert!(viewer.failure().is_some_and(|failure| failure.contains(cause)), "{:?}", viewer.failure());
        assert!(viewer.poll_job().is_none());
    }
}

#[test]
fn a_newer_client_is_told_the_version_to_speak() {
    let mut viewer = Viewer::new(1);
    viewer.handle_frame(&ClientMessage::Hello { version: 99, capacity: Capacity::default() }.encode());
    assert_eq!(viewer.poll_frame(), Some(ServerMessage::Welcome { version: VERSION }.encode()));
}
