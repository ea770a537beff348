//! Gives each column of text the narrowest reading that holds every one of its cells, and says what that assumed.

mod dates;
mod hints;
mod numbers;
mod reading;
mod resolve;
mod search;

use std::borrow::Cow;

use arrow_array::ArrayRef;
use arrow_schema::Field;

pub(super) use self::hints::note_numbers_like_times;
pub(super) use self::reading::texts;
use self::reading::{CellParser, Reading};
use super::{Notes, Options, ParseError};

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

/// Where a row is in the whole input.
pub(super) struct Place {
    /// Its index among all rows.
    pub(super) row: usize,
    /// Its line, from 1.
    pub(super) line: usize,
}

/// An input of text in blocks of rows, each of which can be split into cells again.
pub(super) trait CellSource: Sync {
    fn block_count(&self) -> usize;

    fn grid(&self, block: usize) -> Grid<'_>;

    /// Returns where some rows of a block are in the whole input. The rows must be in rising order.
    fn places(&self, block: usize, rows: &[usize]) -> Vec<Place>;
}

/// One column that is already split. Its lines are its rows.
impl CellSource for &[Cow<'_, str>] {
    fn block_count(&self) -> usize {
        1
    }

    fn grid(&self, _: usize) -> Grid<'_> {
        Grid { width: 1, cells: self.iter().map(|cell| Cow::Borrowed(&**cell)).collect() }
    }

    fn places(&self, _: usize, rows: &[usize]) -> Vec<Place> {
        rows.iter().map(|&row| Place { row, line: row + 1 }).collect()
    }
}

/// Types the cells of one column.
pub(super) fn type_cells(
    name: &str,
    cells: &[Cow<str>],
    options: &Options,
    notes: &mut Notes,
) -> Result<(Field, ArrayRef), ParseError> {
    let names = [name.to_owned()];
    let inference = TypeInference::new(&names, options, false);
    let (field, mut arrays) = inference.resolve(&cells, vec![inference.read(&cells.grid(0))], notes)?.remove(0);
    Ok((field.with_data_type(arrays[0].data_type().clone()), arrays.remove(0)))
}

/// One column of one block, in the narrowest reading that fits it.
pub(super) struct TypedCells {
    reading: Reading,
    pub(super) array: ArrayRef,
}

/// Each column of one block. A column is `None` if no reading that it may have fits.
pub(super) type TypedBlock = Vec<Option<TypedCells>>;

/// Whether a cell stands for null. In a column of text these words are kept, as `NA` is also a country.
pub(super) fn is_null(cell: &str) -> bool {
    const WORDS: [&str; 11] = ["", "na", "n/a", "null", "none", "nan", "#n/a", "#div/0!", "#value!", "#num!", "#ref!"];
    cell.len() <= 7 && WORDS.iter().any(|word| cell.eq_ignore_ascii_case(word))
}

/// Whether a cell could be a number, a time or a boolean.
pub(super) fn is_value(cell: &str) -> bool {
    let options = Options::default();
    let parser = CellParser::new("", &options);
    let is_plausible =
        cell.len() < 64 && (cell.bytes().any(|byte| byte.is_ascii_digit()) || parser.fits(Reading::Boolean, cell));
    is_plausible
        && !is_null(cell)
        && (numbers::is_whole(cell)
            || parser.readings().any(|reading| reading != Reading::Text && parser.fits(reading, cell)))
}

/// Whether a name in a header could be taken for a cell of a row.
pub(crate) fn could_be_data(name: &str) -> bool {
    is_null(name) || is_value(name)
}

pub(super) struct TypeInference<'a> {
    names: &'a [String],
    parsers: Vec<CellParser<'a>>,
    /// Whether the input has a sign of decimal commas, such as semicolons, so that even `1.234` is ambiguous.
    may_have_decimal_commas: bool,
}

impl<'a> TypeInference<'a> {
    pub(super) fn new(names: &'a [String], options: &'a Options, may_have_decimal_commas: bool) -> TypeInference<'a> {
        let parsers = names.iter().map(|name| CellParser::new(name, options)).collect();
        TypeInference { names, parsers, may_have_decimal_commas }
    }

    /// Prepares to read strings, which are text or times unless they must be otherwise.
    pub(super) fn of_strings(names: &'a [String], options: &'a Options) -> TypeInference<'a> {
        let mut inference = TypeInference::new(names, options, false);
        inference.parsers.iter_mut().for_each(|parser| parser.is_quoted = true);
        inference
    }

    pub(super) fn read(&self, grid: &Grid) -> TypedBlock {
        (0..self.names.len()).map(|column| self.read_from(Reading::Empty, grid, column)).collect()
    }

    fn read_from(&self, least: Reading, grid: &Grid, column: usize) -> Option<TypedCells> {
        let parser = &self.parsers[column];
        let mut readings = parser.readings().filter(|reading| *reading >= least);
        readings.find_map(|reading| Some(TypedCells { reading, array: parser.read(reading, grid.column(column))? }))
    }
}

fn positions(array: &ArrayRef) -> Vec<f64> {
    let mut positions = vec![0.0; array.len()];
    crate::numbers::fill(array, 0, &mut positions);
    positions
}
