//! A timeout is never a success, wherever it sits. The servers here hang, so no speed matters.

use std::convert::Infallible;
use std::future::pending;
use std::time::Duration;

use axum::Router;
use axum::body::Body;
use futures_util::FutureExt;
use futures_util::stream::BoxStream;
use http::StatusCode;
use http_body_util::BodyExt;
use hyper_util::client::legacy::Client;
use hyper_util::rt::TokioExecutor;
use sentinel_examples::demo::Text;
use sentinel_examples::demo::greeter_client::GreeterClient;
use sentinel_examples::demo::greeter_server::{Greeter, GreeterServer};
use sentinel_tests::{Backend, call, counts, engine, eventually, ms, request, serve, tokio_engine};
use sentinel_tower::{BreakerState, ManualClock, Sentinel, SentinelLayer, guard};
use tokio::time::timeout;
use tonic::transport::server::TcpIncoming;
use tonic::transport::{Endpoint, Server};
use tonic::{Code, Request, Response, Status};
use tower::{Layer, ServiceBuilder, ServiceExt};
use tower_http::timeout::TimeoutLayer;

use crate::log::Warnings;

fn breaker(more: &str) -> String {
    format!(
        "degrade: [{{ resource: it, when: error_ratio, above: 0.5, per: 1h, open_for: 1h, {more} }}]"
    )
}

fn layer(sentinel: &Sentinel) -> SentinelLayer {
    SentinelLayer::new(sentinel).resource("it")
}

fn is_open(sentinel: &Sentinel) -> bool {
    sentinel.snapshot().breakers()[0].state() == BreakerState::Open
}

fn one_second() -> TimeoutLayer {
    TimeoutLayer::with_status_code(StatusCode::REQUEST_TIMEOUT, ms(1000))
}

async fn statuses_of_six(app: &Router) -> Vec<u16> {
    let mut statuses = Vec::new();
    for _ in 0..6 {
        statuses.push(call(app, "/?hold").await);
    }
    statuses
}

fn hanging() -> Router {
    Router::new().route("/", Backend::default().handler())
}

#[tokio::test(start_paused = true)]
async fn tower_https_timeout_inside_opens_the_breaker() {
    let sentinel = tokio_engine(&breaker(""));
    let app = hanging().layer(one_second()).layer(layer(&sentinel));
    assert_eq!(statuses_of_six(&app).await, [408, 408, 408, 408, 408, 500]);
}

#[tokio::test(start_paused = true)]
async fn a_classifier_can_leave_408_out() {
    let sentinel = tokio_engine(&breaker(""));
    let layer = layer(&sentinel).classifier_with(|status, _| status.is_server_error());
    assert_eq!(statuses_of_six(&hanging().layer(one_second()).layer(layer)).await, [408; 6]);
}

#[tokio::test(start_paused = true)]
async fn tower_https_timeout_outside_opens_a_breaker_that_has_slow() {
    let sentinel = tokio_engine(&breaker("slow: 900ms"));
    let app = hanging().layer(layer(&sentinel)).layer(one_second());
    assert_eq!(statuses_of_six(&app).await, [408, 408, 408, 408, 408, 500]);
}

#[tokio::test(start_paused = true)]
async fn so_does_a_guarded_call_that_hangs_under_the_requests_timeout() {
    let sentinel = tokio_engine(&breaker("slow: 900ms"));
    let hang = || guard(&sentinel, "it", pending::<Result<(), Infallible>>());
    for _ in 0..5 {
        timeout(ms(1000), hang()).await.unwrap_err();
    }
    assert!(matches!(hang().now_or_never(), Some(Err(_))));
}

#[tokio::test(start_paused = true)]
async fn slow_counts_late_heads_but_not_early_hang_ups_or_long_streams() {
    for (target, patience, opens) in
        [("/?sleep=950", 5000, true), ("/?hold", 800, false), ("/?stream", 5000, false)]
    {
        let sentinel = tokio_engine(&breaker("slow: 900ms"));
        let app = hanging().layer(layer(&sentinel));
        for _ in 0..10 {
            let _ = timeout(ms(patience), call(&app, target)).await;
        }
        assert_eq!(is_open(&sentinel), opens, "{target}");
    }
}

#[tokio::test(start_paused = true)]
async fn twenty_cancellations_in_a_row_are_warned_of_once() {
    let (sentinel, log) = (tokio_engine(&breaker("")), Warnings::from_now());
    let app = hanging().layer(layer(&sentinel)).layer(one_second());
    let time_out = async |times| {
        for _ in 0..times {
            assert_eq!(call(&app, "/?hold").await, 408);
        }
    };
    time_out(19).await;
    call(&app, "/").await;
    time_out(19).await;
    assert_eq!(log.all(), [""; 0]);
    time_out(50).await;
    let marks = || sentinel.snapshot().rules()[0].warnings().len();
    assert_eq!((log.all().len(), log.count("`slow`"), marks()), (1, 1, 1));
    call(&app, "/").await;
    assert_eq!(marks(), 0);
    time_out(20).await;
    assert_eq!((log.all().len(), marks()), (1, 1));
}

