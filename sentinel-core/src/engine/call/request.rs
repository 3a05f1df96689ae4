//! What a layer's call knows of its request. It is only kept here: `nesting` gives it meaning.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;

/// What one layer sees of a request, enough to tell it from the requests that its handler makes.
#[derive(Clone, Copy, Debug)]
pub struct RequestId {
    pub(crate) layer: u64,
    pub(crate) inbound: bool,
    /// Hashes, so that nothing is allocated or copied.
    pub(crate) path: u64,
    pub(crate) route: Option<u64>,
}

impl RequestId {
    /// `layer` is a number that only one layer and its clones have. `route` is the one that a
    /// router has matched, if any has yet.
    #[inline]
    pub fn new(layer: u64, inbound: bool, path: &str, route: Option<&str>) -> Self {
        // Randomly seeded, so that no client can choose a path that passes for another.
        static HASHER: std::sync::LazyLock<RandomState> =
            std::sync::LazyLock::new(Default::default);
        let hash = |text: &str| HASHER.hash_one(text.as_bytes());
        Self { layer, inbound, path: hash(path), route: route.map(hash) }
    }
}

/// Where a call stands among the layers of its engine that are on the same request.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Position {
    /// No call of its engine has been seen around it so far.
    #[default]
    Unknown,
    Outermost,
    Inner,
}
