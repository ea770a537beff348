//! Everything that a server holds for its viewers.

use std::sync::Arc;

use coverplot_cover::TileCache;
use coverplot_protocol::suggest;
use dashmap::DashMap;

use crate::dataset::Dataset;

pub(crate) struct Catalog {
    /// Entries are cloned out: a guard held across an `await` would deadlock.
    datasets: DashMap<String, Arc<Dataset>>,
    pub(crate) cache: TileCache,
}

impl Catalog {
    pub(crate) fn new(cache_bytes: usize) -> Catalog {
        Catalog { datasets: DashMap::new(), cache: TileCache::new(cache_bytes) }
    }

    pub(crate) fn insert(&self, dataset: Dataset) {
        self.datasets.insert(dataset.name.clone(), Arc::new(dataset));
    }

    /// The dataset, or a message that offers the nearest name.
    pub(crate) fn dataset(&self, name: &str) -> Result<Arc<Dataset>, String> {
        let found = self.datasets.get(name).map(|entry| entry.clone());
        found.ok_or_else(|| {
            suggest::unknown("dataset", name, self.datasets().iter().map(|dataset| dataset.name.as_str()))
        })
    }

    /// In order of name.
    pub(crate) fn datasets(&self) -> Vec<Arc<Dataset>> {
        let mut datasets: Vec<_> = self.datasets.iter().map(|entry| entry.clone()).collect();
        datasets.sort_by(|a, b| a.name.cmp(&b.name));
        datasets
    }
}
