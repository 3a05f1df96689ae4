//! One thread's view of one resource.

use std::sync::Arc;

use super::callers::Caller;
use super::resource::TrackedResource;
use crate::engine::rules::Plan;
use crate::services::Services;
use crate::stats::Shard;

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
}
