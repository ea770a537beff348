//! A splatterplot is the regions where its groups are dense, with markers for some outliers over them.
//!
//! This works out on the CPU what the shaders in `shaders/splatter` do in a browser.

mod field;
mod regions;

use coverplot_chart::marks::splatter::{CellGrid, to_lab};
use coverplot_protocol::grid::STEP_BITS;
use coverplot_protocol::spec::Splatter;
use coverplot_protocol::viewport::Viewport;

use self::field::{CellRows, Field, index_of};
use self::regions::{Group, Regions};
use super::input::MarkInput;
use crate::primitives::{Marker, Markers, Primitives};

pub(super) fn primitives(input: &MarkInput) -> Vec<Box<dyn Primitives>> {
    let settings = input.layer.splatter;
    let style = input.view.style;
    let grid = CellGrid::new(&input.view.viewport, settings);
    let outliers_viewport = Viewport { margin: style.radius.into(), ..input.view.viewport };
    let mut groups = Vec::new();
    let mut outliers = Vec::new();
    for (number, rows) in rows_by_group(input, &grid).into_iter().enumerate() {
        if rows.is_empty() {
            continue;
        }
        let color = input.painter.group_color(number).unwrap_or(style.color);
        let field = Field::new(grid, &rows, settings);
        for place in field.outliers(&rows, number).filter(|&place| outliers_viewport.shows(place)) {
            outliers.push(Marker {
                centre: input.to_device(place),
                radius: style.radius,
                color: color.channels(),
                opacity: 1.0,
                rows: 1,
                glyph: 0,
                age: 0,
            });
        }
        groups.push(Group { color, lab: to_lab(color), field });
    }
    let regions = Regions { groups, threshold: settings.threshold as f32 };
    vec![Box::new(regions), Box::new(Markers::new(&input.layer.glyphs, outliers))]
}

/// Lists each group's rows in every cell of the grid. The list is empty for a group that has none there.
fn rows_by_group(input: &MarkInput, grid: &CellGrid) -> Vec<Vec<CellRows>> {
    let mut groups = vec![Vec::new(); Splatter::MOST_GROUPS];
    for &(key, tile) in input.tiles {
        let Some(markers) = tile.markers() else { continue };
        let [left, bottom] = grid.corner(key);
        for (index, marker) in markers.packed.primitives().enumerate() {
            let cell = [left + i32::from(marker.x >> STEP_BITS), bottom + i32::from(marker.y >> STEP_BITS)];
            let Some(cell) = index_of(grid, cell) else { continue };
            let rows = &mut groups[input.painter.marker_style(markers, index, 1, false).glyph];
            rows.resize((grid.size[0] * grid.size[1]) as usize, CellRows::default());
            rows[cell] = CellRows { count: marker.weight, offset: marker.offset() };
        }
    }
    groups
}
