use axum::Router;
use axum::body::Body;
use axum::routing::get as get_route;
use futures_util::{StreamExt, stream};
use http::{HeaderMap, Method, Request, Response};
use http_body::Body as _;
use http_body_util::BodyExt;
use hyper_util::rt::TokioIo;
use sentinel_tests::{
    Backend, Reply, counts, engine, eventually, get, ms, open, request, serve, tokio_engine,
};
use sentinel_tower::{IsolationLayer, SentinelLayer};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tower::{Layer, ServiceExt};

const ONE_AT_ONCE: &str = "isolation: [{ resource: /, concurrency: 1 }]";

#[tokio::test]
async fn a_stream_holds_its_place_until_it_ends_fails_or_is_dropped() {
    for (target, ended) in
        [("/?stream", (1, 0, 0)), ("/?broken", (0, 1, 0)), ("/?stream&dropped", (0, 0, 1))]
    {
        let ((sentinel, _), backend) = (engine(ONE_AT_ONCE), Backend::default());
        let address = serve(
            Router::new().route("/", backend.handler()).layer(IsolationLayer::new(&sentinel)),
        )
        .await;
        let stream = open(address, request(target, &[("accept", "text/event-stream")])).await;
        assert_eq!(get(address, "/").await.status, 429);
        if target.ends_with("dropped") {
            drop(stream);
        } else {
            backend.release();
            assert_eq!(stream.into_body().collect().await.is_ok(), target == "/?stream");
        }
        eventually("the stream is over", async || counts(&sentinel, "/").in_flight() == 0).await;
        let counts = counts(&sentinel, "/");
        assert_eq!((counts.succeeded(), counts.failed(), counts.cancelled()), ended, "{target}");
        assert_eq!(get(address, "/").await.status, 200);
    }
}

#[tokio::test(start_paused = true)]
async fn response_time_runs_to_the_head() {
    let (sentinel, backend) = (tokio_engine("{}"), Backend::default());
    let service = SentinelLayer::new(&sentinel).layer(backend.clone());
    let response = service.oneshot(request("/?sleep=30&stream", &[])).await.unwrap();
    tokio::time::sleep(ms(5000)).await;
    backend.release();
    Reply::read(response).await;
    assert_eq!(counts(&sentinel, "/").mean_response_time(), Some(ms(30)));
}

#[tokio::test]
async fn bodies_that_a_server_drops_unread_or_complete_are_not_cancelled() {
    let ((sentinel, _), backend) = (engine("{}"), Backend::default());
    let never_says_it_ended = async || {
        let chunks = stream::iter([Ok::<_, std::io::Error>("abc")]).chain(stream::pending());
        ([("content-length", "3")], Body::from_stream(chunks))
    };
    let app =
        Router::new().route("/", backend.handler()).route("/sized", get_route(never_says_it_ended));
    let address = serve(app.layer(SentinelLayer::new(&sentinel).resource("all"))).await;

    let mut head = request("/", &[]);
    *head.method_mut() = Method::HEAD;
    let reply = Reply::read(open(address, head).await).await;
    assert_eq!((reply.header("content-length"), reply.body.as_str()), ("2", ""));
    for target in ["/", "/?stream&status=204", "/?stream&status=304", "/sized"] {
        get(address, target).await;
    }
    eventually("all have ended", async || counts(&sentinel, "all").ended() == 5).await;
    assert_eq!(counts(&sentinel, "all").succeeded(), 5);
}

#[tokio::test]
async fn a_client_that_wants_only_the_status_has_succeeded() {
    let (sentinel, _) = engine("{}");
    let client = SentinelLayer::new(&sentinel).outbound().layer(Backend::default());
    drop(client.oneshot(request("http://stock/?stream", &[])).await.unwrap());
    assert_eq!(counts(&sentinel, "stock").succeeded(), 1);
}

#[tokio::test]
async fn the_size_hint_and_the_trailers_are_kept() {
    let layer = SentinelLayer::new(&engine("{}").0);
    let sized = layer.layer(Backend::default()).oneshot(request("/", &[])).await.unwrap();
    assert_eq!(sized.body().size_hint().exact(), Some(2));

    let trailers = HeaderMap::from_iter([("x-sum".parse().unwrap(), 7.into())]);
    let inner = tower::service_fn(async |_: Request<Body>| {
        Ok::<_, ()>(Response::new(
            Body::from("data").with_trailers(std::future::ready(Some(Ok(trailers.clone())))),
        ))
    });
    let response = layer.layer(inner).oneshot(request("/", &[])).await.unwrap();
    assert_eq!(response.into_body().collect().await.unwrap().trailers(), Some(&trailers));
}

#[tokio::test]
async fn a_websocket_upgrade_works_and_holds_no_place() {
    let (sentinel, _) = engine(ONE_AT_ONCE);
    let echo = async |request: Request<Body>| {
        tokio::spawn(async {
            let mut socket = TokioIo::new(hyper::upgrade::on(request).await.unwrap());
            let byte = socket.read_u8().await.unwrap();
            socket.write_u8(byte).await.unwrap();
        });
        (
            http::StatusCode::SWITCHING_PROTOCOLS,
            [("connection", "upgrade"), ("upgrade", "websocket")],
        )
    };
    let address =
        serve(Router::new().route("/", get_route(echo)).layer(SentinelLayer::new(&sentinel))).await;
    let response =
        open(address, request("/", &[("connection", "upgrade"), ("upgrade", "websocket")])).await;
    let mut socket = TokioIo::new(hyper::upgrade::on(response).await.unwrap());
    assert_eq!((counts(&sentinel, "/").succeeded(), counts(&sentinel, "/").in_flight()), (1, 0));
    socket.write_u8(42).await.unwrap();
    assert_eq!(socket.read_u8().await.unwrap(), 42);
}

#[tokio::test]
async fn bbr_counts_a_call_only_until_its_response_begins() {
    use futures_util::FutureExt;
    use sentinel_core::internal::{Reading, set_reading};

    for (target, status) in [("/?stream", 200), ("/?hold", 429)] {
        let (sentinel, _) = engine("system: [{ metric: cpu, limit: 0.5, bbr: true }]");
        set_reading(&sentinel, Reading { load: None, cpu: Some(1.0) });
        let service = SentinelLayer::new(&sentinel).layer(Backend::default());
        let mut calls = [(); 50].map(|()| Box::pin(service.clone().oneshot(request(target, &[]))));
        let _heads = calls.each_mut().map(FutureExt::now_or_never);
        assert_eq!(sentinel_tests::call(&service, "/").await, status);
    }
}
