//! "Try a request".

use sentinel_core::Call;
use serde_json::json;

use crate::rig::{Rig, column};

const RULES: &str = r#"
apis: [{ name: shop, paths: [{ glob: "/items/**" }] }]
gateway:
  - { api: shop, limit: 1, key: { from: ip } }
  - { api: shop, limit: 1, key: { from: header, name: x-plan, exact: free } }
hotspot: [{ resource: "/items/{id}", arg: id, limit: 1 }]
flow: [{ resource: "/items/{id}", limit: 1 }]
authority: [{ resource: /admin, allow: [ops] }]
"#;

#[tokio::test]
async fn it_shows_the_groups_route_and_keys_and_spends_nothing() {
    let rig = Rig::new(RULES);
    let request =
        json!({ "path": "/items/42?id=7", "ip": "203.0.113.7", "headers": { "X-Plan": "paid" } });
    let met = &rig.post("/api/try", request).await.json()["resources"];
    assert_eq!(column(met, "name"), json!(["shop", "/items/{id}"]));
    assert_eq!(column(&met[0]["rules"], "effect"), json!(["checked", "exempt"]));
    assert_eq!(column(&met[0]["rules"], "key"), json!(["203.0.113.7", null]));
    assert_eq!(column(&met[1]["rules"], "key"), json!(["42", null]));

    let snapshot = rig.sentinel.snapshot();
    assert!(snapshot.resources().is_empty());
    assert!(snapshot.rules().iter().all(|rule| !rule.was_checked()));
    assert_eq!(rig.call(Call::inbound("/items/{id}"), 2), 1);
}

#[tokio::test]
async fn it_says_what_is_refused_outright_and_what_it_cannot_read() {
    let rig = Rig::new(RULES);
    for (origin, effect) in [("ops", "checked"), ("bot", "refused")] {
        let met = rig.post("/api/try", json!({ "path": "/admin", "origin": origin })).await.json();
        assert_eq!(met["resources"][0]["rules"][0]["effect"], effect);
    }
    let bad = rig.post("/api/try", json!({ "path": "/", "ip": "nowhere" })).await;
    assert!(bad.status == 400 && bad.text().contains("IP address"), "{}", bad.text());
}
