//! The stack of `docs/layer-order.md`, with a test for what the page says of each row.

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use axum::Router;
use axum::error_handling::HandleErrorLayer;
use axum::extract::{ConnectInfo, Request};
use axum::middleware::map_request;
use futures_util::FutureExt;
use http::StatusCode;
use sentinel_tests::{Backend, Reply, counts, request, send, tokio_engine};
use sentinel_tower::{Extractor, GatewayFlowLayer, Sentinel, SentinelLayer, SystemLayer};
use tower::limit::GlobalConcurrencyLimitLayer;
use tower::{BoxError, ServiceBuilder};
use tower_http::catch_panic::CatchPanicLayer;
use tower_http::compression::CompressionLayer;
use tower_http::cors::CorsLayer;
use tower_http::timeout::TimeoutLayer;
use tower_http::trace::TraceLayer;

#[derive(Clone)]
struct Tenant(String);

struct Stack {
    sentinel: Sentinel,
    app: Router,
    traced: Arc<AtomicUsize>,
    authenticated: Arc<AtomicUsize>,
}

impl Stack {
    fn new(yaml: &str) -> Self {
        let sentinel = tokio_engine(&format!("apis: [{{ name: all, paths: [/] }}]\n{yaml}"));
        let (traced, authenticated) = <(Arc<AtomicUsize>, Arc<AtomicUsize>)>::default();
        let (responses, authentications) = (traced.clone(), authenticated.clone());
        let trace = move |_: &http::Response<_>, _, _: &tracing::Span| {
            responses.fetch_add(1, SeqCst);
        };
        let authenticate = move |mut request: Request| {
            authentications.fetch_add(1, SeqCst);
            let tenant = Tenant(request.headers()["token"].to_str().unwrap().to_owned());
            request.extensions_mut().insert(tenant);
            std::future::ready(request)
        };
        let tenant = Extractor::extension(|tenant: &Tenant| tenant.0.as_str().into());
        let second = sentinel_tests::ms(1000);
        let app = Router::new().route("/", Backend::default().handler()).layer(
            ServiceBuilder::new()
                .layer(TraceLayer::new_for_http().on_response(trace))
                .layer(CompressionLayer::new())
                .layer(CatchPanicLayer::new())
                .layer(CorsLayer::permissive())
                .layer(SystemLayer::new(&sentinel))
                .layer(GatewayFlowLayer::new(&sentinel).gateway_rules_only().keep_charge())
                .layer(map_request(authenticate))
                .layer(SentinelLayer::new(&sentinel).origin(tenant))
                .layer(TimeoutLayer::with_status_code(StatusCode::REQUEST_TIMEOUT, second))
                .layer(HandleErrorLayer::new(async |_: BoxError| StatusCode::SERVICE_UNAVAILABLE))
                .load_shed()
                .layer(GlobalConcurrencyLimitLayer::new(1)),
        );
        Self { sentinel, app, traced, authenticated }
    }

    async fn get(&self, target: &str, tenant: &str) -> Reply {
        let mut request = request(target, &[("token", tenant), ("origin", "https://shop.test")]);
        request.extensions_mut().insert(ConnectInfo(SocketAddr::from(([192, 0, 2, 1], 1))));
        send(&self.app, request).await
    }

    async fn statuses(&self, target: &str, tenants: &[&str]) -> Vec<u16> {
        let mut statuses = Vec::new();
        for tenant in tenants {
            statuses.push(self.get(target, tenant).await.status);
        }
        statuses
    }
}

const BREAKER: &str = "degrade: [{ resource: /, when: error_ratio, above: 0.5, min_calls: 2, per: 1h, open_for: 1h }]";

#[tokio::test(start_paused = true)]
async fn refusals_are_traced_and_get_cors_headers() {
    for yaml in ["gateway: [{ api: all, limit: 0 }]", "flow: [{ resource: /, limit: 0 }]"] {
        let stack = Stack::new(yaml);
        let reply = stack.get("/", "ann").await;
        assert_eq!((reply.status, reply.header("access-control-allow-origin")), (429, "*"));
        assert_eq!(stack.traced.load(SeqCst), 1);
    }
}

#[tokio::test(start_paused = true)]
async fn a_caught_panic_is_one_failure() {
    let stack = Stack::new("");
    assert_eq!(stack.get("/?panic", "ann").await.status, 500);
    let counts = counts(&stack.sentinel, "/");
    assert_eq!((counts.admitted(), counts.failed(), counts.in_flight()), (1, 1, 0));
}

#[tokio::test(start_paused = true)]
async fn limits_by_ip_and_system_rules_spare_authentication_the_flood() {
    for yaml in [
        "system: [{ metric: qps, limit: 10 }]",
        "gateway: [{ api: all, limit: 10, per: 1m, key: { from: ip } }]",
        "gateway: [{ api: all, limit: 10, per: 1m, key: { from: ip } }]
flow: [{ resource: /, limit: 1, per: 1m, origin: other }]",
    ] {
        let stack = Stack::new(yaml);
        stack.statuses("/", &["ann"; 100]).await;
        assert_eq!(stack.authenticated.load(SeqCst), 10, "{yaml}");
    }
}

#[tokio::test(start_paused = true)]
async fn rules_on_routes_and_groups_get_their_origin_from_authentication() {
    for resource in ["/", "all"] {
        let stack = Stack::new(&format!(
            "authority: [{{ resource: {resource}, allow: [ann, bob] }}]
flow: [{{ resource: {resource}, limit: 1, per: 1m, origin: other }}]"
        ));
        assert_eq!(stack.statuses("/", &["ann", "ann", "bob", "eve"]).await, [200, 429, 200, 429]);
        let all = stack.sentinel.snapshot().inbound();
        assert_eq!((all.admitted(), all.blocked()), (2, 2), "each request counts once");
    }
}

#[tokio::test(start_paused = true)]
async fn timeouts_open_the_breaker() {
    assert_eq!(Stack::new(BREAKER).statuses("/?hold", &["ann"; 3]).await, [408, 408, 500]);
}

#[tokio::test(start_paused = true)]
async fn a_refused_or_queued_request_leaves_the_only_permit_to_others() {
    let stack = Stack::new("flow: [{ resource: /, limit: 1, queue: 1s, origin: other }]");
    assert_eq!(stack.get("/", "ann").await.status, 200);
    let mut queued = Box::pin(stack.get("/", "ann"));
    assert!((&mut queued).now_or_never().is_none());
    assert_eq!(stack.statuses("/", &["ann", "bob"]).await, [429, 200]);
    assert_eq!(queued.await.status, 200);

    let mut running = Box::pin(stack.get("/?hold", "cid"));
    assert!((&mut running).now_or_never().is_none());
    assert_eq!(stack.get("/", "dan").await.status, 503, "there is only one permit");
}

#[tokio::test(start_paused = true)]
async fn no_rule_is_warned_of() {
    let log = crate::log::Warnings::from_now();
    let stack = Stack::new(&format!(
        "{BREAKER}
system: [{{ metric: qps, limit: 999 }}]
gateway: [{{ api: all, limit: 999, key: {{ from: ip }} }}]
flow: [{{ resource: all, limit: 999, origin: other }}]
authority: [{{ resource: /, allow: [ann] }}]"
    ));
    assert_eq!(stack.statuses("/", &["ann"; 300]).await, [200; 300]);
    assert_eq!(log.all(), [""; 0]);
}
