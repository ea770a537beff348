//! The old paths of public items that have moved or have a new name. New code should use what they point at.
//!
//! Rust can add a name to a module only from inside it, so each module listed here calls `old_paths!` with its own
//! name.

macro_rules! old_paths {
    (encoding) => {
        pub use $crate::channel::{COLOR, OPACITY, SHAPE, SIZE};
        pub use $crate::description::{Description, Values};
        pub use $crate::encoding::{
            ColorScale as Inks, MarkerStyle as Dab, Normalizer as Proportion, OrdinalScale as Choice,
            QuantityScale as Gauge,
        };

        impl Painter {
            /// The earlier name of [`Painter::marker_style`].
            #[inline]
            pub fn dab(&self, tile: &$crate::records::Markers, index: usize, weight: u32, mixes: bool) -> MarkerStyle {
                self.marker_style(tile, index, weight, mixes)
            }
        }
    };
    (line) => {
        pub use $crate::grid::LINE_STEP_BITS;
    };
    (message) => {
        pub use $crate::description::AxisInfo;
        pub use $crate::replica::HeldTile;
    };
    (records) => {
        pub use $crate::records::MarkerDeltaOptions as Needs;

        /// The earlier name of a replica of record tiles.
        pub type RecordReplica = $crate::replica::TileReplica<RecordTile>;
    };
    (replica) => {
        /// The earlier name of a replica of plain points.
        pub type Replica = TileReplica<$crate::packed::PackedTile>;
    };
}
