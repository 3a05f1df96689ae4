use std::collections::BTreeMap;

use axum::body::Body;
use futures_util::FutureExt;
use futures_util::future::LocalBoxFuture;
use http::{Request, Response};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use sentinel_tests::{Backend, Reply, call, counts, engine, ms, request, tokio_engine};
use sentinel_tower::{
    AuthorityLayer, DegradeLayer, Extractor, FlowLayer, GatewayFlowLayer, HotspotLayer,
    IsolationLayer, RuleKind, Sentinel, SentinelLayer, SystemLayer,
};
use tower::util::BoxCloneService;
use tower::{BoxError, Layer, ServiceBuilder, ServiceExt};

#[tokio::test(start_paused = true)]
async fn an_inner_refusal_is_handed_back_and_an_inner_wait_is_no_response_time() {
    let sentinel = tokio_engine(
        "gateway: [{ route: /, limit: 3, per: 1h }]\nflow: [{ resource: pool, limit: 1, queue: 1s }]",
    );
    let inner = FlowLayer::new(&sentinel).resource("pool").layer(Backend::default());
    let service = GatewayFlowLayer::new(&sentinel).layer(inner);
    assert_eq!(
        futures_util::future::join_all([(); 3].map(|()| call(&service, "/?sleep=10"))).await,
        [200, 200, 429]
    );
    assert_eq!((call(&service, "/?sleep=10").await, call(&service, "/").await), (200, 429));
    let outer = counts(&sentinel, "/");
    assert_eq!(
        (outer.admitted(), outer.blocked_by(RuleKind::Flow), outer.mean_response_time()),
        (3, 1, Some(ms(10)))
    );
}

#[tokio::test]
async fn the_gateway_layer_runs_every_kind_on_groups_and_only_its_own_on_the_route() {
    let (sentinel, _) = engine(
        "apis: [{ name: group, paths: [/in] }]\nsystem: [{ metric: qps, limit: 3 }]\n\
         flow: [{ resource: group, limit: 2 }, { resource: /in, limit: 0 }, { resource: /out, limit: 0 }]",
    );
    let service = SystemLayer::new(&sentinel)
        .layer(GatewayFlowLayer::new(&sentinel).layer(Backend::default()));
    for (target, status) in [("/in", 200), ("/in", 200), ("/in", 429), ("/out", 200), ("/out", 429)]
    {
        assert_eq!(call(&service, target).await, status, "{target}");
    }
    assert_eq!(
        (counts(&sentinel, "group").succeeded(), counts(&sentinel, "group").blocked()),
        (2, 1)
    );
}

#[tokio::test]
async fn a_rule_that_two_layers_would_check_is_charged_once() {
    for yaml in [
        "apis: [{ name: group, paths: [/] }]\ngateway: [{ api: group, limit: 3 }, { api: group, concurrency: 1 }]",
        "flow: [{ resource: /, limit: 3 }]\nisolation: [{ resource: /, concurrency: 1 }]",
        "hotspot: [{ resource: /, arg: id, limit: 3 }, { resource: /, arg: user, limit: 3 }]",
    ] {
        let (sentinel, _) = engine(yaml);
        let service = ServiceBuilder::new()
            .layer(SentinelLayer::new(&sentinel))
            .layer(SentinelLayer::new(&sentinel).resource("reports"))
            .layer(SentinelLayer::new(&sentinel).named_arg("user", Extractor::query("id")))
            .service(Backend::default());
        for status in [200, 200, 200, 429] {
            assert_eq!(call(&service, "/?id=1").await, status, "{yaml}");
        }
        let snapshot = sentinel.snapshot();
        assert!(snapshot.rules().iter().all(|rule| rule.was_checked()));
        assert_eq!((snapshot.inbound().admitted(), snapshot.inbound().blocked()), (3, 1), "{yaml}");
    }
}

#[tokio::test]
async fn the_inbound_total_counts_an_inner_refusal_once() {
    for yaml in [
        "apis: [{ name: group, paths: [/] }]\ngateway: [{ api: group, limit: 1 }]",
        "gateway: [{ route: /, limit: 1 }]",
    ] {
        let (sentinel, _) = engine(yaml);
        let service = SystemLayer::new(&sentinel)
            .resource("all")
            .layer(GatewayFlowLayer::new(&sentinel).layer(Backend::default()));
        assert_eq!((call(&service, "/").await, call(&service, "/").await), (200, 429));
        let total = sentinel.snapshot().inbound();
        assert_eq!(
            (
                total.admitted(),
                total.succeeded(),
                total.blocked(),
                counts(&sentinel, "/").admitted()
            ),
            (1, 1, 1, 1)
        );
    }
}

