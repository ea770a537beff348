//! Recognises a last row that sums up the others.

use super::layout::{self, Layout};
use crate::kind::Kind;
use crate::read::{Notes, Options, line_at};

const WORDS: [&str; 5] = ["total", "totals", "grand total", "sum", "overall"];

pub(crate) fn is_word_for_total(cell: &str) -> bool {
    WORDS.iter().any(|word| cell.trim_end_matches(':').eq_ignore_ascii_case(word))
}

/// Cuts off a last row of totals if its word is in a column of numbers or times, since it then cannot be a row of the table.
/// One that could be is kept, with a note.
pub(super) fn without_last_row_of_totals<'a>(
    text: &'a str,
    layout: &Layout,
    names: &[String],
    options: &Options,
    notes: &mut Notes,
) -> &'a str {
    // A spreadsheet may end in rows of bare separators.
    let end = text.trim_end_matches(|character: char| character.is_whitespace() || ",;".contains(character)).len();
    let last_start = text[..end].rfind(['\n', '\r']).map_or(0, |line_end| line_end + 1);
    let last = layout::sample(text, last_start, layout.delimiter).into_iter().next();
    let Some(last) = last.filter(|_| last_start > layout.start) else { return text };
    let word =
        last.cells.iter().position(|cell| !cell.is_empty()).filter(|&column| is_word_for_total(&last.cells[column]));
    let Some(column) = word else { return text };

    let above = layout::sample(&text[..last_start], layout.start, layout.delimiter);
    let must_be_text = names.get(column).is_some_and(|name| options.kind(name) == Some(Kind::Text));
    let quotes = text[last_start..].matches('"').count();
    // Quotes around the word say that it is text, and an odd one that the line is the end of a longer cell.
    let is_quoted = quotes % 2 == 1 || text[last_start..].contains(&format!("\"{}\"", last.cells[column]));
    let line = line_at(text, last_start);
    if last.has_values() && !must_be_text && !is_quoted && layout::is_typed(&Vec::from_iter(&above), column) {
        let name = names.get(column).map_or("COLUMN", String::as_str);
        notes.add(format!("line {line} is a row of totals, and is passed over; --type {name}=text keeps it"));
        return &text[..last_start];
    }
    notes.add(format!("line {line} looks like a row of totals, but is read as data; remove it if it is one"));
    text
}
