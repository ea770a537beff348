//! Resident typed columns, and the readers that fill them.
//!
//! A table is a list of immutable chunks of Arrow arrays. The arrays keep the types they came
//! with, so loading copies nothing that it need not and a picked row is shown digit for digit.

mod categories;
mod chunk;
mod column;
mod describe;
mod keys;
mod mapping;
pub mod memory;
mod numbers;
mod pages;
mod read;
mod table;
mod value;
mod write;
mod zone;

pub use crate::categories::{Categories, TooManyValues};
pub use crate::column::{Column, Kind};
pub use crate::describe::{ColumnSummary, Summary};
pub use crate::keys::{Key, Number};
pub use crate::mapping::{Frozen, map};
pub use crate::pages::Pages;
pub use crate::read::*;
pub use crate::table::{Table, TableError};
pub use crate::write::{Escape, Selection, Writer};
pub use crate::zone::zone_named;
