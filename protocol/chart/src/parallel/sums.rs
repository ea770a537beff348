//! Sums the lines across a panel into its pixels, at a cost that follows the lines and the pixels, not their product.
//!
//! The panel is cut into *slabs* of some columns. Within a slab, lines of nearly one slope are parallel to within an
//! eighth of a pixel. So such a *bundle* is summed once, into a column of quarter pixels at the slab's middle, and
//! each column of the slab then adds that one, shifted by the slope. A line ends up at most three eighths of a device
//! pixel from its place. A bundle of few lines is drawn line by line, which is then quicker, and moves none.

use std::ops::Range;

use coverplot_protocol::encoding::optical_depth;

use crate::blend::Blend;
use crate::layer::LayerStyle;

/// The number of parts that a pixel has in the column of a bundle.
const PARTS: usize = 4;
/// The number of distances from a line at which its amount is worked out.
const DISTANCES: usize = 1024;
/// A slab is handed over in several parts if it takes more additions than this, so that no part holds up a frame.
const MAX_ADDITIONS: usize = 20_000_000;

/// A line from the left edge of a panel to its right edge.
#[derive(Clone, Copy, Default)]
pub struct PanelLine {
    /// Its height at each edge, in device pixels from the first row.
    pub heights: [f32; 2],
    /// Its red, green and blue, from 0 to 1.
    pub color: [f32; 3],
    /// The number of rows that it stands for.
    pub rows: u32,
}

/// What some or all of the lines add to some columns of a panel's pixels.
pub struct PanelSlab {
    /// Which columns they are.
    pub columns: Range<usize>,
    /// The pixels of one column after another. Each has its rows, or its optical depth, as the layer's blend says. If
    /// the layer is multicoloured, red, green and blue come before that amount, each weighted by it.
    pub sums: Vec<f32>,
    /// About how many additions it took.
    pub additions: usize,
}

/// An iterator over the slabs of a panel, from the left.
pub struct PanelSums {
    /// The lines of one bundle after another.
    lines: Vec<PanelLine>,
    bundles: Vec<Bundle>,
    size: [usize; 2],
    is_multicolored: bool,
    /// How far from its middle a line is seen.
    reach: f32,
    /// What one row adds to a pixel at evenly spaced distances, from none up to the reach.
    amounts: Vec<f32>,
    slab_width: usize,
    next_column: usize,
    next_bundle: usize,
}

struct Bundle {
    lines: Range<usize>,
    slope: f32,
}

/// How many times the true distance from a line the vertical one is.
fn stretch(slope: f32) -> f32 {
    (1.0 + slope * slope).sqrt()
}

impl PanelSums {
    /// Prepares to sum lines into a panel of a width and a height in device pixels.
    pub fn new(lines: &[PanelLine], size: [usize; 2], style: LayerStyle) -> PanelSums {
        let drawn_radius = style.radius.max(0.5);
        let reach = drawn_radius + 0.5;
        let amount_at = |index: usize| {
            let coverage = (reach - reach * index as f32 / DISTANCES as f32).min(1.0) * style.radius / drawn_radius;
            if style.blend == Blend::Density { coverage } else { optical_depth(style.opacity * coverage) }
        };
        // Wider slabs have fewer sums of each line, but need more bundles. This makes the two costs about equal.
        let [width, height] = size.map(|length| length.max(1) as f32);
        let slab_width = ((10.0 * reach * lines.len() as f32 * width).sqrt() / height).clamp(8.0, 64.0) as usize;
        let (lines, bundles) = bundle(lines, width, 1.0 / (2 * slab_width) as f32);
        let amounts = (0..=DISTANCES).map(amount_at).collect();
        let is_multicolored = style.is_multicolored;
        PanelSums { lines, bundles, size, is_multicolored, reach, amounts, slab_width, next_column: 0, next_bundle: 0 }
    }

    /// Whether there is no slab left.
    pub fn is_done(&self) -> bool {
        self.next_column == self.size[0] || self.size[1] == 0
    }

    /// What a row adds to a pixel at a vertical offset. `scale` turns that into an index of the amounts.
    #[inline(always)]
    fn amount(&self, offset: f32, scale: f32) -> f32 {
        self.amounts[((offset.abs() * scale + 0.5) as usize).min(DISTANCES)]
    }

    fn sum_slab<const CHANNELS: usize>(&mut self, columns: Range<usize>) -> PanelSlab {
        let height = self.size[1];
        let mut sums = vec![[0.0; CHANNELS]; columns.len() * height];
        let mut additions = sums.len();
        let mut parts = Vec::new();
        while let Some(bundle) = self.bundles.get(self.next_bundle) {
            let lines = &self.lines[bundle.lines.clone()];
            additions += if lines.len() < height / 16 {
                lines.iter().map(|line| self.add_line(line, &columns, &mut sums)).sum()
            } else {
                self.add_bundle(lines, bundle.slope, &columns, &mut sums, &mut parts)
            };
            self.next_bundle += 1;
            if additions * CHANNELS > MAX_ADDITIONS {
                break;
            }
        }
        if self.next_bundle == self.bundles.len() {
            (self.next_column, self.next_bundle) = (columns.end, 0);
        }
        PanelSlab { columns, sums: sums.into_flattened(), additions: additions * CHANNELS }
    }

