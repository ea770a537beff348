//! One layer's tiles as marks, in device pixels from the top left of its frame and in the order of drawing.

use coverplot_chart::{Coat, Medium};
use coverplot_protocol::color::Color;
use coverplot_protocol::encoding::{Dab, Painter};
use coverplot_protocol::glyph::Glyph;
use coverplot_protocol::grid::{STEP_BITS, TILE_BITS, TileKey};
use coverplot_protocol::line::{Crossing, LINE_STEP_BITS, Piece, clip};
use coverplot_protocol::packed::PackedTile;
use coverplot_protocol::records::{Markers, RecordTile};
use coverplot_protocol::spec::{Layer, Mark};
use coverplot_protocol::tiling::Tiling;
use coverplot_protocol::viewport::{Pixel, Viewport};

use crate::splatter::Groups;

#[derive(Clone, Copy)]
pub enum Tile<'a> {
    Points(&'a PackedTile),
    Records(&'a RecordTile),
}

impl<'a> Tile<'a> {
    fn markers(self) -> Option<&'a Markers> {
        if let Tile::Records(tile) = self { tile.markers() } else { None }
    }
}

pub struct Marks {
    /// `None` for a circle.
    pub(crate) glyphs: Vec<Option<Glyph>>,
    pub(crate) markers: Vec<Marker>,
    pub(crate) segments: Vec<Segment>,
    /// Of a splatterplot, beneath its markers.
    pub(crate) groups: Option<Groups>,
    /// If the marks' colours only carry values: the ramp for those.
    ramp: Option<Vec<Color>>,
}

#[derive(Clone, Copy)]
pub(crate) struct Marker {
    /// For a density, the centre of the box that its rows are spread over, and half of that box's sides.
    pub(crate) at: [f32; 2],
    pub(crate) radii: [f32; 2],
    pub(crate) color: [f32; 3],
    pub(crate) opacity: f32,
    pub(crate) weight: u32,
    pub(crate) glyph: u8,
    /// Counted back from the newest.
    age: u32,
}

#[derive(Clone, Copy)]
pub(crate) struct Segment {
    pub(crate) ends: [[f32; 2]; 2],
    pub(crate) radius: f32,
    pub(crate) color: [f32; 3],
    /// As for a piece.
    pub(crate) flags: u32,
    /// The lines that it stands for.
    pub(crate) weight: u32,
    category: u32,
}

impl Marks {
    /// `end_row` is the number after the dataset's last row.
    pub fn new<'a>(
        layer: &Layer,
        coat: &Coat,
        painter: &Painter,
        end_row: u64,
        tiles: impl Iterator<Item = (TileKey, Tile<'a>)>,
    ) -> Marks {
        let glyphs = layer.glyphs.iter().map(|name| Glyph::parse(name).filter(|_| name != "circle")).collect();
        let ramp = painter.deferred_ramp().map(<[Color]>::to_vec);
        let mut marks = Marks { glyphs, markers: Vec::new(), segments: Vec::new(), groups: None, ramp };
        if layer.mark == Mark::Splatter {
            marks.add_groups(
                coat,
                Groups::new(coat, painter, tiles.filter_map(|(key, tile)| Some((key, tile.markers()?)))),
            );
            return marks;
        }
        let plain = Dab { color: None, diameter: None, opacity: None, glyph: 0 };
        for (key, tile) in tiles {
            match tile {
                Tile::Points(tile) => marks.add_markers(coat, key, tile, |_, _| (plain, 0)),
                Tile::Records(RecordTile::Markers(tile)) => {
                    marks.add_markers(coat, key, &tile.packed, |index, weight| {
                        (
                            painter.dab(tile, index, weight, layer.mixes()),
                            (end_row as u32).wrapping_sub(tile.rows[index]),
                        )
                    })
                }
                Tile::Records(tile) => {
                    tile.pieces().iter().for_each(|&piece| marks.add_piece(coat, painter, key, piece));
                    tile.crossings().iter().for_each(|&crossing| marks.add_crossing(coat, key, crossing));
                }
            }
        }
        marks.markers.sort_by_key(|marker| std::cmp::Reverse(marker.age));
        // What is hidden goes first, for a format in which order matters.
        marks.segments.sort_by_key(|segment| segment.category.wrapping_add(1));
        marks
    }

    /// The colour that is shown for the mean of some marks' own.
    pub(crate) fn shown(&self, coat: &Coat, mean: [f32; 3]) -> [f32; 3] {
        let ([value, missing, _], Some(ramp)) = (mean, &self.ramp) else {
            return coat.grey.map_or(mean, Color::channels);
        };
        let own = ramp[((value / (1.0 - missing).max(1e-3)).min(1.0) * 255.0 + 0.5) as usize].channels();
        coat.grey.map_or(
            std::array::from_fn(|part| own[part] + (Color::NULL.channels()[part] - own[part]) * missing),
            Color::channels,
        )
    }

    fn add_groups(&mut self, coat: &Coat, groups: Groups) {
        for group in &groups.groups {
            let places = groups.outliers(group).map(|[x, y]| Pixel { x, y });
            let shown =
                places.filter(|&place| Viewport { margin: coat.brush.radius.into(), ..coat.viewport }.shows(place));
            let (radii, color) = ([coat.brush.radius; 2], group.color.channels());
            self.markers.extend(shown.map(|place| Marker {
                at: device(coat, place),
                radii,
                color,
                opacity: 1.0,
                weight: 1,
                glyph: 0,
                age: 0,
            }));
        }
        self.groups = Some(groups);
    }

