//! Numbers as they are written.

use crate::read::options::Decimal;

/// A code such as `00501` would lose its zeros as a number.
#[inline]
fn has_leading_zero(text: &str) -> bool {
    matches!(text.as_bytes(), [b'0', b'0'..=b'9', ..])
}

#[inline]
pub(super) fn plain<T: std::str::FromStr>(text: &str) -> Option<T> {
    if has_leading_zero(text) { None } else { text.parse().ok() }
}

#[inline]
pub(super) fn float(text: &str) -> Option<f64> {
    if has_leading_zero(text) { None } else { fast_float2::parse(text).ok() }
}

pub(super) fn is_whole(text: &str) -> bool {
    text.trim_start_matches('-').bytes().all(|byte| byte.is_ascii_digit())
}

/// Rewrites a number that has this decimal mark, and may have its thousands set apart or a typographic minus, as a plain one.
pub(super) fn ungrouped<'a>(text: &str, decimal: Decimal, out: &'a mut String) -> Option<&'a str> {
    let (mark, other) = if decimal == Decimal::Point { ('.', ',') } else { (',', '.') };
    let unsigned = text.strip_prefix(['-', '\u{2212}', '+']).unwrap_or(text);
    let (whole, fraction) =
        unsigned.split_once(mark).map_or((unsigned, None), |(whole, fraction)| (whole, Some(fraction)));
    out.clear();
    out.extend((unsigned.len() < text.len() && !text.starts_with('+')).then_some('-'));
    match whole.chars().find(|c| [other, ' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '\u{2019}'].contains(c)) {
        None => out.push_str(whole),
        Some(separator) => {
            let last = whole.matches(separator).count();
            for (index, group) in whole.split(separator).enumerate() {
                let is_sound = match group.len() {
                    1..=3 if index == 0 => !group.starts_with('0'),
                    // As in India.
                    2 => index < last && separator == ',',
                    length => length == 3,
                };
                (is_sound && group.bytes().all(|byte| byte.is_ascii_digit())).then(|| out.push_str(group))?;
            }
        }
    }
    out.extend(fraction.into_iter().flat_map(|fraction| [".", fraction]));
    Some(out)
}
