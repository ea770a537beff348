//! One element's plot: its spec, camera and layers, kept in step.

mod arrange;
mod draw;
mod panels;
mod receive;
mod report;
mod select;

use coverplot_chart::{Figure, Layout, Rect, Surface};
use coverplot_protocol::message::PlotId;
use coverplot_protocol::spec::{Mark, Role, Spec};
use coverplot_protocol::viewport::{MAX_REACH, Pixel};
use wasm_bindgen::JsValue;

use crate::camera::Camera;
use crate::chrome::Chrome;
use crate::event::Event;
use crate::feed::Link;
use crate::gesture::{self, Gestures, Place, Release};
use crate::gpu::Gpu;
use crate::layer::Layer;
use crate::picks::Picks;
use crate::stream::{Request, Stream};

/// How far beyond a marker's edge the pointer still finds it, in CSS pixels.
const PICK_SLACK: f64 = 6.0;

pub(crate) struct Plot {
    pub(crate) link: u32,
    chrome: Chrome,
    /// The last valid spec.
    spec: Option<Spec>,
    /// Why the newest spec was not taken.
    invalid: Option<String>,
    /// Why this view cannot be drawn.
    undrawable: Option<String>,
    surface: Option<Surface>,
    prefers_dark: bool,
    /// One for each of the spec's.
    layers: Vec<Layer>,
    /// `None` until the server has said what the scales are.
    camera: Option<Camera>,
    gestures: Gestures,
    /// An axis of parallel coordinates that is being dragged, and where to.
    held: Option<(usize, f64)>,
    /// Its filter has the selections of other plots.
    is_linked: bool,
    moves_by_hand: u32,
    /// What should be on screen, and what was last put there and when.
    look: Option<Figure>,
    shown: Option<(Figure, f64)>,
    drawn_since_shown: bool,
    /// A picture has been finished since the page or the user last changed anything. Rows that keep
    /// arriving do not undo this, or a live plot would never be complete.
    is_complete: bool,
    /// Counts the finished pictures that someone may be waiting for, as for the one in hand.
    pictures: u32,
    is_awaited: bool,
    /// The highest count that someone has been told to wait for.
    promised: u32,
    pub(crate) bytes_received: u64,
    pub(crate) picks: Picks,
    reported: Vec<Event>,
}

impl Plot {
    pub(crate) fn new(link: u32, chrome: Chrome) -> Plot {
        Plot {
            link,
            chrome,
            spec: None,
            invalid: None,
            undrawable: None,
            surface: None,
            prefers_dark: false,
            layers: Vec::new(),
            camera: None,
            gestures: Gestures::default(),
            held: None,
            is_linked: false,
            moves_by_hand: 0,
            look: None,
            shown: None,
            drawn_since_shown: false,
            is_complete: false,
            pictures: 0,
            is_awaited: false,
            promised: 0,
            bytes_received: 0,
            picks: Picks::default(),
            reported: Vec::new(),
        }
    }

    pub(crate) fn has(&self, id: PlotId) -> bool {
        self.layers.iter().any(|layer| layer.has(id))
    }

    fn streams(&mut self) -> impl Iterator<Item = &mut Stream> {
        self.layers.iter_mut().flat_map(Layer::streams)
    }

    /// A layer that the new spec still has keeps its tiles, wherever it now is, and one that is like it its picture.
    pub(crate) fn set_spec(&mut self, (json, is_linked): (&str, bool), link: &mut Link, mut gpu: Option<&mut Gpu>) {
        let spec = match Spec::from_json(json) {
            Ok(spec) => spec,
            Err(_) if json == "null" => {
                self.invalid = None;
                return self.close(link, gpu);
            }
            Err(error) => return self.invalid = Some(error.to_string()),
        };
        let mut before = std::mem::take(&mut self.layers);
        let mut take = |test: &dyn Fn(&Layer) -> bool| before.iter().position(test).map(|index| before.remove(index));
        let requests = spec.layers.iter().map(|style| (style, Request::new(style, None)));
        let same: Vec<_> =
            requests.map(|(style, request)| take(&|layer| layer.resembles(style) && layer.is_for(&request))).collect();
        let mut is_any_kept = false;
        for (style, same) in spec.layers.iter().zip(same) {
            let found = same.or_else(|| take(&|layer| layer.resembles(style)));
            is_any_kept |= found.is_some();
            let mut layer = found.unwrap_or_else(|| Layer::new(style.clone()));
            layer.want(style.clone(), gpu.as_deref_mut());
            self.layers.push(layer);
        }
        before.into_iter().for_each(|layer| layer.close(link, gpu.as_deref_mut()));
        if !is_any_kept {
            self.blank();
        }
        if let Some(camera) = &mut self.camera {
            let before = *camera;
            camera[0].set_domain(spec.x.domain);
            camera[1].set_domain(spec.y.domain);
            if *camera != before {
                self.gestures.rebase(camera);
            }
        }
        // Much of a layer is not in its figure, which is all that `change` compares.
        if self.spec.as_ref().is_some_and(|old| old.layers != spec.layers) {
            self.is_complete = false;
            self.repaint();
        }
        (self.spec, self.invalid, self.is_linked) = (Some(spec), None, is_linked);
        self.change();
    }

