//! One layer of a plot: its style, its streams and its picture.
//!
//! The spec can change faster than the server answers. So a layer has the style that is *wanted*, the one that was last
//! *sent*, and the one *in use*, which its tiles are for. A style that needs other tiles comes into use only when the
//! server has answered, and the old picture and its legend stay whole until then.

mod draw;
mod request;

use coverplot_chart::{Figure, LayerInfo, LayerView, Shades};
use coverplot_protocol::channel::COLOR;
use coverplot_protocol::encoding::Painter;
use coverplot_protocol::grid::TileKey;
use coverplot_protocol::message::{Aspect, Contents, PlotId};
use coverplot_protocol::records::Label;
use coverplot_protocol::scale::Span;
use coverplot_protocol::spec::{self, Position};
use coverplot_protocol::viewport::{Pixel, Viewport};

pub(crate) use self::draw::PictureRole;
pub(crate) use self::request::Response;
use crate::gpu::Lookup;
use crate::marks::{self, ClientMark};
use crate::picture::Picture;
use crate::stream::{Metadata, Request, Stream};
use crate::tiles::{LabelTiles, new_tiles};

pub(crate) struct Layer {
    /// The style in use.
    pub(crate) style: spec::Layer,
    wanted: Wanted,
    sent: Option<Sent>,

    /// The stream of the layer's marks.
    pub(crate) main: Stream,
    /// A stream that is drawn over the main one, if the mark needs it.
    secondary: AspectStream,
    labels: AspectStream,

    pub(crate) painter: Painter,
    /// Counts the changes of style that a [`LayerView`] does not show.
    revision: u32,
    lookup: Option<Lookup>,
    shades: Option<FittedShades>,
    /// The extent that the axes fit when no view has been chosen.
    extent: Option<[Span; 2]>,
    picture: Picture,
    /// A panel's tiles cut to some brushes, which show until the selection has a picture of its own.
    brush_preview: Picture,
}

/// What the spec says at present.
struct Wanted {
    style: spec::Layer,
    request: Request,
    /// Whether a picture has been finished for this request.
    has_been_drawn: bool,
}

/// The style that the server was last asked for.
struct Sent {
    style: spec::Layer,
    /// The time of asking, in milliseconds.
    at: f64,
}

/// A stream that only some styles need.
#[derive(Default)]
struct AspectStream {
    stream: Stream,
    /// What the style in use needs. Without a request the stream is closed.
    request: Option<Request>,
}

struct FittedShades {
    shades: Shades,
    /// The view that they were fitted to.
    viewport: Viewport,
}

/// The request for the marks of a style.
pub(crate) fn main_request(style: &spec::Layer) -> Request {
    Request::new(style, None, marks::of(style.mark).tile_kind(style))
}

impl Layer {
    pub(crate) fn new(style: spec::Layer) -> Layer {
        Layer {
            wanted: Wanted { style: style.clone(), request: main_request(&style), has_been_drawn: false },
            style,
            sent: None,
            main: Stream::default(),
            secondary: AspectStream::default(),
            labels: AspectStream::default(),
            painter: Painter::default(),
            revision: 0,
            lookup: None,
            shades: None,
            extent: None,
            picture: Picture::default(),
            brush_preview: Picture::default(),
        }
    }

