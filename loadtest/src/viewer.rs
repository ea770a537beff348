//! A viewer with no screen. It keeps a replica exactly as the browser client does.

use anyhow::{Context, bail};
use coverplot_protocol::codec::MAX_SERVER_FRAME;
use coverplot_protocol::encoding::Description;
use coverplot_protocol::message::{
    Capacity, ClientMessage, Contents, Hit, Holding, PlotId, PlotInfo, ServerMessage, VERSION,
};
use coverplot_protocol::records::RecordReplica;
use coverplot_protocol::replica::Replica;
use coverplot_protocol::viewport::{Pixel, Viewport};
use futures::{SinkExt, StreamExt};
use serde_json::Value;
use tokio::net::TcpStream;
use tokio_tungstenite::tungstenite::Message;
use tokio_tungstenite::tungstenite::client::IntoClientRequest;
use tokio_tungstenite::tungstenite::protocol::WebSocketConfig;
use tokio_tungstenite::{MaybeTlsStream, WebSocketStream, connect_async_with_config};

/// One connection. It asks one thing at a time, and an error from the server is returned as one.
pub struct Viewer {
    socket: WebSocketStream<MaybeTlsStream<TcpStream>>,
    window: u32,
    unacknowledged: u32,
    serials: u32,
    bytes: u64,
}

pub struct Plot {
    id: PlotId,
    pub info: PlotInfo,
    pub contents: Contents,
    /// A plot of plain points has only the first of these, and any other only the second.
    pub replica: Replica,
    pub records: RecordReplica,
    pub description: Option<Description>,
    /// The rows that pass its filter, if it has one.
    pub matched: Option<u64>,
    /// More of an update is to come.
    pub(crate) is_midway: bool,
}

/// What one view cost.
#[derive(Clone, Copy, Debug, Default, serde::Serialize)]
pub struct Delivery {
    /// With WebSocket framing.
    pub bytes: u64,
    pub tiles: u64,
    /// The primitives in those tiles, and how many of them were not held already.
    pub primitives: u64,
    pub fresh: u64,
}

impl Plot {
    /// The view that fits the data.
    pub fn fit(&self, width: f64, height: f64) -> Viewport {
        let [x, y] = [(0, self.info.x.scale), (1, self.info.y.scale)]
            .map(|(axis, scale)| scale.fit(self.contents.extent.map(|extent| extent[axis])));
        Viewport { x, y, width, height, tolerance: 1.0, margin: 2.5 }
    }

    /// A copy that has the tiles, which this one no longer has.
    pub(crate) fn take_tiles(&mut self) -> Plot {
        let (replica, records) = (std::mem::take(&mut self.replica), std::mem::take(&mut self.records));
        Plot { info: self.info.clone(), description: self.description.clone(), replica, records, ..*self }
    }

    /// Gives back any message that is not a change to this plot's replica.
    pub(crate) fn apply(
        &mut self,
        message: ServerMessage,
        delivery: &mut Delivery,
    ) -> anyhow::Result<Option<ServerMessage>> {
        match message {
            ServerMessage::Tile { plot, rows, delta } if plot == self.id => {
                delivery.primitives += self.replica.apply(&delta, rows)?.len() as u64;
                delivery.fresh += u64::from(delta.fresh);
                delivery.tiles += 1;
            }
            ServerMessage::Update { plot, contents, patches, partial } if plot == self.id => {
                patches.iter().try_for_each(|patch| self.replica.patch(patch, contents.rows).map(drop))?;
                self.contents = if partial { self.contents } else { contents };
            }
            ServerMessage::RecordTile { plot, rows, delta } if plot == self.id => {
                self.records.apply(&delta, rows)?;
                delivery.primitives += self.records.tile(delta.key).map_or(0, |tile| tile.primitives() as u64);
                delivery.fresh += u64::from(delta.fresh);
                delivery.tiles += 1;
            }
            ServerMessage::RecordUpdate { plot, contents, deltas, partial } if plot == self.id => {
                deltas.iter().try_for_each(|delta| self.records.apply(delta, contents.rows).map(drop))?;
                self.contents = if partial { self.contents } else { contents };
            }
            ServerMessage::Described { plot, description } if plot == self.id => self.description = Some(*description),
            ServerMessage::Matched { plot, rows } if plot == self.id => self.matched = Some(rows),
            ServerMessage::Evict { plot, tiles } if plot == self.id && self.description.is_some() => {
                tiles.into_iter().try_for_each(|key| self.records.evict(key))?
            }
            ServerMessage::Evict { plot, tiles } if plot == self.id => {
                tiles.into_iter().try_for_each(|key| self.replica.evict(key))?
            }
            ServerMessage::Pong | ServerMessage::Traced { .. } => {}
            other => return Ok(Some(other)),
        }
        Ok(None)
    }
}