const RULES: [(&str, &str); 17] = [
    ("authority", "{ resource: /a, deny: [o2] }"),
    ("system", "{ metric: qps, limit: 9 }"),
    ("system", "{ metric: concurrency, limit: 4 }"),
    ("system", "{ metric: avg_rt, limit: 120ms }"),
    ("gateway", "{ route: /a, limit: 3, key: { from: query, name: id } }"),
    ("gateway", "{ route: /a, limit: 10, queue: 250ms }"),
    ("gateway", "{ route: /b, limit: 1, mode: observe }"),
    ("hotspot", "{ resource: /a, arg: id, concurrency: 2 }"),
    ("hotspot", "{ resource: /b, arg: id, limit: 5, queue: 300ms }"),
    ("flow", "{ resource: /a, limit: 4 }"),
    ("flow", "{ resource: /a, limit: 2, origin: other }"),
    ("flow", "{ resource: /b, limit: 8, queue: 400ms }"),
    ("flow", "{ resource: /b, limit: 3, related: /a }"),
    ("flow", "{ resource: /b, limit: 2, mode: observe }"),
    ("isolation", "{ resource: { regex: '/.' }, concurrency: 2 }"),
    ("degrade", "{ resource: /a, when: error_ratio, above: 0.3, min_calls: 2, open_for: 300ms }"),
    (
        "degrade",
        "{ resource: /b, when: slow_ratio, slow: 100ms, above: 0.5, min_calls: 2, open_for: 200ms, probes: 2 }",
    ),
];

type Stack = BoxCloneService<Request<Body>, Response<Body>, BoxError>;

fn one_layer(sentinel: &Sentinel) -> Stack {
    let layer = SentinelLayer::new(sentinel).origin(Extractor::query("from"));
    BoxCloneService::new(
        layer.layer(Backend::default()).map_response(|response| response.map(Body::new)),
    )
}

fn seven_layers(sentinel: &Sentinel) -> Stack {
    let origin = || Extractor::query("from");
    let stack = ServiceBuilder::new()
        .layer(AuthorityLayer::new(sentinel).origin(origin()))
        .layer(SystemLayer::new(sentinel))
        .layer(GatewayFlowLayer::new(sentinel))
        .layer(HotspotLayer::new(sentinel))
        .layer(FlowLayer::new(sentinel).origin(origin()))
        .layer(IsolationLayer::new(sentinel))
        .layer(DegradeLayer::new(sentinel));
    BoxCloneService::new(
        stack.service(Backend::default()).map_response(|response| response.map(Body::new)),
    )
}

/// What happened, and the seconds of its `Retry-After`.
type Event = (String, Option<u64>);

/// Each request's end and the statistics, every 10 ms. Requests are polled in a fixed order.
#[tokio::main(flavor = "current_thread", start_paused = true)]
async fn history(
    yaml: &str,
    stack: fn(&Sentinel) -> Stack,
    requests: &[(u32, String, u32)],
) -> Vec<Event> {
    let sentinel = tokio_engine(yaml);
    let (service, mut history) = (stack(&sentinel), Vec::new());
    let mut running: Vec<(u32, LocalBoxFuture<'_, Event>)> = Vec::new();
    for tick in 0..300 {
        for (_, target, patience) in requests.iter().filter(|(at, _, _)| *at == tick) {
            let response = service.clone().oneshot(request(target, &[]));
            running.push((
                tick + patience,
                Box::pin(async {
                    let Ok(response) = response.await else { return ("error".to_owned(), None) };
                    let reply = Reply::read(response).await;
                    (
                        format!("{} {}", reply.status, reply.body),
                        reply.header("retry-after").parse().ok(),
                    )
                }),
            ));
        }
        running.retain_mut(|(deadline, reply)| {
            let reply = tokio::task::unconstrained(reply).now_or_never();
            let goes_on = reply.is_none() && tick < *deadline;
            history.extend(reply.map(|(reply, wait)| (format!("{tick}: {reply}"), wait)));
            goes_on
        });
        let snapshot = sentinel.snapshot();
        let callers = snapshot.resources().iter().flat_map(|stats| stats.callers());
        let active: Vec<_> =
            callers.filter(|caller| caller.counts() != Default::default()).collect();
        let by_rule: Vec<_> =
            snapshot.rules().iter().map(|rule| (rule.refused(), rule.would_refuse())).collect();
        history.push((format!("{tick}: {active:?} {by_rule:?}"), None));
        tokio::time::sleep(ms(10)).await;
    }
    history
}

fn any_request() -> impl Strategy<Value = (u32, String, u32)> {
    let target = r"/[ab]\?id=[12]&from=(o1|o2|o3|)&sleep=(0|30|150)(&status=500|&err|&stream||||)";
    (0..150u32, target, prop_oneof![0..30u32, Just(100)])
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 64, failure_persistence: None, rng_seed: RngSeed::Fixed(3), ..Default::default() })]

    #[test]
    fn the_single_layers_stacked_are_the_same_as_the_one(
        chosen in prop::sample::subsequence(RULES.to_vec(), 1..10),
        requests in prop::collection::vec(any_request(), 1..60),
    ) {
        let mut sections = BTreeMap::<_, Vec<_>>::new();
        chosen.into_iter().for_each(|(section, rule)| sections.entry(section).or_default().push(rule));
        let yaml: String = sections.iter().map(|(section, rules)| format!("{section}: [{}]\n", rules.join(", "))).collect();
        let (one, seven) = (history(&yaml, one_layer, &requests), history(&yaml, seven_layers, &requests));
        // A layer tells the longest wait among its own rules, so a single one may tell less.
        prop_assert_eq!(one.iter().zip(&seven).find(|(one, seven)| one.0 != seven.0 || one.1 < seven.1), None);
    }
}
