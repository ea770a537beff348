//! Viewers and the protocol's replica, joined in memory. Jobs finish in random order.

mod explore;
mod fairness;
mod fixed;
mod follower;
mod lines;
mod live;
mod sample;

use std::cell::RefCell;
use std::collections::{HashMap, HashSet};

use arrow_array::RecordBatch;
use coverplot_protocol::grid::{Primitive, TileKey};
use coverplot_protocol::message::Contents;
use coverplot_protocol::replica::Replica;
use coverplot_protocol::rows::Rows;
use coverplot_protocol::scale::{Scale, Span};
use coverplot_protocol::viewport::Viewport;
use coverplot_store::{Entry, Retention};
use coverplot_testdata::{Random, awkward_view, batch, reference_tile};
use rand::{RngExt, SeedableRng};
use serde_json::json;

use super::*;
use crate::engine::Config;

const PLOT: PlotId = PlotId(1);

/// An engine with the dataset `d`, and every row that has ever been in it.
struct World {
    engine: Arc<Engine>,
    points: RefCell<Vec<[f64; 2]>>,
}

impl World {
    fn empty(cache_bytes: usize) -> World {
        World {
            engine: Arc::new(Engine::new(Config { cache_bytes, ..Config::default() }, None)),
            points: RefCell::default(),
        }
    }

    fn new(points: &[[f64; 2]], cache_bytes: usize) -> World {
        let world = World::empty(cache_bytes);
        world.append(points);
        world
    }

    fn retain(&self, rows: usize) {
        let dataset = self.engine.writable("d", &Grant::all()).unwrap();
        let retention = Retention::parse(&json!({"retain": {"rows": rows}})).unwrap();
        dataset.write(|journal| (journal.configure(retention, 0.0), true)).unwrap().unwrap();
        dataset.publish();
    }

    fn append(&self, points: &[[f64; 2]]) {
        self.points.borrow_mut().extend(points);
        self.append_batch(batch(points));
    }

    fn append_batch(&self, batch: RecordBatch) {
        let dataset = self.engine.writable("d", &Grant::all()).unwrap();
        let answers = dataset.write(|journal| (journal.commit(vec![Entry { batch, key: None }], 0.0), true));
        assert!(answers.unwrap()[0].is_ok());
        dataset.publish();
    }

    fn rows(&self) -> Rows {
        self.engine.table("d").unwrap().rows()
    }

    fn reference(&self, key: TileKey, rows: Rows) -> (Vec<Primitive>, Vec<u64>) {
        let tile = reference_tile(&self.points.borrow()[rows.start as usize..rows.end as usize], key);
        tile.into_iter().map(|(primitive, row)| (primitive, rows.start + row)).unzip()
    }
}

fn uniform(rows: usize) -> Vec<[f64; 2]> {
    let mut random = Random::seed_from_u64(rows as u64);
    (0..rows).map(|_| [random.random(), random.random()]).collect()
}

const fn square(start: f64, end: f64) -> Viewport {
    let span = Span { start, end };
    Viewport { x: span, y: span, width: 900.0, height: 700.0, tolerance: 1.0, margin: 2.0 }
}

/// Every tile that arrives or is patched is checked against brute force at its version, and so is
/// each tile's count of fresh primitives.
struct Client<'a> {
    world: &'a World,
    capacity: Capacity,
    viewer: Viewer,
    jobs: Vec<Job>,
    random: Random,
    replica: Replica,
    lineage: Option<u64>,
    contents: Contents,
    /// The rows behind each held tile, by brute force.
    rows: HashMap<TileKey, Vec<u64>>,
    acknowledges: bool,
    unacknowledged: u32,
    serial: u32,
    /// What has come since the last look.
    tiles: Vec<TileKey>,
    bytes: usize,
    partial_updates: usize,
    others: Vec<ServerMessage>,
}

