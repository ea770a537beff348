//! What the server's messages do to a plot.

use coverplot_protocol::color::Color;
use coverplot_protocol::delta::DeltaError;
use coverplot_protocol::message::{Hit, PlotId, ServerMessage, Subject, Trace};

use super::Plot;
use crate::chrome;
use crate::event::{Line, Mark};
use crate::gesture::Place;
use crate::gpu::Gpu;

impl Plot {
    pub(crate) fn receive(
        &mut self,
        id: PlotId,
        message: ServerMessage,
        gpu: Option<&mut Gpu>,
    ) -> Result<(), DeltaError> {
        let Some(index) = self.layers.iter().position(|layer| layer.has(id)) else { return Ok(()) };
        let layer = &mut self.layers[index];
        match message {
            ServerMessage::Lines { cover, legend, .. } => {
                // Tiles of one cover cannot be drawn as those of the other.
                if layer.lines.replace((cover, legend)).is_some_and(|before| before.0 != cover) {
                    layer.marks.tiles.clear(gpu);
                }
            }
            ServerMessage::Traced { trace, .. } => self.picks.traced(id, trace),
            ServerMessage::Picked { serial, hit, .. } => {
                let trace = self.picks.take_trace(id);
                let found = hit.and_then(|hit| self.mark(index, hit, trace));
                let merit = |(nearest, mark): (Place, Mark), [x, y]: Place| {
                    (((mark.size / 2.0 - (nearest[0] - x).hypot(nearest[1] - y)).min(0.0), index), mark)
                };
                self.picks.answer((id, serial), |place| Ok(found.map(|found| merit(found, place))));
            }
            ServerMessage::Error { subject: Subject::Pick(_, serial), message } => {
                self.picks.answer((id, serial), |_| Err(message))
            }
            ServerMessage::Error { subject: Subject::View(..), message } => self.undrawable = Some(message),
            message => {
                let is_opened = matches!(message, ServerMessage::Opened { .. });
                let viewport = self.look.as_ref().map(|look| &look.layers[index].scene.viewport);
                let stream = if layer.marks.id() == Some(id) { &mut layer.marks } else { &mut layer.crossings };
                if stream.receive(message, viewport, gpu)? {
                    layer.picture.outdate();
                }
                self.is_complete &= layer.has(id);
                if layer.marks.opened.is_none() {
                    self.blank();
                } else if is_opened {
                    self.arrange();
                }
            }
        }
        Ok(())
    }

    /// A picked row, and the place on its mark that is nearest to the pick.
    fn mark(&self, layer: usize, hit: Hit, trace: Option<(Trace, u32)>) -> Option<(Place, Mark)> {
        let (look, style) = (self.look.as_ref()?, self.spec.as_ref()?.layers.get(layer)?);
        let (area, own) = (look.layout.area, self.locate([hit.x, hit.y])?);
        let nearest =
            trace.as_ref().map_or(own, |(trace, _)| [area.left + trace.nearest.x, area.bottom() - trace.nearest.y]);
        let line = trace.map(|(trace, path)| {
            let color =
                if style.is_categorical() { Color::of_category(trace.category) } else { look.layers[layer].ink };
            let Color([red, green, blue, _]) = color;
            Line {
                path,
                color: chrome::css(Color([red, green, blue, 255])),
                area: [area.left, area.top, area.width, area.height],
            }
        });
        // The ends of a long segment may both be out of view.
        let [x, y] = if self.spot(own).is_some() { own } else { nearest };
        Some((nearest, Mark { row: hit.row, values: hit.values, weight: hit.weight, x, y, size: style.size, line }))
    }
}
