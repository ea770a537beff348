//! JSON: an array of objects, or objects one after another.
//!
//! Rows are scanned here, so that no tree of them is built and so that what people and Python put in JSON is taken: comments,
//! a comma too many, `NaN` and `Infinity`.

use std::borrow::Cow;

use arrow_array::RecordBatch;
use serde::de::IgnoredAny;

use super::cells::{Cell, Cells, Strings};
use super::{Notes, Options, ParseError, line_at};

/// A cell of six bytes takes 32 until its column is typed.
const SWELLING: usize = 8;

pub(super) fn begins(text: &str) -> bool {
    let mut scanner = Scanner { text, at: 0, options: &Options::default() };
    scanner.peek() == Some(b'{') || (scanner.eat(b'[') && matches!(scanner.peek(), None | Some(b'{' | b']')))
}

pub(super) fn read(text: &str, options: &Options, notes: &mut Notes) -> Result<RecordBatch, ParseError> {
    let _room = options.limits.memory.reserve(SWELLING * text.len())?;
    let (mut scanner, mut cells) = (Scanner { text, at: 0, options }, Cells::default());
    if let Some((name, rows)) = options.is_file.then(|| Scanner { ..scanner }.wrapped_rows()).flatten() {
        notes.tell(format!("the rows are taken from the member `{name}`, and the other members are passed over"));
        scanner = rows;
    }
    while scanner.peek().is_some() {
        let in_array = scanner.eat(b'[');
        while !(in_array && scanner.eat(b']')) {
            let number = cells.rows() + 1;
            scanner.row(&mut cells).map_err(|fault| scanner.explain(number, fault))?;
            if !scanner.eat(b',') && in_array && scanner.peek() != Some(b']') {
                return Err(scanner.explain(number, "a comma or `]` was expected after it".into()));
            } else if !in_array {
                break;
            }
        }
    }
    cells.finish(text, Vec::new(), (options, Strings::Flexible), notes)
}

enum Fault {
    Syntax(Cow<'static, str>),
    Limit(ParseError),
}

impl From<&'static str> for Fault {
    fn from(cause: &'static str) -> Fault {
        Fault::Syntax(cause.into())
    }
}

struct Scanner<'a, 'o> {
    text: &'a str,
    at: usize,
    options: &'o Options,
}

impl<'a, 'o> Scanner<'a, 'o> {
    fn explain(&self, row: usize, fault: Fault) -> ParseError {
        let before = &self.text[..self.at];
        let (line, column) =
            (line_at(self.text, self.at), before.chars().rev().take_while(|c| !"\r\n".contains(*c)).count() + 1);
        match fault {
            Fault::Syntax(cause) => {
                ParseError::Syntax(format!("row {row} is not valid JSON: {cause} at line {line} column {column}"))
            }
            Fault::Limit(error) => error,
        }
    }

    /// The next byte that is not space, a comment or a code fence.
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

