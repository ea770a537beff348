//! A spec as a picture, from the same tiles that a browser would be sent.

use std::ops::RangeInclusive;
use std::sync::Arc;

use coverplot_chart::{AxisView, Figure, LayerInfo, Shades, Surface};
use coverplot_cover::{Computed, IndexError, Part};
use coverplot_protocol::encoding::{Description, Painter};
use coverplot_protocol::format::Formats;
use coverplot_protocol::grid::TileKey;
use coverplot_protocol::message::{Aspect, Contents, PlotInfo};
use coverplot_protocol::object::Invalid;
use coverplot_protocol::packed::PackedTile;
use coverplot_protocol::spec::{Layer, Mark, Spec};
use coverplot_protocol::tiling::Tiling;
use coverplot_protocol::viewport::Viewport;
use coverplot_render::{Marks, Tile};
use coverplot_table::memory;
use rayon::prelude::*;

use crate::access::Grant;
use crate::catalog::{Catalog, CatalogError};
use crate::source::{Snapshot, Source, SourceError, Vocabulary};

/// What a picture takes while it is drawn.
const PIXEL_BYTES: f64 = 24.0;
const MARK_BYTES: f64 = 80.0;
/// In pixels.
pub(crate) const SIDES: RangeInclusive<f64> = 16.0..=8192.0;
const LARGEST_AREA: f64 = 16e6;
pub(crate) const DEFAULT_SIZE: [u32; 2] = [960, 600];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Format {
    Png,
    Svg,
}

impl Format {
    pub(crate) const NAMED: [(&str, Format); 2] = [("png", Format::Png), ("svg", Format::Svg)];
}

struct Opened {
    snapshot: Snapshot,
    info: PlotInfo,
    contents: Contents,
    matched: u64,
    description: Description,
    formats: Formats,
    painter: Painter,
}

enum Held {
    Points(Arc<coverplot_cover::Tile>),
    Records(Arc<Computed>),
}

impl Held {
    fn tile(&self) -> Tile<'_> {
        match self {
            Held::Points(tile) => Tile::Points(&tile.packed),
            Held::Records(computed) => Tile::Records(&computed.tile),
        }
    }

    fn points(&self) -> Option<&PackedTile> {
        match self {
            Held::Points(tile) => Some(&tile.packed),
            Held::Records(computed) => Some(&computed.tile.markers()?.packed),
        }
    }
}

fn open(holder: (&Catalog, &Grant), layer: &Layer, aspect: Option<Aspect>) -> Result<Opened, SourceError> {
    let request = Spec::parse(&layer.request(aspect))?.layers.swap_remove(0);
    let (source, snapshot) = Source::open(holder, request, aspect)?
        .ok_or(SourceError::Refused("the lines changed their kind; ask again"))?;
    let description = Vocabulary::of(&snapshot.edition()).describe(snapshot.part().and_then(Part::cover));
    let (contents, painter) = (snapshot.edition().contents(), Painter::new(layer, &description));
    Ok(Opened {
        matched: snapshot.edition().matches(),
        snapshot,
        formats: source.formats(),
        info: source.info,
        contents,
        description,
        painter,
    })
}

fn tiles(catalog: &Catalog, snapshot: &Snapshot, viewport: &Viewport) -> Result<Vec<(TileKey, Held)>, SourceError> {
    viewport.validate().map_err(|error| Invalid(error.to_string()))?;
    let tile = |key| match snapshot {
        Snapshot::Points(cover) => (key, Held::Points(catalog.cache.tile(cover, key))),
        Snapshot::Records(tiler) => (key, Held::Records(catalog.cache.records(tiler, key))),
    };
    Ok(snapshot.part().map_or(Tiling::Points, Part::tiling).tiles(viewport).into_par_iter().map(tile).collect())
}

