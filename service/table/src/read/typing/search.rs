//! Finds the cells that notes and errors name. All columns are searched together, so that no block is split twice.

use super::reading::Reading;
use super::{CellSource, Grid, Place, TypeInference, is_value, numbers};
use crate::kind::Kind;
use crate::read::ParseError;
use crate::table::TableError;

/// A search of one column for the first cell that has a value and passes a test.
pub(super) struct Search<'a> {
    pub(super) column: usize,
    /// The first block is searched, and then those from this one on.
    pub(super) resume_at: usize,
    pub(super) test: Box<dyn FnMut(&str) -> bool + 'a>,
}

#[derive(Clone, Default)]
pub(super) struct FoundCell {
    /// Its index among all rows.
    pub(super) row: usize,
    pub(super) line: usize,
    /// The start of the cell.
    pub(super) cell: String,
}

/// What the first cells of a column of text say about why it is text.
pub(super) enum TextCause<'a> {
    /// It does not look like anything else.
    None,
    QuotedNumbers,
    /// It looks like numbers or times, and this finds the cell that is not.
    StrayCell(Search<'a>),
}

impl TypeInference<'_> {
    /// Runs searches, and returns the result of each in their order.
    pub(super) fn search(&self, source: &impl CellSource, mut searches: Vec<Option<Search>>) -> Vec<Option<FoundCell>> {
        let mut results = vec![None; searches.len()];
        for block in 0..source.block_count() {
            let covers = |search: &Search| block == 0 || block >= search.resume_at;
            if !searches.iter().flatten().any(covers) {
                continue;
            }
            let (grid, mut hits) = (source.grid(block), Vec::new());
            for (index, slot) in searches.iter_mut().enumerate() {
                let Some(search) = slot.as_mut().filter(|search| covers(search)) else { continue };
                let (parser, mut cells) = (&self.parsers[search.column], grid.column(search.column).enumerate());
                if let Some((row, cell)) = cells.find(|(_, cell)| !parser.is_null(cell) && (search.test)(cell)) {
                    hits.push((row, index, cell.chars().take(40).collect::<String>()));
                    *slot = None;
                }
            }
            if hits.is_empty() {
                continue;
            }
            hits.sort();
            let places = source.places(block, &hits.iter().map(|(row, ..)| *row).collect::<Vec<_>>());
            for ((_, index, cell), Place { row, line }) in hits.into_iter().zip(places) {
                results[index] = Some(FoundCell { row, line, cell });
            }
        }
        results
    }

    /// Makes a search for the first cell that leaves none of some readings that fits it and all cells before it.
    fn search_for_mismatch(&self, column: usize, resume_at: usize, mut readings: Vec<Reading>) -> Search<'_> {
        let test = move |cell: &str| {
            readings.retain(|&reading| self.parsers[column].fits(reading, cell));
            readings.is_empty()
        };
        Search { column, resume_at, test: Box::new(test) }
    }

    /// Makes the error for a column that cannot be of the kind that it must have. `first_mismatch` is the index of a
    /// block.
    pub(super) fn mismatch_error(&self, source: &impl CellSource, column: usize, first_mismatch: usize) -> ParseError {
        let (parser, name) = (&self.parsers[column], &self.names[column]);
        let search = self.search_for_mismatch(column, first_mismatch, parser.readings().collect());
        let Some(FoundCell { row, line, cell }) = self.search(source, vec![Some(search)]).remove(0) else {
            // Each cell fits on its own, so it is their range and their precision that do not go together.
            return TableError::NoUnit(name.clone()).into();
        };
        ParseError::Cell(TableError::mismatch(row, name, &cell.into(), parser.kind.unwrap_or(Kind::Text)), line, "")
    }

    /// Looks into why a column is text. `first_grid` is the first block, and `first_text` the first that could only be
    /// text.
    pub(super) fn diagnose_text(&self, first_grid: &Grid, column: usize, first_text: usize) -> TextCause<'_> {
        let parser = &self.parsers[column];
        let sample: Vec<&str> = first_grid.column(column).filter(|cell| !parser.is_null(cell)).take(20).collect();
        let is_numeric = |cell: &&&str| {
            is_value(cell)
                || cell.trim_start_matches(['-', '(', '$', '€', '£']).starts_with(|c: char| c.is_ascii_digit())
        };
        if sample.is_empty() || 2 * sample.iter().filter(is_numeric).count() < sample.len() {
            return TextCause::None;
        }
        if parser.is_quoted && sample.iter().all(|cell| numbers::float(cell).is_some()) {
            return TextCause::QuotedNumbers;
        }
        let fitting = |reading: &Reading| sample.iter().filter(|cell| parser.fits(*reading, cell)).count();
        let likely = parser.typed_readings().filter(|reading| 2 * fitting(reading) >= sample.len()).collect();
        TextCause::StrayCell(self.search_for_mismatch(column, first_text, likely))
    }

    /// Says what is wrong with the cell that made text of a column.
    pub(super) fn explain_stray_cell(&self, column: usize, found: Option<FoundCell>) -> String {
        let Some(FoundCell { line, cell, .. }) = found else {
            return "its cells can each be read, but no one type holds them all exactly".to_owned();
        };
        let parser = &self.parsers[column];
        let problem =
            if cell.parse::<f64>().is_ok() && !parser.typed_readings().any(|reading| parser.fits(reading, &cell)) {
                "would lose digits as a number"
            } else if is_value(&cell) {
                "is not written as the cells above it are"
            } else {
                "is not a number or a time; mend it, or name it with --null"
            };
        format!("`{cell}` on line {line}, column {} {problem}", column + 1)
    }
}
