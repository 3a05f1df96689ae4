use std::panic::AssertUnwindSafe;

use axum::Router;
use axum::body::Body;
use axum::routing::get as get_route;
use futures_util::FutureExt;
use http::{Request, StatusCode};
use sentinel_tests::{Backend, call, counts, engine, ms, resource_names, tokio_engine};
use sentinel_tower::{Call, DegradeLayer, Extractor, FlowLayer, RuleKind, SentinelLayer, guard};
use tokio::time::{Instant, timeout};
use tower::{Layer, ServiceExt};

#[tokio::test]
async fn a_guarded_call_has_the_requests_entrance_or_else_its_resource() {
    let (sentinel, _) = engine(
        "flow: [{ resource: db, limit: 1, entrance: /a }, { resource: db, limit: 0, entrance: bots }]",
    );
    let handler = get_route({
        let sentinel = sentinel.clone();
        async move || {
            tokio::task::yield_now().await;
            guard(&sentinel, "db", async { Ok::<_, ()>("rows") })
                .await
                .map_err(|_| StatusCode::CONFLICT)
        }
    });
    let layer = SentinelLayer::new(&sentinel).entrance(Extractor::query("via"));
    let app = Router::new().route("/a", handler.clone()).route("/b", handler).layer(layer);
    for (target, status) in
        [("/a", 200), ("/a", 409), ("/b", 200), ("/b", 200), ("/b?via=bots", 409)]
    {
        assert_eq!(call(&app, target).await, status, "{target}");
    }
    let snapshot = sentinel.snapshot();
    let db = snapshot.resource("db").unwrap();
    assert_eq!(["/a", "/b", "bots"].map(|entrance| db.by_entrance(entrance).admitted()), [1, 2, 0]);
    assert_eq!(snapshot.inbound().admitted(), 5);
}

#[tokio::test(start_paused = true)]
async fn the_guard_waits_and_records_every_outcome() {
    let (sentinel, started) =
        (tokio_engine("flow: [{ resource: db, limit: 10, queue: 150ms }]"), Instant::now());
    assert_eq!(guard(&sentinel, "db", async { Ok::<_, ()>(1) }).await.unwrap(), Ok(1));
    assert_eq!(guard(&sentinel, "db", async { Err::<(), _>(2) }).await.unwrap(), Err(2));
    assert_eq!(started.elapsed(), ms(100));
    let heavy = guard(&sentinel, Call::outbound("db").weight(2), async { Ok::<_, ()>(()) });
    assert_eq!(heavy.await.unwrap_err().kind(), RuleKind::Flow);
    let panics = guard::<(), ()>(&sentinel, "db", async { panic!("as asked") });
    assert!(AssertUnwindSafe(panics).catch_unwind().await.is_err());
    assert!(
        timeout(ms(500), guard::<(), ()>(&sentinel, "db", std::future::pending())).await.is_err()
    );
    let counts = counts(&sentinel, "db");
    assert_eq!(
        (counts.succeeded(), counts.failed(), counts.cancelled(), counts.blocked()),
        (1, 2, 1, 1)
    );
}

#[tokio::test]
async fn to_a_proxy_an_outbound_refusal_is_a_response_like_any_other() {
    let (sentinel, _) = engine(
        "degrade: [{ resource: stock, when: error_count, at_least: 1, min_calls: 1, open_for: 1s }]",
    );
    let client = FlowLayer::new(&sentinel)
        .outbound()
        .layer(DegradeLayer::new(&sentinel).outbound().layer(Backend::default()));
    let forward = async move |mut request: Request<Body>| {
        *request.uri_mut() = "http://stock/?status=503".parse().unwrap();
        client.oneshot(request).await.unwrap()
    };
    let app = Router::new().route("/{id}", get_route(forward)).layer(SentinelLayer::new(&sentinel));
    assert_eq!((call(&app, "/1").await, call(&app, "/2").await), (503, 500));
    assert_eq!(resource_names(&sentinel), ["/{id}", "stock"]);
    let (route, stock) = (
        counts(&sentinel, "/{id}"),
        sentinel.snapshot().resource("stock").unwrap().by_entrance("/{id}"),
    );
    assert_eq!((route.failed(), route.blocked()), (2, 0));
    assert_eq!((stock.admitted(), stock.failed(), stock.blocked()), (1, 1, 1));
}

#[tokio::test]
async fn two_engines_on_one_request_do_not_touch() {
    let ((first, _), (second, _)) = (engine("{}"), engine("system: [{ metric: qps, limit: 1 }]"));
    let service =
        SentinelLayer::new(&first).layer(SentinelLayer::new(&second).layer(Backend::default()));
    assert_eq!((call(&service, "/").await, call(&service, "/").await), (200, 429));
    assert_eq!((counts(&first, "/").succeeded(), counts(&first, "/").blocked()), (2, 0));
    assert_eq!((counts(&second, "/").admitted(), counts(&second, "/").blocked()), (1, 1));
}

#[tokio::test(start_paused = true)]
async fn a_request_dropped_while_its_guard_waits_has_still_run() {
    let sentinel = tokio_engine(
        "flow: [{ resource: /, limit: 1, per: 1m }, { resource: job, limit: 1, queue: 1m }]",
    );
    let job = async || {
        guard(&sentinel, Call::inbound("job"), async {
            Ok::<_, ()>(http::Response::new(String::new()))
        })
        .await
        .unwrap()
    };
    job().await.unwrap();
    let service = SentinelLayer::new(&sentinel).layer(tower::service_fn(|_| job()));
    assert!(timeout(ms(10), call(&service, "/")).await.is_err());
    assert_eq!((call(&service, "/").await, counts(&sentinel, "/").cancelled()), (429, 1));
}

#[tokio::test]
async fn a_guard_passes_its_entrance_on() {
    let (sentinel, _) = engine("flow: [{ resource: db, limit: 0, entrance: job }]");
    let query = || guard(&sentinel, "db", async { Ok::<_, ()>(()) });
    assert!(guard(&sentinel, Call::inbound("job"), query()).await.unwrap().is_err());
    assert!(query().await.is_ok());
}
