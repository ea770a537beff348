//! Typed columns, and the readers that fill them.
//!
//! A table is a list of immutable chunks of Arrow arrays. The arrays keep the types they came
//! with, so loading copies nothing that it need not and a picked row is shown digit for digit.
//!
//! ```
//! use coverplot_table::{Options, Table, parse};
//!
//! let mut table = Table::default();
//! for body in ["city,rain\nOslo,3\n", r#"{"city": "Lima", "rain": 0.5}"#] {
//!     let (batch, _notes) = parse(None, body.into(), &Options::default().for_columns(table.columns()))?;
//!     table.admit(&batch)?;
//! }
//! let mut rain = [0.0; 2];
//! table.fill_positions(table.find("rain")?, 0, &mut rain);
//! assert_eq!(rain, [3.0, 0.5]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![deny(missing_docs)]

mod cast;
mod categories;
mod chunk;
mod coalesce;
mod column;
mod concat;
mod convert;
mod describe;
mod durations;
mod extremes;
mod float32;
mod frozen;
mod keys;
mod kind;
pub mod memory;
mod name_map;
mod numbers;
mod order;
mod pages;
mod printable;
mod read;
mod size;
mod table;
mod temporal;
mod value;
mod widen;
mod write;
mod zone;

pub use crate::categories::{Categories, CategoryError};
pub use crate::coalesce::Coalescer;
pub use crate::column::Column;
pub use crate::describe::{ColumnSummary, Summary};
pub use crate::frozen::Frozen;
pub use crate::keys::{Key, Number, time_position};
pub use crate::kind::Kind;
pub use crate::name_map::NameMap;
pub use crate::pages::Pages;
pub use crate::printable::printable;
pub use crate::read::*;
pub use crate::size::value_bytes;
pub use crate::table::{Table, TableError};
pub use crate::write::{Escape, Selection, Writer};
pub use crate::zone::zone_named;
