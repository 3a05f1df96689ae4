//! State for each value of a key, in bounded memory.
//!
//! A full table forgets by CLOCK with two bits: a hand sweeps the slots, cools each by one and
//! takes the first that is already cold. A new value starts cold and a refused one is made hottest,
//! so a flood of values seen once pushes out only its own kind.

use std::hash::BuildHasher;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use hashbrown::HashTable;

use super::key::Key;
use crate::hash::{self, Seeded};
use crate::sync::{Mutex, Padded};

const MAX_SHARDS: usize = 64;
/// Shards smaller than this would fill too unevenly for the hand to be fair.
const MIN_SHARD_KEYS: usize = 256;

/// Where a call's value is. It stays there until the call is released.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pin {
    shard: u32,
    slot: u32,
}

#[derive(Debug)]
pub(crate) struct Table<V> {
    /// Made on first use, as a rule that is never met should cost next to nothing.
    shards: OnceLock<Box<[Shared<V>]>>,
    len: AtomicUsize,
    max_keys: usize,
    hasher: Seeded,
}

type Shared<V> = Padded<Mutex<Shard<V>>>;

#[derive(Debug)]
struct Shard<V> {
    /// How many slots have calls in flight.
    pinned: u32,
    hand: u32,
    index: HashTable<u32>,
    slots: Vec<Slot<V>>,
    forgotten: u64,
}

/// With a bucket for its value, it fills one cache line.
#[derive(Debug)]
#[repr(align(64))]
struct Slot<V> {
    /// The resource and the value.
    name: (u64, Key),
    value: V,
    in_flight: u32,
    usage: Usage,
}

/// A value's refusals, above two bits of heat.
#[derive(Clone, Copy, Debug, Default)]
struct Usage(u32);

impl Usage {
    const WARM: u32 = 1;
    const HOTTEST: u32 = 3;

    fn heat(self) -> u32 {
        self.0 & Self::HOTTEST
    }

    fn refusals(self) -> u32 {
        self.0 >> 2
    }

    /// A value that is new stays cold, whatever was decided.
    #[inline]
    fn after(self, was_refused: bool, is_new: bool) -> Self {
        let refusals = (self.refusals() + u32::from(was_refused)).min(u32::MAX >> 2);
        let heat = if was_refused { Self::HOTTEST } else { self.heat().max(Self::WARM) };
        Self(refusals << 2 | if is_new { 0 } else { heat })
    }
}

impl<V> Table<V> {
    pub(crate) fn new(max_keys: u32) -> Self {
        let (shards, len) = Default::default();
        Self { shards, len, max_keys: max_keys as usize, hasher: hash::seeded() }
    }

    /// Lets `decide` judge a call by its value's state and calls in flight. One that passes pins
    /// the value. Returns `None` if there is no room, because every value has calls in flight.
    #[inline]
    pub(crate) fn enter<T, E>(
        &self,
        name: (u64, Key),
        new: impl FnOnce() -> V,
        decide: impl FnOnce(&mut V, u32) -> Result<T, E>,
    ) -> Option<Result<(Pin, T), E>> {
        let (hash, shards) = (self.hash(&name), self.shards());
        // The index uses the hash's lowest and highest bits.
        let number = (hash >> 40) as usize & (shards.len() - 1);
        let shard = &mut *shards[number].0.lock();
        let slots = &*shard.slots;
        let known = shard.index.find(hash, |at| slots[*at as usize].name == name).copied();
        let at = match known {
            Some(at) => at,
            None => self.insert(shard, hash, name, new())?,
        };
        let slot = &mut shard.slots[at as usize];
        let decision = decide(&mut slot.value, slot.in_flight);
        if decision.is_ok() {
            shard.pinned += u32::from(slot.in_flight == 0);
            slot.in_flight += 1;
        }
        slot.usage = slot.usage.after(decision.is_err(), known.is_none());
        Some(decision.map(|passed| (Pin { shard: number as u32, slot: at }, passed)))
    }

    /// Works on a pinned value.
    pub(crate) fn with<T>(&self, pin: Pin, work: impl FnOnce(&Key, &mut V) -> T) -> T {
        let slot = &mut self.shards()[pin.shard as usize].0.lock().slots[pin.slot as usize];
        work(&slot.name.1, &mut slot.value)
    }

    /// Ends the call that holds `pin`, after a last piece of work on its value.
    #[inline]
    pub(crate) fn release(&self, pin: Pin, work: impl FnOnce(&mut V)) {
        let shard = &mut *self.shards()[pin.shard as usize].0.lock();
        let slot = &mut shard.slots[pin.slot as usize];
        work(&mut slot.value);
        slot.in_flight -= 1;
        shard.pinned -= u32::from(slot.in_flight == 0);
    }

