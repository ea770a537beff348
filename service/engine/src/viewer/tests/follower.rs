//! A client of any layer. It opens its plot again when told to, or when the layer needs that, as the browser does.

use coverplot_protocol::encoding::Description;
use coverplot_protocol::records::RecordReplica;
use coverplot_protocol::spec::Layer;

use super::*;

pub(super) struct Follower<'a> {
    pub(super) world: &'a World,
    viewer: Viewer,
    capacity: Capacity,
    pub(super) layer: Layer,
    pub(super) aspect: Option<Aspect>,
    pub(super) plot: PlotId,
    jobs: Vec<Job>,
    pub(super) points: Replica,
    pub(super) records: RecordReplica,
    pub(super) description: Description,
    pub(super) matched: Option<u64>,
    pub(super) contents: Contents,
    lineage: Option<u64>,
    view: Option<Viewport>,
    pub(super) is_complete: bool,
    /// The records that have come without a source.
    pub(super) fresh: u32,
    pub(super) others: Vec<ServerMessage>,
}

impl<'a> Follower<'a> {
    pub(super) fn open(world: &'a World, capacity: Capacity, layer: Layer, aspect: Option<Aspect>) -> Follower<'a> {
        let (viewer, (jobs, points, records, description, contents, others)) =
            (Viewer::new(world.engine.clone(), 4), Default::default());
        let (plot, matched, lineage, view, is_complete, fresh) = (PLOT, None, None, None, false, 0);
        let mut client = Follower {
            world,
            viewer,
            capacity,
            layer,
            aspect,
            plot,
            jobs,
            points,
            records,
            description,
            matched,
            contents,
            lineage,
            view,
            is_complete,
            fresh,
            others,
        };
        client.reconnect(VERSION);
        client
    }

    pub(super) fn reconnect(&mut self, version: u32) {
        (self.viewer, self.jobs) = (Viewer::new(self.world.engine.clone(), 4), Vec::new());
        self.send(ClientMessage::Hello { version, capacity: self.capacity });
        self.reopen();
    }

    pub(super) fn change(&mut self, layer: Layer) {
        if std::mem::replace(&mut self.layer, layer).request(self.aspect) != self.layer.request(self.aspect) {
            self.send(ClientMessage::Close { plot: self.plot });
            self.reopen();
        }
    }

    fn reopen(&mut self) {
        (self.plot.0, self.matched) = (self.plot.0 + 1, None);
        let holding = self
            .lineage
            .map(|lineage| Holding { lineage, tiles: [self.points.inventory(), self.records.inventory()].concat() });
        let (plot, spec) = (self.plot, self.layer.request(self.aspect).to_string());
        self.send(match self.aspect {
            Some(aspect) => ClientMessage::OpenAspect { plot, spec, holding, aspect },
            None => ClientMessage::Open { plot, spec, holding },
        });
        self.view.into_iter().for_each(|viewport| self.look(viewport));
    }

    pub(super) fn send(&mut self, message: ClientMessage) {
        self.viewer.handle_frame(&message.encode(), Instant::now());
    }

    pub(super) fn look(&mut self, viewport: Viewport) {
        (self.view, self.is_complete) = (Some(viewport), false);
        self.send(ClientMessage::View { plot: self.plot, serial: 0, viewport });
    }

    /// Finishes one job, and returns whether there was one.
    pub(super) fn step(&mut self, random: &mut Random) -> bool {
        self.jobs.extend(std::iter::from_fn(|| self.viewer.poll_job()));
        let job = (!self.jobs.is_empty()).then(|| self.jobs.remove(random.random_range(0..self.jobs.len())));
        let has_worked = job.map(|job| self.viewer.handle_outcome(job.run(&self.world.engine))).is_some();
        while let Some(frame) = self.viewer.poll_frame() {
            let message = ServerMessage::decode(&frame).unwrap();
            self.send(ClientMessage::Credit { bytes: if message.needs_credit() { frame.len() as u32 } else { 0 } });
            self.receive(message);
        }
        has_worked
    }

    fn receive(&mut self, message: ServerMessage) {
        match message {
            ServerMessage::Described { description, .. } => self.description = *description,
            ServerMessage::Matched { rows, .. } => self.matched = Some(rows),
            ServerMessage::Opened { info, contents, resumed, .. } => {
                (self.lineage, self.contents) = (Some(info.lineage), contents);
                if !resumed {
                    (self.points, self.records) = Default::default();
                }
            }
            ServerMessage::Tile { rows, delta, .. } => drop(self.points.apply(&delta, rows).unwrap()),
            ServerMessage::Update { contents, patches, .. } => {
                patches.iter().for_each(|patch| drop(self.points.patch(patch, contents.rows).unwrap()));
                self.contents = contents;
            }
            ServerMessage::RecordTile { rows, delta, .. } => {
                assert!(self.records.apply(&delta, rows).unwrap().is_none());
                self.fresh += delta.fresh;
            }
            ServerMessage::RecordUpdate { contents, deltas, .. } => {
                deltas.iter().for_each(|delta| assert!(self.records.apply(delta, contents.rows).unwrap().is_some()));
                (self.contents, self.fresh) =
                    (contents, self.fresh + deltas.iter().map(|delta| delta.fresh).sum::<u32>());
            }
            ServerMessage::Evict { tiles, .. } => {
                tiles.into_iter().for_each(|key| self.records.evict(key).or_else(|_| self.points.evict(key)).unwrap())
            }
            ServerMessage::Complete { .. } => self.is_complete = true,
            ServerMessage::Reopen { .. } => self.reopen(),
            other => self.others.push(other),
        }
    }

    /// Looks, and runs until there is nothing to do.
    pub(super) fn finish(&mut self, viewport: Viewport, random: &mut Random) {
        self.look(viewport);
        while self.step(random) {}
        assert!(self.is_complete && self.contents.rows == self.world.rows(), "{:?}", self.others);
        let held: HashSet<TileKey> =
            self.viewer.plots[&self.plot].stream.as_ref().unwrap().held.ages().map(|(_, key)| key).collect();
        let own = self.points.tiles().map(|(key, _)| key).chain(self.records.tiles().map(|(key, _)| key));
        assert_eq!(held, own.collect(), "both ends agree on what is held");
    }
}
