//! The heap that an engine keeps under a flood of names and keys.

use sentinel_tower::{Call, HotspotRule, Resource, Rules, Sentinel};

/// Megabytes held after 100,000 and after 1,000,000 calls, each with a new name and a new key.
pub fn under_flood() -> [f64; 2] {
    let rules = Rules::new().with(HotspotRule::per_second(Resource::regex(".*"), 0, 10));
    let (sentinel, mut held) = (Sentinel::new(rules).expect("valid rules"), 0);
    [0..100_000, 100_000..1_000_000].map(|numbers| {
        let flood = || {
            numbers
                .map(|number| format!("/flood/{number}"))
                .for_each(|name| drop(sentinel.enter(Call::inbound(&name).args(&[&name]))))
        };
        held += allocation_counter::measure(flood).bytes_current;
        held as f64 / 1e6
    })
}
