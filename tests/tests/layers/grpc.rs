//! A real tonic server and client.

use std::net::SocketAddr;

use futures_util::stream::{self, BoxStream, StreamExt};
use http_body::Body as _;
use hyper_util::rt::{TokioExecutor, TokioIo};
use sentinel_examples::demo::Text;
use sentinel_examples::demo::greeter_client::GreeterClient;
use sentinel_examples::demo::greeter_server::{Greeter, GreeterServer};
use sentinel_tests::{counts, engine, eventually, request, resource_names};
use sentinel_tower::{DegradeLayer, FlowLayer, Sentinel, SentinelLayer, SentinelService};
use tonic::transport::server::TcpIncoming;
use tonic::transport::{Channel, Server};
use tonic::{Code, Request, Response, Status};
use tonic_health::pb::{HealthCheckRequest, health_client::HealthClient};
use tower::{Layer, ServiceBuilder};

const GREET: &str = "/demo.Greeter/Greet";
const GREET_OFTEN: &str = "/demo.Greeter/GreetOften";

/// Ends with the status code that the request's text gives; a stream with no code never ends.
struct Scripted;

fn ending(request: &Request<Text>) -> Option<Result<Text, Status>> {
    Some(match request.get_ref().text.parse::<i32>().ok()? {
        0 => Ok(Text::default()),
        code => {
            let mut status = Status::new(code.into(), "as asked");
            status.metadata_mut().insert("x-detail", "kept".parse().unwrap());
            Err(status)
        }
    })
}

#[tonic::async_trait]
impl Greeter for Scripted {
    type GreetOftenStream = BoxStream<'static, Result<Text, Status>>;

    async fn greet(&self, request: Request<Text>) -> Result<Response<Text>, Status> {
        ending(&request).unwrap().map(Response::new)
    }

    async fn greet_often(
        &self,
        request: Request<Text>,
    ) -> Result<Response<Self::GreetOftenStream>, Status> {
        let last =
            ending(&request).map_or(stream::pending().boxed(), |last| stream::iter([last]).boxed());
        Ok(Response::new(
            stream::iter([Ok(Text::default()), Ok(Text::default())]).chain(last).boxed(),
        ))
    }
}

