//! The calls that the script makes. Links and plots are named by numbers that the script chooses.

use std::collections::BTreeMap;

use coverplot_chart::{Rect, Surface};
use coverplot_protocol::message::{Capacity, ClientMessage, SeatId, ServerMessage, Spot, Subject, VERSION};
use coverplot_protocol::spec::Spec;
use wasm_bindgen::prelude::*;
use web_sys::HtmlCanvasElement;

use crate::camera::Camera;
use crate::chrome::Chrome;
use crate::event::LinkEvent;
use crate::feed::Link;
use crate::gesture::{self, Gestures, Tool};
use crate::gpu::Gpu;
use crate::plot::Plot;

#[wasm_bindgen]
pub struct Client {
    canvas: HtmlCanvasElement,
    /// `None` while the context is lost, or if there is a fault.
    gpu: Option<Gpu>,
    fault: Option<String>,
    links: BTreeMap<u32, Link>,
    plots: BTreeMap<u32, Plot>,
    frames: usize,
}

#[wasm_bindgen]
impl Client {
    /// `canvas` gets the GL context. It is never shown.
    #[wasm_bindgen(constructor)]
    pub fn new(canvas: HtmlCanvasElement) -> Client {
        std::panic::set_hook(Box::new(|panic| web_sys::console::error_1(&panic.to_string().into())));
        let mut client =
            Client { canvas, gpu: None, fault: None, links: BTreeMap::new(), plots: BTreeMap::new(), frames: 0 };
        client.context_restored();
        client
    }

    #[wasm_bindgen(js_name = contextLost)]
    pub fn context_lost(&mut self) {
        (self.gpu, self.fault) = (None, None);
        self.plots.values_mut().for_each(Plot::context_lost);
    }

    #[wasm_bindgen(js_name = contextRestored)]
    pub fn context_restored(&mut self) {
        match Gpu::new(self.canvas.clone()) {
            Ok(gpu) => {
                let gpu = self.gpu.insert(gpu);
                self.plots.values_mut().for_each(|plot| plot.context_restored(gpu));
            }
            Err(fault) => self.fault = Some(fault),
        }
    }

    pub fn connected(&mut self, link: u32) {
        let link = self.links.entry(link).or_default();
        link.set_connected(true);
        link.send(&ClientMessage::Hello { version: VERSION, capacity: Capacity::default() });
    }

    pub fn disconnected(&mut self, link: u32) {
        self.links.remove(&link);
        self.plots.values_mut().filter(|plot| plot.link == link).for_each(Plot::disconnected);
    }

    pub fn ping(&mut self, link: u32) {
        self.send(link, &ClientMessage::Ping);
    }

    /// Lets refused plots ask again. Returns whether there were any.
    pub fn retry(&mut self) -> bool {
        self.plots.values_mut().map(Plot::retry).filter(|was_refused| *was_refused).count() > 0
    }

    /// Returns a link event as JSON, if the frame has one. Throws if the connection cannot go on.
    pub fn receive(&mut self, link: u32, frame: &[u8]) -> Result<Option<String>, JsError> {
        use ServerMessage::*;
        let message = ServerMessage::decode(frame)?;
        if message.needs_credit() {
            self.send(link, &ClientMessage::Credit { bytes: frame.len() as u32 });
        }
        let event = match message {
            Welcome { .. } | Pong => None,
            Error { subject: Subject::Connection, message } => return Err(JsError::new(&message)),
            Error { subject: Subject::Seat(seat), message } => {
                Some(LinkEvent::Refused { seat: seat.0, edit: None, message })
            }
            Error { subject: Subject::Edit(seat, serial), message } => {
                Some(LinkEvent::Refused { seat: seat.0, edit: Some(serial), message })
            }
            Session { seat, seen, document } => Some(LinkEvent::Session { seat: seat.0, seen, document }),
            Deferred { seat, .. } => Some(LinkEvent::Deferred { seat: seat.0 }),
            Cursors { seat, cursors } => Some(LinkEvent::Cursors { seat: seat.0, cursors }),
            Error { subject: Subject::Plot(id) | Subject::View(id, _) | Subject::Pick(id, _), .. }
            | Opened { plot: id, .. }
            | Tile { plot: id, .. }
            | Update { plot: id, .. }
            | Evict { plot: id, .. }
            | Complete { plot: id, .. }
            | Picked { plot: id, .. }
            | Described { plot: id, .. }
            | Formatted { plot: id, .. }
            | Matched { plot: id, .. }
            | RecordTile { plot: id, .. }
            | RecordUpdate { plot: id, .. }
            | Traced { plot: id, .. }
            | Reopen { plot: id } => {
                let event = matches!(message, Complete { .. }).then_some(LinkEvent::Sound);
                // Frames for a plot that has just closed are still on their way.
                if let Some(plot) = self.plots.values_mut().find(|plot| plot.link == link && plot.has(id)) {
                    plot.bytes_received += frame.len() as u64;
                    plot.receive(id, (message, frame.len()), self.gpu.as_mut())?;
                }
                event
            }
        };
        Ok(event.map(|event| serde_json::to_string(&event)).transpose()?)
    }