    pub(crate) fn mark(&self) -> &'static dyn ClientMark {
        marks::of(self.style.mark)
    }

    /// What the server has said of the layer's marks. It is `None` until they have been opened.
    pub(crate) fn metadata(&self) -> Option<&Metadata> {
        self.main.metadata.as_ref()
    }

    /// Whether this layer's picture can stand in for one of another style.
    pub(crate) fn resembles(&self, style: &spec::Layer) -> bool {
        self.main.refusal.is_none()
            && self.style.dataset == style.dataset
            && self.mark().family() == marks::of(style.mark).family()
            && self.axes_meant_by(&self.style) == self.axes_meant_by(style)
    }

    /// A style that names no column for an axis means the one that the server chose for this layer.
    fn axes_meant_by(&self, style: &spec::Layer) -> [Position; 2] {
        let mut axes = style.axes.clone();
        if let Some(Metadata { info, .. }) = self.metadata() {
            for ((axis, own), chosen) in axes.iter_mut().zip(&self.style.axes).zip([&info.x, &info.y]) {
                if axis.field.is_none() && own.field.is_none() {
                    axis.field = Some(chosen.field.clone());
                }
            }
        }
        axes
    }

    pub(crate) fn wants(&self, request: &Request) -> bool {
        self.wanted.request == *request
    }

    /// Whether the style in use is the one that the spec calls for.
    pub(crate) fn is_current(&self) -> bool {
        self.style == self.wanted.style
    }

    /// Takes a new style from the spec. The layer must [resemble](Layer::resembles) it.
    pub(crate) fn set_style(&mut self, style: spec::Layer) {
        let request = main_request(&style);
        let request_in_use = main_request(&self.style);
        let has_same_tiles = request_in_use == main_request(&self.without_harmless_changes(&style));
        if has_same_tiles && self.main.is_for(&request_in_use) {
            self.main.treat_as(request.clone());
        }
        if has_same_tiles || self.metadata().is_none() {
            self.use_style(style.clone());
        } else {
            self.style.number = style.number;
            self.style.role = style.role;
        }
        let has_been_drawn = self.wanted.has_been_drawn && self.wanted.request == request;
        self.wanted = Wanted { style, request, has_been_drawn };
    }

    /// Undoes those differences from the style in use that change the text of a request but not its answer.
    fn without_harmless_changes(&self, style: &spec::Layer) -> spec::Layer {
        let mut style = spec::Layer { axes: self.style.axes.clone(), ..style.clone() };
        if self.painter.defers_ramp
            && let (Some(color), Some(in_use)) = (&mut style.channels[COLOR], &self.style.channels[COLOR])
        {
            color.scheme.clone_from(&in_use.scheme);
            color.range.clone_from(&in_use.range);
        }
        style
    }

    /// Brings a style into use, and drops whatever was made for the last one and no longer serves.
    fn use_style(&mut self, style: spec::Layer) {
        let mark = marks::of(style.mark);
        let description = self.metadata().map(|metadata| &metadata.description);
        let painter = description.map(|description| Painter::new(&style, description)).unwrap_or_default();
        let aspect = description.and_then(|it| coverplot_chart::marks::of(style.mark).secondary_aspect(&style, it));
        self.secondary.request =
            aspect.zip(mark.secondary_tile_kind()).map(|(aspect, kind)| Request::new(&style, Some(aspect), kind));
        self.labels.request =
            style.label.as_ref().map(|_| Request::new(&style, Some(Aspect::Labels), new_tiles::<LabelTiles>));

        let are_records_alike = painter.clone().without_deferred_ramp() == self.painter.clone().without_deferred_ramp()
            && style.glyphs == self.style.glyphs
            && style.mixes() == self.style.mixes();
        if !are_records_alike {
            self.main.tiles.restyle();
        }
        if !are_records_alike || painter != self.painter {
            self.lookup = None;
        }
        if !are_records_alike || style.mark != self.style.mark || !mark.has_same_settings(&style, &self.style) {
            self.revision += 1;
        }
        let are_shades_alike = style.shading == self.style.shading && style.color == self.style.color;
        self.painter = painter;
        self.style = style;
        if !are_shades_alike && let Some(fitted) = &self.shades {
            self.fit_shades(fitted.viewport);
        }
    }

    pub(crate) fn streams(&self) -> [&Stream; 3] {
        [&self.main, &self.secondary.stream, &self.labels.stream]
    }

    pub(crate) fn streams_mut(&mut self) -> [&mut Stream; 3] {
        [&mut self.main, &mut self.secondary.stream, &mut self.labels.stream]
    }

    pub(crate) fn has_stream(&self, id: PlotId) -> bool {
        self.streams().iter().any(|stream| stream.id() == Some(id))
    }

    /// Has the axes fit the layer's rows. While it `is_linked` to another plot's selection, and until its tiles have
    /// caught up after that, the axes only grow, so that they hold still under the selection.
    pub(crate) fn refit(&mut self, is_linked: bool) {
        let of_rows = self.metadata().and_then(|metadata| metadata.contents.extent);
        let kept = if is_linked || !self.is_current() { self.extent } else { None };
        self.extent = Figure::joined_extent(kept, of_rows);
    }

    /// What a figure needs to know of the layer. It is `None` until the layer has been opened.
    pub(crate) fn info(&self) -> Option<LayerInfo<'_>> {
        let metadata = self.metadata()?;
        Some(LayerInfo {
            info: &metadata.info,
            contents: Contents { extent: self.extent, ..metadata.contents },
            matched: metadata.matched.unwrap_or(metadata.contents.rows.len()),
            description: &metadata.description,
            formats: &metadata.formats,
            painter: &self.painter,
            shades: self.shades.as_ref().map(|fitted| &fitted.shades),
        })
    }

    /// Lists the held candidates for labels around a view.
    pub(crate) fn labels(&self, view: &LayerView) -> impl Iterator<Item = (TileKey, &[Label])> {
        let keys = if self.labels.request.is_some() { view.label_viewport().tiles() } else { Vec::new() };
        keys.into_iter().filter_map(|key| Some((key, self.labels.stream.tiles.tile(key)?.labels())))
    }

    /// Lists the columns that decide how the marks look, and which line each belongs to.
    pub(crate) fn styling_columns(&self) -> impl Iterator<Item = &String> {
        let spec::Layer { category, series, order, channels, label, .. } = &self.style;
        let of_channels = channels.iter().flatten().map(|channel| &channel.field);
        let of_label = label.iter().map(|(text_column, _)| text_column);
        [category, series, order].into_iter().flatten().chain(of_channels).chain(of_label)
    }

    /// The diameter of the marker for a row that is drawn at a place, if the row has a size of its own.
    pub(crate) fn diameter_of(&self, row: u64, viewport: &Viewport, at: Pixel) -> Option<f32> {
        for key in viewport.tiles_near(at, 1.0) {
            if let Some(markers) = self.main.tiles.tile(key).and_then(|tile| tile.markers())
                && let Some(index) = markers.rows.iter().position(|&other| other == row as u32)
            {
                return self.painter.marker_style(markers, index, 1, false).diameter;
            }
        }
        None
    }

    /// Whether rows have come or gone since the picture was begun.
    pub(crate) fn has_pending_rows(&self) -> bool {
        self.streams().into_iter().flat_map(|stream| &stream.metadata).any(|metadata| metadata.pending.is_some())
    }

    /// Starts on the rows that have come since the picture was begun, and returns whether there are any.
    pub(crate) fn take_pending_rows(&mut self) -> bool {
        if !self.has_pending_rows() {
            return false;
        }
        for metadata in self.streams_mut().into_iter().flat_map(|stream| &mut stream.metadata) {
            metadata.contents = metadata.pending.take().unwrap_or(metadata.contents);
        }
        self.picture.catch_up();
        true
    }
}
