//! Counts calls in flight.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::word::Word;

/// Its clones count together.
#[derive(Clone, Debug)]
pub(crate) struct Places(Word);

impl Places {
    pub(crate) fn new(word: Word) -> Self {
        Self(word)
    }

    /// Takes one place, if `needed` are free. Like a semaphore's permit, a place orders its
    /// holder's work after that of the call that freed it.
    #[inline]
    pub(crate) fn take(&self, needed: u64, limit: u64) -> bool {
        let if_room = |taken: u64| (taken.saturating_add(needed) <= limit).then(|| taken + 1);
        self.0.fetch_update(Acquire, Relaxed, if_room).is_ok()
    }

    /// Takes one place, with no limit.
    pub(crate) fn add(&self) {
        self.0.fetch_add(1, Relaxed);
    }

    #[inline]
    pub(crate) fn free(&self) {
        self.0.fetch_sub(1, Release);
    }

    pub(crate) fn taken(&self) -> u64 {
        self.0.load(Relaxed)
    }
}
