//! Layers on both sides of authentication, and others that see one request differently.

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use axum::body::Body;
use axum::extract::ConnectInfo;
use http::Request;
use sentinel_tests::{Backend, call, counts, ms, request, send, tokio_engine};
use sentinel_tower::{Extractor, FlowLayer, GatewayFlowLayer, Sentinel, SentinelLayer};
use tokio::time::timeout;
use tower::util::BoxCloneService;
use tower::{BoxError, Layer, ServiceBuilder, ServiceExt};

use crate::log::Warnings;

#[derive(Clone)]
struct User(String);

struct Stack {
    sentinel: Sentinel,
    service: BoxCloneService<Request<Body>, http::Response<Body>, BoxError>,
    authentications: Arc<AtomicUsize>,
}

impl Stack {
    fn new(yaml: &str, outer: fn(GatewayFlowLayer) -> GatewayFlowLayer) -> Self {
        let sentinel = tokio_engine(&format!("apis: [{{ name: all, paths: [/] }}]\n{yaml}"));
        let authentications = Arc::<AtomicUsize>::default();
        let count = authentications.clone();
        let authenticate = move |mut request: Request<Body>| {
            count.fetch_add(1, SeqCst);
            let user = User(request.headers()["token"].to_str().unwrap().to_owned());
            request.extensions_mut().insert(user);
            request
        };
        let user = Extractor::extension(|user: &User| user.0.as_str().into());
        let service = ServiceBuilder::new()
            .layer(outer(GatewayFlowLayer::new(&sentinel)))
            .map_request(authenticate)
            .layer(SentinelLayer::new(&sentinel).origin(user))
            .service(Backend::default());
        let service = BoxCloneService::new(service.map_response(|reply| reply.map(Body::new)));
        Self { sentinel, service, authentications }
    }

    async fn call_as(&self, user: &str) -> u16 {
        let mut request = request("/", &[("token", user)]);
        request.extensions_mut().insert(ConnectInfo(SocketAddr::from(([192, 0, 2, 1], 1))));
        send(&self.service, request).await.status
    }
}

const TEN_FOR_EACH_IP: &str = "gateway:
  - { api: all, limit: 10, per: 1m, key: { from: ip } }
  - { api: all, concurrency: 1, key: { from: ip } }";

#[tokio::test(start_paused = true)]
async fn a_limit_by_ip_that_keeps_its_charge_spares_authentication() {
    let yaml =
        format!("{TEN_FOR_EACH_IP}\nflow: [{{ resource: /, limit: 1, per: 1m, origin: other }}]");
    for (outer, authentications) in
        [(GatewayFlowLayer::keep_charge as fn(_) -> _, 10), (|it| it, 1000)]
    {
        let stack = Stack::new(&yaml, outer);
        for _ in 0..1000 {
            stack.call_as("ann").await;
        }
        assert_eq!(stack.authentications.load(SeqCst), authentications);
        let total = stack.sentinel.snapshot().inbound();
        assert_eq!((total.admitted(), total.blocked(), total.in_flight()), (1, 999, 0));
    }
}

#[tokio::test(start_paused = true)]
async fn it_keeps_it_too_when_the_client_leaves_an_inner_queue() {
    let yaml =
        format!("{TEN_FOR_EACH_IP}\nflow: [{{ resource: /, limit: 1, per: 1m, queue: 1d }}]");
    let stack = Stack::new(&yaml, GatewayFlowLayer::keep_charge);
    for _ in 0..100 {
        let _ = timeout(ms(1), stack.call_as("ann")).await;
    }
    assert_eq!(stack.authentications.load(SeqCst), 10);
}

#[tokio::test(start_paused = true)]
async fn a_groups_rules_by_origin_are_checked_behind_authentication() {
    let yaml = format!(
        "{TEN_FOR_EACH_IP}\nauthority: [{{ resource: all, allow: [ann, bob] }}]\n\
         flow: [{{ resource: all, limit: 2, per: 1m, origin: other }}]"
    );
    let stack = Stack::new(&yaml, |outer| outer.keep_charge().gateway_rules_only());
    for (user, status) in [("ann", 200), ("ann", 200), ("ann", 429), ("bob", 200), ("eve", 429)] {
        assert_eq!(stack.call_as(user).await, status, "{user}");
    }
    let group = counts(&stack.sentinel, "all");
    assert_eq!((group.admitted(), group.succeeded(), group.blocked()), (3, 3, 2));
}

#[tokio::test(start_paused = true)]
async fn without_that_option_no_rule_by_origin_fails_open() {
    for (yaml, statuses) in [
        ("authority: [{ resource: all, allow: [ann] }]", [429, 429]),
        ("authority: [{ resource: all, deny: [ann] }]", [429, 429]),
        ("flow: [{ resource: all, limit: 1, per: 1m, origin: other }]", [200, 429]),
    ] {
        let stack = Stack::new(yaml, |outer| outer);
        assert_eq!([stack.call_as("ann").await, stack.call_as("ann").await], statuses, "{yaml}");
    }
}

#[tokio::test(start_paused = true)]
async fn an_inner_layer_with_no_origin_or_key_leaves_a_judged_rule_alone() {
    let sentinel = tokio_engine(
        "authority: [{ resource: /, allow: [ann] }]\ngateway:
          - { route: /, limit: 1, key: { from: header, name: plan, exact: free, missing: refuse } }
          - { route: /, limit: 2, key: { from: header, name: absent, missing: share } }",
    );
    let service = ServiceBuilder::new()
        .layer(SentinelLayer::new(&sentinel).origin(Extractor::header("user")))
        .map_request(|_: Request<Body>| request("/", &[]))
        .layer(SentinelLayer::new(&sentinel))
        .service(Backend::default());
    for (user, status) in [("ann", 200), ("eve", 429), ("ann", 200), ("ann", 429)] {
        let reply = send(&service, request("/", &[("user", user), ("plan", "paid")])).await;
        assert_eq!(reply.status, status, "{user}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_rule_that_is_checked_on_both_sides_of_a_buffer_is_warned_of() {
    for (yaml, is_checked_twice) in [
        ("flow: [{ resource: /, limit: 10 }]", true),
        ("isolation: [{ resource: /, concurrency: 1 }]", true),
        ("system: [{ metric: qps, limit: 10 }]", true),
        ("flow: [{ resource: /, limit: 10, queue: 1s }]", true),
        ("flow: [{ resource: /other, limit: 10 }]", false),
    ] {
        let (sentinel, warnings) = (tokio_engine(yaml), Warnings::from_now());
        let stack = ServiceBuilder::new().layer(SentinelLayer::new(&sentinel)).buffer(4);
        let service = stack.layer(SentinelLayer::new(&sentinel)).service(Backend::default());
        for _ in 0..3 {
            call(&service, "/").await;
        }
        assert_eq!(warnings.count("charged twice"), usize::from(is_checked_twice), "{yaml}");
    }
}

#[tokio::test(start_paused = true)]
async fn an_engine_does_not_refund_what_another_engine_refused() {
    let first = tokio_engine("flow: [{ resource: /, limit: 2, per: 1m }]");
    let second = tokio_engine("flow: [{ resource: /, limit: 0 }]");
    let service = FlowLayer::new(&first).layer(FlowLayer::new(&second).layer(Backend::default()));
    for _ in 0..5 {
        assert_eq!(call(&service, "/").await, 429);
    }
    assert_eq!((counts(&first, "/").blocked(), counts(&second, "/").blocked()), (3, 2));
}
