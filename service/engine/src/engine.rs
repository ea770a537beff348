//! The datasets and sessions that one engine holds, and what all of their viewers share.

use std::sync::Arc;

use coverplot_cover::{PyramidStats, TileCache, Work};
use coverplot_protocol::suggest;
use coverplot_store::{Journal, Recovered, Retention, Store, StoreError};
use coverplot_table::memory::MemoryBudget;
use coverplot_table::{Isolate, Table};
use dashmap::DashMap;
use serde_json::{Value, json};

use crate::access::{Grant, Scope};
use crate::builds::Builds;
use crate::catalog::Catalog;
use crate::cluster::Cluster;
use crate::dataset::{Dataset, publish_soon};
use crate::error::DatasetError;
use crate::limits::Limits;
use crate::metrics::Metrics;
use crate::scheduler::Scheduler;
use crate::sessions::Sessions;
use crate::{clock, defaults, name};

/// How an engine is set up. By default it has no limit on memory, keeps no tiles, and decodes everything in its own process.
#[derive(Clone, Default)]
pub struct Config {
    /// What the engine draws on. No other engine may have the same budget.
    pub memory: MemoryBudget,
    /// The memory for computed tiles.
    pub cache_bytes: usize,
    /// What is refused.
    pub limits: Limits,
    /// Decodes Parquet and compressed Arrow in another process. Rows from anyone who is not trusted need that.
    pub isolate: Option<Isolate>,
}

/// Holds datasets and sessions, and the tiles that have been computed for them.
pub struct Engine {
    catalog: Arc<Catalog>,
    /// The stored datasets that could not be read.
    damaged: DashMap<String, Arc<StoreError>>,
    /// `None` if nothing is stored.
    store: Option<Arc<Store>>,
    /// With one, changes go there instead of to the store.
    pub(crate) cluster: Option<Arc<dyn Cluster>>,
    pub(crate) isolate: Option<Isolate>,
    /// Part of a spec, for the first plot of each dataset that it suits.
    pub plot_defaults: Value,
    /// The named sets of plots that viewers look at together.
    pub sessions: Sessions,
    /// What rows, indexes, tiles and requests draw on.
    pub memory: MemoryBudget,
    /// Runs all work that would hold up a socket.
    pub scheduler: Scheduler,
    pub(crate) builds: Builds,
    /// Counts what has happened since the engine was made.
    pub metrics: Metrics,
    /// What is refused.
    pub limits: Limits,
}

impl Engine {
    /// Takes what [`Store::open`] gives, if rows and sessions are to be stored.
    pub fn new(
        Config { memory, cache_bytes, limits, isolate }: Config,
        stored: Option<(Arc<Store>, Recovered)>,
    ) -> Engine {
        let (store, recovered) = stored.unzip();
        let Recovered { datasets, sessions } = recovered.unwrap_or_default();
        let catalog =
            Arc::new(Catalog { datasets: DashMap::new(), cache: TileCache::within(cache_bytes, memory.clone()) });
        memory.set_occupant(Arc::<Catalog>::downgrade(&catalog));
        let engine = Engine {
            catalog,
            damaged: DashMap::new(),
            sessions: Sessions::new(store.clone(), sessions, limits, memory.clone()),
            store,
            cluster: None,
            isolate,
            plot_defaults: json!({}),
            memory,
            scheduler: Scheduler::default(),
            builds: Builds::default(),
            metrics: Metrics::default(),
            limits,
        };
        for (name, journal) in datasets {
            match journal {
                Ok(mut journal) => {
                    journal.expire(clock::epoch_millis());
                    engine.insert(Dataset::live(name, journal, true));
                }
                Err(error) => {
                    tracing::error!(dataset = name, "{error}");
                    engine.damaged.insert(name, Arc::new(error));
                }
            }
        }
        engine
    }

    /// Sends all later changes to rows and sessions through a cluster.
    pub fn join_cluster(&mut self, cluster: Arc<dyn Cluster>) {
        self.sessions.cluster = Some(cluster.clone());
        self.cluster = Some(cluster);
    }

