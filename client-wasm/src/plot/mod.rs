//! One element's plot, which keeps its spec, camera, figure and layers in step.

mod arrange;
mod draw;
mod parallel;
mod pick;
mod receive;
mod report;
mod select;

use coverplot_chart::{DraggedAxis, Figure, Layout, Rect, Surface};
use coverplot_protocol::message::PlotId;
use coverplot_protocol::spec::{self, Spec};

use self::draw::{Painted, Progress};
use crate::camera::Camera;
use crate::canvas::PlotCanvas;
use crate::connection::Connection;
use crate::event::Event;
use crate::gesture::{self, Gestures, Place, Release};
use crate::layer::{Layer, main_request};
use crate::picks::Picks;
use crate::stream::Stream;

pub(crate) struct Plot {
    /// The number of the connection that the plot's streams use.
    pub(crate) connection: u32,
    canvas: PlotCanvas,
    surface: Option<Surface>,
    prefers_dark: bool,

    /// The last valid spec.
    spec: Option<Spec>,
    /// Why the newest spec was not taken.
    spec_error: Option<String>,
    /// Whether the spec's filter has the selections of other plots.
    is_linked: bool,
    /// There is one for each of the spec's layers.
    layers: Vec<Layer>,

    /// This is `None` until the server has said what the scales are, and for parallel coordinates.
    camera: Option<Camera>,
    gestures: Gestures,
    dragged_axis: Option<DraggedAxis>,
    /// Counts the moves of the camera that the user has made.
    moves_by_hand: u32,

    /// What should be on the canvas.
    figure: Option<Figure>,
    /// Why the present view cannot be drawn.
    draw_error: Option<String>,
    /// What is on the canvas.
    painted: Option<Painted>,
    /// Whether something has been drawn that is not yet on the canvas.
    needs_paint: bool,
    progress: Progress,

    pub(crate) bytes_received: u64,
    pub(crate) picks: Picks,
    /// The state that the script was last told of.
    reported: Vec<Event>,
    /// The events that happen once, and that the script has yet to take.
    queued_events: Vec<Event>,
}

impl Plot {
    pub(crate) fn new(connection: u32, canvas: PlotCanvas) -> Plot {
        Plot {
            connection,
            canvas,
            surface: None,
            prefers_dark: false,
            spec: None,
            spec_error: None,
            is_linked: false,
            layers: Vec::new(),
            camera: None,
            gestures: Gestures::default(),
            dragged_axis: None,
            moves_by_hand: 0,
            figure: None,
            draw_error: None,
            painted: None,
            needs_paint: false,
            progress: Progress::default(),
            bytes_received: 0,
            picks: Picks::default(),
            reported: Vec::new(),
            queued_events: Vec::new(),
        }
    }

    pub(crate) fn has_stream(&self, id: PlotId) -> bool {
        self.layers.iter().any(|layer| layer.has_stream(id))
    }

    fn streams_mut(&mut self) -> impl Iterator<Item = &mut Stream> {
        self.layers.iter_mut().flat_map(Layer::streams_mut)
    }

    /// Takes a spec as JSON. `null` closes the plot, and an invalid spec leaves the last one in place.
    pub(crate) fn set_spec(&mut self, json: &str, is_linked: bool, connection: &mut Connection) {
        if json == "null" {
            self.spec_error = None;
            self.close(connection);
            return;
        }
        let spec = match Spec::from_json(json) {
            Ok(spec) => spec,
            Err(error) => {
                self.spec_error = Some(error.to_string());
                return;
            }
        };
        self.set_layers(&spec.layers, connection);
        if let Some(camera) = &mut self.camera {
            let before = *camera;
            camera[0].set_domain(spec.x.domain);
            camera[1].set_domain(spec.y.domain);
            if *camera != before {
                self.gestures.rebase(camera);
            }
        }
        // Much of a layer is not in the figure, which is all that `arrange_for_change` compares.
        if self.spec.as_ref().is_some_and(|old| old.layers != spec.layers) {
            self.progress.is_complete = false;
            self.paint_soon();
        }
        self.spec = Some(spec);
        self.spec_error = None;
        self.is_linked = is_linked;
        self.arrange_for_change();
    }

