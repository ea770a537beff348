//! The kinds of tile. Each is one module that implements [`TileKind`](crate::pipeline::TileKind).

mod crossings;
mod labels;
mod markers;
mod passages;
mod pieces;
mod plain_points;
mod record_wire;
mod slices;
mod sources;

pub use self::crossings::LineCrossings;
pub use self::labels::Labels;
pub use self::markers::{MarkerOptions, StyledMarkers};
pub use self::pieces::LinePieces;
pub use self::plain_points::{PlainPoints, PointWire};
pub use self::record_wire::RecordWire;
