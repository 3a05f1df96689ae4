//! What the console makes of its samples.

use std::time::Duration;

use sentinel_core::Call;
use sentinel_core::internal::{Kinds, PlainRequest, enter_request};
use serde_json::json;

use crate::rig::{Rig, START, column};

#[tokio::test]
async fn each_second_has_its_own_calls_for_five_minutes() {
    let rig = Rig::new("flow: [{ resource: /a, limit: 3 }]");
    rig.call(Call::inbound("/a"), 5);
    rig.call("db", 7);
    rig.pass(1);
    rig.pass(1);
    let slow = rig.enter(Call::inbound("/b")).unwrap();
    rig.clock.advance(Duration::from_millis(40));
    slow.fail();
    rig.pass(1);

    let all = rig.json("/api/series").await;
    assert_eq!(all["start"], START * 1000);
    assert_eq!(
        json!([all["admitted"], all["blocked"], all["failed"], all["response_ms"]]),
        json!([[3, 0, 1], [2, 0, 0], [0, 0, 1], [0.0, null, 40.0]])
    );
    assert_eq!(rig.json("/api/series?resource=db").await["admitted"], json!([7, 0, 0]));

    rig.pass(299);
    let later = rig.json("/api/series").await;
    assert_eq!(later["start"], (START + 2) * 1000);
    assert_eq!((later["failed"].as_array().unwrap().len(), &later["failed"][0]), (300, &json!(1)));
}

#[tokio::test]
async fn the_charts_go_on_after_the_clock_is_set_back() {
    let rig = Rig::new("");
    rig.call("db", 1);
    rig.pass(1);
    rig.clock.set(Duration::from_secs(START - 3600));
    rig.pass(0);
    rig.call("db", 2);
    rig.pass(1);
    let series = rig.json("/api/series?resource=db").await;
    assert_eq!(json!([series["start"], series["admitted"]]), json!([(START - 3600) * 1000, [2]]));
}

#[tokio::test]
async fn a_late_sample_is_spread_over_the_seconds_that_it_covers() {
    let rig = Rig::new("");
    rig.call("db", 10);
    rig.pass(3);
    assert_eq!(rig.json("/api/series?resource=db").await["admitted"], json!([3, 3, 4]));
}

#[tokio::test]
async fn ten_thousand_resources_are_searched_sorted_and_paged() {
    let rig = Rig::new("");
    for number in 0..10_000 {
        rig.call(&format!("/Shop/{number:04}"), 1 + usize::from(number == 4242));
    }
    rig.pass(1);
    let names = async |query: &str| {
        let page = rig.json(&format!("/api/resources?{query}")).await;
        json!([page["total"], column(&page["resources"], "name")])
    };
    assert_eq!(names("sort=admitted&limit=2").await, json!([10_000, ["/Shop/4242", "/Shop/0000"]]));
    assert_eq!(
        names("search=shop/12&sort=name&reverse=true&offset=1&limit=1").await,
        json!([100, ["/Shop/1298"]])
    );
    let entrance = &rig.json("/api/tree?limit=1").await["children"][0];
    assert_eq!(column(&entrance["children"], "name"), json!(["/Shop/4242"]));
    assert_eq!(entrance["total"], 10_000);
    assert_eq!(rig.get("/api/resources?sort=colour").await.status, 400);
    assert_eq!(rig.get("/api/resources?limit=-1").await.status, 400);
}

#[tokio::test]
async fn calls_are_shown_under_their_route_or_entrance_and_by_origin() {
    let rig = Rig::new("");
    rig.call(Call::inbound("/orders").origin("web"), 4);
    rig.call(Call::inbound("/orders").origin("app"), 2);
    rig.call(Call::outbound("db").entrance("/orders"), 12);
    rig.call(Call::outbound("db").entrance("nightly"), 1);
    rig.pass(1);

    let entrances = &rig.json("/api/tree").await["children"];
    assert_eq!(column(entrances, "name"), json!([null, "nightly"]));
    let orders = &entrances[0]["children"][0];
    assert_eq!(json!([orders["name"], orders["recent"]["admitted"]]), json!(["/orders", 6.0]));
    let db = &orders["children"][0];
    assert_eq!(json!([db["name"], db["recent"]["admitted"]]), json!(["db", 12.0]));

    assert_eq!(column(&rig.json("/api/origins").await["origins"], "name"), json!(["web", "app"]));
    let db = rig.json("/api/resource?name=db").await;
    assert_eq!(column(&db["callers"], "entrance"), json!(["/orders", "nightly"]));
    assert_eq!(db["totals"]["admitted"], 13);
}

#[tokio::test]
async fn a_request_counts_once_for_its_origin_whether_its_api_group_admits_or_refuses_it() {
    let rig = Rig::new("apis: [{ name: shop, paths: [/a] }]\ngateway: [{ api: shop, limit: 2 }]");
    let request = PlainRequest { target: "/a".into(), ..PlainRequest::default() };
    let call = Call::inbound("/a").origin("web");
    for _ in 0..5 {
        drop(enter_request(&rig.sentinel, &call, Some(&request), Kinds::ALL));
    }
    rig.pass(1);
    for (path, list) in [("/api/origins", "origins"), ("/api/tree", "children")] {
        let recent = &rig.json(path).await[list][0]["recent"];
        assert_eq!(json!([recent["admitted"], recent["blocked"]]), json!([2.0, 3.0]), "{path}");
    }
}

#[tokio::test]
async fn breakers_keys_and_sources_are_reported() {
    let rig = Rig::new(
        "degrade: [{ resource: db, when: error_count, at_least: 1, min_calls: 1, open_for: 5s }]\n\
         hotspot: [{ resource: item, arg: 0, limit: 1 }]",
    );
    rig.enter("db").unwrap().fail();
    rig.call(Call::outbound("item").args(&["<b>"]), 4);
    rig.sentinel.source("remote").report_problem("it timed out");
    rig.pass(1);

    let status = rig.json("/api/status").await;
    assert_eq!(status["breakers_not_closed"], 1);
    assert_eq!(column(&status["sources"], "problem"), json!([null, null, "it timed out"]));
    assert_eq!(rig.json("/api/resource?name=db").await["breaker"], "open");
    let key = &rig.json("/api/keys").await["keys"][0];
    assert_eq!(json!([key["key"], key["refused"]]), json!(["<b>", 3]));

    rig.pass(5);
    rig.call("db", 1);
    rig.pass(1);
    let breakers = rig.json("/api/breakers").await;
    assert_eq!(column(&breakers["breakers"], "state"), json!(["closed"]));
    assert_eq!(column(&breakers["transitions"], "to"), json!(["closed", "half_open", "open"]));
}
