//! Turns the kernel's running totals into a load average and a busy share.

use std::collections::VecDeque;
use std::fs;
use std::path::PathBuf;
use std::time::Duration;

use super::cgroup;

/// The busy share is taken over about this long: ten of the scheduler's quota periods.
const SPAN: Duration = Duration::from_secs(1);

/// What the machine shows. `None` is no reading.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Reading {
    /// The one-minute load average.
    pub load: Option<f64>,
    /// The busy share, from 0 to 1, of the CPU that this process may use.
    pub cpu: Option<f64>,
}

#[derive(Clone, Copy, Debug)]
enum Usage {
    Cgroup(cgroup::Usage),
    Machine { busy: f64, total: f64 },
}

/// Reads load and CPU from `/proc` and `/sys`. The first reading has no CPU share.
#[derive(Debug)]
pub struct MachineReader {
    root: PathBuf,
    recent: VecDeque<(Duration, Usage)>,
}

impl Default for MachineReader {
    fn default() -> Self {
        Self::new()
    }
}

impl MachineReader {
    /// A reader of this machine.
    pub fn new() -> Self {
        Self::under("/".into())
    }

    /// A reader of the `proc` and `sys` folders under `root`.
    pub fn under(root: PathBuf) -> Self {
        Self { root, recent: VecDeque::new() }
    }

    /// Reads the files. `now` is the time on any steady clock.
    pub fn read(&mut self, now: Duration) -> Reading {
        let load = fs::read_to_string(self.root.join("proc/loadavg")).ok();
        let load = load.and_then(|text| text.split_whitespace().next()?.parse().ok());
        Reading { load, cpu: self.busy_share(now) }
    }

    fn busy_share(&mut self, now: Duration) -> Option<f64> {
        let usage =
            cgroup::usage(&self.root).map(Usage::Cgroup).or_else(|| self.machine_usage())?;
        while self.recent.get(1).is_some_and(|(then, _)| now.saturating_sub(*then) >= SPAN) {
            self.recent.pop_front();
        }
        let earliest = self.recent.front().copied();
        self.recent.push_back((now, usage));
        let (busy, available) = match (earliest?, usage) {
            ((then, Usage::Cgroup(old)), Usage::Cgroup(new)) => {
                (new.seconds - old.seconds, now.saturating_sub(then).as_secs_f64() * new.cores)
            }
            (
                (_, Usage::Machine { busy: old_busy, total: old_total }),
                Usage::Machine { busy, total },
            ) => (busy - old_busy, total - old_total),
            _ => return None,
        };
        (available > 0.0).then(|| (busy / available).clamp(0.0, 1.0))
    }

    fn machine_usage(&self) -> Option<Usage> {
        let stat = fs::read_to_string(self.root.join("proc/stat")).ok()?;
        let fields = stat.lines().next()?.strip_prefix("cpu ")?.split_whitespace();
        // user, nice, system, idle, iowait, irq, softirq, steal; guest time is already in user.
        let ticks: Vec<f64> =
            fields.take(8).map(|field| field.parse().ok()).collect::<Option<_>>()?;
        let (total, idle) = (ticks.iter().sum::<f64>(), ticks.get(3..5)?.iter().sum::<f64>());
        Some(Usage::Machine { busy: total - idle, total })
    }
}
