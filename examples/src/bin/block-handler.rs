//! Refusals in a service's own error format.
//!
//! `cargo run --bin block-handler [ADDR]`

use axum::http::{StatusCode, request::Parts};
use axum::response::{IntoResponse, Response};
use axum::{Json, Router, routing::get};
use sentinel_examples::argument_or;
use sentinel_tower::{Blocked, FlowRule, RuleKind, Rules, Sentinel, SentinelLayer};
use serde_json::json;

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let sentinel = Sentinel::new(Rules::new().with(FlowRule::per_minute("/", 2).id("free-tier")))?;
    let app = Router::new()
        .route("/", get(|| async { "Hello!" }))
        .layer(SentinelLayer::new(&sentinel).block_handler(refuse).quota_headers());

    let listener = tokio::net::TcpListener::bind(argument_or(1, "127.0.0.1:3000")).await?;
    println!("Listening on http://{}", listener.local_addr()?);
    Ok(axum::serve(listener, app).await?)
}

fn refuse(head: &Parts, blocked: &Blocked) -> Response {
    let status = match blocked.kind() {
        RuleKind::Degrade | RuleKind::System => StatusCode::SERVICE_UNAVAILABLE,
        _ => StatusCode::TOO_MANY_REQUESTS,
    };
    let error = json!({
        "path": head.uri.path(),
        "rule": blocked.rule().id(),
        "retry_in_seconds": blocked.retry_after().map(|wait| wait.as_secs_f64()),
    });
    (status, Json(json!({ "error": error }))).into_response()
}
