//! Coverplot's core as a library: datasets, appends, sessions, viewers and pictures. It opens no socket and reads no flag.
//!
//! ```
//! use std::sync::Arc;
//!
//! use coverplot_engine::export::{Format, Picture};
//! use coverplot_engine::{Config, Engine, Grant, ingest};
//! use coverplot_protocol::spec::Spec;
//! use coverplot_table::Table;
//!
//! # #[tokio::main]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let engine = Arc::new(Engine::new(Config::default(), None));
//! let grant = Grant::all();
//!
//! let rows = Table::floats([("x", vec![1.0, 2.0, 3.0]), ("y", vec![1.0, 4.0, 9.0])])?;
//! let receipt = ingest::append(&engine, "squares", rows, &grant).await?;
//! assert_eq!(receipt.rows, 3);
//!
//! let spec = Spec::parse(&serde_json::json!({"dataset": "squares", "mark": "line"}))?;
//! let png = Picture { spec, size: [400.0, 300.0], format: Format::Png }.draw(&engine, &grant)?;
//! assert!(png.starts_with(b"\x89PNG"));
//! # Ok(())
//! # }
//! ```
//!
//! Appends need a tokio runtime for their timers. An engine that lives on should also have [`upkeep::run`] spawned for it.
//! To serve a browser, pass its frames through a [`Viewer`].

#![deny(missing_docs)]

mod access;
mod builds;
mod catalog;
pub mod clock;
mod cluster;
mod compute;
mod dataset;
pub mod defaults;
mod engine;
mod error;
pub mod export;
mod index;
pub mod ingest;
mod ingest_buffer;
mod limits;
pub mod metrics;
mod name;
pub mod query;
mod resolve;
pub mod scheduler;
pub mod sessions;
mod signal;
mod source;
pub mod upkeep;
mod viewer;

pub use crate::access::{Denied, Grant, Scope};
pub use crate::cluster::Cluster;
pub use crate::dataset::{Answer, Dataset, publish_soon};
pub use crate::engine::{Config, Engine};
pub use crate::error::{DatasetError, IngestError, SourceError};
pub use crate::ingest_buffer::{BufferShare, IngestBuffer};
pub use crate::limits::{Limits, SizeLimit};
pub use crate::source::{Indexed, build_index};
pub use crate::viewer::{Edit, EditOutcome, Job, Outcome, Viewer};
