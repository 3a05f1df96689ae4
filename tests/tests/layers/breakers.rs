use std::panic::AssertUnwindSafe;
use std::sync::{Arc, Mutex};

use futures_util::FutureExt;
use futures_util::future::join_all;
use sentinel_tests::{Backend, call, counts, ms, request, tokio_engine};
use sentinel_tower::{
    BreakerState, DegradeLayer, Event, FlowLayer, NonSuccessClassifier, Sentinel, SentinelService,
};
use tokio::time::{sleep, timeout};
use tower::{Layer, ServiceExt};

const BY_ERRORS: &str =
    "degrade: [{ resource: /, when: error_ratio, above: 0.5, min_calls: 4, open_for: 1s }]";
const BY_SLOWNESS: &str =
    "degrade: [{ resource: /, when: slow_ratio, slow: 100ms, above: 0.5, per: 1m, open_for: 1s }]";

fn state(sentinel: &Sentinel) -> BreakerState {
    sentinel.snapshot().breakers()[0].state()
}

/// A breaker whose `open_for` has just passed.
async fn ready_to_probe(yaml: &str) -> (Sentinel, Backend, SentinelService<Backend>) {
    let (sentinel, backend) = (tokio_engine(yaml), Backend::default());
    let service = DegradeLayer::new(&sentinel).layer(backend.clone());
    join_all((0..5).map(|_| call(&service, "/?sleep=200&status=502"))).await;
    assert_eq!(state(&sentinel), BreakerState::Open);
    sleep(ms(1000)).await;
    (sentinel, backend, service)
}

#[tokio::test(start_paused = true)]
async fn server_errors_open_it_but_client_errors_and_inner_refusals_do_not() {
    for (target, inner_limit, expected) in [
        ("/?status=500", 9, BreakerState::Open),
        ("/?status=404", 9, BreakerState::Closed),
        ("/", 0, BreakerState::Closed),
    ] {
        let sentinel =
            tokio_engine(&format!("{BY_ERRORS}\nflow: [{{ resource: /, limit: {inner_limit} }}]"));
        let inner = FlowLayer::new(&sentinel)
            .block_handler_with(|_, _| {
                http::Response::builder().status(500).body(String::new()).unwrap()
            })
            .layer(Backend::default());
        let service = DegradeLayer::new(&sentinel).layer(inner);
        join_all((0..4).map(|_| call(&service, target))).await;
        assert_eq!(state(&sentinel), expected, "{target}");
    }
}

