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

/// What a client can take.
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

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum ClientMessage {
    /// The first message, with the newest version that the client speaks.
    Hello {
        version: u32,
        capacity: Capacity,
    },
    /// Asks for the cover that a spec, as JSON, describes.
    Open {
        plot: PlotId,
        spec: String,
        holding: Option<Holding>,
    },
    /// Replaces the plot's view. `serial` comes back in [`ServerMessage::Complete`].
    View {
        plot: PlotId,
        serial: u32,
        viewport: Viewport,
    },
    /// Asks for the row of the mark nearest to `at`, within `reach` CSS pixels.
    Pick {
        plot: PlotId,
        serial: u32,
        viewport: Viewport,
        at: Pixel,
        reach: f64,
    },
    Close {
        plot: PlotId,
    },
    /// Acknowledges this many bytes of tiles and updates.
    Credit {
        bytes: u32,
    },
    /// Browsers cannot send WebSocket pings, so this stands in for one.
    Ping,
    /// Follows a session, under a name that others see. Sent again, it changes that name.
    Join {
        seat: SeatId,
        session: String,
        user: String,
    },
    /// Applies a JSON Merge Patch to one of the session's plots. `gesture` marks a move by hand.
    Edit {
        seat: SeatId,
        serial: u32,
        plot: String,
        patch: String,
        gesture: bool,
    },
    Point {
        seat: SeatId,
        at: Option<Spot>,
    },
    Leave {
        seat: SeatId,
    },
    /// Since version 2. As `Open`, but asks for something that goes with the spec's marks.
    OpenAspect {
        plot: PlotId,
        spec: String,
        holding: Option<Holding>,
        aspect: Aspect,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Aspect {
    /// Those that this cover of the lines leaves out.
    Crossings(LineCover),
    Labels,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum ServerMessage {
    /// The version that both ends now speak.
    Welcome {
        version: u32,
    },
    Error {
        subject: Subject,
        message: String,
    },
    /// Unless `resumed`, the client must drop the tiles that it offered.
    Opened {
        plot: PlotId,
        info: PlotInfo,
        contents: Contents,
        resumed: bool,
    },
    Tile {
        plot: PlotId,
        rows: Rows,
        delta: Delta,
    },
    /// The client must drop these tiles.
    Evict {
        plot: PlotId,
        tiles: Vec<TileKey>,
    },
    /// Every tile of that view has been sent.
    Complete {
        plot: PlotId,
        serial: u32,
    },
    Picked {
        plot: PlotId,
        serial: u32,
        hit: Option<Hit>,
    },
    Pong,
    /// The rows have changed. The patches bring held tiles up to these contents. It is
    /// `partial` if tiles in view are still behind; one that is not will follow.
    Update {
        plot: PlotId,
        contents: Contents,
        patches: Vec<Patch>,
        partial: bool,
    },
    /// The plot is closed, because its spec now means something else. It should be opened again.
    Reopen {
        plot: PlotId,
    },
    /// The session as JSON, after this seat's edits up to the serial `seen`.
    Session {
        seat: SeatId,
        seen: u32,
        document: String,
    },
    /// The edit was not applied, because someone else is moving that plot. It can be sent again.
    Deferred {
        seat: SeatId,
        serial: u32,
    },
    /// Where the session's other members are pointing.
    Cursors {
        seat: SeatId,
        cursors: Vec<Cursor>,
    },
    /// This and the next four are since version 2. It comes before `Opened` for lines and for markers, and again when it
    /// changes.
    Described {
        plot: PlotId,
        description: Box<Description>,
    },
    /// How many rows pass the filter. If there is one, this comes before `Opened` and before each update.
    Matched {
        plot: PlotId,
        rows: u64,
    },
    RecordTile {
        plot: PlotId,
        rows: Rows,
        delta: RecordDelta,
    },
    /// As `Update`. Each delta replaces a held tile.
    RecordUpdate {
        plot: PlotId,
        contents: Contents,
        deltas: Vec<RecordDelta>,
        partial: bool,
    },
    /// Comes before a `Picked` that has found a line.
    Traced {
        plot: PlotId,
        trace: Trace,
    },
    /// Since version 3. It comes before `Opened` if any of the dataset's columns has a format.
    Formatted {
        plot: PlotId,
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
    Pick(PlotId, u32),
    Seat(SeatId),
    Edit(SeatId, u32),
}

/// The tiles that a client still has from an earlier connection.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Holding {
    pub lineage: u64,
    pub tiles: Vec<HeldTile>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct PlotInfo {
    pub x: AxisInfo,
    pub y: AxisInfo,
    /// The same for as long as a row's number decides its place, even across restarts.
    pub lineage: u64,
}

/// A plot's rows at one version.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Contents {
    pub rows: Rows,
    /// Rows that pass the filter but are left out because a coordinate is null, NaN or infinite.
    pub missing: u64,
    /// Other rows left out because they are zero or negative on a log axis.
    pub not_positive: u64,
    /// The lowest and highest drawn row on each axis, if there is one.
    pub extent: Option<[Span; 2]>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Hit {
    /// The row's number, from zero.
    pub row: u64,
    /// Its place in scale space.
    pub x: f64,
    pub y: f64,
    /// The rows in its cell.
    pub weight: u32,
    /// The row as a JSON object.
    pub values: String,
}

/// A picked line.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Trace {
    /// The place on the line that is nearest to the pick.
    pub nearest: Pixel,
    pub category: u32,
    /// In the pick's viewport. `None` if it is the same as the plot's last.
    pub path: Option<Path>,
}

/// A place in the scale space of one of a session's plots.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Spot {
    pub plot: String,
    pub x: f64,
    pub y: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Cursor {
    /// Tells members apart, from 1.
    pub member: u32,
    pub user: String,
    pub at: Spot,
}
