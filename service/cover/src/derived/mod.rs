//! Columns that are worked out from a table's own: which rows pass a predicate, and each row's code for a channel.
//! Each is made once for all plots of a dataset, and only extended as rows arrive.

mod blocks;
mod codes;
mod counts;
mod expr;
mod mask;
mod polygon;
mod predicate;

use std::sync::Arc;

use coverplot_protocol::filter::Filter;
use coverplot_protocol::spec::Mapping;

pub(crate) use self::blocks::Blocks;
pub(crate) use self::codes::codes_at;
pub use self::codes::{Coder, Codes};
pub use self::counts::{ValueCount, ValueCounts, bin_counts, value_counts};
use self::mask::PredicateEvaluator;
pub use self::mask::{FilterEvaluator, Mask};
use crate::recently_used::{Evictable, RecentlyUsed};

/// A predicate costs one bit per row, so many are kept when no plot uses them.
const MAX_IDLE_PREDICATES: usize = 16;
/// A coder costs 1 or 4 bytes per row.
const MAX_IDLE_CODERS: usize = 2;

#[derive(PartialEq)]
struct CoderKey {
    column: usize,
    mapping: Mapping,
    origin: Option<f64>,
}

/// Caches the filter masks and style codes that have been computed for one dataset.
pub struct Derived {
    is_live: bool,
    /// Each is keyed by its JSON.
    predicates: RecentlyUsed<String, PredicateEvaluator>,
    coders: RecentlyUsed<CoderKey, Coder>,
}

impl Derived {
    /// Makes an empty cache. The codes of a dataset that `is_live` are chosen to stay steady as rows arrive.
    pub fn new(is_live: bool) -> Derived {
        Derived {
            is_live,
            predicates: RecentlyUsed::new(MAX_IDLE_PREDICATES),
            coders: RecentlyUsed::new(MAX_IDLE_CODERS),
        }
    }

    /// Returns what evaluates a filter, unless the filter is empty.
    pub fn filter(&self, filter: &Filter) -> Option<FilterEvaluator> {
        if filter.is_empty() {
            return None;
        }
        let predicates = filter.0.iter().map(|(predicate, json)| {
            let make = || Arc::new(PredicateEvaluator::new(predicate.clone(), json.clone()));
            self.predicates.get_or_insert(json.to_string(), make)
        });
        Some(FilterEvaluator::new(predicates.collect()))
    }

    /// Returns what gives each row of a column its code.
    pub fn coder(&self, column: usize, mapping: Mapping) -> Arc<Coder> {
        self.coder_about(column, mapping, None)
    }

    /// Does as [`Derived::coder`]. Numbers are coded as distances from `origin`, or without one from a typical value.
    pub fn coder_about(&self, column: usize, mapping: Mapping, origin: Option<f64>) -> Arc<Coder> {
        let make = || Arc::new(Coder::new(column, mapping, origin, self.is_live));
        self.coders.get_or_insert(CoderKey { column, mapping, origin }, make)
    }

    /// Drops those that have been out of use longest.
    pub fn trim(&self) {
        self.predicates.trim();
        self.coders.trim();
    }

    /// Returns the collections that the memory budget may evict from.
    pub fn evictable(&self) -> [&dyn Evictable; 2] {
        [&self.predicates, &self.coders]
    }
}
