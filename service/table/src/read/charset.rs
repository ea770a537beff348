//! Decodes bytes as text, and detects their encoding.

use std::borrow::Cow;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::{HEAD_BYTES, Notes, Options, ParseError};

/// Returns the encoding that a byte-order mark names, or the UTF-16 that zeros in every other byte show.
pub fn marked_encoding(head: &[u8]) -> Option<&'static Encoding> {
    let pairs = head[..head.len().min(256)].as_chunks::<2>().0;
    let are_wide =
        |high: usize| 2 * pairs.iter().filter(|pair| pair[high] == 0 && pair[1 - high] != 0).count() > pairs.len();
    match Encoding::for_bom(head) {
        Some((encoding, _)) => Some(encoding),
        None if are_wide(1) => Some(UTF_16LE),
        None if are_wide(0) => Some(UTF_16BE),
        None => None,
    }
}

pub(super) fn decode<'a>(bytes: &'a [u8], options: &Options, notes: &mut Notes) -> Result<Cow<'a, str>, ParseError> {
    let given = marked_encoding(bytes).or(options.encoding);
    let bytes = &bytes[Encoding::for_bom(bytes).map_or(0, |(_, mark_length)| mark_length)..];
    let plain = if given.is_none_or(|given| given == UTF_8) { simdutf8::basic::from_utf8(bytes).ok() } else { None };
    let text = match plain {
        Some(text) => Cow::Borrowed(text),
        None => {
            let _reservation = options.limits.memory.reserve(3 * bytes.len())?;
            match given.filter(|&given| given != UTF_8 || options.encoding.is_some()) {
                Some(given) => transcode(bytes, given)?,
                None => guess(bytes, notes)?,
            }
        }
    };
    let is_control = |byte: &u8| *byte < b' ' && !b"\t\r\n\x0c\x1b".contains(byte);
    let is_own = |byte: &u8| options.delimiter == Some(super::options::Delimiter::Byte(*byte));
    let head = &text.as_bytes()[..text.len().min(4096)];
    if head.iter().filter(|byte| is_control(byte) && !is_own(byte)).count() > 1 + head.len() / 25 {
        return Err(ParseError::Unsupported("it is not text, Parquet, Arrow, Excel, NumPy or zip"));
    }
    Ok(text)
}

fn transcode<'a>(bytes: &'a [u8], encoding: &'static Encoding) -> Result<Cow<'a, str>, ParseError> {
    encoding.decode_without_bom_handling_and_without_replacement(bytes).ok_or_else(|| {
        let lossy = encoding.decode_without_bom_handling(bytes).0;
        let line = lossy.split('\u{fffd}').next().map_or(0, |before| before.matches('\n').count()) + 1;
        ParseError::Syntax(format!("line {line} is not valid {}; name the encoding with --encoding", encoding.name()))
    })
}

/// Decodes text that is not UTF-8 throughout, in its likeliest encoding.
fn guess<'a>(bytes: &'a [u8], notes: &mut Notes) -> Result<Cow<'a, str>, ParseError> {
    let first = bytes.utf8_chunks().next().map_or(0, |chunk| chunk.valid().len());
    let (line, start) = (memchr::memchr_iter(b'\n', &bytes[..first]).count() + 1, first.saturating_sub(HEAD_BYTES));
    let sample = &bytes[start..bytes.len().min(first + HEAD_BYTES)];
    let (valid, stray) = sample.utf8_chunks().fold((0, 0), |(valid, stray), chunk| {
        (valid + chunk.valid().chars().filter(|letter| !letter.is_ascii()).count(), stray + chunk.invalid().len())
    });
    if valid >= stray {
        notes.add(format!("line {line} has bytes that are not UTF-8; such bytes are read as windows-1252"));
        let repair = |chunk: std::str::Utf8Chunk<'a>| {
            [Cow::Borrowed(chunk.valid()), WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0]
        };
        return Ok(bytes.utf8_chunks().flat_map(repair).collect::<String>().into());
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(sample, start + sample.len() == bytes.len());
    let encoding = detector.guess(None, Utf8Detection::Deny);
    let name = encoding.name();
    notes.add(format!(
        "line {line} is not UTF-8, so the text is read as {name}; if letters look wrong, give --encoding"
    ));
    transcode(bytes, encoding)
}
