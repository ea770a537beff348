//! Gives each column of text the narrowest reading that holds every one of its cells, and says what that assumed.
//!
//! Each part of the input is first read on its own. Only parts that then turn out narrower than their column are read again,
//! so a clean file is read once, and a late decimal costs one more pass over one column.

mod culprit;
mod dates;
mod numbers;
mod reading;

use std::borrow::Cow;
use std::collections::HashMap;

use arrow_array::{Array, ArrayRef, make_array};
use arrow_schema::{DataType, Field};
use rayon::prelude::*;

pub(super) use self::reading::texts;
use self::reading::{Reader, Reading};
use super::options::{DATE_ORDERS, DECIMALS, DateOrder, Decimal};
use super::{Doubt, Notes, Options, ParseError};
use crate::column::NOTE_KEY;

/// Some rows' cells, one row after another.
pub(super) struct Grid<'a> {
    pub(super) width: usize,
    pub(super) cells: Vec<Cow<'a, str>>,
}

impl Grid<'_> {
    fn column(&self, column: usize) -> impl ExactSizeIterator<Item = &str> + Clone {
        self.cells.chunks_exact(self.width).map(move |row| &*row[column])
    }
}

/// An input whose parts can be split again.
pub(super) trait Sheet: Sync {
    fn grid(&self, part: usize) -> Grid<'_>;

    /// A row's index in the whole, and its line.
    fn place(&self, part: usize, row: usize) -> (usize, usize);
}

/// One column of one part; `None` if no reading that it may have fits.
pub(super) type Piece = Option<(Reading, ArrayRef)>;

/// In a column of text these words are kept: `NA` is also a country.
pub(super) fn is_null(cell: &str) -> bool {
    const WORDS: [&str; 11] = ["", "na", "n/a", "null", "none", "nan", "#n/a", "#div/0!", "#value!", "#num!", "#ref!"];
    cell.len() <= 7 && WORDS.iter().any(|word| cell.eq_ignore_ascii_case(word))
}

/// Whether a cell could be a number, a time or a boolean.
pub(super) fn is_value(cell: &str) -> bool {
    let reader = Reader { options: &Options::default(), kind: None, is_quoted: false };
    let is_plausible =
        cell.len() < 64 && (cell.bytes().any(|byte| byte.is_ascii_digit()) || reader.fits(Reading::Boolean, cell));
    is_plausible
        && !is_null(cell)
        && (numbers::is_whole(cell)
            || reader.readings().any(|reading| reading != Reading::Text && reader.fits(reading, cell)))
}

pub(super) struct Typist<'a> {
    names: &'a [String],
    readers: Vec<Reader<'a>>,
    /// As with semicolons, so that even `1.234` is worth a second look.
    suspects_commas: bool,
}

/// A column as it has been read so far.
struct Column {
    reading: Reading,
    arrays: Vec<ArrayRef>,
    /// The first part that could only be text.
    first_text: usize,
    /// The other reading that fits every cell, if that gives other values.
    rival: Option<(Reading, Vec<ArrayRef>)>,
}

