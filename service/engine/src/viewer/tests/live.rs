//! Rows that come and go.

use coverplot_testdata::awkward_points;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::upkeep;

impl World {
    fn tick(&self) {
        upkeep::tick(&self.engine, 0.0);
    }

    fn extent(&self) -> Option<[Span; 2]> {
        let points = self.points.borrow();
        let drawn =
            points[self.rows().start as usize..].iter().filter(|point| point.iter().all(|value| value.is_finite()));
        let span = |axis: usize| {
            let values = || drawn.clone().map(|point| point[axis]);
            Some(Span { start: values().reduce(f64::min)?, end: values().reduce(f64::max)? })
        };
        Some([span(0)?, span(1)?])
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 150, rng_seed: RngSeed::Fixed(1), failure_persistence: None, max_shrink_iters: 0, ..Default::default() })]

    #[test]
    fn appends_retention_pans_evictions_and_reconnects_leave_every_replica_exact(
        seed: u64,
        largest_batch in prop_oneof![Just(5usize), Just(300), Just(3_000)],
        cache_bytes in prop_oneof![Just(0usize), Just(1 << 30), Just(1 << 30)],
    ) {
        let mut random = Random::seed_from_u64(seed);
        let points = awkward_points(&mut random, largest_batch * 30);
        let (first, mut coming) = points.split_at(largest_batch);
        let world = World::new(first, cache_bytes);
        let capacities = [(1, 30_000), (1 << 20, 60_000), (1 << 20, 10_000_000)].map(|(window, primitives)| Capacity { window, primitives });
        let mut clients = capacities.map(|capacity| (Client::open(&world, capacity), vec![awkward_view(&mut random, &points, 400.0)]));
        for _ in 0..90 {
            let (client, seen) = &mut clients[random.random_range(0..3)];
            match random.random_range(0..20) {
                0..7 => world.append(coming.split_off(..random.random_range(0..=largest_batch).min(coming.len())).unwrap()),
                7 => world.retain(random.random_range(1..largest_batch * 8)),
                8 | 9 => world.tick(),
                10..14 => {
                    seen.push(next_view(&mut random, &points, seen));
                    client.look(seen[seen.len() - 1]);
                }
                14 => {
                    prop_assert!(client.reconnect());
                    client.look(seen[seen.len() - 1]);
                }
                15 => client.acknowledges = false,
                16 | 17 => client.acknowledge(),
                _ => {}
            }
            clients.iter_mut().for_each(|(client, _)| client.run(random.random_range(0..12)));
        }
        for (client, seen) in &mut clients {
            client.acknowledge();
            seen.iter().rev().take(4).for_each(|&view| client.see(view));
            prop_assert_eq!(client.contents.extent, world.extent());
        }
    }
}

#[test]
fn an_append_sends_only_its_own_rows_and_only_to_those_who_see_them() {
    let world = World::new(&uniform(50_000), 1 << 30);
    let [mut near, mut twin, mut far] = [square(0.1, 0.3), square(0.1, 0.3), square(0.7, 0.9)].map(|view| {
        let mut client = Client::open(&world, Capacity::default());
        client.see(view);
        client.bytes = 0;
        client
    });
    world.append(&[[0.2, 0.2], [0.21, 0.2]]);
    near.run(usize::MAX);
    let after_one = world.engine.cache().stats();
    twin.run(usize::MAX);
    assert_eq!(world.engine.cache().stats(), after_one, "the second viewer got the first one's patches");
    far.run(usize::MAX);
    assert!([&near, &twin, &far].iter().all(|client| client.contents.rows.end == 50_002));
    assert!(
        far.bytes < 50 && (far.bytes + 10..far.bytes + 60).contains(&near.bytes),
        "{} and {}",
        far.bytes,
        near.bytes
    );
}

#[test]
fn a_viewer_that_lags_gets_the_current_state_and_keeps_no_old_rows_alive() {
    let world = World::new(&uniform(2_000), 1 << 30);
    world.retain(2_000);
    let mut client = Client::open(&world, Capacity { window: 1, ..Capacity::default() });
    let view = square(0.0, 1.0);
    client.see(view);
    client.acknowledges = false;
    world.append(&uniform(10));
    client.run(usize::MAX);
    let (first_table, stalled_at) = (Arc::downgrade(&world.engine.table("d").unwrap()), client.bytes);
    let cached = world.engine.cache().stats().bytes;
    for _ in 0..100 {
        world.append(&uniform(500));
        world.tick();
        client.run(usize::MAX);
    }
    assert_eq!(client.bytes, stalled_at);
    assert!(first_table.upgrade().is_none() && world.engine.cache().stats().bytes <= cached);
    client.acknowledge();
    client.see(view);
    assert!(client.bytes < 4 * 2_000, "{} bytes for 2,000 rows", client.bytes);
}

#[test]
fn a_reconnect_resumes_unless_the_dataset_is_another() {
    let world = World::new(&uniform(20_000), 1 << 30);
    let mut client = Client::open(&world, Capacity::default());
    let view = square(0.0, 1.0);
    client.see(view);
    world.append(&uniform(5));
    assert!(client.reconnect());
    client.see(view);
    assert!(client.tiles.is_empty() && client.bytes < 300);

    world.engine.delete("d", &Grant::all()).unwrap();
    client.run(usize::MAX);
    assert_eq!(client.others.last(), Some(&ServerMessage::Reopen { plot: PLOT }));
    world.points.take();
    world.append(&uniform(30_000));
    assert!(!client.reconnect());
    client.see(view);
}

#[test]
fn a_plot_of_a_dataset_with_no_rows_waits_for_its_first() {
    let world = World::new(&[], 1 << 30);
    let mut client = Client::open(&world, Capacity::default());
    client.see(square(0.0, 1.0));
    world.append(&uniform(10));
    client.run(usize::MAX);
    assert_eq!(client.others.last(), Some(&ServerMessage::Reopen { plot: PLOT }));
    assert!(!client.reconnect());
    client.see(square(0.0, 1.0));
    assert_eq!(client.contents.rows.len(), 10);
}

#[test]
fn a_large_append_comes_in_parts_and_only_the_last_says_that_the_view_has_it_all() {
    let world = World::new(&uniform(10), 1 << 30);
    let mut client = Client::open(&world, Capacity::default());
    let view = Viewport { width: 1_500.0, height: 1_000.0, ..square(0.0, 1.0) };
    client.see(view);
    world.append(&uniform(1_000_000));
    client.run(1);
    assert_eq!((client.partial_updates, client.contents.rows.end), (1, 10));
    client.look(square(5.0, 6.0));
    client.run(usize::MAX);
    assert_eq!(client.contents.rows.end, 1_000_010);
}
