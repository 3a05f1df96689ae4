//! Headers that tell a client when to come back.

use std::cmp::Reverse;
use std::time::Duration;

use http::header::RETRY_AFTER;
use http::{HeaderMap, HeaderName};
use sentinel_core::{Blocked, Quota};

static LIMIT: HeaderName = HeaderName::from_static("x-ratelimit-limit");
static REMAINING: HeaderName = HeaderName::from_static("x-ratelimit-remaining");
static RESET: HeaderName = HeaderName::from_static("x-ratelimit-reset");

/// Rounded up and never 0, so that a client that waits this long is not early.
fn whole_seconds(wait: Duration) -> u64 {
    (wait.as_secs() + u64::from(wait.subsec_nanos() > 0)).max(1)
}

pub(super) fn add_retry_after(headers: &mut HeaderMap, blocked: &Blocked) {
    if let Some(wait) = blocked.retry_after().filter(|_| !headers.contains_key(RETRY_AFTER)) {
        // A map that is full gets no more, rather than a panic.
        let _ = headers.try_insert(RETRY_AFTER, whole_seconds(wait).into());
    }
}

/// Adds the quota, unless an inner layer or an upstream service has shown one that has less left,
/// or as much and a later reset.
pub(crate) fn add_quota_headers(headers: &mut HeaderMap, quota: Option<Quota>) {
    let number = |name| headers.get(name)?.to_str().ok()?.parse::<u64>().ok();
    let shown = number(&REMAINING).map(|remaining| (remaining, Reverse(number(&RESET))));
    let is_tighter = |quota: &Quota| {
        let ours = (quota.remaining(), Reverse(Some(whole_seconds(quota.reset()))));
        shown.is_none_or(|shown| ours < shown)
    };
    if let Some(quota) = quota.filter(is_tighter) {
        for (name, value) in [
            (&LIMIT, quota.limit()),
            (&REMAINING, quota.remaining()),
            (&RESET, whole_seconds(quota.reset())),
        ] {
            let _ = headers.try_insert(name, value.into());
        }
    }
}
