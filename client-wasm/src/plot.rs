//! One element's plot: its spec, camera, tiles and picture, kept in step.

use coverplot_chart::{AxisView, Layout, Palette, Rect, Surface, omission_note};
use coverplot_protocol::delta::DeltaError;
use coverplot_protocol::message::{Hit, PlotId, PlotInfo, ServerMessage, Subject};
use coverplot_protocol::spec::{Spec, domain_to_json};
use coverplot_protocol::viewport::{MAX_REACH, Pixel, Viewport};
use serde_json::{Value, json};

use crate::camera::{Camera, Lens};
use crate::chrome::{self, Chrome};
use crate::event::{AxisState, Event, Mark, Status, View};
use crate::feed::{Feed, Link};
use crate::gesture::{self, Gestures, Place};
use crate::gpu::{Gpu, Marker};
use crate::picture::{Picture, Scene};
use crate::tiles::Tiles;

/// How far beyond a marker's edge the pointer still finds it, in CSS pixels.
const PICK_SLACK: f64 = 6.0;
/// Showing a pass part-way costs a copy of the whole picture, so it is done this seldom, in ms.
const PROGRESS_INTERVAL: f64 = 250.0;

pub(crate) struct Plot {
    pub(crate) link: u32,
    chrome: Chrome,
    /// The last valid spec, with its JSON.
    spec: Option<(Spec, String)>,
    /// Why the newest spec was not taken.
    invalid: Option<String>,
    /// Why the server would not open the plot.
    refused: Option<String>,
    /// Why this view cannot be drawn.
    undrawable: Option<String>,
    surface: Option<Surface>,
    prefers_dark: bool,
    feed: Option<Feed>,
    /// Kept while the socket is down, so that the held tiles can still be explored.
    opened: Option<(PlotInfo, Camera)>,
    tiles: Tiles,
    picture: Picture,
    gestures: Gestures,
    /// What should be on screen, and what was last put there and when.
    look: Option<Look>,
    shown: Option<(Look, f64)>,
    drawn_since_shown: bool,
    pub(crate) bytes_received: u64,
    picks: Vec<Event>,
    reported: Vec<Event>,
}

#[derive(Clone, PartialEq)]
struct Look {
    surface: Surface,
    layout: Layout,
    palette: Palette,
    scene: Scene,
}

impl Plot {
    pub(crate) fn new(link: u32, chrome: Chrome) -> Plot {
        Plot {
            link,
            chrome,
            spec: None,
            invalid: None,
            refused: None,
            undrawable: None,
            surface: None,
            prefers_dark: false,
            feed: None,
            opened: None,
            tiles: Tiles::default(),
            picture: Picture::default(),
            gestures: Gestures::default(),
            look: None,
            shown: None,
            drawn_since_shown: false,
            bytes_received: 0,
            picks: Vec::new(),
            reported: Vec::new(),
        }
    }

    pub(crate) fn id(&self) -> Option<PlotId> {
        self.feed.as_ref().map(|feed| feed.plot)
    }

    pub(crate) fn set_spec(&mut self, json: String, link: &mut Link, gpu: Option<&mut Gpu>) {
        let spec = match Spec::from_json(&json) {
            Ok(spec) => spec,
            Err(_) if json == "null" => {
                (self.spec, self.invalid) = (None, None);
                return self.close(link, gpu);
            }
            Err(error) => return self.invalid = Some(error.to_string()),
        };
        self.invalid = None;
        if self.refused.is_some()
            || !self.spec.as_ref().is_some_and(|(old, _)| self.resolved(old).same_source(&self.resolved(&spec)))
        {
            self.close(link, gpu);
        }
        if let Some((_, camera)) = &mut self.opened {
            camera[0].set_domain(spec.x.domain);
            camera[1].set_domain(spec.y.domain);
            self.gestures.rebase(camera);
        }
        self.spec = Some((spec, json));
        self.arrange();
    }

    /// A spec that names no columns means those that the server chose.
    fn resolved(&self, spec: &Spec) -> Spec {
        let mut spec = spec.clone();
        if let (Some((info, _)), Some((current, _))) = (&self.opened, &self.spec) {
            for (axis, current, info) in [(&mut spec.x, &current.x, &info.x), (&mut spec.y, &current.y, &info.y)] {
                if axis.field.is_none() && current.field.is_none() {
                    axis.field = Some(info.field.clone());
                }
            }
        }
        spec
    }

    pub(crate) fn set_surface(&mut self, surface: Option<Surface>, prefers_dark: bool) {
        (self.surface, self.prefers_dark) = (surface, prefers_dark);
        self.arrange();
    }

    /// Gives up the cover and all that came from it.
    pub(crate) fn close(&mut self, link: &mut Link, gpu: Option<&mut Gpu>) {
        if let Some(feed) = self.feed.take() {
            self.picks.extend(feed.unanswered().map(|serial| Event::Picked { serial, mark: None }));
            feed.close(link);
        }
        self.tiles.clear(gpu);
        self.gestures.cancel();
        self.chrome.clear();
        (self.opened, self.refused, self.look, self.shown, self.picture) = (None, None, None, None, Picture::default());
    }

