use std::panic::AssertUnwindSafe;

use futures_util::FutureExt;
use http_body_util::BodyExt;
use sentinel_tests::{Backend, call, counts, ms, request, tokio_engine};
use sentinel_tower::SentinelLayer;
use tokio::time::{sleep, timeout};
use tower::{Layer, Service, ServiceExt};

#[tokio::test(start_paused = true)]
async fn no_way_of_ending_loses_a_place() {
    // The gateway rule's place is taken before the queue, and the isolation rule's after it.
    let sentinel = tokio_engine(
        "gateway: [{ route: /, concurrency: 2 }]\nflow: [{ resource: /, limit: 100, queue: 1s }]\n\
         isolation: [{ resource: /, concurrency: 2 }]",
    );
    let backend = Backend::default();
    let mut service = SentinelLayer::new(&sentinel).layer(backend.clone());
    for _ in 0..25 {
        drop(service.call(request("/", &[])));
        assert!(timeout(ms(1), call(&service, "/")).await.is_err(), "it should have been queued");
        assert!(timeout(ms(100), call(&service, "/?hold")).await.is_err());
        let mut body = service.call(request("/?stream", &[])).await.unwrap().into_body();
        body.frame().await.unwrap().unwrap();
        drop(body);
        assert!(service.call(request("/?err", &[])).await.is_err());
        assert!(AssertUnwindSafe(call(&service, "/?panic")).catch_unwind().await.is_err());
        sleep(ms(100)).await;
    }
    let after = counts(&sentinel, "/");
    assert_eq!(
        (after.in_flight(), after.cancelled(), after.failed(), after.blocked()),
        (0, 75, 50, 0)
    );

    let held = [(); 2].map(|()| tokio::spawn(service.clone().oneshot(request("/?hold", &[]))));
    sleep(ms(100)).await;
    assert_eq!((counts(&sentinel, "/").in_flight(), call(&service, "/").await), (2, 429));
    drop(held);
}

#[tokio::test(start_paused = true)]
async fn a_request_dropped_in_a_queue_hands_back_what_earlier_rules_gave() {
    let sentinel = tokio_engine(
        "gateway: [{ route: /, limit: 2, per: 1h }]\nflow: [{ resource: /, limit: 1, queue: 1m }]",
    );
    let backend = Backend::default();
    let service = SentinelLayer::new(&sentinel).layer(backend.clone());
    call(&service, "/").await;
    assert!(timeout(ms(10), call(&service, "/")).await.is_err());
    assert_eq!(
        (call(&service, "/").await, call(&service, "/").await, backend.calls()),
        (200, 429, 2)
    );
}

#[tokio::test(start_paused = true)]
async fn late_cancellations_can_count_as_failures() {
    let sentinel = tokio_engine("{}");
    let service =
        SentinelLayer::new(&sentinel).fail_if_cancelled_after(ms(100)).layer(Backend::default());
    for patience in [99, 100] {
        assert!(timeout(ms(patience), call(&service, "/?hold")).await.is_err());
    }
    assert!(timeout(ms(900), call(&service, "/?sleep=200&stream")).await.is_err());
    assert_eq!((counts(&sentinel, "/").failed(), counts(&sentinel, "/").cancelled()), (1, 2));
}

#[tokio::test]
async fn a_panic_in_call_is_a_failure() {
    let sentinel = tokio_engine("{}");
    let panics = tower::service_fn(|_| -> std::future::Ready<Result<http::Response<String>, ()>> {
        panic!("as asked")
    });
    let service = SentinelLayer::new(&sentinel).layer(panics);
    assert!(AssertUnwindSafe(call(&service, "/")).catch_unwind().await.is_err());
    assert_eq!((counts(&sentinel, "/").failed(), counts(&sentinel, "/").in_flight()), (1, 0));
}
