//! What a layer asks of the server, and what it does with the answers.

use coverplot_chart::LayerView;
use coverplot_protocol::delta::DeltaError;
use coverplot_protocol::message::{PlotId, ServerMessage};
use coverplot_protocol::spec;
use coverplot_protocol::viewport::Viewport;

use super::{AspectStream, Layer, PictureRole, Sent};
use crate::connection::Connection;
use crate::gpu::Gpu;
use crate::stream::{Received, Redraw, Request, Stream};

/// How long an unfinished picture holds back the next request, in milliseconds. Without this, a filter that changes in
/// every frame would never be seen.
const HOLD_BACK_MILLIS: f64 = 200.0;

/// What the plot must do after a layer has taken a message.
pub(crate) enum Response {
    /// The next frame draws whatever has come.
    Nothing,
    /// The canvas must be painted again.
    Repaint,
    /// The figure must be worked out again.
    Rearrange,
    /// The plot can no longer be shown.
    Blank,
}

impl AspectStream {
    /// Opens, moves or closes the stream. It is opened only while the layer's main stream is.
    fn send_requests(&mut self, connection: &mut Connection, viewport: Viewport, is_main_open: bool) {
        match &self.request {
            Some(request) if is_main_open => _ = self.stream.open(connection, request),
            Some(_) => {}
            None => self.stream.close(connection),
        }
        self.stream.set_view(connection, viewport);
    }

    pub(super) fn has_all_of(&self, viewport: &Viewport) -> bool {
        self.request.as_ref().is_none_or(|request| self.stream.has_all_of(request, viewport))
    }

    fn refusal(&self) -> Option<&str> {
        refusal_of(&self.stream, self.request.as_ref()?)
    }
}

fn refusal_of<'a>(stream: &'a Stream, request: &Request) -> Option<&'a str> {
    if stream.is_for(request) { stream.refusal.as_deref() } else { None }
}

impl Layer {
    /// Asks the server for whatever the layer now needs. `view` is `None` until the plot has a figure.
    pub(crate) fn send_requests(&mut self, connection: &mut Connection, view: Option<&LayerView>, now: f64) {
        let must_wait = view.is_some_and(|view| self.should_finish_picture_first(view, now));
        if !must_wait && self.main.open(connection, &self.wanted.request) {
            self.sent = Some(Sent { style: self.wanted.style.clone(), at: now });
        }
        if let Some(view) = view {
            self.main.set_view(connection, view.viewport);
            self.secondary.send_requests(connection, view.viewport, self.main.is_open());
            self.labels.send_requests(connection, view.label_viewport(), self.main.is_open());
        }
    }

    fn should_finish_picture_first(&self, view: &LayerView, now: f64) -> bool {
        if self.main.has_ended() {
            // A live plot that is ended again and again must still finish some pictures.
            return self.main.has_all_of(&self.wanted.request, &view.viewport)
                && self.can_improve(view, PictureRole::Own);
        }
        let is_recent = self.sent.as_ref().is_some_and(|sent| now - sent.at < HOLD_BACK_MILLIS);
        self.main.is_open() && is_recent && !self.picture.is_exact(&self.scene(view))
    }

    /// Whether a request is being held back, and so needs another frame.
    pub(crate) fn is_holding_back(&self) -> bool {
        self.main.is_open() && !self.main.is_for(&self.wanted.request)
    }

    /// The cause, if the server has refused what the spec now says.
    pub(crate) fn refusal(&self) -> Option<&str> {
        refusal_of(&self.main, &self.wanted.request).or(self.secondary.refusal()).or(self.labels.refusal())
    }

    pub(crate) fn close(mut self, connection: &mut Connection) {
        for stream in self.streams_mut() {
            stream.close(connection);
        }
    }

    /// Takes a message for the stream with this id, which must be one of the layer's.
    pub(crate) fn receive(
        &mut self,
        id: PlotId,
        received: Received,
        viewport: Option<&Viewport>,
        gpu: Option<&Gpu>,
    ) -> Result<Response, DeltaError> {
        if self.labels.stream.id() == Some(id) {
            self.labels.stream.receive(received, None, gpu)?;
            // Labels are always painted whole.
            self.labels.stream.tiles.take_changes();
            return Ok(Response::Repaint);
        }
        let is_main = self.main.id() == Some(id);
        let is_refusal = is_main && matches!(received.message, ServerMessage::Error { .. });
        let next_style = if is_main { self.style_after(&received.message) } else { None };

        let stream = if is_main { &mut self.main } else { &mut self.secondary.stream };
        let redraw = stream.receive(received, viewport, gpu)?;
        for picture in [&mut self.picture, &mut self.brush_preview] {
            match redraw {
                Redraw::Nothing => {}
                Redraw::Changes => picture.catch_up(),
                Redraw::All => picture.invalidate(),
            }
        }
        if !self.picture.is_unfinished() {
            self.main.forget_ended_view();
        }
        if let Some(style) = next_style {
            self.use_style(style);
            return Ok(Response::Rearrange);
        }
        Ok(if is_refusal { Response::Blank } else { Response::Nothing })
    }

    /// The style that a message for the main stream brings into use, or makes it necessary to apply anew.
    fn style_after(&self, message: &ServerMessage) -> Option<spec::Layer> {
        let style = match (message, &self.sent) {
            (ServerMessage::Described { .. }, _) if self.main.is_open() => &self.style,
            // The spec has moved on since the request that this answers.
            (ServerMessage::Opened { .. }, Some(sent)) if !self.main.is_for(&self.wanted.request) => &sent.style,
            (ServerMessage::Opened { .. }, _) => &self.wanted.style,
            _ => return None,
        };
        Some(spec::Layer { number: self.wanted.style.number, role: self.wanted.style.role, ..style.clone() })
    }
}
