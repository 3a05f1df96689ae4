//! The key and channel of Java Sentinel's Redis data source. Each message is the whole new list.

use futures_util::StreamExt;
use redis::{RedisResult, Value};
use sentinel_config::internal::{Feed, Version};
use sentinel_config::{Reader, Section};
use sentinel_core::Sentinel;
use tokio::time::{MissedTickBehavior, interval, sleep};

use super::{POLL, THREAD_NAME, new_source, read_text};
use crate::Error;
use crate::background::{self, Starting};
use crate::connection::{Connector, RECONNECT_PAUSE, patiently};
use crate::endpoint::Endpoint;

pub(crate) fn watch(
    sentinel: &Sentinel,
    endpoint: Endpoint,
    kind: Section,
    key: String,
    channel: String,
) -> Result<(), Error> {
    let feed = Feed::new(sentinel, &new_source(sentinel, &key)?, Reader::new().kind(kind));
    let connector = Connector::new(endpoint);
    background::start(THREAD_NAME, |starting| {
        Follower { feed, connector, key, channel, starting: Some(starting) }.run()
    })?;
    Ok(())
}

struct Follower {
    feed: Feed,
    connector: Connector,
    key: String,
    channel: String,
    starting: Option<Starting>,
}

impl Follower {
    async fn run(mut self) {
        while self.feed.source().is_some() {
            if let Err(error) = self.follow().await {
                self.feed.fail(self.connector.endpoint().explain(&error));
                self.starting = None;
                sleep(RECONNECT_PAUSE).await;
            }
        }
    }

    /// Follows until the connection fails or the engine is dropped.
    async fn follow(&mut self) -> RedisResult<()> {
        let mut connection = self.connector.connect().await?;
        // Subscribing before the first read leaves no gap for a change to fall into.
        let (mut line, mut messages) = self.connector.subscribe(&self.channel).await?.split();
        let (mut poll, mut seen) = (interval(POLL), None);
        poll.set_missed_tick_behavior(MissedTickBehavior::Delay);
        while self.feed.source().is_some() {
            tokio::select! {
                biased;
                _ = poll.tick() => {
                    patiently(line.ping::<Value>()).await?;
                    let bytes: Vec<u8> = connection.query(&read_text(&self.key)).await?;
                    // An unchanged key must not undo a message that was published without it.
                    let version = Some(Version::of(&bytes));
                    if seen != version {
                        self.feed.offer(&bytes);
                    }
                    (seen, self.starting) = (version, None);
                }
                Some(message) = messages.next() => self.feed.offer(message.get_payload_bytes()),
            }
        }
        Ok(())
    }
}
