//! Eight threads, with windows turning and rules reloading all the while.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::sync::{Mutex, RwLock};
use std::thread;
use std::time::Duration;

use sentinel_core::{Call, Entry, Rules};
use serde_json::json;

use crate::{admit, engine};

const THREADS: u64 = 8;
const CALLS: u64 = 20_000;
const LIMIT: u64 = 50;
const PLACES: u64 = 5;
const PLACES_PER_VALUE: u64 = 3;

/// The same limits every time, in a changing order and company.
fn rules(version: u64) -> Rules {
    let mut flow = vec![
        json!({ "resource": "it", "limit": LIMIT, "per": "100ms", "buckets": 2 }),
        json!({ "resource": "it", "limit": 1000 + version }),
        json!({ "resource": format!("other-{version}"), "limit": 1 }),
    ];
    flow.rotate_left(version as usize % 3);
    crate::rules(json!({
        "flow": flow,
        "hotspot": [{ "resource": "it", "arg": 0, "concurrency": PLACES_PER_VALUE }],
        "isolation": [{ "resource": "it", "concurrency": PLACES }],
        "degrade": [{ "resource": "it", "when": "error_count", "above": 1e9 + version as f64, "open_for": "1s" }],
    }))
}

#[derive(Default)]
struct Tally {
    in_flight: [AtomicU64; 2],
    all_in_flight: AtomicU64,
    /// Succeeded, failed and cancelled.
    ended: [AtomicU64; 3],
}

impl Tally {
    fn start(&self, value: usize) {
        assert!(self.all_in_flight.fetch_add(1, SeqCst) < PLACES);
        assert!(self.in_flight[value].fetch_add(1, SeqCst) < PLACES_PER_VALUE);
    }

    fn end(&self, (entry, value): (Entry, usize), how: usize) {
        self.in_flight[value].fetch_sub(1, SeqCst);
        self.all_in_flight.fetch_sub(1, SeqCst);
        self.ended[how].fetch_add(1, SeqCst);
        [Entry::succeed, Entry::fail, drop][how](entry);
    }
}

#[test]
fn no_limit_is_exceeded_no_place_is_lost_and_the_statistics_add_up() {
    let ((sentinel, clock), tally, done) =
        (engine(json!({})), Tally::default(), AtomicBool::new(false));
    sentinel.load(rules(0)).unwrap();
    // Admissions by bucket. The clock moves only between calls, so that each is sure of its bucket;
    // the calls then race each other to turn the window.
    let buckets = RwLock::new(vec![AtomicU64::new(0)]);
    // Entries wait here, so that most end on another thread than they began on.
    let running = Mutex::new(Vec::new());

    let work = |thread: u64| {
        for call in 0..CALLS {
            let value = ((call + thread) % 2) as usize;
            let current = buckets.read().unwrap();
            if let Some(entry) = admit(&sentinel, Call::inbound("it").args(&[["a", "b"][value]])) {
                current.last().unwrap().fetch_add(1, SeqCst);
                tally.start(value);
                running.lock().unwrap().insert(0, (entry, value));
            }
            drop(current);
            if let Some(finished) = (call % 3 > 0).then(|| running.lock().unwrap().pop()).flatten()
            {
                tally.end(finished, (call % 5 % 3) as usize);
            }
            if call % 400 == 0 {
                let mut buckets = buckets.write().unwrap();
                clock.advance(Duration::from_millis(50));
                buckets.push(AtomicU64::new(0));
            }
        }
    };
    thread::scope(|scope| {
        scope.spawn(|| {
            for version in (1..).take_while(|_| !done.load(SeqCst)) {
                sentinel.load(rules(version)).unwrap();
                sentinel.snapshot();
            }
        });
        let workers: Vec<_> =
            (0..THREADS).map(|thread| scope.spawn(move || work(thread))).collect();
        let results: Vec<_> = workers.into_iter().map(|worker| worker.join()).collect();
        done.store(true, SeqCst);
        assert!(results.iter().all(Result::is_ok));
    });
    running.into_inner().unwrap().into_iter().for_each(|finished| tally.end(finished, 0));

    let buckets: Vec<u64> =
        buckets.into_inner().unwrap().into_iter().map(AtomicU64::into_inner).collect();
    assert_eq!(buckets.windows(2).map(|window| window[0] + window[1]).max(), Some(LIMIT));
    let counts = sentinel.snapshot().inbound();
    assert_eq!(
        (counts.admitted(), counts.admitted() + counts.blocked()),
        (buckets.iter().sum(), THREADS * CALLS)
    );
    assert_eq!(
        [counts.succeeded(), counts.failed(), counts.cancelled()],
        tally.ended.map(AtomicU64::into_inner)
    );

    clock.advance(Duration::from_secs(2));
    let places = |values: &[&str]| {
        values
            .iter()
            .filter_map(|value| admit(&sentinel, Call::inbound("it").args(&[value])))
            .collect::<Vec<_>>()
            .len()
    };
    assert_eq!([places(&["a"; 9]), places(&["b"; 9]), places(&["a", "b"].repeat(9))], [3, 3, 5]);
}

#[test]
fn a_clock_that_moves_during_calls_lets_no_more_through() {
    let (sentinel, clock) =
        engine(json!({ "flow": [{ "resource": "it", "limit": 7, "per": "10ms", "buckets": 5 }] }));
    let work = || {
        for _ in 0..CALLS {
            clock.advance(Duration::from_micros(25));
            drop(admit(&sentinel, "it"));
        }
    };
    thread::scope(|scope| (0..THREADS).for_each(|_| drop(scope.spawn(work))));
    let windows = THREADS * CALLS * 25 / 10_000;
    let admitted = sentinel.snapshot().resource("it").unwrap().counts().admitted();
    assert!(
        (7 * (windows - 1)..=7 * (windows + 1)).contains(&admitted),
        "{admitted} in {windows} windows"
    );
}