impl Viewer {
    /// `server` is as the server prints it, such as `http://127.0.0.1:7878`.
    pub async fn connect(server: &str, capacity: Capacity) -> anyhow::Result<Viewer> {
        Viewer::connect_with(server, capacity, None).await
    }

    pub async fn connect_with(server: &str, capacity: Capacity, token: Option<&str>) -> anyhow::Result<Viewer> {
        let url = format!("{}/ws", server.trim_end_matches('/').replacen("http", "ws", 1));
        let config = WebSocketConfig::default().read_buffer_size(16 << 10).max_message_size(Some(MAX_SERVER_FRAME));
        let mut request = (&url).into_client_request()?;
        if let Some(token) = token {
            request.headers_mut().insert("Authorization", format!("Bearer {token}").parse()?);
        }
        let (socket, _) = connect_async_with_config(request, Some(config), true)
            .await
            .with_context(|| format!("cannot connect to {url}"))?;
        let mut viewer = Viewer { socket, window: capacity.window, unacknowledged: 0, serials: 0, bytes: 0 };
        viewer.send(ClientMessage::Hello { version: VERSION, capacity }).await?;
        match viewer.receive().await? {
            ServerMessage::Welcome { .. } => Ok(viewer),
            other => bail!("expected Welcome, not {other:?}"),
        }
    }

    pub async fn open(&mut self, spec: &Value) -> anyhow::Result<Plot> {
        self.resume(spec, None).await
    }

    /// Opens a plot, going on from one of an earlier connection if the server agrees.
    pub async fn resume(&mut self, spec: &Value, earlier: Option<Plot>) -> anyhow::Result<Plot> {
        let id = PlotId(self.next_serial());
        let holding = earlier.as_ref().map(|plot| Holding {
            lineage: plot.info.lineage,
            tiles: [plot.replica.inventory(), plot.records.inventory()].concat(),
        });
        self.send(ClientMessage::Open { plot: id, spec: spec.to_string(), holding }).await?;
        let (mut description, mut matched) = (None, None);
        loop {
            match self.receive().await? {
                ServerMessage::Described { description: told, .. } => description = Some(*told),
                ServerMessage::Matched { rows, .. } => matched = Some(rows),
                ServerMessage::Formatted { .. } => {}
                ServerMessage::Opened { info, contents, resumed, .. } => {
                    let (replica, records) =
                        earlier.filter(|_| resumed).map(|plot| (plot.replica, plot.records)).unwrap_or_default();
                    return Ok(Plot { id, info, contents, replica, records, description, matched, is_midway: false });
                }
                other => bail!("expected Opened, not {other:?}"),
            }
        }
    }

    /// Returns when every tile of the view is in the replica.
    pub async fn view(&mut self, plot: &mut Plot, viewport: Viewport) -> anyhow::Result<Delivery> {
        let before = self.bytes;
        self.ask(plot, viewport).await?;
        let mut delivery = Delivery::default();
        match self.answer(plot, &mut delivery).await? {
            ServerMessage::Complete { .. } => Ok(Delivery { bytes: self.bytes - before, ..delivery }),
            other => bail!("expected part of a view, not {other:?}"),
        }
    }

