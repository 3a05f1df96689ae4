//! Handlers that call a protected router in process. Each such call is a request of its own.

use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, OnceLock};

use axum::Router;
use axum::body::Body;
use axum::extract::{MatchedPath, OriginalUri, Path, Request};
use axum::response::IntoResponse;
use axum::routing::{MethodRouter, any};
use sentinel_tests::{Backend, call, counts, ms, request, tokio_engine};
use sentinel_tower::{Sentinel, SentinelLayer};
use tokio::time::timeout;
use tower::util::BoxCloneSyncService;
use tower::{Layer, ServiceExt};

use crate::log::Warnings;

type App = BoxCloneSyncService<Request, axum::response::Response, std::convert::Infallible>;

/// A handler that counts its runs, and answers with what a later `App` gives for a target.
#[derive(Clone, Default)]
struct Includer {
    app: Arc<OnceLock<App>>,
    runs: Arc<AtomicUsize>,
}

impl Includer {
    async fn get(&self, request: Request) -> axum::response::Response {
        self.app.get().unwrap().clone().oneshot(request).await.unwrap()
    }

    fn of(&self, target: &'static str) -> MethodRouter {
        let this = self.clone();
        any(async move || {
            this.runs.fetch_add(1, SeqCst);
            this.get(request(target, &[])).await
        })
    }

    fn calls(&self, app: App) -> App {
        self.app.get_or_init(|| app).clone()
    }

    fn runs(&self) -> usize {
        self.runs.load(SeqCst)
    }
}

fn on_each_route(router: Router, sentinel: &Sentinel) -> App {
    App::new(router.layer(SentinelLayer::new(sentinel)))
}

fn around_the_router(router: Router, sentinel: &Sentinel) -> App {
    let service = SentinelLayer::new(sentinel).layer(router.into_service::<Body>());
    App::new(service.map_response(IntoResponse::into_response))
}

/// `/report` includes `/part`: through its own router, or through another with another layer.
fn reports(yaml: &str) -> Vec<(Sentinel, Includer, App)> {
    let mut all = Vec::new();
    for protect in [on_each_route, around_the_router] {
        for has_two_routers in [false, true] {
            let (sentinel, report) = (tokio_engine(yaml), Includer::default());
            let part = Router::new().route("/part", Backend::default().handler());
            let both = protect(part.clone().route("/report", report.of("/part")), &sentinel);
            report.calls(if has_two_routers {
                on_each_route(part, &sentinel)
            } else {
                both.clone()
            });
            all.push((sentinel, report, both));
        }
    }
    all
}

#[tokio::test(start_paused = true)]
async fn a_sub_calls_refusal_refunds_nothing_to_its_caller() {
    for limit in [
        "flow: [{ resource: /report, limit: 2, per: 1m }]",
        "gateway: [{ route: /report, limit: 2, per: 1m }]",
        "hotspot: [{ resource: /report, arg: id, limit: 2, per: 1m }]",
        "flow: [{ resource: /report, limit: 2, per: 1m, related: /report }]",
    ] {
        let warnings = Warnings::from_now();
        let yaml = format!("{limit}\nauthority: [{{ resource: /part, allow: [] }}]");
        for (sentinel, report, app) in reports(&yaml) {
            for _ in 0..50 {
                assert_eq!(call(&app, "/report?id=1").await, 429);
            }
            let counts = counts(&sentinel, "/report");
            assert_eq!((report.runs(), counts.admitted(), counts.blocked()), (2, 2, 48), "{limit}");
        }
        assert_eq!(warnings.all(), [""; 0]);
    }
}

#[tokio::test(start_paused = true)]
async fn nor_does_being_dropped_while_a_sub_call_queues() {
    let yaml = "flow:
      - { resource: /report, limit: 2, per: 1m }
      - { resource: /part, limit: 1, per: 1m, queue: 1h }";
    for (sentinel, report, app) in reports(yaml) {
        call(&app, "/part").await;
        for _ in 0..50 {
            let _ = timeout(ms(10), call(&app, "/report")).await;
        }
        assert_eq!((report.runs(), counts(&sentinel, "/report").cancelled()), (2, 2));
    }
}

