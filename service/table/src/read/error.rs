//! Why rows could not be read.

use std::io;
use std::path::PathBuf;

use arrow_schema::ArrowError;

use crate::memory::Exhausted;
use crate::table::TableError;

#[derive(Debug, thiserror::Error)]
#[error("cannot read {}: {cause}", path.display())]
pub struct ReadError {
    pub(super) path: PathBuf,
    pub(super) cause: ParseError,
}

#[derive(Debug, thiserror::Error)]
pub enum ParseError {
    #[error("there is no such file; check the path")]
    Missing,
    #[error("it is empty")]
    Empty,
    #[error("{0}")]
    Unsupported(&'static str),
    #[error("{0}")]
    Syntax(String),
    #[error("{0}")]
    TooLarge(String),
    #[error("{0}")]
    Ambiguous(Doubt),
    #[error("{0} (line {1}){2}")]
    Cell(TableError, usize, &'static str),
    #[error("measurement `{0}`, {1}")]
    Measurement(String, Box<ParseError>),
    #[error("the Arrow data is cut short or damaged")]
    DamagedArrow,
    #[error(transparent)]
    Memory(#[from] Exhausted),
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error(transparent)]
    Arrow(#[from] ArrowError),
    #[error(transparent)]
    Parquet(#[from] ::parquet::errors::ParquetError),
    #[error(transparent)]
    Table(#[from] TableError),
}

/// A column that can be read in two ways.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{cause}; settle it with --{option} {} or --{option} {}", choices[0], choices[1])]
pub struct Doubt {
    pub cause: String,
    pub option: &'static str,
    pub choices: [&'static str; 2],
}
