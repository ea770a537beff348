//! Sentences that explain why a plot may not show what its reader expects.

use coverplot_protocol::description::AxisInfo;
use coverplot_protocol::message::Contents;
use coverplot_protocol::scale::{Scale, Span};

use crate::ticks::group_digits;

/// A sentence on the rows that the plot cannot show, if there are any.
pub fn omission_note(contents: &Contents) -> Option<String> {
    if contents.rows.is_empty() {
        return Some("No rows".to_owned());
    }
    let mut reasons = Vec::new();
    for (count, reason) in
        [(contents.missing, "missing or infinite"), (contents.not_positive, "zero or negative on a log axis")]
    {
        if count > 0 {
            let noun = if count == 1 { "row" } else { "rows" };
            reasons.push(format!("{} {noun} {reason}", group_digits(&count.to_string())));
        }
    }
    (!reasons.is_empty()).then(|| format!("Not shown: {}", reasons.join("; ")))
}

/// A hint for an axis of times whose values look like epoch counts of another unit than milliseconds.
pub fn epoch_note(axis: &AxisInfo, extent: Span) -> Option<String> {
    if axis.scale != Scale::Time {
        return None;
    }
    for (unit, words, per_second) in [("s", "seconds", 1.0), ("us", "microseconds", 1e6), ("ns", "nanoseconds", 1e9)] {
        // The range is from about 1990 to 2100 in that unit.
        if extent.start >= 6e8 * per_second && extent.end <= 4.1e9 * per_second {
            return Some(format!("If {0} counts {words} since 1970, read it with --type {0}=epoch-{unit}", axis.field));
        }
    }
    None
}
