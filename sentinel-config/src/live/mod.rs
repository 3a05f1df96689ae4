//! Sources that keep an engine's rules up to date.

mod file;
mod stream;
#[cfg(feature = "url")]
mod url;
mod worker;

pub use file::{WatchedFile, watch_file};
pub use stream::follow;
#[cfg(feature = "url")]
pub use url::{PolledUrl, UrlPoller, poll_url};
