//! Finds where two versions of a tile of records differ, so that only that is drawn again.
//!
//! The two lists are in no order that could be merged, and sorting them would cost more than drawing. So each record
//! adds its hash to one of some vertical bands of the tile, or takes it away if it is of the old version. The records
//! of a band whose sum is not zero may differ.

use crate::rect::{self, StepRect};

const BANDS: usize = 64;

#[derive(Clone, Copy, Default)]
struct Band {
    sum: u64,
    /// A box around its records in both versions.
    bounds: Option<StepRect>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Version {
    Old,
    New,
}

pub(super) struct Comparison {
    bands: [Band; BANDS],
    band_width: usize,
}

impl Comparison {
    /// A tile is `width` steps wide. Records beyond that share bands with others.
    pub(super) fn new(width: i32) -> Comparison {
        Comparison { bands: [Band::default(); BANDS], band_width: width as usize / BANDS }
    }

    /// Takes a record that lies within a box, and whose `words` are all that decides its look.
    pub(super) fn add(&mut self, version: Version, steps: StepRect, words: &[u32]) {
        let mut hash = 0x9e37_79b9_7f4a_7c15_u64;
        for &word in words {
            hash = (hash ^ u64::from(word)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
            hash = (hash ^ hash >> 31).wrapping_mul(0x94d0_49bb_1331_11eb);
            hash ^= hash >> 29;
        }
        let band = &mut self.bands[steps[0] as usize / self.band_width % BANDS];
        band.sum = if version == Version::New { band.sum.wrapping_add(hash) } else { band.sum.wrapping_sub(hash) };
        rect::include(&mut band.bounds, steps);
    }

    /// A box around all records that only one version has.
    pub(super) fn changed(&self) -> Option<StepRect> {
        self.bands.iter().filter(|band| band.sum != 0).filter_map(|band| band.bounds).reduce(rect::union)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn changed(old: &[(i32, u32)], new: &[(i32, u32)]) -> Option<StepRect> {
        let mut comparison = Comparison::new(1024);
        for (version, records) in [(Version::Old, old), (Version::New, new)] {
            for &(x, style) in records {
                comparison.add(version, [x, 5, 1, 1], &[x as u32, style]);
            }
        }
        comparison.changed()
    }

    #[test]
    fn only_records_that_come_go_or_change_count_in_whatever_order_they_are() {
        let old = [(10, 1), (500, 1), (501, 2), (900, 1)];
        assert_eq!(changed(&old, &[(900, 1), (501, 2), (10, 1), (500, 1)]), None);
        assert_eq!(changed(&old, &[(10, 1), (500, 2), (501, 1), (900, 1)]), Some([500, 5, 2, 1]));
        assert_eq!(changed(&old, &[(500, 1), (501, 2), (900, 1)]), Some([10, 5, 1, 1]));
        assert_eq!(changed(&old, &[&old[..], &[(900, 1), (1000, 1)]].concat()), Some([900, 5, 101, 1]));
    }
}
