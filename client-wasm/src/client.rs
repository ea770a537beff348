//! The calls that the script makes.

use std::collections::BTreeMap;

use coverplot_chart::{DraggedAxis, Rect, Surface};
use coverplot_protocol::message::{Capacity, ClientMessage, SeatId, ServerMessage, Spot, Subject, VERSION};
use coverplot_protocol::spec::Spec;
use wasm_bindgen::prelude::*;
use web_sys::HtmlCanvasElement;

use crate::camera::Camera;
use crate::canvas::PlotCanvas;
use crate::connection::Connection;
use crate::event::ConnectionEvent;
use crate::gesture::{self, Gestures, Tool};
use crate::gpu::{Gpu, SharedCanvas};
use crate::plot::Plot;
use crate::stream::Received;

/// All plots of a page, with their connections and the one WebGL context that they share.
///
/// Connections, plots and seats in sessions are named by numbers that the script chooses. A place in a plot is in CSS
/// pixels from the top left of its element.
#[wasm_bindgen]
pub struct Client {
    canvas: SharedCanvas,
    /// This is `None` while the context is lost, or if there is a `gpu_error`.
    gpu: Option<Gpu>,
    gpu_error: Option<String>,
    connections: BTreeMap<u32, Connection>,
    plots: BTreeMap<u32, Plot>,
    frames_drawn: usize,
}

#[wasm_bindgen]
impl Client {
    /// Makes a client. `canvas` has the WebGL context, and is never shown.
    #[wasm_bindgen(constructor)]
    pub fn new(canvas: SharedCanvas) -> Client {
        std::panic::set_hook(Box::new(|panic| web_sys::console::error_1(&panic.to_string().into())));
        let mut client = Client {
            canvas,
            gpu: None,
            gpu_error: None,
            connections: BTreeMap::new(),
            plots: BTreeMap::new(),
            frames_drawn: 0,
        };
        client.context_restored();
        client
    }

    /// Drops all that was on the GPU. The tiles stay in memory.
    #[wasm_bindgen(js_name = contextLost)]
    pub fn context_lost(&mut self) {
        self.gpu = None;
        self.gpu_error = None;
        self.plots.values_mut().for_each(Plot::context_lost);
    }

    /// Sets up the context again, and refills it from the held tiles.
    #[wasm_bindgen(js_name = contextRestored)]
    pub fn context_restored(&mut self) {
        match Gpu::new(self.canvas.clone()) {
            Ok(gpu) => {
                for plot in self.plots.values_mut() {
                    plot.context_restored(&gpu);
                }
                self.gpu = Some(gpu);
            }
            Err(error) => self.gpu_error = Some(error),
        }
    }

    /// Greets the server on a socket that has just opened.
    pub fn connected(&mut self, connection: u32) {
        let connection = self.connections.entry(connection).or_default();
        connection.set_connected();
        connection.send(&ClientMessage::Hello { version: VERSION, capacity: Capacity::default() });
    }

    /// Notes that a socket has closed. Its plots keep their tiles, and offer them when it is open again.
    pub fn disconnected(&mut self, connection: u32) {
        self.connections.remove(&connection);
        self.plots.values_mut().filter(|plot| plot.connection == connection).for_each(Plot::disconnected);
    }

    /// Asks the server for a sign of life.
    pub fn ping(&mut self, connection: u32) {
        self.send(connection, &ClientMessage::Ping);
    }

    /// Lets refused plots ask again, and returns whether there were any.
    pub fn retry(&mut self) -> bool {
        let mut was_any_refused = false;
        for plot in self.plots.values_mut() {
            was_any_refused |= plot.retry();
        }
        was_any_refused
    }

