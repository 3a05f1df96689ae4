use axum::body::Body;
use axum::response::IntoResponse;
use http::request::Parts;
use http::{HeaderValue, Request, Response, StatusCode};
use sentinel_tests::{Backend, Reply, call, counts, engine, ms, request, send};
use sentinel_tower::{
    Blocked, PerRouteHandler, ProblemDetailsHandler, RedirectHandler, RuleKind, Sentinel,
    SentinelLayer,
};
use tower::{Layer, ServiceExt};

/// An engine in which one kind of rule refuses `/`.
fn refusing(kind: RuleKind) -> Sentinel {
    let (sentinel, _) = engine(match kind {
        RuleKind::Authority => "authority: [{ resource: /, allow: [] }]",
        RuleKind::System => "system: [{ metric: qps, limit: 0 }]",
        RuleKind::Degrade => {
            "degrade: [{ resource: /, when: error_count, at_least: 1, min_calls: 1, open_for: 2500ms }]"
        }
        _ => "flow: [{ resource: /, limit: 1, per: 1500ms, buckets: 1, id: tight }]",
    });
    if let sentinel_tower::Decision::Admitted(entry) = sentinel.enter("/") {
        entry.fail();
    }
    sentinel
}

async fn refusal(layer: SentinelLayer, headers: &[(&str, &str)]) -> Reply {
    send(&layer.layer(Backend::default()), request("/", headers)).await
}

#[tokio::test]
async fn each_kind_has_its_status_with_each_handler() {
    for (kind, default, problem, grpc, retry) in [
        (RuleKind::Flow, 429, 429, "8", ("2", "1500")),
        (RuleKind::Degrade, 500, 503, "14", ("3", "2500")),
        (RuleKind::System, 429, 503, "14", ("", "-1")),
        (RuleKind::Authority, 429, 403, "7", ("", "-1")),
    ] {
        let layer = SentinelLayer::new(&refusing(kind));
        let reply = refusal(layer.clone(), &[]).await;
        assert_eq!((reply.status, reply.header("retry-after")), (default, retry.0));
        assert_eq!(
            (reply.header("content-type"), &reply.body),
            ("text/plain; charset=utf-8", &format!("Blocked by Sentinel: {kind}"))
        );

        let with_problems = layer.clone().block_handler(ProblemDetailsHandler::new());
        let reply = refusal(with_problems.clone(), &[]).await;
        assert_eq!(
            (reply.status, reply.header("content-type")),
            (problem, "application/problem+json")
        );
        assert_eq!(
            (reply.json()["status"].as_u64(), reply.header("retry-after")),
            (Some(problem.into()), retry.0)
        );

        let not_grpc = layer.clone().block_handler_with(|_, _| "busy".into_response());
        for layer in [layer, with_problems, not_grpc] {
            let reply = refusal(layer, &[("content-type", "application/grpc+proto")]).await;
            assert_eq!(
                (reply.status, reply.header("grpc-status"), reply.header("grpc-retry-pushback-ms")),
                (200, grpc, retry.1)
            );
        }
    }
}

#[tokio::test]
async fn a_handler_can_give_a_grpc_status_of_its_own() {
    let layer = SentinelLayer::new(&refusing(RuleKind::Flow))
        .block_handler_with(|_, _| tonic::Status::aborted("mine").into_http::<String>());
    assert_eq!(
        refusal(layer, &[("content-type", "application/grpc")]).await.header("grpc-status"),
        "10"
    );
}

#[tokio::test]
async fn json_is_sent_to_those_who_ask_for_it() {
    let layer = SentinelLayer::new(&refusing(RuleKind::Flow));
    for (accept, is_json) in [
        ("application/json", true),
        ("text/plain, Application/Problem+JSON;q=0.5", true),
        ("application/json;q=0", false),
        ("text/html,*/*;q=0.8", false),
    ] {
        let json = r#"{"code":429,"message":"Blocked by Sentinel: flow","route":"/"}"#;
        assert_eq!(
            refusal(layer.clone(), &[("accept", accept)]).await.body == json,
            is_json,
            "{accept}"
        );
    }
}

#[tokio::test]
async fn a_name_from_the_request_stays_text() {
    let name = "\"},\r\n<script>\\";
    let layer = SentinelLayer::new(&engine("system: [{ metric: qps, limit: 0 }]").0).resource(name);
    for layer in [layer.clone(), layer.block_handler(ProblemDetailsHandler::new())] {
        assert_eq!(refusal(layer, &[("accept", "application/json")]).await.json()["route"], name);
    }
}

