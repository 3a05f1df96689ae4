//! One lock's part of a table, and which value it forgets when the table is full.
//!
//! First it forgets a value that is at rest, such as a full bucket, since that loses nothing.
//! Failing that, it takes a cold value from a random place. In order of age, a round of clients
//! that is slightly larger than the table would push out each one just before its next call.
//!
//! A new value starts cold and a refused one is made hottest. Each new value cools one slot, so a
//! refused value outlasts a flood of three times the table.

use hashbrown::HashTable;

use crate::clock::Nanos;
use crate::meter::key::Key;

/// A search gives up after this many slots, so that a call takes little time in a table of any size.
const MAX_PROBES: u32 = 512;

/// Says from when on a value would be the same as a new one.
pub(crate) type RestsAt<'a, V> = &'a dyn Fn(&Key, &V) -> Nanos;

#[derive(Debug)]
pub(super) struct Shard<V> {
    pub(super) index: HashTable<u32>,
    pub(super) slots: Vec<Slot<V>>,
    /// How many slots have calls in flight.
    pub(super) pinned: u32,
    pub(super) forgotten: u64,
    next_to_cool: u32,
    /// Where the search for a value at rest goes on.
    next_to_try: u32,
    /// No value comes to rest before this, so until then there is no need to search.
    first_rest: Nanos,
    /// The same for the slots that the search has passed in its present lap.
    first_rest_in_lap: Nanos,
}

/// With a bucket for its value, it fills one cache line.
#[derive(Debug)]
#[repr(align(64))]
pub(super) struct Slot<V> {
    /// The resource and the value.
    pub(super) name: (u64, Key),
    pub(super) value: V,
    pub(super) in_flight: u32,
    pub(super) usage: Usage,
}

/// A value's refusals, above three bits of heat.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Usage(u32);

impl Usage {
    const HEAT_BITS: u32 = 3;
    const WARM: u32 = 1;
    const HOTTEST: u32 = 4;

    fn heat(self) -> u32 {
        self.0 & ((1 << Self::HEAT_BITS) - 1)
    }

    pub(super) fn refusals(self) -> u32 {
        self.0 >> Self::HEAT_BITS
    }

    /// A value that is new stays cold, whatever was decided.
    #[inline]
    pub(super) fn after(self, was_refused: bool, is_new: bool) -> Self {
        let refusals = (self.refusals() + u32::from(was_refused)).min(u32::MAX >> Self::HEAT_BITS);
        let heat = if was_refused { Self::HOTTEST } else { self.heat().max(Self::WARM) };
        Self(refusals << Self::HEAT_BITS | if is_new { 0 } else { heat })
    }
}

impl<V> Shard<V> {
    pub(super) fn new() -> Self {
        Self {
            index: HashTable::new(),
            slots: Vec::new(),
            pinned: 0,
            forgotten: 0,
            next_to_cool: 0,
            next_to_try: 0,
            first_rest: 0,
            first_rest_in_lap: Nanos::MAX,
        }
    }

    /// Notes that some value may come to rest at this time.
    pub(super) fn expect_rest(&mut self, at: Nanos) {
        self.first_rest = self.first_rest.min(at);
        self.first_rest_in_lap = self.first_rest_in_lap.min(at);
    }

    /// The slot to forget, unless every one has calls in flight.
    pub(super) fn victim(
        &mut self,
        random: u64,
        now: Nanos,
        rests_at: RestsAt<'_, V>,
    ) -> Option<u32> {
        let len = self.slots.len() as u32;
        if self.pinned == len {
            return None;
        }
        let usage = &mut self.slots[self.next_to_cool as usize].usage;
        usage.0 -= u32::from(usage.heat() > 0);
        self.next_to_cool = (self.next_to_cool + 1) % len;
        self.find_at_rest(now, rests_at).or_else(|| self.find_coldest(random))
    }

    fn find_at_rest(&mut self, now: Nanos, rests_at: RestsAt<'_, V>) -> Option<u32> {
        let len = self.slots.len() as u32;
        for _ in 0..len.min(MAX_PROBES) {
            if now < self.first_rest {
                break;
            }
            let (at, slot) = (self.next_to_try, &self.slots[self.next_to_try as usize]);
            let rest = rests_at(&slot.name.1, &slot.value);
            let is_found = rest <= now && slot.in_flight == 0;
            if !is_found {
                self.first_rest_in_lap = self.first_rest_in_lap.min(rest);
            }
            self.next_to_try = (at + 1) % len;
            if self.next_to_try == 0 {
                self.first_rest = std::mem::replace(&mut self.first_rest_in_lap, Nanos::MAX);
            }
            if is_found {
                return Some(at);
            }
        }
        None
    }

    fn find_coldest(&self, random: u64) -> Option<u32> {
        let len = self.slots.len() as u32;
        let start = (random % u64::from(len)) as u32;
        let free =
            (start..len).chain(0..start).filter(|at| self.slots[*at as usize].in_flight == 0);
        let mut coldest = None;
        for at in free.take(MAX_PROBES as usize) {
            let heat = self.slots[at as usize].usage.heat();
            if heat == 0 {
                return Some(at);
            }
            coldest = coldest.filter(|(least, _)| *least <= heat).or(Some((heat, at)));
        }
        coldest.map(|(_, at)| at)
    }
}
