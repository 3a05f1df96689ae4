//! One limit and one set of rules across a fleet, on Redis or Valkey.
//!
//! Three replicas with a limit of 10 let 30 calls through. Give the rule `cluster`, attach a
//! [`Redis`], and they let 10 through between them.
//!
//! ```no_run
//! use sentinel_core::{Cluster, FlowRule, Rules, Sentinel};
//! use sentinel_redis::Redis;
//!
//! let rule = FlowRule::per_second("/pay", 10).cluster(Cluster::new());
//! let sentinel = Sentinel::new(Rules::new().with(rule))?;
//!
//! let redis = Redis::new("redis://127.0.0.1:6379", "shop")?;
//! redis.share_limits(&sentinel)?;
//! let store = redis.watch_rules(&sentinel)?; // Optional: rules from Redis too.
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! None of this fails because Redis is away. Until it answers, each rule's `on_failure` decides,
//! and [`Snapshot::fleet`](sentinel_core::Snapshot::fleet) says what is wrong.
//!
//! The `tls` feature adds `rediss://` URLs.

#![forbid(unsafe_code)]

mod background;
mod connection;
mod endpoint;
mod error;
mod limits;
mod namespace;
mod rules;
mod topology;

use sentinel_core::Sentinel;

pub use error::Error;
pub use sentinel_config::{RuleStore, Section};

use endpoint::Endpoint;
use namespace::Namespace;

/// A Redis or Valkey, standalone or a cluster, as one application uses it.
///
/// It holds only settings, and may be dropped. Each method that takes an engine starts one thread,
/// which ends with that engine, and blocks until the first attempt to reach Redis is over, for a
/// second at most. No async runtime is needed.
#[derive(Clone, Debug)]
pub struct Redis {
    endpoint: Endpoint,
    namespace: Namespace,
}

impl Redis {
    /// The server at `url`, such as `redis://user:password@host:6379/0`. For a Redis Cluster, give
    /// any of its nodes.
    ///
    /// Instances with the same `application` are one fleet, and share nothing with any other.
    ///
    /// # Errors
    ///
    /// When the URL is malformed, or the name is not 1 to 64 ASCII letters, digits, `-`, `_` or `.`.
    pub fn new(url: impl AsRef<str>, application: impl AsRef<str>) -> Result<Self, Error> {
        let endpoint = Endpoint::parse(url.as_ref())?;
        Ok(Self { endpoint, namespace: Namespace::new(application.as_ref())? })
    }

    /// Replaces the URL's password. Here it needs no percent-encoding.
    #[must_use]
    pub fn password(mut self, password: impl AsRef<str>) -> Self {
        self.endpoint.set_password(password.as_ref());
        self
    }

    /// Trusts the authorities in `pem` instead of the system's. It needs the `tls` feature.
    ///
    /// # Errors
    ///
    /// When `pem` holds no certificate, or the URL does not ask for TLS.
    #[cfg(feature = "tls")]
    pub fn root_certificates(mut self, pem: impl AsRef<[u8]>) -> Result<Self, Error> {
        self.endpoint.set_roots(pem.as_ref()).map(|()| self)
    }

    /// Shows the server this certificate, for mutual TLS. It needs the `tls` feature.
    ///
    /// # Errors
    ///
    /// When the chain or the key is not in PEM, or the URL does not ask for TLS.
    #[cfg(feature = "tls")]
    pub fn client_certificate(
        mut self,
        chain: impl AsRef<[u8]>,
        key: impl AsRef<[u8]>,
    ) -> Result<Self, Error> {
        self.endpoint.set_identity(chain.as_ref(), key.as_ref()).map(|()| self)
    }

    /// Makes the engine's rules with `cluster` hold across the fleet, whenever they are loaded.
    ///
    /// # Errors
    ///
    /// When the engine already shares its limits, or no thread can be started.
    pub fn share_limits(&self, sentinel: &Sentinel) -> Result<(), Error> {
        limits::attach(sentinel, self.endpoint.clone(), self.namespace.clone())
    }

    /// Follows the rule file in the key `sentinel:v1:<application>:{rules}`, as the source
    /// `redis:<application>`. While the key is missing or broken, the last good rules stay in force.
    ///
    /// Give the store to the console, and its edits reach the whole fleet. The rules are followed
    /// whether or not the store is kept.
    ///
    /// # Errors
    ///
    /// When the engine already has that source, or no thread can be started.
    pub fn watch_rules(&self, sentinel: &Sentinel) -> Result<RuleStore, Error> {
        rules::watch(sentinel, self.endpoint.clone(), &self.namespace)
    }

    /// Follows one `kind` of rule in the `key` and `channel` that a Java application gives its
    /// Redis data source, as the source `redis:<key>`. It never writes to them.
    ///
    /// # Errors
    ///
    /// When the engine already has that source, or no thread can be started.
    pub fn watch_java_rules(
        &self,
        sentinel: &Sentinel,
        kind: Section,
        key: impl Into<String>,
        channel: impl Into<String>,
    ) -> Result<(), Error> {
        rules::java::watch(sentinel, self.endpoint.clone(), kind, key.into(), channel.into())
    }
}