    /// Adds one line to a slab, and returns about how many additions that took.
    fn add_line<const CHANNELS: usize>(
        &self,
        line: &PanelLine,
        columns: &Range<usize>,
        sums: &mut [[f32; CHANNELS]],
    ) -> usize {
        let ([width, height], weights) = (self.size, line.weights());
        let slope = (line.heights[1] - line.heights[0]) / width as f32;
        let reach = self.reach * stretch(slope);
        let scale = DISTANCES as f32 / reach;
        for (column, pixels) in columns.clone().zip(sums.chunks_exact_mut(height)) {
            let middle = line.heights[0] + slope * (column as f32 + 0.5);
            let (first, end) = ((middle - reach + 0.5) as usize, ((middle + reach + 0.5) as usize).min(height));
            for (row, pixel) in pixels[..end].iter_mut().enumerate().skip(first) {
                add(pixel, &weights, self.amount(row as f32 + 0.5 - middle, scale));
            }
        }
        columns.len() * (8.0 * reach) as usize
    }

    /// Adds the lines of a bundle to a slab, and returns about how many additions that took. `parts` is only room.
    fn add_bundle<const CHANNELS: usize>(
        &self,
        lines: &[PanelLine],
        slope: f32,
        columns: &Range<usize>,
        sums: &mut [[f32; CHANNELS]],
        parts: &mut Vec<[f32; CHANNELS]>,
    ) -> usize {
        let [width, height] = self.size;
        let reach = self.reach * stretch(slope) * PARTS as f32;
        let (half, scale) = (reach as isize, DISTANCES as f32 / reach);
        let profile: Vec<f32> = (-half..=half).map(|offset| self.amount(offset as f32, scale)).collect();

        let middle = (columns.start + columns.end) as f32 / 2.0;
        let fraction = middle / width as f32;
        let part_of = |line: &PanelLine| {
            let [left, right] = line.heights;
            ((left + (right - left) * fraction) * PARTS as f32 + 0.5).floor() as isize
        };
        let (mut lowest, mut highest) = (isize::MAX, isize::MIN);
        for line in lines {
            (lowest, highest) = (lowest.min(part_of(line)), highest.max(part_of(line)));
        }
        parts.clear();
        parts.resize((highest - lowest) as usize + profile.len(), [0.0; CHANNELS]);
        for line in lines {
            let weights = line.weights();
            for (part, &amount) in parts[(part_of(line) - lowest) as usize..].iter_mut().zip(&profile) {
                add(part, &weights, amount);
            }
        }

        const STRIDE: isize = PARTS as isize;
        for (column, pixels) in columns.clone().zip(sums.chunks_exact_mut(height)) {
            let shift = (slope * (column as f32 + 0.5 - middle) * PARTS as f32 + 0.5).floor() as isize;
            // This is the part at the centre of the first pixel, which may be before the first that there is.
            let start = STRIDE / 2 - shift - (lowest - half);
            let skipped = (STRIDE - 1 - start).div_euclid(STRIDE).clamp(0, height as isize);
            let mut part = (start + skipped * STRIDE) as usize;
            for pixel in &mut pixels[skipped as usize..] {
                let Some(amounts) = parts.get(part) else { break };
                add(pixel, amounts, 1.0);
                part += PARTS;
            }
        }
        lines.len() * (profile.len() + 8) + parts.len() * (1 + columns.len() / PARTS)
    }
}

impl Iterator for PanelSums {
    type Item = PanelSlab;

    fn next(&mut self) -> Option<PanelSlab> {
        let columns = self.next_column..(self.next_column + self.slab_width).min(self.size[0]);
        if self.is_done() {
            return None;
        }
        Some(if self.is_multicolored { self.sum_slab::<4>(columns) } else { self.sum_slab::<1>(columns) })
    }
}

impl PanelLine {
    /// What each channel of a pixel gains for each unit of a row's amount.
    #[inline(always)]
    fn weights<const CHANNELS: usize>(&self) -> [f32; CHANNELS] {
        let mut weights = [self.rows as f32; CHANNELS];
        for (weight, part) in weights[..CHANNELS - 1].iter_mut().zip(self.color) {
            *weight *= part;
        }
        weights
    }
}

#[inline(always)]
fn add<const CHANNELS: usize>(sums: &mut [f32; CHANNELS], weights: &[f32; CHANNELS], amount: f32) {
    for channel in 0..CHANNELS {
        sums[channel] += weights[channel] * amount;
    }
}

