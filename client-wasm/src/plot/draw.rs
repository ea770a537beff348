//! What a plot does in an animation frame, and when it counts as complete.

use coverplot_chart::Figure;
use wasm_bindgen::JsValue;

use super::Plot;
use crate::gpu::Gpu;
use crate::layer::{Layer, PictureRole};
use crate::rect::{self, PixelRect};

/// Showing a pass part-way costs a copy of the whole picture, so it is done only this often, in milliseconds.
const PROGRESS_INTERVAL: f64 = 250.0;
/// This is the interval while there is more to draw than a frame allows, so that the copies would hold up the pass.
const BUSY_PROGRESS_INTERVAL: f64 = 1000.0;

/// The figure that is on the canvas.
pub(super) struct Painted {
    pub(super) figure: Figure,
    /// The time of painting, in milliseconds.
    at: f64,
    /// Whether all of the canvas must be painted again, even if the figure is the same.
    is_outdated: bool,
}

/// What the script needs in order to wait for a picture.
#[derive(Default)]
pub(super) struct Progress {
    /// Whether a picture has been finished since the page or the user last changed anything. Rows that keep arriving do
    /// not undo this, or a live plot would never be complete.
    pub(super) is_complete: bool,
    /// Counts the finished pictures that someone may have been waiting for.
    pub(super) pictures: u32,
    /// Whether the picture that is under way is to be counted.
    is_awaited: bool,
    /// The highest count that someone has been told to wait for.
    promised: u32,
}

impl Plot {
    pub(crate) fn context_lost(&mut self) {
        self.layers.iter_mut().for_each(Layer::context_lost);
        self.painted = None;
        self.progress.is_complete = false;
        // A shader that was compiled just then has failed for no fault of its own.
        self.arrange();
    }

    pub(crate) fn context_restored(&mut self, gpu: &Gpu) {
        for stream in self.streams_mut() {
            stream.tiles.context_restored(gpu);
        }
    }

    fn has_pending_rows(&self) -> bool {
        self.layers.iter().any(Layer::has_pending_rows)
    }

    /// Once the picture that was under way is finished, counts it, and starts on the rows that have come since.
    pub(crate) fn start_next_picture(&mut self) {
        if self.is_finished() {
            self.progress.is_complete = true;
            if std::mem::take(&mut self.progress.is_awaited) {
                self.progress.pictures += 1;
            }
            // Rows that were waiting their turn may have gone with their layer.
            if !self.has_pending_rows() {
                self.progress.pictures = self.progress.pictures.max(self.progress.promised);
            }
        } else if self.figure.is_some() {
            return;
        }
        let mut has_new_rows = false;
        for layer in &mut self.layers {
            has_new_rows |= layer.take_pending_rows();
        }
        if has_new_rows {
            self.progress.is_awaited = true;
            self.arrange();
        }
    }

    /// Returns the count of pictures at which all that has been received so far will be on the canvas.
    pub(crate) fn settle(&mut self) -> u32 {
        self.start_next_picture();
        self.progress.is_awaited |= !self.is_finished();
        let count = self.progress.pictures + u32::from(self.progress.is_awaited) + u32::from(self.has_pending_rows());
        self.progress.promised = self.progress.promised.max(count);
        count
    }

    fn is_finished(&self) -> bool {
        let Some(figure) = &self.figure else { return false };
        self.is_painted(figure)
            && self.brush_preview_layers().all(|source| source.is_none())
            && self.layers.iter().zip(&figure.layers).all(|(layer, view)| layer.is_finished(view))
    }

    /// Whether another frame would change anything, without more from the server.
    pub(crate) fn is_busy(&self) -> bool {
        let (Some(figure), None) = (&self.figure, &self.draw_error) else { return false };
        if !self.is_painted(figure) {
            return true;
        }
        self.layers.iter().zip(&figure.layers).zip(self.brush_preview_layers()).any(|((layer, view), source)| {
            // A brush preview needs a frame to be drawn, and another to be replaced.
            let preview_needs_frame = |source: usize| {
                layer.is_finished(view) || self.layers[source].can_improve(view, PictureRole::BrushPreview)
            };
            layer.can_improve(view, PictureRole::Own)
                || layer.is_holding_back()
                || source.is_some_and(preview_needs_frame)
        })
    }

    /// For each layer, the index of the layer whose brush preview is shown in its place.
    fn brush_preview_layers(&self) -> impl Iterator<Item = Option<usize>> {
        let views = self.figure.iter().flat_map(|figure| &figure.layers);
        views.enumerate().map(|(index, view)| self.brush_preview_layer(index, view))
    }

