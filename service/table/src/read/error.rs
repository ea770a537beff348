//! The errors of reading rows.

use std::io;
use std::path::PathBuf;

use arrow_schema::ArrowError;

use crate::memory::Exhausted;
use crate::printable::printable;
use crate::table::TableError;

/// A [`ParseError`] with the path of the file that it is about.
#[derive(Debug, thiserror::Error)]
#[error("{}", printable(&format!("cannot read {}: {cause}", path.display())))]
pub struct ReadError {
    pub(super) path: PathBuf,
    pub(super) cause: ParseError,
}

/// Why an input could not be read as rows. Each message names the cause and, where there is one, the remedy.
#[derive(Debug, thiserror::Error)]
pub enum ParseError {
    /// The path names no file.
    #[error("there is no such file; check the path")]
    Missing,
    /// The input has no rows and no header.
    #[error("it is empty")]
    Empty,
    /// The input is of a format or a variant that is not read.
    #[error("{0}")]
    Unsupported(&'static str),
    /// The input is malformed.
    #[error("{0}")]
    Syntax(String),
    /// The input is beyond one of the [`super::Limits`], or a fixed limit.
    #[error("{0}")]
    TooLarge(String),
    /// The input can be read in several ways, and no option says which.
    #[error("{0}")]
    Ambiguous(Ambiguity),
    /// A value does not fit its column. The number is its line, and the text is any remedy.
    #[error("{0} (line {1}){2}")]
    Cell(TableError, usize, &'static str),
    /// The rows are well formed, but do not fit their columns.
    #[error("{0}")]
    Misfit(String),
    /// The lines of this measurement in a body of line protocol cannot be made a batch.
    #[error("measurement `{0}`, {1}")]
    Measurement(String, Box<ParseError>),
    /// Arrow data ends early, or its messages do not make sense.
    #[error("the Arrow data is cut short or damaged")]
    DamagedArrow,
    /// The memory budget has no room for reading the input.
    #[error(transparent)]
    Memory(#[from] Exhausted),
    /// The input could not be fetched from its file or stream.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// Arrow's own decoder or one of its casts has failed.
    #[error(transparent)]
    Arrow(#[from] ArrowError),
    /// Parquet's own decoder has failed.
    #[error(transparent)]
    Parquet(#[from] ::parquet::errors::ParquetError),
    /// The batches of the input do not make one table.
    #[error(transparent)]
    Table(#[from] TableError),
}

impl ParseError {
    /// Names the file of an archive that it is about. Errors that a client acts on keep their kind.
    pub(super) fn within(self, name: &str) -> ParseError {
        match self {
            ParseError::Ambiguous(ambiguity) => {
                ParseError::Ambiguous(Ambiguity { cause: format!("{name}: {}", ambiguity.cause), ..ambiguity })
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
pub struct Ambiguity {
    /// What can be read in several ways, and where it is.
    pub cause: String,
    /// The name of the option that chooses, one of [`super::Options::NAMES`].
    pub option: &'static str,
    /// The values of that option which suit the input.
    pub choices: Vec<String>,
}