    /// Takes a frame from a socket. Returns a connection event as JSON if the frame has one, and throws if the
    /// connection cannot go on.
    pub fn receive(&mut self, connection: u32, frame: &[u8]) -> Result<Option<String>, JsError> {
        use ServerMessage::*;
        let message = ServerMessage::decode(frame)?;
        if message.needs_credit()
            && let Some(connection) = self.connections.get_mut(&connection)
        {
            connection.owe_credit(frame.len());
        }
        let event = match message {
            Welcome { .. } | Pong => None,
            Error { subject: Subject::Connection, message } => return Err(JsError::new(&message)),
            Error { subject: Subject::Seat(seat), message } => {
                Some(ConnectionEvent::Refused { seat: seat.0, edit: None, message })
            }
            Error { subject: Subject::Edit(seat, serial), message } => {
                Some(ConnectionEvent::Refused { seat: seat.0, edit: Some(serial), message })
            }
            Session { seat, seen, document } => Some(ConnectionEvent::Session { seat: seat.0, seen, document }),
            Deferred { seat, .. } => Some(ConnectionEvent::Deferred { seat: seat.0 }),
            Cursors { seat, cursors } => Some(ConnectionEvent::Cursors { seat: seat.0, cursors }),
            Error { subject: Subject::Plot(stream) | Subject::View(stream, _) | Subject::Pick(stream, _), .. }
            | Opened { plot: stream, .. }
            | Tile { plot: stream, .. }
            | Update { plot: stream, .. }
            | Evict { plot: stream, .. }
            | Complete { plot: stream, .. }
            | Picked { plot: stream, .. }
            | Described { plot: stream, .. }
            | Formatted { plot: stream, .. }
            | Matched { plot: stream, .. }
            | RecordTile { plot: stream, .. }
            | RecordUpdate { plot: stream, .. }
            | Traced { plot: stream, .. }
            | Reopen { plot: stream } => {
                let event = matches!(message, Complete { .. }).then_some(ConnectionEvent::ViewCompleted);
                // The stream may already be closed, as messages are still on their way when that happens.
                let mut plots = self.plots.values_mut();
                if let Some(plot) = plots.find(|plot| plot.connection == connection && plot.has_stream(stream)) {
                    plot.receive(stream, Received { message, frame_bytes: frame.len() }, self.gpu.as_ref())?;
                }
                event
            }
        };
        Ok(event.map(|event| serde_json::to_string(&event)).transpose()?)
    }

    /// Takes the next frame that should be sent on a socket.
    pub fn outgoing(&mut self, connection: u32) -> Option<Vec<u8>> {
        self.connections.get_mut(&connection)?.next_frame()
    }

    /// Follows a session, under a name that its other members see.
    pub fn join(&mut self, connection: u32, seat: u32, session: String, user: String) {
        self.send(connection, &ClientMessage::Join { seat: SeatId(seat), session, user });
    }

    /// Sends a JSON Merge Patch for the plot that a session knows by this name. `gesture` marks a move by hand.
    pub fn edit(&mut self, connection: u32, seat: u32, serial: u32, plot: String, patch: String, gesture: bool) {
        self.send(connection, &ClientMessage::Edit { seat: SeatId(seat), serial, plot, patch, gesture });
    }

    /// Points at a place in a plot, which the session knows by `name`. Outside the plot area, it points at nothing.
    pub fn point(&mut self, connection: u32, seat: u32, plot: u32, name: String, x: f64, y: f64) {
        let position = self.plots.get(&plot).and_then(|plot| plot.position_at([x, y]));
        let at = position.map(|[x, y]| Spot { plot: name, x, y });
        self.send(connection, &ClientMessage::Point { seat: SeatId(seat), at });
    }

    /// Stops following a session.
    pub fn leave(&mut self, connection: u32, seat: u32) {
        self.send(connection, &ClientMessage::Leave { seat: SeatId(seat) });
    }

    /// Adds a plot, which paints `canvas` once it has a spec and a size.
    #[wasm_bindgen(js_name = addPlot)]
    pub fn add_plot(&mut self, plot: u32, connection: u32, canvas: HtmlCanvasElement) -> Result<(), JsValue> {
        self.plots.insert(plot, Plot::new(connection, PlotCanvas::new(canvas)?));
        Ok(())
    }

    /// Removes a plot, and closes its streams.
    #[wasm_bindgen(js_name = removePlot)]
    pub fn remove_plot(&mut self, plot: u32) {
        if let Some(mut plot) = self.plots.remove(&plot) {
            plot.close(self.connections.entry(plot.connection).or_default());
        }
    }

    /// Whether some JSON is a valid spec.
    #[wasm_bindgen(js_name = isValid)]
    pub fn is_valid(&self, spec: &str) -> bool {
        Spec::from_json(spec).is_ok()
    }

