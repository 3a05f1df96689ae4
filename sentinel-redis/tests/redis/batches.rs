//! Large limits, whose permits are taken in batches.

use std::time::{Duration, Instant, SystemTime};

use sentinel_core::{Call, Decision, Entry};

use crate::server::{RedisServer, eventually};
use crate::support::*;

/// Ten thousand a second, over a period that outlasts a test.
const WINDOW: &str = "flow: [{ resource: r, limit: 1200000, per: 2m, SHARED }]";
const BUCKET: &str = "hotspot: [{ resource: r, arg: 0, limit: 1200000, per: 2m, SHARED }]";
const LIMIT: usize = 1_200_000;

fn second() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs()
}

#[test]
#[ignore = "needs redis-server"]
fn twenty_calls_cost_less_than_one_command() {
    for yaml in [WINDOW, BUCKET] {
        let server = RedisServer::start();
        let (fleet, call) = (fleet::<3>(&redis(&server), yaml), Call::inbound("r").args(&["v"]));
        assert_eq!(in_parallel(&fleet, |engine| admitted(engine, call, 2000)), 24_000);
        let scripts = server.scripts_run();
        assert!((100..24_000 / 20).contains(&scripts), "{scripts} scripts for {yaml}");
    }
}

#[test]
#[ignore = "needs redis-server"]
fn a_flood_is_admitted_up_to_the_limit_and_within_five_percent() {
    for yaml in [WINDOW, BUCKET] {
        let server = RedisServer::start();
        let (fleet, call) = (fleet::<3>(&redis(&server), yaml), Call::inbound("r").args(&["v"]));
        assert_eq!(admitted(&fleet, call.weight(1_180_000), 1), 1);
        let passed = in_parallel(&fleet, |engine| {
            [1, 7, 300].map(|n| n * admitted(engine, call.weight(n as u32), 1000)).iter().sum()
        });
        // Five percent of what was left, which is far stricter than of the limit.
        assert!((19_000..=20_000).contains(&passed), "{passed} for {yaml}");
    }
}

#[test]
#[ignore = "needs redis-server"]
fn an_idle_instance_hands_its_batch_back() {
    let server = RedisServer::start();
    let [idle, busy] = fleet(&redis(&server), WINDOW).map(|sentinel| [sentinel]);
    let in_window = || {
        let script = "return (struct.unpack('>d', redis.call('GET', KEYS[1])))";
        server.cli(&["EVAL", script, "1", &server.cli(&["KEYS", "*:window:*"])])
    };
    assert_eq!(admitted(&idle, "r", 2), 2);
    eventually("only what was used is counted", || in_window() == "2");
    assert_eq!(admitted(&busy, Call::inbound("r").weight(LIMIT as u32 - 2), 1), 1);
    assert_eq!(admitted(&idle, "r", 1), 0);
}

#[test]
#[ignore = "needs redis-server"]
fn a_batch_from_before_an_edge_is_not_used_after_it() {
    let server = RedisServer::start();
    let yaml = "flow: [{ resource: r, limit: 10000, buckets: 1, SHARED }]";
    let [early, late] = fleet(&redis(&server), yaml).map(|sentinel| [sentinel]);
    // Redis is on this machine's clock. A round counts only if it fits in the second after an edge.
    eventually("a round fits", || {
        let before = second();
        let mut held = 0;
        while second() == before {
            held += admitted(&early, "r", 1);
            std::thread::sleep(Duration::from_millis(20));
        }
        let all = Call::inbound("r").weight(10_000);
        let (filled, beyond) = (admitted(&late, all, 1), admitted(&early, "r", 50));
        let fits = held > 2 && filled == 1 && second() == before + 1;
        assert!(!fits || beyond == 0, "{beyond} over the limit");
        fits
    });
}

#[test]
#[ignore = "needs redis-server"]
fn a_fast_queue_books_turns_in_batches_and_never_too_many() {
    let server = RedisServer::start();
    let yaml = "flow: [{ resource: r, limit: 10000, queue: 1s, SHARED }]";
    let (fleet, start) = (fleet::<3>(&redis(&server), yaml), Instant::now());
    let waiting = std::sync::Mutex::new(Vec::new());
    let turns = in_parallel(&fleet, |engine| {
        let has_turn = |decision: &Decision| !matches!(decision, Decision::Blocked(_));
        let mut turns: Vec<_> = (0..5000).map(|_| ask(&engine[0], "r")).filter(has_turn).collect();
        let count = turns.len();
        waiting.lock().unwrap().append(&mut turns);
        count
    });
    let most = 10_000.0 * (start.elapsed().as_secs_f64() + 1.0) + 1.0;
    assert!((9500..=most as usize).contains(&turns), "{turns} turns of {most}");
    let scripts = server.scripts_run() as usize;
    assert!(scripts < turns / 20, "{scripts} scripts for {turns} turns");
}

#[test]
#[ignore = "needs redis-server"]
fn calls_that_wait_together_share_one_request() {
    let server = RedisServer::start();
    let [sentinel] = fleet(&redis(&server), BUCKET);
    let enter = |_| sentinel.enter(Call::inbound("r").args(&["v"]));
    let waiting: Vec<_> = (0..2000).map(enter).collect();
    assert!(waiting.into_iter().all(|decision| finish(decision).map(Entry::succeed).is_ok()));
    assert!(server.scripts_run() < 100);
    assert_eq!(server.cli(&["KEYS", "*:bucket:*"]).lines().count(), 1);
}
