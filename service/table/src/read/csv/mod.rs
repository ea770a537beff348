//! Delimited text, cut into parts that are split and typed side by side.

mod layout;
mod preamble;
mod split;
mod totals;

use std::ops::Range;

use rayon::prelude::*;

use self::layout::Layout;
pub use self::preamble::{Preamble, preamble};
use self::split::{Splitter, Unclosed, is_decoration};
pub(crate) use self::totals::is_word_for_total;
use super::options::Delimiter;
use super::typing::{Grid, Piece, Sheet, Typist};
use super::{Batches, Notes, Options, ParseError, Progress, assemble, line_at, names};
use crate::memory::Reservation;

/// A part's cells stay in the processor's cache while each of its columns is typed.
const PART_BYTES: usize = 1 << 20;

struct Text<'a> {
    text: &'a str,
    delimiter: Delimiter,
    /// A row has this many cells, but may lack those after the `least`, which have no name, or add empty ones.
    width: usize,
    least: usize,
    parts: Vec<Part>,
}

#[derive(Default)]
struct Part {
    bytes: Range<usize>,
    rows: usize,
    /// Where the first line that is no row begins, and how many there are. Blank lines are not counted.
    passed_over: Option<(usize, usize)>,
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
    let least = header.and_then(|names| names.iter().rposition(|name| !name.is_empty())).map_or(width, |last| last + 1);
    let is_nameless: Vec<bool> =
        (0..width).map(|column| header.is_some_and(|names| names[column].is_empty())).collect();
    let names = name_columns(header.cloned(), width, options, notes);
    let text = totals::without_last_row_of_totals(text, &layout, &names, options, notes);
    let mut sheet = Text { text, delimiter, width, least, parts: Vec::new() };
    let _room = match options.limits.unpacked {
        usize::MAX => Reservation::default(),
        _ => {
            let lines = [b'\n', b'\r'].map(|end| memchr::memchr_iter(end, text.as_bytes()).count());
            let size = 8 * (lines[0].max(lines[1]) * width).min(text.len());
            options.limits.check_unpacked(size)?;
            options.limits.memory.reserve(size + text.len() + (32 * text.len()).min(32 << 20))?
        }
    };
    progress(start as u64);
    let typist = Typist::new(&names, options, delimiter == Delimiter::Byte(b';'));
    let pieces = sheet.read_parts(start, &typist, progress)?;
    let mut columns = typist.settle(&sheet, pieces, notes)?;

    let mut nameless = is_nameless.into_iter();
    columns.retain(|(field, arrays)| {
        let is_void =
            nameless.next() == Some(true) && arrays.iter().all(|array| array.logical_null_count() == array.len());
        is_void.then(|| notes.tell(format!("{} has no name and no values, and is left out", field.name()))).is_none()
    });
    sheet.tell_of_odd_lines(notes);
    let batch = |(index, part): (usize, &Part)| {
        let own = columns.iter().map(|(field, arrays)| {
            (field.clone().with_data_type(arrays[index].data_type().clone()), arrays[index].clone())
        });
        assemble(own, part.rows)
    };
    sheet.parts.iter().enumerate().map(batch).collect()
}

fn name_columns(names: Option<Vec<String>>, width: usize, options: &Options, notes: &mut Notes) -> Vec<String> {
    let mut names = match names {
        Some(names) => names,
        None if options.known.len() == width => {
            notes.tell("there is no header, so the cells go to the dataset's columns in order".to_owned());
            options.known.names().to_vec()
        }
        None => {
            notes.tell(
                "the first row is taken for data, so the columns are numbered; --header yes takes it for their names"
                    .to_owned(),
            );
            vec![String::new(); width]
        }
    };
    names
        .iter_mut()
        .zip(1..)
        .filter(|(name, _)| name.is_empty())
        .for_each(|(name, number)| *name = format!("column {number}"));
    names::make_distinct(&mut names, notes);
    options.respell(&mut names, notes);
    names
}