    /// The tiles and their encodings, which all viewers share.
    pub fn cache(&self) -> &TileCache {
        &self.catalog.cache
    }

    /// Totals the pyramids of all indexes.
    pub fn pyramid_stats(&self) -> PyramidStats {
        self.catalog.all().iter().map(|dataset| dataset.indexes.pyramid_stats()).sum()
    }

    /// Returns the limits under which a body of rows is read.
    pub fn reading_limits(&self) -> coverplot_table::Limits {
        let Limits { max_columns, max_nesting, max_unpacked, .. } = self.limits;
        coverplot_table::Limits {
            columns: max_columns,
            nesting: max_nesting,
            unpacked: max_unpacked,
            memory: self.memory.clone(),
        }
    }

    /// Returns the terms for work that draws on this engine's budget and is never cancelled.
    pub(crate) fn work(&self) -> Work {
        Work { memory: self.memory.clone(), ..Work::default() }
    }

    /// Adds a dataset, in place of any other of its name.
    pub fn insert(&self, dataset: Dataset) -> Arc<Dataset> {
        let dataset = Arc::new(dataset);
        self.catalog.datasets.insert(dataset.name.clone(), dataset.clone());
        dataset
    }

    /// Whether a name is taken, even by a damaged dataset.
    pub fn has(&self, name: &str) -> bool {
        self.catalog.datasets.contains_key(name) || self.damaged.contains_key(name)
    }

    /// Finds a dataset to read.
    pub fn dataset(&self, name: &str, grant: &Grant) -> Result<Arc<Dataset>, DatasetError> {
        grant.dataset(Scope::Read, name)?;
        self.check_undamaged(name)?;
        self.find(name).ok_or_else(|| {
            let others: Vec<_> = self.datasets_for(grant).collect();
            DatasetError::Unknown(suggest::unknown("dataset", name, others.iter().map(|dataset| dataset.name.as_str())))
        })
    }

    /// Returns the datasets that a grant covers, in order of name.
    pub fn datasets_for(&self, grant: &Grant) -> impl Iterator<Item = Arc<Dataset>> {
        self.datasets().into_iter().filter(|dataset| grant.sees_dataset(&dataset.name))
    }

    /// Returns a dataset's rows so far, if it exists.
    pub fn table(&self, name: &str) -> Option<Arc<Table>> {
        self.find(name).map(|dataset| dataset.table())
    }

    /// Finds the dataset to append to or configure. A new one comes to exist when that succeeds.
    pub fn writable(&self, name: &str, grant: &Grant) -> Result<Arc<Dataset>, DatasetError> {
        grant.dataset(Scope::Write, name)?;
        name::check("dataset", name).map_err(DatasetError::BadName)?;
        self.check_undamaged(name)?;
        let is_full =
            || !self.catalog.datasets.contains_key(name) && self.catalog.datasets.len() >= self.limits.max_datasets;
        if is_full() {
            self.remove_uncommitted();
            if is_full() {
                return Err(DatasetError::TooMany(self.limits.max_datasets));
            }
        }
        let dataset = self.find_or_make(name);
        if !dataset.is_live() {
            return Err(DatasetError::FromFile(name.to_owned()));
        }
        Ok(dataset)
    }

    /// Does as [`Engine::writable`] with no checks, for changes that a cluster has already accepted.
    pub fn find_or_make(&self, name: &str) -> Arc<Dataset> {
        let journal = || match (&self.cluster, &self.store) {
            (Some(cluster), _) => Journal::in_log(cluster.clone().log(name)),
            (None, Some(store)) => store.new_journal(name),
            (None, None) => Journal::in_memory(),
        };
        Arc::clone(
            &self
                .catalog
                .datasets
                .entry(name.to_owned())
                .or_insert_with(|| Arc::new(Dataset::live(name.to_owned(), journal(), false))),
        )
    }

