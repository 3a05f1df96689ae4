//! Redis absent, hung, killed, restarted, flushed and full.

use std::time::Duration;

use sentinel_core::{Decision, Sentinel};
use sentinel_redis::Redis;

use crate::server::{RedisServer, eventually, free_port};
use crate::support::*;

const POLICIES: &str = "flow:
  - { resource: local, limit: 10, per: 1h, cluster: {} }
  - { resource: allow, limit: 10, per: 1h, cluster: { on_failure: allow } }
  - { resource: refuse, limit: 10, per: 1h, cluster: { on_failure: refuse } }
  - { resource: { regex: 'patient.*' }, limit: 10, per: 1h, SHARED }
  - { resource: batched, limit: 50000, cluster: { on_failure: refuse, timeout: 1h } }";

/// How many of 100 calls each policy admits. None of them may wait.
fn admitted_at_once(sentinel: &Sentinel) -> [usize; 3] {
    ["local", "allow", "refuse"].map(|resource| {
        let passes = |_: &u32| match sentinel.enter(resource) {
            Decision::Wait(_) => panic!("a call to {resource} waited"),
            decision => matches!(decision, Decision::Admitted(_)),
        };
        (0..100).filter(passes).count()
    })
}

fn assert_sharing_resumes(fleet: &[Sentinel]) {
    eventually("all are sharing", || fleet.iter().all(is_sharing));
    assert_eq!(admitted(fleet, "patient again", 30), 10);
}

#[test]
fn attaching_succeeds_with_no_redis_and_on_failure_decides() {
    let address = format!("127.0.0.1:{}", free_port());
    logged(&address);
    let sentinel = attached(&Redis::new(format!("redis://{address}"), "a").unwrap(), POLICIES);
    assert_eq!(admitted_at_once(&sentinel), [10, 100, 0]);
    assert_eq!(status(&sentinel).fallbacks(), 300);
    assert!(status(&sentinel).problem().unwrap().contains(&address));
    eventually("it warns", || logged(&address).iter().any(|line| line.starts_with("WARN")));
}

#[test]
#[ignore = "needs redis-server"]
fn a_redis_that_starts_late_is_found() {
    let mut server = RedisServer::start();
    server.kill();
    let fleet = [(); 2].map(|()| attached(&redis(&server), POLICIES));
    assert_eq!(admitted_at_once(&fleet[0]), [10, 100, 0]);
    server.restart();
    assert_sharing_resumes(&fleet);
}

#[test]
#[ignore = "needs redis-server"]
fn a_killed_redis_leaves_each_instance_its_share_until_it_is_back() {
    let mut server = RedisServer::start();
    let address = format!("127.0.0.1:{}", server.port());
    logged(&address);
    let fleet = fleet::<2>(&redis(&server), POLICIES);
    assert_eq!(admitted(&fleet, "patient again", 30), 10);

    server.kill();
    eventually("both have noticed", || !fleet.iter().any(is_sharing));
    assert_eq!(fleet.each_ref().map(admitted_at_once), [[5, 100, 0]; 2]);

    // It is empty now, so the refusals from before must have been forgotten.
    server.restart();
    assert_sharing_resumes(&fleet);
    let levels = || logged(&address).iter().map(|line| line[..1].to_owned()).collect::<String>();
    eventually("each has logged one warning and its recovery", || levels() == "IIWWII");
}

#[test]
#[ignore = "needs redis-server"]
fn a_hung_redis_holds_up_one_call_and_nothing_piles_up() {
    let server = RedisServer::start();
    let fleet = fleet::<1>(&redis(&server), POLICIES);
    let before = server.scripts_run();
    server.hang();

    let first = fleet[0].enter("refuse");
    if let Decision::Wait(ticket) = &first {
        assert!(ticket.delay() <= Duration::from_millis(20));
    }
    assert!(finish(first).is_err());
    eventually("it shows", || enter(&fleet[0], "refuse").is_err() && !is_sharing(&fleet[0]));
    assert_eq!(admitted_at_once(&fleet[0]), [10, 100, 0]);

    // However patient their rules are, calls are let go when the connection is given up.
    let waiting = ["patient", "batched", "batched"].map(|resource| fleet[0].enter(resource));
    assert_eq!(waiting.map(|decision| finish(decision).is_ok()), [true, false, false]);
    eventually("no call waits", || !matches!(fleet[0].enter("patient"), Decision::Wait(_)));

    server.thaw();
    eventually("it is sharing", || is_sharing(&fleet[0]));
    let scripts = server.scripts_run() - before;
    assert!(scripts < 50, "{scripts} scripts");
    assert_sharing_resumes(&fleet);
}

#[test]
#[ignore = "needs redis-server"]
fn one_slow_answer_is_no_outage() {
    let server = RedisServer::start();
    let fleet = fleet::<1>(&redis(&server), POLICIES);
    let oldest_connection =
        || server.cli(&["CLIENT", "LIST"]).split(' ').next().unwrap().to_owned();
    let connection = oldest_connection();
    server.hang();
    assert!(enter(&fleet[0], "refuse").is_err());
    let behind_it = fleet[0].enter("patient");
    server.thaw();
    assert!(finish(behind_it).is_ok());
    assert_eq!(status(&fleet[0]).fallbacks(), 1);
    eventually("the impatient rule is shared too", || enter(&fleet[0], "refuse").is_ok());
    assert_eq!(oldest_connection(), connection);
}

#[test]
#[ignore = "needs redis-server"]
fn flushed_scripts_cost_no_decision() {
    let server = RedisServer::start();
    let fleet = fleet::<2>(&redis(&server), POLICIES);
    assert_eq!(admitted(&fleet, "patient", 4), 4);
    assert_eq!(server.cli(&["SCRIPT", "FLUSH"]), "OK");
    assert_eq!(admitted(&fleet, "patient", 30), 6);
    assert!(fleet.iter().all(|sentinel| status(sentinel).fallbacks() == 0));
}

#[test]
#[ignore = "needs redis-server"]
fn a_redis_that_refuses_writes_is_a_fault_with_its_cause() {
    let server = RedisServer::start();
    let fleet = fleet::<1>(&redis(&server), POLICIES);
    server.cli(&["CONFIG", "SET", "maxmemory", "1"]);
    eventually("it shows", || status(&fleet[0]).problem().is_some_and(|why| why.contains("OOM")));
    assert_eq!(admitted_at_once(&fleet[0]), [10, 100, 0]);
    server.cli(&["CONFIG", "SET", "maxmemory", "0"]);
    assert_sharing_resumes(&fleet);
}
