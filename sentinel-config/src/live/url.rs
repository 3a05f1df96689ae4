//! A polled URL.

use std::fmt;
use std::hash::{BuildHasher, RandomState};
use std::sync::LazyLock;
use std::time::Duration;

use sentinel_core::Sentinel;
use serde::Deserialize;
use ureq::Agent;
use ureq::http::header::{ETAG, IF_NONE_MATCH};
use ureq::http::{HeaderValue, StatusCode};
use ureq::tls::{RootCerts, TlsConfig};

use super::worker::Worker;
use crate::feed::Feed;
use crate::reader::read_bounded;
use crate::{Error, Reader};

const SHORTEST_INTERVAL: Duration = Duration::from_millis(10);
const LONGEST_BACK_OFF: Duration = Duration::from_secs(60);
const LONGEST_TIMEOUT: Duration = Duration::from_secs(3600);
/// Query parameters of Nacos and Consul that say which rules are meant. Others may be secret.
const SHOWN_PARAMETERS: &[&str] =
    &["dataId", "group", "groupName", "tenant", "namespaceId", "raw", "dc", "ns"];

/// Loads rules from an HTTP or HTTPS URL, and asks again every five seconds.
///
/// The first request is made before this returns, and blocks. The rest are made by a thread that
/// lasts until the engine is dropped, whether or not the handle is kept. [`UrlPoller`] has the
/// options.
///
/// # Errors
///
/// When the first request fails or its rules are bad. Later faults leave the last good rules in
/// force, and show in `tracing` and in [`Sentinel::sources`].
pub fn poll_url(sentinel: &Sentinel, url: impl Into<String>) -> Result<PolledUrl, Error> {
    UrlPoller::new(url).start(sentinel)
}

/// The options of [`poll_url`].
#[derive(Clone)]
#[must_use]
pub struct UrlPoller {
    url: String,
    interval: Duration,
    timeout: Duration,
    headers: Vec<(String, String)>,
    reader: Reader,
}

impl UrlPoller {
    /// Polls `url` every five seconds, with a timeout of five seconds.
    pub fn new(url: impl Into<String>) -> Self {
        let (interval, timeout) = (Duration::from_secs(5), Duration::from_secs(5));
        Self { url: url.into(), interval, timeout, headers: Vec::new(), reader: Reader::new() }
    }

    /// The pause between requests. After each failed one it doubles, up to a minute.
    pub fn interval(mut self, interval: Duration) -> Self {
        self.interval = interval.max(SHORTEST_INTERVAL);
        self
    }

    /// How long one request may take in all.
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.timeout = timeout.min(LONGEST_TIMEOUT);
        self
    }

    /// Sends a header, such as a token, with each request. Redirects are then not followed, so
    /// that it reaches no other host.
    pub fn header(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.headers.push((name.into(), value.into()));
        self
    }

    /// Reads the responses with this reader's options.
    pub fn reader(mut self, reader: Reader) -> Self {
        self.reader = reader;
        self
    }

    /// Makes the first request, and starts polling.
    ///
    /// # Errors
    ///
    /// When the first request fails or its rules are bad.
    pub fn start(mut self, sentinel: &Sentinel) -> Result<PolledUrl, Error> {
        let name = self.reader.name_or(without_secrets(&self.url)).to_owned();
        let mut feed = Feed::new(sentinel, &name, self.reader.clone());
        let interval = self.interval;
        let mut client = Client::new(self);
        feed.apply(client.fetch()?)?;

        let worker = Worker::default();
        let (stopper, mut pause) = (worker.clone(), interval);
        worker.start(sentinel, interval, move || {
            match client.fetch() {
                _ if stopper.is_stopped() => {}
                Ok(bytes) => {
                    feed.offer(bytes);
                    pause = interval;
                }
                Err(problem) => {
                    feed.fail(problem);
                    pause = backed_off(pause);
                }
            }
            pause
        })?;
        Ok(PolledUrl { name, worker })
    }
}

impl fmt::Debug for UrlPoller {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("UrlPoller")
            .field("url", &without_secrets(&self.url))
            .field("interval", &self.interval)
            .field("timeout", &self.timeout)
            .finish_non_exhaustive()
    }
}

/// A URL that is being polled. Dropping this does not stop that.
#[derive(Clone, Debug)]
pub struct PolledUrl {
    name: String,
    worker: Worker,
}

impl PolledUrl {
    /// The name of its source in the engine, for [`Sentinel::source`]: the URL without its
    /// password and without query values that may be secret.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Stops polling. The rules stay in force.
    pub fn stop(&self) {
        self.worker.stop();
    }
}

struct Client {
    options: UrlPoller,
    agent: Agent,
    etag: Option<HeaderValue>,
    /// What `etag` stands for.
    body: Vec<u8>,
}

