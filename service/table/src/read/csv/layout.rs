//! Works out, from a file's first records, its delimiter, its header and where its rows begin.

use std::borrow::Cow;
use std::cmp::Reverse;
use std::ops::Range;

use foldhash::HashSet;

use super::split::{Splitter, is_decoration};
use crate::read::options::{DELIMITERS, Delimiter, name_in};
use crate::read::typing::{could_be_data, is_null, is_value};
use crate::read::{HEAD_BYTES, Notes, Options, ParseError, line_at};

const SAMPLE_RECORDS: usize = 200;
/// How far below a title the header is looked for.
const MAX_TITLE_ROWS: usize = 40;

pub(super) struct Layout {
    pub(super) delimiter: Delimiter,
    /// A name is empty where the header has none. This is `None` without a header.
    pub(super) names: Option<Vec<String>>,
    pub(super) width: usize,
    /// The bytes that have the names.
    pub(super) header: Range<usize>,
    /// The byte at which the rows begin.
    pub(super) start: usize,
}

pub(super) struct Record<'a> {
    pub(super) cells: Vec<Cow<'a, str>>,
    text: &'a str,
    start: usize,
}

impl Record<'_> {
    fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.is_empty()).count()
    }

    pub(super) fn has_values(&self) -> bool {
        self.cells.iter().any(|cell| is_value(cell))
    }

    /// Whether it is a comment or other decoration. `#id` may be a column's name, and `#fff` a cell.
    fn is_comment(&self) -> bool {
        is_decoration(self.text)
            && !(self.text.starts_with('#') && self.text[1..].starts_with(|c: char| !" #\r\n".contains(c)))
    }

    /// Whether it has a word over a column of values.
    fn labels(&self, rest: &[&Record]) -> bool {
        (0..self.cells.len()).any(|column| is_label(&self.cells[column]) && is_typed(rest, column))
    }

    fn names_known_column(&self, options: &Options) -> bool {
        self.cells.iter().any(|cell| options.known.index_of_loosely(cell).is_some())
    }

    /// Returns every stretch of its text that has a quote on each side and none within.
    fn texts_between_quotes(&self) -> HashSet<&str> {
        let mut pieces = self.text.split('"');
        pieces.next();
        pieces.next_back();
        pieces.collect()
    }

    fn end(&self) -> usize {
        self.start + self.text.len()
    }
}

pub(super) fn sample(text: &str, start: usize, delimiter: Delimiter) -> Vec<Record<'_>> {
    let (mut splitter, mut records) = (Splitter::new(text, start, delimiter), Vec::new());
    while !splitter.is_done() && records.len() < SAMPLE_RECORDS {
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

/// A number of cells, and how many records have it.
#[derive(Clone, Copy)]
struct UsualWidth {
    width: usize,
    records: usize,
}

/// Finds the commonest number of cells above one. Of equally common ones, the earliest counts.
fn usual_width(records: &[Record]) -> UsualWidth {
    let widths = || records.iter().filter(|record| !record.is_comment()).map(|record| record.cells.len());
    let counted = |width: usize| UsualWidth { width, records: widths().filter(|&other| other == width).count() };
    let commonest = widths().filter(|&width| width > 1).map(counted).min_by_key(|usual| Reverse(usual.records));
    commonest.unwrap_or(UsualWidth { width: 1, records: 0 })
}

/// The first records as one delimiter splits them.
struct Candidate<'a> {
    delimiter: Delimiter,
    records: Vec<Record<'a>>,
    usual: UsualWidth,
}

/// Returns the first of some candidates under which the most records are equally wide.
fn most_even<'c, 'a>(candidates: &'c [Candidate<'a>]) -> &'c Candidate<'a> {
    // In a single line, only the number of cells says anything.
    let score = |Candidate { usual, .. }: &Candidate| (usual.records, if usual.records == 1 { usual.width } else { 0 });
    candidates.iter().min_by_key(|candidate| Reverse(score(candidate))).unwrap_or(&candidates[0])
}

