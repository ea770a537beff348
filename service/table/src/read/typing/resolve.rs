//! Settles on one reading for each column, once its parts have been read.
//!
//! Each part of the input is first read on its own. Only parts that then turn out narrower than their column are read again,
//! so a clean file is read once. Each further pass serves all the columns that need it.

use std::cell::OnceCell;
use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use arrow_array::{Array, ArrayRef};
use arrow_schema::{DataType, Field, TimeUnit};
use rayon::prelude::*;

use super::reading::{Reader, Reading};
use super::search::{Found, Search, Suspicion};
use super::{Piece, Sheet, Typist, numbers, positions, remarks, tell_of_numbers_like_times};
use crate::column::{NOTE_KEY, UNIT_KEY};
use crate::kind::Kind;
use crate::read::options::{DATE_ORDERS, DECIMALS, DateOrder, Decimal};
use crate::read::{Doubt, Notes, ParseError};
use crate::temporal;

/// A column as it has been read so far.
struct Column {
    reading: Reading,
    arrays: Vec<ArrayRef>,
    /// The first part that could only be text.
    first_text: usize,
    /// The other reading that fits every cell, if that gives other values.
    rival: Option<(Reading, Vec<ArrayRef>)>,
    /// The column's note, if it is text although it looks like something else.
    why_text: Option<String>,
}

