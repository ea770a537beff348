//! Reads delimited text. It is cut into blocks, which are split and typed in parallel.

mod layout;
mod preamble;
mod split;
mod totals;

use std::ops::Range;

use rayon::prelude::*;

use self::layout::Layout;
pub use self::preamble::{Preamble, preamble};
use self::split::{Splitter, UnclosedQuote, is_decoration};
pub(crate) use self::totals::is_word_for_total;
use super::options::Delimiter;
use super::typing::{CellSource, Grid, Place, TypeInference, TypedBlock};
use super::{Batches, Notes, Options, ParseError, Progress, assemble, line_at, names};
use crate::memory::Reservation;

/// A block's cells stay in the processor's cache while each of its columns is typed.
const BLOCK_BYTES: usize = 1 << 20;

struct CsvBlocks<'a> {
    text: &'a str,
    delimiter: Delimiter,
    /// A row has this many cells, but may lack those after the `named_width`, which have no name, or add empty ones.
    width: usize,
    named_width: usize,
    blocks: Vec<Block>,
}

#[derive(Default)]
struct Block {
    bytes: Range<usize>,
    rows: usize,
    skipped: Option<SkippedLines>,
}

/// The lines of a block that are neither rows nor blank.
#[derive(Clone, Copy)]
struct SkippedLines {
    first_byte: usize,
    count: usize,
}

pub(super) fn read(
    text: &str,
    options: &Options,
    progress: Progress,
    notes: &mut Notes,
) -> Result<Batches, ParseError> {
    let layout = Layout::find(text, options, notes)?;
    let Layout { delimiter, width, start, .. } = layout;
    let header = layout.names.as_ref();
    let named_width =
        header.and_then(|names| names.iter().rposition(|name| !name.is_empty())).map_or(width, |last| last + 1);
    let is_nameless: Vec<bool> =
        (0..width).map(|column| header.is_some_and(|names| names[column].is_empty())).collect();
    let names = name_columns(header.cloned(), width, options, notes);
    let text = totals::without_last_row_of_totals(text, &layout, &names, options, notes);
    let mut source = CsvBlocks { text, delimiter, width, named_width, blocks: Vec::new() };
    let _reservation = match options.limits.unpacked {
        usize::MAX => Reservation::default(),
        _ => {
            let lines = [b'\n', b'\r'].map(|end| memchr::memchr_iter(end, text.as_bytes()).count());
            let size = 8 * (lines[0].max(lines[1]) * width).min(text.len());
            options.limits.check_unpacked(size)?;
            options.limits.memory.reserve(size + text.len() + (32 * text.len()).min(32 << 20))?
        }
    };
    progress(start as u64);
    let inference = TypeInference::new(&names, options, delimiter == Delimiter::Byte(b';'));
    let typed_blocks = source.read_blocks(start, &inference, progress)?;
    let mut columns = inference.resolve(&source, typed_blocks, notes)?;

    let mut nameless = is_nameless.into_iter();
    columns.retain(|(field, arrays)| {
        let is_blank =
            nameless.next() == Some(true) && arrays.iter().all(|array| array.logical_null_count() == array.len());
        if is_blank {
            notes.add(format!("{} has no name and no values, and is left out", field.name()));
        }
        !is_blank
    });
    source.note_skipped_lines(notes);
    let batch = |(index, block): (usize, &Block)| {
        let own = columns.iter().map(|(field, arrays)| {
            (field.clone().with_data_type(arrays[index].data_type().clone()), arrays[index].clone())
        });
        assemble(own, block.rows)
    };
    source.blocks.iter().enumerate().map(batch).collect()
}

fn name_columns(names: Option<Vec<String>>, width: usize, options: &Options, notes: &mut Notes) -> Vec<String> {
    let mut names = match names {
        Some(names) => names,
        None if options.known.len() == width => {
            notes.add("there is no header, so the cells go to the dataset's columns in order".to_owned());
            options.known.names().to_vec()
        }
        None => {
            notes.add(
                "the first row is taken for data, so the columns are numbered; --header yes takes it for their names"
                    .to_owned(),
            );
            vec![String::new(); width]
        }
    };
    for (index, name) in names.iter_mut().enumerate() {
        if name.is_empty() {
            *name = format!("column {}", index + 1);
        }
    }
    names::make_distinct(&mut names, notes);
    options.match_known_names(&mut names, notes);
    names
}