    pub(crate) fn set_surface(&mut self, surface: Option<Surface>, prefers_dark: bool) {
        (self.surface, self.prefers_dark) = (surface, prefers_dark);
        self.change();
    }

    /// Gives up the spec and all that came from it.
    pub(crate) fn close(&mut self, link: &mut Link, mut gpu: Option<&mut Gpu>) {
        self.layers.drain(..).for_each(|layer| layer.close(link, gpu.as_deref_mut()));
        self.spec = None;
        self.blank();
    }

    /// Shows nothing until all layers are open.
    fn blank(&mut self) {
        self.gestures.cancel();
        self.chrome.clear();
        self.layers.iter_mut().for_each(|layer| layer.picture = Default::default());
        (self.camera, self.look, self.shown, self.is_complete) = (None, None, None, false);
    }

    pub(crate) fn disconnected(&mut self) {
        self.streams().for_each(Stream::disconnected);
        self.is_complete = false;
        // The next connection numbers its streams from the start.
        self.picks.conclude(|_| false);
    }

    /// Lets refused layers ask again, as their datasets or columns may have come since.
    pub(crate) fn retry(&mut self) -> bool {
        self.streams().map(Stream::retry).filter(|was_refused| *was_refused).count() > 0
    }

    /// Runs a gesture, if there is a view to move.
    pub(crate) fn steer<T>(&mut self, gesture: impl FnOnce(&mut Gestures, &mut Camera, Rect) -> T) -> Option<T> {
        let (camera, look) = (self.camera.as_mut()?, self.look.as_ref()?);
        let before = *camera;
        let result = gesture(&mut self.gestures, camera, look.layout.area);
        self.moves_by_hand += u32::from(*camera != before);
        self.change();
        Some(result)
    }

    /// Returns whether it was a click.
    pub(crate) fn release(&mut self, pointer: i32) -> bool {
        let Some(release) = self.steer(|gestures, camera, area| gestures.release(camera, area, pointer)) else {
            self.gestures.cancel();
            // Nothing in their panels can be dragged.
            return self.is_parallel();
        };
        if let Release::Selected(region) = &release {
            self.propose(region);
        }
        matches!(release, Release::Click)
    }

    /// Asks for the mark at a place. Returns the serial of the answer, or `None` if there can be no mark.
    pub(crate) fn pick(&mut self, link: &mut Link, place: Place) -> Option<u32> {
        self.fractions(place)?;
        let asked = self.layers.iter_mut().zip(&self.look.as_ref()?.coats).filter_map(|(layer, coat)| {
            let (viewport, [x, y]) = (coat.viewport, gesture::fractions(coat.frame, place));
            // Grey lines cannot be picked, and a splatterplot's margin is not the size of its marks.
            let (passed_over, radius) = match layer.style.mark {
                Mark::Parallel => (Role::Faded, 0.0),
                Mark::Splatter => (Role::Selected, layer.style.size / 2.0),
                _ => (Role::Selected, viewport.margin),
            };
            let feed =
                layer.marks.feed.as_mut().filter(|_| layer.style.role != passed_over && (0.0..=1.0).contains(&x))?;
            let at = Pixel { x: x * viewport.width, y: y * viewport.height };
            Some((feed.plot, feed.pick(link, viewport, at, (radius + PICK_SLACK).min(MAX_REACH))))
        });
        self.picks.ask(place, asked.collect())
    }

    /// Writes the text that is not on its canvas onto a copy of that.
    pub(crate) fn annotate(&self, copy: &Chrome) -> Result<(), JsValue> {
        let shown = self.shown.as_ref().map(|shown| &shown.0).filter(|shown| !shown.layout.uprights.is_empty());
        shown.map_or(Ok(()), |shown| copy.write(&shown.layout, &shown.palette, shown.surface.ratio))
    }

    /// A place in the plot area, in scale space.
    pub(crate) fn spot(&self, place: Place) -> Option<[f64; 2]> {
        let ([x, y], spans) = (self.fractions(place)?, self.look.as_ref()?.spans);
        Some([spans[0].at(x), spans[1].at(y)])
    }

    /// Where a point of scale space is in the element, be it in view or not.
    pub(crate) fn locate(&self, [x, y]: [f64; 2]) -> Option<Place> {
        let Figure { layout: Layout { area, .. }, spans, .. } = self.look.as_ref()?;
        Some([area.left + spans[0].fraction(x) * area.width, area.bottom() - spans[1].fraction(y) * area.height])
    }

    fn fractions(&self, place: Place) -> Option<[f64; 2]> {
        Some(gesture::fractions(self.look.as_ref()?.layout.area, place))
            .filter(|both| both.iter().all(|part| (0.0..=1.0).contains(part)))
    }

    /// Asks the server for whatever the plot now needs.
    pub(crate) fn request(&mut self, link: &mut Link, now: f64, mut gpu: Option<&mut Gpu>) {
        for (index, layer) in self.layers.iter_mut().enumerate() {
            layer.request(link, self.look.as_ref().map(|look| &look.coats[index]), now, gpu.as_deref_mut());
        }
    }
}
