//! Turns in a queue that their calls have given up, for new calls to take.

use std::collections::BTreeMap;
use std::sync::atomic::Ordering::Relaxed;

use crate::clock::Nanos;
use crate::sync::{AtomicU64, Mutex};

/// New calls take these turns first, so there are seldom more than the calls that waited at once.
const MAX_TURNS: usize = 65_536;
/// A heavy call looks past this many turns that are too short for it, and no further.
const MAX_SKIPPED: usize = 64;
const FIRST_PURGE: usize = 64;

/// The abandoned turns of one queue for each `K`.
#[derive(Debug)]
pub(crate) struct AbandonedTurns<K> {
    /// No turn is later than this, which spares the lock while nobody gives up.
    latest: AtomicU64,
    turns: Mutex<Turns<K>>,
}

#[derive(Debug)]
struct Turns<K> {
    /// By queue and due time, the gap that is free before that time.
    gaps: BTreeMap<(K, Nanos), Nanos>,
    /// How many more may be put before those that have passed are cleared out.
    until_purge: usize,
}

impl<K: Copy + Ord> AbandonedTurns<K> {
    pub(crate) fn new() -> Self {
        let turns = Turns { gaps: BTreeMap::new(), until_purge: FIRST_PURGE };
        Self { latest: AtomicU64::new(0), turns: Mutex::new(turns) }
    }

    pub(crate) fn put(&self, queue: K, due: Nanos, gap: Nanos, now: Nanos) {
        if due <= now {
            return;
        }
        let turns = &mut *self.turns.lock();
        turns.until_purge = turns.until_purge.saturating_sub(1);
        if turns.until_purge == 0 {
            turns.gaps.retain(|(_, due), _| *due > now);
            turns.until_purge = turns.gaps.len().max(FIRST_PURGE);
        }
        if turns.gaps.len() < MAX_TURNS {
            turns.gaps.insert((queue, due), gap);
            self.latest.fetch_max(due, Relaxed);
        }
    }

    /// Takes the earliest turn that is still ahead, at most `longest` away, and has room for `gap`.
    #[inline]
    pub(crate) fn take(&self, queue: K, now: Nanos, gap: Nanos, longest: Nanos) -> Option<Nanos> {
        let mut turns = (self.latest.load(Relaxed) > now).then(|| self.turns.lock())?;
        let due = turns.find(queue, now, gap, longest)?;
        turns.gaps.remove(&(queue, due));
        Some(due)
    }

    /// Whether [`take`](Self::take) would find a turn.
    pub(crate) fn has(&self, queue: K, now: Nanos, gap: Nanos, longest: Nanos) -> bool {
        self.latest.load(Relaxed) > now
            && self.turns.lock().find(queue, now, gap, longest).is_some()
    }
}

impl<K: Copy + Ord> Turns<K> {
    fn find(&self, queue: K, now: Nanos, gap: Nanos, longest: Nanos) -> Option<Nanos> {
        let within = self.gaps.range((queue, now)..=(queue, now.saturating_add(longest)));
        let mut fitting = within.take(MAX_SKIPPED).filter(|(_, free)| **free >= gap);
        fitting.find_map(|((_, due), _)| (*due > now).then_some(*due))
    }
}

#[cfg(all(test, not(sentinel_loom)))]
mod tests {
    use super::*;

    #[test]
    fn a_call_takes_the_earliest_turn_of_its_own_queue_that_is_ahead_and_fits() {
        let turns = AbandonedTurns::new();
        for (queue, due, gap) in [('a', 40, 20), ('a', 20, 10), ('a', 10, 10), ('b', 15, 10)] {
            turns.put(queue, due, gap, 0);
        }
        assert_eq!(turns.take('a', 10, 20, 29), None);
        assert_eq!(
            [20, 20, 10, 10].map(|gap| turns.take('a', 10, gap, 99)),
            [Some(40), None, Some(20), None]
        );
    }

    #[test]
    fn turns_that_nobody_takes_do_not_pile_up() {
        let turns = AbandonedTurns::new();
        (0..100_000).for_each(|now| turns.put(now, now + 10, 1, now));
        assert!(turns.turns.lock().gaps.len() < 100);
    }
}
