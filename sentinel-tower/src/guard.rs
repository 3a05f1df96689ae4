//! Protects a future that is not a tower service.

use std::future::poll_fn;
use std::pin::pin;

use sentinel_core::internal::LayerEntry;
use sentinel_core::{Blocked, Call, Decision, Entry, Sentinel};

use crate::queue::Queued;

/// Runs `work` if the rules of a resource admit it, after any wait that they impose.
///
/// An `Err` or a panic counts as a failure, and dropping the future cancels the call. Awaited in a
/// handler, the call has that request as its entrance, and it passes its entrance on to calls
/// that `work` makes.
///
/// ```
/// use sentinel_tower::{Sentinel, guard};
///
/// async fn stock(sentinel: &Sentinel) -> Result<u32, Box<dyn std::error::Error>> {
///     Ok(guard(sentinel, "db.stock", query_stock()).await??)
/// }
/// # async fn query_stock() -> std::io::Result<u32> { Ok(7) }
/// ```
///
/// # Errors
///
/// The outer error is the refusal, in which case `work` was never polled.
pub async fn guard<'a, T, E>(
    sentinel: &Sentinel,
    call: impl Into<Call<'a>>,
    work: impl IntoFuture<Output = Result<T, E>>,
) -> Result<Result<T, E>, Blocked> {
    let mut entry = enter(sentinel, call).await?;
    let mut work = pin!(work.into_future());
    let result = poll_fn(|cx| {
        let inside = entry.inside();
        let poll = work.as_mut().poll(cx);
        inside.leave();
        poll
    })
    .await;
    if result.is_ok() {
        entry.succeed()
    } else {
        entry.fail()
    }
    Ok(result)
}

/// Like [`guard`], for a caller that decides the outcome itself: waits until the call is admitted.
///
/// # Errors
///
/// The refusal.
pub async fn enter<'a>(sentinel: &Sentinel, call: impl Into<Call<'a>>) -> Result<Entry, Blocked> {
    match sentinel.enter(call) {
        Decision::Admitted(entry) => Ok(entry),
        Decision::Wait(ticket) => Queued::new(ticket).await,
        Decision::Blocked(blocked) => Err(blocked),
    }
}