#[tokio::test(start_paused = true)]
async fn a_page_that_every_page_includes_is_limited_as_itself() {
    let sentinel =
        tokio_engine("hotspot: [{ resource: '/page/{id}', arg: id, limit: 1, per: 1m }]");
    let page = Includer::default();
    let handler = {
        let page = page.clone();
        async move |Path(id): Path<String>| match &*id {
            "hot" => page.runs.fetch_add(1, SeqCst).to_string().into_response(),
            _ => page.get(request("/page/hot", &[])).await,
        }
    };
    let app = page.calls(on_each_route(Router::new().route("/page/{id}", any(handler)), &sentinel));
    for id in 0..50 {
        call(&app, &format!("/page/{id}")).await;
    }
    let counts = counts(&sentinel, "/page/{id}");
    assert_eq!((page.runs(), counts.admitted(), counts.blocked()), (1, 51, 49));
}

#[tokio::test(start_paused = true)]
async fn a_batch_that_calls_its_own_path_pays_for_each_item() {
    let (sentinel, rpc) =
        (tokio_engine("flow: [{ resource: /rpc, limit: 3 }]"), Includer::default());
    let handler = {
        let rpc = rpc.clone();
        async move |head: http::request::Parts| {
            let mut statuses = Vec::new();
            for _ in 0..if head.uri.query() == Some("batch") { 4 } else { 0 } {
                statuses.push(rpc.get(request("/rpc", &[])).await.status().as_u16());
            }
            format!("{statuses:?}")
        }
    };
    // Two layers, so that each sub-call meets an inner one too.
    let routes = Router::new().route("/rpc", any(handler)).layer(SentinelLayer::new(&sentinel));
    let app = rpc.calls(on_each_route(routes, &sentinel));
    let reply = sentinel_tests::send(&app, request("/rpc?batch", &[])).await;
    assert_eq!(reply.body, "[200, 200, 429, 429]");
    assert_eq!(sentinel.snapshot().inbound().admitted(), 3);
}

#[tokio::test(start_paused = true)]
async fn a_sub_request_from_the_callers_head_meets_its_own_route_and_groups() {
    let sentinel = tokio_engine(
        "apis: [{ name: items, paths: [{ glob: /items/** }] }]\n\
         flow: [{ resource: '/items/{id}', limit: 2 }, { resource: items, limit: 9 }]",
    );
    let batch = Includer::default();
    let handler = {
        let batch = batch.clone();
        async move |mut head: http::request::Parts| {
            head.uri = "/items/7".parse().unwrap();
            // The line that the manual gives.
            let _ =
                (head.extensions.remove::<MatchedPath>(), head.extensions.remove::<OriginalUri>());
            batch.get(Request::from_parts(head, Body::empty())).await
        }
    };
    let routes = Router::new().route("/batch", any(handler));
    let routes = routes.route("/items/{id}", Backend::default().handler());
    let app = batch.calls(on_each_route(routes, &sentinel));
    for status in [200, 200, 429] {
        assert_eq!(call(&app, "/batch").await, status);
    }
    assert_eq!(["/batch", "items"].map(|name| counts(&sentinel, name).admitted()), [3, 2]);
}

#[tokio::test(start_paused = true)]
async fn layers_outside_and_inside_a_nested_router_are_on_one_request() {
    let sentinel = tokio_engine("system: [{ metric: concurrency, limit: 1 }]");
    let inner = Router::new().route("/{id}", Backend::default().handler());
    let inner = inner.layer(SentinelLayer::new(&sentinel));
    let nested = Router::new().nest("/a", inner.clone()).nest_service("/b", inner);
    let app = around_the_router(nested.layer(SentinelLayer::new(&sentinel)), &sentinel);
    assert_eq!((call(&app, "/a/1").await, call(&app, "/b/1").await), (200, 200));
    assert_eq!(sentinel.snapshot().inbound().admitted(), 2);
}

#[tokio::test(start_paused = true)]
async fn a_layer_that_was_added_twice_is_warned_of() {
    let (sentinel, warnings) = (tokio_engine("{}"), Warnings::from_now());
    let layer = SentinelLayer::new(&sentinel);
    let service = layer.layer(layer.layer(Backend::default()));
    assert_eq!((call(&service, "/").await, call(&service, "/").await), (200, 200));
    assert_eq!(warnings.count("if the layer was added twice, remove one"), 1);
}
