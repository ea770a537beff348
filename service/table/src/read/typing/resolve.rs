//! Chooses one reading for each column, once its blocks have been read.
//!
//! Each block of the input is first read on its own. Only blocks that then turn out narrower than their column are read
//! again, so a clean file is read once. Each further pass serves all the columns that need it.

use std::cell::OnceCell;
use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use arrow_array::{Array, ArrayRef};
use arrow_schema::{DataType, Field, TimeUnit};
use rayon::prelude::*;

use super::reading::{CellParser, Reading};
use super::search::{FoundCell, Search, TextCause};
use super::{CellSource, TypeInference, TypedBlock, TypedCells, hints, note_numbers_like_times, numbers, positions};
use crate::column::{NOTE_KEY, UNIT_KEY};
use crate::kind::Kind;
use crate::read::options::{DATE_ORDERS, DECIMALS, DateOrder, Decimal};
use crate::read::{Ambiguity, Notes, ParseError};
use crate::temporal;

/// A column as it has been read so far.
struct InferredColumn {
    reading: Reading,
    arrays: Vec<ArrayRef>,
    /// The first block that could only be text.
    first_text: usize,
    /// The other reading that fits every cell, if that gives other values.
    alternative: Option<Alternative>,
    /// The column's note, if it is text although it looks like something else.
    text_note: Option<String>,
}

/// A column's values in a second reading.
struct Alternative {
    reading: Reading,
    arrays: Vec<ArrayRef>,
}

