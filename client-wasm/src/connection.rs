//! The messages that the client sends. The script owns the sockets, and takes the frames from here.

use std::collections::VecDeque;

use coverplot_protocol::codec::MAX_CLIENT_FRAME;
use coverplot_protocol::message::{Capacity, ClientMessage, Holding, PlotId};
use coverplot_protocol::viewport::{Pixel, Viewport};

/// The client's end of one socket.
#[derive(Default)]
pub(crate) struct Connection {
    /// The frames that wait to be sent. This is `None` while the socket is down.
    outbox: Option<VecDeque<Vec<u8>>>,
    plots_opened: u32,
    /// The bytes that have been received and not yet given back as credit.
    credit_owed: u32,
}

impl Connection {
    pub(crate) fn set_connected(&mut self) {
        self.outbox = Some(VecDeque::new());
    }

    /// Queues a message, unless the socket is down.
    pub(crate) fn send(&mut self, message: &ClientMessage) {
        if let Some(outbox) = &mut self.outbox {
            outbox.push_back(message.encode());
        }
    }

    /// Notes a frame that has used credit. Sending a message costs more than decoding most tiles, so credit is given
    /// back only when a good part of the window is used, and in each animation frame.
    pub(crate) fn owe_credit(&mut self, bytes: usize) {
        self.credit_owed += bytes as u32;
        if self.credit_owed >= Capacity::default().window / 4 {
            self.give_credit();
        }
    }

    pub(crate) fn give_credit(&mut self) {
        if let bytes @ 1.. = std::mem::take(&mut self.credit_owed) {
            self.send(&ClientMessage::Credit { bytes });
        }
    }

    pub(crate) fn next_frame(&mut self) -> Option<Vec<u8>> {
        self.outbox.as_mut()?.pop_front()
    }

    /// Asks the server to open a plot, and offers the held tiles if their list fits in a frame. The result is `None`
    /// while the socket is down.
    pub(crate) fn subscribe(
        &mut self,
        message: impl Fn(PlotId, Option<Holding>) -> ClientMessage,
        holding: impl FnOnce() -> Option<Holding>,
    ) -> Option<Subscription> {
        self.outbox.as_ref()?;
        self.plots_opened += 1;
        let id = PlotId(self.plots_opened);
        let offer = message(id, holding());
        self.send(&if offer.encode().len() <= MAX_CLIENT_FRAME { offer } else { message(id, None) });
        Some(Subscription { id, last_serial: 0, view: None })
    }
}

/// One plot of the protocol on one connection. It lasts until the socket drops or other tiles are needed.
pub(crate) struct Subscription {
    pub(crate) id: PlotId,
    last_serial: u32,
    view: Option<SentView>,
}

struct SentView {
    serial: u32,
    viewport: Viewport,
    /// Whether the server has sent all of its tiles.
    is_complete: bool,
}

impl Subscription {
    /// Tells the server of a viewport, unless it already has that one.
    pub(crate) fn set_view(&mut self, connection: &mut Connection, viewport: Viewport) {
        if self.view.as_ref().is_none_or(|view| view.viewport != viewport) {
            self.last_serial += 1;
            self.view = Some(SentView { serial: self.last_serial, viewport, is_complete: false });
            connection.send(&ClientMessage::View { plot: self.id, serial: self.last_serial, viewport });
        }
    }

    /// Asks for the row at a place, and returns the serial that the answer will carry.
    pub(crate) fn pick(&mut self, connection: &mut Connection, viewport: Viewport, at: Pixel, reach: f64) -> u32 {
        self.last_serial += 1;
        connection.send(&ClientMessage::Pick { plot: self.id, serial: self.last_serial, viewport, at, reach });
        self.last_serial
    }

    /// Notes that the server has sent all tiles of the view with this serial.
    pub(crate) fn complete_view(&mut self, serial: u32) {
        if let Some(view) = &mut self.view {
            view.is_complete |= view.serial == serial;
        }
    }

    /// The newest view, if all of its tiles have come.
    pub(crate) fn completed_view(&self) -> Option<Viewport> {
        self.view.as_ref().filter(|view| view.is_complete).map(|view| view.viewport)
    }

    pub(crate) fn close(&self, connection: &mut Connection) {
        connection.send(&ClientMessage::Close { plot: self.id });
    }
}
