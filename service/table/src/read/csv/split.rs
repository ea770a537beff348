//! Splits delimited text into records of cells.

use std::borrow::Cow;

use crate::read::options::Delimiter;

/// A quote that is opened at this byte and never closed.
pub(super) struct UnclosedQuote(pub(super) usize);

pub(super) struct Splitter<'a> {
    text: &'a str,
    pub(super) at: usize,
    delimiter: Delimiter,
}

impl<'a> Splitter<'a> {
    pub(super) fn new(text: &'a str, at: usize, delimiter: Delimiter) -> Splitter<'a> {
        Splitter { text, at, delimiter }
    }

    pub(super) fn is_done(&self) -> bool {
        self.at >= self.text.len()
    }

    /// Appends the next record's cells, without the spaces around them. Returns whether it has anything in it, if only a
    /// pair of quotes. Cells beyond the `max_cells` are left out, unless they have something in them; the last such one is kept.
    #[inline]
    pub(super) fn record(&mut self, cells: &mut Vec<Cow<'a, str>>, max_cells: usize) -> Result<bool, UnclosedQuote> {
        let (bytes, mut is_filled, full) = (self.text.as_bytes(), false, cells.len() + max_cells);
        loop {
            self.skip_padding();
            let is_quoted = bytes.get(self.at) == Some(&b'"');
            let cell = if is_quoted { self.quoted()? } else { Cow::Borrowed(self.plain()) };
            is_filled |= is_quoted || !cell.is_empty();
            if cells.len() < full {
                cells.push(cell);
            } else if !cell.is_empty() {
                cells[full - 1] = cell;
            }
            let is_separated = matches!(self.delimiter, Delimiter::Byte(_));
            if !is_separated {
                self.skip_padding();
            }
            match bytes.get(self.at) {
                Some(b'\r') if bytes.get(self.at + 1) == Some(&b'\n') => self.at += 2,
                Some(b'\r' | b'\n') => self.at += 1,
                Some(_) => {
                    self.at += usize::from(is_separated);
                    continue;
                }
                None => {}
            }
            return Ok(is_filled);
        }
    }

    #[inline]
    fn skip_padding(&mut self) {
        while let Some(&byte @ (b' ' | b'\t')) = self.text.as_bytes().get(self.at)
            && self.delimiter != Delimiter::Byte(byte)
        {
            self.at += 1;
        }
    }

    /// Reads a cell up to the next delimiter or line end.
    #[inline]
    fn plain(&mut self) -> &'a str {
        let (start, rest) = (self.at, &self.text.as_bytes()[self.at..]);
        let mut length = match self.delimiter {
            Delimiter::Byte(delimiter) => find_end(rest, delimiter),
            spaces => (0..rest.len())
                .find(|&at| match rest[at] {
                    b' ' => spaces == Delimiter::Spaces || rest.get(at + 1).is_none_or(u8::is_ascii_whitespace),
                    other => b"\t\r\n".contains(&other),
                })
                .unwrap_or(rest.len()),
        };
        self.at += length;
        while length > 0 && matches!(rest[length - 1], b' ' | b'\t' | 0) {
            length -= 1;
        }
        &self.text[start..start + length]
    }

    /// Reads a cell that begins with a quote. A cell that goes on after its closing quote, as `"A" grade` does, is kept
    /// as it is written. If that quote is on another line, the first was a stray one, and the cell is plain.
    fn quoted(&mut self) -> Result<Cow<'a, str>, UnclosedQuote> {
        let (start, bytes, mut has_escapes) = (self.at, self.text.as_bytes(), false);
        let mut end = start + 1;
        loop {
            end += memchr::memchr(b'"', &bytes[end..]).ok_or(UnclosedQuote(start))?;
            if bytes.get(end + 1) != Some(&b'"') {
                break;
            }
            end += 2;
            has_escapes = true;
        }
        self.at = end + 1;
        let inner = &self.text[start + 1..end];
        Ok(match self.plain() {
            "" if has_escapes => inner.replace("\"\"", "\"").into(),
            "" => inner.into(),
            _ if inner.contains(['\n', '\r']) => {
                self.at = start;
                self.plain().into()
            }
            more => self.text[start..end + 1 + more.len()].into(),
        })
    }
}

/// Finds the end of a cell. Cells are short, so eight bytes at a time in a register beats a call to a vector search.
#[inline]
fn find_end(bytes: &[u8], delimiter: u8) -> usize {
    const ONES: u64 = u64::MAX / 255;
    let mut at = 0;
    while let Some(word) = bytes[at..].first_chunk().map(|word| u64::from_le_bytes(*word)) {
        // The lowest flag is exact, and only that one is used.
        let flags = |byte: u8| {
            let differences = word ^ (ONES * u64::from(byte));
            differences.wrapping_sub(ONES) & !differences
        };
        match (flags(delimiter) | flags(b'\n') | flags(b'\r')) & ONES << 7 {
            0 => at += 8,
            found => return at + found.trailing_zeros() as usize / 8,
        }
    }
    at + bytes[at..].iter().take_while(|&&byte| byte != delimiter && byte != b'\n' && byte != b'\r').count()
}

/// Whether a line is decoration: a comment, a code fence, a rule, or the count of rows that a database prints.
pub(super) fn is_decoration(line: &str) -> bool {
    let line = line.trim_matches(|c: char| c.is_whitespace() || c == '\x1a');
    let is_rule = line.contains("---") && line.bytes().all(|byte| b"-+|: \t".contains(&byte));
    let is_count = line.starts_with('(') && (line.ends_with(" rows)") || line.ends_with(" row)"));
    line.is_empty() || line.starts_with('#') || line.starts_with("//") || line.starts_with("```") || is_rule || is_count
}