    /// The plot opens again on the next connection, even if this one refused it.
    pub(crate) fn disconnected(&mut self) {
        (self.feed, self.refused) = (None, None);
    }

    pub(crate) fn context_lost(&mut self) {
        (self.picture, self.shown) = (Picture::default(), None);
    }

    pub(crate) fn context_restored(&mut self, gpu: &mut Gpu) {
        self.tiles.restore(gpu);
    }

    pub(crate) fn receive(&mut self, message: ServerMessage, mut gpu: Option<&mut Gpu>) -> Result<(), DeltaError> {
        let (Some(feed), Some((spec, _))) = (&mut self.feed, &self.spec) else { return Ok(()) };
        match message {
            ServerMessage::Opened { info, .. } => {
                feed.opened = true;
                let domains = match &self.opened {
                    Some((_, camera)) => camera.map(|lens| (!lens.is_fitted()).then(|| lens.domain())),
                    None => [spec.x.domain, spec.y.domain],
                };
                let camera = [Lens::new(&info.x, domains[0]), Lens::new(&info.y, domains[1])];
                self.opened = Some((info, camera));
                self.tiles.clear(gpu);
                self.picture.outdate();
                self.arrange();
            }
            ServerMessage::Tile { delta, .. } => self.tiles.apply(&delta, gpu)?,
            ServerMessage::Evict { tiles, .. } => {
                tiles.into_iter().try_for_each(|key| self.tiles.evict(key, gpu.as_deref_mut()))?
            }
            ServerMessage::Complete { serial, .. } => feed.completed(serial),
            ServerMessage::Picked { serial, hit, .. } => {
                feed.answered(serial);
                self.picks.push(Event::Picked { serial, mark: hit.and_then(|hit| self.mark(hit)) });
            }
            ServerMessage::Error { subject: Subject::Pick(_, serial), message } => {
                feed.answered(serial);
                self.picks.push(Event::PickFailed { serial, message });
            }
            ServerMessage::Error { subject: Subject::View(..), message } => self.undrawable = Some(message),
            ServerMessage::Error { message, .. } => (self.feed, self.refused) = (None, Some(message)),
            ServerMessage::Welcome { .. } | ServerMessage::Pong => {}
        }
        Ok(())
    }

    /// Runs a gesture, if there is a view to move.
    pub(crate) fn steer<T>(&mut self, gesture: impl FnOnce(&mut Gestures, &mut Camera, Rect) -> T) -> Option<T> {
        let ((_, camera), look) = (self.opened.as_mut()?, self.look.as_ref()?);
        let result = gesture(&mut self.gestures, camera, look.layout.area);
        self.arrange();
        Some(result)
    }

    /// Asks for the mark at a place. Returns the serial of the answer, or `None` if there can be no mark.
    pub(crate) fn pick(&mut self, link: &mut Link, place: Place) -> Option<u32> {
        let (look, feed) = (self.look.as_ref()?, self.feed.as_mut()?);
        let [x, y] = gesture::fractions(look.layout.area, place);
        let viewport = look.scene.viewport;
        let at = Pixel { x: x * viewport.width, y: y * viewport.height };
        let inside = (0.0..=1.0).contains(&x) && (0.0..=1.0).contains(&y);
        inside.then(|| feed.pick(link, viewport, at, (viewport.margin + PICK_SLACK).min(MAX_REACH)))
    }

    fn mark(&self, hit: Hit) -> Option<Mark> {
        let (Look { layout: Layout { area, .. }, scene, .. }, (spec, _)) = (self.look.as_ref()?, self.spec.as_ref()?);
        let x = area.left + scene.viewport.x.fraction(hit.x) * area.width;
        let y = area.bottom() - scene.viewport.y.fraction(hit.y) * area.height;
        Some(Mark { row: hit.row, values: hit.values, weight: hit.weight, x, y, size: spec.size })
    }

    /// Works out what should be on screen.
    fn arrange(&mut self) {
        (self.look, self.undrawable) = (None, None);
        let (Some((spec, _)), Some((info, [x, y])), Some(surface)) = (&self.spec, &self.opened, self.surface) else {
            return;
        };
        let (x, y) = (x.span(), y.span());
        let layout =
            Layout::new(spec, surface, AxisView { info: &info.x, span: x }, AxisView { info: &info.y, span: y });
        let Rect { width, height, .. } = layout.area;
        let viewport = Viewport { x, y, width, height, tolerance: spec.tolerance, margin: spec.size / 2.0 + 1.0 };
        let palette = Palette::new(spec, self.prefers_dark);
        let opacity = spec.opacity as f32 * f32::from(palette.mark.0[3]) / 255.0;
        let marker = Marker { radius: (spec.size / 2.0 * surface.ratio) as f32, opacity };
        match viewport.validate() {
            Ok(()) => {
                self.look =
                    Some(Look { surface, layout, palette, scene: Scene { viewport, ratio: surface.ratio, marker } })
            }
            Err(error) => self.undrawable = Some(error.to_string()),
        }
    }