    fn add_markers(&mut self, coat: &Coat, key: TileKey, tile: &PackedTile, style: impl Fn(usize, u32) -> (Dab, u32)) {
        let (placement, brush, steps) = (coat.viewport.place(key), coat.brush, f64::from(1 << STEP_BITS));
        for (index, primitive) in tile.primitives().enumerate() {
            let (place, weight) = (placement.centre([primitive.x, primitive.y]), primitive.weight);
            if !coat.viewport.shows(place) {
                continue;
            }
            let (dab, age) = style(index, weight);
            if brush.mark == Mark::Parallel {
                let ends = [(0.0, place.x), (coat.frame.width, place.y)].map(|(x, y)| device(coat, Pixel { x, y }));
                let (color, flags) = (dab.color.unwrap_or(brush.ink).channels(), 0);
                self.segments.push(Segment { ends, radius: brush.radius, color, flags, weight, category: 0 });
                continue;
            }
            let (at, radii) = match brush.medium {
                Medium::Density if weight == 1 => (
                    device(coat, place).map(|at| (at - brush.ratio / 2.0).round() + brush.ratio / 2.0),
                    [brush.ratio / 2.0; 2],
                ),
                Medium::Density => {
                    let [x, y] = [primitive.x, primitive.y].map(|step| (f64::from(step >> STEP_BITS) + 0.5) * steps);
                    (
                        device(coat, placement.locate(x, y)),
                        [placement.step.x, placement.step.y]
                            .map(|step| (step.abs() * steps / 2.0) as f32 * brush.ratio),
                    )
                }
                _ => (
                    device(coat, place),
                    [dab.diameter.map_or(brush.radius, |diameter| diameter / 2.0 * brush.ratio); 2],
                ),
            };
            let (color, opacity) =
                (dab.color.unwrap_or(brush.ink).channels(), dab.opacity.unwrap_or(1.0) * brush.opacity);
            let weight = if brush.medium == Medium::Paint { 1 } else { weight };
            self.markers.push(Marker { at, radii, color, opacity, weight, glyph: dab.glyph as u8, age });
        }
    }

    fn add_piece(&mut self, coat: &Coat, painter: &Painter, key: TileKey, piece: Piece) {
        let (placement, flags, category) = (coat.tiling.place(&coat.viewport, key), piece.flags(), piece.category());
        let is_dot = flags == Piece::STARTS | Piece::ENDS && piece.ends()[0] == piece.ends()[1];
        let color = painter.inks.as_ref().map_or(coat.brush.ink, |inks| inks.of(category)).channels();
        let radius = if is_dot { coat.brush.widest } else { coat.brush.radius };
        if let Some(ends) = visible(coat, piece.ends().map(|[x, y]| placement.locate(x.into(), y.into()))) {
            self.segments.push(Segment { ends, radius, color, flags, weight: 1, category });
        }
    }

    fn add_crossing(&mut self, coat: &Coat, key: TileKey, Crossing { cell, tint, counts, .. }: Crossing) {
        let (placement, steps) = (Tiling::Lines.place(&coat.viewport, key), f64::from(1 << LINE_STEP_BITS));
        let [column, line] = [cell & ((1 << TILE_BITS) - 1), cell >> TILE_BITS].map(f64::from);
        let [here, left, below, opposite] = [[0.5, 0.5], [-0.5, 0.5], [0.5, -0.5], [-0.5, -0.5]]
            .map(|[x, y]| placement.locate((column + x) * steps, (line + y) * steps));
        let own = [f32::from(tint >> 11) / 31.0, f32::from(tint >> 5 & 63) / 63.0, f32::from(tint & 31) / 31.0];
        let color = if coat.brush.tinted { own } else { coat.brush.ink.channels() };
        let steps = [
            ([left, here], 0),
            ([below, here], 0),
            ([opposite, here], 0),
            ([left, below], 0),
            ([here, here], Piece::STARTS),
        ];
        for ((ends, flags), count) in steps.into_iter().zip(counts).filter(|(_, count)| *count > 0) {
            let segment = |ends| Segment {
                ends,
                radius: coat.brush.radius,
                color,
                flags,
                weight: count.into(),
                category: u32::MAX,
            };
            self.segments.extend(visible(coat, ends).map(segment));
        }
    }
}

fn device(coat: &Coat, place: Pixel) -> [f32; 2] {
    [place.x, coat.viewport.height - place.y].map(|length| length as f32 * coat.brush.ratio)
}

/// The part of a segment that could show. An end that is cut is too far out to.
fn visible(coat: &Coat, ends: [Pixel; 2]) -> Option<[[f32; 2]; 2]> {
    let (viewport, room) = (&coat.viewport, coat.viewport.margin + 1.0);
    let ends = clip(ends.map(|end| [end.x, end.y]), [-room; 2], [viewport.width + room, viewport.height + room])?;
    Some(ends.map(|[x, y]| device(coat, Pixel { x, y })))
}
