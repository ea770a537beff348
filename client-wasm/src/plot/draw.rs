//! A plot's frames, and when it counts as complete.

use coverplot_chart::Figure;

use super::Plot;
use crate::gpu::Gpu;
use crate::layer::Layer;

/// Showing a pass part-way costs a copy of the whole picture, so it is done this seldom, in ms.
const PROGRESS_INTERVAL: f64 = 250.0;

impl Plot {
    pub(crate) fn context_lost(&mut self) {
        self.layers.iter_mut().for_each(Layer::context_lost);
        (self.shown, self.is_complete) = (None, false);
    }

    pub(crate) fn context_restored(&mut self, gpu: &mut Gpu) {
        self.streams().for_each(|stream| stream.tiles.restore(gpu));
    }

    /// Once the picture in hand is finished, counts it, and starts on the rows that have come since.
    pub(crate) fn turn_over(&mut self) {
        if self.is_finished() {
            self.pictures += u32::from(std::mem::take(&mut self.is_awaited));
            // Rows that were waiting their turn may have gone with their layer.
            if !self.layers.iter().any(Layer::has_pending) {
                self.pictures = self.pictures.max(self.promised);
            }
            self.is_complete = true;
        } else if self.look.is_some() {
            return;
        }
        if self.layers.iter_mut().map(Layer::take_pending).filter(|is_new| *is_new).count() > 0 {
            self.is_awaited = true;
            self.arrange();
        }
    }

    /// The count of pictures at which all that has been received so far will be on screen.
    pub(crate) fn settle(&mut self) -> u32 {
        self.turn_over();
        self.is_awaited |= !self.is_finished();
        let count = self.pictures + u32::from(self.is_awaited) + u32::from(self.layers.iter().any(Layer::has_pending));
        self.promised = self.promised.max(count);
        count
    }

    fn is_finished(&self) -> bool {
        self.look.as_ref().is_some_and(|look| {
            self.is_shown(look)
                && self.previews().all(|previewer| previewer.is_none())
                && self.layers.iter().zip(&look.coats).all(|(layer, coat)| layer.is_finished(coat))
        })
    }

    /// Whether another frame would change anything, without more from the server.
    pub(crate) fn is_busy(&self) -> bool {
        let busy = |look: &Figure| {
            !self.is_shown(look)
                || self.layers.iter().zip(&look.coats).zip(self.previews()).any(|((layer, coat), previewer)| {
                    let needs_preview =
                        |index: usize| layer.is_finished(coat) || self.layers[index].can_improve(coat, true);
                    layer.can_improve(coat, false) || layer.is_holding_back() || previewer.is_some_and(needs_preview)
                })
        };
        self.undrawable.is_none() && self.look.as_ref().is_some_and(busy)
    }

    /// For each layer, the one whose preview is shown in its place.
    fn previews(&self) -> impl Iterator<Item = Option<usize>> {
        self.look.iter().flat_map(|look| &look.coats).enumerate().map(|(index, coat)| self.previewer(index, coat))
    }

    fn is_shown(&self, look: &Figure) -> bool {
        !self.drawn_since_shown && self.shown.as_ref().is_some_and(|shown| shown.0 == *look)
    }

    /// Has the canvas painted in the next frame.
    pub(super) fn repaint(&mut self) {
        self.drawn_since_shown = true;
        self.shown.iter_mut().for_each(|shown| shown.1 = f64::NEG_INFINITY);
    }

    /// Draws a block if there is budget, and updates the canvas if that is due.
    pub(crate) fn frame(&mut self, gpu: &mut Gpu, budget: &mut f64, now: f64) {
        let previews: Vec<Option<usize>> = self.previews().collect();
        let Some(look) = &self.look else { return };
        let (before, mut finished, mut reshaded) = (*budget, false, false);
        // What answers a brush goes first.
        let first = previews.iter().zip(&look.coats).filter_map(|(previewer, coat)| Some(((*previewer)?, coat, true)));
        for (index, coat, is_preview) in
            first.chain(look.coats.iter().enumerate().map(|(index, coat)| (index, coat, false)))
        {
            let layer = &mut self.layers[index];
            match layer.draw(gpu, coat, is_preview, budget) {
                Ok(has_finished) => {
                    (finished, reshaded) = (finished | has_finished, reshaded | layer.reshade(coat, has_finished))
                }
                Err(cause) => return self.undrawable = Some(cause),
            }
            if !is_preview {
                layer.note_picture(coat);
            }
        }
        finished |= self.previews().ne(previews);
        if reshaded {
            self.arrange();
        }
        self.drawn_since_shown |= finished || *budget < before;
        let is_due = |(shown, at): &(Figure, f64)| {
            Some(shown) != self.look.as_ref() || (self.drawn_since_shown && now - at > PROGRESS_INTERVAL)
        };
        if finished || self.shown.as_ref().is_none_or(is_due) {
            self.paint(gpu, now);
        }
    }

    fn paint(&mut self, gpu: &Gpu, now: f64) {
        let Some(look) = &self.look else { return };
        let (mut layout, layers) = (look.layout.clone(), self.layers.iter().zip(&look.coats));
        layout.add_labels(
            layers.clone().flat_map(|(layer, coat)| layer.labels(coat).map(move |(key, labels)| (coat, key, labels))),
        );
        // The script writes those of parallel coordinates.
        if !layout.uprights.is_empty() {
            layout.labels.clear();
        }
        let pictures = layers.zip(self.previews()).map(|((layer, coat), previewer)| {
            previewer.map_or(layer, |index| &self.layers[index]).resolve(gpu, coat, previewer.is_some());
            (&gpu.canvas, coat)
        });
        if let Err(error) = self.chrome.paint(look.surface, &layout, &look.palette, pictures) {
            self.undrawable = Some(format!("the canvas could not be painted: {error:?}"));
        }
        (self.shown, self.drawn_since_shown) = (Some((look.clone(), now)), false);
    }
}
