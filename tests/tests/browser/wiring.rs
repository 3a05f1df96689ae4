//! The example's flags for the console, which need no browser.

use axum::Router;
use sentinel_tests::{Process, Reply, eventually, get, open, request, serve};

#[tokio::test]
async fn no_rule_locks_the_console_and_its_requests_are_not_counted() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("rules.yaml");
    std::fs::write(&file, "system: [{ metric: qps, limit: 0 }]").unwrap();
    let mut example = crate::example_on(&file);
    let token = format!("Bearer {}", example.printed_after("/sentinel/#token="));
    assert_eq!(get(example.address, "/sentinel/metrics").await.status, 401);
    assert_eq!(get(example.address, "/hello").await.status, 429);
    let scrape = open(example.address, request("/sentinel/metrics", &[("authorization", &token)]));
    let metrics = Reply::read(scrape.await).await.body;
    assert!(metrics.contains("sentinel_inbound_blocked_total{kind=\"system\"} 1\n"), "{metrics}");
}

#[tokio::test]
async fn demo_traffic_reaches_the_stock_dashboard() {
    let (heard, mut beats) = tokio::sync::mpsc::unbounded_channel();
    let registry = serve(Router::new().fallback(async move |form: String| {
        let _ = heard.send(form);
        r#"{"success":true}"#
    }))
    .await;
    let url = format!("http://{registry}");
    let _example =
        Process::example(&["--demo", "--dashboard", &url, "--command-port", "127.0.0.1:0"]);
    eventually("a heartbeat comes", async || !beats.is_empty()).await;
    let beat = beats.recv().await.unwrap();
    let field = |name| beat.split('&').find_map(|pair| pair.strip_prefix(name)).unwrap();
    let port = format!("{}:{}", field("ip="), field("port=")).parse().unwrap();
    eventually("a nested call is reported", async || {
        get(port, "/metric?startTime=0").await.body.contains("|db.stock|")
    })
    .await;
}
