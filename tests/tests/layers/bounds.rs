use std::time::Duration;

use futures_util::FutureExt;
use sentinel_tests::{Backend, call, counts, engine, request, resource_names, rules, send};
use sentinel_tower::{Extractor, ManualClock, OVERFLOW, Sentinel, SentinelLayer, SentinelService};
use tower::Layer;

fn capped(resources: usize, yaml: &str) -> (Sentinel, ManualClock, SentinelService<Backend>) {
    let clock = ManualClock::new();
    let sentinel = Sentinel::builder()
        .clock(clock.clone())
        .max_resources(resources)
        .build(rules(yaml))
        .unwrap();
    let service = SentinelLayer::new(&sentinel).layer(Backend::default());
    (sentinel, clock, service)
}

#[tokio::test]
async fn a_rule_is_enforced_after_unknown_paths_have_filled_the_cap() {
    let (sentinel, _, service) = capped(100, "{}");
    for path in 0..1000 {
        assert_eq!(call(&service, &format!("/{path}")).await, 200);
    }
    call(&service, "/pay").await;
    sentinel.load(rules("flow: [{ resource: /pay, limit: 1 }]")).unwrap();
    assert_eq!((call(&service, "/pay").await, call(&service, "/pay").await), (200, 429));
    assert_eq!(
        (counts(&sentinel, OVERFLOW).admitted(), resource_names(&sentinel).len()),
        (901, 102)
    );
}

#[tokio::test]
async fn matching_regex_rules_and_system_rules_apply_to_the_overflow() {
    let (_, _, service) = capped(
        0,
        "flow: [{ resource: { regex: '/api/.*' }, limit: 1 }]\nsystem: [{ metric: qps, limit: 3 }]",
    );
    for (target, body) in
        [("/api/a", "ok"), ("/api/b", "flow"), ("/c", "ok"), ("/d", "ok"), ("/e", "system")]
    {
        assert!(send(&service, request(target, &[])).await.body.ends_with(body), "{target}");
    }
}

#[tokio::test]
async fn idle_resources_make_room_unless_a_rule_remembers_them() {
    let (sentinel, clock, service) =
        capped(3, "flow: [{ resource: { regex: '/limited.*' }, limit: 1, per: 1h }]");
    let mut running = Box::pin(call(&service, "/running?hold"));
    assert_eq!((&mut running).now_or_never(), None);
    for target in ["/limited", "/idle"] {
        call(&service, target).await;
    }
    clock.advance(Duration::from_secs(61));
    call(&service, "/new").await;
    assert_eq!(resource_names(&sentinel), ["/limited", "/new", "/running"]);
    assert_eq!(call(&service, "/limited").await, 429);
    call(&service, "/idle").await;
    assert_eq!(
        (counts(&sentinel, OVERFLOW).admitted(), sentinel.snapshot().inbound().admitted()),
        (1, 5)
    );
}

#[tokio::test]
async fn a_very_long_name_is_not_kept() {
    let (sentinel, _, service) = capped(100, "{}");
    call(&service, &"/a".repeat(5000)).await;
    assert_eq!(resource_names(&sentinel), [OVERFLOW]);
}

#[tokio::test]
async fn a_flood_of_long_keys_leaves_a_value_in_flight_its_count() {
    for limit in ["concurrency: 1", "limit: 1"] {
        let (sentinel, _) = engine(&format!(
            "gateway: [{{ route: /, {limit}, max_keys: 100, key: {{ from: header, name: key }} }}]"
        ));
        let service = SentinelLayer::new(&sentinel).layer(Backend::default());
        let with_key = |target, key: usize| request(target, &[("key", &format!("{key:04096}"))]);
        let mut held = Box::pin(send(&service, with_key("/?hold", 0)));
        assert!((&mut held).now_or_never().is_none());
        for key in 1..=10_000 {
            assert_eq!(send(&service, with_key("/", key)).await.status, 200);
        }
        assert_eq!(send(&service, with_key("/", 0)).await.status, 429);
        let snapshot = sentinel.snapshot();
        assert_eq!((snapshot.rules()[0].keys(), snapshot.rules()[0].forgotten_keys()), (100, 9901));
        assert!(
            sentinel
                .most_refused_keys(5)
                .iter()
                .map(|key| (key.key().len(), key.refused()))
                .eq([(22, 1)])
        );
    }
}

#[tokio::test]
async fn origins_past_their_bound_are_still_counted_and_limited() {
    let sentinel = Sentinel::builder().clock(ManualClock::new()).max_callers(2);
    let sentinel =
        sentinel.build(rules("flow: [{ resource: /, limit: 1, origin: other }]")).unwrap();
    let service =
        SentinelLayer::new(&sentinel).origin(Extractor::query("from")).layer(Backend::default());
    for status in [200, 429] {
        for origin in 0..10 {
            assert_eq!(call(&service, &format!("/?from={origin}")).await, status);
        }
    }
    let snapshot = sentinel.snapshot();
    let stats = snapshot.resource("/").unwrap();
    assert_eq!(
        (
            stats.callers().len(),
            stats.by_origin("1").blocked(),
            stats.by_origin(OVERFLOW).admitted()
        ),
        (3, 1, 8)
    );
}
