//! Finds the cell that is why a column cannot be read as it might have been.

use std::ops::Range;

use super::reading::Reading;
use super::{Sheet, Typist, is_value, numbers};
use crate::column::Kind;
use crate::read::ParseError;
use crate::table::TableError;

impl Typist<'_> {
    /// The row, the line and the start of the first cell that has a value and passes a test.
    pub(super) fn find(
        &self,
        sheet: &impl Sheet,
        column: usize,
        mut parts: Range<usize>,
        test: impl Fn(&str) -> bool,
    ) -> Option<(usize, usize, String)> {
        parts.find_map(|part| {
            let grid = sheet.grid(part);
            let (row, cell) =
                grid.column(column).enumerate().find(|(_, cell)| !self.readers[column].is_null(cell) && test(cell))?;
            let (row, line) = sheet.place(part, row);
            Some((row, line, cell.chars().take(40).collect()))
        })
    }

    /// The first cell that no reading takes; or if there is none, that disagrees with those before it.
    fn culprit(
        &self,
        sheet: &impl Sheet,
        column: usize,
        parts: Range<usize>,
        readings: Vec<Reading>,
    ) -> Option<(usize, usize, String)> {
        let (reader, left) = (&self.readers[column], std::cell::RefCell::new(readings));
        let is_last = |cell: &str| {
            left.borrow_mut().retain(|&reading| reader.fits(reading, cell));
            left.borrow().is_empty()
        };
        self.find(sheet, column, 0..parts.start.min(1), is_last).or_else(|| self.find(sheet, column, parts, is_last))
    }

    pub(super) fn misfit(&self, sheet: &impl Sheet, column: usize, parts: Range<usize>) -> ParseError {
        let reader = &self.readers[column];
        let (row, line, cell) = self.culprit(sheet, column, parts, reader.readings().collect()).unwrap_or_default();
        ParseError::Cell(
            TableError::mismatch(row, &self.names[column], &cell.into(), reader.kind.unwrap_or(Kind::Text)),
            line,
            "",
        )
    }

    /// Names the cell that made text of a column that looks like numbers or times.
    pub(super) fn why_text(&self, sheet: &impl Sheet, column: usize, parts: Range<usize>) -> Option<String> {
        let (reader, name, grid) = (&self.readers[column], &self.names[column], sheet.grid(0));
        let sample: Vec<&str> = grid.column(column).filter(|cell| !reader.is_null(cell)).take(20).collect();
        let is_numeric = |cell: &&&str| {
            is_value(cell)
                || cell.trim_start_matches(['-', '(', '$', '€', '£']).starts_with(|c: char| c.is_ascii_digit())
        };
        if sample.is_empty() || 2 * sample.iter().filter(is_numeric).count() < sample.len() {
            return None;
        }
        if reader.is_quoted && sample.iter().all(|cell| numbers::float(cell).is_some()) {
            return Some(format!("its numbers are in quotes; --type {name}=float reads them as numbers"));
        }
        let fitting = |reading: &Reading| sample.iter().filter(|cell| reader.fits(*reading, cell)).count();
        let typed = || reader.readings().filter(|reading| ![Reading::Empty, Reading::Text].contains(reading));
        let likely = typed().filter(|reading| 2 * fitting(reading) >= sample.len()).collect();
        let (_, line, cell) = self.culprit(sheet, column, parts, likely)?;
        let problem = match cell {
            _ if cell.parse::<f64>().is_ok() && !typed().any(|reading| reader.fits(reading, &cell)) => {
                "would lose digits as a number"
            }
            _ if is_value(&cell) => "is not written as the cells above it are",
            _ => "is not a number or a time; mend it, or name it with --null",
        };
        Some(format!("`{cell}` on line {line}, column {} {problem}", column + 1))
    }
}
