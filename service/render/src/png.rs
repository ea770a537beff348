//! A figure as a PNG.

use coverplot_chart::{Figure, FilledRect, LayerView, Polygon, Rect};
use coverplot_protocol::color::Color;
use tiny_skia::{FillRule, LineJoin, Mask, Paint, Path, PathBuilder, Pixmap, PixmapPaint, Stroke, Transform};

use crate::marks::Marks;
use crate::raster::Raster;
use crate::text;

/// Draws a figure and encodes it. `marks` has an item for each layer. The result is `None` if the figure has no area.
pub fn png(figure: &Figure, marks: impl Iterator<Item = Marks>) -> Option<Vec<u8>> {
    let mut canvas = Canvas::new(figure)?;
    for FilledRect { rect, color } in figure.backdrop() {
        if let Some(rect) = canvas.device_rect(rect) {
            canvas.pixmap.fill_rect(rect, &paint(color), Transform::identity(), None);
        }
    }
    for (view, marks) in figure.layers.iter().zip(marks) {
        canvas.draw_layer(view, &marks)?;
    }
    canvas.draw_selection_outlines()?;
    canvas.draw_paths();
    canvas.draw_labels();
    canvas.pixmap.encode_png().ok()
}

/// The pixels of a whole figure.
struct Canvas<'a> {
    figure: &'a Figure,
    pixmap: Pixmap,
    /// The transform from CSS pixels to device pixels.
    scale: Transform,
}

impl<'a> Canvas<'a> {
    fn new(figure: &'a Figure) -> Option<Canvas<'a>> {
        let ratio = figure.surface.ratio;
        let [width, height] =
            [figure.surface.width, figure.surface.height].map(|length| (length * ratio).round() as u32);
        Some(Canvas {
            figure,
            pixmap: Pixmap::new(width, height)?,
            scale: Transform::from_scale(ratio as f32, ratio as f32),
        })
    }

    fn to_device(&self, length: f64) -> f32 {
        (length * self.figure.surface.ratio).round() as f32
    }

    fn device_rect(&self, rect: Rect) -> Option<tiny_skia::Rect> {
        let [left, top, right, bottom] =
            [rect.left, rect.top, rect.right(), rect.bottom()].map(|edge| self.to_device(edge));
        tiny_skia::Rect::from_ltrb(left, top, right, bottom)
    }

    fn draw_layer(&mut self, view: &LayerView, marks: &Marks) -> Option<()> {
        let mut raster = Raster::new(view);
        for primitives in &marks.primitives {
            primitives.rasterize(&mut raster);
        }
        let [left, top] = [view.frame.left, view.frame.top].map(|edge| self.to_device(edge) as i32);
        let blend = PixmapPaint { opacity: view.opacity, ..Default::default() };
        self.pixmap.draw_pixmap(left, top, raster.to_pixmap()?.as_ref(), &blend, Transform::identity(), None);
        Some(())
    }

    fn draw_selection_outlines(&mut self) -> Option<()> {
        let Figure { layout, palette, .. } = self.figure;
        if let Some(outlines) = path_of(&layout.selection_outlines) {
            let area = PathBuilder::from_rect(self.device_rect(layout.area)?);
            let mut mask = Mask::new(self.pixmap.width(), self.pixmap.height())?;
            mask.fill_path(&area, FillRule::Winding, false, Transform::identity());
            self.pixmap.stroke_path(&outlines, &paint(palette.quiet_text), &Stroke::default(), self.scale, Some(&mask));
        }
        Some(())
    }

    fn draw_paths(&mut self) {
        for filled in &self.figure.layout.paths {
            if let Some(path) = path_of(&filled.polygons) {
                self.pixmap.fill_path(&path, &paint(filled.color), FillRule::Winding, self.scale, None);
            }
        }
    }

    fn draw_labels(&mut self) {
        let halo_stroke = Stroke { width: 3.0, line_join: LineJoin::Round, ..Default::default() };
        for label in &self.figure.layout.labels {
            let style = self.figure.palette.text_style(label.role);
            let Some(path) = text::outline(label, style) else { continue };
            if let Some(halo) = style.halo {
                self.pixmap.stroke_path(&path, &paint(halo), &halo_stroke, self.scale, None);
            }
            self.pixmap.fill_path(&path, &paint(style.color), FillRule::Winding, self.scale, None);
        }
    }
}

fn paint(Color([red, green, blue, alpha]): Color) -> Paint<'static> {
    let mut paint = Paint::default();
    paint.set_color_rgba8(red, green, blue, alpha);
    paint
}

fn path_of(polygons: &[Polygon]) -> Option<Path> {
    let mut path = PathBuilder::new();
    for (&[x, y], rest) in polygons.iter().filter_map(|polygon| polygon.split_first()) {
        path.move_to(x as f32, y as f32);
        for &[x, y] in rest {
            path.line_to(x as f32, y as f32);
        }
        path.close();
    }
    path.finish()
}