fn delimiter(text: &str, start: usize) -> Delimiter {
    let candidates = DELIMITERS.map(|(_, delimiter)| {
        let records = sample(text, start, delimiter);
        Candidate { delimiter, usual: usual_width(&records), records }
    });
    let [.., comma, _, _] = &candidates;
    let (punctuation, spaces) = candidates.split_at(4);
    let (by_punctuation, by_spaces) = (most_even(punctuation), most_even(spaces));
    let (punctuated, spaced) = (by_punctuation.usual.records, by_spaces.usual.records);
    // Prose has spaces too, so they only separate where that leaves numbers or times, and no punctuation outside those.
    let has_punctuation =
        |cell: &str| matches!(by_punctuation.delimiter, Delimiter::Byte(byte) if cell.contains(char::from(byte)));
    let is_tabular = |record: &&Record| {
        record.has_values() && record.cells.iter().all(|cell| !has_punctuation(cell) || is_value(cell))
    };
    let tabular = by_spaces.records.iter().filter(is_tabular).count();
    let Candidate { delimiter: best, records, .. } = if spaced > punctuated && 2 * tabular >= spaced {
        by_spaces
    } else if punctuated > 0 {
        by_punctuation
    } else {
        comma
    };
    let rows: Vec<&Record> = records.iter().filter(|record| !record.is_comment()).collect();
    if rows.len() > 1 && rows[1..].iter().all(|row| row.text.contains(':') && is_value(row.text.trim())) {
        return Delimiter::Byte(b'\t');
    }
    let Some((_, rest)) = rows.split_first().filter(|(first, _)| first.cells.len() == 1) else { return *best };
    // One name over decimal commas, or over addresses, heads a single column.
    let is_single = match best {
        Delimiter::Byte(_) => rest.iter().all(|row| is_value(row.text.trim())) && 2 * punctuated > rest.len(),
        _ => rest.first().is_some_and(|row| row.has_values()),
    };
    if is_single { Delimiter::Byte(b'\t') } else { *best }
}

/// Whether a column of some rows is of numbers, times or booleans.
pub(super) fn is_typed(rows: &[&Record], column: usize) -> bool {
    let cells = || rows.iter().filter_map(|row| row.cells.get(column)).filter(|cell| !is_null(cell));
    2 * cells().filter(|cell| is_value(cell)).count() > cells().count()
}

fn is_label(cell: &str) -> bool {
    !is_null(cell) && !is_value(cell)
}

fn heads(row: &Record, rest: &[&Record]) -> bool {
    !row.has_values() && row.labels(rest)
}

/// Whether a row has quotes around every cell that could be data, while the rows below do not quote all of theirs.
fn quotes_its_values(first: &Record, rest: &[&Record]) -> bool {
    let needs_no_quotes = |cell: &str| !cell.is_empty() && !cell.contains([',', ';']);
    let quotes_a_plain_value = |row: &&Record| {
        let quoted = row.texts_between_quotes();
        row.cells.iter().any(|cell| needs_no_quotes(cell) && quoted.contains(&**cell) && is_value(cell))
    };
    let values: Vec<&str> = first.cells.iter().map(|cell| &**cell).filter(|cell| could_be_data(cell)).collect();
    let quoted = first.texts_between_quotes();
    values.iter().any(|cell| needs_no_quotes(cell))
        && values.iter().all(|cell| quoted.contains(cell))
        && !rest.iter().any(quotes_a_plain_value)
}