    /// Asks the server for whatever the plot now needs.
    pub(crate) fn request(&mut self, link: &mut Link) {
        if let (None, None, Some((_, json))) = (&self.feed, &self.refused, &self.spec) {
            self.feed = link.open(json);
        }
        if let (Some(feed), Some(look)) = (&mut self.feed, &self.look) {
            feed.look(link, look.scene.viewport);
        }
    }

    /// Whether another frame would change anything, without more from the server.
    pub(crate) fn is_busy(&self) -> bool {
        let busy = |look: &Look| !self.is_shown(look) || self.picture.can_improve(&look.scene, &self.tiles);
        self.undrawable.is_none() && self.look.as_ref().is_some_and(busy)
    }

    fn is_shown(&self, look: &Look) -> bool {
        !self.drawn_since_shown && self.shown.as_ref().is_some_and(|shown| shown.0 == *look)
    }

    /// Draws a block if there is budget, and updates the canvas if that is due.
    pub(crate) fn frame(&mut self, gpu: &Gpu, budget: &mut f64, now: f64) {
        let Some(look) = self.look.as_ref().filter(|_| self.is_busy()) else { return };
        let before = *budget;
        let finished = match self.picture.draw(gpu, &look.scene, &self.tiles, budget) {
            Ok(finished) => finished,
            Err(cause) => return self.undrawable = Some(cause),
        };
        self.drawn_since_shown |= finished || *budget < before;
        let due = self
            .shown
            .as_ref()
            .is_none_or(|(shown, at)| shown != look || (self.drawn_since_shown && now - at > PROGRESS_INTERVAL));
        if finished || due {
            self.picture.resolve(gpu, &look.scene, look.palette.mark);
            if let Err(error) = self.chrome.paint(look.surface, &look.layout, &look.palette, &gpu.canvas) {
                self.undrawable = Some(format!("the canvas could not be painted: {error:?}"));
            }
            (self.shown, self.drawn_since_shown) = (Some((look.clone(), now)), false);
        }
    }

    /// What has changed since the last call. `fault` is the page's reason for drawing nothing.
    pub(crate) fn take_events(&mut self, fault: Option<&str>) -> Vec<Event> {
        let view = self.opened.as_ref().map(|(info, [x, y])| {
            let state = |field: &String, lens: &Lens| AxisState {
                field: field.clone(),
                domain: domain_to_json(lens.domain(), lens.scale),
                fitted: lens.is_fitted(),
            };
            View { x: state(&info.x.field, x), y: state(&info.y.field, y) }
        });
        let frame = self.look.as_ref().and_then(|look| self.gestures.zoom_box(look.layout.area));
        let frame = Event::Box { frame: frame.map(|frame| [frame.left, frame.top, frame.width, frame.height]) };
        let current = vec![Event::View { view }, frame, Event::Status(self.status(fault))];
        let before = std::mem::replace(&mut self.reported, current.clone());
        let changed = current.into_iter().filter(|event| !before.contains(event));
        changed.chain(self.picks.drain(..)).collect()
    }

    fn status(&self, fault: Option<&str>) -> Status {
        let causes = [fault, self.invalid.as_deref(), self.refused.as_deref(), self.undrawable.as_deref()];
        let error = causes.into_iter().flatten().next();
        let complete = self.look.as_ref().zip(self.feed.as_ref()).is_some_and(|(look, feed)| {
            feed.has_all_of(&look.scene.viewport) && self.picture.is_exact(&look.scene) && self.is_shown(look)
        });
        let palette = self.spec.as_ref().map(|(spec, _)| Palette::new(spec, self.prefers_dark));
        Status {
            complete: complete && error.is_none(),
            error: error.map(str::to_owned),
            sized: self.surface.is_some(),
            note: self.opened.as_ref().and_then(|(info, _)| omission_note(info)),
            chrome: self.spec.as_ref().is_none_or(|(spec, _)| spec.chrome),
            dark: palette.map_or(self.prefers_dark, |palette| palette.dark),
            background: palette.filter(|_| self.shown.is_none()).map(|palette| chrome::css(palette.background)),
        }
    }

    pub(crate) fn stats(&self) -> Value {
        let (primitives, rows) = self.look.as_ref().map_or((0, 0), |look| self.tiles.count_in(&look.scene.viewport));
        let info = self.opened.as_ref().map(|(info, _)| info);
        json!({
            "bytesReceived": self.bytes_received,
            "primitivesHeld": self.tiles.replica.primitives(),
            "primitivesDrawn": primitives,
            "rows": info.map_or(0, |info| info.rows),
            "rowsDrawn": rows,
            "rowsOmitted": info.map_or(0, |info| info.missing + info.not_positive),
        })
    }
}
