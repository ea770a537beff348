//! One element's plot: its spec, camera, tiles and picture, kept in step.

mod draw;
mod receive;
mod report;

use coverplot_chart::{AxisView, Layout, Palette, Rect, Surface};
use coverplot_protocol::message::{Contents, Holding, PlotId, PlotInfo};
use coverplot_protocol::spec::Spec;
use coverplot_protocol::viewport::{MAX_REACH, Pixel, Viewport};

use crate::camera::Camera;
use crate::chrome::Chrome;
use crate::event::Event;
use crate::feed::{Feed, Link};
use crate::gesture::{self, Gestures, Place};
use crate::gpu::{Gpu, Marker};
use crate::picture::{Picture, Scene};
use crate::tiles::Tiles;

/// How far beyond a marker's edge the pointer still finds it, in CSS pixels.
const PICK_SLACK: f64 = 6.0;

pub(crate) struct Plot {
    pub(crate) link: u32,
    chrome: Chrome,
    /// The last valid spec, with its JSON.
    spec: Option<(Spec, String)>,
    /// Why the newest spec was not taken.
    invalid: Option<String>,
    /// Why the server would not open the plot. It stands while the plot is tried again.
    refused: Option<String>,
    may_open: bool,
    /// Why this view cannot be drawn.
    undrawable: Option<String>,
    surface: Option<Surface>,
    prefers_dark: bool,
    feed: Option<Feed>,
    /// Kept while the socket is down, so that the held tiles can still be explored.
    opened: Option<Opened>,
    tiles: Tiles,
    picture: Picture,
    gestures: Gestures,
    moves_by_hand: u32,
    /// What should be on screen, and what was last put there and when.
    look: Option<Look>,
    shown: Option<(Look, f64)>,
    drawn_since_shown: bool,
    /// A picture has been finished since the page or the user last changed anything. Rows that keep
    /// arriving do not undo this, or a live plot would never be complete.
    is_complete: bool,
    /// Counts the finished pictures that someone may be waiting for, as for the one in hand.
    pictures: u32,
    is_awaited: bool,
    pub(crate) bytes_received: u64,
    picks: Vec<Event>,
    reported: Vec<Event>,
}

struct Opened {
    info: PlotInfo,
    camera: Camera,
    contents: Contents,
    /// Newer contents. They wait for the picture in hand, so that a slow GPU still finishes some.
    pending: Option<Contents>,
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
            may_open: true,
            undrawable: None,
            surface: None,
            prefers_dark: false,
            feed: None,
            opened: None,
            tiles: Tiles::default(),
            picture: Picture::default(),
            gestures: Gestures::default(),
            moves_by_hand: 0,
            look: None,
            shown: None,
            drawn_since_shown: false,
            is_complete: false,
            pictures: 0,
            is_awaited: false,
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
        if let Some(Opened { camera, .. }) = &mut self.opened {
            let before = *camera;
            camera[0].set_domain(spec.x.domain);
            camera[1].set_domain(spec.y.domain);
            if *camera != before {
                self.gestures.rebase(camera);
            }
        }
        self.spec = Some((spec, json));
        self.change();
    }

    /// A spec that names no columns means those that the server chose.
    fn resolved(&self, spec: &Spec) -> Spec {
        let mut spec = spec.clone();
        if let (Some(Opened { info, .. }), Some((current, _))) = (&self.opened, &self.spec) {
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
        self.change();
    }

    /// Gives up the cover and all that came from it.
    pub(crate) fn close(&mut self, link: &mut Link, gpu: Option<&mut Gpu>) {
        if let Some(feed) = self.end_feed() {
            feed.close(link);
        }
        self.forget(gpu);
        self.refused = None;
    }

    fn end_feed(&mut self) -> Option<Feed> {
        (self.may_open, self.is_complete) = (true, false);
        let feed = self.feed.take()?;
        self.picks.extend(feed.unanswered().map(|serial| Event::Picked { serial, mark: None }));
        Some(feed)
    }

    fn forget(&mut self, gpu: Option<&mut Gpu>) {
        self.tiles.clear(gpu);
        self.gestures.cancel();
        self.chrome.clear();
        (self.opened, self.look, self.shown, self.picture) = (None, None, None, Picture::default());
    }

    pub(crate) fn disconnected(&mut self) {
        self.end_feed();
    }

    /// Lets a refused plot ask again, as its dataset or column may have come since.
    pub(crate) fn retry(&mut self) -> bool {
        !std::mem::replace(&mut self.may_open, true)
    }

    /// Runs a gesture, if there is a view to move.
    pub(crate) fn steer<T>(&mut self, gesture: impl FnOnce(&mut Gestures, &mut Camera, Rect) -> T) -> Option<T> {
        let (Opened { camera, .. }, look) = (self.opened.as_mut()?, self.look.as_ref()?);
        let before = *camera;
        let result = gesture(&mut self.gestures, camera, look.layout.area);
        self.moves_by_hand += u32::from(*camera != before);
        self.change();
        Some(result)
    }

    /// Asks for the mark at a place. Returns the serial of the answer, or `None` if there can be no mark.
    pub(crate) fn pick(&mut self, link: &mut Link, place: Place) -> Option<u32> {
        let ([x, y], viewport) = (self.fractions(place)?, self.look.as_ref()?.scene.viewport);
        let at = Pixel { x: x * viewport.width, y: y * viewport.height };
        Some(self.feed.as_mut()?.pick(link, viewport, at, (viewport.margin + PICK_SLACK).min(MAX_REACH)))
    }

    /// A place in the plot area, in scale space.
    pub(crate) fn spot(&self, place: Place) -> Option<[f64; 2]> {
        let ([x, y], viewport) = (self.fractions(place)?, self.look.as_ref()?.scene.viewport);
        Some([viewport.x.at(x), viewport.y.at(y)])
    }

    /// Where a point of scale space is in the element, be it in view or not.
    pub(crate) fn locate(&self, [x, y]: [f64; 2]) -> Option<Place> {
        let Look { layout: Layout { area, .. }, scene, .. } = self.look.as_ref()?;
        Some([
            area.left + scene.viewport.x.fraction(x) * area.width,
            area.bottom() - scene.viewport.y.fraction(y) * area.height,
        ])
    }

    fn fractions(&self, place: Place) -> Option<[f64; 2]> {
        Some(gesture::fractions(self.look.as_ref()?.layout.area, place))
            .filter(|both| both.iter().all(|part| (0.0..=1.0).contains(part)))
    }

    /// Arranges the plot after a change that the page is to see completed.
    fn change(&mut self) {
        let before = self.look.take();
        self.arrange();
        self.is_complete &= self.look == before;
    }

    /// Works out what should be on screen.
    fn arrange(&mut self) {
        (self.look, self.undrawable) = (None, None);
        let (Some((spec, _)), Some(Opened { info, camera, contents, .. })) = (&self.spec, &mut self.opened) else {
            return;
        };
        camera[0].refit(contents.extent.map(|extent| extent[0]), spec.x.window);
        camera[1].refit(contents.extent.map(|extent| extent[1]), None);
        let ([x, y], Some(surface)) = (camera.map(|lens| lens.span()), self.surface) else { return };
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
        if let (None, true, Some((_, json))) = (&self.feed, self.may_open, &self.spec) {
            let holding =
                |opened: &Opened| Holding { lineage: opened.info.lineage, tiles: self.tiles.replica.inventory() };
            self.feed = link.open(json, || self.opened.as_ref().map(holding));
        }
        if let (Some(feed), Some(look)) = (&mut self.feed, &self.look) {
            feed.look(link, look.scene.viewport);
        }
    }
}
