//! What the scheduler is told of each job.

use std::hash::{BuildHasher, RandomState};

use coverplot_cover::stable_hash;

/// The class of a job. The most urgent is first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Priority {
    /// Someone is looking at a screen and waiting: tiles, patches, picks and small queries.
    View,
    /// The scheduler moves a view here if its owner has been keeping the cores busy while others have views too.
    HeavyView,
    /// Rows are parsed and committed.
    Append,
    /// Many rows are read: indexes, filters, pictures and downloads.
    Build,
}

impl Priority {
    pub(super) const ALL: [Priority; 4] = [Priority::View, Priority::HeavyView, Priority::Append, Priority::Build];
}

/// Whose turn a job uses.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Owner(pub(super) u64);

impl Owner {
    /// Makes an owner that is like no other, such as a viewer.
    pub fn unique() -> Owner {
        Owner(RandomState::new().hash_one(()))
    }

    /// Returns the owner of the requests that are made of one dataset.
    pub fn dataset(name: &str) -> Owner {
        Owner(stable_hash(name))
    }
}

/// What the scheduler knows of a job.
#[derive(Clone, Copy, Debug)]
pub struct Ticket {
    /// The job's class.
    pub priority: Priority,
    /// Owners take turns within a class.
    pub owner: Owner,
    /// Jobs of one topic run one at a time, because the first does the work that the others would wait for.
    pub topic: Option<u64>,
}

impl Ticket {
    /// Makes a ticket with no topic.
    pub fn new(priority: Priority, owner: Owner) -> Ticket {
        Ticket { priority, owner, topic: None }
    }
}
