//! What the server's messages do to a plot.

use coverplot_protocol::delta::DeltaError;
use coverplot_protocol::message::{Hit, ServerMessage, Subject};

use super::{Opened, Plot};
use crate::camera::Lens;
use crate::event::{Event, Mark};
use crate::gpu::Gpu;

impl Plot {
    pub(crate) fn receive(&mut self, message: ServerMessage, mut gpu: Option<&mut Gpu>) -> Result<(), DeltaError> {
        let (Some(feed), Some((spec, _))) = (&mut self.feed, &self.spec) else { return Ok(()) };
        match message {
            ServerMessage::Opened { info, contents, resumed, .. } => {
                feed.opened = true;
                let [x, y] = self
                    .opened
                    .as_ref()
                    .map_or([spec.x.domain, spec.y.domain], |opened| opened.camera.map(|lens| lens.chosen_domain()));
                let camera = [Lens::new(info.x.scale, x), Lens::new(info.y.scale, y)];
                (self.opened, self.refused) = (Some(Opened { info, camera, contents, pending: None }), None);
                if !resumed {
                    self.tiles.clear(gpu);
                }
                self.picture.outdate();
                self.arrange();
            }
            ServerMessage::Tile { rows, delta, .. } => self.tiles.apply(&delta, rows, gpu)?,
            ServerMessage::Update { contents, patches, partial, .. } => {
                // Tiles that were behind when they came into view may have been drawn already.
                if self.look.as_ref().is_some_and(|look| !feed.has_all_of(&look.scene.viewport)) && !patches.is_empty()
                {
                    self.picture.outdate();
                }
                patches.iter().try_for_each(|patch| self.tiles.patch(patch, contents.rows, gpu.as_deref_mut()))?;
                self.opened.iter_mut().filter(|_| !partial).for_each(|opened| opened.pending = Some(contents));
            }
            ServerMessage::Evict { tiles, .. } => {
                tiles.into_iter().try_for_each(|key| self.tiles.evict(key, gpu.as_deref_mut()))?
            }
            ServerMessage::Complete { serial, .. } => feed.completed(serial),
            ServerMessage::Picked { serial, hit, .. } => {
                feed.answered(serial);
                self.picks.push(Event::Picked { serial, mark: hit.and_then(|hit| self.mark(hit)) });
            }
            ServerMessage::Error { subject: Subject::Pick(_, serial), message } => {
                feed.answered(serial);
                self.picks.push(Event::PickFailed { serial, message });
            }
            ServerMessage::Error { subject: Subject::View(..), message } => self.undrawable = Some(message),
            ServerMessage::Error { message, .. } => {
                self.end_feed();
                self.forget(gpu);
                (self.refused, self.may_open) = (Some(message), false);
            }
            ServerMessage::Reopen { .. } => drop(self.end_feed()),
            _ => {}
        }
        Ok(())
    }

    fn mark(&self, Hit { row, x, y, weight, values }: Hit) -> Option<Mark> {
        let [x, y] = self.locate([x, y])?;
        Some(Mark { row, values, weight, x, y, size: self.spec.as_ref()?.0.size })
    }
}
