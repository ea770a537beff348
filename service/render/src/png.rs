//! A figure as a PNG.

use coverplot_chart::{Figure, Rect};
use coverplot_protocol::color::Color;
use tiny_skia::{FillRule, LineJoin, Mask, Paint, Path, PathBuilder, Pixmap, PixmapPaint, Stroke, Transform};

use crate::marks::Marks;
use crate::raster::Raster;
use crate::text;

fn paint(Color([red, green, blue, alpha]): Color) -> Paint<'static> {
    let mut paint = Paint::default();
    paint.set_color_rgba8(red, green, blue, alpha);
    paint
}

fn polygons(polygons: &[Vec<[f64; 2]>]) -> Option<Path> {
    let mut path = PathBuilder::new();
    for (first, rest) in polygons.iter().filter_map(|polygon| polygon.split_first()) {
        path.move_to(first[0] as f32, first[1] as f32);
        rest.iter().for_each(|vertex| path.line_to(vertex[0] as f32, vertex[1] as f32));
        path.close();
    }
    path.finish()
}

/// `marks` has those of each layer. `None` if the figure has no area.
pub fn png(
    Figure { surface, layout, palette, coats, .. }: &Figure,
    marks: impl Iterator<Item = Marks>,
) -> Option<Vec<u8>> {
    let (device, scaled) = (
        |length: f64| (length * surface.ratio).round() as f32,
        Transform::from_scale(surface.ratio as f32, surface.ratio as f32),
    );
    let snapped = |rect: &Rect| {
        tiny_skia::Rect::from_ltrb(device(rect.left), device(rect.top), device(rect.right()), device(rect.bottom()))
    };
    let mut pixmap = Pixmap::new(device(surface.width) as u32, device(surface.height) as u32)?;
    let whole = Rect { left: 0.0, top: 0.0, width: surface.width, height: surface.height };
    let rects = [(whole, palette.background)]
        .into_iter()
        .chain(layout.grid.iter().map(|&line| (line, palette.grid)))
        .chain(layout.bands.iter().copied());
    for (rect, color) in rects.filter_map(|(rect, color)| Some((snapped(&rect)?, color))) {
        pixmap.fill_rect(rect, &paint(color), Transform::identity(), None);
    }
    for (coat, marks) in coats.iter().zip(marks) {
        let (layer, blend) =
            (Raster::new(coat, &marks).to_pixmap()?, PixmapPaint { opacity: coat.strength, ..Default::default() });
        pixmap.draw_pixmap(
            device(coat.frame.left) as i32,
            device(coat.frame.top) as i32,
            layer.as_ref(),
            &blend,
            Transform::identity(),
            None,
        );
    }
    if let Some(outlines) = polygons(&layout.outlines) {
        let mut area = Mask::new(pixmap.width(), pixmap.height())?;
        area.fill_path(
            &PathBuilder::from_rect(snapped(&layout.area)?),
            FillRule::Winding,
            false,
            Transform::identity(),
        );
        pixmap.stroke_path(&outlines, &paint(palette.quiet_text), &Stroke::default(), scaled, Some(&area));
    }
    for (path, color) in layout.swatches.iter().filter_map(|swatch| Some((polygons(&swatch.polygons)?, swatch.color))) {
        pixmap.fill_path(&path, &paint(color), FillRule::Winding, scaled, None);
    }
    for label in &layout.labels {
        let lettering = palette.lettering(label.role);
        let Some(path) = text::outline(label, lettering) else { continue };
        if let Some(halo) = lettering.halo {
            pixmap.stroke_path(
                &path,
                &paint(halo),
                &Stroke { width: 3.0, line_join: LineJoin::Round, ..Default::default() },
                scaled,
                None,
            );
        }
        pixmap.fill_path(&path, &paint(lettering.color), FillRule::Winding, scaled, None);
    }
    pixmap.encode_png().ok()
}
