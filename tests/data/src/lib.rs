//! Seeded rows for tests and benchmarks, and the brute-force cover that says what a viewer should see of them.

#![deny(missing_docs)]

mod awkward;
mod polylines;
mod reference;
mod workload;

pub use crate::awkward::{Random, awkward_points, awkward_view};
pub use crate::polylines::Polyline;
pub use crate::reference::{ReferenceTile, reference_tile};
pub use crate::workload::{Workload, batch, described, grouped, stream, write_file};
