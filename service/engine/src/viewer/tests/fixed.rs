//! Rows that do not change.

use coverplot_protocol::viewport::Pixel;
use coverplot_testdata::awkward_points;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::viewer::held::TILE_COST;

proptest! {
    #![proptest_config(ProptestConfig { cases: 120, rng_seed: RngSeed::Fixed(1), failure_persistence: None, max_shrink_iters: 10, ..Default::default() })]

    #[test]
    fn any_tour_builds_an_exact_replica_and_resends_no_held_primitive(
        seed: u64,
        rows in 1..4_000usize,
        primitives in prop_oneof![Just(40_000u32), Just(10_000_000)],
        window in prop_oneof![Just(1u32), Just(1 << 20)],
        cache_bytes in prop_oneof![Just(0usize), Just(1 << 30)],
    ) {
        let mut random = Random::seed_from_u64(seed);
        let points = awkward_points(&mut random, rows);
        let world = World::new(&points, cache_bytes);
        let mut client = Client::open(&world, Capacity { window, primitives });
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
    let world = World::new(&points, 1 << 30);
    let mut client = Client::open(&world, Capacity::default());
    for view in [square(0.0, 1.0), square(0.3, 0.5), square(0.35, 0.55), square(0.0, 1.0)] {
        client.see(view);
    }
    assert_eq!((client.tiles.len(), client.bytes), (0, 3));
}

#[test]
fn a_tile_comes_after_a_coarse_one_that_can_stand_in_for_it() {
    let points = uniform(1_000);
    let world = World::new(&points, 1 << 30);
    let mut client = Client::open(&world, Capacity::default());
    let view = square(0.1, 0.9);
    client.see(view);
    for (index, key) in client.tiles.iter().enumerate().filter(|(_, key)| key.level == view.level()) {
        assert!(key.stand_ins().any(|stand_in| client.tiles[..index].contains(&stand_in)));
    }
}

#[test]
fn an_obsolete_view_is_neither_computed_nor_sent() {
    let points = uniform(1_000);
    let world = World::new(&points, 1 << 30);
    let mut client = Client::open(&world, Capacity::default());
    client.look(square(0.0, 1.0));
    client.run(0);
    assert!(!client.jobs.is_empty());
    let newest = square(0.4001, 0.4002);
    client.see(newest);
    assert!(client.tiles.iter().all(|key| key.level.x <= newest.level().x + 3));
    assert_eq!(world.engine.cache().stats().tiles_computed, client.tiles.len() as u64);
}

#[test]
fn a_client_that_gives_no_credit_gets_one_window_and_later_only_its_newest_view() {
    let points = uniform(30_000);
    let world = World::new(&points, 1 << 30);
    let mut client = Client::open(&world, Capacity { window: 1, ..Capacity::default() });
    client.acknowledges = false;
    client.look(square(0.1, 0.9));
    client.run(usize::MAX);
    assert_eq!(client.tiles.len(), 1);
    for step in 0..100 {
        client.look(square(0.0, 1.0 / f64::from(step + 2)));
        client.run(usize::MAX);
        assert_eq!(client.bytes, 0);
    }
    client.acknowledge();
    let newest = square(0.6, 0.8);
    client.see(newest);
    assert!(client.tiles.iter().all(|key| key.level == newest.level() || key.level.x == newest.level().x + 3));
}

#[test]
fn the_client_never_holds_more_than_its_capacity_and_keeps_what_it_saw_last() {
    let points = uniform(30_000);
    let world = World::new(&points, 1 << 30);
    let mut client = Client::open(&world, Capacity { primitives: 150_000, ..Capacity::default() });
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
    let world = World::new(&points, 1 << 30);
    let tour = || {
        let mut client = Client::open(&world, Capacity::default());
        [square(0.0, 1.0), square(0.3, 0.5), square(0.2, 0.6)].into_iter().for_each(|view| client.see(view));
        (world.engine.cache().stats(), client)
    };
    let (first, _still_open) = tour();
    assert_eq!(tour().0, first);
}

#[test]
fn a_bad_request_is_refused_by_name_and_the_plot_goes_on() {
    let points = uniform(100);
    let world = World::new(&points, 1 << 30);
    let mut client = Client::open(&world, Capacity::default());
    let (viewport, at) = (square(0.0, 1.0), Pixel { x: 1.0, y: 1.0 });
    let open = |plot, spec: &str| ClientMessage::Open { plot: PlotId(plot), spec: spec.to_owned(), holding: None };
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
            open(4, r#"{"dataset": "d", "y": {"field": "yy"}}"#),
            Subject::Plot(PlotId(4)),
            "unknown column `yy`; did you mean `y`?",
        ),
        (
            open(5, r#"{"dataset": "d", "x": {"timezone": "Paris"}}"#),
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
    let open = ClientMessage::Open { plot: PLOT, spec: String::new(), holding: None };
    let cases = [
        (vec![ClientMessage::Ping], "the first message must be Hello"),
        (vec![hello(0)], "no protocol version 0"),
        (vec![hello(1), hello(1)], "twice"),
        (vec![hello(1), ClientMessage::Credit { bytes: 1 }], "more bytes were acknowledged"),
        (vec![hello(1), open.clone(), open], "out of order"),
    ];
    for (messages, cause) in cases {
        let mut viewer = Viewer::new(Arc::new(Engine::new(Default::default(), None)), 1);
        messages.iter().for_each(|message| viewer.handle_frame(&message.encode(), Instant::now()));
        assert!(viewer.failure().is_some_and(|failure| failure.contains(cause)), "{:?}", viewer.failure());
        assert!(viewer.poll_job().is_none());
    }
}

#[test]
fn a_newer_client_is_told_the_version_to_speak() {
    let mut viewer = Viewer::new(Arc::new(Engine::new(Default::default(), None)), 1);
    viewer.handle_frame(&ClientMessage::Hello { version: 99, capacity: Capacity::default() }.encode(), Instant::now());
    assert_eq!(viewer.poll_frame(), Some(ServerMessage::Welcome { version: VERSION }.encode()));
}
