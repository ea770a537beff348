//! Reads Excel workbooks. A sheet is written out as CSV, so that its titles, headers and types are found as in any
//! other table.

use std::borrow::Cow;
use std::io::Cursor;

use calamine::{DataRef, DataType, ExcelDateTime, Reader, SheetType, SheetVisible, Xlsx, XlsxError};
use coverplot_protocol::{calendar, suggest};
use jiff::{SignedDuration, civil};

use super::options::{Decimal, Delimiter};
use super::{Ambiguity, Batches, Limits, Notes, Options, ParseError, csv};
use crate::name_map::NameMap;

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

impl From<XlsxError> for ParseError {
    fn from(error: XlsxError) -> ParseError {
        ParseError::Syntax(format!("the workbook cannot be read: {error}"))
    }
}

pub(super) fn read(file: &[u8], options: &Options, notes: &mut Notes) -> Result<Batches, ParseError> {
    let mut workbook = Workbook::new(Cursor::new(file))?;
    let worksheets = workbook.sheets_metadata().iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
    let names: Vec<String> = worksheets.clone().map(|sheet| sheet.name.clone()).collect();
    let name = match &options.sheet {
        Some(asked) => find_sheet(&names, asked)?,
        None => {
            let visible = worksheets.filter(|sheet| sheet.visible == SheetVisible::Visible);
            let visible = visible.map(|sheet| sheet.name.clone()).collect();
            choose_sheet(&mut workbook, visible, options, notes)?
        }
    };
    let sheet = Worksheet::read(&mut workbook, &name, options.decimal.unwrap_or(Decimal::Point), &options.limits)?;
    if let Some((row, cell)) = &sheet.number_as_text {
        notes.add(format!(
            "some numbers are saved as text, such as `{cell}` on line {}; they are read as numbers where their column \
             allows, unless --type COLUMN=text is given",
            row + 1,
        ));
    }
    // A cell that holds a number is never ambiguous, so one with a fraction settles the mark for those that hold text too.
    let decimal = options.decimal.or(sheet.has_fractions.then_some(Decimal::Point));
    let options = Options { delimiter: Some(Delimiter::Byte(b',')), decimal, is_file: true, ..options.clone() };
    csv::read(&sheet.into_csv(&options.limits)?, &options, &|_| {}, notes)
}

/// Returns the first of some sheets that has anything in it.
fn choose_sheet(
    workbook: &mut Workbook,
    names: Vec<String>,
    options: &Options,
    notes: &mut Notes,
) -> Result<String, ParseError> {
    const MAX_NAMED: usize = 20;
    let mut filled = Vec::new();
    for name in names {
        if filled.len() < MAX_NAMED && has_cells(workbook, &name)? {
            filled.push(name);
        }
    }
    match filled.as_slice() {
        [] => return Err(ParseError::Empty),
        [_] => {}
        _ if options.is_strict => {
            let cause = "the workbook has several sheets".to_owned();
            return Err(ParseError::Ambiguous(Ambiguity { cause, option: "sheet", choices: filled }));
        }
        [first, others @ ..] => {
            notes.add(format!("the sheet `{first}` is read; --sheet chooses another: `{}`", others.join("`, `")))
        }
    }
    Ok(filled.remove(0))
}

