//! One thread's view of one resource.

use std::sync::Arc;

use super::callers::Caller;
use super::resource::TrackedResource;
use crate::engine::rules::Plan;
use crate::services::Services;
use crate::stats::Shard;
use crate::sync::OnceFlag;

/// Everything that a call needs, behind one reference count that no other thread is busy with.
/// Aligned, so that the count shares its cache line with nothing either.
#[derive(Debug)]
#[repr(align(64))]
pub(crate) struct LocalResource {
    pub(crate) plan: Plan,
    pub(crate) resource: Arc<TrackedResource>,
    pub(crate) caller: Arc<Caller>,
    /// The caller's counters for this thread.
    pub(crate) shard: Arc<Shard>,
    pub(crate) services: Arc<Services>,
    /// The number of the cache that holds it. A cache passes to a new thread when its own ends.
    pub(crate) thread_slot: usize,
    /// Whether its name stands for requests with unlike paths, as that of the overflow does.
    pub(super) is_catch_all: bool,
    pub(super) has_been_looked_at: OnceFlag,
}

impl LocalResource {
    /// A look costs more than the checks do, and one request tells of all others with its name.
    #[inline]
    pub(crate) fn is_worth_a_look_for_misnaming(&self) -> bool {
        self.is_catch_all || self.has_been_looked_at.is_first()
    }
}