    pub fn join(&mut self, link: u32, seat: u32, session: String, user: String) {
        self.send(link, &ClientMessage::Join { seat: SeatId(seat), session, user });
    }

    pub fn edit(&mut self, link: u32, seat: u32, serial: u32, plot: String, patch: String, gesture: bool) {
        self.send(link, &ClientMessage::Edit { seat: SeatId(seat), serial, plot, patch, gesture });
    }

    /// Points at a place in a plot, which the session knows by `name`. Outside it, points at nothing.
    pub fn point(&mut self, link: u32, seat: u32, plot: u32, name: String, x: f64, y: f64) {
        let at = self.plots.get(&plot).and_then(|plot| plot.spot([x, y])).map(|[x, y]| Spot { plot: name, x, y });
        self.send(link, &ClientMessage::Point { seat: SeatId(seat), at });
    }

    /// Where a point of scale space is in the element, if it is in view.
    pub fn locate(&self, plot: u32, x: f64, y: f64) -> Option<Vec<f64>> {
        let plot = self.plots.get(&plot)?;
        plot.locate([x, y]).filter(|&place| plot.spot(place).is_some()).map(Vec::from)
    }

    pub fn leave(&mut self, link: u32, seat: u32) {
        self.send(link, &ClientMessage::Leave { seat: SeatId(seat) });
    }

    /// The next frame to send.
    pub fn outgoing(&mut self, link: u32) -> Option<Vec<u8>> {
        self.links.get_mut(&link)?.next_frame()
    }

    #[wasm_bindgen(js_name = addPlot)]
    pub fn add_plot(&mut self, plot: u32, link: u32, canvas: HtmlCanvasElement) -> Result<(), JsValue> {
        self.plots.insert(plot, Plot::new(link, Chrome::new(canvas)?));
        Ok(())
    }

    #[wasm_bindgen(js_name = removePlot)]
    pub fn remove_plot(&mut self, plot: u32) {
        if let Some(mut plot) = self.plots.remove(&plot) {
            plot.close(self.links.entry(plot.link).or_default(), self.gpu.as_mut());
        }
    }

    #[wasm_bindgen(js_name = isValid)]
    pub fn is_valid(&self, spec: &str) -> bool {
        Spec::from_json(spec).is_ok()
    }

    /// It `is_linked` if its filter has the selections of other plots.
    #[wasm_bindgen(js_name = setSpec)]
    pub fn set_spec(&mut self, plot: u32, json: String, is_linked: bool) {
        if let Some(plot) = self.plots.get_mut(&plot) {
            plot.set_spec((&json, is_linked), self.links.entry(plot.link).or_default(), self.gpu.as_mut());
        }
    }

    /// The size is in device pixels.
    #[wasm_bindgen(js_name = setSurface)]
    pub fn set_surface(&mut self, plot: u32, width: f64, height: f64, ratio: f64, prefers_dark: bool) {
        let surface =
            (width >= 1.0 && height >= 1.0).then(|| Surface { width: width / ratio, height: height / ratio, ratio });
        if let Some(plot) = self.plots.get_mut(&plot) {
            plot.set_surface(surface, prefers_dark);
        }
    }

    pub fn press(&mut self, plot: u32, pointer: i32, x: f64, y: f64, tool: &str) {
        let tools = [("zoom", Tool::Zoom), ("select", Tool::Select), ("lasso", Tool::Lasso)];
        let tool = tools.into_iter().find(|named| named.0 == tool).map_or(Tool::Pan, |named| named.1);
        self.steer(plot, |gestures, camera, area| gestures.press(camera, area, pointer, [x, y], tool));
    }

    pub fn drag(&mut self, plot: u32, pointer: i32, x: f64, y: f64) {
        self.steer(plot, |gestures, camera, area| gestures.drag(camera, area, pointer, [x, y]));
    }

    /// Returns whether it was a click.
    pub fn release(&mut self, plot: u32, pointer: i32) -> bool {
        self.plots.get_mut(&plot).is_some_and(|plot| plot.release(pointer))
    }

    pub fn cancel(&mut self, plot: u32) {
        self.steer(plot, |gestures, _, _| gestures.cancel());
    }

    /// Returns whether there is a view to move.
    pub fn wheel(&mut self, plot: u32, x: f64, y: f64, pixels: f64, only_x: bool, only_y: bool) -> bool {
        self.steer(plot, |gestures, camera, area| {
            gesture::wheel(camera, area, [x, y], pixels, [only_x, only_y]);
            gestures.rebase(camera);
        })
        .is_some()
    }

