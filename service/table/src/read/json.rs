//! Reads JSON: an array of objects, or objects one after another.
//!
//! Rows are scanned here, so that no tree of them is built and so that what people and Python put in JSON is taken:
//! comments, a comma too many, `NaN` and `Infinity`.

use std::borrow::Cow;

use arrow_array::RecordBatch;
use serde::de::IgnoredAny;

use super::cells::{Cell, Cells, Strings};
use super::{Notes, Options, ParseError, line_at};

/// The memory that reading may take for each byte of the text. A cell of six bytes takes 32 until its column is typed.
const MEMORY_PER_BYTE: usize = 8;

pub(super) fn begins(text: &str) -> bool {
    let mut scanner = Scanner { text, at: 0, options: &Options::default() };
    scanner.peek() == Some(b'{') || (scanner.eat(b'[') && matches!(scanner.peek(), None | Some(b'{' | b']')))
}

pub(super) fn read(text: &str, options: &Options, notes: &mut Notes) -> Result<RecordBatch, ParseError> {
    let _reservation = options.limits.memory.reserve(MEMORY_PER_BYTE * text.len())?;
    let (mut scanner, mut cells) = (Scanner { text, at: 0, options }, Cells::default());
    if options.is_file
        && let Some((name, rows)) = (Scanner { ..scanner }).wrapped_rows()
    {
        notes.add(format!("the rows are taken from the member `{name}`, and the other members are passed over"));
        scanner = rows;
    }
    while scanner.peek().is_some() {
        let in_array = scanner.eat(b'[');
        while !(in_array && scanner.eat(b']')) {
            let number = cells.rows() + 1;
            scanner.row(&mut cells).map_err(|error| scanner.explain(number, error))?;
            let has_comma = scanner.eat(b',');
            if !in_array {
                break;
            }
            if !has_comma && scanner.peek() != Some(b']') {
                return Err(scanner.explain(number, "a comma or `]` was expected after it".into()));
            }
        }
    }
    cells.finish(text, Vec::new(), options, Strings::Flexible, notes)
}

enum ScanError {
    Syntax(Cow<'static, str>),
    Limit(ParseError),
}

impl From<&'static str> for ScanError {
    fn from(cause: &'static str) -> ScanError {
        ScanError::Syntax(cause.into())
    }
}

struct Scanner<'a, 'o> {
    text: &'a str,
    at: usize,
    options: &'o Options,
}

impl<'a, 'o> Scanner<'a, 'o> {
    fn explain(&self, row: usize, error: ScanError) -> ParseError {
        let before = &self.text[..self.at];
        let line = line_at(self.text, self.at);
        let column = before.chars().rev().take_while(|c| !"\r\n".contains(*c)).count() + 1;
        match error {
            ScanError::Syntax(cause) => {
                ParseError::Syntax(format!("row {row} is not valid JSON: {cause} at line {line} column {column}"))
            }
            ScanError::Limit(error) => error,
        }
    }

    /// Returns the next byte that is not space, a comment or a code fence.
    #[inline]
    fn peek(&mut self) -> Option<u8> {
        loop {
            let rest = &self.text.as_bytes()[self.at..];
            self.at += match rest {
                [b' ' | b'\t' | b'\r' | b'\n' | 0x1a | 0x1e, ..] => 1,
                [b'/', b'/', ..] | [b'#', ..] | [b'`', b'`', b'`', ..] => {
                    memchr::memchr2(b'\n', b'\r', rest).unwrap_or(rest.len())
                }
                [b'/', b'*', ..] => memchr::memmem::find(rest, b"*/").map_or(rest.len(), |end| end + 2),
                _ => return rest.first().copied(),
            };
        }
    }

    #[inline]
    fn eat(&mut self, byte: u8) -> bool {
        let is_there = self.peek() == Some(byte);
        self.at += usize::from(is_there);
        is_there
    }

    /// Finds the one member that is a list of objects, in a file such as `{"count": 2, "data": [{...}, {...}]}`.
    fn wrapped_rows(mut self) -> Option<(String, Scanner<'a, 'o>)> {
        let mut lists = Vec::new();
        self.members(|scanner, name| {
            let is_list = scanner.peek() == Some(b'[');
            let at = scanner.at;
            if !is_list {
                return scanner.value().map(drop);
            }
            let list = scanner.nested()?;
            if list[1..].trim_start().starts_with('{') {
                lists.push((
                    name.into_owned(),
                    Scanner { text: &scanner.text[..scanner.at], at, options: scanner.options },
                ));
            }
            Ok(())
        })
        .ok()?;
        if lists.len() == 1 && self.peek().is_none() { lists.pop() } else { None }
    }

    fn row(&mut self, cells: &mut Cells<'a>) -> Result<(), ScanError> {
        self.peek();
        cells.begin_row(self.at);
        self.members(|scanner, name| {
            if !cells.set(&name, scanner.value()?) {
                return Err(ScanError::Syntax(format!("`{name:.80}` is given twice").into()));
            }
            scanner.options.limits.check_columns(cells.width()).map_err(ScanError::Limit)
        })
    }

