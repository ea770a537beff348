//! Headless viewers on the real protocol, rows for them to look at, and the brute-force cover that
//! says what they should see.

mod awkward;
mod heuristics;
mod kills;
mod live;
mod load;
mod polylines;
mod process;
mod reference;
mod stored;
mod tour;
mod viewer;
mod workload;

pub use crate::awkward::{Random, awkward_points, awkward_view};
pub use crate::heuristics::{compare_heuristics, segments_kept};
pub use crate::kills::survive_kills;
pub use crate::live::Bench;
pub use crate::load::{Load, LoadReport, Sample, check};
pub use crate::polylines::Polyline;
pub use crate::process::{Api, Process};
pub use crate::reference::reference_tile;
pub use crate::tour::{Report, Step, StepKind, run_filters, run_tour, run_zooms};
pub use crate::viewer::{Delivery, Plot, Viewer};
pub use crate::workload::{Workload, batch, described, grouped, stream, write_file};
