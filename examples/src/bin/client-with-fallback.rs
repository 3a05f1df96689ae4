//! An HTTP client with a circuit breaker, which serves a cached copy while the breaker is open.
//!
//! `cargo run --bin client-with-fallback [URL]`. With nothing at the URL, three calls fail and the
//! rest get the copy.

use std::convert::Infallible;
use std::time::Duration;

use axum::body::{Body, to_bytes};
use axum::http::{Request, Response};
use hyper_util::client::legacy::Client;
use hyper_util::rt::TokioExecutor;
use sentinel_examples::argument_or;
use sentinel_tower::{DegradeLayer, DegradeRule, Rules, Sentinel, Threshold};
use tower::{ServiceBuilder, ServiceExt, service_fn};

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let breaker = DegradeRule::error_ratio("prices", Threshold::Above(0.5), Duration::from_secs(5))
        .slow(Duration::from_secs(2));
    let sentinel = Sentinel::new(
        Rules::new().with(breaker.min_calls(3).per(Duration::from_secs(10)).buckets(10)),
    )?;

    let cached = service_fn(|_: Request<Body>| async {
        Ok::<_, Infallible>(Response::new(Body::from("yesterday's prices")))
    });
    let client = ServiceBuilder::new()
        .layer(DegradeLayer::new(&sentinel).resource("prices").outbound().fallback(cached))
        .service(Client::builder(TokioExecutor::new()).build_http());

    let url = argument_or(1, "http://127.0.0.1:3000/flaky?fail=true");
    for _ in 0..5 {
        match client.clone().oneshot(Request::get(&url).body(Body::empty())?).await {
            Ok(response) => {
                println!("{} {:?}", response.status(), to_bytes(Body::new(response), 4096).await?)
            }
            Err(error) => println!("failed: {error}"),
        }
    }
    Ok(())
}