    /// In a file such as `{"count": 2, "data": [{...}, {...}]}`: the one member that is a list of objects.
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
        lists.pop().filter(|_| lists.is_empty() && self.peek().is_none())
    }

    fn row(&mut self, cells: &mut Cells<'a>) -> Result<(), Fault> {
        self.peek();
        cells.begin_row(self.at);
        self.members(|scanner, name| match cells.set(&name, scanner.value()?) {
            true => scanner.options.limits.check_columns(cells.width()).map_err(Fault::Limit),
            false => Err(Fault::Syntax(format!("`{name:.80}` is given twice").into())),
        })
    }

    /// `each` reads a member's value.
    fn members(&mut self, mut each: impl FnMut(&mut Self, Cow<'a, str>) -> Result<(), Fault>) -> Result<(), Fault> {
        self.eat(b'{').then_some(()).ok_or("an object of column names and values was expected")?;
        while !self.eat(b'}') {
            let name = self.string()?;
            self.eat(b':').then_some(()).ok_or("a colon was expected")?;
            each(self, name)?;
            (self.eat(b',') || self.peek() == Some(b'}')).then_some(()).ok_or("a comma or `}` was expected")?;
        }
        Ok(())
    }

    /// A string with its quotes, and whether it has escapes.
    #[inline]
    fn quoted(&mut self) -> Result<(&'a str, bool), Fault> {
        (self.peek() == Some(b'"')).then_some(()).ok_or("a name in double quotes was expected")?;
        let (start, bytes, mut has_escapes) = (self.at, self.text.as_bytes(), false);
        let mut end = start + 1;
        loop {
            end += bytes
                .get(end..)
                .and_then(|rest| memchr::memchr3(b'"', b'\\', b'\n', rest))
                .ok_or("a string has no closing quote")?;
            match bytes[end] {
                b'"' => break,
                b'\\' => (end, has_escapes) = (end + 2, true),
                _ => return Err("a string has no closing quote".into()),
            }
        }
        self.at = end + 1;
        Ok((&self.text[start..self.at], has_escapes))
    }

    #[inline]
    fn string(&mut self) -> Result<Cow<'a, str>, Fault> {
        match self.quoted()? {
            (quoted, false) => Ok(quoted[1..quoted.len() - 1].into()),
            (quoted, true) => {
                serde_json::from_str::<String>(quoted).map(Cow::Owned).map_err(|_| "a string has a bad escape".into())
            }
        }
    }

    /// An array or an object, as it is written.
    fn nested(&mut self) -> Result<&'a str, Fault> {
        let (start, mut depth) = (self.at, 0);
        loop {
            match self.peek().ok_or("an array or an object is not closed")? {
                b'"' => drop(self.quoted()?),
                byte => {
                    depth = depth + usize::from(b"[{".contains(&byte)) - usize::from(b"]}".contains(&byte));
                    self.options.limits.check_nesting(depth).map_err(Fault::Limit)?;
                    self.at += self.text[self.at..].chars().next().map_or(1, char::len_utf8);
                }
            }
            if depth == 0 {
                return Ok(&self.text[start..self.at]);
            }
        }
    }

    /// An array or an object is kept as its text, without the spaces.
    #[inline]
    fn value(&mut self) -> Result<Option<Cell<'a>>, Fault> {
        match self.peek() {
            Some(b'"') => return Ok(Some(Cell::Text(self.string()?))),
            Some(b'[' | b'{') => {
                let (mut inner, mut compact) = (Scanner { text: self.nested()?, at: 0, ..*self }, String::new());
                while let Some(byte) = inner.peek() {
                    let next = inner.text[inner.at..].chars().next().unwrap_or_default();
                    if byte == b'"' {
                        compact += inner.quoted()?.0;
                    } else {
                        inner.at += next.len_utf8();
                        compact.push(next);
                    }
                }
                serde_json::from_str::<IgnoredAny>(&compact.replace("NaN", "0").replace("Infinity", "0"))
                    .map_err(|_| "an array or an object is malformed")?;
                return Ok(Some(Cell::Text(compact.into())));
            }
            _ => {}
        }
        let rest = &self.text[self.at..];
        let word =
            &rest[..rest.bytes().take_while(|byte| byte.is_ascii_alphanumeric() || b"+-.".contains(byte)).count()];
        let value = match word {
            "null" | "NaN" => None,
            "true" | "false" => Some(Cell::Boolean(word == "true")),
            "Infinity" | "-Infinity" => {
                Some(Cell::Float(if word == "Infinity" { f64::INFINITY } else { f64::NEG_INFINITY }))
            }
            _ if !matches!(
                word.strip_prefix('-').unwrap_or(word).as_bytes(),
                [b'1'..=b'9', ..] | [b'0'] | [b'0', b'.' | b'e' | b'E', ..]
            ) =>
            {
                return Err("a value was expected".into());
            }
            _ => {
                let whole = word.parse().map(Cell::Signed).or_else(|_| word.parse().map(Cell::Unsigned)).ok();
                Some(whole.or_else(|| fast_float2::parse(word).ok().map(Cell::Float)).ok_or("a number is malformed")?)
            }
        };
        self.at += word.len();
        Ok(value)
    }
}
