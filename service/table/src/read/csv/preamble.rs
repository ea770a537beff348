//! Reads the start of a stream of CSV, which decides how all of it is read.

use std::ops::Range;

use super::layout::Layout;
use crate::read::options::{DELIMITERS, Delimiter, name_in};
use crate::read::{Notes, Options};

/// Until so many lines have come, those without a digit may still be titles or units.
const MAX_LINES_WITHOUT_DIGITS: usize = 8;

/// What comes before the rows of a stream of CSV.
pub struct Preamble {
    /// The bytes of the header. The range is empty if there is none.
    pub header: Range<usize>,
    /// The byte at which the rows begin.
    pub start: usize,
    /// The options under which the header and any rows after it are read alike.
    pub options: Vec<(&'static str, String)>,
    /// What has been assumed about the stream.
    pub notes: Notes,
}

/// Finds the header and the delimiter in a stream's first whole lines. Returns `None` while they are too few to show
/// that.
pub fn preamble(lines: &[u8], options: &Options) -> Option<Preamble> {
    // Each byte beyond ASCII stands for itself, whatever the encoding.
    let text: String = lines.iter().map(|&byte| if byte.is_ascii() { char::from(byte) } else { 'x' }).collect();
    let mut notes = Notes::default();
    let layout = Layout::find(&text, options, &mut notes).ok().filter(|layout| {
        let rows = text[layout.start..].trim();
        rows.contains(|c: char| c.is_ascii_digit()) || rows.lines().count() >= MAX_LINES_WITHOUT_DIGITS
    })?;
    let delimiter = match (name_in(&DELIMITERS, layout.delimiter), layout.delimiter) {
        (None, Delimiter::Byte(byte)) => char::from(byte).to_string(),
        (name, _) => name?.to_owned(),
    };
    let options =
        vec![("delimiter", delimiter), ("skip", "0".to_owned()), ("header", layout.names.is_some().to_string())];
    Some(Preamble { header: layout.header, start: layout.start, options, notes })
}
