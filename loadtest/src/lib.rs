//! Headless viewers on the real protocol, and the benchmarks that use them.

mod fairness;
mod heuristics;
mod kills;
mod live;
mod load;
mod process;
mod stored;
mod tour;
mod viewer;

pub use coverplot_testdata::*;

pub use crate::heuristics::{compare_heuristics, segments_kept};
pub use crate::kills::survive_kills;
pub use crate::live::Bench;
pub use crate::load::{Load, LoadReport, Sample, Verdict, check};
pub use crate::process::{Api, Process};
pub use crate::tour::{Report, Step, StepKind, run_filters, run_tour, run_zooms};
pub use crate::viewer::{Delivery, Plot, Viewer};
