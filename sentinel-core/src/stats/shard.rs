//! One thread's counters for one resource.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::RuleKind;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Counter {
    Admitted,
    Succeeded,
    Failed,
    Cancelled,
    /// In microseconds, which no lifetime of traffic overflows.
    ResponseTime,
    WouldBlock,
    Blocked(RuleKind),
    /// A call has begun to wait for its turn. It is later `Dequeued` or `Abandoned`.
    Queued,
    Dequeued,
    Abandoned,
}

const AFTER_BLOCKED: usize = 6 + RuleKind::ALL.len();
pub(super) const COUNTERS: usize = AFTER_BLOCKED + 3;

impl Counter {
    #[inline]
    pub(super) fn index(self) -> usize {
        match self {
            Self::Admitted => 0,
            Self::Succeeded => 1,
            Self::Failed => 2,
            Self::Cancelled => 3,
            Self::ResponseTime => 4,
            Self::WouldBlock => 5,
            Self::Blocked(kind) => 6 + kind as usize,
            Self::Queued => AFTER_BLOCKED,
            Self::Dequeued => AFTER_BLOCKED + 1,
            Self::Abandoned => AFTER_BLOCKED + 2,
        }
    }
}

/// Counters wrap, so that one shard can take back what another counted.
#[derive(Debug, Default)]
#[repr(align(64))]
pub(crate) struct Shard {
    pub(crate) last_used: AtomicU64,
    pub(super) counters: [AtomicU64; COUNTERS],
}

impl Shard {
    /// Adds with a plain load and store, for the one thread that owns the shard.
    #[inline]
    pub(crate) fn add_as_owner(&self, counter: Counter, amount: u64) {
        let counter = &self.counters[counter.index()];
        counter.store(counter.load(Relaxed).wrapping_add(amount), Relaxed);
    }

    /// Adds to a shard that any thread may write.
    #[inline]
    pub(crate) fn add(&self, counter: Counter, amount: u64) {
        self.counters[counter.index()].fetch_add(amount, Relaxed);
    }
}