fn is_header(first: &Record, rest: &[&Record], options: &Options) -> bool {
    if first.names_known_column(options) || first.labels(rest) || quotes_its_values(first, rest) {
        return true;
    }
    if !first.has_values() {
        // A row whose values are all missing. An index, as pandas writes it, has no name.
        let is_missing = |column: usize| is_null(&first.cells[column]) && is_typed(rest, column);
        return first.cells[0].is_empty() || !(1..first.cells.len()).any(is_missing);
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
    !rest.is_empty() && options.known.values().iter().all(Option::is_none) && numbers.is_some_and(counts_up)
}

/// Returns the first row of the table proper: its header, if it has one.
fn first_row(rows: &[&Record], width: usize) -> usize {
    let first = rows.iter().position(|row| row.cells.len() == width).unwrap_or(0);
    // A spreadsheet pads a title to the table's width.
    let is_fuller = |&index: &usize| {
        let (row, next) = (rows[index], &rows[index + 1..]);
        let is_full = !row.has_values() && rows[first..index].iter().all(|above| above.filled() < row.filled());
        is_full && row.cells.len() == width && (heads(row, next) || rows[first].filled() == 1 && width > 2)
    };
    let is_title = rows.get(first).is_some_and(|row| row.cells[1..].iter().any(|cell| cell.is_empty()));
    let first =
        (first + 1..rows.len().min(first + MAX_TITLE_ROWS)).filter(|_| is_title).rfind(is_fuller).unwrap_or(first);
    // What is left above must not be a header or rows of another width: those are mistakes to report.
    let is_data = |row: &&Record| row.cells.iter().all(|cell| !is_label(cell));
    let has_header = rows.get(first).is_some_and(|row| heads(row, &rows[first + 1..]));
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
            given = given.or(Some(Delimiter::Byte(mark)));
            start = line_end(start);
        }
        let reach =
            (start + HEAD_BYTES..whole.len()).find(|&at| whole.is_char_boundary(at)).map_or(whole.len(), line_end);
        let text = &whole[..reach];
        let delimiter = given.unwrap_or_else(|| delimiter(text, start));
        let records = sample(text, start, delimiter);
        let mut rows: Vec<&Record> = records.iter().filter(|record| !record.is_comment()).collect();
        if options.skip.is_none() {
            rows.drain(..first_row(&rows, usual_width(&records).width));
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
        let mut layout = Layout {
            delimiter,
            names: None,
            width: first.cells.len(),
            header: first.start..first.start,
            start: first.start,
        };
        let mut top = first.start;
        if options.header.unwrap_or_else(|| is_header(first, &rows[1..], options)) {
            layout.take_header(text, &rows, options, notes);
        } else if let Some(comment) =
            records.iter().rfind(|record| record.start < first.start && options.header.is_none())
        {
            // As NumPy writes a header.
            let from = comment.end() - comment.text.trim_start_matches(['#', ' ']).len();
            let commented =
                sample(&text[..comment.end()], from, delimiter).pop().filter(|_| comment.text.starts_with('#'));
            if let Some(header) = commented.filter(|header| header.cells.len() == layout.width && !header.has_values())
            {
                notes.add(format!("line {} is taken for the header, without its `#`", line_at(text, from)));
                layout.name_after(&header);
                top = comment.start;
            }
        }
        if delimiter != Delimiter::Byte(b',') && given.is_none() && layout.width > 1 {
            let name = name_in(&DELIMITERS, delimiter).unwrap_or_default();
            notes.add(format!("the delimiter is taken to be `{name}`"));
        }
        if !text[start..top].trim().is_empty() {
            let line = line_at(text, top);
            notes.add(format!(
                "the table is taken to begin at line {line}, and what is above is passed over; --skip says otherwise"
            ));
        }
        Ok(layout)
    }

    fn name_after(&mut self, header: &Record) {
        self.names = Some(header.cells.iter().map(|cell| cell.trim().to_owned()).collect());
        self.header = header.start..header.end();
    }

    /// Takes the names from the first of the rows, or from the second if that is a header too.
    fn take_header(&mut self, text: &str, rows: &[&Record], options: &Options, notes: &mut Notes) {
        let (first, is_guessed) = (rows[0], options.header.is_none());
        self.name_after(first);
        self.start = first.end();
        if is_guessed && !first.names_known_column(options) && (first.has_values() || options.known.len() == self.width)
        {
            notes.add(format!(
                "line {} is taken for the header; --header no reads it as a row",
                line_at(text, first.start)
            ));
        }
        // R quotes its rows' names, and gives their column none.
        if rows.len() > 1
            && rows.iter().all(|row| row.text.starts_with('"'))
            && rows[1..].iter().all(|row| row.cells.len() == self.width + 1 && row.filled() > self.width)
        {
            if let Some(names) = &mut self.names {
                names.insert(0, String::new());
            }
            self.width += 1;
        } else if let Some(second) = rows.get(1).filter(|_| is_guessed && is_second_header(rows, options)) {
            let skipped = line_at(text, if has_groups(first) { first.start } else { second.start });
            notes.add(format!(
                "line {skipped} is taken for a second header, and passed over; --header yes reads on from the first"
            ));
            self.name_after(if has_groups(first) { second } else { first });
            self.start = second.end();
        }
    }
}

/// Whether a header spans its columns with gaps or repeats.
fn has_groups(header: &Record) -> bool {
    let mut seen = HashSet::default();
    header.cells.iter().enumerate().any(|(column, cell)| !seen.insert(cell) || (column > 0 && cell.is_empty()))
}

/// Whether the second row has the names under groups; or else units, which text has none of.
fn is_second_header(rows: &[&Record], options: &Options) -> bool {
    let (second, rest) = (rows[1], &rows[2..]);
    let (typed, texts): (Vec<_>, Vec<_>) =
        second.cells.iter().enumerate().partition(|(column, _)| is_typed(rest, *column));
    let is_word = |cell: &str| {
        is_label(cell)
            && cell.contains(|c: char| c.is_alphabetic() || "%°$€£".contains(c))
            && !cell.eq_ignore_ascii_case("n.d.")
    };
    let words = typed.iter().filter(|(_, cell)| is_word(cell)).count();
    // A dash stands for no unit.
    let has_dash = typed.iter().any(|(_, cell)| *cell == "-") && !has_groups(rows[0]);
    (options.is_file || options.known.is_empty())
        && second.cells.len() == rows[0].cells.len()
        && !second.has_values()
        && words + usize::from(has_dash) >= 2
        && (has_groups(rows[0]) || texts.iter().all(|(_, cell)| !cell.starts_with(char::is_alphanumeric)))
}
