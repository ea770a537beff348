//! The pixels of one layer. Primitives are summed into them, and the sums then become colours as in
//! `shaders/resolve.frag`.

use std::ops::Range;

use coverplot_chart::{Blend, LayerStyle, LayerView};
use coverplot_protocol::color::Color;
use tiny_skia::{ColorU8, Pixmap};

pub(crate) struct Raster<'a> {
    view: &'a LayerView,
    size: [usize; 2],
    /// For each pixel, from the top left: red, green and blue weighted by an amount, and then that amount. It is alpha,
    /// optical depth or rows, as the layer's [`Blend`] says.
    sums: Vec<[f32; 4]>,
    /// If the summed colours only carry values, this is the ramp that their mean is looked up in.
    pub(crate) ramp: Option<Vec<Color>>,
}

pub(crate) struct ResolvedPixel {
    pub(crate) color: [f32; 3],
    pub(crate) opacity: f32,
    /// The alpha, optical depth or rows that were summed there.
    pub(crate) sum: f32,
}

impl<'a> Raster<'a> {
    /// Makes clear pixels for a layer's frame.
    pub(crate) fn new(view: &'a LayerView) -> Raster<'a> {
        let size = view.device_size().map(|length| length.max(0) as usize);
        Raster { view, size, sums: vec![[0.0; 4]; size[0] * size[1]], ramp: None }
    }

    pub(crate) fn style(&self) -> LayerStyle {
        self.view.style
    }

    pub(crate) fn size(&self) -> [usize; 2] {
        self.size
    }

    /// Replaces the sums of every pixel, given its column and its row.
    pub(crate) fn set_all(&mut self, sums_at: impl Fn([usize; 2]) -> [f32; 4]) {
        for (index, sums) in self.sums.iter_mut().enumerate() {
            *sums = sums_at([index % self.size[0], index / self.size[0]]);
        }
    }

    #[inline(always)]
    pub(crate) fn add(&mut self, [column, row]: [usize; 2], amounts: [f32; 4]) {
        for (sum, amount) in self.sums[row * self.size[0] + column].iter_mut().zip(amounts) {
            *sum += amount;
        }
    }

    /// Blends a shape that lies between two heights into the pixels. `columns_at` gives its left and right at a height,
    /// and `shade` gives a colour and an amount for the centre of a pixel.
    #[inline(always)]
    pub(crate) fn fill(
        &mut self,
        heights: [f32; 2],
        columns_at: impl Fn(f32) -> [f32; 2],
        shade: impl Fn([f32; 2]) -> ([f32; 3], f32),
    ) {
        let is_painted_over = self.view.style.blend == Blend::Over;
        for row in covered_pixels(heights, self.size[1]) {
            let y = row as f32 + 0.5;
            for column in covered_pixels(columns_at(y), self.size[0]) {
                let ([red, green, blue], amount) = shade([column as f32 + 0.5, y]);
                let kept = if is_painted_over { 1.0 - amount } else { 1.0 };
                let sums = &mut self.sums[row * self.size[0] + column];
                *sums = std::array::from_fn(|part| sums[part] * kept + [red, green, blue, 1.0][part] * amount);
            }
        }
    }

    /// Turns a pixel's sums into its colour. A pixel beyond the right or bottom edge is taken to be on it.
    pub(crate) fn resolve(&self, [column, row]: [usize; 2]) -> ResolvedPixel {
        let [width, height] = self.size;
        let [red, green, blue, sum] = self.sums[row.min(height - 1) * width + column.min(width - 1)];
        let mean = shown_color(self.view, self.ramp.as_deref(), [red, green, blue].map(|part| part / sum.max(1e-30)));
        let (color, opacity) = match (self.view.style.blend, &self.view.shades) {
            _ if sum <= 0.0 => (mean, 0.0),
            (Blend::Over, _) => (mean, sum),
            (Blend::Density, Some(shades)) => shades.color(sum, self.view.style.is_multicolored.then_some(mean)),
            (Blend::Additive | Blend::Density, _) => (mean, -(-sum).exp_m1()),
        };
        ResolvedPixel { color, opacity, sum }
    }

    /// Resolves all pixels. The result is `None` if there are none.
    pub(crate) fn to_pixmap(&self) -> Option<Pixmap> {
        let mut pixmap = Pixmap::new(self.size[0] as u32, self.size[1] as u32)?;
        for (index, pixel) in pixmap.pixels_mut().iter_mut().enumerate() {
            let ResolvedPixel { color, opacity, .. } = self.resolve([index % self.size[0], index / self.size[0]]);
            let [red, green, blue, alpha] =
                [color[0], color[1], color[2], opacity].map(|part| (part * 255.0 + 0.5) as u8);
            *pixel = ColorU8::from_rgba(red, green, blue, alpha).premultiply();
        }
        Some(pixmap)
    }
}

/// The pixels of a row or a column that a range touches.
#[inline(always)]
fn covered_pixels([from, to]: [f32; 2], length: usize) -> Range<usize> {
    (from as usize).min(length)..(to.ceil() as usize).min(length)
}

/// The colour that is shown for the mean of some primitives' own colours.
///
/// With a ramp, red carries a value and green the fraction of the rows that have none.
pub(crate) fn shown_color(view: &LayerView, ramp: Option<&[Color]>, mean: [f32; 3]) -> [f32; 3] {
    if let Some(color) = view.color_override {
        return color.channels();
    }
    let Some(ramp) = ramp else { return mean };
    let [value, missing, _] = mean;
    let color = ramp[((value / (1.0 - missing).max(1e-3)).min(1.0) * 255.0 + 0.5) as usize].channels();
    std::array::from_fn(|part| color[part] + (Color::NULL.channels()[part] - color[part]) * missing)
}