fn has_cells(workbook: &mut Workbook, name: &str) -> Result<bool, ParseError> {
    let mut cells = workbook.worksheet_cells_reader(name)?;
    while let Some(cell) = cells.next_cell()? {
        if *cell.get_value() != DataRef::Empty {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Finds a sheet by its name, or else by its number from 1.
fn find_sheet(names: &[String], asked: &str) -> Result<String, ParseError> {
    let all = || names.iter().map(String::as_str);
    let index =
        NameMap::of_names(names).index_of_loosely(asked).or_else(|| asked.parse::<usize>().ok()?.checked_sub(1));
    let found = index.and_then(|index| names.get(index).cloned());
    found.ok_or_else(|| ParseError::Syntax(suggest::unknown("sheet", asked, all())))
}

/// The cells that have something in them, as CSV has them.
#[derive(Default)]
struct Worksheet {
    /// The texts of all cells, one after another.
    text: String,
    cells: Vec<FilledCell>,
    /// The first cell of text that could be taken for a number with a fraction, and its row.
    number_as_text: Option<(u32, String)>,
    /// Whether some cell holds a number that is not whole.
    has_fractions: bool,
}

struct FilledCell {
    row: u32,
    column: u32,
    /// Where it is in the sheet's text.
    bytes: std::ops::Range<usize>,
}

impl Worksheet {
    fn read(workbook: &mut Workbook, name: &str, decimal: Decimal, limits: &Limits) -> Result<Worksheet, ParseError> {
        const STEP: usize = 4 << 20;
        let day_zero = if workbook.has_1904_epoch() { civil::date(1904, 1, 1) } else { civil::date(1899, 12, 30) };
        let (mut cells, mut sheet, mut checked) = (workbook.worksheet_cells_reader(name)?, Worksheet::default(), 0);
        while let Some(cell) = cells.next_cell()? {
            let ((row, column), start) = (cell.get_position(), sheet.text.len());
            write_cell(&mut sheet.text, cell.get_value(), decimal, day_zero);
            sheet.has_fractions |= cell.get_value().get_float().is_some_and(|float| float.fract() != 0.0);
            if let Some(text) = cell.get_value().get_string()
                && sheet.number_as_text.is_none()
                && text.parse::<f64>().is_ok_and(f64::is_finite)
                && text.contains(['.', 'e', 'E'])
            {
                sheet.number_as_text = Some((row, text.chars().take(40).collect()));
            }
            if sheet.text.len() > start {
                sheet.cells.push(FilledCell { row, column, bytes: start..sheet.text.len() });
            }
            // Any number of cells can share one long string, so the file's size does not bound this.
            let size = sheet.text.len() + sheet.cells.len() * size_of::<FilledCell>();
            if size > checked {
                limits.check_unpacked(sheet.text.len())?;
                drop(limits.memory.reserve(STEP)?);
                checked = size + STEP;
            }
        }
        sheet.cells.sort_by_key(|cell| (cell.row, cell.column));
        Ok(sheet)
    }

    /// Writes the cells as CSV. Each row is on the line of its number, so that notes and `--skip` count rows. Empty
    /// columns on the left are left out.
    fn into_csv(self, limits: &Limits) -> Result<String, ParseError> {
        let columns = || self.cells.iter().map(|cell| cell.column as usize);
        let (Some(left), Some(right), Some(last)) = (columns().min(), columns().max(), self.cells.last()) else {
            return Ok(String::new());
        };
        limits.check_columns(right - left + 1)?;
        let rows = || self.cells.chunk_by(|a, b| a.row == b.row);
        let size = self.text.len() + rows().count() * (right - left) + last.row as usize;
        limits.check_unpacked(size)?;
        let _reservation = limits.memory.reserve_if_large(size)?;

        let (mut csv, mut line) = (String::with_capacity(size), 0);
        for cells in rows() {
            csv.extend(std::iter::repeat_n('\n', (cells[0].row - line) as usize));
            line = cells[0].row;
            let mut column = left;
            for cell in cells {
                csv.extend(std::iter::repeat_n(',', cell.column as usize - column));
                csv.push_str(&self.text[cell.bytes.clone()]);
                column = cell.column as usize;
            }
            csv.extend(std::iter::repeat_n(',', right - column));
        }
        Ok(csv)
    }
}

fn write_cell(out: &mut String, value: &DataRef, decimal: Decimal, day_zero: civil::Date) {
    let text: Cow<str> = match value {
        DataRef::Empty => return,
        DataRef::Int(integer) => integer.to_string().into(),
        DataRef::Float(float) => {
            // Without an exponent, a large float would pass for an id.
            let number = if float.abs() < 1e15 { float.to_string() } else { format!("{float:e}") };
            if decimal == Decimal::Comma { number.replace('.', ",").into() } else { number.into() }
        }
        DataRef::Bool(flag) => flag.to_string().into(),
        DataRef::DateTime(time) => time_text(time, day_zero).into(),
        DataRef::SharedString(text) => Cow::Borrowed(*text),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => Cow::Borrowed(text),
        DataRef::Error(error) => error.to_string().into(),
    };
    // Other spaces at its ends are trimmed, as they are in CSV. A first `#` would make a comment of its row.
    if text.contains([',', '"', '\n', '\r']) || text.starts_with('#') {
        out.extend(["\"", &text.trim().replace('"', "\"\""), "\""]);
    } else {
        out.push_str(text.trim());
    }
}

/// Writes a date, a time or a duration as text. A spreadsheet counts days in a float, which is good to the millisecond.
/// Less than one day is a time of day.
fn time_text(time: &ExcelDateTime, day_zero: civil::Date) -> String {
    let length = SignedDuration::from_millis((time.as_f64() * 86_400_000.0).round() as i64);
    if time.is_duration() {
        return length.to_string();
    }
    if (0.0..1.0).contains(&time.as_f64()) {
        return calendar::format_time_of_day(length);
    }
    // calamine clamps to the days that Excel shows. Other programs count back to earlier ones, and no date is later.
    let Ok(counted) = day_zero.at(0, 0, 0, 0).checked_add(length) else { return time.as_f64().to_string() };
    if length.is_negative() {
        return counted.to_string().trim_end_matches("T00:00:00").to_owned();
    }
    match time.to_ymd_hms_milli() {
        (year, month, day, 0, 0, 0, 0) => format!("{year:04}-{month:02}-{day:02}"),
        (year, month, day, hour, minute, second, milli) => {
            format!("{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}.{milli:03}")
        }
    }
}
