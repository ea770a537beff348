//! One plot's conversation with the server.

use std::collections::VecDeque;

use coverplot_protocol::codec::MAX_CLIENT_FRAME;
use coverplot_protocol::message::{ClientMessage, Holding, PlotId};
use coverplot_protocol::viewport::{Pixel, Viewport};

/// The client's end of one connection.
#[derive(Default)]
pub(crate) struct Link {
    /// `None` while the socket is down.
    outbox: Option<VecDeque<Vec<u8>>>,
    plots_opened: u32,
}

impl Link {
    pub(crate) fn set_connected(&mut self, connected: bool) {
        self.outbox = connected.then(VecDeque::new);
    }

    pub(crate) fn send(&mut self, message: &ClientMessage) {
        if let Some(outbox) = &mut self.outbox {
            outbox.push_back(message.encode());
        }
    }

    pub(crate) fn next_frame(&mut self) -> Option<Vec<u8>> {
        self.outbox.as_mut()?.pop_front()
    }

    /// `None` while the socket is down.
    pub(crate) fn open(
        &mut self,
        request: impl Fn(PlotId, Option<Holding>) -> ClientMessage,
        holding: impl FnOnce() -> Option<Holding>,
    ) -> Option<Feed> {
        self.outbox.as_ref()?;
        self.plots_opened += 1;
        let plot = PlotId(self.plots_opened);
        let offer = request(plot, holding());
        self.send(&if offer.encode().len() <= MAX_CLIENT_FRAME { offer } else { request(plot, None) });
        Some(Feed { plot, opened: false, serials: 0, view: None })
    }
}

/// An open plot. It lasts until the socket drops or the plot needs another cover.
pub(crate) struct Feed {
    pub(crate) plot: PlotId,
    pub(crate) opened: bool,
    serials: u32,
    view: Option<View>,
}

struct View {
    serial: u32,
    viewport: Viewport,
    complete: bool,
}

impl Feed {
    /// Tells the server of a viewport, unless it already has it.
    pub(crate) fn look(&mut self, link: &mut Link, viewport: Viewport) {
        if self.opened && self.view.as_ref().is_none_or(|view| view.viewport != viewport) {
            self.serials += 1;
            self.view = Some(View { serial: self.serials, viewport, complete: false });
            link.send(&ClientMessage::View { plot: self.plot, serial: self.serials, viewport });
        }
    }

    /// Returns the serial that the answer will carry.
    pub(crate) fn pick(&mut self, link: &mut Link, viewport: Viewport, at: Pixel, reach: f64) -> u32 {
        self.serials += 1;
        link.send(&ClientMessage::Pick { plot: self.plot, serial: self.serials, viewport, at, reach });
        self.serials
    }

    pub(crate) fn completed(&mut self, serial: u32) {
        if let Some(view) = &mut self.view {
            view.complete |= view.serial == serial;
        }
    }

    pub(crate) fn has_all_of(&self, viewport: &Viewport) -> bool {
        self.completed_view() == Some(*viewport)
    }

    pub(crate) fn completed_view(&self) -> Option<Viewport> {
        self.view.as_ref().filter(|view| view.complete).map(|view| view.viewport)
    }

    pub(crate) fn close(self, link: &mut Link) {
        link.send(&ClientMessage::Close { plot: self.plot });
    }
}
