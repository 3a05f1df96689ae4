//! The hasher for names and keys that clients choose.

use std::hash::{BuildHasher, RandomState};

use foldhash::SharedSeed;
use foldhash::fast::SeedableRandomState;

pub(crate) type Seeded = SeedableRandomState;
pub(crate) type Map<K, V> = hashbrown::HashMap<K, V, Seeded>;

/// Unpredictable bits, from the operating system by way of the standard library.
pub(crate) fn random() -> u64 {
    RandomState::new().hash_one(0u8)
}

pub(crate) fn seeded() -> Seeded {
    Seeded::with_seed(random(), SharedSeed::global_random())
}

pub(crate) fn map<K, V>() -> Map<K, V> {
    Map::with_hasher(seeded())
}
