//! A last row that sums up the others.

use super::layout::{self, Record};
use crate::read::options::Delimiter;
use crate::read::{Notes, line_at};

const WORDS: [&str; 5] = ["total", "totals", "grand total", "sum", "overall"];

/// Cuts off a last row of totals if it has a word in a column of numbers or times, since it then cannot be a row of the table.
/// One that could be is kept, with a note. The table's rows begin at `start`.
pub(super) fn without_last_row_of_totals<'a>(
    text: &'a str,
    start: usize,
    delimiter: Delimiter,
    notes: &mut Notes,
) -> &'a str {
    // A spreadsheet may end in rows of bare separators.
    let end = text.trim_end_matches(|character: char| character.is_whitespace() || ",;".contains(character)).len();
    let last_start = text[..end].rfind(['\n', '\r']).map_or(0, |line_end| line_end + 1);
    let words = text[last_start..end].split(|character: char| !character.is_alphanumeric() && character != ' ');
    let first_word = words.map(str::trim).find(|word| !word.is_empty()).unwrap_or_default();
    if last_start <= start || !WORDS.iter().any(|word| first_word.eq_ignore_ascii_case(word)) {
        return text;
    }
    let line = line_at(text, last_start);
    let above = layout::sample(&text[..last_start], start, delimiter);
    let above: Vec<&Record> = above.iter().collect();
    let is_inside_quotes = memchr::memchr_iter(b'"', &text.as_bytes()[last_start..]).count() % 2 == 1;
    let last = layout::sample(text, last_start, delimiter);
    if !is_inside_quotes && last.first().is_some_and(|last| last.has_values() && last.labels(&above)) {
        notes.tell(format!("line {line} is a row of totals, and is passed over"));
        return &text[..last_start];
    }
    notes.tell(format!("line {line} looks like a row of totals, but is read as data; remove it if it is one"));
    text
}