    /// Gives a plot a spec as JSON. The plot `is_linked` if its filter has the selections of other plots.
    #[wasm_bindgen(js_name = setSpec)]
    pub fn set_spec(&mut self, plot: u32, json: String, is_linked: bool) {
        if let Some(plot) = self.plots.get_mut(&plot) {
            plot.set_spec(&json, is_linked, self.connections.entry(plot.connection).or_default());
        }
    }

    /// Gives a plot its size in device pixels, the number of those per CSS pixel, and its reader's choice of theme.
    #[wasm_bindgen(js_name = setSurface)]
    pub fn set_surface(&mut self, plot: u32, width: f64, height: f64, ratio: f64, prefers_dark: bool) {
        let has_area = width >= 1.0 && height >= 1.0;
        let surface = has_area.then(|| Surface { width: width / ratio, height: height / ratio, ratio });
        if let Some(plot) = self.plots.get_mut(&plot) {
            plot.set_surface(surface, prefers_dark);
        }
    }

    /// Begins a drag. `tool` is `pan`, `zoom`, `select` or `lasso`.
    pub fn press(&mut self, plot: u32, pointer: i32, x: f64, y: f64, tool: &str) {
        let tool = match tool {
            "zoom" => Tool::Zoom,
            "select" => Tool::Select,
            "lasso" => Tool::Lasso,
            _ => Tool::Pan,
        };
        self.steer(plot, |gestures, camera, area| gestures.press(camera, area, pointer, [x, y], tool));
    }

    /// Moves a pointer that has been pressed.
    pub fn drag(&mut self, plot: u32, pointer: i32, x: f64, y: f64) {
        self.steer(plot, |gestures, camera, area| gestures.drag(camera, area, pointer, [x, y]));
    }

    /// Ends a pointer's drag, and returns whether it was a click.
    pub fn release(&mut self, plot: u32, pointer: i32) -> bool {
        self.plots.get_mut(&plot).is_some_and(|plot| plot.release(pointer))
    }

    /// Abandons the drag that is under way.
    pub fn cancel(&mut self, plot: u32) {
        self.steer(plot, |gestures, _, _| gestures.cancel());
    }

    /// Zooms about a place by a wheel's travel in pixels, and returns whether there is a view to move.
    pub fn wheel(&mut self, plot: u32, x: f64, y: f64, pixels: f64, only_x: bool, only_y: bool) -> bool {
        let zoomed = self.steer(plot, |gestures, camera, area| {
            gesture::wheel(camera, area, [x, y], pixels, [only_x, only_y]);
            gestures.rebase(camera);
        });
        zoomed.is_some()
    }

    /// Moves the view for a key of the keyboard, and returns whether the key means anything.
    pub fn key(&mut self, plot: u32, key: &str) -> bool {
        let is_known = self.steer(plot, |gestures, camera, _| {
            let is_known = gesture::key(camera, key);
            gestures.rebase(camera);
            is_known
        });
        is_known.unwrap_or(false)
    }

    /// Moves an axis of parallel coordinates, or without an `x` lets go of it.
    #[wasm_bindgen(js_name = dragAxis)]
    pub fn drag_axis(&mut self, plot: u32, axis: usize, x: Option<f64>) {
        if let Some(plot) = self.plots.get_mut(&plot) {
            plot.drag_axis(x.map(|x| DraggedAxis { index: axis, x }));
        }
    }

    /// The predicate, as JSON, for a brush between two heights on an axis of parallel coordinates.
    pub fn brush(&self, plot: u32, axis: usize, from: f64, to: f64) -> Option<String> {
        Some(self.plots.get(&plot)?.brush_predicate(axis, [from, to])?.to_string())
    }

    /// Completes a copy of a plot's canvas with the text that the script shows over it.
    pub fn annotate(&self, plot: u32, copy: HtmlCanvasElement) -> Result<(), JsValue> {
        self.plots.get(&plot).map_or(Ok(()), |plot| plot.annotate(&PlotCanvas::new(copy)?))
    }

    /// The place of a position in scale space, if that is in view.
    pub fn locate(&self, plot: u32, x: f64, y: f64) -> Option<Vec<f64>> {
        let plot = self.plots.get(&plot)?;
        plot.place_of([x, y]).filter(|&place| plot.position_at(place).is_some()).map(Vec::from)
    }

