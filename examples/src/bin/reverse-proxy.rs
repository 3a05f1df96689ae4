//! A small reverse proxy with route ids, an API group and limits for each client IP.
//!
//! `cargo run --bin reverse-proxy [ADDR] [UPSTREAM]`

use std::net::SocketAddr;
use std::time::Duration;

use axum::extract::{Request, State};
use axum::http::uri::{Authority, Scheme};
use axum::http::{StatusCode, Uri, header};
use axum::response::{IntoResponse, Response};
use axum::{Router, body::Body};
use hyper_util::client::legacy::{Client, connect::HttpConnector};
use hyper_util::rt::TokioExecutor;
use sentinel_examples::argument_or;
use sentinel_tower::{
    ApiGroup, ClientIp, DegradeRule, GatewayKey, GatewayRule, GatewayTarget, PathPattern,
    ProxyHeader, Rules, Sentinel, SentinelLayer, Threshold,
};

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let rules = Rules::new()
        .with(ApiGroup::new("catalogue", "/brands").path(PathPattern::glob("/products/**")))
        .with(GatewayRule::per_minute(GatewayTarget::api("catalogue"), 3).key(GatewayKey::ip()))
        .with(GatewayRule::per_second(GatewayTarget::route("orders"), 1000))
        .with(GatewayRule::per_second(GatewayTarget::route("orders"), 20).key(GatewayKey::ip()))
        .with(
            DegradeRule::error_ratio("shop", Threshold::Above(0.5), Duration::from_secs(5))
                .slow(Duration::from_secs(2)),
        );

    let protection = SentinelLayer::new(&Sentinel::new(rules)?)
        .resource_with(|head| {
            if head.uri.path().starts_with("/orders/") { "orders" } else { "shop" }.into()
        })
        // List only the load balancers in front of this proxy.
        .client_ip(ClientIp::new().trust_proxies(["127.0.0.1"], ProxyHeader::XForwardedFor)?);
    let upstream = (
        Client::builder(TokioExecutor::new()).build_http(),
        argument_or(2, "127.0.0.1:3000").parse()?,
    );
    let app = Router::new().fallback(forward).with_state(upstream).layer(protection);

    let listener = tokio::net::TcpListener::bind(argument_or(1, "127.0.0.1:8080")).await?;
    println!("Listening on http://{}", listener.local_addr()?);
    Ok(axum::serve(listener, app.into_make_service_with_connect_info::<SocketAddr>()).await?)
}

async fn forward(
    State((client, upstream)): State<(Client<HttpConnector, Body>, Authority)>,
    mut request: Request,
) -> Result<Response, StatusCode> {
    let mut uri = request.uri().clone().into_parts();
    (uri.scheme, uri.authority) = (Some(Scheme::HTTP), Some(upstream));
    *request.uri_mut() = Uri::from_parts(uri).map_err(|_| StatusCode::BAD_REQUEST)?;
    request.headers_mut().remove(header::CONNECTION);
    client
        .request(request)
        .await
        .map(IntoResponse::into_response)
        .map_err(|_| StatusCode::BAD_GATEWAY)
}
