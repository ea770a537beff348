//! Parses numbers as they are written.

use std::borrow::Cow;

use crate::read::options::Decimal;

/// Whether it is a code such as `00501`, which would lose its zeros as a number.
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

/// Strips the sign from a negative number as accounts and some ERP systems write it, `(1.5)` or `1.5-`.
pub(super) fn without_accounting_sign(text: &str) -> Option<&str> {
    let bracketed = text.strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
    bracketed.or_else(|| text.strip_suffix('-')).map(str::trim).filter(|digits| digits.starts_with(char::is_numeric))
}

/// Replaces full-width digits and signs, as East Asian input methods give them, with their ASCII equivalents.
fn narrowed(text: &str) -> Cow<'_, str> {
    let narrow = |character: char| match character {
        '\u{ff01}'..='\u{ff5e}' => char::from((u32::from(character) - 0xfee0) as u8),
        other => other,
    };
    if text.is_ascii() { text.into() } else { text.chars().map(narrow).collect() }
}

/// Rewrites a number that has this decimal mark as a plain one. It may have its thousands set apart, full-width digits,
/// and a typographic or an accountant's sign.
pub(super) fn ungrouped<'a>(text: &str, decimal: Decimal, out: &'a mut String) -> Option<&'a str> {
    let (mark, other) = if decimal == Decimal::Point { ('.', ',') } else { (',', '.') };
    let text = narrowed(text);
    let negative = text.strip_prefix(['-', '\u{2212}']).or_else(|| without_accounting_sign(&text));
    let unsigned = negative.or_else(|| text.strip_prefix('+')).unwrap_or(&text);
    let (whole, fraction) =
        unsigned.split_once(mark).map_or((unsigned, None), |(whole, fraction)| (whole, Some(fraction)));
    out.clear();
    if negative.is_some() {
        out.push('-');
    }
    // `(020)` is an area code.
    if has_leading_zero(unsigned) && without_accounting_sign(&text).is_some() {
        return None;
    }
    match whole.chars().find(|c| [other, ' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '\u{2019}'].contains(c)) {
        None => out.push_str(whole),
        Some(separator) => {
            let last = whole.matches(separator).count();
            for (index, group) in whole.split(separator).enumerate() {
                let is_valid = match group.len() {
                    1..=3 if index == 0 => !group.starts_with('0'),
                    // As in India.
                    2 => index < last && separator == ',',
                    length => length == 3,
                };
                if !is_valid || !group.bytes().all(|byte| byte.is_ascii_digit()) {
                    return None;
                }
                out.push_str(group);
            }
        }
    }
    if let Some(fraction) = fraction {
        out.push('.');
        out.push_str(fraction);
    }
    Some(out)
}
