//! Paints a plot's own canvas: background, grid, the marks from the shared GL canvas, and labels.

use coverplot_chart::{Align, FONT_SIZE, Layout, Palette, Rect, Role, Surface, Swatch};
use coverplot_protocol::color::Color;
use coverplot_protocol::spec::Mark;
use wasm_bindgen::{JsCast, JsValue};
use web_sys::{CanvasRenderingContext2d, HtmlCanvasElement};

pub(crate) struct Chrome {
    canvas: HtmlCanvasElement,
    context: CanvasRenderingContext2d,
}

pub(crate) fn css(Color([red, green, blue, alpha]): Color) -> String {
    format!("#{red:02x}{green:02x}{blue:02x}{alpha:02x}")
}

impl Chrome {
    pub(crate) fn new(canvas: HtmlCanvasElement) -> Result<Chrome, JsValue> {
        let context = canvas.get_context("2d")?.ok_or("the canvas has no 2D context")?.unchecked_into();
        Ok(Chrome { canvas, context })
    }

    pub(crate) fn clear(&self) {
        self.context.clear_rect(0.0, 0.0, self.canvas.width().into(), self.canvas.height().into());
    }

    /// `layers` puts each layer in turn in the lower left of a canvas.
    pub(crate) fn paint<'a>(
        &self,
        surface: Surface,
        layout: &Layout,
        palette: &Palette,
        layers: impl Iterator<Item = &'a HtmlCanvasElement>,
    ) -> Result<(), JsValue> {
        let context = &self.context;
        let device = |length: f64| (length * surface.ratio).round();
        let size = [surface.width, surface.height].map(|length| device(length) as u32);
        if [self.canvas.width(), self.canvas.height()] != size {
            self.canvas.set_width(size[0]);
            self.canvas.set_height(size[1]);
        }
        self.clear();
        let fill = |rect: &Rect| {
            context.fill_rect(device(rect.left), device(rect.top), device(rect.width), device(rect.height))
        };
        context.set_fill_style_str(&css(palette.background));
        fill(&Rect { left: 0.0, top: 0.0, width: surface.width, height: surface.height });
        context.set_fill_style_str(&css(palette.grid));
        layout.grid.iter().for_each(fill);

        let [left, top, width, height] =
            [layout.area.left, layout.area.top, layout.area.width, layout.area.height].map(device);
        for marks in layers {
            let from_top = f64::from(marks.height()) - height;
            context.draw_image_with_html_canvas_element_and_sw_and_sh_and_dx_and_dy_and_dw_and_dh(
                marks, 0.0, from_top, width, height, left, top, width, height,
            )?;
        }
        for Swatch { rect, color, mark } in &layout.swatches {
            context.set_fill_style_str(&css(*color));
            if *mark == Mark::Line {
                fill(rect);
            } else {
                let [x, y] = [rect.left + rect.width / 2.0, rect.top + rect.height / 2.0].map(device);
                context.begin_path();
                context.arc(x, y, rect.width / 2.0 * surface.ratio, 0.0, std::f64::consts::TAU)?;
                context.fill();
            }
        }

        context.set_text_baseline("middle");
        for label in &layout.labels {
            let (weight, size, color) = match label.role {
                Role::Tick => (400, FONT_SIZE, palette.quiet_text),
                Role::Key => (400, FONT_SIZE, palette.text),
                Role::AxisTitle => (500, FONT_SIZE + 1.0, palette.text),
                Role::Title => (600, FONT_SIZE + 4.0, palette.text),
            };
            context.set_font(&format!("{weight} {}px system-ui, sans-serif", size * surface.ratio));
            context.set_fill_style_str(&css(color));
            context.set_text_align(match label.align {
                Align::Left => "left",
                Align::Centre => "center",
                Align::Right => "right",
            });
            context.fill_text(&label.text, device(label.x), device(label.y))?;
        }
        Ok(())
    }
}