impl Client {
    fn new(options: UrlPoller) -> Self {
        let agent = Agent::config_builder()
            .timeout_global(Some(options.timeout))
            .http_status_as_error(false)
            .max_redirects(if options.headers.is_empty() { 5 } else { 0 })
            .tls_config(TlsConfig::builder().root_certs(RootCerts::PlatformVerifier).build())
            .build()
            .new_agent();
        Self { options, agent, etag: None, body: Vec::new() }
    }

    fn fetch(&mut self) -> Result<&[u8], Error> {
        self.refresh().map_err(|cause| self.options.reader.unreadable(&cause))?;
        Ok(&self.body)
    }

    fn refresh(&mut self) -> Result<(), String> {
        let mut request = self.agent.get(&self.options.url);
        for (name, value) in &self.options.headers {
            request = request.header(name, value);
        }
        if let Some(etag) = &self.etag {
            request = request.header(IF_NONE_MATCH, etag);
        }
        let mut response = request.call().map_err(|error| match error {
            // Its own words quote the URL.
            ureq::Error::BadUri(_) => "it is not an http or https URL".to_owned(),
            error => error.to_string(),
        })?;
        match response.status() {
            StatusCode::NOT_MODIFIED if self.etag.is_some() => Ok(()),
            status if status.is_success() => {
                let body = read_bounded(response.body_mut().as_reader());
                let body = body.map_err(|error| error.to_string())?;
                self.body = nacos_content(&body).map_or(body, String::into_bytes);
                self.etag = response.headers().get(ETAG).cloned();
                Ok(())
            }
            status => Err(format!("the server answered {status}")),
        }
    }
}

/// The text inside the envelope of Nacos's second and third API. No rule file looks like one.
fn nacos_content(body: &[u8]) -> Option<String> {
    #[derive(Deserialize)]
    struct Envelope {
        code: i64,
        data: serde_json::Value,
    }

    let Envelope { code: 0, data } = serde_json::from_slice(body).ok()? else { return None };
    data.get("content").unwrap_or(&data).as_str().map(str::to_owned)
}

fn backed_off(pause: Duration) -> Duration {
    pause.saturating_mul(2).min(LONGEST_BACK_OFF).max(pause)
}

fn without_secrets(url: &str) -> String {
    let (address, query) = url.split_once('?').unwrap_or((url, ""));
    let (scheme, rest) = address.split_at(address.find("://").map_or(0, |at| at + 3));
    // Under a secret, or the name would let its readers test guesses at a password.
    static SECRET: LazyLock<RandomState> = LazyLock::new(RandomState::new);
    let digest = || format!("{:06x}", SECRET.hash_one(url) >> 40);
    // A `?` in the password cuts the URL short there, and no part of it is then safe to show.
    let host = rest.rsplit('@').next().and_then(|rest| rest.split('/').next()).unwrap_or_default();
    let port = host.rsplit(']').next().and_then(|host| host.split_once(':'));
    if query.contains('@') && port.is_some_and(|(_, port)| port.parse::<u16>().is_err()) {
        return format!("{scheme}#{}", digest());
    }
    let mut name = format!("{scheme}{}", rest.rsplit('@').next().unwrap_or_default());
    let is_shown =
        |pair: &&str| SHOWN_PARAMETERS.contains(&pair.split('=').next().unwrap_or_default());
    let (shown, hidden): (Vec<_>, Vec<_>) =
        query.split('&').filter(|pair| !pair.is_empty()).partition(is_shown);
    if !shown.is_empty() {
        name = format!("{name}?{}", shown.join("&"));
    }
    // Two URLs that differ only in what is hidden must still be two sources.
    if !hidden.is_empty() || rest.contains('@') {
        name = format!("{name}#{}", digest());
    }
    name
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_pause_doubles_up_to_a_minute_and_never_shrinks() {
        let after = |seconds| backed_off(Duration::from_secs(seconds)).as_secs();
        assert_eq!([after(5), after(40), after(300)], [10, 60, 300]);
    }

    #[test]
    fn a_name_has_no_secrets_but_tells_urls_apart() {
        let name = without_secrets("https://ann:p@ss@conf.test/c?dataId=flow&accessToken=t1");
        assert!(name.starts_with("https://conf.test/c?dataId=flow#"), "{name}");
        assert_ne!(
            without_secrets("http://conf.test/?k=1"),
            without_secrets("http://conf.test/?k=2")
        );
        assert_eq!(without_secrets("http://conf.test/kv/a?raw"), "http://conf.test/kv/a?raw");
    }

    #[test]
    fn a_password_with_a_question_mark_is_hidden_too() {
        for password in ["hunter?two", "hunter/and?two"] {
            let name = without_secrets(&format!("https://ann:{password}@conf.test/c"));
            assert!(!name.contains("hunter") && !name.contains("two"), "{name}");
        }
        let name = without_secrets("http://ann:pw@[::1]:8848/c?group=a@b");
        assert!(name.starts_with("http://[::1]:8848/c?group=a@b#"), "{name}");
    }
}
