use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use axum::Router;
use axum::routing::any;
use http::{HeaderName, HeaderValue};
use sentinel_tests::{
    Backend, call, counts, engine, ms, request, resource_names, send, tokio_engine,
};
use sentinel_tower::{
    AuthorityLayer, Extractor, FlowLayer, HotspotLayer, SentinelLayer, UNMATCHED,
};
use tokio::time::{Instant, sleep};
use tower::Layer;

fn routed(route: &str, layer: HotspotLayer) -> Router {
    Router::new().route(route, any(async || "ok")).layer(layer.resource("it"))
}

#[tokio::test]
async fn a_resource_can_be_fixed_computed_or_prefixed_with_the_method() {
    let (sentinel, _) = engine("{}");
    let layer = || SentinelLayer::new(&sentinel);
    for layer in [
        layer().resource("fixed"),
        layer().resource_with(|head| head.uri.path()[..4].into()),
        layer().prefix_method(),
    ] {
        let app = Router::new().route("/orders/{id}", any(async || "ok")).layer(layer);
        call(&app, "/orders/1").await;
        call(&app, "/ordinary").await;
    }
    assert_eq!(resource_names(&sentinel), [UNMATCHED, "/ord", "GET:/orders/{id}", "fixed"]);
}

#[tokio::test]
async fn a_named_argument_is_a_path_parameter_and_else_a_query_parameter() {
    for (route, first, same, other) in [
        ("/a/{id}/b", "/a/x/b?id=1", "/a/%78/b?id=2", "/a/y/b?id=1"),
        ("/a/v{id}", "/a/v1", "/a/v%31", "/a/v2"),
        ("/a/{*id}", "/a/x/y", "/a/x%2Fy", "/a/x/z"),
        ("/a/{other}", "/a/x?id=%ff", "/a/y?id=%FF", "/a/x?id=%fe"),
    ] {
        let app = routed(
            route,
            HotspotLayer::new(&engine("hotspot: [{ resource: it, arg: id, limit: 1 }]").0),
        );
        assert_eq!(
            [call(&app, first).await, call(&app, same).await, call(&app, other).await],
            [200, 429, 200],
            "{route}"
        );
    }
}