    fn is_painted(&self, figure: &Figure) -> bool {
        !self.needs_paint && self.painted.as_ref().is_some_and(|painted| painted.figure == *figure)
    }

    /// Has the canvas painted in the next frame.
    pub(super) fn paint_soon(&mut self) {
        self.needs_paint = true;
        if let Some(painted) = &mut self.painted {
            painted.is_outdated = true;
        }
    }

    /// Draws as much as the budget allows, and paints the canvas if that is due.
    pub(crate) fn frame(&mut self, gpu: &Gpu, budget: &mut f64, now: f64) {
        let budget_before = *budget;
        let has_finished_any = match self.draw_layers(gpu, budget) {
            Ok(has_finished_any) => has_finished_any,
            Err(cause) => {
                self.draw_error = Some(cause);
                return;
            }
        };
        self.needs_paint |= has_finished_any || *budget < budget_before;
        let Some(figure) = &self.figure else { return };
        let current = self.painted.as_ref().filter(|painted| !painted.is_outdated && painted.figure == *figure);
        let is_drawing_on = || {
            let mut layers = self.layers.iter().zip(&figure.layers);
            !self.brush_preview_layers().any(|source| source.is_some())
                && layers.any(|(layer, view)| layer.can_improve(view, PictureRole::Own))
        };
        let interval = match has_finished_any {
            true if !is_drawing_on() => f64::NEG_INFINITY,
            false if *budget <= 0.0 => BUSY_PROGRESS_INTERVAL,
            _ => PROGRESS_INTERVAL,
        };
        if current.is_some_and(|painted| !self.needs_paint || now - painted.at <= interval) {
            return;
        }
        // The layers of a plane all have the plot area as their frame.
        let drawn = self.layers.iter_mut().filter_map(Layer::take_drawn_pixels).reduce(rect::union);
        let painting = match drawn {
            _ if current.is_none() || self.is_parallel() => self.paint(figure, gpu, None),
            Some(drawn) => self.paint(figure, gpu, Some(drawn)),
            None => Ok(()),
        };
        if let Err(error) = painting {
            self.draw_error = Some(error.as_string().unwrap_or(format!("the canvas could not be painted: {error:?}")));
        }
        self.painted = Some(Painted { figure: figure.clone(), at: now, is_outdated: false });
        self.needs_paint = false;
    }

    /// Returns whether any picture was finished, or has taken the place of a brush preview.
    fn draw_layers(&mut self, gpu: &Gpu, budget: &mut f64) -> Result<bool, String> {
        let brush_preview_layers: Vec<Option<usize>> = self.brush_preview_layers().collect();
        let Some(figure) = &self.figure else { return Ok(false) };
        let mut has_finished_any = false;
        let mut has_new_shades = false;
        // What answers a brush goes first.
        for (source, view) in brush_preview_layers.iter().zip(&figure.layers) {
            if let Some(source) = *source {
                has_finished_any |= self.layers[source].draw(gpu, view, PictureRole::BrushPreview, budget)?;
            }
        }
        for (layer, view) in self.layers.iter_mut().zip(&figure.layers) {
            let has_finished = layer.draw(gpu, view, PictureRole::Own, budget)?;
            has_finished_any |= has_finished;
            has_new_shades |= layer.update_shades(view, has_finished);
        }
        has_finished_any |= self.brush_preview_layers().ne(brush_preview_layers);
        if has_new_shades {
            self.arrange();
        }
        Ok(has_finished_any)
    }

    /// Paints the canvas, or only a box of the plot area.
    fn paint(&self, figure: &Figure, gpu: &Gpu, part: Option<PixelRect>) -> Result<(), JsValue> {
        // The script shows the text of parallel coordinates, as elements over the canvas.
        let mut labels = Vec::new();
        if figure.layout.parallel_axes.is_empty() {
            let mut layout = figure.layout.clone();
            let layers = self.layers.iter().zip(&figure.layers);
            layout.add_labels(
                layers.flat_map(|(layer, view)| layer.labels(view).map(move |(key, labels)| (view, key, labels))),
            );
            labels = layout.labels;
        }
        self.canvas.paint(figure, &labels, part, &gpu.canvas, &|index, clip| {
            let view = &figure.layers[index];
            match self.brush_preview_layer(index, view) {
                Some(source) => self.layers[source].resolve(gpu, view, PictureRole::BrushPreview, clip),
                None => self.layers[index].resolve(gpu, view, PictureRole::Own, clip),
            }
        })
    }
}