    /// Reads an object. `each` is called with each member's name, and must read its value.
    fn members(
        &mut self,
        mut each: impl FnMut(&mut Self, Cow<'a, str>) -> Result<(), ScanError>,
    ) -> Result<(), ScanError> {
        if !self.eat(b'{') {
            return Err("an object of column names and values was expected".into());
        }
        while !self.eat(b'}') {
            let name = self.string()?;
            if !self.eat(b':') {
                return Err("a colon was expected".into());
            }
            each(self, name)?;
            if !self.eat(b',') && self.peek() != Some(b'}') {
                return Err("a comma or `}` was expected".into());
            }
        }
        Ok(())
    }

    /// Reads a string with its quotes, and returns it with whether it has escapes.
    #[inline]
    fn quoted(&mut self) -> Result<(&'a str, bool), ScanError> {
        if self.peek() != Some(b'"') {
            return Err("a name in double quotes was expected".into());
        }
        let (start, bytes, mut has_escapes) = (self.at, self.text.as_bytes(), false);
        let mut end = start + 1;
        loop {
            end += bytes
                .get(end..)
                .and_then(|rest| memchr::memchr3(b'"', b'\\', b'\n', rest))
                .ok_or("a string has no closing quote")?;
            match bytes[end] {
                b'"' => break,
                b'\\' => {
                    end += 2;
                    has_escapes = true;
                }
                _ => return Err("a string has no closing quote".into()),
            }
        }
        self.at = end + 1;
        Ok((&self.text[start..self.at], has_escapes))
    }

    #[inline]
    fn string(&mut self) -> Result<Cow<'a, str>, ScanError> {
        match self.quoted()? {
            (quoted, false) => Ok(quoted[1..quoted.len() - 1].into()),
            (quoted, true) => {
                serde_json::from_str::<String>(quoted).map(Cow::Owned).map_err(|_| "a string has a bad escape".into())
            }
        }
    }

    /// Reads an array or an object, and returns it as it is written.
    fn nested(&mut self) -> Result<&'a str, ScanError> {
        let (start, mut depth) = (self.at, 0);
        loop {
            match self.peek().ok_or("an array or an object is not closed")? {
                b'"' => drop(self.quoted()?),
                byte => {
                    depth = depth + usize::from(b"[{".contains(&byte)) - usize::from(b"]}".contains(&byte));
                    self.options.limits.check_nesting(depth).map_err(ScanError::Limit)?;
                    self.at += self.text[self.at..].chars().next().map_or(1, char::len_utf8);
                }
            }
            if depth == 0 {
                return Ok(&self.text[start..self.at]);
            }
        }
    }

    /// Reads a value, which is `None` if it is null. An array or an object is kept as text.
    #[inline]
    fn value(&mut self) -> Result<Option<Cell<'a>>, ScanError> {
        match self.peek() {
            Some(b'"') => Ok(Some(Cell::Text(self.string()?))),
            Some(b'[' | b'{') => Ok(Some(Cell::Text(self.compact_nested()?.into()))),
            _ => self.literal(),
        }
    }

    /// Reads an array or an object, and returns its text without spaces or comments.
    fn compact_nested(&mut self) -> Result<String, ScanError> {
        let mut inner = Scanner { text: self.nested()?, at: 0, ..*self };
        let mut compact = String::new();
        while let Some(byte) = inner.peek() {
            if byte == b'"' {
                compact += inner.quoted()?.0;
            } else {
                let next = inner.text[inner.at..].chars().next().unwrap_or_default();
                inner.at += next.len_utf8();
                compact.push(next);
            }
        }
        if serde_json::from_str::<IgnoredAny>(&compact.replace("NaN", "0").replace("Infinity", "0")).is_err() {
            return Err("an array or an object is malformed".into());
        }
        Ok(compact)
    }

    /// Reads a number, a boolean or null.
    #[inline]
    fn literal(&mut self) -> Result<Option<Cell<'a>>, ScanError> {
        let rest = &self.text[self.at..];
        let word =
            &rest[..rest.bytes().take_while(|byte| byte.is_ascii_alphanumeric() || b"+-.".contains(byte)).count()];
        let value = match word {
            "null" | "NaN" => None,
            "true" | "false" => Some(Cell::Boolean(word == "true")),
            "Infinity" => Some(Cell::Float(f64::INFINITY)),
            "-Infinity" => Some(Cell::Float(f64::NEG_INFINITY)),
            _ => Some(number(word)?),
        };
        self.at += word.len();
        Ok(value)
    }
}

#[inline]
fn number(word: &str) -> Result<Cell<'static>, ScanError> {
    let unsigned = word.strip_prefix('-').unwrap_or(word);
    if !matches!(unsigned.as_bytes(), [b'1'..=b'9', ..] | [b'0'] | [b'0', b'.' | b'e' | b'E', ..]) {
        return Err("a value was expected".into());
    }
    if let Ok(signed) = word.parse() {
        return Ok(Cell::Signed(signed));
    }
    if let Ok(unsigned) = word.parse() {
        return Ok(Cell::Unsigned(unsigned));
    }
    fast_float2::parse(word).map(Cell::Float).map_err(|_| "a number is malformed".into())
}
