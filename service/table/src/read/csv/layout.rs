//! Works out, from a file's first records, its delimiter, its header and where its rows begin.

use std::borrow::Cow;
use std::cmp::Reverse;

use super::split::{Splitter, is_decoration};
use crate::column::find_loosely;
use crate::read::options::{DELIMITERS, Delimiter};
use crate::read::typing::{is_null, is_value};
use crate::read::{HEAD, Notes, Options, ParseError, line_at};

const SAMPLE: usize = 200;
/// How far below a title the header is looked for.
const MOST_TITLE_ROWS: usize = 40;

pub(super) struct Layout {
    pub(super) delimiter: Delimiter,
    /// Empty where the header has no name. `None` without a header.
    pub(super) names: Option<Vec<String>>,
    pub(super) width: usize,
    /// The bytes at which the header and the rows begin.
    pub(super) top: usize,
    pub(super) start: usize,
}

struct Record<'a> {
    cells: Vec<Cow<'a, str>>,
    text: &'a str,
    start: usize,
}

impl Record<'_> {
    fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.is_empty()).count()
    }

    fn has_values(&self) -> bool {
        self.cells.iter().any(|cell| is_value(cell))
    }

    /// `#id` may be a column's name, and `#fff` a cell.
    fn is_comment(&self) -> bool {
        is_decoration(self.text)
            && !(self.text.starts_with('#') && self.text[1..].starts_with(|c: char| !c.is_whitespace() && c != '#'))
    }

    fn end(&self) -> usize {
        self.start + self.text.len()
    }
}

fn sample(text: &str, start: usize, delimiter: Delimiter) -> Vec<Record<'_>> {
    let (mut splitter, mut records) = (Splitter::new(text, start, delimiter), Vec::new());
    while !splitter.is_done() && records.len() < SAMPLE {
        let (start, mut cells) = (splitter.at, Vec::new());
        // A quote in a comment opens nothing.
        if let Some(line) = text[start..].split_inclusive(['\n', '\r']).next().filter(|line| line.starts_with("# ")) {
            splitter.at += line.len();
            records.push(Record { cells, text: line, start });
            continue;
        }
        match splitter.record(&mut cells, crate::Table::MAX_COLUMNS + 1) {
            Ok(false) => {}
            Ok(true) => records.push(Record { cells, text: &text[start..splitter.at], start }),
            Err(_) => break,
        }
    }
    records
}

/// The commonest number of cells above one, the earliest of equals, and how many records have it.
fn usual_width(records: &[Record]) -> (usize, usize) {
    let widths = || records.iter().filter(|record| !record.is_comment()).map(|record| record.cells.len());
    let counted =
        widths().filter(|&width| width > 1).map(|width| (width, widths().filter(|&other| other == width).count()));
    counted.min_by_key(|counted| Reverse(counted.1)).unwrap_or((1, 0))
}

fn delimiter(text: &str, start: usize) -> Delimiter {
    let tried = DELIMITERS.map(|(_, delimiter)| (delimiter, sample(text, start, delimiter)));
    let most_even = |tried: &'_ [(Delimiter, Vec<Record>)]| {
        let scored = tried.iter().enumerate().map(|(index, own)| (index, usual_width(&own.1)));
        // Of a single line, nothing but the number of cells tells.
        scored
            .min_by_key(|&(_, (width, count))| Reverse((count, if count == 1 { width } else { 0 })))
            .unwrap_or_default()
    };
    let ((mark, (_, marked)), (space, (_, spaced))) = (most_even(&tried[..4]), most_even(&tried[4..]));
    // Prose has spaces too, so they only separate where that leaves numbers or times, and no marks but those within them.
    let has_mark = |cell: &Cow<str>| matches!(tried[mark].0, Delimiter::Byte(byte) if cell.contains(char::from(byte)));
    let is_tabular =
        |record: &&Record| record.has_values() && record.cells.iter().all(|cell| !has_mark(cell) || is_value(cell));
    let tabular = tried[4 + space].1.iter().filter(is_tabular).count();
    let (best, records) = &tried[if spaced > marked && 2 * tabular >= spaced {
        4 + space
    } else if marked > 0 {
        mark
    } else {
        3
    }];
    let rows: Vec<&Record> = records.iter().filter(|record| !record.is_comment()).collect();
    let Some((_, rest)) = rows.split_first().filter(|(first, _)| first.cells.len() == 1) else { return *best };
    // One name over decimal commas, or over times or addresses, heads a single column.
    let is_single = match best {
        Delimiter::Byte(_) => rest.iter().all(|row| is_value(row.text.trim())) && 2 * marked > rest.len(),
        _ => rest.first().is_some_and(|row| row.has_values()),
    };
    if is_single { Delimiter::Byte(b'\t') } else { *best }
}

