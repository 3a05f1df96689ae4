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
        let (held_stamp, held_spent) =
            (self.stamp.checked_sub(1).unwrap_or(now), self.spent.min(refill.cap));
        let (mut stamp, mut spent) = (held_stamp, held_spent);
        let elapsed = now.saturating_sub(stamp);
        if elapsed > refill.per {
            let gained = u128::from(elapsed) * u128::from(refill.tokens) / u128::from(refill.per);
            (stamp, spent) = (now, spent.saturating_sub(gained.try_into().unwrap_or(u64::MAX)));
        }
        if weight > refill.cap - spent {
            let missing = u128::from(weight - (refill.cap - held_spent));
            let wait = (missing * u128::from(refill.per)).div_ceil(refill.tokens.max(1).into());
            let wait = wait.try_into().unwrap_or(u64::MAX).max(refill.per.saturating_add(1));
            return Err(Some(held_stamp.saturating_add(wait)));
        }
        *self = Self { spent: spent + weight, stamp: stamp.saturating_add(1) };
        Ok(())
    }

    pub(crate) fn refund(&mut self, weight: u64) {
        self.spent = self.spent.saturating_sub(weight);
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
