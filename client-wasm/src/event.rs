//! What the client tells the script. `element/events.d.ts` has the same shapes.

use coverplot_protocol::message::Cursor;
use serde::Serialize;
use serde_json::Value;

#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(tag = "type", rename_all = "camelCase")]
pub(crate) enum Event {
    Status(Status),
    /// The view has changed. It is `None` until the plot is open.
    View {
        view: Option<Box<View>>,
    },
    /// A box or a lasso is being dragged out. The box is its left, top, width and height.
    Box {
        frame: Option<[f64; 4]>,
        lasso: Vec<[f64; 2]>,
    },
    /// A selection has been drawn by hand. These are its predicates for each of the spec's layers.
    Drawn {
        layers: Vec<Value>,
    },
    /// The selection has changed. It is `None` while it is being counted.
    Selection {
        selected: Option<Selection>,
    },
    /// What is shown over the canvas has changed. Only parallel coordinates have any.
    Annotations {
        annotations: Option<Annotations>,
    },
    Picked {
        serial: u32,
        mark: Option<PickedRow>,
    },
    PickFailed {
        serial: u32,
        message: String,
    },
}

/// What a frame means for the connection or its sessions, rather than for a plot.
#[derive(Serialize)]
#[serde(tag = "type", rename_all = "camelCase")]
pub(crate) enum ConnectionEvent {
    /// A view is complete, which shows that the connection works.
    ViewCompleted,
    Session {
        seat: u32,
        seen: u32,
        document: String,
    },
    Deferred {
        seat: u32,
    },
    /// The server has refused the edit with this serial, or without one the seat itself.
    Refused {
        seat: u32,
        edit: Option<u32>,
        message: String,
    },
    Cursors {
        seat: u32,
        cursors: Vec<Cursor>,
    },
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Status {
    /// Whether the complete picture is on screen.
    pub(crate) complete: bool,
    /// The count of finished pictures, which `settle` names a value of to wait for.
    pub(crate) pictures: u32,
    pub(crate) error: Option<String>,
    /// Whether the server has opened all layers.
    pub(crate) open: bool,
    /// Whether the element has an area to draw on.
    pub(crate) sized: bool,
    /// A sentence on rows that are not shown.
    pub(crate) note: Option<String>,
    pub(crate) chrome: bool,
    pub(crate) dark: bool,
    pub(crate) background: Option<String>,
    /// The lower edge of the toolbar's room.
    pub(crate) top: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Annotations {
    pub(crate) texts: Vec<Text>,
    pub(crate) handles: Vec<AxisHandle>,
    /// The top and the height of the axes.
    pub(crate) top: f64,
    pub(crate) height: f64,
    /// The width and height of the picture that they go with.
    pub(crate) size: [f64; 2],
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Text {
    pub(crate) text: String,
    pub(crate) x: f64,
    pub(crate) y: f64,
    pub(crate) anchor: &'static str,
    pub(crate) size: f64,
    pub(crate) weight: u32,
    pub(crate) color: String,
    pub(crate) halo: Option<String>,
}

/// An axis, and the top and bottom of its brush.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct AxisHandle {
    pub(crate) field: String,
    pub(crate) x: f64,
    pub(crate) brush: Option<[f64; 2]>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Selection {
    /// The predicates of the first layer that has a selection.
    pub(crate) selection: Value,
    pub(crate) queries: Vec<SelectedRows>,
}

/// The selected rows of one dataset.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct SelectedRows {
    pub(crate) dataset: String,
    pub(crate) filter: Value,
    pub(crate) count: u64,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct View {
    pub(crate) x: AxisState,
    pub(crate) y: AxisState,
    /// Counts the moves made by hand.
    pub(crate) gestures: u32,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct AxisState {
    pub(crate) field: String,
    pub(crate) domain: Value,
    pub(crate) fitted: bool,
    /// The domain that the axis would have if it were fitted to the rows.
    pub(crate) fit: Value,
    pub(crate) scale: &'static str,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct PickedRow {
    pub(crate) row: u64,
    /// The row as JSON text, which the script parses.
    pub(crate) values: String,
    /// The columns that a tooltip shows in other words than those values, each with its text.
    pub(crate) texts: Vec<(String, String)>,
    pub(crate) weight: u32,
    /// The place of the row's mark, in CSS pixels from the element's top left.
    pub(crate) x: f64,
    pub(crate) y: f64,
    pub(crate) size: f64,
    pub(crate) line: Option<PickedLine>,
    /// The `tooltip` and the `href` of the row's layer.
    pub(crate) columns: Option<Vec<String>>,
    pub(crate) href: Option<String>,
    /// The columns that place and style the mark. One may be there twice.
    pub(crate) plotted: Vec<String>,
}

/// What is needed to highlight a line.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct PickedLine {
    /// The number by which to ask for its path, which is too long to repeat.
    pub(crate) path: u32,
    pub(crate) color: String,
    /// The plot area: left, top, width, height.
    pub(crate) area: [f64; 4],
}
