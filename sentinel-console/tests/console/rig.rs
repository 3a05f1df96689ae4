//! An engine on a manual clock, its console on a loopback port, and a client for it.

use std::net::{SocketAddr, TcpListener};
use std::path::PathBuf;
use std::time::Duration;

use bytes::Bytes;
use http::{HeaderMap, Request};
use http_body_util::{BodyExt, Full};
use hyper_util::rt::TokioIo;
use sentinel_config::{WatchedFile, watch_file};
use sentinel_console::{Console, ConsoleBuilder, Token};
use sentinel_core::{Call, Decision, Entry, ManualClock, Sentinel};
use serde_json::Value;
use tempfile::TempDir;

pub(crate) const TOKEN: &str = "correct-horse";
pub(crate) const SIGNED_IN: (&str, &str) = ("authorization", "Bearer correct-horse");
/// A little before the first second of the recorded dashboard traffic.
pub(crate) const START: u64 = 1_797_730_740;

pub(crate) struct Rig {
    pub(crate) sentinel: Sentinel,
    pub(crate) clock: ManualClock,
    pub(crate) console: Console,
    pub(crate) address: SocketAddr,
    file: Option<(WatchedFile, PathBuf, TempDir)>,
}

impl Rig {
    /// With rules from code, and no store.
    pub(crate) fn new(rules: &str) -> Self {
        Self::with(rules, None, |console| console)
    }

    pub(crate) fn on_file(name: &str, text: impl AsRef<[u8]>) -> Self {
        Self::with("", Some((name, text.as_ref())), |console| console)
    }

    pub(crate) fn with(
        rules: &str,
        file: Option<(&str, &[u8])>,
        set: impl FnOnce(ConsoleBuilder) -> ConsoleBuilder,
    ) -> Self {
        let clock = ManualClock::new();
        clock.set(Duration::from_secs(START));
        let rules = sentinel_config::read(rules).unwrap().into_rules();
        let sentinel = Sentinel::builder().clock(clock.clone()).build(rules).unwrap();
        let mut builder = set(Console::builder(&sentinel, Token::new(TOKEN).unwrap()));
        let file = file.map(|(name, text)| {
            let folder = TempDir::new().unwrap();
            let path = folder.path().join(name);
            std::fs::write(&path, text).unwrap();
            (watch_file(&sentinel, &path).unwrap(), path, folder)
        });
        if let Some((watched, ..)) = &file {
            builder = builder.store(watched.store());
        }
        let (console, (listener, address)) = (builder.build().unwrap(), listen());
        tokio::spawn(console.clone().serve(listener));
        Self { sentinel, clock, console, address, file }
    }

    pub(crate) fn path(&self) -> &PathBuf {
        &self.file.as_ref().unwrap().1
    }

    pub(crate) fn stored(&self) -> String {
        std::fs::read_to_string(self.path()).unwrap()
    }

    pub(crate) fn enter<'a>(&self, call: impl Into<Call<'a>>) -> Option<Entry> {
        match self.sentinel.enter(call) {
            Decision::Admitted(entry) => Some(entry),
            _ => None,
        }
    }

    /// Makes calls that succeed, and says how many were admitted.
    pub(crate) fn call<'a>(&self, call: impl Into<Call<'a>>, times: usize) -> usize {
        let call = call.into();
        (0..times).filter_map(|_| self.enter(call).map(Entry::succeed)).count()
    }

    /// Moves to the start of the second that is `seconds` later, and samples.
    pub(crate) fn pass(&self, seconds: u64) {
        let now = sentinel_core::Clock::now(&self.clock).as_secs();
        self.clock.set(Duration::from_secs(now + seconds));
        sentinel_console::internal::sample(&self.console);
    }

    pub(crate) async fn get(&self, target: &str) -> Reply {
        send(self.address, "GET", target, &[SIGNED_IN], "").await
    }

    pub(crate) async fn json(&self, target: &str) -> Value {
        let reply = self.get(target).await;
        assert_eq!(reply.status, 200, "{}", reply.text());
        reply.json()
    }

    pub(crate) async fn put(&self, target: &str, etag: &str, body: &str) -> Reply {
        send(self.address, "PUT", target, &[SIGNED_IN, ("if-match", etag)], body).await
    }

    pub(crate) async fn post(&self, target: &str, body: Value) -> Reply {
        send(self.address, "POST", target, &[SIGNED_IN], &body.to_string()).await
    }
}

pub(crate) fn listen() -> (TcpListener, SocketAddr) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    (listener, address)
}

pub(crate) struct Reply {
    pub(crate) status: u16,
    pub(crate) headers: HeaderMap,
    pub(crate) body: Bytes,
}

impl Reply {
    pub(crate) fn text(&self) -> &str {
        std::str::from_utf8(&self.body).unwrap()
    }

    pub(crate) fn json(&self) -> Value {
        serde_json::from_slice(&self.body).unwrap()
    }

    pub(crate) fn header(&self, name: &str) -> &str {
        self.headers[name].to_str().unwrap()
    }
}

pub(crate) async fn send(
    address: SocketAddr,
    method: &str,
    target: &str,
    headers: &[(&str, &str)],
    body: &str,
) -> Reply {
    let stream = tokio::net::TcpStream::connect(address).await.unwrap();
    let (mut sender, connection) =
        hyper::client::conn::http1::handshake(TokioIo::new(stream)).await.unwrap();
    tokio::spawn(connection);
    let request = Request::builder().method(method).uri(target);
    let request = headers.iter().fold(request, |all, (name, value)| all.header(*name, *value));
    let mut request = request.body(Full::new(Bytes::from(body.to_owned()))).unwrap();
    request.headers_mut().entry("host").or_insert(address.to_string().parse().unwrap());
    let (head, body) = sender.send_request(request).await.unwrap().into_parts();
    let body = body.collect().await.unwrap().to_bytes();
    Reply { status: head.status.as_u16(), headers: head.headers, body }
}

/// One field of each object in a list.
pub(crate) fn column(list: &Value, field: &str) -> Value {
    list.as_array().unwrap().iter().map(|row| row[field].clone()).collect()
}
