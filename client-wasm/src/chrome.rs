//! Paints a plot's own canvas: background, grid, the marks from the shared GL canvas, and labels.

use coverplot_chart::{Align, Coat, Layout, Palette, Rect, Surface};
use wasm_bindgen::{JsCast, JsValue};
use web_sys::{CanvasRenderingContext2d, HtmlCanvasElement};

pub(crate) struct Chrome {
    canvas: HtmlCanvasElement,
    context: CanvasRenderingContext2d,
}

impl Chrome {
    pub(crate) fn new(canvas: HtmlCanvasElement) -> Result<Chrome, JsValue> {
        let context = canvas.get_context("2d")?.ok_or("the canvas has no 2D context")?.unchecked_into();
        Ok(Chrome { canvas, context })
    }

    pub(crate) fn clear(&self) {
        self.context.clear_rect(0.0, 0.0, self.canvas.width().into(), self.canvas.height().into());
    }

    /// `layers` puts each layer in turn in the lower left of a canvas, and gives its coat.
    pub(crate) fn paint<'a>(
        &self,
        surface: Surface,
        layout: &Layout,
        palette: &Palette,
        layers: impl Iterator<Item = (&'a HtmlCanvasElement, &'a Coat)>,
    ) -> Result<(), JsValue> {
        let context = &self.context;
        let device = |length: f64| (length * surface.ratio).round();
        let size = [surface.width, surface.height].map(|length| device(length) as u32);
        if [self.canvas.width(), self.canvas.height()] != size {
            self.canvas.set_width(size[0]);
            self.canvas.set_height(size[1]);
        }
        self.clear();
        let trace = |rect: &Rect| {
            let [left, top, right, bottom] = [rect.left, rect.top, rect.right(), rect.bottom()].map(device);
            [left, top, right - left, bottom - top]
        };
        let whole = Rect { left: 0.0, top: 0.0, width: surface.width, height: surface.height };
        let lines = layout.grid.iter().map(|&line| (line, palette.grid));
        for (rect, color) in [(whole, palette.background)].into_iter().chain(lines).chain(layout.bands.iter().copied())
        {
            let [left, top, width, height] = trace(&rect);
            context.set_fill_style_str(&color.css());
            context.fill_rect(left, top, width, height);
        }

        context.save();
        for (marks, coat) in layers {
            let [left, top, width, height] = trace(&coat.frame);
            let from_top = f64::from(marks.height()) - height;
            context.set_global_alpha(coat.strength.into());
            context.draw_image_with_html_canvas_element_and_sw_and_sh_and_dx_and_dy_and_dw_and_dh(
                marks, 0.0, from_top, width, height, left, top, width, height,
            )?;
        }
        let [left, top, width, height] = trace(&layout.area);
        context.set_global_alpha(1.0);
        context.begin_path();
        context.rect(left, top, width, height);
        context.clip();
        self.trace(&layout.outlines, surface.ratio);
        context.set_stroke_style_str(&palette.quiet_text.css());
        context.set_line_width(surface.ratio);
        context.stroke();
        context.restore();

        for swatch in &layout.swatches {
            self.trace(&swatch.polygons, surface.ratio);
            context.set_fill_style_str(&swatch.color.css());
            context.fill();
        }
        self.write(layout, palette, surface.ratio)
    }

    fn trace(&self, polygons: &[Vec<[f64; 2]>], ratio: f64) {
        self.context.begin_path();
        for ([x, y], rest) in polygons.iter().filter_map(|polygon| polygon.split_first()) {
            self.context.move_to(x * ratio, y * ratio);
            rest.iter().for_each(|[x, y]| self.context.line_to(x * ratio, y * ratio));
            self.context.close_path();
        }
    }

    pub(crate) fn write(&self, layout: &Layout, palette: &Palette, ratio: f64) -> Result<(), JsValue> {
        let (context, mut font) = (&self.context, None);
        context.set_text_baseline("middle");
        context.set_line_join("round");
        context.set_line_width(3.0 * ratio);
        for label in &layout.labels {
            let (lettering, [x, y]) =
                (palette.lettering(label.role), [label.x, label.y].map(|place| (place * ratio).round()));
            if font.replace(lettering) != Some(lettering) {
                context.set_font(&format!("{} {}px system-ui, sans-serif", lettering.weight, lettering.size * ratio));
                context.set_fill_style_str(&lettering.color.css());
                lettering.halo.iter().for_each(|halo| context.set_stroke_style_str(&halo.css()));
            }
            context.set_text_align(match label.align {
                Align::Left => "left",
                Align::Centre => "center",
                Align::Right => "right",
            });
            if lettering.halo.is_some() {
                context.stroke_text(&label.text, x, y)?;
            }
            context.fill_text(&label.text, x, y)?;
        }
        Ok(())
    }
}
