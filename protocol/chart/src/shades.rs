//! The mapping from the number of rows in a pixel to its colour.

use coverplot_protocol::channel::COLOR;
use coverplot_protocol::color::{Color, Scheme};
use coverplot_protocol::grid::{OFFSET_BITS, TileKey};
use coverplot_protocol::packed::PackedTile;
use coverplot_protocol::spec::{Layer, Shading};
use coverplot_protocol::viewport::Viewport;

/// Densities are sorted into bins by dropping this many low bits of their floats.
const BIN_SHIFT: u32 = 18;

/// A colour scale for counts of rows. It follows the rows in view, so it is fitted anew to each complete view.
#[derive(Clone, Debug, PartialEq)]
pub struct Shades {
    /// The number of rows per CSS pixel at evenly spaced shades, in rising order.
    pub stops: [f32; Shades::STOPS],
    /// The colours of those shades.
    pub colors: [Color; Shades::STOPS],
}

/// How far along the scale a stop is, from 0 to 1.
fn fraction_at(stop: usize) -> f32 {
    stop as f32 / (Shades::STOPS - 1) as f32
}

fn bin_of(density: f32) -> usize {
    (density.to_bits() >> BIN_SHIFT) as usize
}

fn lowest_density_in(bin: usize) -> f32 {
    f32::from_bits((bin as u32) << BIN_SHIFT)
}

impl Shades {
    /// The number of stops. `shaders/resolve.frag` has the same number.
    pub const STOPS: usize = 33;

    /// Fits shades to the tiles of a view. A row that is alone in its cell fills one pixel, and the rows of any other
    /// cell are spread over the cell.
    pub fn new<'a>(
        layer: &Layer,
        viewport: &Viewport,
        tiles: impl Iterator<Item = (TileKey, &'a PackedTile)>,
    ) -> Shades {
        let mut cells_in_bin = vec![0u32; 1 << (31 - BIN_SHIFT)];
        let mut highest = 2.0f32;
        for (key, tile) in tiles {
            let placement = viewport.place(key);
            let cell_area = (placement.step.x * placement.step.y).abs() as f32 * (1 << OFFSET_BITS) as f32;
            for cell in tile.primitives().filter(|cell| viewport.shows(placement.centre([cell.x, cell.y]))) {
                let density = if cell.weight == 1 { 1.0 } else { cell.weight as f32 / cell_area };
                cells_in_bin[bin_of(density)] += 1;
                highest = highest.max(density);
            }
        }
        let ramp = match (layer.color, &layer.channels[COLOR]) {
            (Some(color), _) => fading_in(color),
            (None, Some(_)) => fading_in(Color::NULL),
            (None, None) => layer.shading.1.palette(Shades::STOPS, Scheme::DEFAULTS[1]),
        };
        Shades {
            stops: fit_stops(layer.shading.0, cells_in_bin, highest),
            colors: std::array::from_fn(|stop| Color::along(&ramp, fraction_at(stop))),
        }
    }

    /// Makes shades for so many lines through a panel. A line that is alone can be seen, however many there are.
    pub(crate) fn of_lines(rows: u64, color: Color) -> Shades {
        let highest = (rows as f32 / 60.0).max(4.0);
        let faintest = (1.9 * (rows as f32).powf(-0.22)).clamp(0.1, 0.8);
        let alpha = |stop: usize| (255.0 * (faintest + (1.0 - faintest) * fraction_at(stop).powi(2))) as u8;
        Shades {
            stops: std::array::from_fn(|stop| highest.powf(fraction_at(stop))),
            colors: std::array::from_fn(|stop| color.with_alpha(alpha(stop))),
        }
    }

    /// How far along the scale a density is, from 0 to 1.
    fn fraction(&self, density: f32) -> f32 {
        let passed = self.stops.windows(2).map(|pair| ((density - pair[0]) / (pair[1] - pair[0])).clamp(0.0, 1.0));
        passed.sum::<f32>() / (Shades::STOPS - 1) as f32
    }

    /// The colour and the opacity of a pixel, as `shaders/resolve.frag` has them. `mean_color` is that of the pixel's
    /// rows, if they have colours of their own.
    pub fn color(&self, density: f32, mean_color: Option<[f32; 3]>) -> ([f32; 3], f32) {
        let shade = Color::along(&self.colors, self.fraction(density));
        let coverage = (2.0 * density / self.stops[0].clamp(0.001, 1.0)).min(1.0);
        (mean_color.unwrap_or(shade.channels()), coverage * f32::from(shade.0[3]) / 255.0)
    }
}

fn fading_in(color: Color) -> Vec<Color> {
    vec![color.with_alpha(color.0[3] / 4), color]
}

/// Chooses the density at each stop from a histogram of the cells in view.
fn fit_stops(shading: Shading, mut cells_in_bin: Vec<u32>, highest: f32) -> [f32; Shades::STOPS] {
    let lowest = cells_in_bin.iter().position(|&cells| cells > 0).map_or(1.0, |bin| lowest_density_in(bin).min(1.0));
    // The lone rows would otherwise take most of the shades, all with one value.
    cells_in_bin[bin_of(1.0)] = 0;
    let mut cells_up_to_bin = cells_in_bin;
    let mut total = 0;
    for cells in &mut cells_up_to_bin {
        total += *cells;
        *cells = total;
    }
    let mut stops = std::array::from_fn(|stop| {
        let fraction = fraction_at(stop);
        match shading {
            Shading::Equalized if total > 0 && stop > 0 && stop + 1 < Shades::STOPS => {
                lowest_density_in(cells_up_to_bin.partition_point(|&cells| (cells as f32) < fraction * total as f32))
            }
            Shading::Linear => highest * fraction,
            Shading::Equalized | Shading::Log => lowest * (highest / lowest).powf(fraction),
        }
    });
    for stop in 1..Shades::STOPS {
        stops[stop] = f32::max(stops[stop], stops[stop - 1] * 1.001);
    }
    stops
}
