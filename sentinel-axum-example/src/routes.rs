//! The service itself, which knows nothing of Sentinel.

use std::convert::Infallible;
use std::time::Duration;

use axum::Router;
use axum::extract::{Path, Query};
use axum::http::StatusCode;
use axum::response::IntoResponse;
use axum::response::sse::{Event, Sse};
use axum::routing::get;
use futures_util::{StreamExt, stream};
use tokio::time::sleep;

pub(crate) fn router() -> Router {
    Router::new()
        .route("/", get(|| async { "Try /hello" }))
        .route("/hello", get(|| async { "Hello!" }))
        .route("/orders/{id}", get(|Path(id): Path<String>| async move { format!("Order {id}") }))
        .route("/search", get(|| async { "No results" }))
        .route("/slow", get(slow))
        .route("/flaky", get(flaky))
        .route("/stream", get(ticks))
        .route("/brands", get(|| async { "Brands" }))
        .route("/products/{id}", get(|| async { "A product" }))
        .route("/admin", get(|| async { "Welcome, operator" }))
        .route("/healthz", get(|| async { "ok" }))
}

async fn slow() -> &'static str {
    sleep(Duration::from_secs(1)).await;
    "Done at last"
}

#[derive(serde::Deserialize)]
struct Flaky {
    #[serde(default)]
    fail: bool,
}

async fn flaky(Query(Flaky { fail }): Query<Flaky>) -> impl IntoResponse {
    if fail { (StatusCode::BAD_GATEWAY, "Failed as asked") } else { (StatusCode::OK, "Fine") }
}

async fn ticks() -> impl IntoResponse {
    Sse::new(stream::iter(1..=5).then(|tick| async move {
        sleep(Duration::from_millis(300)).await;
        Ok::<_, Infallible>(Event::default().data(format!("tick {tick}")))
    }))
}