#[tokio::test]
async fn extractors_give_arguments_by_position_and_by_name() {
    #[derive(Clone)]
    struct User(&'static str);

    for (extractor, value) in [
        (Extractor::header("X-Key"), "in-header"),
        (Extractor::query("key"), "in query"),
        (Extractor::cookie("key"), "in-cookie"),
        (Extractor::path("key"), "in-path"),
        (Extractor::ip(), "192.0.2.1"),
        (Extractor::extension(|user: &User| user.0.into()), "ann"),
        (Extractor::with(|head| Some(head.method.to_string().into())), "GET"),
    ] {
        for arg in ["1", "-1", "key"] {
            let (sentinel, _) = engine(&format!(
                "hotspot: [{{ resource: it, arg: {arg}, limit: 9, overrides: {{ '{value}': 0 }} }}]"
            ));
            let layer =
                HotspotLayer::new(&sentinel).arg(Extractor::query("first")).arg(extractor.clone());
            let headers =
                [("x-key", "in-header"), ("cookie", "a=b"), ("cookie", "c=d; key=in-cookie")];
            let mut request = request("/in-path?key=in+query", &headers);
            request.extensions_mut().insert(User("ann"));
            request.extensions_mut().insert(axum::extract::ConnectInfo(
                std::net::SocketAddr::from(([192, 0, 2, 1], 1)),
            ));
            let app = routed("/{key}", layer.named_arg("key", extractor.clone()));
            assert_eq!(send(&app, request).await.status, 429, "{extractor:?} as {arg}");
        }
    }
}

#[tokio::test]
async fn an_argument_is_extracted_only_for_a_rule_that_needs_it() {
    static EXTRACTED: AtomicUsize = AtomicUsize::new(0);
    let counting = Extractor::with(|_| Some(EXTRACTED.fetch_add(1, SeqCst).to_string().into()));
    let (sentinel, _) = engine("hotspot: [{ resource: /hot, arg: 0, limit: 9 }]");
    let service = SentinelLayer::new(&sentinel).arg(counting).layer(Backend::default());
    for (target, extracted) in [("/cold", 0), ("/hot", 1)] {
        call(&service, target).await;
        assert_eq!(EXTRACTED.load(SeqCst), extracted);
    }
}

#[tokio::test]
async fn bytes_that_are_not_utf8_are_still_a_value() {
    for (key, header, prefix) in [
        ("{ from: header, name: x-key, regex: '.+' }", "x-key", ""),
        ("{ from: cookie, name: k }", "cookie", "k="),
    ] {
        let service = SentinelLayer::new(
            &engine(&format!("gateway: [{{ route: /, limit: 1, key: {key} }}]")).0,
        )
        .layer(Backend::default());
        for (byte, status) in [(0xff, 200), (0xff, 429), (0xfe, 200)] {
            let mut request = request("/", &[]);
            request.headers_mut().insert(
                header,
                HeaderValue::from_bytes(&[prefix.as_bytes(), &[byte]].concat()).unwrap(),
            );
            assert_eq!(send(&service, request).await.status, status);
        }
    }
}

#[tokio::test]
async fn the_host_is_the_authority_or_the_header_in_lower_case() {
    let (sentinel, _) = engine("gateway: [{ route: /, limit: 1, key: { from: host } }]");
    let service = SentinelLayer::new(&sentinel).layer(Backend::default());
    assert_eq!(send(&service, request("/", &[("host", "Shop.Example:81")])).await.status, 200);
    assert_eq!(
        (
            call(&service, "http://shop.example:81/").await,
            call(&service, "http://shop.example/").await
        ),
        (429, 200)
    );
}

#[tokio::test]
async fn origin_and_entrance_feed_rules_and_statistics() {
    let (sentinel, _) = engine("authority: [{ resource: /, allow: [ops] }]");
    let layer = AuthorityLayer::new(&sentinel)
        .origin(Extractor::header("x-caller"))
        .entrance(Extractor::query("via"));
    let service = layer.layer(Backend::default());
    for (headers, status) in
        [(&[("x-caller", "ops")][..], 200), (&[("x-caller", "guest")], 429), (&[], 429)]
    {
        assert_eq!(send(&service, request("/?via=app", headers)).await.status, status);
    }
    let snapshot = sentinel.snapshot();
    let stats = snapshot.resource("/").unwrap();
    assert_eq!(
        (
            stats.by_origin("ops").admitted(),
            stats.by_origin("guest").blocked(),
            stats.by_entrance("app").blocked()
        ),
        (1, 1, 2)
    );
}

#[tokio::test]
async fn a_weight_header_cannot_make_a_request_free() {
    let (sentinel, _) = engine("flow: [{ resource: /, limit: 5 }]");
    let service = FlowLayer::new(&sentinel)
        .weight_header(HeaderName::from_static("x-cost"))
        .layer(Backend::default());
    for (cost, status) in
        [("99999999999", 429), ("3", 200), ("3", 429), ("many", 200), ("0", 200), ("0", 429)]
    {
        assert_eq!(
            send(&service, request("/", &[("x-cost", cost)])).await.status,
            status,
            "{cost}"
        );
    }
    assert_eq!(
        call(&FlowLayer::new(&sentinel).weight_with(|_| 0).layer(Backend::default()), "/").await,
        200
    );
}

#[tokio::test(start_paused = true)]
async fn a_prioritized_request_waits_for_the_next_bucket() {
    let sentinel = tokio_engine("flow: [{ resource: /, limit: 1 }]");
    let service = FlowLayer::new(&sentinel)
        .priority_header(HeaderName::from_static("x-vip"))
        .layer(Backend::default());
    let started = Instant::now();
    call(&service, "/").await;
    sleep(ms(700)).await;
    assert_eq!(send(&service, request("/", &[("x-vip", "no")])).await.status, 429);
    assert_eq!(
        (send(&service, request("/", &[("x-vip", "true")])).await.status, started.elapsed()),
        (200, ms(1000))
    );
}

#[tokio::test]
async fn skipped_requests_answer_while_everything_else_is_shed() {
    let (sentinel, _) = engine(
        "flow: [{ resource: { regex: '.*' }, limit: 0 }]\nsystem: [{ metric: qps, limit: 0 }]",
    );
    let layer = SentinelLayer::new(&sentinel)
        .skip_paths(["/healthz"])
        .skip_if(|head| head.headers.contains_key("x-probe"));
    let app = Router::new().fallback(async || "ok").layer(layer);
    assert_eq!((call(&app, "/healthz?deep").await, call(&app, "/healthz/").await), (200, 429));
    assert_eq!(send(&app, request("/", &[("x-probe", "")])).await.status, 200);
    assert_eq!(
        (counts(&sentinel, UNMATCHED).admitted(), counts(&sentinel, UNMATCHED).blocked()),
        (0, 1)
    );
}

#[tokio::test]
async fn a_client_cannot_choose_its_resource_by_method_or_content_type() {
    let (sentinel, _) = engine("{}");
    let app = Router::new()
        .route("/example.com/{*rest}", any(async || "ok"))
        .route("/Files/{*rest}", any(async || "ok"));
    let app = app.layer(SentinelLayer::new(&sentinel).prefix_method());
    for (method, target) in [
        ("GET", "/example.com/a"),
        ("HEAD", "/example.com/b"),
        ("ONE", "/Files/a"),
        ("TWO", "/Files/b"),
    ] {
        let mut request = request(target, &[("content-type", "application/grpc")]);
        *request.method_mut() = method.parse().unwrap();
        send(&app, request).await;
    }
    assert_eq!(resource_names(&sentinel), ["GET:/example.com/{*rest}", "OTHER:/Files/{*rest}"]);
}

#[tokio::test]
async fn an_absolute_target_outranks_the_host_header() {
    let (sentinel, _) = engine(
        "gateway: [{ route: /, limit: 9, key: { from: host }, overrides: { Shop.Test: 0 } }]",
    );
    let service = SentinelLayer::new(&sentinel).layer(Backend::default());
    for (target, host, status) in [
        ("http://shop.test/", "other.test", 429),
        ("http://other.test/", "shop.test", 200),
        ("/", "shop.test", 429),
    ] {
        assert_eq!(send(&service, request(target, &[("host", host)])).await.status, status);
    }
}
