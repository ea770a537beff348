//! Why rows could not be read.

use std::io;
use std::path::PathBuf;

use arrow_schema::ArrowError;

use crate::memory::Exhausted;
use crate::printable::printable;
use crate::table::TableError;

#[derive(Debug, thiserror::Error)]
#[error("{}", printable(&format!("cannot read {}: {cause}", path.display())))]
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
    /// Rows that are well formed, but do not fit their columns.
    #[error("{0}")]
    Misfit(String),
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

impl ParseError {
    /// Names the file of an archive that it is about. Errors that a client acts on keep their kind.
    pub(super) fn within(self, name: &str) -> ParseError {
        match self {
            ParseError::Ambiguous(doubt) => {
                ParseError::Ambiguous(Doubt { cause: format!("{name}: {}", doubt.cause), ..doubt })
            }
            ParseError::TooLarge(_) | ParseError::Memory(_) => self,
            ParseError::Cell(..) | ParseError::Table(_) => ParseError::Misfit(format!("{name}: {self}")),
            other => ParseError::Syntax(format!("{name}: {other}")),
        }
    }
}

/// An input that can be read in several ways, of which an option chooses one.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{cause}; settle it with --{option} {}", choices.join(&format!(" or --{option} ")))]
pub struct Doubt {
    pub cause: String,
    pub option: &'static str,
    pub choices: Vec<String>,
}
