//! What is left when threads and engines are gone. It measures the whole process, so it is alone in it.

use std::alloc::System;
use std::time::{Duration, Instant};

use sentinel_tests::{counts, engine, rules};
use sentinel_tower::{Call, Decision, Sentinel};
use stats_alloc::{INSTRUMENTED_SYSTEM, StatsAlloc};

#[global_allocator]
static HEAP: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

const SAMPLED: &str = "system: [{ metric: load, limit: 1e9 }]";
const RULES: &str = "
flow: [{ resource: { regex: 'it-.*' }, limit: 1e9 }]
hotspot: [{ resource: it-0, arg: 0, limit: 1e9 }]
degrade: [{ resource: it-0, when: error_ratio, above: 0.5, open_for: 1s }]
";

/// The bytes that stay on the heap after `work` has run 100 times, once a few runs have settled it.
///
/// The thread that samples the machine allocates at its own pace, so `stop_sampling` runs before
/// each reading.
fn growth(mut work: impl FnMut(), stop_sampling: impl Fn()) -> isize {
    let in_use = || {
        stop_sampling();
        HEAP.stats().bytes_allocated.cast_signed() - HEAP.stats().bytes_deallocated.cast_signed()
    };
    (0..5).for_each(|_| work());
    let before = in_use();
    (0..100).for_each(|_| work());
    in_use() - before
}

fn call(sentinel: &Sentinel) {
    for number in 0..20 {
        match sentinel.enter(Call::inbound(&format!("it-{number}")).args(&["value"])) {
            Decision::Admitted(entry) => entry.succeed(),
            other => panic!("{other:?}"),
        }
    }
}

fn on_a_new_thread(sentinel: &Sentinel) {
    let sentinel = sentinel.clone();
    std::thread::spawn(move || call(&sentinel)).join().unwrap();
}

/// `None` where the system does not say.
fn threads() -> Option<usize> {
    Some(std::fs::read_dir("/proc/self/task").ok()?.count())
}

#[test]
fn threads_that_come_and_go_and_engines_that_are_dropped_leave_nothing() {
    let at_first = threads();

    let (sentinel, clock) = engine(RULES);
    assert_eq!(growth(|| on_a_new_thread(&sentinel), || ()), 0);
    assert_eq!(counts(&sentinel, "it-0").admitted(), 105);

    let mut limit = 100_000;
    let reload = || {
        limit += 1;
        let yaml = format!("{SAMPLED}{RULES}").replace("1e9", &limit.to_string());
        sentinel.load(rules(&yaml)).unwrap();
        clock.advance(Duration::from_secs(1));
        call(&sentinel);
    };
    let stop_sampling = || {
        sentinel.load(rules(RULES)).unwrap();
        call(&sentinel);
    };
    assert_eq!(growth(reload, stop_sampling), 0);
    drop(sentinel);

    let live_and_die = || {
        let (sentinel, _) = engine(&format!("{SAMPLED}{RULES}"));
        call(&sentinel);
        on_a_new_thread(&sentinel);
    };
    assert_eq!(growth(live_and_die, || ()), 0);

    // A thread that has been joined may be listed for a moment longer.
    let start = Instant::now();
    while threads() != at_first {
        assert!(start.elapsed().as_secs() < 30, "{:?} threads, not {at_first:?}", threads());
        std::thread::yield_now();
    }
}
