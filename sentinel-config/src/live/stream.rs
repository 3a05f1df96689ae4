//! Any stream of rules.

use std::future::{Future, poll_fn};
use std::pin::pin;

use futures_core::Stream;
use sentinel_core::internal::WeakSentinel;
use sentinel_core::{Rules, Sentinel};

/// Loads each item of a stream into the source `name`. Spawn the future on your runtime.
///
/// Invalid rules leave the last good ones in force, and show in `tracing` and in
/// [`Sentinel::sources`]. The future ends with the stream, or at the first item after the engine
/// has been dropped.
#[must_use = "nothing is loaded unless the future is spawned or awaited"]
pub fn follow<S: Stream<Item = Rules>>(
    sentinel: &Sentinel,
    name: &str,
    updates: S,
) -> impl Future<Output = ()> + use<S> {
    // Named now, so that sources keep the order in which they were attached.
    sentinel.source(name);
    let (engine, name) = (WeakSentinel::new(sentinel), name.to_owned());
    async move {
        let mut updates = pin!(updates);
        while let Some(rules) = poll_fn(|cx| updates.as_mut().poll_next(cx)).await {
            let Some(sentinel) = engine.upgrade() else { return };
            let source = sentinel.source(&name);
            if let Err(error) = source.load(rules) {
                source.report_problem(error);
            }
        }
    }
}