    /// Asks for the row at a place. Returns the serial of the `picked` event to come, or nothing if there can be no
    /// row.
    pub fn pick(&mut self, plot: u32, x: f64, y: f64) -> Option<u32> {
        let plot = self.plots.get_mut(&plot)?;
        plot.pick(self.connections.get_mut(&plot.connection)?, [x, y])
    }

    /// The SVG path data of a picked line, given the number that came with its row.
    pub fn path(&self, plot: u32, number: u32) -> Result<Option<String>, JsError> {
        Ok(self.plots.get(&plot).map(|plot| plot.picks.path_data(number)).transpose()?)
    }

    /// The entry of the legend at a place, as JSON.
    #[wasm_bindgen(js_name = toggleAt)]
    pub fn toggle_at(&self, plot: u32, x: f64, y: f64) -> Option<String> {
        Some(self.plots.get(&plot)?.toggle_at([x, y])?.to_string())
    }

    /// The outlines and sizes of a plot's tiles in view, as JSON.
    pub fn tiles(&self, plot: u32) -> Option<String> {
        Some(self.plots.get(&plot)?.tiles()?.to_string())
    }

    /// A plot's counts of rows, primitives and bytes, as JSON.
    pub fn stats(&self, plot: u32) -> Option<String> {
        Some(self.plots.get(&plot)?.stats().to_string())
    }

    /// The count of pictures at which all that a plot has received so far will be on its canvas.
    pub fn settle(&mut self, plot: u32) -> u32 {
        self.plots.get_mut(&plot).map_or(0, Plot::settle)
    }

    /// Does one animation frame's drawing, and queues new requests and views. Returns whether another frame is needed.
    pub fn frame(&mut self, now: f64) -> bool {
        self.connections.values_mut().for_each(Connection::give_credit);
        self.plots.values_mut().for_each(Plot::start_next_picture);
        let has_context = self.draw(now);
        for plot in self.plots.values_mut() {
            plot.start_next_picture();
            plot.send_requests(self.connections.entry(plot.connection).or_default(), now);
        }
        has_context && self.plots.values().any(Plot::is_busy)
    }

    /// Whether the last frame did nothing because the GPU was still busy, so that the next is due as soon as it is not.
    #[wasm_bindgen(js_name = isWaitingForGpu)]
    pub fn is_waiting_for_gpu(&self) -> bool {
        self.gpu.as_ref().is_some_and(|gpu| !gpu.is_lost() && gpu.pacer.is_overdue())
    }

    /// What has changed since the last call, as JSON: a list of `[plot, events]`.
    pub fn events(&mut self) -> Result<String, JsError> {
        let mut changes = Vec::new();
        for (id, plot) in &mut self.plots {
            let events = plot.take_events(self.gpu_error.as_deref());
            if !events.is_empty() {
                changes.push((*id, events));
            }
        }
        Ok(serde_json::to_string(&changes)?)
    }
}

impl Client {
    /// Shares one frame's budget among the plots, and returns whether there is a context to draw with.
    fn draw(&mut self, now: f64) -> bool {
        let Some(gpu) = self.gpu.as_mut().filter(|gpu| !gpu.is_lost()) else { return false };
        let Some(mut budget) = gpu.pacer.budget(now) else { return true };
        // Plots take turns at being first, so that a heavy one cannot starve the rest.
        let mut busy: Vec<&mut Plot> = self.plots.values_mut().filter(|plot| plot.is_busy()).collect();
        self.frames_drawn += 1;
        let first = self.frames_drawn % busy.len().max(1);
        busy.rotate_left(first);
        for plot in busy {
            plot.frame(gpu, &mut budget, now);
        }
        gpu.pacer.submit(now, budget);
        true
    }

    fn send(&mut self, connection: u32, message: &ClientMessage) {
        if let Some(connection) = self.connections.get_mut(&connection) {
            connection.send(message);
        }
    }

    fn steer<T>(&mut self, plot: u32, gesture: impl FnOnce(&mut Gestures, &mut Camera, Rect) -> T) -> Option<T> {
        self.plots.get_mut(&plot)?.steer(gesture)
    }
}