#[tokio::test(start_paused = true)]
async fn the_classifier_can_be_replaced() {
    let sentinel = tokio_engine("{}");
    for (name, layer, failures) in [
        ("default", DegradeLayer::new(&sentinel), 1),
        ("strict", DegradeLayer::new(&sentinel).classifier(NonSuccessClassifier::new()), 4),
        ("closure", DegradeLayer::new(&sentinel).classifier_with(|status, _| status == 418), 2),
    ] {
        let service = layer.resource(name).layer(Backend::default());
        join_all(
            [200, 302, 418, 418, 503]
                .map(async |status| call(&service, &format!("/?status={status}")).await),
        )
        .await;
        assert_eq!(counts(&sentinel, name).failed(), failures, "{name}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_dropped_probe_frees_its_place_at_once() {
    let (sentinel, _, service) = ready_to_probe(BY_ERRORS).await;
    assert!(timeout(ms(10), call(&service, "/?hold")).await.is_err());
    assert_eq!((call(&service, "/").await, state(&sentinel)), (200, BreakerState::Closed));
}

#[tokio::test(start_paused = true)]
async fn a_probe_that_panics_opens_it_again() {
    let (sentinel, _, service) = ready_to_probe(BY_ERRORS).await;
    assert!(AssertUnwindSafe(call(&service, "/?panic")).catch_unwind().await.is_err());
    assert_eq!(state(&sentinel), BreakerState::Open);
    sleep(ms(1000)).await;
    assert_eq!(call(&service, "/").await, 200);
}

#[tokio::test(start_paused = true)]
async fn a_probe_that_hangs_is_written_off_after_ten_seconds() {
    let (_, _, service) = ready_to_probe(BY_ERRORS).await;
    let _hanging = tokio::spawn(service.clone().oneshot(request("/?hold", &[])));
    sleep(ms(9999)).await;
    assert_eq!(call(&service, "/").await, 500);
    sleep(ms(1)).await;
    assert_eq!(call(&service, "/").await, 200);
}

#[tokio::test(start_paused = true)]
async fn only_the_probes_reach_a_backend_that_hangs() {
    let (_, backend, service) =
        ready_to_probe(&BY_ERRORS.replace("open_for", "probes: 2, open_for")).await;
    let before = backend.calls();
    let mut calls: Vec<_> = (0..50).map(|_| Box::pin(call(&service, "/?hold"))).collect();
    let refused_at_once = calls
        .iter_mut()
        .filter_map(|call| call.now_or_never())
        .filter(|status| *status == 500)
        .count();
    assert_eq!((backend.calls() - before, refused_at_once), (2, 48));
}

#[tokio::test(start_paused = true)]
async fn a_probe_that_streams_is_good_a_second_after_its_head() {
    for yaml in [BY_ERRORS, BY_SLOWNESS] {
        let (sentinel, _, service) = ready_to_probe(yaml).await;
        let _streaming = service.clone().oneshot(request("/?stream", &[])).await.unwrap();
        sleep(ms(999)).await;
        assert_eq!(call(&service, "/").await, 500);
        sleep(ms(1)).await;
        assert_eq!((call(&service, "/").await, state(&sentinel)), (200, BreakerState::Closed));
    }
}

#[tokio::test(start_paused = true)]
async fn a_streaming_probe_with_a_bad_head_opens_it_at_once() {
    for (yaml, target) in [(BY_ERRORS, "/?stream&status=500"), (BY_SLOWNESS, "/?stream&sleep=101")]
    {
        let (sentinel, _, service) = ready_to_probe(yaml).await;
        let _streaming = service.oneshot(request(target, &[])).await.unwrap();
        assert_eq!(state(&sentinel), BreakerState::Open);
    }
}

#[tokio::test(start_paused = true)]
async fn dropped_calls_count_only_if_they_were_already_slow() {
    for (dropped_at, expected) in [(10, BreakerState::Closed), (500, BreakerState::Open)] {
        let sentinel = tokio_engine(BY_SLOWNESS);
        let service = DegradeLayer::new(&sentinel).layer(Backend::default());
        join_all((0..5).map(|_| timeout(ms(dropped_at), call(&service, "/?hold")))).await;
        assert_eq!((state(&sentinel), counts(&sentinel, "/").cancelled()), (expected, 5));
    }
}

#[tokio::test(start_paused = true)]
async fn subscribers_hear_each_transition_until_they_cancel() {
    let (sentinel, _, service) = ready_to_probe(BY_ERRORS).await;
    let heard = Arc::new(Mutex::new(Vec::new()));
    let subscription = sentinel.subscribe({
        let heard = heard.clone();
        move |event| {
            if let Event::Breaker { resource, from, to, .. } = event {
                heard.lock().unwrap().push(format!("{resource}: {from} to {to}"));
            }
        }
    });
    call(&service, "/").await;
    subscription.cancel();
    join_all((0..5).map(|_| call(&service, "/?status=500"))).await;
    assert_eq!(state(&sentinel), BreakerState::Open);
    assert_eq!(*heard.lock().unwrap(), ["/: open to half-open", "/: half-open to closed"]);
}

#[tokio::test(start_paused = true)]
async fn streams_that_clients_leave_count_as_good() {
    let sentinel = tokio_engine(BY_ERRORS);
    let service = DegradeLayer::new(&sentinel).layer(Backend::default());
    for target in ["/?stream", "/?stream", "/?status=500"].repeat(9) {
        drop(service.clone().oneshot(request(target, &[])).await);
    }
    assert_eq!((state(&sentinel), counts(&sentinel, "/").cancelled()), (BreakerState::Closed, 18));
}
