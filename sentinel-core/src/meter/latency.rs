//! The response times of the last second, in two buckets, for system rules.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crate::clock::{MILLISECOND, Nanos, SECOND};
use crate::sync::{AtomicU64, Mutex};

const BUCKET: Nanos = SECOND / 2;
const SHORTEST: Nanos = MILLISECOND;
const LONGEST: Nanos = 5 * SECOND;

#[derive(Debug, Default)]
pub(crate) struct Latency {
    buckets: [Bucket; 2],
    turning: Mutex<()>,
}

#[derive(Debug, Default)]
struct Bucket {
    /// Counted from 1, so that 0 is a bucket never used.
    number: AtomicU64,
    calls: AtomicU64,
    total: AtomicU64,
    least: AtomicU64,
}

impl Latency {
    pub(crate) fn record(&self, now: Nanos, response_time: Nanos) {
        let number = now / BUCKET + 1;
        let bucket = &self.buckets[(number % 2) as usize];
        if bucket.number.load(Acquire) < number {
            let _turning = self.turning.lock();
            if bucket.number.load(Relaxed) < number {
                bucket.calls.store(0, Relaxed);
                bucket.total.store(0, Relaxed);
                bucket.least.store(LONGEST, Relaxed);
                bucket.number.store(number, Release);
            }
        }
        bucket.calls.fetch_add(1, Relaxed);
        bucket.total.fetch_add(response_time, Relaxed);
        if response_time < bucket.least.load(Relaxed) {
            bucket.least.fetch_min(response_time, Relaxed);
        }
    }

    pub(crate) fn mean_exceeds(&self, now: Nanos, limit: Nanos) -> bool {
        let add = |(total, calls): (u128, u128), bucket: &Bucket| {
            (
                total + u128::from(bucket.total.load(Relaxed)),
                calls + u128::from(bucket.calls.load(Relaxed)),
            )
        };
        let (total, calls) = self.live(now).fold((0, 0), add);
        calls > 0 && total > calls.saturating_mul(limit.into())
    }

    /// The calls in flight that the best recent rate and response time account for (Little's law).
    pub(crate) fn capacity(&self, now: Nanos) -> f64 {
        let fuller = self.live(now).map(|bucket| bucket.calls.load(Relaxed)).max().unwrap_or(0);
        let least =
            self.live(now).map(|bucket| bucket.least.load(Relaxed)).min().unwrap_or(LONGEST);
        (2.0 * fuller.max(1) as f64 * least.max(SHORTEST) as f64 / SECOND as f64).max(1.0)
    }

    fn live(&self, now: Nanos) -> impl Iterator<Item = &Bucket> {
        let oldest = (now / BUCKET).max(1);
        self.buckets.iter().filter(move |bucket| bucket.number.load(Acquire) >= oldest)
    }
}

#[cfg(all(test, not(sentinel_loom)))]
mod tests {
    use super::*;

    #[test]
    fn calls_count_for_two_buckets() {
        let latency = Latency::default();
        assert_eq!(latency.capacity(0), 10.0);
        (0..20).for_each(|_| latency.record(0, 100 * MILLISECOND));
        assert_eq!(latency.capacity(SECOND - 1), 4.0);
        assert!(latency.mean_exceeds(SECOND - 1, 99 * MILLISECOND));
        assert!(!latency.mean_exceeds(SECOND - 1, 100 * MILLISECOND));
        assert!(!latency.mean_exceeds(SECOND, 0));
    }
}
