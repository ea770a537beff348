//! Plots of lines and of their crossings.

use coverplot_cover::kinds::LinePieces;
use coverplot_cover::pipeline::{TileRules, Tiler};
use coverplot_cover::{LiveLines, TileCache, Versioned};
use coverplot_protocol::line::LineCover;
use coverplot_protocol::spec::Spec;
use coverplot_protocol::viewport::Pixel;
use coverplot_testdata::Polyline;

use super::follower::Follower;
use super::*;
use crate::source::{Opened, Source};

fn open(world: &World, capacity: Capacity, aspect: Option<Aspect>) -> Follower<'_> {
    let mut spec = Spec::parse(&json!({"dataset": "d", "mark": "line"})).unwrap();
    Follower::open(world, capacity, spec.layers.remove(0), aspect)
}

impl Follower<'_> {
    /// Runs until there is nothing to do, and checks the whole view against the newest rows.
    fn see(&mut self, viewport: Viewport, random: &mut Random) {
        self.finish(viewport, random);
        let aspect = self.aspect.or(self.description.cover.map(Aspect::Crossings));
        let engine = &self.world.engine;
        let Some(Opened { source, mut snapshot }) =
            Source::open(engine, &Grant::all(), self.layer.clone(), aspect, &engine.work()).unwrap()
        else {
            panic!("the lines do not suit {aspect:?}")
        };
        let mut tiling = source.tiles.rules().tiling();
        if let Some(cover) = self.description.cover {
            let index: Arc<dyn std::any::Any + Send + Sync> = source.tiles.index();
            snapshot = Arc::new(Tiler::new(index.downcast::<LiveLines>().unwrap().current(), LinePieces(cover)));
            tiling = LinePieces(cover).tiling();
        }
        for key in tiling.tiles(&viewport) {
            assert!(
                self.records.tile(key) == Some(snapshot.tile(&TileCache::new(0), key).records().unwrap()),
                "{aspect:?} {key:?} is wrong"
            );
        }
    }
}

fn fit(points: &[[f64; 2]]) -> Viewport {
    let [x, y] = [0, 1].map(|axis| {
        let values = || points.iter().map(|point| point[axis]);
        Scale::Linear
            .fit(Some(Span { start: values().fold(f64::MAX, f64::min), end: values().fold(f64::MIN, f64::max) }))
    });
    Viewport { x, y, width: 600.0, height: 300.0, ..square(0.0, 1.0) }
}

#[test]
fn lines_stay_right_through_gestures_appends_retention_eviction_and_reconnection() {
    for seed in 0..12 {
        let random = &mut Random::seed_from_u64(seed);
        // One series that becomes a walk halfway needs the other cover from then on.
        let mut points = Polyline::Series.points(6000, seed);
        if seed % 2 == 0 {
            points[3000..]
                .iter_mut()
                .for_each(|point| point[0] = 3000.0 + 40.0 * point[1] + random.random_range(0.0..50.0));
        }
        let world = World::new(&points[..500], [0, 1 << 30][seed as usize / 2 % 2]);
        world.retain(2500);
        let crossings = (seed % 3 == 0).then_some(Aspect::Crossings(LineCover::General));
        let mut client = open(&world, Capacity { window: 2000, primitives: 40_000 }, crossings);
        let mut seen = vec![fit(&points)];
        for batch in points[500..].chunks(220) {
            seen.push(next_view(random, &points, &seen));
            client.look(seen[seen.len() - 1]);
            (0..random.random_range(0..6)).for_each(|_| _ = client.step(random));
            world.append(batch);
            match random.random_range(0..8) {
                0 => client.reconnect(VERSION),
                1 | 2 => crate::upkeep::tick(&world.engine, 0.0),
                _ => client.see(seen[random.random_range(0..seen.len())], random),
            }
        }
        client.see(seen[0], random);
        assert_eq!(client.description.cover == Some(LineCover::M4), seed % 2 == 1 && seed % 3 != 0);
    }
}

#[test]
fn a_view_is_completed_even_if_every_job_outlasts_its_version() {
    let (points, random) = (Polyline::Walk.points(9000, 1), &mut Random::seed_from_u64(0));
    let world = World::new(&points[..8000], 1 << 30);
    let mut client = open(&world, Capacity::default(), None);
    client.look(fit(&points));
    for point in points[8000..8100].iter() {
        client.step(random);
        world.append(&[*point]);
        (0..3).for_each(|_| crate::upkeep::tick(&world.engine, 0.0));
    }
    assert!(client.is_complete);
}

#[test]
fn m4_sends_no_piece_again_for_any_change_of_y() {
    let (points, random) = (Polyline::Series.points(50_000, 1), &mut Random::seed_from_u64(0));
    let (world, whole) = (World::new(&points, 1 << 30), fit(&points));
    let mut client = open(&world, Capacity::default(), None);
    client.see(whole, random);
    let fresh = client.fresh;
    for half in [0.01, 0.5, 20.0, 3000.0] {
        client.see(Viewport { y: Span { start: points[99][1] - half, end: points[99][1] + half }, ..whole }, random);
    }
    assert!(fresh > 2000 && client.fresh == fresh, "{} after {fresh}", client.fresh);
}

#[test]
fn a_path_is_sent_once_while_the_pointer_stays_on_its_line() {
    let (world, random) = (World::new(&[[0.0, 0.0], [1.0, 1.0]], 1 << 30), &mut Random::seed_from_u64(0));
    let (mut client, viewport) = (open(&world, Capacity::default(), None), square(0.0, 1.0));
    for (x, y) in [(90.0, 70.0), (810.0, 630.0)] {
        client.send(ClientMessage::Pick { plot: client.plot, serial: 0, viewport, at: Pixel { x, y }, reach: 5.0 });
        while client.step(random) {}
    }
    let answers = client.others.iter().filter_map(|message| match message {
        ServerMessage::Traced { trace, .. } => Some(u64::from(trace.path.is_some())),
        ServerMessage::Picked { hit, .. } => Some(hit.as_ref()?.row),
        _ => None,
    });
    assert_eq!(answers.collect::<Vec<_>>(), [1, 0, 0, 1]);
}

#[test]
fn a_client_of_version_1_is_told_that_it_cannot_have_lines() {
    let world = World::new(&[[0.0, 0.0]], 1 << 30);
    let mut client = open(&world, Capacity::default(), None);
    client.reconnect(1);
    client.step(&mut Random::seed_from_u64(0));
    let [ServerMessage::Welcome { version: 1 }, ServerMessage::Error { message, .. }] = &client.others[..] else {
        panic!("{:?}", client.others)
    };
    assert_eq!(message, "this plot needs a newer client; reload the page");
}
