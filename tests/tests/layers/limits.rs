use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use sentinel_tests::{
    Backend, call, counts, engine, eventually, ms, request, rules, send, tokio_engine,
};
use sentinel_tower::{Decision, Extractor, FlowLayer, IsolationLayer, SentinelLayer};
use tokio::sync::Barrier;
use tokio::time::{Instant, sleep};
use tower::Layer;

#[tokio::test(flavor = "multi_thread", worker_threads = 4)]
async fn of_a_hundred_tasks_released_together_exactly_four_enter() {
    let ((sentinel, _), backend) =
        (engine("isolation: [{ resource: /, concurrency: 4 }]"), Backend::default());
    let (service, start) =
        (IsolationLayer::new(&sentinel).layer(backend.clone()), Arc::new(Barrier::new(100)));
    let spawn = |_| {
        let (service, start) = (service.clone(), start.clone());
        tokio::spawn(async move {
            start.wait().await;
            call(&service, "/?hold").await
        })
    };
    let tasks: Vec<_> = (0..100).map(spawn).collect();
    eventually("the rest are refused", async || counts(&sentinel, "/").blocked() == 96).await;
    backend.release();
    assert_eq!(
        join_all(tasks).await.into_iter().flatten().filter(|status| *status == 200).count(),
        4
    );
    assert_eq!(backend.calls(), 4);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 4)]
async fn sixty_four_tasks_get_exactly_the_limit_through() {
    let ((sentinel, _), backend) =
        (engine("flow: [{ resource: /, limit: 20 }]"), Backend::default());
    let service = FlowLayer::new(&sentinel).layer(backend.clone());
    let spawn = |_| {
        let service = service.clone();
        tokio::spawn(async move { join_all((0..100).map(|_| call(&service, "/"))).await })
    };
    join_all((0..64).map(spawn)).await;
    let counts = counts(&sentinel, "/");
    assert_eq!((backend.calls(), counts.succeeded(), counts.blocked()), (20, 20, 6380));
}

#[tokio::test(start_paused = true)]
async fn pacing_is_finer_than_the_timer() {
    let yaml = "flow: [{ resource: /, limit: 5000, queue: 100ms }]";
    let (sentinel, _) = engine(yaml);
    let decisions: Vec<_> = (0..1000).map(|_| sentinel.enter("/")).collect();
    let delay = |decision: &Decision| match decision {
        Decision::Admitted(_) => Some(Duration::ZERO),
        Decision::Wait(ticket) => Some(ticket.delay()),
        Decision::Blocked(_) => None,
    };
    assert!(
        decisions
            .iter()
            .filter_map(delay)
            .eq((0..=500).map(|turn| Duration::from_micros(200 * turn)))
    );

    let (service, started) =
        (FlowLayer::new(&tokio_engine(yaml)).layer(Backend::default()), Instant::now());
    let statuses = join_all((0..1000).map(|_| call(&service, "/"))).await;
    assert_eq!(statuses.iter().filter(|status| **status == 200).count(), 501);
    assert_eq!(started.elapsed(), ms(100));
}

#[tokio::test(start_paused = true)]
async fn pacing_below_one_a_second_spaces_calls_by_seconds() {
    let sentinel = tokio_engine("flow: [{ resource: /, limit: 0.2, queue: 10s }]");
    let (service, started) = (FlowLayer::new(&sentinel).layer(Backend::default()), Instant::now());
    let replies =
        join_all((0..4).map(async |_| (call(&service, "/").await, started.elapsed().as_millis())))
            .await;
    assert_eq!(replies, [(200, 0), (200, 5000), (200, 10_000), (429, 0)]);
}

