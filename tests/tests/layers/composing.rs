//! Our layers on both sides of tower's and tower-http's.

use std::future::{Ready, ready};

use axum::body::Body;
use futures_util::FutureExt;
use futures_util::future::join_all;
use http::{Request, Response};
use sentinel_tests::{Backend, call, counts, ms, request, send, tokio_engine};
use sentinel_tower::{DegradeLayer, FlowLayer, IsolationLayer, SentinelLayer};
use tokio::time::{Instant, sleep};
use tower::limit::ConcurrencyLimitLayer;
use tower::retry::{Policy, RetryLayer};
use tower::timeout::TimeoutLayer;
use tower::{Layer, Service, ServiceBuilder, ServiceExt};
use tower_http::catch_panic::CatchPanicLayer;
use tower_http::compression::CompressionLayer;
use tower_http::cors::CorsLayer;
use tower_http::trace::TraceLayer;

/// `$middle` between two layers of ours, named `outer` and `inner`.
macro_rules! between {
    ($sentinel:expr, $middle:expr) => {
        ServiceBuilder::new()
            .layer(SentinelLayer::new($sentinel).resource("outer"))
            .layer($middle)
            .layer(SentinelLayer::new($sentinel).resource("inner"))
            .service(Backend::default())
    };
}

const INNER_ALLOWS_ONE: &str = "flow: [{ resource: inner, limit: 1 }]";

#[tokio::test(start_paused = true)]
async fn a_timeout_is_a_failure_outside_it_and_a_cancellation_inside() {
    let sentinel = tokio_engine("{}");
    let service = between!(&sentinel, TimeoutLayer::new(ms(100)));
    let error = service.oneshot(request("/?hold", &[])).await.unwrap_err();
    assert!(error.is::<tower::timeout::error::Elapsed>());
    assert_eq!(
        (counts(&sentinel, "outer").failed(), counts(&sentinel, "inner").cancelled()),
        (1, 1)
    );
}

#[tokio::test(start_paused = true)]
async fn a_timeout_can_end_a_wait_in_the_layer_inside_it() {
    let sentinel = tokio_engine("flow: [{ resource: inner, limit: 1, queue: 5s }]");
    let service = between!(&sentinel, TimeoutLayer::new(ms(100)));
    call(&service, "/").await;
    assert!(service.oneshot(request("/", &[])).await.is_err());
    let (outer, inner) = (counts(&sentinel, "outer"), counts(&sentinel, "inner"));
    assert_eq!(
        (outer.admitted(), outer.failed(), outer.in_flight(), inner.admitted()),
        (2, 1, 0, 1)
    );
}

#[derive(Clone)]
struct RetryBadGateway(u32);

impl<B, E> Policy<Request<Body>, Response<B>, E> for RetryBadGateway {
    type Future = Ready<()>;

    fn retry(
        &mut self,
        _: &mut Request<Body>,
        result: &mut Result<Response<B>, E>,
    ) -> Option<Ready<()>> {
        self.0 = self.0.checked_sub(1)?;
        result.as_ref().is_ok_and(|response| response.status() == 502).then(|| ready(()))
    }

    fn clone_request(&mut self, original: &Request<Body>) -> Option<Request<Body>> {
        Some(request(&original.uri().to_string(), &[]))
    }
}

#[tokio::test]
async fn retries_are_one_call_outside_and_several_inside() {
    let sentinel = tokio_engine("{}");
    assert_eq!(
        call(&between!(&sentinel, RetryLayer::new(RetryBadGateway(2))), "/?status=502").await,
        502
    );
    assert_eq!((counts(&sentinel, "outer").failed(), counts(&sentinel, "inner").failed()), (1, 3));
}

#[tokio::test]
async fn a_breaker_inside_a_retry_sees_each_attempt_and_ends_them() {
    let sentinel = tokio_engine(
        "degrade: [{ resource: /, when: error_count, at_least: 2, min_calls: 1, per: 1h, open_for: 1h }]",
    );
    let backend = Backend::default();
    let stack = ServiceBuilder::new()
        .layer(FlowLayer::new(&sentinel))
        .retry(RetryBadGateway(9))
        .layer(DegradeLayer::new(&sentinel));
    assert_eq!(
        (call(&stack.service(backend.clone()), "/?status=502").await, backend.calls()),
        (500, 2)
    );
    assert_eq!((counts(&sentinel, "/").admitted(), counts(&sentinel, "/").blocked()), (0, 1));
}

