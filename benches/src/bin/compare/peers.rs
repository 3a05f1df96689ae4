//! The peers, each set up to do the least that protects: no listeners, logs, metrics or queues.

use std::sync::Arc;
use std::time::Duration;

use http::Request;
use other_core::{circuitbreaker, flow, isolation};
use other_tower::{SentinelService, ServiceRole};
use tower::limit::ConcurrencyLimitLayer;
use tower::{Layer, ServiceBuilder};
use tower_governor::GovernorLayer;
use tower_governor::governor::GovernorConfigBuilder;
use tower_governor::key_extractor::{GlobalKeyExtractor, KeyExtractor, PeerIpKeyExtractor};
use tower_resilience::bulkhead::BulkheadLayer;
use tower_resilience::circuitbreaker::CircuitBreakerLayer;
use tower_resilience::ratelimiter::RateLimiterLayer;

use crate::harness::Row;
use crate::ours::PLENTY;
use crate::traffic::Traffic::{self, Ips, Refused, Same};
use crate::traffic::{PATH, Trivial};

pub const GOVERNOR: &str = "tower_governor 0.8, one key";
pub const GOVERNOR_BY_IP: &str = "tower_governor, 10,000 IPs";
pub const RESILIENCE: &str = "tower-resilience 0.13: rate limiter, bulkhead and breaker";

fn governor<K: KeyExtractor<Key: Send + Sync> + Send + Sync + 'static>(
    name: &'static str,
    traffic: Traffic,
    key: K,
) -> Row {
    let (period, burst) = if traffic == Refused {
        (Duration::from_secs(86_400), 1)
    } else {
        (Duration::from_nanos(1), PLENTY)
    };
    let config = GovernorConfigBuilder::default()
        .period(period)
        .burst_size(burst)
        .key_extractor(key)
        .finish()
        .expect("a valid quota");
    Row::of_service(
        name,
        traffic,
        GovernorLayer::<_, _, axum::body::Body>::new(config).layer(Trivial),
    )
}

fn breaker() -> CircuitBreakerLayer {
    CircuitBreakerLayer::builder().build().expect("a valid breaker")
}

fn resilience() -> Row {
    let limiter = RateLimiterLayer::per_second(PLENTY as usize)
        .timeout_duration(Duration::ZERO)
        .build()
        .expect("a valid limiter");
    let bulkhead = BulkheadLayer::builder()
        .max_concurrent_calls(1000)
        .reject_when_full()
        .build()
        .expect("a valid bulkhead");
    Row::of_service(
        RESILIENCE,
        Same,
        ServiceBuilder::new().layer(limiter).layer(bulkhead).layer(breaker()).service(Trivial),
    )
}

/// Its rules are global. It gets them for one resource only, which if anything helps it.
fn other_sentinel() -> Row {
    let resource = || PATH.to_owned();
    flow::load_rules(vec![Arc::new(flow::Rule {
        resource: resource(),
        threshold: PLENTY.into(),
        ..Default::default()
    })]);
    isolation::load_rules(vec![Arc::new(isolation::Rule {
        resource: resource(),
        threshold: 1000,
        ..Default::default()
    })]);
    circuitbreaker::load_rules(vec![Arc::new(circuitbreaker::Rule {
        resource: resource(),
        strategy: circuitbreaker::BreakerStrategy::ErrorRatio,
        threshold: 0.5,
        retry_timeout_ms: 5000,
        min_request_amount: 5,
        stat_interval_ms: 1000,
        ..Default::default()
    })]);
    assert_eq!(
        [flow::get_rules().len(), isolation::get_rules().len(), circuitbreaker::get_rules().len()],
        [1; 3]
    );
    let service = SentinelService::<_, Request<()>>::new(Trivial, ServiceRole::Server);
    // On two threads it now and then panics with "cannot find bucket".
    Row::of_service(
        "sentinel-tower 0.1.0: flow, isolation and breaker",
        Same,
        service.with_extractor(|request| request.uri().path().to_owned()),
    )
    .surviving_panics()
}

pub fn rows() -> Vec<Row> {
    vec![
        governor(GOVERNOR, Same, GlobalKeyExtractor),
        governor("tower_governor, refused", Refused, GlobalKeyExtractor),
        governor(GOVERNOR_BY_IP, Ips(10_000), PeerIpKeyExtractor),
        governor(
            "tower_governor, a flood of 1,000,000 IPs, all kept",
            Ips(1_000_000),
            PeerIpKeyExtractor,
        ),
        Row::of_service(
            "tower `ConcurrencyLimit`",
            Same,
            ConcurrencyLimitLayer::new(1000).layer(Trivial),
        ),
        Row::of_service("tower-resilience, breaker alone", Same, breaker().layer(Trivial)),
        resilience(),
        other_sentinel(),
    ]
}
