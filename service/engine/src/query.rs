//! The rows of a dataset that pass a filter, and counts of them.

use std::sync::Arc;

use coverplot_cover::{Mask, Work, bin_counts, value_counts};
use coverplot_protocol::filter::Filter;
use coverplot_protocol::rows::Rows;
use coverplot_protocol::scale::{Domain, Scale};
use coverplot_protocol::spec::Mapping;
use coverplot_table::{Kind, Table};
use serde_json::Value;

use crate::access::Grant;
use crate::compute;
use crate::dataset::Dataset;
use crate::engine::Engine;
use crate::error::SourceError;
use crate::scheduler::Priority;

/// The rows that pass a filter, at one version of a dataset.
#[derive(Clone)]
pub struct Matches {
    dataset: Arc<Dataset>,
    /// All rows of that version.
    pub table: Arc<Table>,
    /// This is `None` if all rows pass.
    mask: Option<Mask>,
}

/// What a histogram is asked to count.
#[derive(Clone, Copy)]
pub struct HistogramOptions {
    /// The column's index in the table.
    pub column: usize,
    /// The most values or bins to give.
    pub limit: usize,
    /// Whether times of day are counted in bins, and not by value.
    pub bins_times_of_day: bool,
}

/// How the matching rows are spread over a column's values.
pub enum Histogram {
    /// For a column of categories.
    Values {
        /// The number of different values.
        distinct: usize,
        /// The commonest values, each with its count of rows.
        commonest: Vec<(Value, u64)>,
    },
    /// For a column of numbers or times.
    Bins {
        /// Says whether the ends of the bins are numbers or times.
        scale: Scale,
        /// Each bin with its count of rows.
        bins: Vec<(Domain, u64)>,
    },
}

impl Matches {
    /// Applies a filter to the rows that a dataset has now. Dropping the future cancels that.
    pub async fn find(engine: &Arc<Engine>, name: &str, filter: Filter, grant: &Grant) -> Result<Matches, SourceError> {
        let dataset = engine.dataset(name, grant)?;
        engine.limits.check_filter(&filter)?;
        let apply = move |_: &Engine, work: &Work| {
            let table = dataset.table();
            let mask = dataset.indexes.derived.filter(&filter).map(|filter| filter.at(&table, work)).transpose()?;
            Ok(Matches { dataset: dataset.clone(), table, mask })
        };
        compute::for_request(engine, Priority::View, name, apply).await
    }

    /// The number of rows that pass.
    pub fn count(&self) -> u64 {
        self.mask.as_ref().map_or(self.table.rows().len(), Mask::count)
    }

    /// Lists the numbers of at most `limit` of those rows, after the first `offset`.
    pub fn rows(&self, offset: u64, limit: u64) -> Box<dyn Iterator<Item = u64> + Send> {
        let all = self.table.rows();
        match &self.mask {
            Some(mask) => Box::new(mask.rows(all).skip(offset as usize).take(limit as usize)),
            None => Box::new(Rows { start: all.start.saturating_add(offset), ..all }.range().take(limit as usize)),
        }
    }

    /// Counts the rows by one column. Dropping the future cancels that.
    pub async fn histogram(&self, engine: &Arc<Engine>, options: HistogramOptions) -> Result<Histogram, SourceError> {
        let matches = self.clone();
        let count = move |_: &Engine, work: &Work| matches.count_by(options, work);
        compute::for_request(engine, Priority::View, &self.dataset.name, count).await
    }

    fn count_by(
        &self,
        HistogramOptions { column, limit, bins_times_of_day }: HistogramOptions,
        work: &Work,
    ) -> Result<Histogram, SourceError> {
        let (table, mask) = (&self.table, self.mask.as_ref());
        let kind = table.columns()[column].kind;
        if matches!(kind, Kind::Text | Kind::Boolean) || (kind == Kind::TimeOfDay && !bins_times_of_day) {
            let coder = self.dataset.indexes.derived.coder(column, Mapping::Categories);
            let counts = value_counts(&coder.at(table, work)?, table.rows(), mask, limit, work)?;
            let zone = table.columns()[column].zone.rules();
            let commonest = counts.commonest.iter().map(|value| (table.value(column, value.row, &zone), value.count));
            return Ok(Histogram::Values { distinct: counts.distinct, commonest: commonest.collect() });
        }
        let bins = bin_counts(table, column, mask, limit, work)?;
        Ok(Histogram::Bins {
            scale: if kind.is_on_calendar() { Scale::Time } else { Scale::Linear },
            bins: bins.into_iter().map(|([start, end], count)| (Domain(start, end), count)).collect(),
        })
    }
}
