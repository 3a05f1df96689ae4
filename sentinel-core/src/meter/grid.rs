//! How a window divides time.

use crate::clock::Nanos;

/// A window of length `per` in `buckets` parts, aligned to the epoch.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Grid {
    per: Nanos,
    buckets: u64,
}

impl Grid {
    pub(crate) fn new(per: Nanos, buckets: u32) -> Self {
        Self { per: per.max(1), buckets: buckets.max(1).into() }
    }

    pub(crate) fn buckets(self) -> u64 {
        self.buckets
    }

    pub(crate) fn bucket_at(self, now: Nanos) -> u64 {
        saturate(u128::from(now) * u128::from(self.buckets) / u128::from(self.per))
    }

    pub(crate) fn end_of(self, bucket: u64) -> Nanos {
        self.start_of(bucket.saturating_add(1))
    }

    /// When what was counted in `bucket` has left the window.
    pub(crate) fn expiry_of(self, bucket: u64) -> Nanos {
        self.start_of(bucket.saturating_add(self.buckets))
    }

    /// Whether the window holds `bucket` while `current` is its newest.
    pub(crate) fn holds(self, bucket: u64, current: u64) -> bool {
        bucket.saturating_add(self.buckets) > current
    }

    fn start_of(self, bucket: u64) -> Nanos {
        saturate((u128::from(bucket) * u128::from(self.per)).div_ceil(self.buckets.into()))
    }
}

fn saturate(wide: u128) -> u64 {
    wide.try_into().unwrap_or(u64::MAX)
}

/// A limit as whole calls in a period: between 0 and 1 it is one call in a longer period.
pub(crate) fn whole_calls(limit: f64, per: Nanos) -> (u64, Nanos) {
    if limit > 0.0 && limit < 1.0 {
        (1, (per as f64 / limit).round() as Nanos)
    } else {
        (limit as u64, per)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn buckets_that_do_not_divide_the_window_still_tile_it() {
        let grid = Grid::new(1000, 3);
        for now in 0..3000 {
            let bucket = grid.bucket_at(now);
            assert!(grid.start_of(bucket) <= now && now < grid.end_of(bucket));
        }
    }
}