fn ends_with(code: Code) -> Text {
    Text { text: (code as i32).to_string() }
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Side {
    Server,
    Service,
    Client,
}

const SIDES: [Side; 3] = [Side::Server, Side::Service, Side::Client];

fn start_server(sentinel: &Sentinel, side: Side) -> SocketAddr {
    let incoming = TcpIncoming::bind(([127, 0, 0, 1], 0).into()).unwrap();
    let address = incoming.local_addr().unwrap();
    let layer = SentinelLayer::new(sentinel).skip_paths(["/grpc.health.v1.Health/Check"]);
    let (greeter, health, mut server) = (
        GreeterServer::new(Scripted),
        tonic_health::server::health_reporter().1,
        Server::builder(),
    );
    match side {
        Side::Server => tokio::spawn(
            server
                .layer(layer)
                .add_service(greeter)
                .add_service(health)
                .serve_with_incoming(incoming),
        ),
        Side::Service => tokio::spawn(
            server
                .add_service(layer.layer(greeter))
                .add_service(layer.layer(health))
                .serve_with_incoming(incoming),
        ),
        Side::Client => tokio::spawn(server.add_service(greeter).serve_with_incoming(incoming)),
    };
    address
}

async fn connect(address: SocketAddr) -> Channel {
    Channel::from_shared(format!("http://{address}")).unwrap().connect().await.unwrap()
}

async fn client_of(
    sentinel: &Sentinel,
    side: Side,
    address: SocketAddr,
) -> GreeterClient<SentinelService<Channel>> {
    let layer = SentinelLayer::new(sentinel).outbound().skip_if(move |_| side != Side::Client);
    GreeterClient::new(layer.layer(connect(address).await))
}

async fn protected(yaml: &str, side: Side) -> (Sentinel, GreeterClient<SentinelService<Channel>>) {
    let (sentinel, _) = engine(yaml);
    let client = client_of(&sentinel, side, start_server(&sentinel, side)).await;
    (sentinel, client)
}

#[tokio::test]
async fn connections_share_a_methods_limit_and_leave_the_others_alone() {
    for side in SIDES {
        let (sentinel, _) = engine(&format!("flow: [{{ resource: {GREET}, limit: 5, per: 1m }}]"));
        let address = start_server(&sentinel, side);
        for attempt in 0..20 {
            let mut client = client_of(&sentinel, side, address).await;
            let refusal = client.greet(ends_with(Code::Ok)).await.err();
            assert_eq!(refusal.is_none(), attempt < 5, "{side:?}");
            if let Some(status) = refusal {
                assert_eq!(
                    (status.code(), status.message()),
                    (Code::ResourceExhausted, "Blocked by Sentinel: flow")
                );
                assert_eq!(status.metadata().get("grpc-retry-pushback-ms").unwrap(), "60000");
            }
            client.greet_often(ends_with(Code::Ok)).await.unwrap();
        }
        assert_eq!(resource_names(&sentinel), [GREET, GREET_OFTEN]);
    }
}

#[tokio::test]
async fn an_open_breaker_is_unavailable() {
    for side in SIDES {
        let yaml = format!(
            "degrade: [{{ resource: {GREET}, when: error_count, at_least: 1, min_calls: 1, open_for: 1s }}]"
        );
        let (_, mut client) = protected(&yaml, side).await;
        for (asked, got) in [
            (Code::NotFound, Code::NotFound),
            (Code::Internal, Code::Internal),
            (Code::Ok, Code::Unavailable),
        ] {
            assert_eq!(client.greet(ends_with(asked)).await.unwrap_err().code(), got, "{side:?}");
        }
    }
}

#[tokio::test]
async fn a_fault_in_the_headers_or_the_trailers_is_one_failure() {
    for side in SIDES {
        let (sentinel, mut client) = protected("{}", side).await;
        for code in (0..=16).map(Code::from) {
            assert_eq!(
                client
                    .greet(ends_with(code))
                    .await
                    .map_or_else(|status| status.code(), |_| Code::Ok),
                code
            );
        }
        let stream = client.greet_often(ends_with(Code::Internal)).await.unwrap().into_inner();
        let items: Vec<_> = stream.collect().await;
        let [Ok(_), Ok(_), Err(status)] = &items[..] else { panic!("{items:?}") };
        assert_eq!((status.code(), status.message()), (Code::Internal, "as asked"));
        assert_eq!(status.metadata().get("x-detail").unwrap(), "kept");

        let (unary, streaming) = (counts(&sentinel, GREET), counts(&sentinel, GREET_OFTEN));
        // To a client, the CANCELLED that its peer sent is a fault too.
        let faults = if matches!(side, Side::Client) { 6 } else { 5 };
        assert_eq!(
            (unary.failed(), unary.succeeded(), streaming.failed(), streaming.ended()),
            (faults, 17 - faults, 1, 1),
            "{side:?}"
        );
    }
}

#[tokio::test]
async fn a_stream_holds_its_place() {
    for side in SIDES {
        let (sentinel, mut client) =
            protected(&format!("isolation: [{{ resource: {GREET_OFTEN}, concurrency: 1 }}]"), side)
                .await;
        let endless = client.greet_often(Text::default()).await.unwrap();
        assert_eq!(
            client.greet_often(Text::default()).await.unwrap_err().code(),
            Code::ResourceExhausted
        );
        drop(endless);
        eventually("the place is free", async || counts(&sentinel, GREET_OFTEN).in_flight() == 0)
            .await;
        for code in [Code::Ok, Code::Internal, Code::Ok] {
            assert_eq!(
                client.greet_often(ends_with(code)).await.unwrap().into_inner().count().await,
                3
            );
        }
    }
}

#[tokio::test]
async fn the_peer_address_needs_no_glue() {
    for side in [Side::Server, Side::Service] {
        let yaml = format!(
            "gateway: [{{ route: {GREET}, limit: 0, key: {{ from: ip, exact: 127.0.0.1 }} }}]"
        );
        let (_, mut client) = protected(&yaml, side).await;
        assert_eq!(
            client.greet(ends_with(Code::Ok)).await.unwrap_err().code(),
            Code::ResourceExhausted
        );
    }
}

#[tokio::test]
async fn a_skipped_health_check_answers_while_everything_else_is_shed() {
    for side in [Side::Server, Side::Service] {
        let (sentinel, _) = engine(
            "flow: [{ resource: { regex: '.*' }, limit: 0 }]\nsystem: [{ metric: qps, limit: 0 }]",
        );
        let mut health = HealthClient::new(connect(start_server(&sentinel, side)).await);
        health.check(HealthCheckRequest::default()).await.unwrap();
        assert_eq!(
            health.watch(HealthCheckRequest::default()).await.unwrap_err().code(),
            Code::Unavailable
        );
    }
}

#[tokio::test]
async fn a_refusal_is_one_headers_frame_whatever_content_type_was_sent() {
    let (sentinel, _) = engine(&format!("flow: [{{ resource: {GREET}, limit: 0 }}]"));
    let address = start_server(&sentinel, Side::Service);
    let socket = TokioIo::new(tokio::net::TcpStream::connect(address).await.unwrap());
    let (mut sender, connection) =
        hyper::client::conn::http2::handshake(TokioExecutor::new(), socket).await.unwrap();
    tokio::spawn(connection);
    let url = format!("http://{address}{GREET}");
    let response =
        sender.send_request(request(&url, &[("content-type", "application/grpc")])).await.unwrap();
    assert_eq!(
        (response.status().as_u16(), response.headers()["grpc-status"].to_str().unwrap()),
        (200, "8")
    );
    assert!(response.body().is_end_stream());
    assert_eq!(sender.send_request(request(&url, &[])).await.unwrap().status(), 429);
}

#[tokio::test]
async fn layers_stacked_on_a_channel_count_a_call_once() {
    let (sentinel, _) = engine("flow: [{ resource: inventory, limit: 1 }]");
    let channel = ServiceBuilder::new()
        .layer(FlowLayer::new(&sentinel).resource("inventory").outbound())
        .layer(DegradeLayer::new(&sentinel).resource("inventory").outbound())
        .service(connect(start_server(&sentinel, Side::Client)).await);
    let mut client = GreeterClient::new(channel);
    client.greet(ends_with(Code::Ok)).await.unwrap();
    client.greet(ends_with(Code::Ok)).await.unwrap_err();
    let counts = counts(&sentinel, "inventory");
    assert_eq!((counts.admitted(), counts.succeeded(), counts.blocked()), (1, 1, 1));
}