/// Whether a column of some rows is of numbers, times or booleans.
fn is_typed(rows: &[&Record], column: usize) -> bool {
    let cells = || rows.iter().filter_map(|row| row.cells.get(column)).filter(|cell| !is_null(cell));
    2 * cells().filter(|cell| is_value(cell)).count() > cells().count()
}

fn is_label(cell: &str) -> bool {
    !is_null(cell) && !is_value(cell)
}

fn is_header(first: &Record, rest: &[&Record], options: &Options) -> bool {
    let is_known = |cell: &Cow<str>| find_loosely(options.known.iter().map(|known| known.0.as_str()), cell).is_some();
    if !first.has_values() || first.cells.iter().any(is_known) {
        return true;
    }
    // Years, or the numbers that pandas gives to columns without names.
    let numbers: Option<Vec<u32>> =
        first.cells.iter().filter(|cell| is_value(cell)).map(|cell| cell.parse().ok()).collect();
    let counts_up = |numbers: Vec<u32>| {
        let mut below = rest.iter().flat_map(|row| &row.cells[usize::from(first.cells[0].is_empty())..]);
        let is_first =
            (1800..2200).contains(&numbers[0]) || (numbers[0] == 0 && below.all(|cell| cell.parse::<i64>().is_err()));
        is_first && numbers.len() > 1 && numbers.windows(2).all(|pair| pair[0].checked_add(1) == Some(pair[1]))
    };
    let has_label = (0..first.cells.len()).any(|column| is_label(&first.cells[column]) && is_typed(rest, column));
    has_label || (!rest.is_empty() && numbers.is_some_and(counts_up))
}

/// The first row of the table proper: its header, if it has one.
fn first_row(rows: &[&Record], width: usize) -> usize {
    let first = rows.iter().position(|row| row.cells.len() == width).unwrap_or(0);
    // A spreadsheet pads a title to the table's width.
    let is_fuller = |&index: &usize| {
        let (row, next) = (rows[index], &rows[index + 1..]);
        let is_full = !row.has_values() && rows[first..index].iter().all(|above| above.filled() < row.filled());
        is_full
            && row.cells.len() == width
            && (next.iter().any(|row| row.has_values()) || rows[first].filled() == 1 && width > 2)
    };
    let is_title = rows.get(first).is_some_and(|row| row.cells[1..].iter().any(|cell| cell.is_empty()));
    let first =
        (first + 1..rows.len().min(first + MOST_TITLE_ROWS)).filter(|_| is_title).rfind(is_fuller).unwrap_or(first);
    // What is left above must not be a header or rows of another width: those are mistakes to report.
    let is_data = |row: &&Record| row.cells.iter().all(|cell| !is_label(cell));
    let has_header = rows.get(first).is_some_and(|row| !row.has_values());
    let above = rows[..first].iter().position(|row| row.filled() > 1 && !is_decoration(row.text));
    match rows[..first].iter().position(is_data) {
        Some(data) => data.saturating_sub(1),
        None => above.filter(|_| !has_header).unwrap_or(first),
    }
}

