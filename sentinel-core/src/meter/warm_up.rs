//! Raises a limit as steady traffic drains a stock that idleness refills.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::grid::Grid;
use super::window::Window;
use super::word::Word;
use crate::clock::{Nanos, SECOND};
use crate::sync::{AtomicU64, Mutex};

/// How the stock maps to a limit.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Curve {
    limit: f64,
    per_seconds: f64,
    rate: f64,
    /// Below this stock the rule is warm.
    low: u64,
    top: u64,
    slope: f64,
    /// Traffic below this in a second does not warm the rule.
    light: u64,
    /// A call that was refused or queued shows demand for this many whole seconds.
    demand_lasts: u64,
}

impl Curve {
    pub(crate) fn new(limit: f64, per: Nanos, period: Nanos, cold_factor: f64) -> Self {
        let (per_seconds, period) = (per as f64 / 1e9, period as f64 / 1e9);
        let rate = limit / per_seconds;
        let low = ((period * rate).floor() / (cold_factor - 1.0)) as u64;
        let top = low.saturating_add((2.0 * period * rate / (1.0 + cold_factor)) as u64);
        let slope = (cold_factor - 1.0) / rate / (top - low) as f64;
        let light = ((rate.floor() / cold_factor) as u64).max(1);
        Self {
            limit,
            per_seconds,
            rate,
            low,
            top,
            slope,
            light,
            demand_lasts: per.div_ceil(SECOND),
        }
    }

    pub(crate) fn coldest_limit(&self) -> f64 {
        self.limit_at(self.top)
    }

    fn limit_at(&self, stock: u64) -> f64 {
        if stock < self.low || self.top == self.low {
            return self.limit;
        }
        let above = (stock.min(self.top) - self.low) as f64;
        (1.0 / (above * self.slope + 1.0 / self.rate)).next_up() * self.per_seconds
    }

    fn restock(&self, stock: u64, seconds: u64, previous: u64, has_demand: bool) -> u64 {
        let refills = stock <= self.low || previous < self.light && !has_demand;
        let refill = if refills { (self.rate * seconds as f64) as u64 } else { 0 };
        stock.saturating_add(refill).min(self.top).saturating_sub(previous)
    }
}

#[derive(Debug)]
pub(crate) struct WarmUp {
    stock: AtomicU64,
    /// The top of the curve that the stock was measured on, which a new limit changes.
    top: AtomicU64,
    second_ends: AtomicU64,
    /// One more than the latest second in which a call was refused or queued.
    pressed_until: AtomicU64,
    updated_second: Mutex<u64>,
    /// What was let through, in this second and the one before.
    pub(crate) passed: Window,
}

impl WarmUp {
    pub(crate) fn new(word: Word) -> Self {
        Self {
            stock: AtomicU64::new(0),
            top: AtomicU64::new(0),
            second_ends: AtomicU64::new(0),
            pressed_until: AtomicU64::new(0),
            updated_second: Mutex::new(0),
            passed: Window::new(Grid::new(2 * SECOND, 2), word),
        }
    }

    /// The limit that holds now, in place of the rule's.
    pub(crate) fn limit(&self, curve: &Curve, now: Nanos) -> f64 {
        if self.is_stale(curve, now) {
            self.update(curve, now);
        }
        curve.limit_at(self.stock.load(Relaxed))
    }

    /// The same, for a call that will not be checked. It leaves the stock as it is.
    pub(crate) fn peek_limit(&self, curve: &Curve, now: Nanos) -> f64 {
        curve.limit_at(match self.is_stale(curve, now) {
            true => self.stock_at(curve, now, *self.updated_second.lock()),
            false => self.stock.load(Relaxed),
        })
    }

    /// Notes that a call was refused or queued. However little passes, the rule is then not idle.
    pub(crate) fn note_demand(&self, now: Nanos) {
        if self.pressed_until.load(Relaxed) <= now / SECOND {
            self.pressed_until.fetch_max(now / SECOND + 1, Relaxed);
        }
    }

    /// What has been let through in the present whole second.
    pub(crate) fn passed_this_second(&self, now: Nanos) -> u64 {
        self.passed.used(now).saturating_sub(self.passed.used_earlier(now))
    }

    fn is_stale(&self, curve: &Curve, now: Nanos) -> bool {
        now >= self.second_ends.load(Acquire) || self.top.load(Acquire) != curve.top
    }

    #[cold]
    fn update(&self, curve: &Curve, now: Nanos) {
        let mut updated = self.updated_second.lock();
        self.stock.store(self.stock_at(curve, now, *updated), Relaxed);
        self.top.store(curve.top, Release);
        if now >= self.second_ends.load(Relaxed) {
            *updated = now / SECOND;
            self.second_ends.store((*updated + 1).saturating_mul(SECOND), Release);
        }
    }

    /// Under the lock, which guards the second of the last update.
    fn stock_at(&self, curve: &Curve, now: Nanos, updated: u64) -> u64 {
        // On a new curve it stays as warm as it was. With no earlier curve, it is cold.
        let scaled = (u128::from(self.stock.load(Relaxed)) * u128::from(curve.top))
            .checked_div(self.top.load(Relaxed).into());
        let stock = scaled.map_or(curve.top, |stock| stock as u64);
        if now < self.second_ends.load(Relaxed) {
            return stock;
        }
        let (second, pressed_until) = (now / SECOND, self.pressed_until.load(Relaxed));
        let has_demand = pressed_until > 0 && second < pressed_until + curve.demand_lasts;
        let previous = self.passed.used_earlier(now);
        curve.restock(stock, second.saturating_sub(updated), previous, has_demand)
    }
}

#[cfg(all(test, not(sentinel_loom)))]
mod tests {
    use super::*;
    use crate::meter::word::Words;

    #[test]
    fn it_starts_cold_warms_under_load_and_cools_when_idle() {
        let curve = Curve::new(90.0, SECOND, 5 * SECOND, 3.0);
        let warm_up = WarmUp::new(Words::default().next());
        let use_up = |second: u64| {
            let limit = warm_up.limit(&curve, second * SECOND) as u64;
            warm_up.passed.add(second * SECOND, limit);
            limit
        };
        let limits: Vec<_> = (0..8).map(use_up).collect();
        assert!(limits.is_sorted(), "{limits:?}");
        assert_eq!((limits[0], limits[7], use_up(600)), (30, 90, 30));
    }
}