/// Takes a second by the engine's clock, and never answers.
struct Hanging(ManualClock);

#[tonic::async_trait]
impl Greeter for Hanging {
    type GreetOftenStream = BoxStream<'static, Result<Text, Status>>;

    async fn greet(&self, _: Request<Text>) -> Result<Response<Text>, Status> {
        self.0.advance(ms(1000));
        pending().await
    }

    async fn greet_often(
        &self,
        _: Request<Text>,
    ) -> Result<Response<Self::GreetOftenStream>, Status> {
        pending().await
    }
}

const DEADLINE: Duration = Duration::from_millis(30);

fn listen() -> (TcpIncoming, Endpoint) {
    let incoming = TcpIncoming::bind(([127, 0, 0, 1], 0).into()).unwrap();
    let url = format!("http://{}", incoming.local_addr().unwrap());
    (incoming, Endpoint::from_shared(url).unwrap())
}

fn with_deadline() -> Request<Text> {
    let mut request = Request::new(Text::default());
    request.set_timeout(DEADLINE);
    request
}

#[tokio::test]
async fn a_tonic_servers_timeout_opens_its_clients_breaker() {
    let ((sentinel, clock), (incoming, endpoint)) = (engine(&breaker("")), listen());
    let server =
        Server::builder().timeout(DEADLINE).add_service(GreeterServer::new(Hanging(clock)));
    tokio::spawn(server.serve_with_incoming(incoming));
    let mut client = GreeterClient::new(layer(&sentinel).outbound().layer(endpoint.connect_lazy()));
    for code in [Code::Cancelled; 5].into_iter().chain([Code::Unavailable]) {
        assert_eq!(client.greet(Text::default()).await.unwrap_err().code(), code);
    }
}

#[tokio::test]
async fn so_does_a_deadline_of_the_channel_or_of_the_call() {
    for is_the_channels in [true, false] {
        let ((sentinel, clock), (incoming, endpoint)) = (engine(&breaker("")), listen());
        let server = Server::builder().add_service(GreeterServer::new(Hanging(clock)));
        tokio::spawn(server.serve_with_incoming(incoming));
        let endpoint = if is_the_channels { endpoint.timeout(DEADLINE) } else { endpoint };
        let channel = layer(&sentinel).outbound().layer(endpoint.connect().await.unwrap());
        let mut client = GreeterClient::new(channel);
        for _ in 0..5 {
            let call =
                if is_the_channels { Request::new(Text::default()) } else { with_deadline() };
            client.greet(call).await.unwrap_err();
        }
        assert!(is_open(&sentinel), "{is_the_channels}");
    }
}

#[tokio::test]
async fn clients_deadlines_open_a_tonic_servers_breaker_that_has_slow() {
    let ((sentinel, clock), (incoming, endpoint)) = (engine(&breaker("slow: 900ms")), listen());
    let greeter = GreeterServer::new(Hanging(clock));
    let server = Server::builder().layer(layer(&sentinel)).add_service(greeter);
    tokio::spawn(server.serve_with_incoming(incoming));
    let mut client = GreeterClient::new(endpoint.connect().await.unwrap());
    eventually("the breaker refuses", async || {
        client.greet(with_deadline()).await.unwrap_err().code() == Code::Unavailable
    })
    .await;
    let counts = counts(&sentinel, "it");
    assert!(counts.cancelled() >= 5 && counts.succeeded() + counts.failed() == 0, "{counts:?}");
}

#[tokio::test]
async fn a_hyper_clients_body_fails_only_if_it_is_dropped_after_a_long_stall() {
    let url = format!("http://{}/?stream", serve(hanging()).await);
    for (before_the_read, stall, failed) in [(0, 900, 1), (0, 899, 0), (5000, 0, 0)] {
        let (sentinel, clock) = engine("{}");
        let client = ServiceBuilder::new()
            .layer(layer(&sentinel).outbound().fail_if_cancelled_after(ms(900)))
            .service(Client::builder(TokioExecutor::new()).build_http::<Body>());
        let mut body = client.oneshot(request(&url, &[])).await.unwrap().into_body();
        clock.advance(ms(before_the_read));
        body.frame().await.unwrap().unwrap();
        assert!(body.frame().now_or_never().is_none());
        clock.advance(ms(stall));
        drop(body);
        let counts = counts(&sentinel, "it");
        assert_eq!((counts.failed(), counts.ended()), (failed, 1), "{stall}");
    }
}
