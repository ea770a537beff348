//! One layer of a plot: its streams and its picture.
//!
//! A style that needs other tiles is only taken up when the server has answered, so the old picture and its key stay
//! whole until then.

use coverplot_chart::{Coat, LayerInfo, Shades};
use coverplot_protocol::delta::DeltaError;
use coverplot_protocol::encoding::{COLOR, Dab, Painter};
use coverplot_protocol::grid::TileKey;
use coverplot_protocol::message::{Aspect, Contents, PlotId, ServerMessage};
use coverplot_protocol::records::Label;
use coverplot_protocol::scale::Span;
use coverplot_protocol::spec::{self, Mark};
use coverplot_protocol::viewport::{Pixel, Viewport};

use crate::feed::Link;
use crate::gpu::{Gpu, Lookup, Records};
use crate::picture::{Holdings, Picture};
use crate::scene::Scene;
use crate::stream::{Request, Stream};
use crate::tiles::Styling;

/// How long an unfinished picture holds back the next request, in milliseconds. Without this, a filter that changes
/// in every frame would never be seen.
const PATIENCE: f64 = 200.0;

pub(crate) struct Layer {
    /// What the spec says, and what was last asked for and when.
    wanted: (spec::Layer, Request),
    asked: Option<(spec::Layer, f64)>,
    /// What the tiles are for.
    pub(crate) style: spec::Layer,
    painter: Painter,
    /// Counts the changes to how its records look.
    restyles: u32,
    /// Of a density, with the view that they are from.
    shades: Option<(Shades, Viewport)>,
    pub(crate) marks: Stream,
    /// Open only for translucent lines, and for labels; each with what it should be.
    crossings: (Stream, Option<Request>),
    labels: (Stream, Option<Request>),
    lookup: Option<Lookup>,
    pub(crate) picture: Picture,
    /// The request that a picture was last completed for.
    pictured: Option<Request>,
    /// Of a panel: its tiles cut to some brushes.
    pub(crate) preview: Picture,
    /// What its axes fit.
    extent: Option<[Span; 2]>,
}

/// What a message has changed.
#[derive(PartialEq)]
pub(crate) enum News {
    Tiles,
    Labels,
    /// The plot must be arranged again.
    Key,
    Refusal,
}

impl Layer {
    pub(crate) fn new(style: spec::Layer) -> Layer {
        let (marks, crossings, labels, painter, picture) = Default::default();
        let wanted = (style.clone(), Request::new(&style, None));
        Layer {
            wanted,
            asked: None,
            style,
            painter,
            restyles: 0,
            shades: None,
            marks,
            crossings,
            labels,
            lookup: None,
            picture,
            pictured: None,
            preview: Picture::default(),
            extent: None,
        }
    }

    /// Whether its picture can stand in for another's. One that names no columns means those that the server chose.
    pub(crate) fn resembles(&self, style: &spec::Layer) -> bool {
        let plane = |layer: &spec::Layer| {
            let (mut axes, infos) =
                (layer.axes.clone(), self.marks.opened.iter().flat_map(|opened| [&opened.info.x, &opened.info.y]));
            for ((axis, own), info) in axes.iter_mut().zip(&self.style.axes).zip(infos) {
                if axis.field.is_none() && own.field.is_none() {
                    axis.field = Some(info.field.clone());
                }
            }
            (layer.dataset.clone(), [Mark::Line, Mark::Parallel].map(|mark| layer.mark == mark), axes)
        };
        self.marks.refused.is_none() && plane(&self.style) == plane(style)
    }

    pub(crate) fn is_for(&self, request: &Request) -> bool {
        self.wanted.1 == *request
    }

    /// Whether its tiles are, or once they have come will be, those that the spec calls for.
    pub(crate) fn is_current(&self) -> bool {
        self.style == self.wanted.0
    }

    /// It must resemble that style.
    pub(crate) fn want(&mut self, style: spec::Layer, gpu: Option<&mut Gpu>) {
        let [request, own] = [&style, &self.style].map(|style| Request::new(style, None));
        let mut alike = spec::Layer { axes: self.style.axes.clone(), ..style.clone() };
        if let (Some(theirs), Some(own), true) =
            (&mut alike.channels[COLOR], &self.style.channels[COLOR], self.painter.defers_ramp)
        {
            (theirs.scheme, theirs.range) = (own.scheme.clone(), own.range.clone());
        }
        let is_same = own == Request::new(&alike, None);
        if is_same && self.marks.is_for(&own) {
            self.marks.asked = Some(request.clone());
        }
        if is_same || self.marks.opened.is_none() {
            self.adopt(style.clone(), gpu);
        } else {
            (self.style.number, self.style.role) = (style.number, style.role);
        }
        self.pictured.take_if(|pictured| *pictured != request);
        self.wanted = (style, request);
    }

