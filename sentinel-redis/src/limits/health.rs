//! Whether it is worth asking Redis.
//!
//! Redis is *late* for a rule while some command has gone unanswered for longer than that rule's
//! timeout, which ends the moment the answer comes. It is *down* from a failed command until a new
//! connection works.

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use super::lock;
use crate::connection::MAX_UNANSWERED;

/// How long a late answer stays in the statistics, so that a slow Redis shows as one problem.
const LATE_SHOWS_FOR: Duration = Duration::from_secs(1);

#[derive(Debug)]
pub(super) struct Health {
    /// What to call the server.
    name: String,
    is_down: AtomicBool,
    state: Mutex<State>,
}

#[derive(Debug, Default)]
struct State {
    failure: Option<String>,
    late_at: Option<Instant>,
    /// When each unanswered command was issued, by its number.
    unanswered: BTreeMap<u64, Instant>,
    issued: u64,
}

impl Health {
    pub(super) fn new(name: String) -> Self {
        let state =
            State { failure: Some(format!("{name}: not connected yet")), ..State::default() };
        Self { name, is_down: true.into(), state: Mutex::new(state) }
    }

    pub(super) fn is_down(&self) -> bool {
        self.is_down.load(Relaxed)
    }

    pub(super) fn set_failure(&self, failure: Option<String>) {
        let mut state = lock(&self.state);
        self.is_down.store(failure.is_some(), Relaxed);
        (state.failure, state.late_at) = (failure, None);
    }

    /// Whether a question asked now could not expect its answer within `timeout`.
    pub(super) fn is_late(&self, timeout: Duration, now: Instant) -> bool {
        let mut state = lock(&self.state);
        let oldest = state.unanswered.values().next();
        let is_late = oldest
            .is_some_and(|issued| now.saturating_duration_since(*issued) >= timeout)
            || state.unanswered.len() >= MAX_UNANSWERED;
        if is_late {
            state.late_at = Some(now);
        }
        is_late
    }

    /// Notes a command, and returns the number to [`settle`](Self::settle) it by.
    pub(super) fn issue(&self, now: Instant) -> u64 {
        let state = &mut *lock(&self.state);
        state.issued += 1;
        state.unanswered.insert(state.issued, now);
        state.issued
    }

    /// Ends a command that was wanted within `timeout`.
    pub(super) fn settle(&self, number: u64, timeout: Duration, now: Instant) {
        let mut state = lock(&self.state);
        let issued = state.unanswered.remove(&number);
        if issued.is_some_and(|issued| now.saturating_duration_since(issued) >= timeout) {
            state.late_at = Some(now);
        }
    }

    pub(super) fn problem(&self, now: Instant) -> Option<String> {
        let state = lock(&self.state);
        let late = state.late_at.filter(|at| now < *at + LATE_SHOWS_FOR);
        let late = late.map(|_| format!("{}: no answer within a rule's timeout", self.name));
        state.failure.clone().or(late)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MS: Duration = Duration::from_millis(1);

    #[test]
    fn one_slow_answer_counts_only_until_it_comes_and_only_for_impatient_rules() {
        let (health, start) = (Health::new("Redis".into()), Instant::now());
        health.set_failure(None);
        let (slow, now) = (health.issue(start), start + 25 * MS);
        assert!(health.is_late(20 * MS, now) && !health.is_late(100 * MS, now));
        health.settle(slow, 20 * MS, now);
        assert!(!health.is_late(20 * MS, now));
        assert!(health.problem(now).is_some() && health.problem(now + LATE_SHOWS_FOR).is_none());
    }

    #[test]
    fn unanswered_questions_are_bounded_whatever_the_timeout() {
        let (health, now) = (Health::new("Redis".into()), Instant::now());
        for _ in 0..MAX_UNANSWERED {
            assert!(!health.is_late(Duration::MAX, now));
            health.issue(now);
        }
        assert!(health.is_late(Duration::MAX, now));
    }
}
