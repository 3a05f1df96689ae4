//! Sends requests, over a socket or straight to a service.

use std::fmt::Debug;
use std::net::SocketAddr;

use axum::Router;
use axum::body::Body;
use http::{HeaderMap, HeaderValue, Request, Response};
use http_body_util::BodyExt;
use hyper::body::Incoming;
use hyper_util::rt::TokioIo;
use tokio::net::{TcpListener, TcpStream};
use tower::{Service, ServiceExt};

/// A response that has been read to its end.
#[derive(Debug)]
pub struct Reply {
    /// The status code.
    pub status: u16,
    /// The headers.
    pub headers: HeaderMap,
    /// The body, as text.
    pub body: String,
}

impl Reply {
    /// Reads a response to its end.
    pub async fn read<B: http_body::Body<Error: Debug>>(response: Response<B>) -> Self {
        let (head, body) = response.into_parts();
        let body = body.collect().await.expect("a whole body").to_bytes();
        Self {
            status: head.status.as_u16(),
            headers: head.headers,
            body: String::from_utf8_lossy(&body).into(),
        }
    }

    /// A header's text, or an empty one.
    pub fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", |value| value.to_str().expect("a header of text"))
    }

    /// The body as JSON.
    pub fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.body).expect("a body of JSON")
    }
}

/// A GET request.
pub fn request(target: &str, headers: &[(&str, &str)]) -> Request<Body> {
    let request = headers
        .iter()
        .fold(Request::get(target), |request, (name, value)| request.header(*name, *value));
    request.body(Body::empty()).expect("a valid request")
}

/// Serves `app` on a free loopback port, for as long as the runtime lasts.
pub async fn serve(app: Router) -> SocketAddr {
    let listener = TcpListener::bind("127.0.0.1:0").await.expect("a free port");
    let address = listener.local_addr().expect("a bound address");
    tokio::spawn(
        axum::serve(listener, app.into_make_service_with_connect_info::<SocketAddr>())
            .into_future(),
    );
    address
}

/// Sends a request on a new connection, and returns once the response's head has come.
pub async fn open(address: SocketAddr, mut request: Request<Body>) -> Response<Incoming> {
    let socket = TokioIo::new(TcpStream::connect(address).await.expect("a connection"));
    let (mut sender, connection) =
        hyper::client::conn::http1::handshake(socket).await.expect("a handshake");
    tokio::spawn(connection.with_upgrades());
    let host = HeaderValue::try_from(address.to_string()).expect("a valid host");
    request.headers_mut().entry("host").or_insert(host);
    sender.send_request(request).await.expect("a response")
}

/// Gets `target` on a new connection.
pub async fn get(address: SocketAddr, target: &str) -> Reply {
    Reply::read(open(address, request(target, &[])).await).await
}

/// Gives a request to a clone of `service`.
pub async fn send<S, B>(service: &S, request: Request<Body>) -> Reply
where
    S: Service<Request<Body>, Response = Response<B>, Error: Debug> + Clone,
    B: http_body::Body<Error: Debug>,
{
    Reply::read(service.clone().oneshot(request).await.expect("a response")).await
}

/// The status that a clone of `service` gives for `target`.
pub async fn call<S, B>(service: &S, target: &str) -> u16
where
    S: Service<Request<Body>, Response = Response<B>, Error: Debug> + Clone,
    B: http_body::Body<Error: Debug>,
{
    send(service, request(target, &[])).await.status
}