    /// Makes a change to a dataset, again and again while `attempt` says that another server has overtaken it.
    pub(crate) fn retry_on_conflict<T>(&self, name: &str, mut attempt: impl FnMut() -> (T, bool)) -> T {
        let Some(cluster) = &self.cluster else { return attempt().0 };
        let mut last_outcome = None;
        cluster.retry_on_conflict(name, &mut || {
            let (outcome, is_overtaken) = attempt();
            last_outcome = Some(outcome);
            is_overtaken
        });
        last_outcome.expect("a cluster makes at least one attempt")
    }

    /// Sets a dataset's retention, and makes the dataset if there is none. It blocks on the disk.
    pub fn configure(&self, name: &str, retention: &Retention, grant: &Grant) -> Result<Arc<Dataset>, DatasetError> {
        grant.dataset(Scope::Admin, name)?;
        let dataset = self.writable(name, grant)?;
        retention.check(&dataset.table())?;
        self.retry_on_conflict(name, || {
            let outcome = dataset.write(|journal| {
                let result = journal.configure(retention.clone(), clock::epoch_millis());
                let succeeded = result.is_ok();
                (result, succeeded)
            });
            let is_overtaken = matches!(outcome, Ok(Err(StoreError::Overtaken)));
            (outcome, is_overtaken)
        })??;
        publish_soon(&dataset);
        Ok(dataset)
    }

    /// Forgets a dataset. `unstore` removes what is stored of it, while no append can come between.
    pub fn remove(
        &self,
        dataset: &Arc<Dataset>,
        unstore: impl FnOnce() -> Result<(), StoreError>,
    ) -> Result<(), StoreError> {
        dataset.delete(unstore)?;
        self.catalog.datasets.remove_if(&dataset.name, |_, listed| Arc::ptr_eq(listed, dataset));
        Ok(())
    }

    /// Deletes a dataset, and blocks on the disk. One from a file is only no longer served.
    pub fn delete(&self, name: &str, grant: &Grant) -> Result<(), DatasetError> {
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
        self.retry_on_conflict(name, || {
            let outcome = self.dataset(name, grant).and_then(|dataset| Ok(self.remove(&dataset, unstore)?));
            let is_overtaken = matches!(outcome, Err(DatasetError::Storage(StoreError::Overtaken)));
            (outcome, is_overtaken)
        })
    }

    /// Returns all datasets, in order of name.
    pub fn datasets(&self) -> Vec<Arc<Dataset>> {
        let mut datasets = self.catalog.all();
        datasets.retain(|dataset| dataset.exists());
        datasets.sort_by(|a, b| a.name.cmp(&b.name));
        datasets
    }

    /// Forgets the names that were written to without success.
    pub(crate) fn remove_uncommitted(&self) {
        self.catalog.datasets.retain(|_, dataset| Arc::strong_count(dataset) > 1 || dataset.exists());
    }

    /// Counts the stored datasets that could not be read.
    pub fn damaged_count(&self) -> usize {
        self.damaged.len()
    }

    /// Returns the spec that the app starts from. A dataset that has yet to get its columns gets the defaults as they are.
    pub fn first_plot(&self, dataset: &Dataset) -> Value {
        let (name, table) = (&dataset.name, dataset.table());
        defaults::first_plot(name, &table, &self.plot_defaults)
            .or_else(|_| defaults::first_plot(name, &table, &json!({})))
            .unwrap_or_else(|_| {
                defaults::spec_for(name, &self.plot_defaults)
                    .map_or_else(|_| json!({"dataset": name}), |(document, _)| document)
            })
    }

    pub(crate) fn find(&self, name: &str) -> Option<Arc<Dataset>> {
        self.catalog.datasets.get(name).map(|entry| entry.clone()).filter(|dataset| dataset.exists())
    }

    fn check_undamaged(&self, name: &str) -> Result<(), DatasetError> {
        self.damaged.get(name).map_or(Ok(()), |error| Err(DatasetError::Damaged(name.to_owned(), error.clone())))
    }
}