fn figure(spec: &Spec, layers: &[Opened], shades: &[Option<Shades>], surface: Surface) -> Option<Figure> {
    let known = layers.iter().enumerate().map(
        |(index, Opened { info, contents, matched, description, formats, painter, .. })| LayerInfo {
            info,
            contents: *contents,
            matched: *matched,
            description,
            formats,
            painter,
            shades: shades.get(index).and_then(Option::as_ref),
        },
    );
    let known: Vec<LayerInfo> = known.collect();
    if !spec.dimensions.is_empty() {
        return Figure::parallel(spec, &known, surface, false, None);
    }
    let (axes, extent) =
        (Figure::axes(&known)?, Figure::contents(spec.layers.iter().zip(known.iter().copied())).extent);
    let formats = Figure::formats(&known);
    let views = [(0, &spec.x), (1, &spec.y)].map(|(index, axis)| {
        let (info, extent) = (&axes[index], extent.map(|extent| extent[index]));
        let fitted = || axis.window.map_or_else(|| info.scale.fit(extent), |window| info.scale.follow(extent, window));
        AxisView {
            info,
            format: formats[index],
            span: axis.domain.and_then(|domain| info.scale.span(domain)).unwrap_or_else(fitted),
        }
    });
    Some(Figure::new(spec, &known, views, surface, false))
}

/// Blocks until it is drawn. The sides must be within [`SIDES`].
pub(crate) fn picture(
    holder @ (catalog, grant): (&Catalog, &Grant),
    spec: &Spec,
    [width, height]: [f64; 2],
    format: Format,
) -> Result<Vec<u8>, SourceError> {
    const NOTHING: SourceError = SourceError::Refused("there is no room to draw in");
    grant.layers(spec).map_err(CatalogError::from)?;
    catalog.limits.check_spec(spec)?;
    catalog.limits.check_pixels(width, height)?;
    if width * height > LARGEST_AREA {
        return Err(Invalid(format!("{width} by {height} is over the limit of {LARGEST_AREA} pixels")).into());
    }
    let surface = Surface { width: width.round(), height: height.round(), ratio: 1.0 };
    let layers: Vec<Opened> = spec.layers.iter().map(|layer| open(holder, layer, None)).collect::<Result<_, _>>()?;
    let cells = |layer: &Layer| 4.0 * width * height / layer.tolerance.powi(2);
    let marks: f64 =
        spec.layers.iter().zip(&layers).map(|(layer, opened)| cells(layer).min(opened.matched as f64)).sum();
    let _room =
        memory::reserve((PIXEL_BYTES * width * height + MARK_BYTES * marks) as usize).map_err(IndexError::from)?;
    let coats = figure(spec, &layers, &[], surface).ok_or(NOTHING)?.coats;
    let (mut marks, mut shades, mut labels) = (Vec::new(), Vec::new(), Vec::new());
    for ((layer, opened), coat) in spec.layers.iter().zip(&layers).zip(&coats) {
        let mut held = tiles(catalog, &opened.snapshot, &coat.viewport)?;
        if let Some(cover) = opened.description.cover.filter(|_| layer.is_translucent()) {
            held.extend(tiles(
                catalog,
                &open(holder, layer, Some(Aspect::Crossings(cover)))?.snapshot,
                &coat.viewport,
            )?);
        }
        if layer.label.is_some() {
            let own = tiles(catalog, &open(holder, layer, Some(Aspect::Labels))?.snapshot, &coat.label_viewport())?;
            labels.extend(own.into_iter().map(|(key, tile)| (coat, key, tile)));
        }
        let points = held.iter().filter_map(|(key, tile)| Some((*key, tile.points()?)));
        shades.push((layer.mark == Mark::Density).then(|| Shades::new(layer, &coat.viewport, points)));
        marks.push(held);
    }
    let mut figure = figure(spec, &layers, &shades, surface).ok_or(NOTHING)?;
    figure.layout.add_labels(labels.iter().filter_map(|(coat, key, tile)| match tile {
        Held::Records(computed) => Some((*coat, *key, computed.tile.labels())),
        Held::Points(_) => None,
    }));
    let marks =
        spec.layers.iter().zip(&layers).zip(&figure.coats).zip(&marks).map(|(((layer, opened), coat), held)| {
            Marks::new(
                layer,
                coat,
                &opened.painter,
                opened.contents.rows.end,
                held.iter().map(|(key, tile)| (*key, tile.tile())),
            )
        });
    match format {
        Format::Png => coverplot_render::png(&figure, marks).ok_or(NOTHING),
        Format::Svg => Ok(coverplot_render::svg(&figure, marks).into_bytes()),
    }
}