impl<'a> CsvBlocks<'a> {
    /// Splits and types all blocks. Each is first read as if it began outside quotes. One that did not is read again,
    /// from where the last ended.
    fn read_blocks(
        &mut self,
        start: usize,
        inference: &TypeInference,
        progress: Progress,
    ) -> Result<Vec<TypedBlock>, ParseError> {
        let (bytes, stride) = (self.text.as_bytes(), BLOCK_BYTES.max(2048 * self.width));
        let next_line = |from: usize| {
            let end = bytes
                .get(from..)
                .and_then(|rest| memchr::memchr2(b'\n', b'\r', rest))
                .map_or(bytes.len(), |end| from + end + 1);
            end + usize::from(end < bytes.len() && bytes[end - 1..].starts_with(b"\r\n"))
        };
        let edges: Vec<usize> =
            std::iter::successors(Some(start), |&edge| (edge < bytes.len()).then(|| next_line(edge + stride)))
                .collect();
        let ranges: Vec<Range<usize>> = if edges.len() < 2 {
            vec![start..start; 1]
        } else {
            edges.windows(2).map(|pair| pair[0]..pair[1]).collect()
        };
        let read = |text: &'a str, range: Range<usize>| {
            self.split(text, range, |_| {}).map(|(block, grid)| (block, inference.read(&grid)))
        };
        let guess = |range: &Range<usize>| {
            let guessed = read(&self.text[..next_line(range.end + stride)], range.clone()).ok();
            progress(range.len() as u64);
            guessed
        };
        let guesses: Vec<_> =
            if ranges.len() == 1 { vec![guess(&ranges[0])] } else { ranges.par_iter().map(guess).collect() };
        let mut at = start;
        let mut blocks = Vec::new();
        let mut typed_blocks = Vec::new();
        for (range, guessed) in ranges.into_iter().zip(guesses) {
            let (block, typed) = match guessed {
                Some(guessed) if range.start == at => guessed,
                _ => read(self.text, at..range.end)?,
            };
            at = block.bytes.end;
            blocks.push(block);
            typed_blocks.push(typed);
        }
        self.blocks = blocks;
        Ok(typed_blocks)
    }

    /// Splits the records that begin within a range. `each` is called with the byte at which each row begins.
    fn split(
        &self,
        text: &'a str,
        range: Range<usize>,
        mut each: impl FnMut(usize),
    ) -> Result<(Block, Grid<'a>), ParseError> {
        let (mut splitter, mut block) = (Splitter::new(text, range.start, self.delimiter), Block::default());
        let mut cells = Vec::with_capacity(range.len() / 8);
        while splitter.at < range.end {
            let (start, before) = (splitter.at, cells.len());
            let is_filled = splitter.record(&mut cells, 2 * self.width + 64).map_err(|UnclosedQuote(at)| {
                ParseError::Syntax(format!("line {} has a quote that is never closed", line_at(text, at)))
            })?;
            let count = cells.len() - before;
            let fits = count >= self.named_width && cells[before..].iter().skip(self.width).all(|cell| cell.is_empty());
            let is_rule = || {
                matches!(text.as_bytes()[start], b'-' | b'|' | b':' | b'`' | b' ')
                    && is_decoration(&text[start..splitter.at])
            };
            if is_filled && fits && !is_rule() && !(self.width == 1 && text[start..].starts_with("# ")) {
                cells.resize(before + self.width, "".into());
                block.rows += 1;
                each(start);
                continue;
            }
            let line = &text[start..splitter.at];
            if is_filled && !is_decoration(line) {
                let (line, width) = (line_at(text, start), self.width);
                let cells = if count > 2 * width + 63 {
                    "many more cells".to_owned()
                } else {
                    format!("{count} cell{}", if count == 1 { "" } else { "s" })
                };
                return Err(ParseError::Syntax(format!(
                    "line {line} has {cells}, but the table has {width} columns; mend it, or give --delimiter or --skip"
                )));
            }
            if !line.trim().is_empty() {
                block.skipped.get_or_insert(SkippedLines { first_byte: start, count: 0 }).count += 1;
            }
            cells.truncate(before);
        }
        block.bytes = range.start..splitter.at;
        Ok((block, Grid { width: self.width, cells }))
    }

    fn note_skipped_lines(&self, notes: &mut Notes) {
        let skipped = || self.blocks.iter().filter_map(|block| block.skipped);
        let Some(first) = skipped().next() else { return };
        let count: usize = skipped().map(|lines| lines.count).sum();
        let more = if count > 1 { format!(", as are {} more", count - 1) } else { String::new() };
        let line = line_at(self.text, first.first_byte);
        notes.add(format!("line {line} is an empty row or a comment, and is passed over{more}"));
    }
}

impl CellSource for CsvBlocks<'_> {
    fn grid(&self, block: usize) -> Grid<'_> {
        let split = self.split(self.text, self.blocks[block].bytes.clone(), |_| {});
        split.map_or(Grid { width: self.width, cells: Vec::new() }, |(_, grid)| grid)
    }

    fn block_count(&self) -> usize {
        self.blocks.len()
    }

    fn places(&self, block: usize, rows: &[usize]) -> Vec<Place> {
        let mut starts = Vec::new();
        drop(self.split(self.text, self.blocks[block].bytes.clone(), |start| starts.push(start)));
        let before: usize = self.blocks[..block].iter().map(|block| block.rows).sum();
        // Lines are counted on from the row before.
        let (mut counted, mut line) = (0, 1);
        let place = |&row: &usize| {
            let start = starts.get(row).copied().unwrap_or(counted);
            line += line_at(&self.text[counted..], start - counted) - 1;
            counted = start;
            Place { row: before + row, line }
        };
        rows.iter().map(place).collect()
    }
}
