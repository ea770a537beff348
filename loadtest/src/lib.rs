//! Headless viewers on the real protocol, and the standard workload that benchmarks run.

mod tour;
mod viewer;
mod workload;

pub use crate::tour::{Report, Step, StepKind, run_tour};
pub use crate::viewer::{Delivery, Plot, Viewer};
pub use crate::workload::write_workload;
