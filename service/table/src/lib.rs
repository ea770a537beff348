//! Resident typed columns, and the readers that fill them from files.
//!
//! A table is an immutable list of chunks of Arrow arrays. The arrays keep the types they came
//! with, so loading copies nothing that it need not and a picked row is shown digit for digit.

mod chunk;
mod column;
mod describe;
mod numbers;
mod pages;
mod read;
mod table;
mod value;
mod zone;

pub use crate::column::{Column, Kind};
pub use crate::describe::{ColumnSummary, Summary};
pub use crate::pages::Pages;
pub use crate::read::{Progress, ReadError, read};
pub use crate::table::{Table, TableError};
pub use crate::zone::zone_named;
