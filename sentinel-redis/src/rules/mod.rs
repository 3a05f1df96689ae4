//! Rules that are kept in Redis.
//!
//! The key is polled rather than announced, so a plain `SET` is enough to change it, and an
//! instance that was away misses nothing.

pub(crate) mod java;
mod session;
mod store;

use std::sync::Arc;
use std::time::Duration;

use redis::{Cmd, cmd};
use sentinel_config::internal::{Feed, MAX_BYTES, rule_store};
use sentinel_config::{Reader, RuleStore};
use sentinel_core::Sentinel;
use tokio::sync::Mutex;

use self::session::Session;
use self::store::RedisStore;
use crate::connection::Connector;
use crate::endpoint::Endpoint;
use crate::namespace::Namespace;
use crate::{Error, background};

const POLL: Duration = Duration::from_millis(250);
const THREAD_NAME: &str = "sentinel-rules";

pub(crate) fn watch(
    sentinel: &Sentinel,
    endpoint: Endpoint,
    namespace: &Namespace,
) -> Result<RuleStore, Error> {
    let source = new_source(sentinel, namespace.application())?;
    let feed = Feed::new(sentinel, &source, Reader::new());
    let session = Arc::new(Mutex::new(Session::new(feed, Connector::new(endpoint), namespace)));
    let for_store = Arc::downgrade(&session);
    let runtime = background::start(THREAD_NAME, |starting| async move {
        let mut starting = Some(starting);
        while session.lock().await.poll().await.is_continue() {
            starting.take();
            tokio::time::sleep(POLL).await;
        }
    })?;
    Ok(rule_store(RedisStore { source, session: for_store, runtime }))
}

/// Adds a source to the engine, and returns its name.
fn new_source(sentinel: &Sentinel, of: &str) -> Result<String, Error> {
    let name = format!("redis:{of}");
    if sentinel.sources().iter().any(|source| source.name() == name) {
        return Err(Error::new(format!("this engine already has the rule source {name:?}")));
    }
    sentinel.source(&name);
    Ok(name)
}

/// Reads one byte more than a rule file may have, which is enough for it to be refused.
/// A missing key reads as empty.
fn read_text(key: &str) -> Cmd {
    let mut command = cmd("GETRANGE");
    command.arg(key).arg(0).arg(MAX_BYTES);
    command
}
