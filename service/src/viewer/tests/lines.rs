//! Plots of lines and of their crossings.

use coverplot_cover::Part;
use coverplot_loadtest::Polyline;
use coverplot_protocol::line::{LineCover, LineReplica};
use coverplot_protocol::spec::Spec;
use coverplot_protocol::viewport::Pixel;
use coverplot_store::Retention;

use super::*;
use crate::index::Snapshot;
use crate::source::Source;

const SPEC: &str = r#"{"dataset": "d", "mark": "line"}"#;

/// It opens its plot again when told to, as the browser does.
struct LineClient<'a> {
    world: &'a World,
    viewer: Viewer,
    capacity: Capacity,
    part: Option<Part>,
    plot: PlotId,
    jobs: Vec<(PlotId, Job)>,
    replica: LineReplica,
    lineage: Option<u64>,
    view: Option<Viewport>,
    is_complete: bool,
    fresh: u32,
    others: Vec<ServerMessage>,
}

impl<'a> LineClient<'a> {
    /// `part` is given only for crossings.
    fn open(world: &'a World, capacity: Capacity, part: Option<Part>) -> LineClient<'a> {
        let (viewer, (jobs, replica, others)) = (Viewer::new(world.catalog.clone(), 4), Default::default());
        let mut client = LineClient {
            world,
            viewer,
            capacity,
            part,
            plot: PLOT,
            jobs,
            replica,
            lineage: None,
            view: None,
            is_complete: false,
            fresh: 0,
            others,
        };
        client.reconnect(VERSION);
        client
    }

    fn reconnect(&mut self, version: u32) {
        (self.viewer, self.jobs) = (Viewer::new(self.world.catalog.clone(), 4), Vec::new());
        self.send(ClientMessage::Hello { version, capacity: self.capacity });
        self.reopen();
    }

    fn reopen(&mut self) {
        self.plot.0 += 1;
        let holding = self.lineage.map(|lineage| Holding { lineage, tiles: self.replica.inventory() });
        let (plot, spec) = (self.plot, SPEC.to_owned());
        self.send(match self.part {
            Some(Part::Crossings { cover, tinted }) => {
                ClientMessage::OpenCrossings { plot, spec, holding, cover, tinted }
            }
            _ => ClientMessage::Open { plot, spec, holding },
        });
        self.view.into_iter().for_each(|viewport| self.look(viewport));
    }

    fn send(&mut self, message: ClientMessage) {
        self.viewer.handle_frame(&message.encode(), Instant::now());
    }

    fn look(&mut self, viewport: Viewport) {
        (self.view, self.is_complete) = (Some(viewport), false);
        self.send(ClientMessage::View { plot: self.plot, serial: 0, viewport });
    }

    /// Finishes one job, and returns whether there was one.
    fn step(&mut self, random: &mut Random) -> bool {
        self.jobs.extend(std::iter::from_fn(|| self.viewer.poll_job()));
        let job = (!self.jobs.is_empty()).then(|| self.jobs.remove(random.random_range(0..self.jobs.len())));
        let has_worked =
            job.map(|(plot, job)| self.viewer.handle_outcome(plot, job.run(&self.world.catalog))).is_some();
        while let Some(frame) = self.viewer.poll_frame() {
            let message = ServerMessage::decode(&frame).unwrap();
            self.send(ClientMessage::Credit { bytes: if message.needs_credit() { frame.len() as u32 } else { 0 } });
            self.receive(message);
        }
        has_worked
    }

    fn receive(&mut self, message: ServerMessage) {
        match message {
            ServerMessage::Lines { cover, .. } => self.part = Some(Part::Pieces(cover)),
            ServerMessage::Opened { info, resumed, .. } => {
                self.lineage = Some(info.lineage);
                self.replica = if resumed { std::mem::take(&mut self.replica) } else { LineReplica::default() };
            }
            ServerMessage::LineTile { rows, delta, .. } => {
                assert!(self.replica.apply(&delta, rows).unwrap().is_none());
                self.fresh += delta.fresh;
            }
            ServerMessage::LineUpdate { contents, deltas, .. } => {
                deltas.iter().for_each(|delta| assert!(self.replica.apply(delta, contents.rows).unwrap().is_some()))
            }
            ServerMessage::Evict { tiles, .. } => tiles.into_iter().for_each(|key| self.replica.evict(key).unwrap()),
            ServerMessage::Complete { .. } => self.is_complete = true,
            ServerMessage::Reopen { .. } => self.reopen(),
            other => self.others.push(other),
        }
    }

    /// Runs until there is nothing to do, and checks the whole view against the newest rows.
    fn see(&mut self, viewport: Viewport, random: &mut Random) {
        self.look(viewport);
        while self.step(random) {}
        let binding = Spec::from_json(SPEC).unwrap().layers.remove(0).binding;
        let Some((_, Snapshot::Lines(lines, part))) = Source::open(&self.world.catalog, binding, self.part).unwrap()
        else {
            panic!("the lines do not suit {:?}", self.part)
        };
        assert!(self.is_complete && lines.rows() == self.world.rows());
        for key in part.tiling().tiles(&viewport) {
            assert!(self.replica.tile(key) == Some(&lines.tile(part, key).tile), "{part:?} {key:?} is wrong");
        }
        let held: HashSet<TileKey> = self.viewer.plots[&self.plot].held().ages().map(|(_, key)| key).collect();
        assert_eq!(held, self.replica.tiles().map(|(key, _)| key).collect(), "both ends agree on what is held");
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
        let retention = Retention::parse(&json!({"retain": {"rows": 2500}})).unwrap();
        world
            .catalog
            .writable("d")
            .unwrap()
            .write(|journal| (journal.configure(retention, 0.0).unwrap(), true))
            .unwrap();
        let crossings = (seed % 3 == 0).then_some(Part::Crossings { cover: LineCover::General, tinted: false });
        let mut client = LineClient::open(&world, Capacity { window: 2000, primitives: 40_000 }, crossings);
        let mut seen = vec![fit(&points)];
        for batch in points[500..].chunks(220) {
            seen.push(next_view(random, &points, &seen));
            client.look(seen[seen.len() - 1]);
            (0..random.random_range(0..6)).for_each(|_| _ = client.step(random));
            world.append(batch);
            match random.random_range(0..8) {
                0 => client.reconnect(VERSION),
                1 | 2 => crate::upkeep::tick(&world.catalog, 0.0),
                _ => client.see(seen[random.random_range(0..seen.len())], random),
            }
        }
        client.see(seen[0], random);
        assert_eq!(client.part.unwrap().cover() == LineCover::M4, seed % 2 == 1 && seed % 3 != 0);
    }
}

#[test]
fn a_view_is_completed_even_if_every_job_outlasts_its_version() {
    let (points, random) = (Polyline::Walk.points(9000, 1), &mut Random::seed_from_u64(0));
    let world = World::new(&points[..8000], 1 << 30);
    let mut client = LineClient::open(&world, Capacity::default(), None);
    client.look(fit(&points));
    for point in points[8000..8100].iter() {
        client.step(random);
        world.append(&[*point]);
        (0..3).for_each(|_| crate::upkeep::tick(&world.catalog, 0.0));
    }
    assert!(client.is_complete);
}

#[test]
fn m4_sends_no_piece_again_for_any_change_of_y() {
    let (points, random) = (Polyline::Series.points(50_000, 1), &mut Random::seed_from_u64(0));
    let (world, whole) = (World::new(&points, 1 << 30), fit(&points));
    let mut client = LineClient::open(&world, Capacity::default(), None);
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
    let (mut client, viewport) = (LineClient::open(&world, Capacity::default(), None), square(0.0, 1.0));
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
    let mut client = LineClient::open(&world, Capacity::default(), None);
    client.reconnect(1);
    client.step(&mut Random::seed_from_u64(0));
    let [ServerMessage::Welcome { version: 1 }, ServerMessage::Error { message, .. }] = &client.others[..] else {
        panic!("{:?}", client.others)
    };
    assert_eq!((&**message, client.part), ("lines need a newer client; reload the page", None));
}
