//! The system's monotonic clock, read through the processor's counter where that is safe.
//!
//! Each layer reads the time twice, and with `Instant` alone a layer costs 20 to 24% more. So the
//! counter estimates the time, for a millisecond at most after `Instant` was last asked.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64};
use std::time::Instant;

/// In nanoseconds, as all times here are.
const ESTIMATE_FOR: u64 = 1_000_000;

/// The time since it was made. It never steps back, on any thread.
#[derive(Debug)]
pub(crate) struct Monotonic {
    started: Instant,
    /// The counter, and its first reading.
    counter: Option<(quanta::Clock, u64)>,
    estimator: Estimator,
}

impl Monotonic {
    pub(super) fn new() -> Self {
        // Linux takes its own time from the counter only if that agrees on all cores.
        let source = "/sys/devices/system/clocksource/clocksource0/current_clocksource";
        let is_trusted = std::fs::read_to_string(source).is_ok_and(|name| name.trim() == "tsc");
        let clock = is_trusted.then(quanta::Clock::new);
        // In this order, the counter starts behind.
        let (started, first) = (Instant::now(), clock.as_ref().map(quanta::Clock::raw));
        Self { started, counter: clock.zip(first), estimator: Estimator::default() }
    }

    #[inline]
    pub(super) fn now(&self) -> u64 {
        let exact = || self.started.elapsed().as_nanos() as u64;
        match &self.counter {
            Some((clock, first)) => {
                self.estimator.now(|| clock.delta_as_nanos(*first, clock.raw()), exact)
            }
            None => exact(),
        }
    }
}

/// An estimate never passes the exact time, so catching up with that is always a step forward.
#[derive(Debug, Default)]
struct Estimator {
    /// The exact time less the counter's. It only grows.
    offset: AtomicI64,
    /// The latest time that was not an estimate.
    checked_at: AtomicU64,
    /// Set for good once the counter has run ahead, as after the machine was suspended.
    is_broken: AtomicBool,
}

impl Estimator {
    #[inline]
    fn now(&self, counter: impl Fn() -> u64, exact: impl Fn() -> u64) -> u64 {
        // Slowed by 0.4%, which is several times what calibration and NTP can be off by.
        let slowed = |nanos: u64| nanos - nanos / 256;
        let counter = || slowed(counter());
        let checked_at = self.checked_at.load(Acquire);
        let estimate = counter().wrapping_add_signed(self.offset.load(Relaxed));
        if estimate.wrapping_sub(checked_at) < ESTIMATE_FOR && !self.is_broken.load(Relaxed) {
            return estimate;
        }
        self.catch_up(estimate.cast_signed(), counter, exact)
    }

    #[cold]
    fn catch_up(&self, estimate: i64, counter: impl Fn() -> u64, exact: impl Fn() -> u64) -> u64 {
        let now = exact();
        if estimate > now.cast_signed() && !self.is_broken.swap(true, Relaxed) {
            // Time stands still until it has passed every estimate that may have been given out.
            self.checked_at.fetch_add(ESTIMATE_FOR, Release);
        }
        if self.is_broken.load(Relaxed) {
            return now.max(self.checked_at.load(Acquire));
        }
        self.offset.fetch_max(now.cast_signed() - counter().cast_signed(), Relaxed);
        self.checked_at.fetch_max(now, Release).max(now)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Reads the time often for a while after each of several gaps, of up to 30 days.
    fn assert_keeps_time(counter: impl Fn(u64) -> u64) -> u32 {
        let (estimator, mut exact, mut latest) = (Estimator::default(), 0, 0);
        let exact_readings = std::cell::Cell::new(0);
        for gap in [0, 999_000, 1_000_000_000, 30 * 86_400 * 1_000_000_000] {
            exact += gap;
            for _ in 0..10_000 {
                exact += 1700;
                let read_exact = || {
                    exact_readings.set(exact_readings.get() + 1);
                    exact
                };
                let now = estimator.now(|| counter(exact), read_exact);
                assert!(now >= latest, "back from {latest} to {now}");
                assert!(now.abs_diff(exact) < 2 * ESTIMATE_FOR, "{now} at {exact}");
                latest = now;
            }
        }
        exact_readings.get()
    }

    #[test]
    fn a_counter_that_is_a_little_off_is_kept_in_step_and_spares_most_readings() {
        for rate in [0.9996, 1.0, 1.0004] {
            assert!(assert_keeps_time(|exact| (exact as f64 * rate) as u64) < 100);
        }
    }

    #[test]
    fn a_counter_that_goes_wrong_is_not_followed() {
        let is_late = |exact| exact > 5_000_000;
        assert_keeps_time(|exact| exact / 2);
        assert_keeps_time(|exact| exact * 2);
        assert_keeps_time(|exact| if is_late(exact) { exact - 5_000_000 } else { exact });
        assert_keeps_time(|exact| if is_late(exact) { exact + 3_600_000_000_000 } else { exact });
        // Two cores whose counters differ by 1.6 s, in turn.
        assert_keeps_time(|exact| exact + exact / 1700 % 2 * 1_600_000_000);
    }

    #[test]
    fn the_machines_time_keeps_step_on_every_thread() {
        let (before, clock, after) = (Instant::now(), Monotonic::new(), Instant::now());
        let latest = std::sync::Mutex::new(0);
        let read = || {
            for _ in 0..50_000 {
                let mut latest = latest.lock().unwrap();
                let (least, now, most) = (after.elapsed(), clock.now(), before.elapsed());
                assert!(now >= *latest);
                assert!(least.as_nanos() as u64 <= now + ESTIMATE_FOR);
                assert!(now <= most.as_nanos() as u64 + ESTIMATE_FOR);
                *latest = now;
            }
        };
        std::thread::scope(|scope| {
            scope.spawn(read);
            read();
        });
    }
}
