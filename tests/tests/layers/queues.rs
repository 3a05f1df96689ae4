//! Queues whose clients give up, and deadlines that end before a turn.

use futures_util::FutureExt;
use futures_util::future::join_all;
use sentinel_tests::{Backend, call, counts, ms, request, send, tokio_engine};
use sentinel_tower::{Extractor, SentinelLayer};
use tokio::time::{Instant, sleep, timeout};
use tower::Layer;

/// Every sort of local queue, at 10 a second for up to 2 s.
const QUEUES: [&str; 6] = [
    "flow: [{ resource: /, limit: 10, queue: 2s }]",
    "flow: [{ resource: /, limit: 10, queue: 2s, origin: other }]",
    "flow: [{ resource: { regex: '.*' }, limit: 10, queue: 2s, related: db }]",
    "hotspot: [{ resource: /, arg: user, limit: 10, queue: 2s }]",
    "gateway: [{ route: /, limit: 10, queue: 2s }]",
    "apis: [{ name: all, paths: [/] }]
gateway: [{ api: all, limit: 10, queue: 2s, key: { from: query, name: user } }]",
];

#[tokio::test(start_paused = true)]
async fn an_overloaded_queue_serves_near_its_limit_whatever_the_clients_patience() {
    // The milliseconds between clients, how uneven that is, and how long each waits. A turn that is
    // given up after the last arrival before it is lost, which clients in step can do to every
    // second turn, so the most impatient ones come unevenly.
    let crowds = [(83, 1, 1000), (83, 1, 300), (20, 1, 1000), (20, 20, 150), (50, 1, 5000)];
    let cases = QUEUES.into_iter().flat_map(|yaml| crowds.map(|crowd| (yaml, crowd)));
    for (yaml, (gap, spread, patience)) in cases {
        let layer = SentinelLayer::new(&tokio_engine(yaml)).origin(Extractor::query("user"));
        let (service, start) = (layer.layer(Backend::default()), Instant::now());
        let client = async |number: u64| {
            sleep(ms(number * gap + ((number * number * 2_654_435_761) >> 7) % spread)).await;
            let status = timeout(ms(patience), call(&service, "/?user=ann")).await;
            (status == Ok(200)).then(|| start.elapsed().as_millis())
        };
        let clients = (0..30_000 / gap).map(|number| tokio::task::unconstrained(client(number)));
        let mut served: Vec<_> = join_all(clients).await.into_iter().flatten().collect();
        served.sort_unstable();
        let in_20_seconds = served.iter().filter(|at| (10_000..30_000).contains(*at)).count();
        assert!(in_20_seconds >= 180, "{in_20_seconds} for {yaml}, {gap} ms, {patience} ms");
        assert!(served.windows(2).all(|pair| pair[1] - pair[0] >= 100), "too fast for {yaml}");
    }
}

#[tokio::test(start_paused = true)]
async fn calls_in_a_queue_and_those_that_left_it_are_counted() {
    for yaml in QUEUES {
        let sentinel = tokio_engine(yaml);
        let layer = SentinelLayer::new(&sentinel).origin(Extractor::query("user"));
        let service = layer.layer(Backend::default());
        let seen = || {
            let all = sentinel.snapshot().inbound();
            [all.admitted(), all.queued(), all.waiting(), all.abandoned()]
        };
        let mut calls: Vec<_> = (0..4).map(|_| Box::pin(call(&service, "/?user=ann"))).collect();
        calls.retain_mut(|call| call.now_or_never().is_none());
        assert_eq!(seen(), [1, 3, 3, 0], "{yaml}");
        drop(calls.remove(0));
        assert_eq!(seen(), [1, 3, 2, 1], "{yaml}");
        join_all(calls).await;
        assert_eq!(seen(), [3, 3, 0, 1], "{yaml}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_grpc_call_whose_deadline_ends_before_its_turn_takes_none() {
    for yaml in QUEUES {
        let sentinel = tokio_engine(yaml);
        let layer = SentinelLayer::new(&sentinel).origin(Extractor::query("user"));
        let (service, start) = (layer.layer(Backend::default()), Instant::now());
        let with_deadline = |deadline| {
            let headers = [("content-type", "application/grpc"), ("grpc-timeout", deadline)];
            send(&service, request("/?user=ann", &headers))
        };
        assert_eq!(with_deadline("50m").await.body, "ok");
        let refusal = with_deadline("50m").now_or_never().unwrap();
        assert_eq!(
            (refusal.header("grpc-status"), refusal.header("grpc-retry-pushback-ms")),
            ("8", "-1"),
            "{yaml}"
        );
        assert_eq!((with_deadline("1S").await.body.as_str(), start.elapsed()), ("ok", ms(100)));
        assert_eq!(counts(&sentinel, "/").abandoned(), 0);
    }
}

#[tokio::test(start_paused = true)]
async fn pushback_says_not_to_retry_what_cannot_pass_in_time() {
    for (limit, deadline, pushback) in
        [(1, "2M", "60000"), (1, "5S", "-1"), (1, "nonsense", "60000"), (0, "2M", "-1")]
    {
        let yaml = format!("flow: [{{ resource: /, limit: {limit}, per: 1m }}]");
        let service =
            SentinelLayer::new(&sentinel_tests::engine(&yaml).0).layer(Backend::default());
        call(&service, "/").await;
        let headers = [("content-type", "application/grpc"), ("grpc-timeout", deadline)];
        let refusal = send(&service, request("/", &headers)).await;
        assert_eq!(refusal.header("grpc-retry-pushback-ms"), pushback, "{limit}, {deadline}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_call_whose_extractor_panics_is_not_left_waiting() {
    let sentinel = tokio_engine(
        "gateway: [{ route: /, limit: 10, queue: 2s }]\nhotspot: [{ resource: /, arg: 0, limit: 9 }]",
    );
    call(&SentinelLayer::new(&sentinel).layer(Backend::default()), "/").await;
    let panics = Extractor::with(|_| panic!("as asked"));
    let service = SentinelLayer::new(&sentinel).arg(panics).layer(Backend::default());
    std::panic::AssertUnwindSafe(call(&service, "/")).catch_unwind().await.unwrap_err();
    assert_eq!(counts(&sentinel, "/").waiting(), 0);
}
