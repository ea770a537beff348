//! The messages of the viewer protocol. `docs/protocol.md` gives their order and layout.
//!
//! bincode numbers variants and lays out fields by position. So variants are only ever added at
//! the end, and the fields of a released variant never change.

use serde::{Deserialize, Serialize};

use crate::delta::{Delta, Patch};
use crate::description::Description;
use crate::format::Formats;
use crate::grid::TileKey;
use crate::line::{LineCover, Path};
use crate::records::RecordDelta;
use crate::rows::Rows;
use crate::scale::Span;
use crate::viewport::{Pixel, Viewport};

old_paths!(message);

/// The newest version of the protocol that this build speaks.
pub const VERSION: u32 = 3;

/// A plot on one connection. The client chooses the number, and never uses it twice.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct PlotId(pub u32);

/// A membership of a session on one connection. The client chooses the number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct SeatId(pub u32);

/// The limits that a client sets on what the server sends it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Capacity {
    /// The bytes of tiles and updates that may be unacknowledged.
    pub window: u32,
    /// The primitives that it will hold over all its plots. Tiles in view may exceed this.
    pub primitives: u32,
}

impl Default for Capacity {
    /// A megabyte fills a 100 Mbit/s link with an 80 ms round trip, and bounds what an obsolete
    /// view can leave in it. A primitive costs 4 bytes in the replica and 8 on the GPU, so this
    /// holds 156 MB.
    fn default() -> Capacity {
        Capacity { window: 1 << 20, primitives: 13_000_000 }
    }
}

/// A message from a client to the server.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum ClientMessage {
    /// Must be the first message.
    Hello {
        /// The newest version of the protocol that the client speaks.
        version: u32,
        /// The client's limits.
        capacity: Capacity,
    },
    /// Opens a plot: asks for the cover that a spec describes.
    Open {
        /// A number higher than any that the connection has used.
        plot: PlotId,
        /// The JSON of a spec with one layer.
        spec: String,
        /// Tiles from an earlier connection that the client would like to keep.
        holding: Option<Holding>,
    },
    /// Replaces a plot's view.
    View {
        /// The plot whose view it is.
        plot: PlotId,
        /// A number that comes back in [`ServerMessage::Complete`].
        serial: u32,
        /// The new view.
        viewport: Viewport,
    },
    /// Asks for the row of the mark that is nearest to a pixel.
    Pick {
        /// The plot to search.
        plot: PlotId,
        /// A number that comes back in [`ServerMessage::Picked`].
        serial: u32,
        /// The view that `at` refers to.
        viewport: Viewport,
        /// Where to search.
        at: Pixel,
        /// How far away the mark may be, in CSS pixels.
        reach: f64,
    },
    /// Closes a plot, and drops its tiles at both ends.
    Close {
        /// The plot to close.
        plot: PlotId,
    },
    /// Acknowledges tiles and updates, which lets the server send more.
    Credit {
        /// The total length of their frames.
        bytes: u32,
    },
    /// Browsers cannot send WebSocket pings, so this stands in for one.
    Ping,
    /// Follows a session. Sent again, it changes the user's name.
    Join {
        /// The number that later messages use for this membership.
        seat: SeatId,
        /// The session's name.
        session: String,
        /// The name that other members see.
        user: String,
    },
    /// Changes one of the session's plots.
    Edit {
        /// The membership that makes the edit.
        seat: SeatId,
        /// A number that comes back as `seen` in [`ServerMessage::Session`].
        serial: u32,
        /// The plot's id in the session.
        plot: String,
        /// A JSON Merge Patch to its spec.
        patch: String,
        /// Whether it is part of a move by hand, which waits for another member's to end.
        gesture: bool,
    },
    /// Moves or hides this member's cursor.
    Point {
        /// The membership whose cursor it is.
        seat: SeatId,
        /// Where it points. `None` hides it.
        at: Option<Spot>,
    },
    /// Stops following a session.
    Leave {
        /// The membership that ends.
        seat: SeatId,
    },
    /// Like `Open`, but asks for something that goes with the spec's marks. Version 2 added it.
    OpenAspect {
        /// A number higher than any that the connection has used.
        plot: PlotId,
        /// The JSON of a spec with one layer.
        spec: String,
        /// Tiles from an earlier connection that the client would like to keep.
        holding: Option<Holding>,
        /// What is asked for.
        aspect: Aspect,
    },
}

