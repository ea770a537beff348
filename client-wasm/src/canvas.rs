//! Paints a plot's own canvas: the background and grid, each layer from the shared GL canvas, and the text.

use coverplot_chart::{Align, Figure, FilledRect, Label, Polygon, Rect};
use wasm_bindgen::{JsCast, JsValue};
use web_sys::{CanvasRenderingContext2d, HtmlCanvasElement};

use crate::gpu::SharedCanvas;
use crate::rect::PixelRect;

/// Puts a box of the layer with an index in the lower left of the shared canvas.
pub(crate) type ResolveLayer<'a> = &'a dyn Fn(usize, PixelRect) -> Result<(), String>;

pub(crate) struct PlotCanvas {
    canvas: HtmlCanvasElement,
    context: CanvasRenderingContext2d,
}

/// The left, top, width and height of a box whose edges are moved to the nearest device pixels.
fn device_rect(rect: Rect, ratio: f64) -> [f64; 4] {
    let [left, top, right, bottom] =
        [rect.left, rect.top, rect.right(), rect.bottom()].map(|edge| (edge * ratio).round());
    [left, top, right - left, bottom - top]
}

/// The left, top, width and height of a box that is measured from the lower left of a frame.
fn place_in([left, top, _, frame_height]: [f64; 4], part: PixelRect) -> [f64; 4] {
    let [x, y, width, height] = part.map(f64::from);
    [left + x, top + frame_height - y - height, width, height]
}

impl PlotCanvas {
    pub(crate) fn new(canvas: HtmlCanvasElement) -> Result<PlotCanvas, JsValue> {
        let context = canvas.get_context("2d")?.ok_or("the canvas has no 2D context")?.unchecked_into();
        Ok(PlotCanvas { canvas, context })
    }

    pub(crate) fn clear(&self) {
        self.context.clear_rect(0.0, 0.0, self.canvas.width().into(), self.canvas.height().into());
    }

    /// Paints a figure with its labels, or only a box of its plot area, which is measured from the lower left.
    pub(crate) fn paint(
        &self,
        figure: &Figure,
        labels: &[Label],
        part: Option<PixelRect>,
        shared: &SharedCanvas,
        resolve_layer: ResolveLayer,
    ) -> Result<(), JsValue> {
        let (context, ratio) = (&self.context, figure.surface.ratio);
        let size = [figure.surface.width, figure.surface.height].map(|length| (length * ratio).round() as u32);
        if [self.canvas.width(), self.canvas.height()] != size {
            self.canvas.set_width(size[0]);
            self.canvas.set_height(size[1]);
        }
        context.save();
        if let Some(part) = part {
            let [left, top, width, height] = place_in(device_rect(figure.layout.area, ratio), part);
            context.begin_path();
            context.rect(left, top, width, height);
            context.clip();
        }
        let result = self.paint_shapes(figure, part, shared, resolve_layer).and_then(|()| self.write(labels, figure));
        context.restore();
        result
    }

    fn paint_shapes(
        &self,
        figure: &Figure,
        part: Option<PixelRect>,
        shared: &SharedCanvas,
        resolve_layer: ResolveLayer,
    ) -> Result<(), JsValue> {
        let (context, ratio) = (&self.context, figure.surface.ratio);
        self.clear();
        for FilledRect { rect, color } in figure.backdrop() {
            let [left, top, width, height] = device_rect(rect, ratio);
            context.set_fill_style_str(&color.css());
            context.fill_rect(left, top, width, height);
        }

        for (index, view) in figure.layers.iter().enumerate() {
            let frame = device_rect(view.frame, ratio);
            let clip = part.unwrap_or([0, 0, frame[2] as i32, frame[3] as i32]);
            resolve_layer(index, clip)?;
            let [source_left, source_top, ..] = place_in([0.0, 0.0, 0.0, shared.height()], clip);
            context.set_global_alpha(view.opacity.into());
            shared.draw_on(context, [source_left, source_top], place_in(frame, clip))?;
        }
        context.set_global_alpha(1.0);
        context.save();
        let [left, top, width, height] = device_rect(figure.layout.area, ratio);
        context.begin_path();
        context.rect(left, top, width, height);
        context.clip();
        self.begin_path(&figure.layout.selection_outlines, ratio);
        context.set_stroke_style_str(&figure.palette.quiet_text.css());
        context.set_line_width(ratio);
        context.stroke();
        context.restore();

        for path in &figure.layout.paths {
            self.begin_path(&path.polygons, ratio);
            context.set_fill_style_str(&path.color.css());
            context.fill();
        }
        Ok(())
    }

    fn begin_path(&self, polygons: &[Polygon], ratio: f64) {
        self.context.begin_path();
        for ([x, y], rest) in polygons.iter().filter_map(|polygon| polygon.split_first()) {
            self.context.move_to(x * ratio, y * ratio);
            for [x, y] in rest {
                self.context.line_to(x * ratio, y * ratio);
            }
            self.context.close_path();
        }
    }

    /// Writes labels in a figure's theme.
    pub(crate) fn write(&self, labels: &[Label], figure: &Figure) -> Result<(), JsValue> {
        let (context, ratio) = (&self.context, figure.surface.ratio);
        context.set_text_baseline("middle");
        context.set_line_join("round");
        context.set_line_width(3.0 * ratio);
        let mut last_style = None;
        for label in labels {
            let style = figure.palette.text_style(label.role);
            // Setting a font is slow, and most labels have that of the one before.
            if last_style != Some(style) {
                last_style = Some(style);
                context.set_font(&format!("{} {}px system-ui, sans-serif", style.weight, style.size * ratio));
                context.set_fill_style_str(&style.color.css());
                if let Some(halo) = style.halo {
                    context.set_stroke_style_str(&halo.css());
                }
            }
            context.set_text_align(match label.align {
                Align::Left => "left",
                Align::Centre => "center",
                Align::Right => "right",
            });
            let [x, y] = [label.x, label.y].map(|place| (place * ratio).round());
            if style.halo.is_some() {
                context.stroke_text(&label.text, x, y)?;
            }
            context.fill_text(&label.text, x, y)?;
        }
        Ok(())
    }
}