impl Layout {
    pub(super) fn find(whole: &str, options: &Options, notes: &mut Notes) -> Result<Layout, ParseError> {
        let line_end = |from: usize| {
            let end =
                memchr::memchr2(b'\n', b'\r', &whole.as_bytes()[from..]).map_or(whole.len(), |end| from + end + 1);
            end + usize::from(whole.as_bytes()[end.saturating_sub(1)..].starts_with(b"\r\n"))
        };
        let mut start = (0..options.skip.unwrap_or(0).min(whole.len())).fold(0, |from, _| line_end(from));
        let mut given = options.delimiter;
        // As Excel is told it.
        if let [b's', b'e', b'p', b'=', mark @ ..128, b'\r' | b'\n', ..] = whole.as_bytes()[start..] {
            (given, start) = (given.or(Some(Delimiter::Byte(mark))), line_end(start));
        }
        let reach = (start + HEAD..whole.len()).find(|&at| whole.is_char_boundary(at)).map_or(whole.len(), line_end);
        let text = &whole[..reach];
        let delimiter = given.unwrap_or_else(|| delimiter(text, start));
        let records = sample(text, start, delimiter);
        let mut rows: Vec<&Record> = records.iter().filter(|record| !record.is_comment()).collect();
        if options.skip.is_none() {
            rows.drain(..first_row(&rows, usual_width(&records).0));
        }
        let Some(&first) = rows.first() else {
            let has_quote = text[start..].trim_start().starts_with('"');
            return Err(if has_quote {
                ParseError::Unsupported("its first line has a quote that is never closed")
            } else {
                ParseError::Empty
            });
        };
        options.limits.check_columns(first.cells.len())?;
        let names = |record: &Record| Some(record.cells.iter().map(|cell| cell.trim().to_owned()).collect());
        let mut layout =
            Layout { delimiter, names: None, width: first.cells.len(), top: first.start, start: first.start };
        if options.header.unwrap_or_else(|| is_header(first, &rows[1..], options)) {
            (layout.names, layout.start) = (names(first), first.end());
            if let Some(second) = rows.get(1).filter(|_| options.header.is_none() && is_second_header(&rows, options)) {
                let has_groups = (1..first.cells.len()).any(|column| {
                    first.cells[column].is_empty() || first.cells[..column].contains(&first.cells[column])
                });
                let skipped = line_at(text, if has_groups { first.start } else { second.start });
                notes.tell(format!(
                    "line {skipped} is taken for a second header, and passed over; --header yes reads on from the first"
                ));
                (layout.names, layout.start) = (names(if has_groups { second } else { first }), second.end());
            }
        } else if let Some(comment) =
            records.iter().rfind(|record| record.start < first.start && options.header.is_none())
        {
            // As NumPy writes a header.
            let from = comment.start + comment.text.len() - comment.text.trim_start_matches(['#', ' ']).len();
            let commented =
                sample(&text[..comment.end()], from, delimiter).pop().filter(|_| comment.text.starts_with('#'));
            if let Some(header) = commented.filter(|header| header.cells.len() == layout.width && !header.has_values())
            {
                (layout.names, layout.top) = (names(&header), comment.start);
            }
        }
        if delimiter != Delimiter::Byte(b',') && given.is_none() && layout.width > 1 {
            let name = DELIMITERS.iter().find(|named| named.1 == delimiter).map_or("", |named| named.0);
            notes.tell(format!("the delimiter is taken to be `{name}`"));
        }
        if !text[start..layout.top].trim().is_empty() {
            let line = line_at(text, layout.top);
            notes.tell(format!(
                "the table is taken to begin at line {line}, and what is above is passed over; --skip says otherwise"
            ));
        }
        Ok(layout)
    }
}

/// Whether the second row has a word, such as a unit, over every column of values.
fn is_second_header(rows: &[&Record], options: &Options) -> bool {
    let (second, rest) = (rows[1], &rows[2..]);
    let typed = || (0..second.cells.len()).filter(|&column| is_typed(rest, column));
    let is_new = options.is_file || options.known.is_empty();
    is_new
        && second.cells.len() == rows[0].cells.len()
        && !second.has_values()
        && typed().filter(|&column| is_label(&second.cells[column])).count() >= 2
}