    /// Moves an axis of parallel coordinates, or without an `x` lets go of it.
    pub fn hold(&mut self, plot: u32, axis: usize, x: Option<f64>) {
        self.plots.get_mut(&plot).into_iter().for_each(|plot| plot.hold(x.map(|x| (axis, x))));
    }

    /// The predicate for a brush on such an axis, as JSON.
    pub fn brush(&self, plot: u32, axis: usize, from: f64, to: f64) -> Option<String> {
        Some(self.plots.get(&plot)?.brush(axis, [from, to])?.to_string())
    }

    /// Completes a copy of a plot's canvas with the text that the script shows over it.
    pub fn annotate(&self, plot: u32, copy: HtmlCanvasElement) -> Result<(), JsValue> {
        self.plots.get(&plot).map_or(Ok(()), |plot| plot.annotate(&Chrome::new(copy)?))
    }

    /// Returns whether the key means anything.
    pub fn key(&mut self, plot: u32, key: &str) -> bool {
        let known = self.steer(plot, |gestures, camera, _| {
            let known = gesture::key(camera, key);
            gestures.rebase(camera);
            known
        });
        known.unwrap_or(false)
    }

    /// Returns the serial of the `picked` event to come, or nothing if there can be no mark there.
    pub fn pick(&mut self, plot: u32, x: f64, y: f64) -> Option<u32> {
        let plot = self.plots.get_mut(&plot)?;
        plot.pick(self.links.get_mut(&plot.link)?, [x, y])
    }

    /// The SVG path data of a picked line, by the number in its mark.
    pub fn path(&self, plot: u32, number: u32) -> Result<Option<String>, JsError> {
        Ok(self.plots.get(&plot).map(|plot| plot.picks.path(number)).transpose()?)
    }

    /// The entry of the key at a place, as JSON.
    #[wasm_bindgen(js_name = toggleAt)]
    pub fn toggle_at(&self, plot: u32, x: f64, y: f64) -> Option<String> {
        Some(self.plots.get(&plot)?.toggle_at([x, y])?.to_string())
    }

    /// As JSON.
    pub fn tiles(&self, plot: u32) -> Option<String> {
        Some(self.plots.get(&plot)?.tiles()?.to_string())
    }

    /// As JSON.
    pub fn stats(&self, plot: u32) -> Option<String> {
        Some(self.plots.get(&plot)?.stats().to_string())
    }

    /// The count of pictures at which all that a plot has received so far will be on screen.
    pub fn settle(&mut self, plot: u32) -> u32 {
        self.plots.get_mut(&plot).map_or(0, Plot::settle)
    }

    /// Draws one block and sends new views. Returns whether another frame is needed.
    pub fn frame(&mut self, now: f64) -> bool {
        self.plots.values_mut().for_each(Plot::turn_over);
        let can_draw = self.draw(now);
        for plot in self.plots.values_mut() {
            plot.turn_over();
            plot.request(self.links.entry(plot.link).or_default(), now, self.gpu.as_mut());
        }
        can_draw && self.plots.values().any(Plot::is_busy)
    }

    /// What has changed since the last call, as JSON: a list of `[plot, events]`.
    pub fn events(&mut self) -> Result<String, JsError> {
        let events = self.plots.iter_mut().map(|(id, plot)| (*id, plot.take_events(self.fault.as_deref())));
        Ok(serde_json::to_string(&events.filter(|(_, events)| !events.is_empty()).collect::<Vec<_>>())?)
    }
}

impl Client {
    /// Returns whether there is a context to draw with.
    fn draw(&mut self, now: f64) -> bool {
        let Some(gpu) = self.gpu.as_mut().filter(|gpu| !gpu.is_lost()) else { return false };
        let Some(mut budget) = gpu.pacer.budget(now) else { return true };
        // Plots take turns at being first, so that a heavy one cannot starve the rest.
        let mut busy: Vec<&mut Plot> = self.plots.values_mut().filter(|plot| plot.is_busy()).collect();
        self.frames += 1;
        let turn = self.frames % busy.len().max(1);
        busy.rotate_left(turn);
        busy.iter_mut().for_each(|plot| plot.frame(gpu, &mut budget, now));
        gpu.pacer.submit(now, budget);
        true
    }

    fn send(&mut self, link: u32, message: &ClientMessage) {
        self.links.get_mut(&link).into_iter().for_each(|link| link.send(message));
    }

    fn steer<T>(&mut self, plot: u32, gesture: impl FnOnce(&mut Gestures, &mut Camera, Rect) -> T) -> Option<T> {
        self.plots.get_mut(&plot)?.steer(gesture)
    }
}
