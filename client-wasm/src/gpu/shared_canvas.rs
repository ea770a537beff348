//! The canvas that owns the page's WebGL context. It is never shown, but is copied from.

use js_sys::Object;
use wasm_bindgen::prelude::*;
use web_sys::{CanvasRenderingContext2d, HtmlCanvasElement};

#[wasm_bindgen]
extern "C" {
    /// A canvas element or an `OffscreenCanvas`.
    #[wasm_bindgen(typescript_type = "HTMLCanvasElement | OffscreenCanvas")]
    #[derive(Clone)]
    pub type SharedCanvas;

    #[wasm_bindgen(method, js_name = getContext)]
    pub(super) fn context(this: &SharedCanvas, kind: &str) -> Option<Object>;

    #[wasm_bindgen(method, getter, js_name = transferToImageBitmap)]
    fn transfer_method(this: &SharedCanvas) -> JsValue;

    #[wasm_bindgen(method, catch, js_name = transferToImageBitmap)]
    fn transfer(this: &SharedCanvas) -> Result<ImageBitmap, JsValue>;

    type ImageBitmap;

    #[wasm_bindgen(method)]
    fn close(this: &ImageBitmap);
}

impl SharedCanvas {
    /// Both sorts of canvas have the width and height of an element, and can be drawn as one.
    fn as_element(&self) -> &HtmlCanvasElement {
        self.unchecked_ref()
    }

    pub(super) fn grow_to(&self, size: [i32; 2]) {
        let (canvas, [width, height]) = (self.as_element(), size.map(|length| length as u32));
        if canvas.width() < width || canvas.height() < height {
            canvas.set_width(canvas.width().max(width));
            canvas.set_height(canvas.height().max(height));
        }
    }

    pub(crate) fn height(&self) -> f64 {
        self.as_element().height().into()
    }

    /// Draws a box of this canvas on another, and may leave this one clear. Places are from the top left.
    ///
    /// A browser first copies all of a canvas that is drawn. An offscreen one can hand over its pixels instead.
    pub(crate) fn draw_on(
        &self,
        context: &CanvasRenderingContext2d,
        [from_x, from_y]: [f64; 2],
        [x, y, width, height]: [f64; 4],
    ) -> Result<(), JsValue> {
        let bitmap = if self.transfer_method().is_function() { self.transfer().ok() } else { None };
        let source = bitmap.as_ref().map_or(self.as_element(), JsCast::unchecked_ref);
        let result = context.draw_image_with_html_canvas_element_and_sw_and_sh_and_dx_and_dy_and_dw_and_dh(
            source, from_x, from_y, width, height, x, y, width, height,
        );
        bitmap.inspect(ImageBitmap::close);
        result
    }
}