#[tokio::test(start_paused = true)]
async fn layers_stacked_across_a_buffer_count_once() {
    let sentinel = tokio_engine(
        "isolation: [{ resource: /, concurrency: 9 }]\nflow: [{ resource: /, limit: 10, queue: 100ms }]",
    );
    let stack = ServiceBuilder::new()
        .layer(IsolationLayer::new(&sentinel))
        .buffer(4)
        .layer(FlowLayer::new(&sentinel));
    let service = stack.service(Backend::default());
    assert_eq!(join_all([(); 3].map(|()| call(&service, "/?sleep=10"))).await, [200, 200, 429]);
    let counts = counts(&sentinel, "/");
    assert_eq!((counts.admitted(), counts.succeeded(), counts.blocked()), (2, 2, 1));
    assert_eq!(counts.mean_response_time(), Some(ms(10)));
}

#[tokio::test(start_paused = true)]
async fn a_refused_or_queued_request_holds_none_of_the_inner_readiness() {
    let sentinel = tokio_engine(
        "flow: [{ resource: /refused, limit: 0 }, { resource: /queued, limit: 1, queue: 5s }]",
    );
    let mut service =
        FlowLayer::new(&sentinel).layer(ConcurrencyLimitLayer::new(1).layer(Backend::default()));
    call(&service, "/queued").await;
    let mut unfinished = Vec::new();
    for target in ["/refused", "/queued"] {
        let ready = service.ready().await.unwrap();
        unfinished.push(ready.call(request(target, &[])));
        assert_eq!(call(&service, "/free").now_or_never(), Some(200), "{target} kept the permit");
    }

    // Once admitted, the queued request waits for readiness like any other.
    let started = Instant::now();
    let busy = tokio::spawn(service.oneshot(request("/free?sleep=3000", &[])));
    assert_eq!(
        (unfinished.pop().unwrap().await.unwrap().status().as_u16(), started.elapsed()),
        (200, ms(3000))
    );
    busy.await.unwrap().unwrap();
}

#[tokio::test(start_paused = true)]
async fn readiness_passes_through_to_a_load_shedder() {
    let sentinel = tokio_engine("{}");
    let service = ServiceBuilder::new()
        .layer(SentinelLayer::new(&sentinel).resource("outer"))
        .load_shed()
        .layer(SentinelLayer::new(&sentinel).resource("between"))
        .concurrency_limit(1)
        .layer(SentinelLayer::new(&sentinel).resource("inner"))
        .service(Backend::default());
    let _held = tokio::spawn(service.clone().oneshot(request("/?hold", &[])));
    sleep(ms(1)).await;
    assert!(
        service
            .oneshot(request("/", &[]))
            .await
            .unwrap_err()
            .is::<tower::load_shed::error::Overloaded>()
    );
    assert_eq!(
        ["outer", "between", "inner"].map(|name| counts(&sentinel, name).admitted()),
        [2, 1, 1]
    );
}

#[tokio::test]
async fn trace_compression_and_cors_keep_responses_and_refusal_marks() {
    let headers = [("accept-encoding", "gzip"), ("origin", "http://shop.example")];
    macro_rules! check {
        ($middle:expr, $header:expr, $value:expr) => {
            let sentinel = tokio_engine(INNER_ALLOWS_ONE);
            let service = between!(&sentinel, $middle);
            for status in [200, 429] {
                let reply = send(&service, request("/", &headers)).await;
                assert_eq!((reply.status, reply.header($header)), (status, $value));
            }
            let outer = counts(&sentinel, "outer");
            assert_eq!((outer.admitted(), outer.succeeded(), outer.blocked()), (1, 1, 1));
        };
    }
    check!(TraceLayer::new_for_http(), "content-encoding", "");
    check!(
        CompressionLayer::new()
            .compress_when(tower_http::compression::predicate::SizeAbove::new(1)),
        "content-encoding",
        "gzip"
    );
    check!(CorsLayer::permissive(), "access-control-allow-origin", "*");
}

#[tokio::test]
async fn a_caught_panic_is_one_failure_on_either_side() {
    let sentinel = tokio_engine(INNER_ALLOWS_ONE);
    let service = between!(&sentinel, CatchPanicLayer::new());
    assert_eq!((call(&service, "/?panic").await, call(&service, "/").await), (500, 429));
    for name in ["outer", "inner"] {
        let counts = counts(&sentinel, name);
        assert_eq!((counts.admitted(), counts.failed(), counts.blocked()), (1, 1, 1), "{name}");
    }
}
