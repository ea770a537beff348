//! What the server's messages do to a plot.

use coverplot_chart::formatted_values;
use coverplot_protocol::delta::DeltaError;
use coverplot_protocol::message::{Hit, PlotId, ServerMessage, Subject, Trace};
use coverplot_protocol::viewport::Pixel;

use super::Plot;
use crate::event::{Line, Mark};
use crate::gesture::Place;
use crate::gpu::Gpu;
use crate::layer::News;
use crate::stream::Opened;

impl Plot {
    pub(crate) fn receive(
        &mut self,
        id: PlotId,
        (message, bytes): (ServerMessage, usize),
        gpu: Option<&mut Gpu>,
    ) -> Result<(), DeltaError> {
        let Some(index) = self.layers.iter().position(|layer| layer.has(id)) else { return Ok(()) };
        match message {
            ServerMessage::Picked { serial, hit, .. } if self.is_parallel() => {
                let mark = hit.and_then(|hit| self.traced(id, index, hit));
                self.picks.answer((id, serial), |place| Ok(mark.map(|mark| ((0.0, index), mark(place)))));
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
                let layer = &mut self.layers[index];
                let viewport = self.look.as_ref().map(|look| &look.coats[index].viewport);
                let news = layer.receive(id, (message, bytes), viewport, gpu)?;
                self.is_complete &= layer.has(id);
                match news {
                    News::Tiles => {}
                    News::Labels => self.repaint(),
                    News::Key => self.arrange(),
                    News::Refusal => self.blank(),
                }
            }
        }
        Ok(())
    }

    /// A picked row, and the place on its mark that is nearest to the pick.
    fn mark(&self, index: usize, hit: Hit, trace: Option<(Trace, u32)>) -> Option<(Place, Mark)> {
        let (look, layer) = (self.look.as_ref()?, &self.layers[index]);
        let (area, coat, own) = (look.layout.area, &look.coats[index], self.locate([hit.x, hit.y])?);
        let nearest =
            trace.as_ref().map_or(own, |(trace, _)| [area.left + trace.nearest.x, area.bottom() - trace.nearest.y]);
        let line = trace.map(|(trace, path)| Line {
            path,
            color: layer.painter().inks.as_ref().map_or(coat.brush.ink, |inks| inks.of(trace.category)).css(),
            area: [area.left, area.top, area.width, area.height],
        });
        // The ends of a long segment may both be out of view.
        let [x, y] = if self.spot(own).is_some() { own } else { nearest };
        let dab = layer.dab(&coat.viewport, Pixel { x: x - area.left, y: area.bottom() - y }, hit.row);
        let size = dab.and_then(|dab| dab.diameter).map_or(layer.style.size, f64::from);
        let (columns, href) = (layer.style.tooltip.clone(), layer.style.href.clone());
        let Opened { info, formats, .. } = layer.marks.opened.as_ref()?;
        let texts = formatted_values(&hit.values, formats);
        let plotted = [&info.x.field, &info.y.field].into_iter().chain(layer.styling_columns()).cloned().collect();
        let Hit { row, values, weight, .. } = hit;
        Some((nearest, Mark { row, values, texts, weight, x, y, size, line, columns, href, plotted }))
    }
}