    fn adopt(&mut self, style: spec::Layer, gpu: Option<&mut Gpu>) {
        let description = self.marks.opened.as_ref().map(|opened| &opened.description);
        let painter = description.map(|description| Painter::new(&style, description)).unwrap_or_default();
        let crossings = description.and_then(|description| description.cover).filter(|_| style.is_translucent());
        self.crossings.1 = crossings.map(|cover| Request::new(&style, Some(Aspect::Crossings(cover))));
        self.labels.1 = style.label.as_ref().map(|_| Request::new(&style, Some(Aspect::Labels)));
        let looks = |painter: &Painter, style: &spec::Layer| {
            (painter.clone().without_deferred_ramp(), style.glyphs.clone(), style.mixes())
        };
        if looks(&painter, &style) != looks(&self.painter, &self.style) {
            (self.restyles, self.lookup) = (self.restyles + 1, None);
            self.marks.tiles.records.restyle(gpu);
        }
        if painter != self.painter {
            (self.painter, self.lookup) = (painter, None);
        }
        let before = std::mem::replace(&mut self.style, style);
        if let Some((_, viewport)) =
            self.shades.as_ref().filter(|_| (&before.shading, before.color) != (&self.style.shading, self.style.color))
        {
            self.shade(*viewport);
        }
    }

    pub(crate) fn streams(&mut self) -> [&mut Stream; 3] {
        [&mut self.marks, &mut self.crossings.0, &mut self.labels.0]
    }

    pub(crate) fn all_streams(&self) -> [&Stream; 3] {
        [&self.marks, &self.crossings.0, &self.labels.0]
    }

    pub(crate) fn has(&self, id: PlotId) -> bool {
        self.all_streams().iter().any(|stream| stream.id() == Some(id))
    }

    /// The cause, if the server has refused what the spec now says.
    pub(crate) fn refusal(&self) -> Option<&str> {
        let streams = [
            (&self.marks, Some(&self.wanted.1)),
            (&self.crossings.0, self.crossings.1.as_ref()),
            (&self.labels.0, self.labels.1.as_ref()),
        ];
        streams.into_iter().find_map(|(stream, request)| {
            stream.refused.as_deref().filter(|_| request.is_some_and(|request| stream.is_for(request)))
        })
    }

    pub(crate) fn close(mut self, link: &mut Link, mut gpu: Option<&mut Gpu>) {
        self.streams().into_iter().for_each(|stream| stream.close(link, gpu.as_deref_mut()));
    }

    pub(crate) fn context_lost(&mut self) {
        (self.picture, self.preview, self.pictured, self.lookup) = Default::default();
    }

    /// Has its axes fit its rows. While it `is_linked`, and until that is over, they only grow: so they hold still under
    /// another plot's selection.
    pub(crate) fn refit(&mut self, is_linked: bool) {
        let own = self.marks.opened.as_ref().and_then(|opened| opened.contents.extent);
        let before = self.extent.filter(|_| is_linked || !self.is_current());
        self.extent = before.into_iter().chain(own).reduce(|a, b| [0, 1].map(|axis| a[axis].with(b[axis])));
    }

