//! From a density's rows in a pixel to its colour.

use coverplot_protocol::color::{Color, Scheme};
use coverplot_protocol::encoding::COLOR;
use coverplot_protocol::grid::{OFFSET_BITS, TileKey};
use coverplot_protocol::packed::PackedTile;
use coverplot_protocol::spec::{Layer, Shading};
use coverplot_protocol::viewport::Viewport;

/// It follows the rows in view, so it is worked out anew for each complete view.
#[derive(Clone, Debug, PartialEq)]
pub struct Shades {
    /// The rows in a CSS pixel at evenly spaced shades, rising; and the colours of those shades.
    pub stops: [f32; Shades::STOPS],
    pub colors: [Color; Shades::STOPS],
}

impl Shades {
    /// The shader has this too.
    pub const STOPS: usize = 33;

    /// A row that is alone in its cell fills one pixel, and the rows of any other cell are spread over it.
    pub fn new<'a>(
        layer: &Layer,
        viewport: &Viewport,
        tiles: impl Iterator<Item = (TileKey, &'a PackedTile)>,
    ) -> Shades {
        // How many cells have each density, by the top bits of its float.
        const SHIFT: u32 = 18;
        let (mut counts, mut most) = (vec![0u32; 1 << (31 - SHIFT)], 1.0f32);
        for (key, tile) in tiles {
            let placement = viewport.place(key);
            let area = (placement.step.x * placement.step.y).abs() as f32 * (1 << OFFSET_BITS) as f32;
            for cell in tile.primitives().filter(|cell| viewport.shows(placement.centre([cell.x, cell.y]))) {
                let density = if cell.weight == 1 { 1.0 } else { cell.weight as f32 / area };
                counts[(density.to_bits() >> SHIFT) as usize] += 1;
                most = most.max(density);
            }
        }
        let least = counts
            .iter()
            .position(|&count| count > 0)
            .map_or(1.0, |bin| f32::from_bits((bin as u32) << SHIFT).min(1.0));
        // The lone rows would otherwise take most of the shades, all with one value.
        counts[(1f32.to_bits() >> SHIFT) as usize] = 0;
        let total = counts.iter_mut().fold(0, |below, count| {
            *count += below;
            *count
        });
        let most = most.max(2.0);
        let mut stops = std::array::from_fn(|index| {
            let part = index as f32 / (Shades::STOPS - 1) as f32;
            match layer.shading.0 {
                Shading::Equalized if total > 0 && index > 0 && index + 1 < Shades::STOPS => f32::from_bits(
                    (counts.partition_point(|&below| (below as f32) < part * total as f32) as u32) << SHIFT,
                ),
                Shading::Linear => most * part,
                _ => least * (most / least).powf(part),
            }
        });
        (1..Shades::STOPS).for_each(|index| stops[index] = f32::max(stops[index], stops[index - 1] * 1.001));
        let ramp = match layer.color.or(layer.channels[COLOR].as_ref().map(|_| Color::NULL)) {
            Some(ink) => vec![ink.with_alpha(ink.0[3] / 4), ink],
            None => layer.shading.1.palette(Shades::STOPS, Scheme::DEFAULTS[1]),
        };
        Shades {
            stops,
            colors: std::array::from_fn(|index| Color::along(&ramp, index as f32 / (Shades::STOPS - 1) as f32)),
        }
    }

    /// For so many lines through a panel. One alone can be seen, however many there are.
    pub(crate) fn of_lines(rows: u64, ink: Color) -> Shades {
        let (most, least) = ((rows as f32 / 60.0).max(4.0), (1.9 * (rows as f32).powf(-0.22)).clamp(0.1, 0.8));
        let part = |index: usize| index as f32 / (Shades::STOPS - 1) as f32;
        let alpha = |index: usize| (255.0 * (least + (1.0 - least) * part(index).powi(2))) as u8;
        Shades {
            stops: std::array::from_fn(|index| most.powf(part(index))),
            colors: std::array::from_fn(|index| ink.with_alpha(alpha(index))),
        }
    }

    /// From 0 to 1.
    pub fn part(&self, density: f32) -> f32 {
        let between = self.stops.windows(2).map(|pair| ((density - pair[0]) / (pair[1] - pair[0])).clamp(0.0, 1.0));
        between.sum::<f32>() / (Shades::STOPS - 1) as f32
    }

    /// The colour of a pixel, as the shader has it. `tint` is the mean colour of its rows, if it has those.
    pub fn color(&self, density: f32, tint: Option<[f32; 3]>) -> ([f32; 3], f32) {
        let (part, edge) = (self.part(density), (2.0 * density / self.stops[0].clamp(0.001, 1.0)).min(1.0));
        let own = Color::along(&self.colors, part);
        (tint.unwrap_or(own.channels()), edge * f32::from(own.0[3]) / 255.0)
    }
}