    #[inline]
    fn hash(&self, name: &(u64, Key)) -> u64 {
        self.hasher.hash_one(name)
    }

    #[inline]
    fn shards(&self) -> &[Shared<V>] {
        self.shards.get_or_init(|| {
            let count = 1 << (self.max_keys / MIN_SHARD_KEYS).clamp(1, MAX_SHARDS).ilog2();
            let empty = || Shard {
                pinned: 0,
                hand: 0,
                index: HashTable::new(),
                slots: Vec::new(),
                forgotten: 0,
            };
            (0..count).map(|_| Padded(Mutex::new(empty()))).collect()
        })
    }

    fn insert(&self, shard: &mut Shard<V>, hash: u64, name: (u64, Key), value: V) -> Option<u32> {
        let slot = Slot { name, value, in_flight: 0, usage: Usage::default() };
        let grow = |len| (len < self.max_keys).then_some(len + 1);
        let at = if self.len.fetch_update(Relaxed, Relaxed, grow).is_ok() {
            shard.slots.push(slot);
            shard.slots.len() as u32 - 1
        } else {
            let at = shard.coldest()?;
            let old = std::mem::replace(&mut shard.slots[at as usize], slot);
            if let Ok(entry) = shard.index.find_entry(self.hash(&old.name), |other| *other == at) {
                entry.remove();
            }
            shard.forgotten += 1;
            at
        };
        shard.index.insert_unique(hash, at, |at| self.hash(&shard.slots[*at as usize].name));
        Some(at)
    }
}

impl<V> Shard<V> {
    fn coldest(&mut self) -> Option<u32> {
        let len = self.slots.len() as u32;
        while self.pinned < len {
            let at = self.hand;
            self.hand = if at + 1 == len { 0 } else { at + 1 };
            let slot = &mut self.slots[at as usize];
            if slot.in_flight == 0 {
                if slot.usage.heat() == 0 {
                    return Some(at);
                }
                slot.usage.0 -= 1;
            }
        }
        None
    }
}

/// What statistics read of a table, whatever its values are.
pub(crate) trait TableStats: std::fmt::Debug + Send + Sync {
    /// The values held, and those forgotten so far.
    fn size(&self) -> (u64, u64);

    /// Every value held that has been refused, and how often.
    fn refused(&self) -> Vec<(Key, u32)>;
}

impl<V: std::fmt::Debug + Send> TableStats for Table<V> {
    fn size(&self) -> (u64, u64) {
        let shards = self.shards.get().into_iter().flatten();
        (self.len.load(Relaxed) as u64, shards.map(|shard| shard.0.lock().forgotten).sum())
    }

    fn refused(&self) -> Vec<(Key, u32)> {
        let mut refused = Vec::new();
        for shard in self.shards.get().into_iter().flatten() {
            let shard = shard.0.lock();
            let slots = shard.slots.iter().filter(|slot| slot.usage.refusals() > 0);
            refused.extend(slots.map(|slot| (slot.name.1, slot.usage.refusals())));
        }
        refused
    }
}

#[cfg(all(test, not(sentinel_loom)))]
mod tests {
    use super::*;
    use crate::meter::key::Secret;

    /// Passes a value's first call and refuses the rest.
    fn once(table: &Table<bool>, value: u32) -> Option<Result<Pin, ()>> {
        let name = (0, Key::of(&value.to_le_bytes(), Secret(0, 0)));
        let first =
            |seen: &mut bool, _| if std::mem::replace(seen, true) { Err(()) } else { Ok(()) };
        Some(table.enter(name, || false, first)?.map(|(pin, ())| pin))
    }

    #[test]
    fn a_refused_value_outlasts_a_flood_of_twice_the_table() {
        for max_keys in [2, 100, 20_000] {
            let (table, mut flood) = (Table::new(max_keys), 1..);
            table.release(once(&table, 0).unwrap().unwrap(), |_| ());
            for _ in 0..4 {
                assert!(once(&table, 0).unwrap().is_err(), "forgotten in a table of {max_keys}");
                for value in
                    flood.by_ref().take(if max_keys == 2 { 2 } else { 2 * max_keys as usize })
                {
                    table.release(once(&table, value).unwrap().unwrap(), |_| ());
                }
            }
            assert_eq!(table.size().0, u64::from(max_keys));
        }
    }

    #[test]
    fn values_in_flight_are_never_forgotten() {
        let table = Table::new(2);
        let pins = [1, 2].map(|value| once(&table, value).unwrap().unwrap());
        assert!(once(&table, 3).is_none());
        table.release(pins[1], |_| ());
        assert!(once(&table, 3).unwrap().is_ok());
        assert!(once(&table, 1).unwrap().is_err());
        assert_eq!(table.size(), (2, 1));
    }
}
