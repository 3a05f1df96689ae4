//! Who gets in, and what a browser is allowed to do.

use std::path::Path;
use std::time::{Duration, Instant};

use http_body_util::{BodyExt, Full};
use sentinel_console::{Console, Token};
use sentinel_core::Sentinel;
use sentinel_core::internal::WeakSentinel;
use tower_service::Service;

use crate::rig::{Rig, SIGNED_IN, TOKEN, listen, send};

const RULE: &str = r#"{"flow": [{"resource": "a", "limit": 1}]}"#;

/// Each method and path in the manual's tables.
fn documented() -> Vec<(&'static str, &'static str)> {
    let rows = include_str!("../../../docs/console-api.md").lines();
    let cells = rows.filter_map(|row| row.strip_prefix("| `")?.split('`').next()?.split_once(" /"));
    cells.collect()
}

#[tokio::test]
async fn every_documented_path_exists_and_needs_the_token() {
    let rig = Rig::new("");
    let wrong = ["Bearer correct-hors", "Bearer correct-horsf", "Bearer ", "Basic correct-horse"];
    assert!(documented().len() > 15);
    for (method, path) in documented() {
        let target = format!("/{path}?token={TOKEN}");
        let bare = send(rig.address, method, &target, &[("if-match", "*")], RULE).await;
        assert_eq!((bare.status, bare.header("www-authenticate")), (401, "Bearer"), "{path}");
        for token in wrong {
            let headers = [("authorization", token), ("if-match", "*")];
            assert_eq!(send(rig.address, method, &target, &headers, RULE).await.status, 401);
        }
        let known = send(rig.address, method, &target, &[SIGNED_IN], "").await;
        assert!(![401, 404, 405].contains(&known.status), "{method} {path}: {}", known.status);
    }
    assert!(rig.sentinel.rules().is_empty());
}

#[tokio::test]
async fn opening_the_metrics_opens_nothing_else() {
    let rig = Rig::with("", None, |console| console.open_metrics());
    assert_eq!(send(rig.address, "GET", "/metrics", &[], "").await.status, 200);
    assert_eq!(send(rig.address, "GET", "/api/status", &[], "").await.status, 401);
}

#[tokio::test]
async fn another_site_gets_no_preflight_and_no_write() {
    let rig = Rig::new("");
    let asks = [("origin", "https://other.example"), ("access-control-request-method", "PUT")];
    let preflight = send(rig.address, "OPTIONS", "/api/rules", &asks, "").await;
    assert_eq!(preflight.status, 401);
    assert!(!preflight.headers.contains_key("access-control-allow-origin"));

    for (site, status, rules) in
        [("cross-site", 403, 0), ("same-site", 403, 0), ("same-origin", 200, 1)]
    {
        let headers = [SIGNED_IN, ("if-match", "*"), ("sec-fetch-site", site)];
        assert_eq!(send(rig.address, "PUT", "/api/rules", &headers, RULE).await.status, status);
        assert_eq!(rig.sentinel.rules().len(), rules);
    }
}

#[tokio::test]
async fn a_large_body_is_refused_whether_or_not_it_gives_its_length() {
    let mut rig = Rig::new("");
    let large = || Full::new(bytes::Bytes::from(vec![b' '; (4 << 20) + 1]));
    for body in [large().boxed(), large().map_frame(|frame| frame).boxed()] {
        let request = http::Request::put("/api/rules").header(SIGNED_IN.0, SIGNED_IN.1);
        let request = request.header("if-match", "*").body(body).unwrap();
        assert_eq!(rig.console.call(request).await.unwrap().status(), 413);
    }
}

#[tokio::test]
async fn every_file_of_the_pages_is_served_under_a_nested_path_and_a_strict_policy() {
    let (rig, (listener, address)) = (Rig::new(""), listen());
    listener.set_nonblocking(true).unwrap();
    let app = axum::Router::new().nest_service("/ops/sentinel", rig.console.clone());
    let listener = tokio::net::TcpListener::from_std(listener).unwrap();
    tokio::spawn(axum::serve(listener, app).into_future());

    let web = Path::new(env!("CARGO_MANIFEST_DIR")).join("web");
    let pages =
        [("", "index.html"), ("/", "index.html"), ("?boot", "boot.js"), ("/?boot", "boot.js")];
    let mut files: Vec<_> = pages.map(|(url, file)| (url.to_owned(), web.join(file))).into();
    let mut folders = vec![web.join("assets")];
    while let Some(folder) = folders.pop() {
        for path in folder.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
            let url = format!("/{}", path.strip_prefix(&web).unwrap().display()).replace('\\', "/");
            if path.is_dir() { folders.push(path) } else { files.push((url, path)) }
        }
    }
    for (url, path) in files {
        let reply = send(address, "GET", &format!("/ops/sentinel{url}"), &[], "").await;
        assert_eq!(reply.text(), std::fs::read_to_string(path).unwrap(), "{url}");
        let policy = reply.header("content-security-policy");
        assert!(policy.starts_with("default-src 'none'") && !policy.contains("unsafe"));
    }
    let status = send(address, "GET", "/ops/sentinel/api/status", &[SIGNED_IN], "").await;
    assert_eq!(status.status, 200);
}

#[test]
fn a_token_must_fit_a_header_and_is_not_shown() {
    assert!(Token::new(" \n").is_err() && Token::new("two words").is_err());
    let token = Token::new("a+b/c=\n").unwrap();
    assert_eq!(token.link_fragment(), "#token=a%2Bb%2Fc%3D");
    assert!(!format!("{:?}", Console::builder(&Sentinel::default(), token)).contains("a+b"));
    assert_ne!(Token::random().unwrap().as_str(), Token::random().unwrap().as_str());
}

#[test]
fn a_dropped_console_lets_go_of_the_engine() {
    let sentinel = Sentinel::default();
    let console = Console::builder(&sentinel, Token::random().unwrap()).build().unwrap();
    let (engine, deadline) =
        (WeakSentinel::new(&sentinel), Instant::now() + Duration::from_secs(30));
    drop((sentinel, console));
    while engine.upgrade().is_some() {
        assert!(Instant::now() < deadline, "the sampler still holds the engine");
        std::thread::yield_now();
    }
}
