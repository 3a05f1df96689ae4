//! The token bucket of one value. It is plain data: its table's lock guards it.

use super::grid::whole_calls;
use crate::clock::Nanos;

/// How fast a bucket fills, and how much it holds.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Refill {
    tokens: u64,
    per: Nanos,
    pub(crate) cap: u64,
}

impl Refill {
    #[inline]
    pub(crate) fn new(limit: f64, per: Nanos, burst: u64) -> Self {
        let (tokens, per) = whole_calls(limit, per);
        Self {
            tokens,
            per: per.max(1),
            cap: if tokens == 0 { 0 } else { tokens.saturating_add(burst) },
        }
    }

    /// The stamp and the tokens spent after a refill. The stamp moves on only by the time that
    /// the whole tokens took, so the fraction of a token is kept for the next refill.
    fn catch_up(self, (stamp, spent): (Nanos, u64), now: Nanos) -> (Nanos, u64) {
        let gained = u128::from(now - stamp) * u128::from(self.tokens) / u128::from(self.per);
        match u64::try_from(gained) {
            Ok(gained) if gained < spent => (stamp + self.time_for(gained), spent - gained),
            Ok(_) | Err(_) => (now, 0),
        }
    }

    fn time_for(self, tokens: u64) -> Nanos {
        let time = (u128::from(tokens) * u128::from(self.per)).div_ceil(self.tokens.max(1).into());
        time.try_into().unwrap_or(Nanos::MAX)
    }

    /// How long after its stamp a bucket has gained `tokens`. It gains none within a period.
    fn wait_for(self, tokens: u64) -> Nanos {
        let after_a_period = self.per.saturating_add(1);
        if tokens <= self.tokens {
            after_a_period
        } else {
            self.time_for(tokens).max(after_a_period)
        }
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Bucket {
    /// The tokens missing rather than those left, so that a changed limit keeps the count.
    spent: u64,
    /// When it last refilled, plus one so that 0 means that it is new.
    pub(crate) stamp: u64,
}

impl Bucket {
    /// Takes `weight` tokens, or says when there will be enough, if ever.
    #[inline]
    pub(crate) fn take(
        &mut self,
        refill: Refill,
        now: Nanos,
        weight: u64,
    ) -> Result<(), Option<Nanos>> {
        if weight > refill.cap {
            return Err(None);
        }
        let held = (self.stamp.checked_sub(1).unwrap_or(now), self.spent.min(refill.cap));
        let (stamp, spent) =
            if now.saturating_sub(held.0) > refill.per { refill.catch_up(held, now) } else { held };
        if weight > refill.cap - spent {
            let missing = weight - (refill.cap - held.1);
            return Err(Some(held.0.saturating_add(refill.wait_for(missing))));
        }
        *self = Self { spent: spent + weight, stamp: stamp.saturating_add(1) };
        Ok(())
    }

    /// Puts back tokens that were taken under `stamp`, unless a refill may have replaced them since.
    pub(crate) fn refund(&mut self, weight: u64, stamp: u64) {
        if stamp == self.stamp {
            self.spent = self.spent.saturating_sub(weight);
        }
    }

    /// When it will be full.
    pub(crate) fn full_at(&self, refill: Refill) -> Nanos {
        match self.spent.min(refill.cap) {
            0 => 0,
            spent => self.stamp.saturating_sub(1).saturating_add(refill.wait_for(spent)),
        }
    }

    /// The tokens that a call would find now.
    pub(crate) fn available(&self, refill: Refill, now: Nanos) -> u64 {
        let mut refilled = *self;
        let _ = refilled.take(refill, now, 0);
        refilled.left(refill).0
    }

    /// The tokens left, and when it next refills.
    pub(crate) fn left(&self, refill: Refill) -> (u64, Nanos) {
        (refill.cap.saturating_sub(self.spent), self.stamp.saturating_add(refill.per))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_refills_only_after_more_than_a_period() {
        let (refill, mut bucket) = (Refill::new(2.9, 100, 1), Bucket::default());
        assert_eq!(bucket.take(refill, 0, 3), Ok(()));
        assert_eq!(bucket.take(refill, 100, 1), Err(Some(101)));
        assert_eq!(bucket.take(refill, 101, 3), Err(Some(150)));
        assert_eq!(bucket.take(refill, 150, 3), Ok(()));
        assert_eq!(bucket.take(refill, 9000, 4), Err(None));
    }

    #[test]
    fn a_limit_of_zero_has_no_burst() {
        assert_eq!(Bucket::default().take(Refill::new(0.0, 100, 5), 0, 1), Err(None));
    }
}
