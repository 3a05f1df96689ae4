//! Five minutes of one caller's traffic, packed so that 10,000 of them stay small.
//!
//! An idle second takes no room. Any other is one byte that says which of its numbers are not zero,
//! and then those numbers at seven bits a byte: about six bytes in all.

use std::iter::Sum;
use std::ops::AddAssign;

/// How many seconds are kept.
pub(crate) const SPAN: u64 = 300;
pub(crate) const MINUTE: u64 = 60;

/// Growing by steps, not by doubling, wastes little.
const GROWTH: usize = 128;
/// A mask, then the idle seconds before the point and its own numbers at ten bytes each.
const LONGEST_RECORD: usize = 1 + 7 * 10;

/// What was counted in one second, or in several together.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Point {
    pub(crate) admitted: u64,
    pub(crate) blocked: u64,
    pub(crate) would_block: u64,
    pub(crate) failed: u64,
    pub(crate) ended: u64,
    /// The response times of the ended calls together.
    pub(crate) micros: u64,
}

impl Point {
    pub(crate) fn mean_millis(&self) -> Option<f64> {
        self.micros.checked_div(self.ended).map(|micros| micros as f64 / 1000.0)
    }

    /// The `part`th of `parts` shares that add up to the whole.
    pub(super) fn share(self, part: u64, parts: u64) -> Self {
        Self::from_numbers(self.numbers().map(|all| all / parts + u64::from(part < all % parts)))
    }

    fn numbers(self) -> [u64; 6] {
        [self.admitted, self.blocked, self.would_block, self.failed, self.ended, self.micros]
    }

    fn from_numbers([admitted, blocked, would_block, failed, ended, micros]: [u64; 6]) -> Self {
        Self { admitted, blocked, would_block, failed, ended, micros }
    }
}

impl AddAssign for Point {
    fn add_assign(&mut self, other: Self) {
        let (ours, theirs) = (self.numbers(), other.numbers());
        *self = Self::from_numbers(std::array::from_fn(|at| ours[at].saturating_add(theirs[at])));
    }
}

impl Sum for Point {
    fn sum<I: Iterator<Item = Self>>(points: I) -> Self {
        let mut sum = Self::default();
        points.for_each(|point| sum += point);
        sum
    }
}

/// A place between two records.
#[derive(Clone, Copy, Debug, Default)]
struct Cursor {
    offset: usize,
    /// The second after that of the record before.
    second: u64,
}

#[derive(Debug, Default)]
pub(super) struct Series {
    bytes: Vec<u8>,
    start: Cursor,
    /// Most readers want a minute or less, and need not unpack the rest.
    last_minute: Cursor,
    next_second: u64,
}

impl Series {
    /// Adds a second that is later than all others.
    pub(super) fn push(&mut self, second: u64, point: Point) {
        if point == Point::default() {
            return;
        }
        if self.bytes.capacity() - self.bytes.len() < LONGEST_RECORD {
            self.bytes.reserve_exact(GROWTH);
        }
        let mask_at = self.bytes.len();
        self.bytes.push(0);
        let numbers = point.numbers().into_iter().chain([second - self.next_second]);
        for (bit, mut number) in numbers.enumerate() {
            self.bytes[mask_at] |= u8::from(number > 0) << bit;
            while number > 0 {
                self.bytes.push(number as u8 & 0x7f | u8::from(number > 0x7f) << 7);
                number >>= 7;
            }
        }
        self.next_second = second + 1;
    }

    /// Forgets what is more than [`SPAN`] before `now`.
    pub(super) fn expire(&mut self, now: u64) {
        let start = self.seek(self.start, now.saturating_sub(SPAN));
        self.last_minute = self.seek(self.last_minute, now.saturating_sub(MINUTE));
        self.last_minute.offset -= start.offset;
        self.start.second = start.second;
        self.bytes.drain(..start.offset);
        self.bytes.shrink_to(if self.bytes.is_empty() { 0 } else { self.bytes.len() + 2 * GROWTH });
    }

    /// The seconds from `first` on that had traffic.
    pub(super) fn since(&self, first: u64) -> impl Iterator<Item = (u64, Point)> {
        let mut at = if first >= self.last_minute.second { self.last_minute } else { self.start };
        std::iter::from_fn(move || self.read(&mut at)).skip_while(move |(at, _)| *at < first)
    }

    fn seek(&self, mut at: Cursor, first: u64) -> Cursor {
        let mut ahead = at;
        while self.read(&mut ahead).is_some_and(|(second, _)| second < first) {
            at = ahead;
        }
        at
    }

    fn read(&self, at: &mut Cursor) -> Option<(u64, Point)> {
        let mask = *self.bytes.get(at.offset)?;
        at.offset += 1;
        let [numbers @ .., idle]: [u64; 7] = std::array::from_fn(|bit| {
            let (mut number, mut shift, mut more) = (0, 0, mask >> bit & 1 == 1);
            while more {
                let byte = self.bytes[at.offset];
                number |= u64::from(byte & 0x7f) << shift;
                (at.offset, shift, more) = (at.offset + 1, shift + 7, byte > 0x7f);
            }
            number
        });
        at.second += idle + 1;
        Some((at.second - 1, Point::from_numbers(numbers)))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn a_caller_that_is_busy_every_second_stays_under_two_kilobytes() {
        let mut series = Series::default();
        let point = Point { admitted: 20, ended: 20, micros: 20 * 30_000, ..Point::default() };
        for second in 1_800_000_000..1_800_001_000 {
            series.push(second, point);
            series.expire(second + 1);
            assert!(series.bytes.capacity() < 2048, "{}", series.bytes.capacity());
        }
        assert_eq!(series.since(0).count() as u64, SPAN);
        series.expire(1_800_002_000);
        assert_eq!(series.bytes.capacity(), 0);
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 64,
            rng_seed: RngSeed::Fixed(7),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn it_reads_back_what_a_plain_list_would(
            steps in prop::collection::vec(
                (1..40u64, prop::array::uniform6(prop_oneof![0..2u64, 0..300u64, any::<u64>()])),
                0..80,
            ),
            back in 0..400u64,
        ) {
            let (mut series, mut plain, mut now) = (Series::default(), Vec::new(), 0);
            for (gap, numbers) in steps {
                now += gap;
                plain.push((now - 1, Point::from_numbers(numbers)));
                series.push(now - 1, Point::from_numbers(numbers));
                series.expire(now);
                let first = now.saturating_sub(back);
                plain.retain(|(second, point)| second + SPAN >= now && *point != Point::default());
                let wanted = plain.iter().copied().filter(|(second, _)| *second >= first);
                prop_assert!(series.since(first).eq(wanted));
            }
        }
    }
}