#[tokio::test(start_paused = true)]
async fn a_heartbeat_on_the_same_thread_goes_on_while_requests_queue() {
    let sentinel = tokio_engine("flow: [{ resource: /, limit: 10, queue: 1s }]");
    let (service, started) = (FlowLayer::new(&sentinel).layer(Backend::default()), Instant::now());
    let heartbeat = tokio::spawn(async move {
        for beat in 1..=900 {
            sleep(ms(1)).await;
            assert_eq!(started.elapsed(), ms(beat));
        }
    });
    assert_eq!(join_all((0..11).map(|_| call(&service, "/"))).await, [200; 11]);
    assert!(heartbeat.is_finished());
    heartbeat.await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn retry_after_is_rounded_up() {
    for (per, seconds) in [("200ms", "1"), ("1s", "1"), ("1001ms", "2")] {
        let sentinel =
            tokio_engine(&format!("flow: [{{ resource: /, limit: 1, per: {per}, queue: 0ms }}]"));
        let service = FlowLayer::new(&sentinel).layer(Backend::default());
        call(&service, "/").await;
        assert_eq!(send(&service, request("/", &[])).await.header("retry-after"), seconds);
    }
}

#[tokio::test(start_paused = true)]
async fn a_retry_after_the_given_time_passes_every_rate_rule() {
    for yaml in [
        "flow: [{ resource: /, limit: 3 }]",
        "flow: [{ resource: /, limit: 3, per: 1h }]",
        "flow: [{ resource: /, limit: 0.1 }]",
        "flow: [{ resource: /, limit: 3, per: 1m, origin: other }]",
        "flow: [{ resource: /, limit: 2, per: 7s, queue: 0ms }]",
        "flow: [{ resource: /, limit: 30, per: 10s, warm_up: { period: 10s } }]",
        "flow: [{ resource: /, limit: 1, warm_up: { period: 10s }, queue: 0ms }]",
        "hotspot: [{ resource: /, arg: id, limit: 2, per: 5s, burst: 3 }]",
        "hotspot: [{ resource: /, arg: id, limit: 0.3 }]",
        "hotspot: [{ resource: /, arg: id, limit: 1, per: 3s, queue: 0ms }]",
        "gateway: [{ route: /, limit: 2 }]",
        "system: [{ metric: qps, limit: 3 }]",
    ] {
        let layer = SentinelLayer::new(&tokio_engine(yaml)).origin(Extractor::query("id"));
        let service = layer.layer(Backend::default());
        for pause in [0, 0, 130, 470, 999, 0] {
            let refused = loop {
                let reply = send(&service, request("/?id=7", &[])).await;
                if reply.status == 429 {
                    break reply;
                }
            };
            sleep(Duration::from_secs(refused.header("retry-after").parse().expect(yaml))).await;
            assert_eq!(call(&service, "/?id=7").await, 200, "{yaml}");
            sleep(ms(pause)).await;
        }
    }
}

#[tokio::test]
async fn a_reload_keeps_used_limits_and_open_breakers() {
    let (limit, other) =
        ("{ resource: /a, limit: 2, per: 1m }", "{ resource: /a, limit: 9, per: 1m }");
    let breaker =
        "degrade: [{ resource: /b, when: error_count, at_least: 1, min_calls: 1, open_for: 1m }]";
    let (sentinel, _) = engine(&format!("flow: [{limit}]\n{breaker}"));
    let service = SentinelLayer::new(&sentinel).layer(Backend::default());
    assert_eq!(
        join_all(["/a", "/a", "/b?status=502"].map(|target| call(&service, target))).await,
        [200, 200, 502]
    );
    sentinel.load(rules(&format!("{breaker}\nflow: [{other}, {limit}]"))).unwrap();
    assert_eq!((call(&service, "/a").await, call(&service, "/b").await), (429, 500));
}

#[tokio::test]
async fn a_day_of_silence_or_a_clock_set_back_changes_no_limit() {
    let (sentinel, clock) = engine(
        "flow: [{ resource: /window, limit: 2 }, { resource: /cold, limit: 6, warm_up: { period: 10s } }]\n\
         gateway: [{ route: /bucket, limit: 2 }]\n\
         degrade: [{ resource: { regex: '.*' }, when: error_ratio, above: 0.5, open_for: 1s }]\n\
         system: [{ metric: avg_rt, limit: 1s }]",
    );
    let service = SentinelLayer::new(&sentinel).layer(Backend::default());
    let hours = |hours: u64| Duration::from_secs(3600 * hours);
    for (time, admitted) in [(hours(5), 2), (hours(29), 2), (hours(28), 0), (hours(30), 2)] {
        clock.set(time);
        for target in ["/window", "/cold", "/bucket"] {
            let statuses = join_all((0..9).map(|_| call(&service, target))).await;
            assert_eq!(
                statuses.iter().filter(|status| **status == 200).count(),
                admitted,
                "{target} at {time:?}"
            );
        }
    }
}
