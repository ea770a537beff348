//! Draws a spec as a picture, from the same tiles that a browser would be sent.

use std::ops::RangeInclusive;
use std::sync::Arc;

use coverplot_chart::{AxisView, Figure, LayerInfo, Shades, Surface, TileData};
use coverplot_cover::pipeline::{ComputedTile, Snapshot};
use coverplot_cover::{IndexError, Work};
use coverplot_protocol::encoding::{Description, Painter};
use coverplot_protocol::format::Formats;
use coverplot_protocol::grid::TileKey;
use coverplot_protocol::message::{Aspect, Contents, PlotInfo};
use coverplot_protocol::object::Invalid;
use coverplot_protocol::spec::{Layer, Spec};
use coverplot_protocol::tiling::Tiling;
use coverplot_protocol::viewport::Viewport;
use coverplot_render::Marks;
use rayon::prelude::*;

use crate::access::Grant;
use crate::compute;
use crate::engine::Engine;
use crate::error::{DatasetError, SourceError};
use crate::scheduler::Priority;
use crate::source::{Opened, Source};

/// The pixels that a picture may have on each side.
pub const SIDES: RangeInclusive<f64> = 16.0..=8192.0;
/// The width and height of a picture for which none are given.
pub const DEFAULT_SIZE: [u32; 2] = [960, 600];
const LARGEST_AREA: f64 = 16e6;
/// A picture takes this much memory for each pixel and each mark while it is drawn.
const BYTES_PER_PIXEL: f64 = 24.0;
const BYTES_PER_MARK: f64 = 80.0;
const NO_ROOM: SourceError = SourceError::Refused("there is no room to draw in");

/// The file format of a picture.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Format {
    /// Pixels.
    Png,
    /// Vector shapes and text.
    Svg,
}

impl Format {
    /// Each format under its name, which is also its file extension.
    pub const NAMED: [(&str, Format); 2] = [("png", Format::Png), ("svg", Format::Svg)];
}

/// A picture to be drawn.
pub struct Picture {
    /// What it shows.
    pub spec: Spec,
    /// Its width and height, which must be within [`SIDES`].
    pub size: [f64; 2],
    /// How it is written.
    pub format: Format,
}

impl Picture {
    /// Draws the picture on this thread, and returns the bytes of its file.
    pub fn draw(&self, engine: &Engine, grant: &Grant) -> Result<Vec<u8>, SourceError> {
        Drawing { engine, grant, work: &engine.work() }.draw(self)
    }

    /// Draws it through the engine's scheduler. Dropping the future cancels that.
    pub async fn schedule(self, engine: &Arc<Engine>, grant: Arc<Grant>) -> Result<Vec<u8>, SourceError> {
        let dataset = self.spec.layers.first().map(|layer| layer.dataset.clone()).unwrap_or_default();
        let draw = move |engine: &Engine, work: &Work| Drawing { engine, grant: &grant, work }.draw(&self);
        compute::for_request(engine, Priority::Build, &dataset, draw).await
    }
}

struct Drawing<'a> {
    engine: &'a Engine,
    grant: &'a Grant,
    work: &'a Work,
}

/// A layer at one version of its dataset.
struct OpenLayer {
    snapshot: Arc<dyn Snapshot>,
    tiling: Tiling,
    info: PlotInfo,
    contents: Contents,
    matched: u64,
    description: Description,
    formats: Formats,
    painter: Painter,
}

type Tiles = Vec<(TileKey, Arc<dyn ComputedTile>)>;

