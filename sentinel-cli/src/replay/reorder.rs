//! Puts an access log's lines in order of time, and spreads each second's lines over it.

use std::collections::BTreeMap;
use std::time::Duration;

use super::call::RecordedCall;

/// Apache logs a request's start when it ends, so lines are late by up to a request's length.
pub(super) const TOLERANCE: Duration = Duration::from_secs(300);
/// Bounds memory for a very busy log, which then tolerates less.
const MAX_HELD: usize = 500_000;

#[derive(Default)]
pub(super) struct Reorder {
    seconds: BTreeMap<Duration, Vec<RecordedCall>>,
    held: usize,
    /// The latest second that has been handed out.
    released: Option<Duration>,
    /// Of the latest line, not the highest, so that one wrong date does not make the rest late.
    now: Duration,
    calls: u64,
}

impl Reorder {
    /// Holds a call, or returns false if its second has already been handed out.
    pub(super) fn push(&mut self, call: RecordedCall) -> bool {
        if self.released >= Some(call.at) {
            return false;
        }
        self.now = call.at;
        self.seconds.entry(call.at).or_default().push(RecordedCall { number: self.calls, ..call });
        self.calls += 1;
        self.held += 1;
        true
    }

    /// The calls of the earliest second, once no more of them are to be expected.
    pub(super) fn pop(&mut self, is_at_end: bool) -> Option<Vec<RecordedCall>> {
        let first = self.seconds.first_entry()?;
        if !is_at_end && self.held <= MAX_HELD && *first.key() + TOLERANCE >= self.now {
            return None;
        }
        let (second, mut calls) = first.remove_entry();
        (self.released, self.held) = (Some(second), self.held - calls.len());
        let count = calls.len() as u64;
        for (index, call) in (0..).zip(&mut calls) {
            call.at += Duration::from_nanos(index * 1_000_000_000 / count);
        }
        Some(calls)
    }
}
