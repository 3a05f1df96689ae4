//! What a user expects of a rule, stated without its algorithm.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use sentinel_core::{BreakerState, Call, Decision, Event, ManualClock, Sentinel};
use serde_json::json;

use crate::{admit, engine, rules};

fn ms(millis: u64) -> Duration {
    Duration::from_millis(millis)
}

fn breaker(probes: u32, per: &str) -> serde_json::Value {
    json!({ "degrade": [{
        "resource": "it", "when": "error_count", "at_least": 1, "min_calls": 1,
        "open_for": "5s", "probes": probes, "per": per,
    }] })
}

fn open_breaker(probes: u32) -> (Sentinel, ManualClock) {
    let (sentinel, clock) = engine(breaker(probes, "1s"));
    admit(&sentinel, "it").unwrap().fail();
    (sentinel, clock)
}

fn state(sentinel: &Sentinel) -> BreakerState {
    sentinel.snapshot().breakers()[0].state()
}

fn transitions(sentinel: &Sentinel) -> Arc<Mutex<Vec<(BreakerState, BreakerState)>>> {
    let heard = Arc::<Mutex<Vec<_>>>::default();
    let list = heard.clone();
    sentinel.subscribe(move |event| {
        if let Event::Breaker { from, to, .. } = event {
            std::thread::yield_now();
            list.lock().unwrap().push((*from, *to));
        }
    });
    heard
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 40, failure_persistence: None, rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn a_breaker_closes_after_enough_successes_however_slow(probes in 1..5u32, seconds in 0..120usize) {
        let (sentinel, clock) = open_breaker(probes);
        let mut running = std::collections::VecDeque::new();
        for _ in 0..10 + (seconds + 1) * probes as usize {
            clock.advance(ms(1000));
            running.push_back(admit(&sentinel, "it"));
            if running.len() > seconds && let Some(entry) = running.pop_front().flatten() {
                entry.succeed();
            }
        }
        prop_assert_eq!(state(&sentinel), BreakerState::Closed);
    }

    #[test]
    fn a_client_that_keeps_to_its_limit_is_not_refused(
        limit in prop::sample::select(&[1u64, 2, 3, 20][..]),
        burst in 3..20u64,
        percent in 70..=99u64,
        unevenness in prop::collection::vec(0..=200u64, 250),
    ) {
        let (sentinel, clock) =
            engine(json!({ "hotspot": [{ "resource": "it", "arg": 0, "limit": limit, "burst": burst }] }));
        for call in 0..500 {
            prop_assert!(admit(&sentinel, Call::inbound("it").args(&["ann"])).is_some(), "call {}", call);
            let share = if call % 2 == 0 { unevenness[call / 2] } else { 200 - unevenness[call / 2] };
            clock.advance(Duration::from_micros(share * 1_000_000 / (limit * percent)));
        }
    }

    #[test]
    fn steady_demand_warms_a_rule(
        per_second in prop::sample::select(&[10u64, 30, 100][..]),
        per in prop::sample::select(&[100u64, 1000, 60_000][..]),
        weight in prop::sample::select(&[1u64, 2, 5][..]),
        has_queue: bool,
    ) {
        let limit = per_second * per / 1000;
        prop_assume!(limit % weight == 0);
        let mut rule = json!({
            "resource": "it", "limit": limit, "per": format!("{per}ms"), "warm_up": { "period": "10s" },
        });
        let exempts_all = json!({ "resource": "it", "limit": 1, "entrance": "another" });
        if has_queue {
            rule["queue"] = json!("500ms");
        }
        let (sentinel, clock) = engine(json!({ "flow": [rule, exempts_all] }));
        let (mut waiting, mut warm) = (Vec::new(), 0);
        for tick in 0..36_000 {
            if tick == 24_000 {
                warm = sentinel.snapshot().inbound().admitted();
            }
            let resumed = std::mem::take(&mut waiting).into_iter().map(sentinel_core::Ticket::resume);
            for decision in resumed.chain([sentinel.enter(Call::inbound("it").weight(weight as u32))]) {
                if let Decision::Wait(ticket) = decision {
                    waiting.push(ticket);
                }
            }
            clock.advance(ms(5));
        }
        let last_minute = sentinel.snapshot().inbound().admitted() - warm;
        prop_assert!(last_minute * weight * 10 >= 60 * per_second * 9, "{} in a minute", last_minute);
    }
}

#[test]
fn an_open_breaker_says_until_when_and_is_half_open_then_without_a_call() {
    let (sentinel, clock) = open_breaker(1);
    let snapshot = sentinel.snapshot();
    assert_eq!(snapshot.breakers()[0].open_until(), Some(snapshot.taken_at() + ms(5000)));
    clock.advance(ms(4999));
    assert_eq!(state(&sentinel), BreakerState::Open);
    clock.advance(ms(1));
    assert_eq!(state(&sentinel), BreakerState::HalfOpen);
    assert_eq!(sentinel.snapshot().breakers()[0].open_until(), None);
}

#[test]
fn a_reload_that_resets_or_removes_an_open_breaker_is_an_event() {
    for next in [breaker(1, "2s"), json!({})] {
        let (sentinel, _) = open_breaker(1);
        let heard = transitions(&sentinel);
        sentinel.load(rules(next)).unwrap();
        assert_eq!(*heard.lock().unwrap(), [(BreakerState::Open, BreakerState::Closed)]);
    }
}

#[test]
fn events_arrive_in_order_from_any_threads() {
    let (sentinel, clock) = engine(breaker(1, "1s"));
    let heard = transitions(&sentinel);
    std::thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| {
                for round in 0..200 {
                    clock.advance(ms(5000));
                    match admit(&sentinel, "it") {
                        Some(entry) if round % 2 == 0 => entry.fail(),
                        Some(entry) => entry.succeed(),
                        None => {}
                    }
                }
            });
        }
    });
    let heard = heard.lock().unwrap();
    assert!(!heard.is_empty());
    assert_eq!(heard.windows(2).find(|pair| pair[0].1 != pair[1].0), None);
}

#[test]
fn waiting_for_a_ticket_ends_no_sooner_than_its_turn() {
    let queue = json!({ "flow": [{ "resource": "it", "limit": 50, "queue": "1h" }] });
    let (sentinel, start) = (Sentinel::new(rules(queue)).unwrap(), std::time::Instant::now());
    for decision in [(); 6].map(|()| sentinel.enter("it")) {
        if let Decision::Wait(ticket) = decision {
            ticket.wait().unwrap().succeed();
        }
    }
    assert!(start.elapsed() >= ms(90));
    assert_eq!(sentinel.snapshot().resource("it").unwrap().counts().admitted(), 6);
}
