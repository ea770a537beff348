//! Boxes of whole pixels or steps. Each is its x and y from the lower left, its width and its height.

/// A box of device pixels.
pub(crate) type PixelRect = [i32; 4];

/// A box of the steps of a tile.
pub(crate) type StepRect = [i32; 4];

/// This holds all steps of a tile of any kind.
pub(crate) const WHOLE_TILE: StepRect = [0, 0, 1 << 24, 1 << 24];

/// Makes a box of its left, bottom, right and top.
pub(crate) fn from_edges([left, bottom, right, top]: [i32; 4]) -> [i32; 4] {
    [left, bottom, right - left, top - bottom]
}

/// The left, bottom, right and top of a box.
pub(crate) fn edges([x, y, width, height]: [i32; 4]) -> [i32; 4] {
    [x, y, x + width, y + height]
}

/// What two boxes have in common, if that has an area.
pub(crate) fn intersection(first: [i32; 4], second: [i32; 4]) -> Option<[i32; 4]> {
    let (a, b) = (edges(first), edges(second));
    let common = from_edges([a[0].max(b[0]), a[1].max(b[1]), a[2].min(b[2]), a[3].min(b[3])]);
    (common[2] > 0 && common[3] > 0).then_some(common)
}

/// The smallest box that holds both.
pub(crate) fn union(first: [i32; 4], second: [i32; 4]) -> [i32; 4] {
    let (a, b) = (edges(first), edges(second));
    from_edges([a[0].min(b[0]), a[1].min(b[1]), a[2].max(b[2]), a[3].max(b[3])])
}

/// Makes a box hold another too. Without a box, it becomes the other.
pub(crate) fn include(bounds: &mut Option<[i32; 4]>, other: [i32; 4]) {
    *bounds = Some(bounds.map_or(other, |bounds| union(bounds, other)));
}

/// Moves each side of a box outwards.
pub(crate) fn grown([x, y, width, height]: [i32; 4], margin: i32) -> [i32; 4] {
    [x - margin, y - margin, width + 2 * margin, height + 2 * margin]
}

pub(crate) fn moved([x, y, width, height]: [i32; 4], [right, up]: [i32; 2]) -> [i32; 4] {
    [x + right, y + up, width, height]
}
