//! A polled URL, against a server on loopback.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use sentinel_config::{UrlPoller, poll_url};
use sentinel_core::Sentinel;
use serde_json::{Value, json};

use crate::support::{eventually, has_limit, has_problem, limit_of};

#[derive(Default)]
struct State {
    /// None leaves requests unanswered.
    response: Option<String>,
    requests: Vec<String>,
}

#[derive(Clone)]
struct Server {
    address: String,
    state: Arc<Mutex<State>>,
}

impl Server {
    fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let server =
            Self { address: listener.local_addr().unwrap().to_string(), state: Arc::default() };
        let state = server.state.clone();
        std::thread::spawn(move || {
            let mut unanswered = Vec::new();
            for mut stream in listener.incoming().flatten() {
                let lines = BufReader::new(&stream).lines().map_while(Result::ok);
                let request: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
                let mut state = state.lock().unwrap();
                state.requests.push(request.join("\n"));
                match &state.response {
                    Some(response) => drop(stream.write_all(response.as_bytes())),
                    None => unanswered.push(stream),
                }
            }
        });
        server
    }

    fn answer(&self, status_and_headers: &str, body: &str) {
        self.answer_with_length(status_and_headers, body, body.len());
    }

    fn answer_with_length(&self, head: &str, body: &str, length: usize) {
        let response = format!(
            "HTTP/1.1 {head}\r\nconnection: close\r\ncontent-length: {length}\r\n\r\n{body}"
        );
        self.state.lock().unwrap().response = Some(response);
    }

    fn requests(&self) -> Vec<String> {
        self.state.lock().unwrap().requests.clone()
    }

    fn poller(&self) -> UrlPoller {
        UrlPoller::new(format!("http://{}/rules", self.address)).interval(Duration::from_millis(10))
    }
}

#[test]
fn changes_are_applied_and_the_etag_is_sent_back() {
    let (server, sentinel) = (Server::start(), Sentinel::default());
    server.answer("200 OK\r\netag: \"one\"", &limit_of(1));
    server.poller().header("x-consul-token", "t").start(&sentinel).unwrap();
    assert!(has_limit(&sentinel, 1) && server.requests()[0].contains("x-consul-token: t"));

    server.answer("304 Not Modified", "");
    let before = server.requests().len();
    eventually(|| server.requests().len() > before + 1);
    assert!(server.requests()[before].contains("if-none-match: \"one\""));
    assert!(has_limit(&sentinel, 1) && !has_problem(&sentinel, ""));

    server.answer("200 OK", &limit_of(2));
    eventually(|| has_limit(&sentinel, 2));
}

#[test]
fn faults_keep_the_last_good_rules_until_the_server_recovers() {
    let (server, sentinel) = (Server::start(), Sentinel::default());
    server.answer("200 OK\r\netag: \"one\"", &limit_of(1));
    server.poller().timeout(Duration::from_secs(1)).start(&sentinel).unwrap();
    let assert_kept = |words| {
        eventually(|| has_problem(&sentinel, words));
        assert!(has_limit(&sentinel, 1));
    };
    server.answer("404 Not Found", "[]");
    assert_kept("404");
    server.answer_with_length("200 OK", "[]", 99);
    assert_kept("disconnected");
    server.state.lock().unwrap().response = None;
    assert_kept("timeout");
    server.answer("304 Not Modified", "");
    eventually(|| !has_problem(&sentinel, ""));

    server.answer("200 OK", "");
    assert_kept("is blank");
    server.answer("200 OK", "<html><body>Sign in</body></html>");
    assert_kept("`body`");
}

#[test]
fn a_failure_at_start_is_an_error_without_secrets() {
    let (server, sentinel) = (Server::start(), Sentinel::default());
    server.answer("403 Forbidden", "");
    for scheme in ["http://", "ftp://", "", "http:// "] {
        let url = format!("{scheme}ann:hunter2@{}/rules?accessToken=hunter2", server.address);
        let message = poll_url(&sentinel, url).unwrap_err().to_string();
        assert!(message.contains("cannot be read") && !message.contains("hunter2"), "{message}");
    }
    assert!(server.requests()[0].contains("authorization: Basic "));
    assert!(sentinel.sources().is_empty());
}

#[test]
fn the_envelopes_of_nacos_are_opened() {
    let (server, sentinel) = (Server::start(), Sentinel::default());
    let answer = |code: u32, data: Value| {
        server.answer("200 OK", &json!({ "code": code, "message": "", "data": data }).to_string());
    };
    answer(0, limit_of(1).into());
    server.poller().start(&sentinel).unwrap();
    assert!(has_limit(&sentinel, 1));
    answer(0, json!({ "content": limit_of(2), "md5": "" }));
    eventually(|| has_limit(&sentinel, 2));
    answer(20004, "[]".into());
    eventually(|| has_problem(&sentinel, "`code`"));
    assert!(has_limit(&sentinel, 2));
}

#[test]
fn a_redirect_is_followed_only_without_headers() {
    let (server, other, sentinel) = (Server::start(), Server::start(), Sentinel::default());
    server.answer(&format!("302 Found\r\nlocation: http://{}/", other.address), "");
    other.answer("200 OK", &limit_of(1));
    assert!(server.poller().header("x-token", "t").start(&sentinel).is_err());
    assert!(other.requests().is_empty());
    server.poller().start(&sentinel).unwrap();
    assert!(has_limit(&sentinel, 1));
}
