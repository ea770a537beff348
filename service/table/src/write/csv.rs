//! Writes rows as CSV that reads back with the same columns, rows and characters.

use jiff::tz::TimeZone;

use crate::kind::Kind;
use crate::table::Table;

/// Which text in CSV gets an apostrophe before it, so that a spreadsheet takes it as text. A number never does.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Escape {
    /// Text is written as it is.
    None,
    /// Text is escaped if it starts with `=`, or would call a function or another program.
    Formulas,
    /// Text is escaped if it starts with any character that can start a formula.
    All,
}

impl Escape {
    fn applies_to(self, text: &str) -> bool {
        let calls = || {
            text.contains('|')
                || text.as_bytes().windows(2).any(|pair| pair[0].is_ascii_alphabetic() && pair[1] == b'(')
        };
        text.starts_with(['=', '+', '-', '@', '\t', '\r'])
            && match self {
                Escape::None => false,
                Escape::Formulas => text.trim_start().starts_with('=') || calls(),
                Escape::All => !text.parse::<f64>().is_ok_and(f64::is_finite),
            }
    }
}

/// A column that is written as text, and the zone in which its times are shown.
pub(super) struct ZonedColumn {
    pub(super) index: usize,
    pub(super) zone: TimeZone,
}

pub(super) fn write_header(out: &mut String, table: &Table, columns: &[usize], escape: Escape) {
    for (place, &column) in columns.iter().enumerate() {
        if place > 0 {
            out.push(',');
        }
        let name = &table.columns()[column].name;
        // Quotes tell a reader that a name such as `2030` is no value.
        write_text(out, name, escape, crate::read::could_be_data(name) || (columns.len() == 1 && name.contains(' ')));
    }
    out.push('\n');
}

pub(super) fn write_row(out: &mut String, table: &Table, columns: &[ZonedColumn], row: u64, escape: Escape) {
    let start = out.len();
    for (place, ZonedColumn { index, zone }) in columns.iter().enumerate() {
        if place > 0 {
            out.push(',');
        }
        match table.text(*index, row, zone) {
            // With no commas to show the delimiter, spaces could be taken for it.
            Some(text) if table.columns()[*index].kind == Kind::Text => {
                write_text(out, &text, escape, columns.len() == 1 && text.contains(' '))
            }
            Some(text) => out.push_str(&text),
            None => {}
        }
    }
    // A line with nothing in it but commas would be read as no row at all.
    if out[start..].bytes().all(|byte| byte == b',') {
        out.push_str("\"\"");
    }
    out.push('\n');
}

fn write_text(out: &mut String, text: &str, escape: Escape, must_quote: bool) {
    let apostrophe = if escape.applies_to(text) { "'" } else { "" };
    // These could be taken for a delimiter, for padding, or for the start of a comment, a rule, a total or another format.
    let is_quoted = must_quote
        || text.contains(|character: char| character.is_control() || ",;|\"".contains(character))
        || text.trim() != text
        || ["#", "//", "/*", "```", "(", "[", "{", "sep=", "\u{feff}"].iter().any(|start| text.starts_with(start))
        || text.contains("---")
        || crate::read::is_word_for_total(text);
    if is_quoted {
        out.extend(["\"", apostrophe, &text.replace('"', "\"\""), "\""]);
    } else {
        out.extend([apostrophe, text]);
    }
}