impl<'a> Client<'a> {
    fn open(world: &'a World, capacity: Capacity) -> Client<'a> {
        let mut client = Client {
            world,
            capacity,
            viewer: Viewer::new(world.engine.clone(), 4),
            jobs: Vec::new(),
            random: Random::seed_from_u64(0),
            replica: Replica::default(),
            lineage: None,
            contents: Contents::default(),
            rows: HashMap::new(),
            acknowledges: true,
            unacknowledged: 0,
            serial: 0,
            tiles: Vec::new(),
            bytes: 0,
            partial_updates: 0,
            others: Vec::new(),
        };
        client.reconnect();
        client
    }

    /// Whatever was on its way is lost. Returns whether the server took the held tiles.
    fn reconnect(&mut self) -> bool {
        (self.viewer, self.jobs, self.others) = (Viewer::new(self.world.engine.clone(), 4), Vec::new(), Vec::new());
        self.unacknowledged = 0;
        let holding = self.lineage.map(|lineage| Holding { lineage, tiles: self.replica.inventory() });
        self.send(ClientMessage::Hello { version: VERSION, capacity: self.capacity });
        self.send(ClientMessage::Open { plot: PLOT, spec: json!({"dataset": "d"}).to_string(), holding });
        self.run(1);
        let [ServerMessage::Welcome { .. }, ServerMessage::Opened { resumed, .. }] = self.others[..] else {
            panic!("{:?}", self.others)
        };
        resumed
    }

    fn send(&mut self, message: ClientMessage) {
        self.viewer.handle_frame(&message.encode(), Instant::now());
    }

    fn acknowledge(&mut self) {
        let bytes = std::mem::take(&mut self.unacknowledged);
        self.acknowledges = true;
        self.send(ClientMessage::Credit { bytes });
    }

    fn look(&mut self, viewport: Viewport) {
        (self.serial, self.bytes) = (self.serial + 1, 0);
        self.tiles.clear();
        self.others.clear();
        self.send(ClientMessage::View { plot: PLOT, serial: self.serial, viewport });
    }

    /// Looks, runs until there is nothing to do, and checks the whole view against the newest rows.
    fn see(&mut self, viewport: Viewport) {
        self.look(viewport);
        self.run(usize::MAX);
        assert_eq!(self.others.last(), Some(&ServerMessage::Complete { plot: PLOT, serial: self.serial }));
        assert_eq!(self.contents.rows, self.world.rows());
        viewport.tiles().into_iter().for_each(|key| drop(self.check(key, self.world.rows())));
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
            let job = self.jobs.remove(self.random.random_range(0..self.jobs.len()));
            self.viewer.handle_outcome(job.run(&self.world.engine));
        }
        if let Some(stream) = self.viewer.plots.get(&PLOT).and_then(|plot| plot.stream.as_ref()) {
            let held: HashSet<TileKey> = stream.held.ages().map(|(_, key)| key).collect();
            assert_eq!(held, self.replica.tiles().map(|(key, _)| key).collect(), "both ends agree on what is held");
            assert!(stream.held.cost() >= self.replica.primitives() + held.len() * held::TILE_COST);
        }
    }

    fn check(&self, key: TileKey, version: Rows) -> Vec<u64> {
        let (primitives, rows) = self.world.reference(key, version);
        assert!(
            self.replica.tile(key).unwrap().primitives().eq(primitives),
            "{key:?} differs from brute force at {version:?}"
        );
        rows
    }

    fn receive(&mut self, frame: &[u8]) {
        let message = ServerMessage::decode(frame).unwrap();
        self.bytes += frame.len();
        self.unacknowledged += if message.needs_credit() { frame.len() as u32 } else { 0 };
        match message {
            ServerMessage::Tile { rows, delta, .. } => {
                self.replica.apply(&delta, rows).unwrap();
                let (version, rows) = (rows, self.check(delta.key, rows));
                let mut unheld: HashSet<&u64> = rows.iter().collect();
                for (key, held) in self.rows.iter().filter(|(key, _)| key.intersection(delta.key).is_some()) {
                    // A tile that is behind may have primitives that newer rows have superseded.
                    let current: HashSet<u64> = self.world.reference(*key, version).1.into_iter().collect();
                    held.iter().filter(|row| current.contains(row)).for_each(|row| _ = unheld.remove(row));
                }
                assert!(delta.fresh as usize <= unheld.len(), "{:?} resends a held primitive", delta.key);
                self.rows.insert(delta.key, rows);
                self.tiles.push(delta.key);
            }
            ServerMessage::Update { contents, patches, partial, .. } => {
                for patch in patches {
                    let key = patch.added.key;
                    self.replica.patch(&patch, contents.rows).unwrap();
                    let rows = self.check(key, contents.rows);
                    let new = rows.iter().collect::<HashSet<_>>().difference(&self.rows[&key].iter().collect()).count();
                    assert_eq!(patch.added.fresh as usize, new, "a patch to {key:?} resends a held primitive");
                    self.rows.insert(key, rows);
                }
                self.partial_updates += usize::from(partial);
                self.contents = if partial { self.contents } else { contents };
            }
            ServerMessage::Evict { tiles, .. } => {
                for key in tiles {
                    self.replica.evict(key).unwrap();
                    self.rows.remove(&key);
                }
            }
            ServerMessage::Opened { ref info, contents, resumed, .. } => {
                if !resumed {
                    (self.replica, self.rows) = Default::default();
                }
                (self.lineage, self.contents) = (Some(info.lineage), contents);
                self.others.push(message);
            }
            other => self.others.push(other),
        }
        if self.acknowledges {
            self.acknowledge();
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
