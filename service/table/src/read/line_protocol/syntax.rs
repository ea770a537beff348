//! Splits a body into lines, and a line into its measurement, tags, fields and time.

use std::borrow::Cow;

use super::Precision;
use crate::read::cells::Cell;

/// One line of line protocol.
pub(super) struct Point<'a> {
    pub(super) measurement: Cow<'a, str>,
    pub(super) tags: Vec<(Cow<'a, str>, Cow<'a, str>)>,
    pub(super) fields: Vec<(Cow<'a, str>, Cell<'a>)>,
    /// The timestamp, in epoch nanoseconds.
    pub(super) time: Option<i64>,
}

/// Returns the lines that are neither blank nor comments, each with its number from 1. A string may continue over line
/// ends.
pub(super) fn lines(body: &[u8]) -> impl Iterator<Item = (usize, &[u8])> {
    let (mut rest, mut next_number) = (body, 1);
    std::iter::from_fn(move || {
        while !rest.is_empty() {
            let (line, after) = rest.split_at(line_length(rest));
            let number = next_number;
            next_number += memchr::memchr_iter(b'\n', line).count();
            rest = after;
            let line = line.trim_ascii();
            if !line.is_empty() && !line.starts_with(b"#") {
                return Some((number, line));
            }
        }
        None
    })
}

/// Returns the length of the first line, with its line end.
fn line_length(bytes: &[u8]) -> usize {
    let mut index = bytes.iter().take_while(|byte| b" \t\r".contains(byte)).count();
    let is_comment = bytes.get(index) == Some(&b'#');
    let (mut is_in_fields, mut is_in_string) = (false, false);
    while let Some(&byte) = bytes.get(index) {
        let next = bytes.get(index + 1).copied();
        match byte {
            b'\n' if !is_in_string => return index + 1,
            _ if is_comment => {}
            b'\\' if next != Some(b'\n') => index += 1,
            b'"' if is_in_string => is_in_string = false,
            b' ' => is_in_fields = true,
            b'=' if is_in_fields && !is_in_string && next == Some(b'"') => {
                is_in_string = true;
                index += 1;
            }
            _ => {}
        }
        index += 1;
    }
    bytes.len()
}

pub(super) fn parse(line: &[u8], precision: Precision) -> Result<Point<'_>, String> {
    let text = str::from_utf8(line).map_err(|_| "it is not UTF-8".to_owned())?;
    let outcome = LineScanner { rest: text, names_double_backslashes: false }.point(precision);
    // A client that doubles backslashes writes `C:\` as `C:\\`, where InfluxDB sees an escape of whatever follows.
    if outcome.is_err()
        && text.contains(r"\\")
        && let Ok(point) = (LineScanner { rest: text, names_double_backslashes: true }).point(precision)
    {
        return Ok(point);
    }
    outcome
}

struct LineScanner<'a> {
    /// The text that is still to be read.
    rest: &'a str,
    /// Whether two backslashes stand for one in measurements, keys and tags, as they always do in strings.
    names_double_backslashes: bool,
}

impl<'a> LineScanner<'a> {
    fn point(mut self, precision: Precision) -> Result<Point<'a>, String> {
        let measurement = self.word(b", ", "a measurement")?;
        let mut tags = Vec::new();
        while self.eat(',') {
            tags.push((self.key("a tag")?, self.word(b",= ", "a tag's value")?));
        }
        self.rest = self.rest.trim_start_matches(' ');
        let mut fields = vec![(self.key("a field")?, self.value()?)];
        while self.eat(',') {
            fields.push((self.key("a field")?, self.value()?));
        }
        let time = match self.rest.trim() {
            "" => None,
            stamp => {
                let time = stamp.parse::<i64>().ok().and_then(|count| count.checked_mul(precision.0));
                Some(time.ok_or_else(|| format!("`{stamp:.40}` is not a timestamp at this precision"))?)
            }
        };
        Ok(Point { measurement, tags, fields, time })
    }

    fn eat(&mut self, expected: char) -> bool {
        let Some(rest) = self.rest.strip_prefix(expected) else { return false };
        self.rest = rest;
        true
    }

    /// Reads up to one of `ends`, which are ASCII. A backslash escapes those, and is otherwise an ordinary character.
    fn until(&mut self, ends: &[u8], backslash_escapes_itself: bool) -> Cow<'a, str> {
        let (text, bytes) = (self.rest, self.rest.as_bytes());
        let is_escapable = |byte: &u8| ends.contains(byte) || (backslash_escapes_itself && *byte == b'\\');
        let (mut unescaped, mut copied, mut index) = (String::new(), 0, 0);
        while index < bytes.len() && !ends.contains(&bytes[index]) {
            if bytes[index] == b'\\' && bytes.get(index + 1).is_some_and(is_escapable) {
                unescaped.push_str(&text[copied..index]);
                index += 1;
                copied = index;
            }
            index += 1;
        }
        self.rest = &text[index..];
        if copied == 0 { Cow::Borrowed(&text[..index]) } else { Cow::Owned(unescaped + &text[copied..index]) }
    }

    fn word(&mut self, ends: &[u8], what: &str) -> Result<Cow<'a, str>, String> {
        let word = self.until(ends, self.names_double_backslashes);
        if word.is_empty() { Err(format!("{what} is missing")) } else { Ok(word) }
    }

    fn key(&mut self, what: &str) -> Result<Cow<'a, str>, String> {
        let key = self.word(b",= ", what)?;
        if self.eat('=') { Ok(key) } else { Err(format!("`{key:.40}` should be {what}, but has no `=`")) }
    }

    fn value(&mut self) -> Result<Cell<'a>, String> {
        if self.eat('"') {
            let text = self.until(b"\"", true);
            if !self.eat('"') {
                return Err("a string has no closing quote, so no later line can be read".to_owned());
            }
            return Ok(Cell::Text(text));
        }
        let word = self.word(b", ", "a field's value")?;
        let value = match &*word {
            "t" | "T" | "true" | "True" | "TRUE" => Some(Cell::Boolean(true)),
            "f" | "F" | "false" | "False" | "FALSE" => Some(Cell::Boolean(false)),
            _ => number(&word),
        };
        value.ok_or_else(|| format!("`{word:.40}` is not a number, a boolean or a quoted string"))
    }
}

fn number(word: &str) -> Option<Cell<'static>> {
    if let Some(digits) = word.strip_suffix('i') {
        return digits.parse().ok().map(Cell::Signed);
    }
    if let Some(digits) = word.strip_suffix('u') {
        return digits.parse().ok().map(Cell::Unsigned);
    }
    word.parse::<f64>().ok().filter(|float| float.is_finite()).map(Cell::Float)
}
