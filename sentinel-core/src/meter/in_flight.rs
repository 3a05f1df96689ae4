//! Counts calls in flight.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::word::Word;

#[derive(Debug)]
pub(crate) struct InFlight(Word);

impl InFlight {
    pub(crate) fn new(word: Word) -> Self {
        Self(word)
    }

    /// Counts one more call, if there is room for `needed`. Like a semaphore's permit, this orders
    /// the call's work after that of the call that made the room.
    #[inline]
    pub(crate) fn take(&self, needed: u64, limit: u64) -> bool {
        let if_room = |count: u64| (count.saturating_add(needed) <= limit).then(|| count + 1);
        self.0.fetch_update(Acquire, Relaxed, if_room).is_ok()
    }

    /// Counts one more call, with no limit.
    pub(crate) fn add(&self) {
        self.0.fetch_add(1, Relaxed);
    }

    #[inline]
    pub(crate) fn release(&self) {
        self.0.fetch_sub(1, Release);
    }

    pub(crate) fn count(&self) -> u64 {
        self.0.load(Relaxed)
    }
}