impl<'a> Text<'a> {
    /// Each part is first read as if it began outside quotes. One that did not is read again, from where the last ended.
    fn read_parts(&mut self, start: usize, typist: &Typist, progress: Progress) -> Result<Vec<Vec<Piece>>, ParseError> {
        let (bytes, stride) = (self.text.as_bytes(), PART_BYTES.max(2048 * self.width));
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
            self.split(text, range, |_| {}).map(|(part, grid)| (part, typist.read(&grid)))
        };
        let guess = |range: &Range<usize>| {
            let guessed = read(&self.text[..next_line(range.end + stride)], range.clone()).ok();
            progress(range.len() as u64);
            guessed
        };
        let guesses: Vec<_> =
            if ranges.len() == 1 { vec![guess(&ranges[0])] } else { ranges.par_iter().map(guess).collect() };
        let (mut at, mut parts) = (start, Vec::new());
        for (range, guessed) in ranges.into_iter().zip(guesses) {
            let (part, pieces) =
                guessed.filter(|_| range.start == at).map_or_else(|| read(self.text, at..range.end), Ok)?;
            at = part.bytes.end;
            parts.push((part, pieces));
        }
        let pieces;
        (self.parts, pieces) = parts.into_iter().unzip();
        Ok(pieces)
    }

    /// The records that begin within a range. `each` is told where each row does.
    fn split(
        &self,
        text: &'a str,
        range: Range<usize>,
        mut each: impl FnMut(usize),
    ) -> Result<(Part, Grid<'a>), ParseError> {
        let (mut splitter, mut part) = (Splitter::new(text, range.start, self.delimiter), Part::default());
        let mut cells = Vec::with_capacity(range.len() / 8);
        while splitter.at < range.end {
            let (start, before) = (splitter.at, cells.len());
            let is_filled = splitter.record(&mut cells, 2 * self.width + 64).map_err(|Unclosed(at)| {
                ParseError::Syntax(format!("line {} has a quote that is never closed", line_at(text, at)))
            })?;
            let count = cells.len() - before;
            let fits = count >= self.least && cells[before..].iter().skip(self.width).all(|cell| cell.is_empty());
            let is_rule = || {
                matches!(text.as_bytes()[start], b'-' | b'|' | b':' | b'`' | b' ')
                    && is_decoration(&text[start..splitter.at])
            };
            if is_filled && fits && !is_rule() && !(self.width == 1 && text[start..].starts_with("# ")) {
                cells.resize(before + self.width, "".into());
                part.rows += 1;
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
                part.passed_over.get_or_insert((start, 0)).1 += 1;
            }
            cells.truncate(before);
        }
        part.bytes = range.start..splitter.at;
        Ok((part, Grid { width: self.width, cells }))
    }

    fn tell_of_odd_lines(&self, notes: &mut Notes) {
        let passed = self.parts.iter().filter_map(|part| part.passed_over).reduce(|all, own| (all.0, all.1 + own.1));
        if let Some((at, count)) = passed {
            let more = if count > 1 { format!(", as are {} more", count - 1) } else { String::new() };
            notes.tell(format!(
                "line {} is an empty row or a comment, and is passed over{more}",
                line_at(self.text, at)
            ));
        }
    }
}

impl Sheet for Text<'_> {
    fn grid(&self, part: usize) -> Grid<'_> {
        let split = self.split(self.text, self.parts[part].bytes.clone(), |_| {});
        split.map_or(Grid { width: self.width, cells: Vec::new() }, |split| split.1)
    }

    fn part_count(&self) -> usize {
        self.parts.len()
    }

    fn places(&self, part: usize, rows: &[usize]) -> Vec<(usize, usize)> {
        let mut starts = Vec::new();
        drop(self.split(self.text, self.parts[part].bytes.clone(), |start| starts.push(start)));
        let before: usize = self.parts[..part].iter().map(|part| part.rows).sum();
        // Lines are counted on from the row before.
        let (mut counted, mut line) = (0, 1);
        let place = |&row: &usize| {
            let start = starts.get(row).copied().unwrap_or(counted);
            line += line_at(&self.text[counted..], start - counted) - 1;
            counted = start;
            (before + row, line)
        };
        rows.iter().map(place).collect()
    }
}