#[tokio::test]
async fn a_closure_sees_the_head_and_the_refusal() {
    let handler = |head: &Parts, blocked: &Blocked| {
        (StatusCode::SERVICE_UNAVAILABLE, format!("{} {blocked}", head.method)).into_response()
    };
    let service = SentinelLayer::new(&refusing(RuleKind::Flow))
        .block_handler(handler)
        .layer(Backend::default());
    let response = service.oneshot(request("/", &[])).await.unwrap();
    assert_eq!(response.extensions().get::<Blocked>().unwrap().retry_after(), Some(ms(1500)));
    let reply = Reply::read(response).await;
    assert_eq!(
        (reply.body.as_str(), reply.header("retry-after")),
        (r#"GET "/" was blocked by flow rule "tight""#, "2")
    );
}

#[tokio::test]
async fn each_route_or_api_group_can_have_its_handler() {
    let (sentinel, _) = engine(
        "apis: [{ name: shop, paths: [/cart] }, { name: plain, paths: [/pay] }]\nflow: [{ resource: { regex: '.*' }, limit: 0 }]",
    );
    let redirect = |location| RedirectHandler::new(HeaderValue::from_static(location));
    let handler = PerRouteHandler::default()
        .route("shop", redirect("/shop-is-busy"))
        .route("/pay", redirect("/pay-later"));
    let service = SentinelLayer::new(&sentinel).block_handler(handler).layer(Backend::default());
    for (target, status, location) in
        [("/cart", 302, "/shop-is-busy"), ("/pay", 302, "/pay-later"), ("/other", 429, "")]
    {
        let reply = send(&service, request(target, &[])).await;
        assert_eq!((reply.status, reply.header("location")), (status, location));
    }
}

#[tokio::test]
async fn a_fallback_gets_the_whole_request_and_may_decline_it() {
    let sentinel = refusing(RuleKind::Degrade);
    let fallback = tower::service_fn(async |request: Request<Body>| {
        let kind = request.extensions().get::<Blocked>().unwrap().kind();
        tokio::task::yield_now().await;
        let body = Reply::read(Response::new(request.into_body())).await.body;
        if body.is_empty() {
            Err("nothing cached")
        } else {
            Ok(Response::new(format!("{kind}: cached {body}")))
        }
    });
    let service = SentinelLayer::new(&sentinel).fallback(fallback).layer(Backend::default());
    let reply = send(&service, Request::new(Body::from("prices"))).await;
    assert_eq!((reply.status, reply.body.as_str()), (200, "degrade: cached prices"));
    assert_eq!((call(&service, "/").await, counts(&sentinel, "/").blocked()), (500, 2));
}

#[tokio::test]
async fn a_fallback_that_refuses_gets_the_same_headers() {
    let busy =
        tower::service_fn(async |_| Ok::<_, ()>(StatusCode::TOO_MANY_REQUESTS.into_response()));
    let layer = SentinelLayer::new(&refusing(RuleKind::Flow)).quota_headers().fallback(busy);
    let reply = send(&layer.layer(Backend::default()), request("/", &[])).await;
    assert_eq!((reply.header("retry-after"), reply.header("x-ratelimit-limit")), ("2", "1"));
}

#[tokio::test]
async fn quota_headers_show_the_tightest_limit_when_asked_for() {
    for yaml in [
        "flow: [{ resource: /, limit: 9 }, { resource: /, limit: 2, per: 1m }, { resource: /, limit: 1, mode: observe }]",
        "gateway: [{ route: /, limit: 1, burst: 1, per: 59999ms }]",
    ] {
        let (sentinel, clock) = engine(yaml);
        let service = SentinelLayer::new(&sentinel).quota_headers().layer(Backend::default());
        for (status, quota) in
            [(200, ["2", "1", "60"]), (200, ["2", "0", "50"]), (429, ["2", "0", "40"])]
        {
            let reply = send(&service, request("/", &[])).await;
            let shown = ["limit", "remaining", "reset"]
                .map(|name| reply.header(&format!("x-ratelimit-{name}")));
            assert_eq!((reply.status, shown), (status, quota), "{yaml}");
            clock.advance(ms(10_000));
        }
        assert_eq!(
            refusal(SentinelLayer::new(&sentinel), &[]).await.header("x-ratelimit-limit"),
            ""
        );
    }
}

#[tokio::test]
async fn retry_after_is_the_longest_wait_among_the_rules_that_would_refuse() {
    let (sentinel, clock) = engine(
        "gateway: [{ route: /, limit: 1, per: 1m }]\nflow: [{ resource: /, limit: 3, per: 1d }]",
    );
    let layer = SentinelLayer::new(&sentinel).quota_headers();
    for _ in 0..3 {
        clock.advance(sentinel_tests::ms(61_000));
        assert_eq!(refusal(layer.clone(), &[]).await.status, 200);
    }
    let reply = refusal(layer.clone(), &[]).await;
    let wait: u64 = reply.header("retry-after").parse().unwrap();
    assert_eq!((reply.status, wait), (429, 86_400 - 183));
    assert_eq!(reply.header("x-ratelimit-limit"), "3", "on a tie, the later reset is shown");
    clock.advance(sentinel_tests::ms(wait * 1000));
    assert_eq!(refusal(layer, &[]).await.status, 200);
}

#[tokio::test]
async fn a_call_that_is_too_heavy_is_told_what_is_left() {
    for yaml in ["flow: [{ resource: /, limit: 100 }]", "gateway: [{ route: /, limit: 100 }]"] {
        let layer = SentinelLayer::new(&engine(yaml).0).quota_headers();
        let layer = layer.weight_with(|head| head.headers.len() as u32 * 50 + 30);
        refusal(layer.clone(), &[]).await;
        let reply = refusal(layer, &[("heavy", "yes")]).await;
        assert_eq!((reply.status, reply.header("x-ratelimit-remaining")), (429, "70"));
    }
}

#[tokio::test]
async fn a_long_window_that_is_warming_shows_what_a_steady_client_has_left() {
    let (sentinel, clock) =
        engine("flow: [{ resource: /, limit: 60, per: 1m, warm_up: { period: 10m } }]");
    for left in (30..60).rev() {
        let reply = refusal(SentinelLayer::new(&sentinel).quota_headers(), &[]).await;
        assert_eq!(
            (reply.status, reply.header("x-ratelimit-remaining")),
            (200, &*left.to_string())
        );
        clock.advance(sentinel_tests::ms(1000));
    }
}
