//! The engine through its public API.

mod against_model;
mod machine;
mod model;
mod promises;
mod reloading;
mod rules;
mod stress;

use sentinel_core::{Call, Decision, Entry, ManualClock, Rules, Sentinel};

fn rules(json: serde_json::Value) -> Rules {
    serde_json::from_value(json).unwrap()
}

fn engine(json: serde_json::Value) -> (Sentinel, ManualClock) {
    let clock = ManualClock::new();
    (Sentinel::builder().clock(clock.clone()).build(rules(json)).unwrap(), clock)
}

fn admit<'a>(sentinel: &Sentinel, call: impl Into<Call<'a>>) -> Option<Entry> {
    match sentinel.enter(call) {
        Decision::Admitted(entry) => Some(entry),
        Decision::Blocked(_) => None,
        Decision::Wait(ticket) => panic!("{ticket:?}"),
    }
}

/// How many of 100 calls, each ended at once, are admitted.
fn admitted_of_100<'a>(sentinel: &Sentinel, call: impl Into<Call<'a>>) -> usize {
    let call = call.into();
    (0..100).filter_map(|_| admit(sentinel, call)).map(Entry::succeed).count()
}
