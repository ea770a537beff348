//! Finds the cells that notes and errors name. All columns are searched together, so that no part is split twice.

use super::reading::Reading;
use super::{Grid, Sheet, Typist, is_value, numbers};
use crate::kind::Kind;
use crate::read::ParseError;
use crate::table::TableError;

/// A search of one column for the first cell that has a value and passes a test.
pub(super) struct Search<'a> {
    pub(super) column: usize,
    /// The first part is searched, and then those from this one on.
    pub(super) resume_at: usize,
    pub(super) test: Box<dyn FnMut(&str) -> bool + 'a>,
}

#[derive(Clone, Default)]
pub(super) struct Found {
    /// Its index among all rows.
    pub(super) row: usize,
    pub(super) line: usize,
    /// The start of the cell.
    pub(super) cell: String,
}

/// What the first cells of a column of text say about why it is text.
pub(super) enum Suspicion<'a> {
    /// It does not look like anything else.
    None,
    QuotedNumbers,
    /// It looks like numbers or times, and this finds the cell that is not.
    StrayCell(Search<'a>),
}

impl Typist<'_> {
    /// The result of each search, in their order.
    pub(super) fn search(&self, sheet: &impl Sheet, mut searches: Vec<Option<Search>>) -> Vec<Option<Found>> {
        let mut results = vec![None; searches.len()];
        for part in 0..sheet.part_count() {
            let covers = |search: &Search| part == 0 || part >= search.resume_at;
            if !searches.iter().flatten().any(covers) {
                continue;
            }
            let (grid, mut hits) = (sheet.grid(part), Vec::new());
            for (index, slot) in searches.iter_mut().enumerate() {
                let Some(search) = slot.as_mut().filter(|search| covers(search)) else { continue };
                let (reader, mut cells) = (&self.readers[search.column], grid.column(search.column).enumerate());
                if let Some((row, cell)) = cells.find(|(_, cell)| !reader.is_null(cell) && (search.test)(cell)) {
                    hits.push((row, index, cell.chars().take(40).collect::<String>()));
                    *slot = None;
                }
            }
            if hits.is_empty() {
                continue;
            }
            hits.sort();
            let places = sheet.places(part, &hits.iter().map(|hit| hit.0).collect::<Vec<_>>());
            for ((_, index, cell), (row, line)) in hits.into_iter().zip(places) {
                results[index] = Some(Found { row, line, cell });
            }
        }
        results
    }

    /// A search for the first cell that leaves none of some readings that fits it and all cells before it.
    fn search_for_misfit(&self, column: usize, resume_at: usize, mut readings: Vec<Reading>) -> Search<'_> {
        let test = move |cell: &str| {
            readings.retain(|&reading| self.readers[column].fits(reading, cell));
            readings.is_empty()
        };
        Search { column, resume_at, test: Box::new(test) }
    }

    /// The error for a column that cannot be of the kind that it must have. `first_misfit` is a part.
    pub(super) fn misfit(&self, sheet: &impl Sheet, column: usize, first_misfit: usize) -> ParseError {
        let (reader, name) = (&self.readers[column], &self.names[column]);
        let search = self.search_for_misfit(column, first_misfit, reader.readings().collect());
        let Some(Found { row, line, cell }) = self.search(sheet, vec![Some(search)]).remove(0) else {
            // Each cell fits on its own, so it is their range and their precision that do not go together.
            return TableError::NoUnit(name.clone()).into();
        };
        ParseError::Cell(TableError::mismatch(row, name, &cell.into(), reader.kind.unwrap_or(Kind::Text)), line, "")
    }

    /// `first_grid` is the first part, and `first_text` the first part that could only be text.
    pub(super) fn suspect(&self, first_grid: &Grid, column: usize, first_text: usize) -> Suspicion<'_> {
        let reader = &self.readers[column];
        let sample: Vec<&str> = first_grid.column(column).filter(|cell| !reader.is_null(cell)).take(20).collect();
        let is_numeric = |cell: &&&str| {
            is_value(cell)
                || cell.trim_start_matches(['-', '(', '$', '€', '£']).starts_with(|c: char| c.is_ascii_digit())
        };
        if sample.is_empty() || 2 * sample.iter().filter(is_numeric).count() < sample.len() {
            return Suspicion::None;
        }
        if reader.is_quoted && sample.iter().all(|cell| numbers::float(cell).is_some()) {
            return Suspicion::QuotedNumbers;
        }
        let fitting = |reading: &Reading| sample.iter().filter(|cell| reader.fits(*reading, cell)).count();
        let likely = reader.typed_readings().filter(|reading| 2 * fitting(reading) >= sample.len()).collect();
        Suspicion::StrayCell(self.search_for_misfit(column, first_text, likely))
    }

    /// Says what is wrong with the cell that made text of a column.
    pub(super) fn blame(&self, column: usize, found: Option<Found>) -> String {
        let Some(Found { line, cell, .. }) = found else {
            return "its cells can each be read, but no one type holds them all exactly".to_owned();
        };
        let reader = &self.readers[column];
        let problem =
            if cell.parse::<f64>().is_ok() && !reader.typed_readings().any(|reading| reader.fits(reading, &cell)) {
                "would lose digits as a number"
            } else if is_value(&cell) {
                "is not written as the cells above it are"
            } else {
                "is not a number or a time; mend it, or name it with --null"
            };
        format!("`{cell}` on line {line}, column {} {problem}", column + 1)
    }
}
