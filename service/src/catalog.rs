//! Everything that a server holds for its viewers.

use std::sync::Arc;

use coverplot_cover::TileCache;
use coverplot_protocol::suggest;
use coverplot_store::{Journal, Recovered, Store, StoreError};
use coverplot_table::Table;
use dashmap::DashMap;
use serde_json::{Value, json};

use crate::access::{Denied, Grant, Scope};
use crate::cluster::Cluster;
use crate::dataset::Dataset;
use crate::limits::Limits;
use crate::metrics::Metrics;
use crate::sessions::Sessions;
use crate::{defaults, name, upkeep};

#[derive(Debug, thiserror::Error)]
pub(crate) enum CatalogError {
    #[error("{0}")]
    Unknown(String),
    #[error(transparent)]
    Denied(#[from] Denied),
    #[error("the server has its limit of {0} datasets (--max-datasets); delete one")]
    TooMany(usize),
    #[error("{0}")]
    BadName(String),
    #[error(
        "`{0}` is served from a file and cannot be changed; use another name, or load the file with `coverplot push`"
    )]
    FromFile(String),
    #[error("`{0}` is being deleted; send the request again once a DELETE of it has succeeded")]
    Deleted(String),
    #[error("the dataset `{0}` cannot be used: {1}, or delete the dataset")]
    Damaged(String, Arc<StoreError>),
    #[error(transparent)]
    Storage(#[from] StoreError),
}

pub(crate) struct Catalog {
    /// Entries are cloned out: a guard held across an `await` would deadlock.
    datasets: DashMap<String, Arc<Dataset>>,
    damaged: DashMap<String, Arc<StoreError>>,
    /// `None` if nothing is stored.
    store: Option<Arc<Store>>,
    /// With one, changes go there instead.
    pub(crate) cluster: Option<Arc<Cluster>>,
    /// Part of a spec, for the first plot of each dataset that it suits.
    pub(crate) wishes: Value,
    /// The session that the app opens with, if not a dataset.
    pub(crate) home: Option<&'static str>,
    pub(crate) sessions: Sessions,
    pub(crate) cache: TileCache,
    pub(crate) metrics: Metrics,
    pub(crate) limits: Limits,
}

impl Catalog {
    pub(crate) fn new(cache_bytes: usize, stored: Option<(Arc<Store>, Recovered)>) -> Catalog {
        let (store, recovered) = stored.unzip();
        let Recovered { datasets, sessions } = recovered.unwrap_or_default();
        let catalog = Catalog {
            datasets: DashMap::new(),
            damaged: DashMap::new(),
            sessions: Sessions::new(store.clone(), sessions),
            store,
            cluster: None,
            wishes: json!({}),
            home: None,
            cache: TileCache::new(cache_bytes),
            metrics: Metrics::default(),
            limits: Limits::default(),
        };
        for (name, journal) in datasets {
            match journal {
                Ok(mut journal) => {
                    journal.expire(upkeep::epoch_millis());
                    catalog.insert(Dataset::live(name, journal, true));
                }
                Err(error) => {
                    tracing::error!(dataset = name, "{error}");
                    catalog.damaged.insert(name, Arc::new(error));
                }
            }
        }
        catalog
    }

    pub(crate) fn insert(&self, dataset: Dataset) -> Arc<Dataset> {
        let dataset = Arc::new(dataset);
        self.datasets.insert(dataset.name.clone(), dataset.clone());
        dataset
    }

    pub(crate) fn has(&self, name: &str) -> bool {
        self.datasets.contains_key(name) || self.damaged.contains_key(name)
    }

    pub(crate) fn dataset(&self, name: &str, grant: &Grant) -> Result<Arc<Dataset>, CatalogError> {
        grant.dataset(Scope::Read, name)?;
        self.check_undamaged(name)?;
        self.find(name).ok_or_else(|| {
            let others: Vec<_> = self.datasets_for(grant).collect();
            CatalogError::Unknown(suggest::unknown("dataset", name, others.iter().map(|dataset| dataset.name.as_str())))
        })
    }

    pub(crate) fn datasets_for(&self, grant: &Grant) -> impl Iterator<Item = Arc<Dataset>> {
        self.datasets().into_iter().filter(|dataset| grant.sees_dataset(&dataset.name))
    }

    /// A dataset's rows so far, if it exists.
    pub(crate) fn table(&self, name: &str) -> Option<Arc<Table>> {
        self.find(name).map(|dataset| dataset.table())
    }

