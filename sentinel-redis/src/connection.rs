//! One connection to a server or a cluster, whichever the URL turns out to name.

use std::io;
use std::time::Duration;

use redis::aio::{MultiplexedConnection, PubSub};
use redis::cluster_async::ClusterConnection;
use redis::{
    AsyncConnectionConfig, Cmd, ErrorKind, FromRedisValue, RedisResult, ServerErrorKind,
    ToRedisArgs,
};

use crate::endpoint::Endpoint;
use crate::topology::Topology;

/// A connection that leaves a command unanswered for this long is given up.
pub(crate) const PATIENCE: Duration = Duration::from_secs(3);
/// The pause between attempts to connect.
pub(crate) const RECONNECT_PAUSE: Duration = Duration::from_millis(250);
/// The most questions that may be unanswered at once.
pub(crate) const MAX_UNANSWERED: usize = 16_384;

/// Enough to follow a slot that is being moved.
const CLUSTER_RETRIES: u32 = 3;
const CLUSTER_RETRY_MILLIS: u64 = 10;

/// Makes connections. It remembers a cluster's nodes, as the one in the URL may be the one that fails.
#[derive(Debug)]
pub(crate) struct Connector {
    given: Endpoint,
    topology: Topology,
    /// Which to try next: 0 is the given one, and the nodes follow.
    turn: usize,
}

impl Connector {
    pub(crate) fn new(given: Endpoint) -> Self {
        Self { given, topology: Topology::default(), turn: 0 }
    }

    pub(crate) fn endpoint(&self) -> &Endpoint {
        &self.given
    }

    /// As of the last connection.
    pub(crate) fn topology(&self) -> &Topology {
        &self.topology
    }

    pub(crate) async fn connect(&mut self) -> RedisResult<Connection> {
        let connection = patiently(self.connect_in_turn()).await;
        if connection.is_err() {
            self.turn = (self.turn + 1) % (self.topology.nodes().count() + 1);
        }
        connection
    }

    /// Listens at the node that last answered. A cluster passes messages to all of its nodes.
    pub(crate) async fn subscribe(&self, channel: &str) -> RedisResult<PubSub> {
        patiently(async {
            let mut subscription = self.in_turn().client()?.get_async_pubsub().await?;
            subscription.subscribe(channel).await?;
            Ok(subscription)
        })
        .await
    }

    fn in_turn(&self) -> Endpoint {
        match self.turn.checked_sub(1).and_then(|at| self.topology.nodes().nth(at)) {
            Some((host, port)) => self.given.at(host.clone(), *port),
            None => self.given.clone(),
        }
    }

    async fn connect_in_turn(&mut self) -> RedisResult<Connection> {
        let endpoint = self.in_turn();
        // With room for every command, none waits for a place and is overtaken by a later one.
        let config = AsyncConnectionConfig::new()
            .set_connection_timeout(None)
            .set_response_timeout(None)
            .set_pipeline_buffer_size(2 * MAX_UNANSWERED);
        let client = endpoint.client()?;
        let mut single = client.get_multiplexed_async_connection_with_config(&config).await?;
        let slots = redis::cmd("CLUSTER").arg("SLOTS").query_async(&mut single).await;
        let slots: Vec<_> = match slots {
            Ok(slots) => slots,
            Err(refusal) if refusal.code().is_some() && self.turn == 0 => {
                self.topology = Topology::default();
                return Ok(Connection::Single(single));
            }
            Err(error) => return Err(error),
        };
        let cluster = endpoint
            .cluster()
            .retries(CLUSTER_RETRIES)
            .min_retry_wait(CLUSTER_RETRY_MILLIS)
            .max_retry_wait(2 * CLUSTER_RETRY_MILLIS)
            .connection_timeout(PATIENCE)
            .response_timeout(PATIENCE);
        let cluster = cluster.build()?.get_async_connection().await?;
        self.topology = Topology::new(&slots);
        Ok(Connection::Cluster(cluster))
    }
}

#[derive(Clone)]
pub(crate) enum Connection {
    Single(MultiplexedConnection),
    Cluster(ClusterConnection),
}

impl Connection {
    pub(crate) async fn query<T: FromRedisValue>(&mut self, command: &Cmd) -> RedisResult<T> {
        match self {
            Self::Single(single) => patiently(command.query_async(single)).await,
            Self::Cluster(cluster) => patiently(command.query_async(cluster)).await,
        }
    }

    /// Runs a script. A server that does not know it, being new or flushed, is sent the source.
    pub(crate) async fn run<T: FromRedisValue>(
        &mut self,
        script: &Script,
        keys: &[impl ToRedisArgs],
        args: impl ToRedisArgs,
    ) -> RedisResult<T> {
        let command = |name, script: &str| {
            let mut command = redis::cmd(name);
            command.arg(script).arg(keys.len()).arg(keys).arg(&args);
            command
        };
        match self.query(&command("EVALSHA", &script.hash)).await {
            Err(error) if error.kind() == ErrorKind::Server(ServerErrorKind::NoScript) => {
                self.query(&command("EVAL", &script.source)).await
            }
            reply => reply,
        }
    }
}

#[derive(Debug)]
pub(crate) struct Script {
    source: String,
    hash: String,
}

impl Script {
    pub(crate) fn new(parts: &[&str]) -> Self {
        let source = parts.concat();
        Self { hash: redis::Script::new(&source).get_hash().into(), source }
    }
}

pub(crate) async fn patiently<T>(work: impl Future<Output = RedisResult<T>>) -> RedisResult<T> {
    let timed_out = |_| Err(io::Error::from(io::ErrorKind::TimedOut).into());
    tokio::time::timeout(PATIENCE, work).await.unwrap_or_else(timed_out)
}