impl<'a> Typist<'a> {
    pub(super) fn new(names: &'a [String], options: &'a Options, suspects_commas: bool) -> Typist<'a> {
        let readers = names.iter().map(|name| Reader { options, kind: options.kind(name), is_quoted: false }).collect();
        Typist { names, readers, suspects_commas }
    }

    /// For strings, which are text or times unless they must be otherwise.
    pub(super) fn of_strings(names: &'a [String], options: &'a Options) -> Typist<'a> {
        let mut typist = Typist::new(names, options, false);
        typist.readers.iter_mut().for_each(|reader| reader.is_quoted = true);
        typist
    }

    pub(super) fn read(&self, grid: &Grid) -> Vec<Piece> {
        (0..self.names.len()).map(|column| self.read_from(Reading::Empty, grid, column)).collect()
    }

    fn read_from(&self, least: Reading, grid: &Grid, column: usize) -> Piece {
        let reader = &self.readers[column];
        let mut readings = reader.readings().filter(|reading| *reading >= least);
        readings.find_map(|reading| Some((reading, reader.read(reading, grid.column(column))?)))
    }

    /// For each column its field, whose type is left open, and an array for each part.
    pub(super) fn settle(
        &self,
        sheet: &impl Sheet,
        mut parts: Vec<Vec<Piece>>,
        notes: &mut Notes,
    ) -> Result<Vec<(Field, Vec<ArrayRef>)>, ParseError> {
        let all = 0..self.names.len();
        let is_text = |piece: &Piece| piece.as_ref().is_none_or(|piece| piece.0 == Reading::Text);
        let first_texts: Vec<_> =
            all.clone().map(|column| parts.iter().position(|part| is_text(&part[column]))).collect();
        let widest = loop {
            let widest = |column: usize| {
                let widest =
                    parts.iter().try_fold(Reading::Empty, |widest, part| Some(widest.max(part[column].as_ref()?.0)));
                widest.ok_or_else(|| self.misfit(sheet, column, first_texts[column].unwrap_or(0)..parts.len()))
            };
            let widest: Vec<Reading> = all.clone().map(widest).collect::<Result<_, _>>()?;
            // Nulls are nulls in any type but text.
            let is_narrow = |column: usize, piece: &Piece| {
                piece.as_ref().is_some_and(|piece| {
                    piece.0 < widest[column] && (piece.0 != Reading::Empty || widest[column] == Reading::Text)
                })
            };
            let has_narrow = |part: &Vec<Piece>| all.clone().any(|column| is_narrow(column, &part[column]));
            if !parts.iter().any(has_narrow) {
                break widest;
            }
            parts.par_iter_mut().enumerate().filter(|(_, part)| has_narrow(part)).for_each(|(index, part)| {
                let grid = sheet.grid(index);
                for (column, piece) in part.iter_mut().enumerate().filter(|(column, piece)| is_narrow(*column, piece)) {
                    *piece = self.read_from(widest[column], &grid, column);
                }
            });
        };
        let suspects_commas =
            self.suspects_commas || widest.iter().any(|reading| matches!(reading, Reading::Grouped(_)));
        let gather = |column: usize| {
            let arrays: Vec<ArrayRef> =
                parts.iter().filter_map(|part| Some(part[column].as_ref()?.1.clone())).collect();
            let rival = match widest[column] {
                Reading::Float if !suspects_commas => None,
                Reading::Float | Reading::Grouped(Decimal::Point) => Some(Reading::Grouped(Decimal::Comma)),
                Reading::Spelled(DateOrder::DayFirst) => Some(Reading::Spelled(DateOrder::MonthFirst)),
                _ => None,
            };
            let rival = rival.filter(|rival| self.readers[column].readings().any(|reading| reading == *rival));
            let rival = rival.map(|rival| (rival, self.read_all(sheet, column, rival, parts.len())));
            match rival {
                Some((_, None)) => show(widest[column], notes),
                None if !matches!(widest[column], Reading::Float) => show(widest[column], notes),
                _ => {}
            }
            let rival =
                rival.and_then(|(rival, others)| Some((rival, others.filter(|others| differ(&arrays, others))?)));
            Column { reading: widest[column], arrays, first_text: first_texts[column].unwrap_or(0), rival }
        };
        let columns: Vec<Column> = all.map(gather).collect();
        columns.into_iter().enumerate().map(|(index, column)| self.finish(sheet, index, column, notes)).collect()
    }

    fn read_all(&self, sheet: &impl Sheet, column: usize, reading: Reading, parts: usize) -> Option<Vec<ArrayRef>> {
        let read = |part| self.readers[column].read(reading, sheet.grid(part).column(column));
        if parts == 1 { Some(vec![read(0)?]) } else { (0..parts).into_par_iter().map(read).collect() }
    }

    /// Decides between two readings by what the other columns have shown, and tells what has been assumed.
    fn finish(
        &self,
        sheet: &impl Sheet,
        index: usize,
        column: Column,
        notes: &mut Notes,
    ) -> Result<(Field, Vec<ArrayRef>), ParseError> {
        let (Column { mut reading, mut arrays, first_text, rival }, name, reader) =
            (column, &self.names[index], &self.readers[index]);
        let (parts, mut why_text) = (arrays.len(), None);
        if let Some((other, others)) = rival {
            let shown = [notes.decimal.map(Reading::Grouped), notes.dates.map(Reading::Spelled)];
            let is_dates = matches!(other, Reading::Spelled(_));
            let differs = |cell: &str| {
                let [own, other] =
                    [reading, other].map(|reading| Vec::from_iter(reader.read(reading, std::iter::once(cell))));
                differ(&own, &other)
            };
            let (_, line, cell) = self.find(sheet, index, 0..parts, differs).unwrap_or_default();
            let (meaning, option, choices) = match is_dates {
                true => ("the day or the month first", "dates", DATE_ORDERS.map(|named| named.0)),
                false => ("a decimal mark or thousands set apart", "decimal", DECIMALS.map(|named| named.0)),
            };
            let doubt =
                Doubt { cause: format!("`{cell}` on line {line} of `{name}` may have {meaning}"), option, choices };
            match shown[usize::from(is_dates)] {
                Some(shown) => {
                    notes.tell(format!(
                        "{}; it is read as the other columns are, unless --{option} is given",
                        doubt.cause
                    ));
                    if shown == other {
                        (reading, arrays) = (other, others);
                    }
                }
                None if reading == Reading::Float => {
                    notes.has_doubt = true;
                    notes.tell(format!(
                        "{}; it is read as a decimal point, unless --decimal comma is given",
                        doubt.cause
                    ))
                }
                None if reader.kind.is_some() || reader.options.is_strict => return Err(ParseError::Ambiguous(doubt)),
                None => {
                    (reading, arrays) =
                        (Reading::Text, self.read_all(sheet, index, Reading::Text, parts).unwrap_or_default());
                    (why_text, notes.has_doubt) = (Some(doubt.to_string()), true);
                }
            }
        } else if reading == Reading::Text && reader.kind.is_none() {
            why_text = self.why_text(sheet, index, first_text..parts);
        }
        if let Some(how) = match reading {
            Reading::Grouped(Decimal::Point) => Some("numbers with a decimal point, and their thousands set apart"),
            Reading::Grouped(Decimal::Comma) => Some("numbers with a decimal comma"),
            Reading::Spelled(DateOrder::DayFirst) => {
                Some("dates, with the day before the month where both precede the year")
            }
            Reading::Spelled(DateOrder::MonthFirst) => Some("dates, with the month before the day"),
            _ => None,
        } {
            notes.tell(format!("`{name}` is read as {how}"));
        }
        let days = || arrays.iter().take(1).flat_map(positions).filter(|day| !day.is_nan());
        if matches!(reading, Reading::Signed | Reading::Float)
            && name.to_lowercase().contains("date")
            && days().all(|day| (25e3..60e3).contains(&day))
        {
            notes.tell(format!(
                "`{name}` is read as numbers; if they are a spreadsheet's days, format them as dates before saving"
            ));
        }
        let note = why_text.map(|cause| format!("text, because {cause}"));
        note.iter().for_each(|note| notes.tell(format!("`{name}` is {note}")));
        let field = Field::new(name, DataType::Null, true)
            .with_metadata(HashMap::from_iter(note.map(|note| (NOTE_KEY.to_owned(), note))));
        Ok((field, in_one_zone(arrays)?))
    }
}

