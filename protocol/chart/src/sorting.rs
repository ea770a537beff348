//! One sort for the lists that are too short for its speed to matter.

/// Sorts by a number, and keeps the order of items whose numbers are equal.
///
/// The standard sorts are compiled anew for each type and each key, which adds about 6 KB to the client every time.
/// This sorts pairs of an integer and an index, whatever the items are, so all of its callers share one copy.
pub fn sort_by_number<T>(items: &mut [T], number: impl Fn(&T) -> f64) {
    items.sort_by_cached_key(|item| ordered_bits(number(item)));
}

/// An integer that orders floats as `f64::total_cmp` does.
fn ordered_bits(number: f64) -> u64 {
    const SIGN: u64 = 1 << 63;
    if number.is_sign_negative() { !number.to_bits() } else { number.to_bits() | SIGN }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_of_both_signs_are_sorted_and_ties_keep_their_order() {
        let mut items = [(2.5, 'a'), (-1.0, 'b'), (0.0, 'c'), (-7.0, 'd'), (2.5, 'e'), (1e-300, 'f'), (-1.0, 'g')];
        sort_by_number(&mut items, |item| item.0);
        assert_eq!(String::from_iter(items.map(|item| item.1)), "dbgcfae");
    }
}
