//! Who may use the command port.

use std::net::IpAddr;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use http::HeaderMap;
use http::header::{HOST, ORIGIN, REFERER, USER_AGENT};
use http::uri::Authority;
use ipnet::IpNet;

const QUIET_BETWEEN_WARNINGS: Duration = Duration::from_secs(60);

#[derive(Debug)]
pub(super) struct Guard {
    allowed: Vec<IpNet>,
    /// What the dashboard's host name last resolved to.
    dashboard: Mutex<Vec<IpAddr>>,
    last_warning: Mutex<Option<Instant>>,
}

impl Guard {
    pub(super) fn new(allowed: Vec<IpNet>) -> Self {
        Self { allowed, dashboard: Mutex::default(), last_warning: Mutex::default() }
    }

    pub(super) fn set_dashboard(&self, addresses: impl Iterator<Item = IpAddr>) {
        *self.dashboard.lock().unwrap_or_else(PoisonError::into_inner) =
            addresses.map(|address| address.to_canonical()).collect();
    }

    /// Why a request is turned away, if it is.
    pub(super) fn refusal(&self, peer: IpAddr, headers: &HeaderMap) -> Option<&'static str> {
        let peer = peer.to_canonical();
        let is_known = self.allowed.iter().any(|range| range.contains(&peer))
            || self.dashboard.lock().unwrap_or_else(PoisonError::into_inner).contains(&peer);
        let why = if !is_known {
            "This port serves only the dashboard's addresses"
        } else if is_browser(headers) {
            "This port does not serve browsers"
        } else {
            return None;
        };
        let mut last = self.last_warning.lock().unwrap_or_else(PoisonError::into_inner);
        if last.is_none_or(|last| last.elapsed() >= QUIET_BETWEEN_WARNINGS) {
            *last = Some(Instant::now());
            tracing::warn!(%peer, why, "the command port refused a request");
        }
        Some(why)
    }
}

/// A page open on the dashboard's machine could otherwise write rules with an image's URL.
fn is_browser(headers: &HeaderMap) -> bool {
    let text = |name| headers.get(name).map(|value| value.to_str().unwrap_or_default());
    headers.contains_key(ORIGIN)
        || headers.contains_key(REFERER)
        || headers.keys().any(|name| name.as_str().starts_with("sec-fetch-"))
        || text(USER_AGENT).is_some_and(|agent| agent.starts_with("Mozilla/"))
        || text(HOST).is_some_and(|host| !is_address(host))
}

/// The dashboard calls an IP address. A name here is a site's own, pointed at us by its DNS.
fn is_address(host: &str) -> bool {
    host.parse::<Authority>().is_ok_and(|authority| {
        let host = authority.host().trim_matches(['[', ']']);
        host == "localhost" || host.parse::<IpAddr>().is_ok()
    })
}
