//! Spaces calls evenly.

use std::sync::atomic::Ordering::Relaxed;

use super::word::Word;
use crate::clock::Nanos;

/// The turn of the latest call, stored plus one so that 0 means that there was none.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct LastTurn(pub(crate) u64);

impl LastTurn {
    /// The next call's turn, or else the time from which the queue would take it.
    #[inline]
    pub(crate) fn next(self, now: Nanos, gap: Nanos, longest: Nanos) -> Result<Nanos, Nanos> {
        let due = self.after(gap).max(now);
        if due - now > longest { Err(due - longest) } else { Ok(due) }
    }

    /// The earliest time for a call that needs `gap`.
    #[inline]
    pub(crate) fn after(self, gap: Nanos) -> Nanos {
        self.0.checked_sub(1).map_or(0, |last| last.saturating_add(gap))
    }

    pub(crate) fn at(due: Nanos) -> Self {
        Self(due.saturating_add(1))
    }
}

/// The time that `weight` takes at `limit` in `per`.
pub(crate) fn spacing(weight: u32, limit: f64, per: Nanos) -> Nanos {
    (f64::from(weight) * per as f64 / limit).ceil() as Nanos
}

/// The [`spacing`], or `None` for a call that can never pass.
pub(crate) fn gap(weight: u32, limit: f64, per: Nanos) -> Option<Nanos> {
    (limit > 0.0 && f64::from(weight) <= limit.max(1.0)).then(|| spacing(weight, limit, per))
}

#[derive(Debug)]
pub(crate) struct Pacer(Word);

impl Pacer {
    pub(crate) fn new(word: Word) -> Self {
        Self(word)
    }

    /// Books the next turn, as [`LastTurn::next`] finds it.
    pub(crate) fn take(&self, now: Nanos, gap: Nanos, longest: Nanos) -> Result<Nanos, Nanos> {
        let turn = |last| LastTurn(last).next(now, gap, longest);
        let book = |last| turn(last).ok().map(|due| LastTurn::at(due).0);
        let (Ok(last) | Err(last)) = self.0.fetch_update(Relaxed, Relaxed, book);
        turn(last)
    }

    pub(crate) fn last(&self) -> LastTurn {
        LastTurn(self.0.load(Relaxed))
    }
}

#[cfg(all(test, not(sentinel_loom)))]
mod tests {
    use super::*;
    use crate::meter::word::Words;

    #[test]
    fn calls_queue_up_to_the_longest_wait_and_idle_time_earns_nothing() {
        let pacer = Pacer::new(Words::default().next());
        let turns = [0, 0, 0, 0, 900, 900].map(|now| pacer.take(now, 10, 20));
        assert_eq!(turns, [Ok(0), Ok(10), Ok(20), Err(10), Ok(900), Ok(910)]);
    }

    #[test]
    fn a_gap_is_rounded_up_and_a_heavy_call_has_none() {
        assert_eq!([gap(1, 3.0, 10), gap(1, 0.5, 10)], [Some(4), Some(20)]);
        assert_eq!([gap(4, 3.0, 10), gap(1, 0.0, 10)], [None, None]);
    }
}
