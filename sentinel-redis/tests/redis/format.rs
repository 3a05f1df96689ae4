//! The stored format. Old and new releases run side by side in a rollout, and must agree on it.

use crate::server::RedisServer;
use crate::support::{admitted, fleet, redis};

#[test]
#[ignore = "needs redis-server"]
fn the_key_of_a_rule_never_changes() {
    let server = RedisServer::start();
    let fleet = fleet::<1>(&redis(&server), "flow: [{ resource: r, limit: 10, per: 1h, SHARED }]");
    assert_eq!(admitted(&fleet, "r", 1), 1);
    let key = "sentinel:v1:shop:window:cd682f56d24369f166858c5719cda629";
    assert_eq!(server.cli(&["KEYS", "*:window:*"]), key);
}