/// Sorts lines into bundles whose slopes are `spacing` apart, by counting.
fn bundle(lines: &[PanelLine], width: f32, spacing: f32) -> (Vec<PanelLine>, Vec<Bundle>) {
    let number = |line: &PanelLine| ((line.heights[1] - line.heights[0]) / (width * spacing) + 0.5).floor() as isize;
    let numbers: Vec<isize> = lines.iter().map(number).collect();
    let (Some(&lowest), Some(&highest)) = (numbers.iter().min(), numbers.iter().max()) else {
        return (Vec::new(), Vec::new());
    };
    let mut next = vec![0; (highest - lowest) as usize + 1];
    for number in &numbers {
        next[(number - lowest) as usize] += 1;
    }
    let mut bundles = Vec::new();
    let mut start = 0;
    for (index, next) in next.iter_mut().enumerate() {
        let count = std::mem::replace(next, start);
        if count > 0 {
            bundles.push(Bundle { lines: start..start + count, slope: (lowest + index as isize) as f32 * spacing });
        }
        start += count;
    }
    let mut sorted = vec![PanelLine::default(); lines.len()];
    for (line, number) in lines.iter().zip(&numbers) {
        let position = &mut next[(number - lowest) as usize];
        sorted[*position] = *line;
        *position += 1;
    }
    (sorted, bundles)
}

#[cfg(test)]
mod tests {
    use coverplot_protocol::color::Color;

    use super::*;

    const SIZE: [usize; 2] = [70, 96];
    const STYLE: LayerStyle = LayerStyle {
        blend: Blend::Density,
        color: Color([255; 4]),
        is_multicolored: true,
        radius: 0.8,
        largest_radius: 0.8,
        opacity: 1.0,
        stroke: None,
        ratio: 1.0,
    };

    /// The rows that lines of a radius put on a pixel, weighted by their red.
    fn brute_force(lines: &[PanelLine], [column, row]: [usize; 2], spare: f32) -> f32 {
        let on_pixel = |line: &PanelLine| {
            let slope = (line.heights[1] - line.heights[0]) / SIZE[0] as f32;
            let offset = (row as f32 + 0.5 - line.heights[0] - slope * (column as f32 + 0.5)).abs() + spare;
            (STYLE.radius + 0.5 - offset / stretch(slope)).clamp(0.0, 1.0) * line.rows as f32 * line.color[0]
        };
        lines.iter().map(on_pixel).sum()
    }

    #[test]
    fn a_narrow_panel_of_steep_lines_is_summed_in_parts_that_add_up() {
        let line = PanelLine { heights: [0.0, 2000.0], color: [1.0; 3], rows: 1 };
        let lines: Vec<PanelLine> =
            (0..3000).map(|index| PanelLine { heights: [index as f32 / 10.0, 2000.0], ..line }).collect();
        let total = |lines: &[PanelLine]| {
            let slabs: Vec<PanelSlab> = PanelSums::new(lines, [4, 2000], STYLE).collect();
            (slabs.len(), slabs.iter().flat_map(|slab| &slab.sums).map(|&sum| f64::from(sum)).sum::<f64>())
        };
        let ((parts, together), apart) = (total(&lines), lines.chunks(100).map(|some| total(some).1).sum::<f64>());
        assert!(parts > 1 && (together / apart - 1.0).abs() < 1e-4, "{parts} parts, {together} and {apart}");
    }

    #[test]
    fn each_line_is_summed_once_within_three_eighths_of_a_pixel_of_its_place() {
        let noise =
            |seed: u32| (seed.wrapping_mul(2_654_435_761).rotate_left(13).wrapping_mul(40_503) >> 16) as f32 / 65_536.0;
        // A few lines are drawn one by one, and most of many in bundles.
        for (count, spare) in [(5, 0.01), (4_000, 0.39)] {
            let line = |index: u32| PanelLine {
                heights: [98.0 * noise(3 * index) - 1.0, 98.0 * noise(3 * index + 1).powi(3) - 1.0],
                color: [noise(3 * index + 2), 0.0, 1.0],
                rows: 1 + index % 7,
            };
            let lines: Vec<PanelLine> = (1..=count).map(line).collect();
            let sums: Vec<f32> = PanelSums::new(&lines, SIZE, STYLE).flat_map(|slab| slab.sums).collect();
            assert_eq!(sums.len(), 4 * SIZE[0] * SIZE[1]);
            let (mut total, mut expected) = (0.0, 0.0);
            for (index, pixel) in sums.chunks(4).enumerate() {
                let place = [index / SIZE[1], index % SIZE[1]];
                let [least, exact, most] = [spare, 0.0, -spare].map(|spare| brute_force(&lines, place, spare));
                assert!((least - 0.01..=most + 0.01).contains(&pixel[0]), "{place:?}: {least}, {pixel:?}, {most}");
                assert_eq!((pixel[1], pixel[2]), (0.0, pixel[3]));
                (total, expected) = (total + f64::from(pixel[0]), expected + f64::from(exact));
            }
            assert!((total / expected - 1.0).abs() < 0.002, "{total} and {expected}");
        }
    }
}
