//! A Redis Cluster of three masters.

use sentinel_config::internal::store_of;
use sentinel_core::{Call, Sentinel};
use sentinel_redis::Section;

use crate::server::{RedisServer, eventually};
use crate::support::*;

const RULES: &str = "
  flow: [{ resource: flow, limit: 100, per: 1h, SHARED }]
  isolation: [{ resource: isolation, concurrency: 1, SHARED }]
  hotspot: [{ resource: hotspot, arg: 0, limit: 2, per: 1h, SHARED }]";

fn assert_each_value_gets_two(fleet: &[Sentinel], prefix: &str) {
    for value in (0..40).map(|n| format!("{prefix}{{{n}}}{{}}")) {
        assert_eq!(admitted(fleet, Call::inbound("hotspot").args(&[&value]), 6), 2, "{value}");
    }
}

#[test]
#[ignore = "needs redis-server"]
fn limits_hold_and_spread_over_the_masters() {
    let nodes = RedisServer::start_cluster(&["--requirepass", "pw"]);
    let fleet = nodes.each_ref().map(|node| attached(&redis(node).password("pw"), RULES));
    eventually("all are sharing", || fleet.iter().all(is_sharing));
    assert_eq!(in_parallel(&fleet, |engine| admitted(engine, "flow", 50)), 100);
    assert_eq!(admitted(&fleet[..1], "isolation", 300), 300);
    assert_each_value_gets_two(&fleet, "{tag}");
    assert!(nodes.iter().all(|node| node.cli(&["KEYS", "*:bucket:*"]).lines().count() > 3));

    nodes.iter().for_each(|node| assert_eq!(node.cli(&["SCRIPT", "FLUSH"]), "OK"));
    assert_each_value_gets_two(&fleet, "flushed");
    assert!(fleet.iter().all(|sentinel| status(sentinel).fallbacks() == 0));
}

#[test]
#[ignore = "needs redis-server"]
fn a_count_follows_its_slot_to_another_master() {
    let nodes = RedisServer::start_cluster(&[]);
    let fleet = fleet::<1>(&redis(&nodes[0]), RULES);
    assert_eq!(admitted(&fleet, "flow", 30), 30);

    let key_at = |node: &RedisServer| node.cli(&["KEYS", "*:window:*"]);
    let at = nodes.iter().position(|node| !key_at(node).is_empty()).unwrap();
    let (from, to) = (&nodes[at], &nodes[(at + 1) % 3]);
    let (key, [from_id, to_id]) = (key_at(from), [from, to].map(|n| n.cli(&["CLUSTER", "MYID"])));
    let slot = from.cli(&["CLUSTER", "KEYSLOT", &key]);
    assert_eq!(to.cli(&["CLUSTER", "SETSLOT", &slot, "IMPORTING", &from_id]), "OK");
    assert_eq!(from.cli(&["CLUSTER", "SETSLOT", &slot, "MIGRATING", &to_id]), "OK");
    assert_eq!(
        from.cli(&["MIGRATE", "127.0.0.1", &to.port().to_string(), &key, "0", "9000"]),
        "OK"
    );
    assert_eq!(admitted(&fleet, "flow", 30), 30);

    for node in [to, from] {
        assert_eq!(node.cli(&["CLUSTER", "SETSLOT", &slot, "NODE", &to_id]), "OK");
    }
    assert_eq!(admitted(&fleet, "flow", 100), 40);
}

#[test]
#[ignore = "needs redis-server"]
fn a_lost_master_is_a_fault_until_it_returns() {
    // The other masters would take an hour to say that the cluster is down.
    let mut nodes = RedisServer::start_cluster(&["--cluster-node-timeout", "3600000"]);
    let fleet = fleet::<2>(&redis(&nodes[0]), RULES);
    let connections = |node: &RedisServer| node.cli(&["CLIENT", "ID"]).parse::<u64>().unwrap();
    for at in 0..3 {
        nodes[at].kill();
        eventually("both have noticed", || !fleet.iter().any(is_sharing));
        let (other, mut polls) = (&nodes[(at + 1) % 3], 0);
        let before = connections(other);
        eventually("they have tried again a few times", || {
            assert!(!fleet.iter().any(is_sharing));
            polls += 1;
            connections(other) > before + polls + 6
        });
        nodes[at].restart();
        eventually("both are sharing", || fleet.iter().all(is_sharing));
        assert_each_value_gets_two(&fleet, &at.to_string());
    }
}

#[test]
#[ignore = "needs redis-server"]
fn a_cluster_is_found_again_without_the_node_in_the_url() {
    let [first, second, mut given] = RedisServer::start_cluster(&[]);
    let fleet = fleet::<2>(&redis(&given), RULES);
    let id = given.cli(&["CLUSTER", "MYID"]);
    given.kill();
    eventually("both have noticed", || !fleet.iter().any(is_sharing));
    for node in [&first, &second] {
        assert_eq!(node.cli(&["CLUSTER", "FORGET", &id]), "OK");
    }
    assert_eq!(first.cli(&["CLUSTER", "ADDSLOTSRANGE", "10923", "16383"]), "OK");
    let is_ready = |node: &&RedisServer| node.cli(&["CLUSTER", "INFO"]).contains("state:ok");
    eventually("two masters have all slots", || [&first, &second].iter().all(is_ready));
    eventually("both are sharing", || fleet.iter().all(is_sharing));
}

#[test]
#[ignore = "needs redis-server"]
fn rules_are_saved_and_followed() {
    let nodes = RedisServer::start_cluster(&[]);
    let (writer, reader) = (Sentinel::default(), Sentinel::default());
    let store = redis(&nodes[0]).watch_rules(&writer).unwrap();
    redis(&nodes[1]).watch_rules(&reader).unwrap();
    redis(&nodes[1]).watch_java_rules(&reader, Section::Flow, "key", "channel").unwrap();
    block_on(store_of(&store).save("flow: [{ resource: a, limit: 1 }]".into(), None)).unwrap();
    assert_eq!(block_on(store_of(&store).history()).unwrap().len(), 1);
    eventually("both lists have arrived", || {
        nodes[2].cli(&["PUBLISH", "channel", r#"[{"resource": "b", "count": 2, "grade": 1}]"#]);
        reader.rules().len() == 2
    });
}