    /// A layer that the new spec still has keeps its tiles, wherever it now is. Failing that, a layer that resembles a
    /// new one lends it its picture.
    fn set_layers(&mut self, styles: &[spec::Layer], connection: &mut Connection) {
        let mut old_layers = std::mem::take(&mut self.layers);
        let mut take_old = |suits: &dyn Fn(&Layer) -> bool| Some(old_layers.remove(old_layers.iter().position(suits)?));
        let mut unchanged = Vec::new();
        for style in styles {
            let request = main_request(style);
            unchanged.push(take_old(&|layer| layer.resembles(style) && layer.wants(&request)));
        }
        let mut is_any_kept = false;
        for (style, unchanged) in styles.iter().zip(unchanged) {
            let kept = unchanged.or_else(|| take_old(&|layer| layer.resembles(style)));
            is_any_kept |= kept.is_some();
            let mut layer = kept.unwrap_or_else(|| Layer::new(style.clone()));
            layer.set_style(style.clone());
            self.layers.push(layer);
        }
        for layer in old_layers {
            layer.close(connection);
        }
        if !is_any_kept {
            self.blank();
        }
    }

    pub(crate) fn set_surface(&mut self, surface: Option<Surface>, prefers_dark: bool) {
        self.surface = surface;
        self.prefers_dark = prefers_dark;
        self.arrange_for_change();
    }

    /// Gives up the spec and all that came from it.
    pub(crate) fn close(&mut self, connection: &mut Connection) {
        self.set_layers(&[], connection);
        self.spec = None;
    }

    /// Shows nothing until all layers are open.
    fn blank(&mut self) {
        self.gestures.cancel();
        self.canvas.clear();
        self.layers.iter_mut().for_each(Layer::drop_picture);
        self.camera = None;
        self.figure = None;
        self.painted = None;
        self.progress.is_complete = false;
    }

    pub(crate) fn disconnected(&mut self) {
        self.streams_mut().for_each(Stream::disconnected);
        self.progress.is_complete = false;
        // The next connection numbers its streams from the start, so no pick can go on waiting.
        self.picks.conclude(&|_| false, &mut self.queued_events);
    }

    /// Lets refused layers ask again, as their datasets or columns may have come since. Returns whether there were any.
    pub(crate) fn retry(&mut self) -> bool {
        let mut was_any_refused = false;
        for stream in self.streams_mut() {
            was_any_refused |= stream.retry();
        }
        was_any_refused
    }

    /// Runs a gesture on the camera, given the plot area. The result is `None` if there is no view to move.
    pub(crate) fn steer<T>(&mut self, gesture: impl FnOnce(&mut Gestures, &mut Camera, Rect) -> T) -> Option<T> {
        let area = self.figure.as_ref()?.layout.area;
        let camera = self.camera.as_mut()?;
        let before = *camera;
        let result = gesture(&mut self.gestures, camera, area);
        let ratio = self.surface.map_or(1.0, |surface| surface.ratio);
        camera[0].round_pan(&before[0], area.width * ratio);
        camera[1].round_pan(&before[1], area.height * ratio);
        if *camera != before {
            self.moves_by_hand += 1;
        }
        self.arrange_for_change();
        Some(result)
    }

    /// Ends a pointer's drag, and returns whether it was a click.
    pub(crate) fn release(&mut self, pointer: i32) -> bool {
        let Some(release) = self.steer(|gestures, camera, area| gestures.release(camera, area, pointer)) else {
            self.gestures.cancel();
            // Nothing in the panels of parallel coordinates can be dragged.
            return self.is_parallel();
        };
        if let Release::Selected(region) = &release
            && let Some(layers) = self.predicates_for(region)
        {
            self.queued_events.push(Event::Drawn { layers });
        }
        matches!(release, Release::Click)
    }

    /// Converts a place in the element to scale space, if it is in the plot area.
    pub(crate) fn position_at(&self, place: Place) -> Option<[f64; 2]> {
        let Figure { layout, spans, .. } = self.figure.as_ref()?;
        let [x, y] = gesture::fractions(layout.area, place);
        ((0.0..=1.0).contains(&x) && (0.0..=1.0).contains(&y)).then(|| [spans[0].at(x), spans[1].at(y)])
    }

    /// Converts a position in scale space to a place in the element, be it in view or not.
    pub(crate) fn place_of(&self, [x, y]: [f64; 2]) -> Option<Place> {
        let Figure { layout: Layout { area, .. }, spans, .. } = self.figure.as_ref()?;
        Some([area.left + spans[0].fraction(x) * area.width, area.bottom() - spans[1].fraction(y) * area.height])
    }

    /// Asks the server for whatever the plot now needs.
    pub(crate) fn send_requests(&mut self, connection: &mut Connection, now: f64) {
        for (index, layer) in self.layers.iter_mut().enumerate() {
            layer.send_requests(connection, self.figure.as_ref().map(|figure| &figure.layers[index]), now);
        }
    }
}
