//! A server with one worker thread, which leaves a core for the load.

use std::fmt;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::{Router, routing::get};
use sentinel_tower::{Rules, Sentinel, SentinelLayer};
use tokio::runtime::{Builder, Runtime};
use tokio::sync::Semaphore;

/// Requests a second that each handler could serve if nothing else took any time.
pub const CAPACITY: f64 = 500.0;

#[derive(Clone, Copy)]
pub enum Handler {
    WaitsForPool,
    BurnsCpu,
    BurnsCpuElsewhere,
}

impl Handler {
    /// Enough to keep it busy, with a queue that is well within the deadline.
    pub fn fitting_concurrency(self) -> u32 {
        match self {
            Self::WaitsForPool => 20,
            Self::BurnsCpu | Self::BurnsCpuElsewhere => 10,
        }
    }

    async fn run(self, pool: Arc<Semaphore>) {
        match self {
            Self::WaitsForPool => {
                let _worker = pool.acquire().await;
                tokio::time::sleep(Duration::from_millis(20)).await;
            }
            Self::BurnsCpu => burn(),
            Self::BurnsCpuElsewhere => tokio::task::spawn_blocking(burn).await.expect("no panic"),
        }
    }
}

impl fmt::Display for Handler {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::WaitsForPool => "pool of 10 at 20 ms",
            Self::BurnsCpu => "2 ms of CPU in the handler",
            Self::BurnsCpuElsewhere => "2 ms of CPU in `spawn_blocking`",
        })
    }
}

fn burn() {
    let started = Instant::now();
    while started.elapsed() < Duration::from_millis(2) {}
}

/// It stops when dropped.
pub struct Server {
    pub address: SocketAddr,
    _runtime: Runtime,
}

impl Server {
    pub fn start(handler: Handler, rules: Rules) -> Result<Self, Box<dyn std::error::Error>> {
        let runtime = Builder::new_multi_thread()
            .worker_threads(1)
            .max_blocking_threads(1)
            .enable_all()
            .build()?;
        let pool = Arc::new(Semaphore::new(10));
        let app = Router::new()
            .route("/", get(move || handler.run(pool)))
            .layer(SentinelLayer::new(&Sentinel::new(rules)?));
        let listener = runtime.block_on(tokio::net::TcpListener::bind("127.0.0.1:0"))?;
        let address = listener.local_addr()?;
        let listener =
            axum::serve::ListenerExt::tap_io(listener, |socket| drop(socket.set_nodelay(true)));
        runtime.spawn(axum::serve(listener, app).into_future());
        Ok(Self { address, _runtime: runtime })
    }
}