/// Something that goes with a layer's marks, and is opened as a plot of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Aspect {
    /// The crossings of the lines that this cover leaves out.
    Crossings(LineCover),
    /// The labels of the rows.
    Labels,
}

/// A message from the server to a client.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum ServerMessage {
    /// Answers `Hello`.
    Welcome {
        /// The version that both ends now speak.
        version: u32,
    },
    /// Reports a failure.
    Error {
        /// What has failed, and so has ended.
        subject: Subject,
        /// The cause, in words for the user.
        message: String,
    },
    /// Answers `Open` or `OpenAspect`.
    Opened {
        /// The plot that is now open.
        plot: PlotId,
        /// Its axes and lineage.
        info: PlotInfo,
        /// Its rows.
        contents: Contents,
        /// Whether the offered tiles are kept. If not, the client must drop them.
        resumed: bool,
    },
    /// Adds a tile of plain points.
    Tile {
        /// The plot that it belongs to.
        plot: PlotId,
        /// The version of the dataset that it shows.
        rows: Rows,
        /// The tile.
        delta: Delta,
    },
    /// Tells the client to drop tiles.
    Evict {
        /// The plot that they belong to.
        plot: PlotId,
        /// The tiles to drop.
        tiles: Vec<TileKey>,
    },
    /// Says that every tile of a view has been sent.
    Complete {
        /// The plot whose view it is.
        plot: PlotId,
        /// The serial of that [`ClientMessage::View`].
        serial: u32,
    },
    /// Answers `Pick`.
    Picked {
        /// The plot that was searched.
        plot: PlotId,
        /// The serial of that [`ClientMessage::Pick`].
        serial: u32,
        /// The nearest row, if there is a mark within reach.
        hit: Option<Hit>,
    },
    /// Answers `Ping`.
    Pong,
    /// Says that the rows have changed, and patches held tiles of plain points.
    Update {
        /// The plot whose rows have changed.
        plot: PlotId,
        /// The new version, which the patches lead to.
        contents: Contents,
        /// One patch for each tile that has changed.
        patches: Vec<Patch>,
        /// Whether tiles in view are still behind. If so, another update follows.
        partial: bool,
    },
    /// Closes a plot because its spec now means something else. The client should open it again.
    Reopen {
        /// The plot that is closed.
        plot: PlotId,
    },
    /// Gives the whole state of a session.
    Session {
        /// The membership that it is for.
        seat: SeatId,
        /// The serial of the last of this seat's edits that the document includes.
        seen: u32,
        /// The session as JSON.
        document: String,
    },
    /// Says that an edit was not applied, because someone else is moving that plot. It can be sent again.
    Deferred {
        /// The membership that made the edit.
        seat: SeatId,
        /// The edit's serial.
        serial: u32,
    },
    /// Says where the session's other members are pointing.
    Cursors {
        /// The membership that it is for.
        seat: SeatId,
        /// The cursors that are showing.
        cursors: Vec<Cursor>,
    },
    /// Comes before `Opened` for lines and for markers, and again when the description changes. Version 2 added this
    /// message and the next four.
    Described {
        /// The plot that is described.
        plot: PlotId,
        /// What its codes mean.
        description: Box<Description>,
    },
    /// Comes before `Opened` and before each update, if the plot has a filter.
    Matched {
        /// The plot that is filtered.
        plot: PlotId,
        /// How many rows pass the filter.
        rows: u64,
    },
    /// Like `Tile`, for a tile of [records](crate::records).
    RecordTile {
        /// The plot that it belongs to.
        plot: PlotId,
        /// The version of the dataset that it shows.
        rows: Rows,
        /// The tile.
        delta: RecordDelta,
    },
    /// Like `Update`, for tiles of records.
    RecordUpdate {
        /// The plot whose rows have changed.
        plot: PlotId,
        /// The new version, which the deltas lead to.
        contents: Contents,
        /// Each of these replaces a held tile.
        deltas: Vec<RecordDelta>,
        /// Whether tiles in view are still behind. If so, another update follows.
        partial: bool,
    },
    /// Comes before a `Picked` that has found a line.
    Traced {
        /// The plot that was searched.
        plot: PlotId,
        /// The line that was found.
        trace: Trace,
    },
    /// Comes before `Opened` if any of the dataset's columns has a format. Version 3 added it.
    Formatted {
        /// The plot that is being opened.
        plot: PlotId,
        /// The formats of its dataset's columns.
        formats: Formats,
    },
}