    /// The dataset to append to or configure. A new one comes to exist when that succeeds.
    pub(crate) fn writable(&self, name: &str, grant: &Grant) -> Result<Arc<Dataset>, CatalogError> {
        grant.dataset(Scope::Write, name)?;
        name::check("dataset", name).map_err(CatalogError::BadName)?;
        self.check_undamaged(name)?;
        let is_full = || !self.datasets.contains_key(name) && self.datasets.len() >= self.limits.max_datasets;
        if is_full() {
            self.drop_unborn();
            (!is_full()).then_some(()).ok_or(CatalogError::TooMany(self.limits.max_datasets))?;
        }
        Some(self.find_or_make(name))
            .filter(|dataset| dataset.is_live())
            .ok_or_else(|| CatalogError::FromFile(name.to_owned()))
    }

    pub(crate) fn find_or_make(&self, name: &str) -> Arc<Dataset> {
        let journal = || match (&self.cluster, &self.store) {
            (Some(cluster), _) => Journal::in_log(cluster.log(name)),
            (None, Some(store)) => store.new_journal(name),
            (None, None) => Journal::in_memory(),
        };
        Arc::clone(
            &self
                .datasets
                .entry(name.to_owned())
                .or_insert_with(|| Arc::new(Dataset::live(name.to_owned(), journal(), false))),
        )
    }

    /// Makes a change to a dataset, again and again while `attempt` says that another server has overtaken it.
    pub(crate) fn insist<T>(&self, name: &str, mut attempt: impl FnMut() -> (T, bool)) -> T {
        match &self.cluster {
            Some(cluster) => cluster.insist(name, attempt),
            None => attempt().0,
        }
    }

    pub(crate) fn remove(
        &self,
        dataset: &Arc<Dataset>,
        unstore: impl FnOnce() -> Result<(), StoreError>,
    ) -> Result<(), StoreError> {
        dataset.delete(unstore)?;
        self.datasets.remove_if(&dataset.name, |_, listed| Arc::ptr_eq(listed, dataset));
        Ok(())
    }

    /// Blocks on the disk. A dataset from a file is only no longer served.
    pub(crate) fn delete(&self, name: &str, grant: &Grant) -> Result<(), CatalogError> {
        grant.dataset(Scope::Admin, name)?;
        let unstore = || match &self.cluster {
            Some(cluster) => cluster.delete_dataset(name),
            None => self.store.as_ref().map_or(Ok(()), |store| store.delete_dataset(name)),
        };
        if self.damaged.contains_key(name) {
            unstore()?;
            self.damaged.remove(name);
            return Ok(());
        }
        self.insist(name, || {
            let outcome = self.dataset(name, grant).and_then(|dataset| Ok(self.remove(&dataset, unstore)?));
            let is_overtaken = matches!(outcome, Err(CatalogError::Storage(StoreError::Overtaken)));
            (outcome, is_overtaken)
        })
    }

    /// In order of name.
    pub(crate) fn datasets(&self) -> Vec<Arc<Dataset>> {
        let mut datasets: Vec<_> =
            self.datasets.iter().map(|entry| entry.clone()).filter(|dataset| dataset.exists()).collect();
        datasets.sort_by(|a, b| a.name.cmp(&b.name));
        datasets
    }

    /// Forgets the names that were written to without success.
    pub(crate) fn drop_unborn(&self) {
        self.datasets.retain(|_, dataset| Arc::strong_count(dataset) > 1 || dataset.exists());
    }

    pub(crate) fn damaged_count(&self) -> usize {
        self.damaged.len()
    }

    /// The spec that the app starts from. A dataset that has yet to get its columns gets the wishes as they are.
    pub(crate) fn first_plot(&self, dataset: &Dataset) -> Value {
        let (name, table) = (&dataset.name, dataset.table());
        defaults::first_plot(name, &table, &self.wishes)
            .or_else(|_| defaults::first_plot(name, &table, &json!({})))
            .unwrap_or_else(|_| {
                defaults::wished(name, &self.wishes).map_or_else(|_| json!({"dataset": name}), |(document, _)| document)
            })
    }

    fn find(&self, name: &str) -> Option<Arc<Dataset>> {
        self.datasets.get(name).map(|entry| entry.clone()).filter(|dataset| dataset.exists())
    }

    fn check_undamaged(&self, name: &str) -> Result<(), CatalogError> {
        self.damaged.get(name).map_or(Ok(()), |error| Err(CatalogError::Damaged(name.to_owned(), error.clone())))
    }
}
