//! What the server tells a client about the columns behind a layer's axes and channels.

use serde::{Deserialize, Serialize};

use crate::line::LineCover;
use crate::scale::{Scale, Span};
use crate::time::Zone;

/// What a client needs to know about a layer's columns in order to style its marks and draw its legend.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Description {
    /// The cover that the server chose, if the layer is of lines.
    pub cover: Option<LineCover>,
    /// The column behind each [channel](crate::channel) that is in use.
    pub channels: [Option<Values>; 4],
    /// The columns behind x and y, where they are categorical. A category's code is then its position in scale space.
    pub axes: [Option<Values>; 2],
}

/// A summary of a column's values, which says what its [codes](crate::encoding) mean.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Values {
    /// Each distinct value has a code of its own.
    Categories {
        /// The first of the categories that have rows, each as its code and its value in JSON.
        listed: Vec<(u32, String)>,
        /// The number of categories, listed or not.
        count: u32,
    },
    /// A code is a value's distance from an origin.
    Numbers {
        /// The column, with its scale and time zone.
        axis: AxisInfo,
        /// The position in scale space from which codes are measured.
        origin: f64,
        /// The lowest and highest value in scale space, if any row has one.
        extent: Option<Span>,
    },
}

impl Values {
    /// The most categories that are listed. A domain can name only those.
    pub const MOST_LISTED: usize = 1024;
    /// The most categories that a legend has room for. If a file has more, they are numbered from the commonest.
    pub const FEW: usize = 20;
}

/// An axis of the spec with its defaults filled in.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct AxisInfo {
    /// The column's name.
    pub field: String,
    /// How the column's values map to scale space.
    pub scale: Scale,
    /// The time zone in which times are shown.
    pub zone: Zone,
}