impl ServerMessage {
    /// Whether the message's frame counts against the window.
    pub fn needs_credit(&self) -> bool {
        use ServerMessage::*;
        matches!(self, Tile { .. } | Update { .. } | RecordTile { .. } | RecordUpdate { .. })
    }
}

/// What an error is about, and so what it ends.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Subject {
    /// The server closes the socket next.
    Connection,
    /// The plot is closed.
    Plot(PlotId),
    /// The view with this serial is refused. The plot stays open.
    View(PlotId, u32),
    /// The pick with this serial is refused. The plot stays open.
    Pick(PlotId, u32),
    /// The membership has ended.
    Seat(SeatId),
    /// The edit with this serial is refused. The membership goes on.
    Edit(SeatId, u32),
}

/// The tiles that a client still has from an earlier connection.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Holding {
    /// The [lineage](PlotInfo::lineage) under which they were sent.
    pub lineage: u64,
    /// The replica's inventory.
    pub tiles: Vec<HeldTile>,
}

/// What stays the same about a plot for as long as it is open.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct PlotInfo {
    /// The horizontal axis.
    pub x: AxisInfo,
    /// The vertical axis.
    pub y: AxisInfo,
    /// Identifies how rows become tiles. It stays the same, even across restarts, for as long as a row's number decides
    /// its position.
    pub lineage: u64,
}

/// A plot's rows at one version.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Contents {
    /// The version: the numbers of all the dataset's rows.
    pub rows: Rows,
    /// Rows that pass the filter but are left out because a coordinate is null, NaN or infinite.
    pub missing: u64,
    /// Other rows left out because they are zero or negative on a log axis.
    pub not_positive: u64,
    /// The lowest and highest drawn row on each axis, if there is one.
    pub extent: Option<[Span; 2]>,
}

/// A picked row.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Hit {
    /// The row's number, from zero.
    pub row: u64,
    /// Its x in scale space.
    pub x: f64,
    /// Its y in scale space.
    pub y: f64,
    /// The number of rows in its cell.
    pub weight: u32,
    /// The row as a JSON object.
    pub values: String,
}

/// A picked line.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Trace {
    /// The point on the line that is nearest to the pick.
    pub nearest: Pixel,
    /// The code of the line's category.
    pub category: u32,
    /// Its course through the pick's viewport. It is `None` if it is the same as in the plot's last trace.
    pub path: Option<Path>,
}

/// A position in the scale space of one of a session's plots.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Spot {
    /// The plot's id in the session.
    pub plot: String,
    /// The x in scale space.
    pub x: f64,
    /// The y in scale space.
    pub y: f64,
}

/// Another member's pointer.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Cursor {
    /// A number from 1 that tells members apart.
    pub member: u32,
    /// The member's name.
    pub user: String,
    /// Where the member is pointing.
    pub at: Spot,
}
