//! Chooses the runs of rows that get pyramids.
//!
//! A tile merges cells from every pyramid, so there should be few. But a pyramid cannot change: it is built again to take in
//! more rows, and is of no use once retention has dropped its first. So pyramids are largest in the middle of the rows, and
//! shrink by a constant factor towards each end that moves. Their number, and the times that a row is read, then grow with the
//! logarithm of the rows.

use coverplot_protocol::rows::Rows;

/// The factor between the sizes of neighbouring pyramids.
const GROWTH: u64 = 4;

/// The rows of one version, as the plan sees them.
pub(super) struct Layout<'a> {
    pub(super) rows: Rows,
    /// The rows at which the sealed trees start and end, in order.
    pub(super) edges: &'a [u64],
    /// The rows of the pyramids that there are, in order.
    pub(super) pyramids: &'a [Rows],
    /// The fewest rows that are worth a pyramid.
    pub(super) min_rows: u64,
}

impl Layout<'_> {
    /// Returns the rows of the next pyramid to build. It replaces those that it includes.
    pub(super) fn next_pyramid(&self) -> Option<Rows> {
        let first = *self.edges.iter().find(|&&edge| self.most_rows_from(edge) >= GROWTH * self.min_rows)?;
        let gap_starts = [first].into_iter().chain(self.pyramids.iter().map(|pyramid| pyramid.end.max(first)));
        let gap_ends = self.pyramids.iter().map(|pyramid| pyramid.start).chain(self.edges.last().copied());
        let mut rows = gap_starts.zip(gap_ends).find_map(|(start, end)| self.start_of_gap(start, end))?;
        for earlier in self.pyramids.iter().rev() {
            let joined = Rows { start: earlier.start, end: rows.end };
            if earlier.end == rows.start
                && earlier.len() <= GROWTH * rows.len()
                && joined.len() <= self.most_rows_from(joined.start)
            {
                rows = joined;
            }
        }
        Some(rows)
    }

    /// Returns as much of a gap between pyramids as one may have, unless that is too little.
    fn start_of_gap(&self, start: u64, end: u64) -> Option<Rows> {
        let limit = start.saturating_add(self.most_rows_from(start));
        let end = if end <= limit { end } else { *self.edges.iter().rfind(|&&edge| edge <= limit)? };
        (end >= start + self.min_rows).then_some(Rows { start, end })
    }

    /// The most rows that a pyramid may have if it starts at a row. There is no limit until retention has dropped some.
    fn most_rows_from(&self, start: u64) -> u64 {
        if self.rows.start == 0 { u64::MAX } else { GROWTH * start.saturating_sub(self.rows.start) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Appends so many trees of 100 rows, keeping at most `kept` rows. Returns the most pyramids that there were, the most
    /// rows that had none, and the rows of all builds.
    fn follow(trees: u64, kept: u64) -> [u64; 3] {
        let mut pyramids: Vec<Rows> = Vec::new();
        let [mut most_pyramids, mut most_uncovered, mut built] = [0; 3];
        for end in (1..=trees).map(|tree| tree * 100) {
            let rows = Rows { start: end.saturating_sub(kept), end };
            let edges: Vec<u64> = (rows.start / 100..=end / 100).map(|tree| tree * 100).collect();
            pyramids.retain(|&pyramid| rows.includes(pyramid));
            while let Some(next) = (Layout { rows, edges: &edges, pyramids: &pyramids, min_rows: 25 }).next_pyramid() {
                pyramids.retain(|&pyramid| !next.includes(pyramid));
                assert!(rows.includes(next) && pyramids.iter().all(|pyramid| pyramid.common(next).is_empty()));
                pyramids.insert(pyramids.partition_point(|pyramid| pyramid.start < next.start), next);
                built += next.len();
            }
            most_pyramids = most_pyramids.max(pyramids.len() as u64);
            most_uncovered = most_uncovered.max(rows.len() - pyramids.iter().map(|rows| rows.len()).sum::<u64>());
        }
        [most_pyramids, most_uncovered, built]
    }

    #[test]
    fn a_growing_dataset_has_few_pyramids_and_reads_each_row_a_few_times() {
        let [pyramids, uncovered, built] = follow(1000, u64::MAX);
        assert!(pyramids <= 5 && uncovered == 0 && built <= 14 * 100_000, "{pyramids} {uncovered} {built}");
    }

    #[test]
    fn under_retention_only_the_oldest_trees_lack_one() {
        let [pyramids, uncovered, built] = follow(2000, 25_030);
        assert!(pyramids <= 12 && uncovered <= 130 && built <= 20 * 200_000, "{pyramids} {uncovered} {built}");
    }
}
