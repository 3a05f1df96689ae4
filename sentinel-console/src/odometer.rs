//! Turns the engine's running totals into steps that only go forward.

use sentinel_core::Counts;

/// What was counted between two readings.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Step {
    /// Use this in place of the admitted calls of `counts`.
    pub(crate) admitted: u64,
    pub(crate) counts: Counts,
}

#[derive(Debug, Default)]
pub(crate) struct Odometer {
    last: Counts,
    /// Admissions step back when an inner layer queues or refuses what an outer one admitted.
    /// Counting from the highest reading keeps such a call from being counted twice.
    most_admitted: u64,
}

impl Odometer {
    pub(crate) fn advance(&mut self, totals: Counts) -> Step {
        // The engine dropped the resource while it was idle, and has begun it anew.
        if totals.ended() < self.last.ended() || totals.blocked() < self.last.blocked() {
            *self = Self::default();
        }
        let admitted = totals.admitted().saturating_sub(self.most_admitted);
        self.most_admitted += admitted;
        Step { admitted, counts: totals.since(&std::mem::replace(&mut self.last, totals)) }
    }

    pub(crate) fn totals(&self) -> Counts {
        self.last
    }
}