impl Typist<'_> {
    /// For each column its field, whose type is left open, and an array for each part.
    pub(in crate::read) fn settle(
        &self,
        sheet: &impl Sheet,
        mut parts: Vec<Vec<Piece>>,
        notes: &mut Notes,
    ) -> Result<Vec<(Field, Vec<ArrayRef>)>, ParseError> {
        let is_text = |piece: &Piece| piece.as_ref().is_none_or(|piece| piece.0 == Reading::Text);
        let first_text = |column: usize| parts.iter().position(|part| is_text(&part[column])).unwrap_or(0);
        let first_texts: Vec<usize> = (0..self.names.len()).map(first_text).collect();
        let readings = self.widen(sheet, &mut parts, &first_texts)?;

        let mut columns = Vec::new();
        for (index, (reading, first_text)) in readings.into_iter().zip(first_texts).enumerate() {
            let arrays = parts.iter().filter_map(|part| Some(part[index].as_ref()?.1.clone())).collect();
            columns.push(Column { reading, arrays, first_text, rival: None, why_text: None });
        }
        self.find_rivals(sheet, &mut columns, notes);
        let examples = self.find_examples(sheet, &mut columns);
        for ((index, column), example) in columns.iter_mut().enumerate().zip(examples) {
            self.decide(index, column, example, notes)?;
        }

        // A column that stays in doubt has no arrays yet.
        let as_text: Vec<_> = columns.iter().map(|column| column.arrays.is_empty().then_some(Reading::Text)).collect();
        let finish = |((column, texts), name): ((Column, Option<Vec<ArrayRef>>), &String)| {
            let mut metadata = HashMap::from_iter(column.why_text.map(|note| (NOTE_KEY.to_owned(), note)));
            if column.reading == Reading::Duration {
                let unit = if let Some(Kind::Duration(unit)) = self.readers[0].options.kind(name) {
                    unit
                } else {
                    TimeUnit::Second
                };
                metadata.insert(UNIT_KEY.to_owned(), temporal::unit_name(unit).to_owned());
            }
            Ok((
                Field::new(name, DataType::Null, true).with_metadata(metadata),
                in_one_zone(texts.unwrap_or(column.arrays))?,
            ))
        };
        columns.into_iter().zip(self.read_again(sheet, &as_text)).zip(self.names).map(finish).collect()
    }

    /// Reads parts again until each column has one reading in all of them, and returns those readings.
    fn widen(
        &self,
        sheet: &impl Sheet,
        parts: &mut [Vec<Piece>],
        first_texts: &[usize],
    ) -> Result<Vec<Reading>, ParseError> {
        loop {
            let widest = |column: usize| {
                let widest =
                    parts.iter().try_fold(Reading::Empty, |widest, part| Some(widest.max(part[column].as_ref()?.0)));
                widest.ok_or_else(|| self.misfit(sheet, column, first_texts[column]))
            };
            let widest: Vec<Reading> = (0..self.names.len()).map(widest).collect::<Result<_, _>>()?;
            // Nulls are nulls in any type but text.
            let is_narrow = |column: usize, piece: &Piece| {
                piece.as_ref().is_some_and(|piece| {
                    piece.0 < widest[column] && (piece.0 != Reading::Empty || widest[column] == Reading::Text)
                })
            };
            let has_narrow =
                |part: &Vec<Piece>| part.iter().enumerate().any(|(column, piece)| is_narrow(column, piece));
            if !parts.iter().any(has_narrow) {
                return Ok(widest);
            }
            parts.par_iter_mut().enumerate().filter(|(_, part)| has_narrow(part)).for_each(|(index, part)| {
                let grid = sheet.grid(index);
                for (column, piece) in part.iter_mut().enumerate().filter(|(column, piece)| is_narrow(*column, piece)) {
                    *piece = self.read_from(widest[column], &grid, column);
                }
            });
        }
    }

    /// Reads each column that is given a reading in that way. The result is `None` where that does not fit.
    fn read_again(&self, sheet: &impl Sheet, readings: &[Option<Reading>]) -> Vec<Option<Vec<ArrayRef>>> {
        // Most readings that do not fit fail in the first part, and the rest of the input is then not split for them.
        let fits: Vec<AtomicBool> = readings.iter().map(|reading| AtomicBool::new(reading.is_some())).collect();
        let read_part = |part: usize| -> Vec<Option<ArrayRef>> {
            if !fits.iter().any(|fits| fits.load(Relaxed)) {
                return vec![None; readings.len()];
            }
            let grid = sheet.grid(part);
            let read = |(column, reading): (usize, &Option<Reading>)| {
                let reading = reading.filter(|_| fits[column].load(Relaxed))?;
                let array = self.readers[column].read(reading, grid.column(column));
                fits[column].fetch_and(array.is_some(), Relaxed);
                array
            };
            readings.iter().enumerate().map(read).collect()
        };
        let mut parts = vec![read_part(0)];
        if sheet.part_count() > 1 {
            parts.par_extend((1..sheet.part_count()).into_par_iter().map(read_part));
        }
        (0..readings.len()).map(|column| parts.iter_mut().map(|part| part[column].take()).collect()).collect()
    }

    /// Finds the columns that another reading fits too, and notes what the others show of the input's conventions.
    fn find_rivals(&self, sheet: &impl Sheet, columns: &mut [Column], notes: &mut Notes) {
        let suspects_commas =
            self.suspects_commas || columns.iter().any(|column| matches!(column.reading, Reading::Grouped(_)));
        let rival = |(column, reader): (&Column, &Reader)| {
            let rival = match column.reading {
                Reading::Float if !suspects_commas => return None,
                Reading::Float | Reading::Grouped(Decimal::Point) => Reading::Grouped(Decimal::Comma),
                Reading::Spelled(DateOrder::DayFirst) => Reading::Spelled(DateOrder::MonthFirst),
                _ => return None,
            };
            reader.readings().find(|reading| *reading == rival)
        };
        let rivals: Vec<Option<Reading>> = columns.iter().zip(&self.readers).map(rival).collect();
        for ((column, rival), arrays) in columns.iter_mut().zip(&rivals).zip(self.read_again(sheet, &rivals)) {
            match (*rival, arrays) {
                (Some(rival), Some(arrays)) => {
                    column.rival = differ(&column.arrays, &arrays).then_some((rival, arrays))
                }
                (None, _) if column.reading == Reading::Float => {}
                _ => show(column.reading, notes),
            }
        }
    }

    /// For each column that needs a note, the cell that the note names.
    fn find_examples(&self, sheet: &impl Sheet, columns: &mut [Column]) -> Vec<Option<Found>> {
        let (first_grid, mut searches) = (OnceCell::new(), Vec::new());
        for (index, column) in columns.iter_mut().enumerate() {
            let (reader, reading) = (&self.readers[index], column.reading);
            let search = |resume_at, test| Some(Search { column: index, resume_at, test });
            searches.push(match (reading, column.rival.as_ref().map(|rival| rival.0)) {
                (_, Some(rival)) => {
                    let read = |reading, cell: &str| Vec::from_iter(reader.read(reading, std::iter::once(cell)));
                    search(0, Box::new(move |cell| differ(&read(reading, cell), &read(rival, cell))))
                }
                (Reading::Text, _) if reader.kind.is_none() => {
                    match self.suspect(first_grid.get_or_init(|| sheet.grid(0)), index, column.first_text) {
                        Suspicion::None => None,
                        Suspicion::QuotedNumbers => {
                            let name = &self.names[index];
                            let cause = format!("its numbers are in quotes; --type {name}=float reads them as numbers");
                            column.why_text = Some(format!("text, because {cause}"));
                            None
                        }
                        Suspicion::StrayCell(search) => {
                            column.why_text = Some(format!("text, because {}", self.blame(index, None)));
                            Some(search)
                        }
                    }
                }
                (Reading::Grouped(_), _) => {
                    search(usize::MAX, Box::new(|cell| numbers::without_accounting_sign(cell).is_some()))
                }
                (Reading::Iso | Reading::Spelled(_), _) if reader.kind.is_some() && reader.epoch.is_none() => {
                    let is_small = |millis: f64| millis.abs() < remarks::LEAST_LIKELY_MILLIS;
                    let has_small = column.arrays.iter().flat_map(positions).any(is_small);
                    search(0, Box::new(move |cell| cell.parse().is_ok_and(is_small))).filter(|_| has_small)
                }
                _ => None,
            });
        }
        self.search(sheet, searches)
    }

    /// Settles a column's reading, and tells what has been assumed. `example` is the cell that was searched for.
    fn decide(
        &self,
        index: usize,
        column: &mut Column,
        example: Option<Found>,
        notes: &mut Notes,
    ) -> Result<(), ParseError> {
        let (name, options) = (&self.names[index], self.readers[index].options);
        match (column.rival.take(), column.reading, example) {
            (Some(rival), _, example) => self.choose(index, column, rival, example.unwrap_or_default(), notes)?,
            (None, _, None) => {}
            (None, Reading::Text, example) => {
                column.why_text = Some(format!("text, because {}", self.blame(index, example)))
            }
            (None, Reading::Grouped(_), Some(Found { line, cell, .. })) => {
                notes.tell(format!("`{cell}` on line {line} of `{name}` is read as a negative number"))
            }
            (None, _, Some(example)) if options.is_strict => {
                return Err(ParseError::Misfit(remarks::small_number_as_time(name, &example)));
            }
            (None, _, Some(example)) => notes.tell(remarks::small_number_as_time(name, &example)),
        }
        remarks::tell_of_reading(name, column.reading, notes);
        if let (Reading::Signed | Reading::Float, Some(first)) = (column.reading, column.arrays.first()) {
            tell_of_numbers_like_times(name, first, options, notes);
        }
        if let Some(why_text) = &column.why_text {
            notes.tell(format!("`{name}` is {why_text}"));
        }
        Ok(())
    }

    /// Chooses between two readings by what the other columns have shown. Failing that, the column becomes text.
    fn choose(
        &self,
        index: usize,
        column: &mut Column,
        (rival, rival_arrays): (Reading, Vec<ArrayRef>),
        Found { line, cell, .. }: Found,
        notes: &mut Notes,
    ) -> Result<(), ParseError> {
        let (name, reader) = (&self.names[index], &self.readers[index]);
        let (meaning, option, choices, shown) = match rival {
            Reading::Spelled(_) => (
                "the day or the month first",
                "dates",
                DATE_ORDERS.map(|named| named.0),
                notes.dates.map(Reading::Spelled),
            ),
            _ => {
                let choices = DECIMALS.map(|named| named.0);
                ("a decimal mark or thousands set apart", "decimal", choices, notes.decimal.map(Reading::Grouped))
            }
        };
        let choices = choices.map(str::to_owned).to_vec();
        let doubt = Doubt { cause: format!("`{cell}` on line {line} of `{name}` may have {meaning}"), option, choices };
        match shown {
            Some(shown) => {
                notes.tell(format!("{}; it is read as the other columns are, unless --{option} is given", doubt.cause));
                if shown == rival {
                    (column.reading, column.arrays) = (rival, rival_arrays);
                }
            }
            None if column.reading == Reading::Float => {
                notes.has_doubt = true;
                notes.tell(format!("{}; it is read as a decimal point, unless --decimal comma is given", doubt.cause));
            }
            None if reader.kind.is_some() || reader.options.is_strict => return Err(ParseError::Ambiguous(doubt)),
            None => {
                notes.has_doubt = true;
                (column.reading, column.arrays) = (Reading::Text, Vec::new());
                column.why_text = Some(format!("text, because {doubt}"));
            }
        }
        Ok(())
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

fn differ(own: &[ArrayRef], others: &[ArrayRef]) -> bool {
    let bits = |array| positions(array).into_iter().map(f64::to_bits);
    own.iter().zip(others).any(|(own, other)| bits(own).ne(bits(other)))
}

/// Parts that differ in their offsets are all shown in UTC.
fn in_one_zone(arrays: Vec<ArrayRef>) -> Result<Vec<ArrayRef>, ParseError> {
    let mut zones =
        arrays.iter().filter(|array| array.null_count() < array.len()).filter_map(|array| match array.data_type() {
            DataType::Timestamp(_, zone) => Some(zone),
            DataType::Date32 => Some(&None),
            _ => None,
        });
    if zones.next().is_none_or(|first| zones.all(|zone| zone == first)) {
        return Ok(arrays);
    }
    let plain = |array: &ArrayRef| match array.data_type() {
        DataType::Timestamp(unit, _) => Ok(temporal::retyped(array, &DataType::Timestamp(*unit, None))?),
        _ => Ok(array.clone()),
    };
    arrays.iter().map(plain).collect()
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::AtomicUsize;

    use super::*;
    use crate::read::Options;
    use crate::read::typing::Grid;

    /// Two parts, in the second of which every column has a word, or a number that could be read in two ways.
    struct CountingSheet {
        width: usize,
        splits: AtomicUsize,
    }

    impl Sheet for CountingSheet {
        fn part_count(&self) -> usize {
            2
        }

        fn grid(&self, part: usize) -> Grid<'_> {
            self.splits.fetch_add(1, Relaxed);
            let cell = |column: usize| if part == 0 { "1" } else { ["oops", "1,234"][column % 2] }.into();
            Grid { width: self.width, cells: (0..self.width).map(cell).collect() }
        }

        fn places(&self, part: usize, rows: &[usize]) -> Vec<(usize, usize)> {
            self.splits.fetch_add(1, Relaxed);
            rows.iter().map(|row| (part + row, part + row + 1)).collect()
        }
    }

    #[test]
    fn the_input_is_split_no_more_often_for_many_odd_columns_than_for_two() {
        let splits = |width: usize| {
            let (sheet, options) = (CountingSheet { width, splits: AtomicUsize::new(0) }, Options::default());
            let names: Vec<String> = (0..width).map(|column| column.to_string()).collect();
            let typist = Typist::new(&names, &options, false);
            let parts = (0..2).map(|part| typist.read(&sheet.grid(part))).collect();
            let columns = typist.settle(&sheet, parts, &mut Notes::default()).unwrap();
            assert!(columns.iter().all(|(field, _)| field.metadata().get(NOTE_KEY).unwrap().contains("on line 2")));
            sheet.splits.into_inner()
        };
        assert_eq!(splits(200), splits(2));
    }
}
