//! The machine's load and CPU, for system rules. This is the engine's only I/O.

mod cgroup;
mod reader;

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

pub use reader::{MachineReader, Reading};

const INTERVAL: Duration = Duration::from_millis(250);

/// The latest reading, for checks to load. NaN stands for none, and exceeds no limit.
#[derive(Debug)]
pub(crate) struct Gauges {
    load: AtomicU64,
    cpu: AtomicU64,
}

impl Gauges {
    pub(crate) fn new() -> Self {
        Self { load: f64::NAN.to_bits().into(), cpu: f64::NAN.to_bits().into() }
    }

    pub(crate) fn set(&self, reading: Reading) {
        self.load.store(reading.load.unwrap_or(f64::NAN).to_bits(), Relaxed);
        self.cpu.store(reading.cpu.unwrap_or(f64::NAN).to_bits(), Relaxed);
    }

    pub(crate) fn load(&self) -> f64 {
        f64::from_bits(self.load.load(Relaxed))
    }

    pub(crate) fn cpu(&self) -> f64 {
        f64::from_bits(self.cpu.load(Relaxed))
    }
}

/// A thread that keeps the gauges fresh until this is dropped.
#[derive(Debug)]
pub(crate) struct Sampler {
    stop: mpsc::Sender<()>,
    thread: Option<JoinHandle<()>>,
}

impl Sampler {
    pub(crate) fn start(gauges: Arc<Gauges>) -> Self {
        let (stop, stopped) = mpsc::channel();
        let thread = thread::Builder::new().name("sentinel-sampler".into()).spawn(move || {
            let (mut reader, started) = (MachineReader::new(), Instant::now());
            let first = reader.read(Duration::ZERO);
            if first.load.is_none() {
                tracing::warn!("load and CPU cannot be read here (they need Linux's /proc), so rules on them refuse nothing");
            }
            gauges.set(first);
            while stopped.recv_timeout(INTERVAL) == Err(RecvTimeoutError::Timeout) {
                gauges.set(reader.read(started.elapsed()));
            }
            gauges.set(Reading::default());
        });
        let thread = thread.inspect_err(|error| {
            tracing::error!(%error, "no thread to sample load and CPU, so rules on them refuse nothing");
        });
        Self { stop, thread: thread.ok() }
    }
}

impl Drop for Sampler {
    fn drop(&mut self) {
        let _ = self.stop.send(());
        let _ = self.thread.take().map(JoinHandle::join);
    }
}