    /// Sends a view, and returns its serial.
    pub(crate) async fn ask(&mut self, plot: &Plot, viewport: Viewport) -> anyhow::Result<u32> {
        let serial = self.next_serial();
        self.send(ClientMessage::View { plot: plot.id, serial, viewport }).await.map(|()| serial)
    }

    pub async fn pick(
        &mut self,
        plot: &mut Plot,
        viewport: Viewport,
        at: Pixel,
        reach: f64,
    ) -> anyhow::Result<Option<Hit>> {
        let serial = self.next_serial();
        self.send(ClientMessage::Pick { plot: plot.id, serial, viewport, at, reach }).await?;
        match self.answer(plot, &mut Delivery::default()).await? {
            ServerMessage::Picked { hit, .. } => Ok(hit),
            other => bail!("expected Picked, not {other:?}"),
        }
    }

    /// Applies updates until the plot has heard of all rows before this one.
    pub async fn follow(&mut self, plot: &mut Plot, end_row: u64) -> anyhow::Result<()> {
        while plot.contents.rows.end < end_row {
            if let Some(other) = plot.apply(self.receive().await?, &mut Delivery::default())? {
                bail!("expected an update, not {other:?}");
            }
        }
        Ok(())
    }

    /// The bytes received so far, with WebSocket framing.
    pub fn bytes(&self) -> u64 {
        self.bytes
    }

    /// The next message that is not just a change to the replica.
    async fn answer(&mut self, plot: &mut Plot, delivery: &mut Delivery) -> anyhow::Result<ServerMessage> {
        loop {
            if let Some(message) = plot.apply(self.receive().await?, delivery)? {
                return Ok(message);
            }
        }
    }

    pub async fn close(&mut self, plot: Plot) -> anyhow::Result<()> {
        self.send(ClientMessage::Close { plot: plot.id }).await
    }

    fn next_serial(&mut self) -> u32 {
        self.serials += 1;
        self.serials
    }

    pub async fn send(&mut self, message: ClientMessage) -> anyhow::Result<()> {
        Ok(self.socket.send(Message::binary(message.encode())).await?)
    }

    /// The next message, acknowledged but not applied.
    pub async fn receive(&mut self) -> anyhow::Result<ServerMessage> {
        let frame = self.frame().await?;
        self.acknowledge(frame).await
    }

    /// `None` if none has come by then.
    pub(crate) async fn receive_until(
        &mut self,
        deadline: std::time::Instant,
    ) -> anyhow::Result<Option<ServerMessage>> {
        match tokio::time::timeout_at(deadline.into(), self.frame()).await {
            Ok(frame) => self.acknowledge(frame?).await.map(Some),
            Err(_) => Ok(None),
        }
    }

    async fn frame(&mut self) -> anyhow::Result<bytes::Bytes> {
        loop {
            match self.socket.next().await.context("the server hung up")?? {
                Message::Binary(frame) => return Ok(frame),
                Message::Close(Some(close)) => bail!("the server closed the connection: {}", close.reason),
                _ => {}
            }
        }
    }

    async fn acknowledge(&mut self, frame: bytes::Bytes) -> anyhow::Result<ServerMessage> {
        let header = match frame.len() {
            ..126 => 2,
            126..65_536 => 4,
            _ => 10,
        };
        self.bytes += header + frame.len() as u64;
        let message = ServerMessage::decode(&frame)?;
        match &message {
            ServerMessage::Error { message, .. } => bail!("{message}"),
            message if message.needs_credit() => self.unacknowledged += frame.len() as u32,
            _ => {}
        }
        if self.unacknowledged > self.window / 4 {
            let bytes = std::mem::take(&mut self.unacknowledged);
            self.send(ClientMessage::Credit { bytes }).await?;
        }
        Ok(message)
    }
}