impl TypeInference<'_> {
    /// Returns each column's field, whose type is left open, with an array for each block.
    pub(in crate::read) fn resolve(
        &self,
        source: &impl CellSource,
        mut blocks: Vec<TypedBlock>,
        notes: &mut Notes,
    ) -> Result<Vec<(Field, Vec<ArrayRef>)>, ParseError> {
        let is_text = |typed: &Option<TypedCells>| typed.as_ref().is_none_or(|typed| typed.reading == Reading::Text);
        let first_text = |column: usize| blocks.iter().position(|block| is_text(&block[column])).unwrap_or(0);
        let first_texts: Vec<usize> = (0..self.names.len()).map(first_text).collect();
        let readings = self.widen(source, &mut blocks, &first_texts)?;

        let mut columns = Vec::new();
        for (index, (reading, first_text)) in readings.into_iter().zip(first_texts).enumerate() {
            let arrays = blocks.iter().filter_map(|block| Some(block[index].as_ref()?.array.clone())).collect();
            columns.push(InferredColumn { reading, arrays, first_text, alternative: None, text_note: None });
        }
        self.find_alternatives(source, &mut columns, notes);
        let examples = self.find_examples(source, &mut columns);
        for ((index, column), example) in columns.iter_mut().enumerate().zip(examples) {
            self.decide(index, column, example, notes)?;
        }

        // A column that stays ambiguous has no arrays yet.
        let as_text: Vec<_> = columns.iter().map(|column| column.arrays.is_empty().then_some(Reading::Text)).collect();
        let texts = self.read_again(source, &as_text);
        let mut resolved = Vec::new();
        for (index, (column, texts)) in columns.into_iter().zip(texts).enumerate() {
            let field = self.field(index, &column);
            resolved.push((field, in_one_zone(texts.unwrap_or(column.arrays))?));
        }
        Ok(resolved)
    }

    /// Makes a column's field, with its note and its unit but without its type.
    fn field(&self, index: usize, column: &InferredColumn) -> Field {
        let mut metadata = HashMap::new();
        if let Some(note) = &column.text_note {
            metadata.insert(NOTE_KEY.to_owned(), note.clone());
        }
        if column.reading == Reading::Duration {
            let unit = match self.parsers[index].kind {
                Some(Kind::Duration(unit)) => unit,
                _ => TimeUnit::Second,
            };
            metadata.insert(UNIT_KEY.to_owned(), temporal::unit_name(unit).to_owned());
        }
        Field::new(&self.names[index], DataType::Null, true).with_metadata(metadata)
    }

    /// Reads blocks again until each column has one reading in all of them, and returns those readings.
    fn widen(
        &self,
        source: &impl CellSource,
        blocks: &mut [TypedBlock],
        first_texts: &[usize],
    ) -> Result<Vec<Reading>, ParseError> {
        loop {
            let widest = |column: usize| {
                let widest = blocks
                    .iter()
                    .try_fold(Reading::Empty, |widest, block| Some(widest.max(block[column].as_ref()?.reading)));
                widest.ok_or_else(|| self.mismatch_error(source, column, first_texts[column]))
            };
            let widest: Vec<Reading> = (0..self.names.len()).map(widest).collect::<Result<_, _>>()?;
            // Nulls are nulls in any type but text.
            let is_narrow = |column: usize, typed: &Option<TypedCells>| {
                typed.as_ref().is_some_and(|typed| {
                    typed.reading < widest[column]
                        && (typed.reading != Reading::Empty || widest[column] == Reading::Text)
                })
            };
            let has_narrow =
                |block: &TypedBlock| block.iter().enumerate().any(|(column, typed)| is_narrow(column, typed));
            if !blocks.iter().any(has_narrow) {
                return Ok(widest);
            }
            blocks.par_iter_mut().enumerate().filter(|(_, block)| has_narrow(block)).for_each(|(index, block)| {
                let grid = source.grid(index);
                for (column, typed) in block.iter_mut().enumerate().filter(|(column, typed)| is_narrow(*column, typed))
                {
                    *typed = self.read_from(widest[column], &grid, column);
                }
            });
        }
    }

    /// Reads each column that is given a reading in that way. The result is `None` where that does not fit.
    fn read_again(&self, source: &impl CellSource, readings: &[Option<Reading>]) -> Vec<Option<Vec<ArrayRef>>> {
        // Most readings that do not fit fail in the first block, and the rest of the input is then not split for them.
        let fits: Vec<AtomicBool> = readings.iter().map(|reading| AtomicBool::new(reading.is_some())).collect();
        let read_block = |block: usize| -> Vec<Option<ArrayRef>> {
            if !fits.iter().any(|fits| fits.load(Relaxed)) {
                return vec![None; readings.len()];
            }
            let grid = source.grid(block);
            let read = |(column, reading): (usize, &Option<Reading>)| {
                let reading = reading.filter(|_| fits[column].load(Relaxed))?;
                let array = self.parsers[column].read(reading, grid.column(column));
                fits[column].fetch_and(array.is_some(), Relaxed);
                array
            };
            readings.iter().enumerate().map(read).collect()
        };
        let mut blocks = vec![read_block(0)];
        if source.block_count() > 1 {
            blocks.par_extend((1..source.block_count()).into_par_iter().map(read_block));
        }
        (0..readings.len()).map(|column| blocks.iter_mut().map(|block| block[column].take()).collect()).collect()
    }

    /// Finds the columns that another reading fits too, and notes what the others show of the input's conventions.
    fn find_alternatives(&self, source: &impl CellSource, columns: &mut [InferredColumn], notes: &mut Notes) {
        let may_have_decimal_commas =
            self.may_have_decimal_commas || columns.iter().any(|column| matches!(column.reading, Reading::Grouped(_)));
        let alternative = |(column, parser): (&InferredColumn, &CellParser)| {
            let alternative = match column.reading {
                Reading::Float if !may_have_decimal_commas => return None,
                Reading::Float | Reading::Grouped(Decimal::Point) => Reading::Grouped(Decimal::Comma),
                Reading::Spelled(DateOrder::DayFirst) => Reading::Spelled(DateOrder::MonthFirst),
                _ => return None,
            };
            parser.readings().find(|reading| *reading == alternative)
        };
        let alternatives: Vec<Option<Reading>> = columns.iter().zip(&self.parsers).map(alternative).collect();
        for ((column, alternative), arrays) in
            columns.iter_mut().zip(&alternatives).zip(self.read_again(source, &alternatives))
        {
            match (*alternative, arrays) {
                (Some(alternative), Some(arrays)) => {
                    if differ(&column.arrays, &arrays) {
                        column.alternative = Some(Alternative { reading: alternative, arrays });
                    }
                }
                (None, _) if column.reading == Reading::Float => {}
                _ => record_convention(column.reading, notes),
            }
        }
    }

    /// Finds, for each column that needs a note, the cell that the note names.
    fn find_examples(&self, source: &impl CellSource, columns: &mut [InferredColumn]) -> Vec<Option<FoundCell>> {
        let (first_grid, mut searches) = (OnceCell::new(), Vec::new());
        for (index, column) in columns.iter_mut().enumerate() {
            let (parser, reading) = (&self.parsers[index], column.reading);
            let search = |resume_at, test| Some(Search { column: index, resume_at, test });
            searches.push(match (reading, column.alternative.as_ref().map(|alternative| alternative.reading)) {
                (_, Some(alternative)) => {
                    let read = |reading, cell: &str| Vec::from_iter(parser.read(reading, std::iter::once(cell)));
                    search(0, Box::new(move |cell| differ(&read(reading, cell), &read(alternative, cell))))
                }
                (Reading::Text, _) if parser.kind.is_none() => {
                    match self.diagnose_text(first_grid.get_or_init(|| source.grid(0)), index, column.first_text) {
                        TextCause::None => None,
                        TextCause::QuotedNumbers => {
                            let name = &self.names[index];
                            let cause = format!("its numbers are in quotes; --type {name}=float reads them as numbers");
                            column.text_note = Some(format!("text, because {cause}"));
                            None
                        }
                        TextCause::StrayCell(search) => {
                            column.text_note = Some(format!("text, because {}", self.explain_stray_cell(index, None)));
                            Some(search)
                        }
                    }
                }
                (Reading::Grouped(_), _) => {
                    search(usize::MAX, Box::new(|cell| numbers::without_accounting_sign(cell).is_some()))
                }
                (Reading::Iso | Reading::Spelled(_), _) if parser.kind.is_some() && parser.epoch.is_none() => {
                    let is_small = |millis: f64| millis.abs() < hints::LEAST_LIKELY_MILLIS;
                    let has_small = column.arrays.iter().flat_map(positions).any(is_small);
                    search(0, Box::new(move |cell| cell.parse().is_ok_and(is_small))).filter(|_| has_small)
                }
                _ => None,
            });
        }
        self.search(source, searches)
    }

    /// Fixes a column's reading, and notes what has been assumed. `example` is the cell that was searched for.
    fn decide(
        &self,
        index: usize,
        column: &mut InferredColumn,
        example: Option<FoundCell>,
        notes: &mut Notes,
    ) -> Result<(), ParseError> {
        let (name, options) = (&self.names[index], self.parsers[index].options);
        match (column.alternative.take(), column.reading, example) {
            (Some(alternative), _, example) => {
                self.choose(index, column, alternative, example.unwrap_or_default(), notes)?
            }
            (None, _, None) => {}
            (None, Reading::Text, example) => {
                column.text_note = Some(format!("text, because {}", self.explain_stray_cell(index, example)))
            }
            (None, Reading::Grouped(_), Some(FoundCell { line, cell, .. })) => {
                notes.add(format!("`{cell}` on line {line} of `{name}` is read as a negative number"))
            }
            (None, _, Some(example)) if options.is_strict => {
                return Err(ParseError::Misfit(hints::small_number_as_time(name, &example)));
            }
            (None, _, Some(example)) => notes.add(hints::small_number_as_time(name, &example)),
        }
        hints::note_reading(name, column.reading, notes);
        if let (Reading::Signed | Reading::Float, Some(first)) = (column.reading, column.arrays.first()) {
            note_numbers_like_times(name, first, options, notes);
        }
        if let Some(text_note) = &column.text_note {
            notes.add(format!("`{name}` is {text_note}"));
        }
        Ok(())
    }

    /// Chooses between two readings by what the other columns have shown. Failing that, the column becomes text.
    fn choose(
        &self,
        index: usize,
        column: &mut InferredColumn,
        alternative: Alternative,
        FoundCell { line, cell, .. }: FoundCell,
        notes: &mut Notes,
    ) -> Result<(), ParseError> {
        let (name, parser) = (&self.names[index], &self.parsers[index]);
        let (meaning, option, choices, shown) = match alternative.reading {
            Reading::Spelled(_) => (
                "the day or the month first",
                "dates",
                DATE_ORDERS.map(|(name, _)| name),
                notes.dates.map(Reading::Spelled),
            ),
            _ => {
                let choices = DECIMALS.map(|(name, _)| name);
                ("a decimal mark or thousands set apart", "decimal", choices, notes.decimal.map(Reading::Grouped))
            }
        };
        let choices = choices.map(str::to_owned).to_vec();
        let ambiguity =
            Ambiguity { cause: format!("`{cell}` on line {line} of `{name}` may have {meaning}"), option, choices };
        match shown {
            Some(shown) => {
                notes.add(format!(
                    "{}; it is read as the other columns are, unless --{option} is given",
                    ambiguity.cause
                ));
                if shown == alternative.reading {
                    column.reading = alternative.reading;
                    column.arrays = alternative.arrays;
                }
            }
            None if column.reading == Reading::Float => {
                notes.has_ambiguity = true;
                notes.add(format!(
                    "{}; it is read as a decimal point, unless --decimal comma is given",
                    ambiguity.cause
                ));
            }
            None if parser.kind.is_some() || parser.options.is_strict => return Err(ParseError::Ambiguous(ambiguity)),
            None => {
                notes.has_ambiguity = true;
                column.reading = Reading::Text;
                column.arrays.clear();
                column.text_note = Some(format!("text, because {ambiguity}"));
            }
        }
        Ok(())
    }
}