    /// `None` until it has been opened.
    pub(crate) fn info(&self) -> Option<LayerInfo<'_>> {
        let (opened, shades) = (self.marks.opened.as_ref()?, self.shades.as_ref().map(|shades| &shades.0));
        Some(LayerInfo {
            info: &opened.info,
            contents: Contents { extent: self.extent, ..opened.contents },
            matched: opened.matched.unwrap_or(opened.contents.rows.len()),
            description: &opened.description,
            formats: &opened.formats,
            painter: &self.painter,
            shades,
        })
    }

    pub(crate) fn scene(&self, coat: &Coat) -> Scene {
        let records = match self.style.mark {
            Mark::Line => Records::Pieces,
            Mark::Parallel => Records::Panel,
            Mark::Splatter => Records::Splatter,
            _ if self.style.has_markers() => Records::Markers,
            Mark::Point if self.style.glyphs[0] == "circle" => Records::Points,
            _ => Records::Shaped,
        };
        Scene::new(coat, records, self.painter.defers_ramp, self.restyles)
    }

    /// Of its picture, or of its preview.
    fn scene_of(&self, coat: &Coat, is_preview: bool) -> Scene {
        let mut scene = self.scene(coat);
        scene.window = coat.window.filter(|_| is_preview);
        scene
    }

    pub(crate) fn has_own_picture(&self) -> bool {
        self.pictured.is_some()
    }

    /// Asks the server for whatever the layer now needs.
    pub(crate) fn request(&mut self, link: &mut Link, coat: Option<&Coat>, now: f64, mut gpu: Option<&mut Gpu>) {
        let is_young = self.asked.as_ref().is_some_and(|asked| now - asked.1 < PATIENCE);
        let is_under_way =
            self.marks.is_open() && is_young && coat.is_some_and(|coat| !self.picture.is_exact(&self.scene(coat)));
        // A live plot that is ended again and again must still finish some pictures.
        let is_finishing =
            |coat: &Coat| self.marks.has_all_of(&self.wanted.1, &coat.viewport) && self.can_improve(coat, false);
        let is_finishing = self.marks.ended.is_some() && coat.is_some_and(is_finishing);
        if !is_under_way && !is_finishing && self.marks.ask(link, &self.wanted.1) {
            self.asked = Some((self.wanted.0.clone(), now));
        }
        let Some(coat) = coat else { return };
        self.marks.feed.iter_mut().for_each(|feed| feed.look(link, coat.viewport));
        for ((stream, request), viewport) in
            [(&mut self.crossings, coat.viewport), (&mut self.labels, coat.label_viewport())]
        {
            match request {
                Some(request) if self.marks.is_open() => _ = stream.ask(link, request),
                Some(_) => {}
                None => stream.close(link, gpu.as_deref_mut()),
            }
            stream.feed.iter_mut().for_each(|feed| feed.look(link, viewport));
        }
    }

    /// Whether a request is being held back, and so needs another frame.
    pub(crate) fn is_holding_back(&self) -> bool {
        self.marks.is_open() && !self.marks.is_for(&self.wanted.1)
    }

    pub(crate) fn receive(
        &mut self,
        id: PlotId,
        frame: (ServerMessage, usize),
        viewport: Option<&Viewport>,
        mut gpu: Option<&mut Gpu>,
    ) -> Result<News, DeltaError> {
        if self.labels.0.id() == Some(id) {
            return self.labels.0.receive(frame, None, gpu).map(|_| News::Labels);
        }
        let is_of_marks = self.marks.id() == Some(id);
        let is_opened = matches!(frame.0, ServerMessage::Opened { .. });
        let is_described = matches!(frame.0, ServerMessage::Described { .. }) && self.marks.is_open();
        let is_refused = matches!(frame.0, ServerMessage::Error { .. });
        let stream = if is_of_marks { &mut self.marks } else { &mut self.crossings.0 };
        if stream.receive(frame, viewport, gpu.as_deref_mut())? {
            self.picture.outdate();
            self.preview.outdate();
        }
        if self.marks.ended.is_some() && !self.picture.is_under_way() {
            self.marks.ended = None;
        }
        let style = match self.asked.as_ref() {
            _ if !is_of_marks => return Ok(News::Tiles),
            _ if is_refused => return Ok(News::Refusal),
            _ if is_described => &self.style,
            _ if !is_opened => return Ok(News::Tiles),
            Some((asked, _)) if !self.marks.is_for(&self.wanted.1) => asked,
            _ => &self.wanted.0,
        };
        self.adopt(spec::Layer { number: self.wanted.0.number, role: self.wanted.0.role, ..style.clone() }, gpu);
        Ok(News::Key)
    }

    pub(crate) fn is_finished(&self, coat: &Coat) -> bool {
        let has_all = |(stream, request): &(Stream, Option<Request>), viewport| {
            request.as_ref().is_none_or(|request| stream.has_all_of(request, &viewport))
        };
        self.marks.has_all_of(&self.wanted.1, &coat.viewport)
            && has_all(&self.crossings, coat.viewport)
            && has_all(&self.labels, coat.label_viewport())
            && self.picture.is_exact(&self.scene(coat))
    }

    pub(crate) fn can_improve(&self, coat: &Coat, is_preview: bool) -> bool {
        let (scene, picture) =
            (self.scene_of(coat, is_preview), if is_preview { &self.preview } else { &self.picture });
        picture.can_improve(&scene, Holdings::new(&scene, &self.marks.tiles, &self.crossings.0.tiles))
    }

    /// Returns whether a pass finished.
    pub(crate) fn draw(
        &mut self,
        gpu: &mut Gpu,
        coat: &Coat,
        is_preview: bool,
        budget: &mut f64,
    ) -> Result<bool, String> {
        let scene = self.scene_of(coat, is_preview);
        let lookup = self.lookup.get_or_insert_with(|| match (self.style.mark, self.painter.deferred_ramp()) {
            (Mark::Line, _) => Lookup::of_inks(gpu, self.painter.inks.as_ref()),
            (_, Some(ramp)) => Lookup::of_ramp(gpu, ramp),
            _ => Lookup::of_glyphs(gpu, &self.style.glyphs),
        });
        let end_row = self.marks.opened.as_ref().map_or(0, |opened| opened.contents.rows.end);
        let styling = Styling { painter: &self.painter, mixes: self.style.mixes(), halo: scene.halo(), end_row };
        let picture = if is_preview { &mut self.preview } else { &mut self.picture };
        picture.draw(gpu, &scene, (&mut self.marks.tiles, &self.crossings.0.tiles), (styling, lookup), budget)
    }

    /// Notes a finished picture, so that no preview comes back while it is only drawn again.
    pub(crate) fn note_picture(&mut self, coat: &Coat) {
        if self.is_finished(coat) && self.pictured.is_none() {
            self.pictured = Some(self.wanted.1.clone());
        }
    }

    /// Puts its picture or its preview in the lower left of the shared canvas.
    pub(crate) fn resolve(&self, gpu: &Gpu, coat: &Coat, is_preview: bool) {
        let (picture, ramp) = (
            if is_preview { &self.preview } else { &self.picture },
            self.lookup.as_ref().filter(|_| self.painter.defers_ramp),
        );
        picture.resolve(gpu, &self.scene_of(coat, is_preview), coat, ramp);
    }

    /// Fits a density's shades to a view that has just been drawn, or for a start to its first tiles. Returns whether
    /// they have changed.
    pub(crate) fn reshade(&mut self, coat: &Coat, has_finished: bool) -> bool {
        let is_first =
            || self.shades.is_none() && coat.viewport.tiles().into_iter().any(|key| self.marks.tiles.holds(key));
        let is_due = self.style.mark == Mark::Density
            && ((has_finished && self.picture.is_exact(&self.scene(coat))) || is_first());
        is_due && self.shade(coat.viewport)
    }

    fn shade(&mut self, viewport: Viewport) -> bool {
        let tiles = viewport.tiles().into_iter().filter_map(|key| Some((key, self.marks.tiles.packed(key)?)));
        let shades = Shades::new(&self.style, &viewport, tiles);
        self.shades.replace((shades.clone(), viewport)).is_none_or(|before| before.0 != shades)
    }

    /// The candidates for labels around a view.
    pub(crate) fn labels(&self, coat: &Coat) -> impl Iterator<Item = (TileKey, &[Label])> {
        let keys = self.labels.1.as_ref().map_or(Vec::new(), |_| coat.label_viewport().tiles());
        keys.into_iter().filter_map(|key| Some((key, self.labels.0.tiles.records.replica.tile(key)?.labels())))
    }

    /// The columns that decide how its marks look, and which line each belongs to.
    pub(crate) fn styling_columns(&self) -> impl Iterator<Item = &String> {
        let spec::Layer { category, series, order, channels, label, .. } = &self.style;
        let of_channels = channels.iter().flatten().map(|channel| &channel.field);
        [category, series, order].into_iter().flatten().chain(of_channels).chain(label.iter().map(|label| &label.0))
    }

    pub(crate) fn painter(&self) -> &Painter {
        &self.painter
    }

    /// The marker of a row that is drawn at a place.
    pub(crate) fn dab(&self, viewport: &Viewport, at: Pixel, row: u64) -> Option<Dab> {
        let mut tiles = viewport
            .tiles_near(at, 1.0)
            .into_iter()
            .filter_map(|key| self.marks.tiles.records.replica.tile(key)?.markers());
        tiles.find_map(|tile| {
            Some(self.painter.dab(tile, tile.rows.iter().position(|&other| other == row as u32)?, 1, false))
        })
    }

    pub(crate) fn has_pending(&self) -> bool {
        self.all_streams().into_iter().flat_map(|stream| &stream.opened).any(|opened| opened.pending.is_some())
    }

    /// Starts on the rows that have come since the picture was begun, and returns whether there are any.
    pub(crate) fn take_pending(&mut self) -> bool {
        let has_pending = self.has_pending();
        for opened in self.streams().into_iter().flat_map(|stream| &mut stream.opened) {
            opened.contents = opened.pending.take().unwrap_or(opened.contents);
        }
        if has_pending {
            self.picture.outdate();
        }
        has_pending
    }
}