/// Notes what a column that has one reading shows of the input's conventions.
fn show(reading: Reading, notes: &mut Notes) {
    match reading {
        Reading::Float => notes.decimal = notes.decimal.or(Some(Decimal::Point)),
        Reading::Grouped(decimal) => notes.decimal = notes.decimal.or(Some(decimal)),
        Reading::Spelled(order) => notes.dates = notes.dates.or(Some(order)),
        _ => {}
    }
}

fn positions(array: &ArrayRef) -> Vec<f64> {
    let mut positions = vec![0.0; array.len()];
    crate::numbers::fill(array, 0, &mut positions);
    positions
}

fn differ(own: &[ArrayRef], others: &[ArrayRef]) -> bool {
    let bits = |array| positions(array).into_iter().map(f64::to_bits);
    own.iter().zip(others).any(|(own, other)| bits(own).ne(bits(other)))
}

/// Parts that differ in their offsets are all shown in UTC.
fn in_one_zone(arrays: Vec<ArrayRef>) -> Result<Vec<ArrayRef>, ParseError> {
    let mut zones =
        arrays.iter().filter(|array| array.null_count() < array.len()).filter_map(|array| match array.data_type() {
            DataType::Timestamp(_, zone) => Some(zone),
            _ => None,
        });
    if zones.next().is_none_or(|first| zones.all(|zone| zone == first)) {
        return Ok(arrays);
    }
    let plain = |array: &ArrayRef| match array.data_type() {
        DataType::Timestamp(unit, _) => {
            Ok(make_array(array.to_data().into_builder().data_type(DataType::Timestamp(*unit, None)).build()?))
        }
        _ => Ok(array.clone()),
    };
    arrays.iter().map(plain).collect()
}
