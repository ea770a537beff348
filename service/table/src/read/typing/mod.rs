//! Gives each column of text the narrowest reading that holds every one of its cells, and says what that assumed.

mod dates;
mod numbers;
mod reading;
mod remarks;
mod search;
mod settle;

use std::borrow::Cow;

use arrow_array::ArrayRef;
use arrow_schema::Field;

pub(super) use self::reading::texts;
use self::reading::{Reader, Reading};
pub(super) use self::remarks::tell_of_numbers_like_times;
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

/// An input whose parts can be split again.
pub(super) trait Sheet: Sync {
    fn part_count(&self) -> usize;

    fn grid(&self, part: usize) -> Grid<'_>;

    /// For each of some rows of a part, in rising order: its index in the whole, and its line.
    fn places(&self, part: usize, rows: &[usize]) -> Vec<(usize, usize)>;
}

/// One column that is already split. Its lines are its rows.
impl Sheet for &[Cow<'_, str>] {
    fn part_count(&self) -> usize {
        1
    }

    fn grid(&self, _: usize) -> Grid<'_> {
        Grid { width: 1, cells: self.iter().map(|cell| Cow::Borrowed(&**cell)).collect() }
    }

    fn places(&self, _: usize, rows: &[usize]) -> Vec<(usize, usize)> {
        rows.iter().map(|&row| (row, row + 1)).collect()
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
    let typist = Typist::new(&names, options, false);
    let (field, mut arrays) = typist.settle(&cells, vec![typist.read(&cells.grid(0))], notes)?.remove(0);
    Ok((field.with_data_type(arrays[0].data_type().clone()), arrays.remove(0)))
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
    let options = Options::default();
    let reader = Reader::new("", &options);
    let is_plausible =
        cell.len() < 64 && (cell.bytes().any(|byte| byte.is_ascii_digit()) || reader.fits(Reading::Boolean, cell));
    is_plausible
        && !is_null(cell)
        && (numbers::is_whole(cell)
            || reader.readings().any(|reading| reading != Reading::Text && reader.fits(reading, cell)))
}

/// Whether a name in a header could be taken for a cell of a row.
pub(crate) fn could_be_data(name: &str) -> bool {
    is_null(name) || is_value(name)
}

pub(super) struct Typist<'a> {
    names: &'a [String],
    readers: Vec<Reader<'a>>,
    /// As with semicolons, so that even `1.234` is worth a second look.
    suspects_commas: bool,
}

impl<'a> Typist<'a> {
    pub(super) fn new(names: &'a [String], options: &'a Options, suspects_commas: bool) -> Typist<'a> {
        let readers = names.iter().map(|name| Reader::new(name, options)).collect();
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
}

fn positions(array: &ArrayRef) -> Vec<f64> {
    let mut positions = vec![0.0; array.len()];
    crate::numbers::fill(array, 0, &mut positions);
    positions
}