impl Drawing<'_> {
    fn draw(&self, &Picture { ref spec, size: [width, height], format }: &Picture) -> Result<Vec<u8>, SourceError> {
        self.grant.layers(spec).map_err(DatasetError::from)?;
        self.engine.limits.check_spec(spec)?;
        self.engine.limits.check_pixels(width, height)?;
        if width * height > LARGEST_AREA {
            return Err(Invalid(format!("{width} by {height} is over the limit of {LARGEST_AREA} pixels")).into());
        }
        let surface = Surface { width: width.round(), height: height.round(), ratio: 1.0 };
        let layers: Vec<OpenLayer> =
            spec.layers.iter().map(|layer| self.open(layer, None)).collect::<Result<_, _>>()?;
        let mut bytes = BYTES_PER_PIXEL * width * height;
        for (layer, open) in spec.layers.iter().zip(&layers) {
            let cells = 4.0 * width * height / layer.tolerance.powi(2);
            bytes += BYTES_PER_MARK * cells.min(open.matched as f64);
        }
        let _reservation = self.work.memory.reserve(bytes as usize).map_err(IndexError::from)?;

        let views = figure(spec, &layers, &[], surface).ok_or(NO_ROOM)?.layers;
        let (mut tiles, mut shades, mut labels) = (Vec::new(), Vec::new(), Vec::new());
        for ((layer, open), view) in spec.layers.iter().zip(&layers).zip(&views) {
            let mut own = self.tiles(open, &view.viewport)?;
            if let Some(cover) = open.description.cover.filter(|_| layer.is_translucent()) {
                own.extend(self.tiles(&self.open(layer, Some(Aspect::Crossings(cover)))?, &view.viewport)?);
            }
            if layer.label.is_some() {
                let candidates = self.tiles(&self.open(layer, Some(Aspect::Labels))?, &view.label_viewport())?;
                labels.extend(candidates.into_iter().map(|(key, tile)| (view, key, tile)));
            }
            let points = own.iter().filter_map(|(key, tile)| Some((*key, tile.points()?)));
            shades.push(layer.mark.is_density().then(|| Shades::new(layer, &view.viewport, points)));
            tiles.push(own);
        }
        self.work.check()?;

        let mut figure = figure(spec, &layers, &shades, surface).ok_or(NO_ROOM)?;
        figure
            .layout
            .add_labels(labels.iter().filter_map(|(view, key, tile)| Some((*view, *key, tile.records()?.labels()))));
        let marks = (0..layers.len()).map(|index| {
            let tiles = tiles[index].iter().filter_map(|(key, tile)| Some((*key, tile_data(&**tile)?)));
            let open = &layers[index];
            Marks::new(&spec.layers[index], &figure.layers[index], &open.painter, open.contents.rows.end, tiles)
        });
        match format {
            Format::Png => coverplot_render::png(&figure, marks).ok_or(NO_ROOM),
            Format::Svg => Ok(coverplot_render::svg(&figure, marks).into_bytes()),
        }
    }

    /// Opens a layer with the request that a browser would send for it.
    fn open(&self, layer: &Layer, aspect: Option<Aspect>) -> Result<OpenLayer, SourceError> {
        let request = Spec::parse(&layer.request(aspect))?.layers.swap_remove(0);
        let Opened { source, snapshot } = Source::open(self.engine, self.grant, request, aspect, self.work)?
            .ok_or(SourceError::Refused("the lines changed their kind; ask again"))?;
        let (rules, index) = (source.tiles.rules(), snapshot.index());
        let description = index.codebook().describe(rules.line_cover());
        Ok(OpenLayer {
            tiling: rules.tiling(),
            formats: source.formats(),
            info: source.info,
            contents: index.contents(),
            matched: index.matches(),
            painter: Painter::new(layer, &description),
            description,
            snapshot,
        })
    }

    fn tiles(&self, layer: &OpenLayer, viewport: &Viewport) -> Result<Tiles, SourceError> {
        viewport.validate().map_err(|error| Invalid(error.to_string()))?;
        let tile = |key| {
            self.work.check()?;
            Ok((key, layer.snapshot.tile(self.engine.cache(), key)))
        };
        let keys = layer.tiling.tiles(viewport);
        self.engine.scheduler.in_parallel(Priority::Build, || keys.into_par_iter().map(tile).collect())
    }
}

/// The part of a computed tile that a client would be sent.
fn tile_data(tile: &dyn ComputedTile) -> Option<&dyn TileData> {
    match tile.records() {
        Some(records) => Some(records),
        None => Some(tile.points()?),
    }
}

/// Lays the figure out. `shades` may be empty for a first layout, which gives the viewports that they are measured in.
fn figure(spec: &Spec, layers: &[OpenLayer], shades: &[Option<Shades>], surface: Surface) -> Option<Figure> {
    let known = layers.iter().enumerate().map(|(index, layer)| LayerInfo {
        info: &layer.info,
        contents: layer.contents,
        matched: layer.matched,
        description: &layer.description,
        formats: &layer.formats,
        painter: &layer.painter,
        shades: shades.get(index).and_then(Option::as_ref),
    });
    let known: Vec<LayerInfo> = known.collect();
    if !spec.dimensions.is_empty() {
        return Figure::parallel(spec, &known, surface, false, None);
    }
    let axes = Figure::axes(&known)?;
    let extent = Figure::contents(spec.layers.iter().zip(known.iter().copied())).extent;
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
