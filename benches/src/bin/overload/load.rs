//! Open-loop load: requests go out on schedule, however slow the answers are.

use std::error::Error;
use std::net::SocketAddr;
use std::time::Duration;

use http::Request;
use hyper_util::rt::{TokioExecutor, TokioIo};
use tokio::net::TcpStream;
use tokio::time::{Instant, sleep_until};

pub const DEADLINE: Duration = Duration::from_millis(200);
/// Requests sent in this time are not counted.
const SETTLING: Duration = Duration::from_secs(1);
const MEASURED: Duration = Duration::from_secs(3);
/// With 200 HTTP/2 streams on each, no request waits in the client.
const CONNECTIONS: usize = 32;

pub struct Outcome {
    pub good_per_second: f64,
    pub p99: Duration,
}

pub async fn run(address: SocketAddr, rate: f64) -> Result<Outcome, Box<dyn Error>> {
    let mut senders = Vec::new();
    for _ in 0..CONNECTIONS {
        let socket = TcpStream::connect(address).await?;
        socket.set_nodelay(true)?;
        let (sender, connection) =
            hyper::client::conn::http2::handshake(TokioExecutor::new(), TokioIo::new(socket))
                .await?;
        tokio::spawn(connection);
        senders.push(sender);
    }

    let (started, mut answers) = (Instant::now(), Vec::new());
    let offsets = (0..).map(|number| Duration::from_secs_f64(f64::from(number) / rate));
    for (number, offset) in offsets.take_while(|offset| *offset < SETTLING + MEASURED).enumerate() {
        sleep_until(started + offset).await;
        let response = senders[number % CONNECTIONS]
            .send_request(Request::get(format!("http://{address}/")).body(String::new())?);
        answers.push(tokio::spawn(async move {
            let was_served = response.await?.status().is_success();
            // From the intended time, so that a late send hides no queue.
            Ok::<_, hyper::Error>(
                (was_served && offset >= SETTLING).then(|| (started + offset).elapsed()),
            )
        }));
    }

    let mut latencies = Vec::new();
    for answer in answers {
        latencies.extend(answer.await??);
    }
    latencies.sort();
    let good = latencies.partition_point(|latency| *latency <= DEADLINE);
    let p99 = latencies.get(latencies.len() * 99 / 100).copied().unwrap_or_default();
    Ok(Outcome { good_per_second: good as f64 / MEASURED.as_secs_f64(), p99 })
}