/// Records what a column that has one reading shows of the input's conventions.
fn record_convention(reading: Reading, notes: &mut Notes) {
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

/// Puts all blocks in UTC if they differ in their offsets.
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
    use crate::read::typing::{Grid, Place};

    /// Two blocks, in the second of which every column has a word, or a number that could be read in two ways.
    struct CountingSource {
        width: usize,
        splits: AtomicUsize,
    }

    impl CellSource for CountingSource {
        fn block_count(&self) -> usize {
            2
        }

        fn grid(&self, block: usize) -> Grid<'_> {
            self.splits.fetch_add(1, Relaxed);
            let cell = |column: usize| if block == 0 { "1" } else { ["oops", "1,234"][column % 2] }.into();
            Grid { width: self.width, cells: (0..self.width).map(cell).collect() }
        }

        fn places(&self, block: usize, rows: &[usize]) -> Vec<Place> {
            self.splits.fetch_add(1, Relaxed);
            rows.iter().map(|row| Place { row: block + row, line: block + row + 1 }).collect()
        }
    }

    #[test]
    fn the_input_is_split_no_more_often_for_many_odd_columns_than_for_two() {
        let splits = |width: usize| {
            let (source, options) = (CountingSource { width, splits: AtomicUsize::new(0) }, Options::default());
            let names: Vec<String> = (0..width).map(|column| column.to_string()).collect();
            let inference = TypeInference::new(&names, &options, false);
            let blocks = (0..2).map(|block| inference.read(&source.grid(block))).collect();
            let columns = inference.resolve(&source, blocks, &mut Notes::default()).unwrap();
            assert!(columns.iter().all(|(field, _)| field.metadata().get(NOTE_KEY).unwrap().contains("on line 2")));
            source.splits.into_inner()
        };
        assert_eq!(splits(200), splits(2));
    }
}
