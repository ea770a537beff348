//! Hashes and ids that tell indexes and their tiles apart.

use std::hash::{BuildHasher, Hash, Hasher, RandomState};

use twox_hash::XxHash64;

/// Hashes a value alike in every process, so that a client can keep its tiles when it moves to another server.
pub fn stable_hash(value: impl Hash) -> u64 {
    let mut hasher = XxHash64::with_seed(0);
    value.hash(&mut hasher);
    hasher.finish()
}

/// Returns a number that nothing else has, in this process or another.
pub(crate) fn random_id() -> u64 {
    RandomState::new().hash_one(())
}
